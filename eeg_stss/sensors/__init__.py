"""The data at the electrodes: single trials, and what they tell of the noise."""
