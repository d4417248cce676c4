"""The geometry of a collection's mixture, which weighs the axis as the data do."""

import numpy as np
from scipy.special import softmax

from .._utils import Floats
from ..space import DensityBasis

#: The share of the weight that is spread evenly, so that no spline is without any.
_EVEN_WEIGHT = 1e-3
#: Cosines up to about this order have equal variances, and higher ones ever less. So many give
#: unbiased variances in the calibration.
_N_COSINES = 6


def mixture_masses(basis: DensityBasis, coefficients: Floats) -> Floats:
    """Return the mean of some densities' probabilities at the nodes of the basis's rule."""
    log_masses = basis._log_kernel(coefficients, basis.rule.nodes) + np.log(basis.rule.weights)
    return softmax(log_masses, axis=1).mean(axis=0)


def metric_root(basis: DensityBasis, masses: Floats) -> Floats:
    """Return R such that |c R| is the norm of the spline c under these probabilities."""
    masses = (1 - _EVEN_WEIGHT) * masses + _EVEN_WEIGHT / len(masses)
    splines = basis._clr(basis.rule.nodes)
    centred = splines - (splines @ masses)[:, None]
    return np.linalg.qr((centred * np.sqrt(masses)).T).R.T


def cosine_basis(basis: DensityBasis, masses: Floats) -> Floats:
    """Return the coefficients of damped cosines of the cdf, as (n_basis, cosines).

    This is the basis of Neyman's smooth test in the form of Eubank and LaRiccia (1992). It is
    orthonormal where the data are, and flat in the tails.
    """
    orders = np.arange(1, 3 * _N_COSINES)[:, None]
    cosines = np.sqrt(2) * np.cos(np.pi * orders * (np.cumsum(masses) - masses / 2))
    roots = np.sqrt(masses + 0.1 / len(masses))  # so that no spline is left undetermined
    design = np.vstack([basis._clr(basis.rule.nodes), np.ones_like(masses)]) * roots
    norms = np.linalg.norm(design, axis=1)
    coefficients = np.linalg.lstsq(design.T / norms, (cosines * roots).T)[0] / norms[:, None]
    return coefficients[:-1] / np.sqrt(1 + (orders.T / _N_COSINES) ** 4)
