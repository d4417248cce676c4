"""The unbiased estimate of the covariance of the true densities.

The model's Σ is shrunk toward smooth variation, which suits the fits. Variances that are reported
must not be shrunk. They take one step of Fisher scoring on the restricted likelihood from Σ,
which is Rao's (1971) MINQUE: it is unbiased wherever it starts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils import Floats, Ints
from ._linalg import batches, symmetric_root
from ._linearization import Residuals

#: A ridge keeps each entry within about so many of the model's variances of the fits' own
#: covariance. It matters only where the counts carry almost no information. With 3, the
#: total variance is 4% lower in the calibration.
_RIDGE_SD = 10.0
#: Laplace's approximation gives the noise to about 10%, as so many histograms would.
_HISTOGRAMS_FOR_NOISE = 200


@dataclass(frozen=True, eq=False)
class Variation:
    """The residuals of a regression, and the covariance that they imply.

    With precisions W and weighted residuals g, the step Δ solves  Σᵢ Wᵢ Δ Wᵢ = Σᵢ (gᵢ gᵢᵀ −
    E gᵢ gᵢᵀ). It is not kept positive, which would count noise in every direction as variance.
    """

    working: Floats  #: the covariance of u under which the residuals were taken, (k, k)
    residuals: Residuals
    expected: Floats  #: E g gᵀ, which is less than W since the means were fitted, (n, k, k)
    remainder: Floats  #: less its fitted mean, (n, n_basis)
    directions: Floats  #: (k, n_basis)
    weights: Floats  #: (n,)
    degrees_of_freedom: float  #: the sum of the weights, less the number of terms fitted

    @cached_property
    def deviations(self) -> Floats:
        """The posterior mean of each density's deviation from its fitted mean, (n, n_basis)."""
        return self.remainder + self.residuals.weighted @ (self.working @ self.directions)

    @cached_property
    def covariance(self) -> Floats:
        """The estimate for the coefficients. Noise can give it negative eigenvalues."""
        return self.estimates()[1]

    def estimates(self, factors: Floats | float = 1) -> tuple[Floats, Floats]:
        """Return the fits' covariance and the unbiased one, with each row counted so many times."""
        weights = factors * self.weights
        scale = self.weights.sum() / weights.sum()
        squares = _cross_products(self.residuals.weighted, weights)
        expected = np.tensordot(weights, self.expected, 1)
        lost = self._lost_to_shrinkage(scale * squares, scale * expected)
        of_fits = scale * _cross_products(self.deviations, weights) / self.degrees_of_freedom
        return of_fits, of_fits + self.directions.T @ lost @ self.directions

    def simulate_null(self, rows: Ints, n_draws: int) -> Floats:
        """Simulate estimates of the covariance of u if all densities were the same.

        The noise of some ``rows`` stands for that of all. The result is (n_draws, k, k).
        """
        precisions, n = self.residuals.precisions[rows], len(self.weights)
        scales = self.weights[rows] * self.degrees_of_freedom / self.weights.sum()
        noises = (precisions - precisions @ self.working @ precisions) * scales[:, None, None]
        normal = np.random.default_rng(0).standard_normal((*noises.shape[:2], n_draws))
        draws = np.ascontiguousarray((symmetric_root(noises) @ normal).transpose(2, 0, 1))
        total, ratio = noises.sum(axis=0), n / len(rows)
        squares = ratio * total + np.sqrt(ratio) * (draws.mT @ draws - total)
        expected = ratio * np.tensordot(self.weights[rows], self.expected[rows], 1)
        of_fits = self.working @ squares @ self.working / self.degrees_of_freedom
        return of_fits + self._lost_to_shrinkage(squares, expected)

    def _lost_to_shrinkage(self, squares: Floats, expected: Floats) -> Floats:
        """Return what to add to the fits' covariance of u, given Σᵢ gᵢ gᵢᵀ and its expectation."""
        gap = self.working - self.working @ squares @ self.working / self.degrees_of_freedom
        flat = (*gap.shape[:-2], len(self.working) ** 2)
        score = (squares - expected).reshape(flat) / 2 + gap.reshape(flat) @ self._information
        return (score @ self._solver).reshape(gap.shape)

    @cached_property
    def _information(self) -> Floats:
        """Fisher's information on the entries of the covariance, ½ Σᵢ Wᵢ ⊗ Wᵢ."""
        n, k = self.residuals.weighted.shape
        products = _cross_products(self.residuals.precisions.reshape(n, k * k), self.weights)
        products = products.reshape(k, k, k, k).swapaxes(1, 2).reshape(k * k, k * k)
        return products * self.degrees_of_freedom / self.weights.sum() / 2

    @cached_property
    def _solver(self) -> Floats:
        ridge = (1 + self.degrees_of_freedom / _HISTOGRAMS_FOR_NOISE) / _RIDGE_SD**2
        return np.linalg.inv(self._information + ridge * np.eye(len(self._information)))


def explained_share(residual: Variation, total: Variation, metric: Floats) -> float:
    """Return R² of the true densities, under an inner product of their coefficients."""
    errors, deviations = (
        np.vdot(metric, part.covariance) * part.degrees_of_freedom for part in (residual, total)
    )
    return float(1 - max(errors, 0) / deviations) if deviations > 0 else np.nan


def _cross_products(rows: Floats, weights: Floats) -> Floats:
    products = np.zeros((rows.shape[1],) * 2)
    for part in batches(len(rows), 16):
        scaled = rows[part] * np.sqrt(weights[part])[:, None]
        products += scaled.T @ scaled
    return products
