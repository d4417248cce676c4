from . import datasets as datasets
from . import plotting as plotting
from . import report as report
from ._messages import DataWarning as DataWarning
from ._pickles import read_pickle as read_pickle
from .analysis._anova import permutation_anova as permutation_anova
from .analysis._boxplot import DensityBoxplot as DensityBoxplot
from .analysis._choosing_references import compare_references as compare_references
from .analysis._choosing_references import (
    search_exponential_rate as search_exponential_rate,
)
from .analysis._forecasting import DensityForecaster as DensityForecaster
from .analysis._fpca import DensityFPCA as DensityFPCA
from .analysis._kriging import DensityKriging as DensityKriging
from .analysis._regression import DensityRegression as DensityRegression
from .histograms import Histograms as Histograms
from .reading import read_histograms as read_histograms
from .smoothing._known_densities import from_density as from_density
from .smoothing._known_densities import from_log_density as from_log_density
from .smoothing._least_squares import LeastSquaresSmoother as LeastSquaresSmoother
from .smoothing._likelihood import LikelihoodSmoother as LikelihoodSmoother
from .space._bayes_space import BayesSpace as BayesSpace
from .space._densities import Densities as Densities
from .space._densities import to_densities as to_densities
from .space._references import Exponential as Exponential
from .space._references import Lebesgue as Lebesgue
from .space._references import Uniform as Uniform
from .space._references import Weight as Weight
from .space._unweighting import UnweightingCLR as UnweightingCLR
from .space._zb_splines import ZBSplineBasis as ZBSplineBasis
from .summaries._describing import describe as describe
from .summaries._distances import pairwise_distances as pairwise_distances
from .summaries._quantile_coordinates import QuantileCoordinates as QuantileCoordinates
from .summaries._regrouping import regroup as regroup
from .summaries._ungrouping import ungroup as ungroup

__version__: str
