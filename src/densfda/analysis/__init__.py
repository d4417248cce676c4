"""Statistics of densities in the weighted geometry."""

from ._anova import AnovaResult, permutation_anova
from ._bootstrap import ComponentBootstrap
from ._boxplot import DensityBoxplot
from ._choosing_references import RateSearch, compare_references, search_exponential_rate
from ._clustering import DensityClustering
from ._density_regression import DensityRegression
from ._forecasting import MIN_TIMES, DensityForecaster
from ._fpca import DensityFPCA
from ._kriging import DensityKriging
from ._spectrum import NO_REAL_DIFFERENCE
from ._time_series import Process, Series
from ._times import Times
from ._trend import MIN_FOR_DEPARTURES, Trend
from ._unmixing import DensityUnmixing
from ._wild_bootstrap import WildBootstrap

__all__ = [
    "MIN_FOR_DEPARTURES",
    "MIN_TIMES",
    "NO_REAL_DIFFERENCE",
    "AnovaResult",
    "ComponentBootstrap",
    "DensityBoxplot",
    "DensityClustering",
    "DensityFPCA",
    "DensityForecaster",
    "DensityKriging",
    "DensityRegression",
    "DensityUnmixing",
    "Process",
    "RateSearch",
    "Series",
    "Times",
    "Trend",
    "WildBootstrap",
    "compare_references",
    "permutation_anova",
    "search_exponential_rate",
]
