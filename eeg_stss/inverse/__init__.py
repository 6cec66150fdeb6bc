"""From a recording to its posterior: `setup`, then the `search` for generators, then EP in `inference`."""
