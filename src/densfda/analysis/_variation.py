"""The covariance of the true densities, from residuals that also hold sampling noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils import Floats, sample_rows
from ._measurements import Residuals, roots_of

#: An entry of Σ is expected within this many of the smoother's prior variances of the fits' own
#: covariance. That is loose enough to matter only where the counts say little.
_PRIOR_SD = 3.0
#: The noise itself is known no better than this many histograms would tell it, or to 10%.
_MOST_TELLING = 200
#: The covariance that weighs the histograms keeps closer to the smoother's prior.
_WORKING_SD, _LEAST_VARIANCE = 0.5, 1e-4
_N_SIMULATIONS, _ROWS_SIMULATED = 399, 300
_ROWS_AT_A_TIME = 2000


@dataclass(frozen=True, eq=False)
class Variation:
    """One Fisher scoring step on the restricted likelihood of Σ, from a working value.

    With precisions W and pulls g, the step solves  Σᵢ Wᵢ Δ Wᵢ = Σᵢ (gᵢ gᵢᵀ − E gᵢ gᵢᵀ).  It is
    linear in the squares of the data, and unbiased wherever it starts. So it is not kept
    positive, which would count the noise of every direction that does not vary.
    """

    working: Floats  #: the Σ of u under which the residuals were taken, (k, k)
    residuals: Residuals
    expected: Floats  #: E g gᵀ, which is less than W since the means were fitted, (n, k, k)
    remainder: Floats  #: less its fitted mean, (n, n_basis)
    directions: Floats  #: (k, n_basis)
    weights: Floats  #: (n,)
    freedom: float  #: the sum of the weights, less the number of terms fitted

    @cached_property
    def deviations(self) -> Floats:
        """Each density's expected deviation from its mean, (n, n_basis). They are too alike."""
        return self.remainder + self.residuals.pulls @ self.working @ self.directions

    @cached_property
    def covariance(self) -> Floats:
        """The estimate for the coefficients. Noise can give it negative eigenvalues."""
        return self.reweighted(np.ones(len(self.weights)))

    @cached_property
    def of_fits(self) -> Floats:
        """The covariance of the deviations, which falls short of the estimate."""
        return _squares(self.deviations, self.weights) / self.freedom

    def reweighted(self, factors: Floats) -> Floats:
        """Return the estimate with each histogram counted so many times, to first order."""
        weights, pulls = factors * self.weights, self.residuals.pulls
        weights *= self.weights.sum() / weights.sum()
        hidden = self._hidden(_squares(pulls, weights), np.tensordot(weights, self.expected, 1))
        seen = _squares(self.deviations, weights) / self.freedom
        return seen + self.directions.T @ hidden @ self.directions

    @cached_property
    def under_noise(self) -> Floats:
        """Simulated estimates of the Σ of u, were all the densities the same, (draws, k, k)."""
        precisions, n = self.residuals.precisions, len(self.weights)
        scales = self.weights * self.freedom / self.weights.sum()
        noises = (precisions - precisions @ self.working @ precisions) * scales[:, None, None]
        rows = sample_rows(n, _ROWS_SIMULATED)
        roots, rng = roots_of(noises[rows]), np.random.default_rng(0)
        pulls = roots @ rng.standard_normal((*roots.shape[:2], _N_SIMULATIONS))
        pulls = np.ascontiguousarray(pulls.transpose(2, 0, 1))
        chance = (pulls.mT @ pulls - noises[rows].sum(axis=0)) * np.sqrt(n / len(rows))
        squares = noises.sum(axis=0) + chance
        seen = self.working @ squares @ self.working / self.freedom
        return seen + self._hidden(squares, np.tensordot(self.weights, self.expected, 1))

    def _hidden(self, squares: Floats, expected: Floats) -> Floats:
        """Return what shrinkage hides of the Σ of u, given Σᵢ gᵢ gᵢᵀ and its expectation."""
        gap = self.working - self.working @ squares @ self.working / self.freedom
        flat = (*gap.shape[:-2], len(self.working) ** 2)
        target = (squares - expected).reshape(flat) / 2 + gap.reshape(flat) @ self._information
        return (target @ self._solver).reshape(gap.shape)

    def next_working(self) -> Floats:
        """Return a positive Σ of u: the smoother's prior, corrected where the data are clear."""
        k, pulls = len(self.working), self.residuals.pulls
        excess = _squares(pulls, self.weights) - np.tensordot(self.weights, self.expected, 1)
        target = excess.ravel() / 2 + self._information @ (self.working - np.eye(k)).ravel()
        change = np.linalg.solve(self._information + np.eye(k * k) / _WORKING_SD**2, target)
        variances, axes = np.linalg.eigh(np.eye(k) + change.reshape(k, k))
        # A step may shrink a variance only so far, since scoring can overshoot zero.
        least = np.maximum(np.vecdot(axes.T @ self.working, axes.T) / 4, _LEAST_VARIANCE)
        return axes * np.maximum(variances, least) @ axes.T

    @cached_property
    def _information(self) -> Floats:
        """Fisher's information on the entries of Σ, ½ Σᵢ Wᵢ ⊗ Wᵢ."""
        n, k = self.residuals.pulls.shape
        products = _squares(self.residuals.precisions.reshape(n, k * k), self.weights)
        products = products.reshape(k, k, k, k).swapaxes(1, 2).reshape(k * k, k * k)
        return products * self.freedom / self.weights.sum() / 2

    @cached_property
    def _solver(self) -> Floats:
        ridge = (1 + self.freedom / _MOST_TELLING) / _PRIOR_SD**2
        return np.linalg.inv(self._information + ridge * np.eye(len(self._information)))


def _squares(rows: Floats, weights: Floats) -> Floats:
    squares = np.zeros((rows.shape[1],) * 2)
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        part = slice(start, start + _ROWS_AT_A_TIME)
        scaled = rows[part] * np.sqrt(weights[part])[:, None]
        squares += scaled.T @ scaled
    return squares
