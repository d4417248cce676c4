from . import datasets as datasets
from . import plotting as plotting
from ._messages import DataWarning as DataWarning
from .histograms import Histograms as Histograms
from .reading import read_histograms as read_histograms

__version__: str
