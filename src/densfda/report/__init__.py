"""The whole analysis as files: tables, figures and one page that explains them.

The names are imported on first use, so that ``densfda inspect`` needs no scikit-fda.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
