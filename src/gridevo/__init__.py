"""Fractional delay-Doppler channel estimation for OTFS.

The names in `__init__.pyi` are the whole public interface. The modules behind them may move.
"""

import lazy_loader

__version__ = "0.4.0"

# Each module is imported at first use, so that `import gridevo` and `--help` cost nothing.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
