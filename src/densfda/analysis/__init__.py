"""Statistics of densities in the weighted geometry."""

from ._anova import AnovaResult, permutation_anova
from ._bootstrap import ComponentBootstrap
from ._boxplot import DensityBoxplot
from ._choosing_references import RateSearch, compare_references, search_exponential_rate
from ._collection import Collection
from ._forecasting import MIN_TIMES, DensityForecaster
from ._fpca import DensityFPCA
from ._kriging import DensityKriging
from ._measurements import Data, Measurements, measure_with
from ._model import fit_model, group_sums
from ._regression import DensityRegression
from ._times import Times
from ._trend import MIN_FOR_DEPARTURES, Trend
from ._true_components import NO_REAL_DIFFERENCE

__all__ = [
    "MIN_FOR_DEPARTURES",
    "MIN_TIMES",
    "NO_REAL_DIFFERENCE",
    "AnovaResult",
    "Collection",
    "ComponentBootstrap",
    "Data",
    "DensityBoxplot",
    "DensityFPCA",
    "DensityForecaster",
    "DensityKriging",
    "DensityRegression",
    "Measurements",
    "RateSearch",
    "Times",
    "Trend",
    "compare_references",
    "fit_model",
    "group_sums",
    "measure_with",
    "permutation_anova",
    "search_exponential_rate",
]
