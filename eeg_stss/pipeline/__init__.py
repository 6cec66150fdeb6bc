"""One recording to its files, and a study as many of those, here or on Dask."""
