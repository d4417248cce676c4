"""The whole analysis as files: tables, figures and one page that explains them.

The names are imported on first use, so that ``densfda inspect`` needs no scikit-fda.
"""

import lazy_loader

# The other names of the stub are for the commands, and are not public.
__all__ = ["Summary", "analyze"]
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
