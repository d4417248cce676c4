from . import datasets as datasets
from . import plotting as plotting
from . import report as report
from ._compat import read_pickle as read_pickle
from ._utils import DataWarning as DataWarning
from .analysis import DensityBoxplot as DensityBoxplot
from .analysis import DensityClustering as DensityClustering
from .analysis import DensityForecaster as DensityForecaster
from .analysis import DensityFPCA as DensityFPCA
from .analysis import DensityKriging as DensityKriging
from .analysis import DensityRegression as DensityRegression
from .analysis import DensityUnmixing as DensityUnmixing
from .analysis import compare_references as compare_references
from .analysis import permutation_anova as permutation_anova
from .analysis import (
    search_exponential_rate as search_exponential_rate,
)
from .histograms import Histograms as Histograms
from .reading import read_histograms as read_histograms
from .smoothing import LeastSquaresSmoother as LeastSquaresSmoother
from .smoothing import LikelihoodSmoother as LikelihoodSmoother
from .smoothing import from_density as from_density
from .smoothing import from_log_density as from_log_density
from .space import BayesSpace as BayesSpace
from .space import Densities as Densities
from .space import Exponential as Exponential
from .space import Lebesgue as Lebesgue
from .space import Uniform as Uniform
from .space import UnweightingCLR as UnweightingCLR
from .space import Weight as Weight
from .space import Window as Window
from .space import ZBSplineBasis as ZBSplineBasis
from .space import to_densities as to_densities
from .summaries import QuantileCoordinates as QuantileCoordinates
from .summaries import describe as describe
from .summaries import pairwise_distances as pairwise_distances
from .summaries import regroup as regroup
from .summaries import ungroup as ungroup

__version__: str
