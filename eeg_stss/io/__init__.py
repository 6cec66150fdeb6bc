"""Users' files to MNE objects: formats, events, tables and BIDS."""
