"""From histograms, or known densities, to curves on ZB-splines."""

from ._base import Smoother, check_histograms
from ._given import Data, apply_smoother, as_fit, check_smoother
from ._known_densities import from_density, from_log_density
from ._least_squares import LeastSquaresSmoother
from ._likelihood import LikelihoodSmoother
from ._misfit import POOR_FIT, misfit_of_curves, warn_of_poor_fits

__all__ = [
    "POOR_FIT",
    "Data",
    "LeastSquaresSmoother",
    "LikelihoodSmoother",
    "Smoother",
    "apply_smoother",
    "as_fit",
    "check_histograms",
    "check_smoother",
    "from_density",
    "from_log_density",
    "misfit_of_curves",
    "warn_of_poor_fits",
]
