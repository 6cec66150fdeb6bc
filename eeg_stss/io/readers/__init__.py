"""One reader for each program whose averages and trials MNE does not read, or does not read in full."""
