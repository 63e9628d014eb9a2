"""Simulation testing of fish stock assessment methods.

The public interface is the names in `__init__.pyi`. Submodules are internal and may change.
"""

import lazy_loader

__version__ = "0.1.0"

# Each name is loaded on first use, so that `simtest --help` does not wait for NumPy, pandas and Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
