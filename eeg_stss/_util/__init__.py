"""Atomic files, the cache, messages and threads. Nothing here knows of EEG."""
