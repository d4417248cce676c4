"""Types, messages, limits, parallel work and resampling, for every other package.

The names are imported on first use, so that ``densfda --help`` needs no NumPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
