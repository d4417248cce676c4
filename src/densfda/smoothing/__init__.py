"""From histograms, or known densities, to curves on ZB-splines."""

from ._base import Smoother, check_histograms
from ._cholesky import covariances, diagonals, factorize, solve
from ._evidence import Evidence
from ._given import check_smoother, fit_unless_fitted, smooth
from ._known_densities import from_density, from_log_density
from ._least_squares import LeastSquaresSmoother
from ._likelihood import LikelihoodSmoother
from ._linalg import sum_root
from ._misfit import POOR_FIT, misfit_of_curves, warn_of_poor_fits
from ._multinomial import Prior

__all__ = [
    "POOR_FIT",
    "Evidence",
    "LeastSquaresSmoother",
    "LikelihoodSmoother",
    "Prior",
    "Smoother",
    "check_histograms",
    "check_smoother",
    "covariances",
    "diagonals",
    "factorize",
    "fit_unless_fitted",
    "from_density",
    "from_log_density",
    "misfit_of_curves",
    "smooth",
    "solve",
    "sum_root",
    "warn_of_poor_fits",
]
