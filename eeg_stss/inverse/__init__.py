"""The posterior over generators: whether there is one, where, and with what time course."""
