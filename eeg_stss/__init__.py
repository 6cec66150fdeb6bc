"""EEG source localization with a spatio-temporal spike-and-slab prior.

The names in ``__all__`` are the public interface, and ``__init__.pyi`` lists them. Every submodule is
internal. The names load on first use, so that the command line starts without importing MNE or SciPy.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
