"""Functional data analysis of distributions that come as histograms.

The public names are listed in ``__init__.pyi``. Each is imported on first use,
because scikit-fda takes seconds to load and ``densfda --help`` should not.
"""

import sys

import lazy_loader

from ._compat import RetiredModules

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

sys.meta_path.append(RetiredModules())
del RetiredModules, sys
