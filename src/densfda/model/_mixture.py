"""Densities as probabilities on a grid, and the geometry of their mixture."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from .._utils import Floats
from ..space import DensityBasis, Quadrature

#: The share of the weight that is spread evenly, so that no spline is without any.
_EVEN_WEIGHT = 1e-3
#: A basis of few splines still needs so many nodes for a density that is narrow on its domain.
_FEWEST_NODES = 80
#: Cosines up to about this order have equal variances, and higher ones ever less. So many give
#: unbiased variances in the calibration.
_N_COSINES = 6


class Grid(NamedTuple):
    """Four or more Gauss–Legendre nodes between each two knots: enough to compare densities."""

    x: Floats  #: on the axis
    weights: Floats
    splines: Floats  #: (n_basis, nodes)
    offsets: Floats  #: the logs of the weights and of the reference

    @classmethod
    def of(cls, basis: DensityBasis) -> Grid:
        """Return the grid of a basis."""
        rule = Quadrature(basis.rule.breaks, max(4, _FEWEST_NODES // len(basis.rule.breaks)))
        offsets = basis.measure.log_pdf(rule.nodes) + np.log(rule.weights)
        return cls(rule.nodes, rule.weights, basis._clr(rule.nodes), offsets.clip(-1e4))

    def log_masses(self, coefficients: Floats) -> Floats:
        """Return the log-probabilities of the nodes, as (n, nodes)."""
        return log_softmax(coefficients @ self.splines + self.offsets, axis=1)

    def mixture(self, coefficients: Floats) -> Floats:
        """Return the mean of some densities' probabilities."""
        return np.exp(self.log_masses(coefficients)).mean(axis=0)

    def metric_root(self, masses: Floats) -> Floats:
        """Return R such that |c R| is the norm of the spline c under these probabilities."""
        masses = (1 - _EVEN_WEIGHT) * masses + _EVEN_WEIGHT / len(masses)
        centred = self.splines - (self.splines @ masses)[:, None]
        return np.linalg.qr((centred * np.sqrt(masses)).T).R.T

    def projection(self, masses: Floats, even_weight: float = _EVEN_WEIGHT) -> Floats:
        """Return the map from values at the nodes to coefficients, by weighted least squares."""
        roots = np.sqrt(masses + even_weight / len(masses))
        design = np.vstack([self.splines, np.ones_like(masses)]) * roots
        norms = np.linalg.norm(design, axis=1)
        return (roots[:, None] * np.linalg.pinv(design / norms[:, None]) / norms)[:, :-1]

    def cosines(self, masses: Floats) -> Floats:
        """Return the coefficients of damped cosines of the cdf, as (n_basis, cosines).

        This is the basis of Neyman's smooth test in the form of Eubank and LaRiccia (1992). It
        is orthonormal where the data are, and flat in the tails.
        """
        orders = np.arange(1, 3 * _N_COSINES)[:, None]
        cosines = np.sqrt(2) * np.cos(np.pi * orders * (np.cumsum(masses) - masses / 2))
        damped = cosines / np.sqrt(1 + (orders / _N_COSINES) ** 4)
        return (damped @ self.projection(masses, even_weight=0.1)).T
