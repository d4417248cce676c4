"""Normal mixtures of points that are observed with known errors.

    yᵢ = zᵢ + eᵢ,   eᵢ ~ N(0, Rᵢ),   zᵢ ~ Σₖ wₖ N(μₖ, Σₖ)

They are fitted by the EM algorithm of extreme deconvolution (Bovy, Hogg and Roweis, 2011).
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from .._utils import Floats

#: Each Σ is shrunk toward this variance in every direction, with the weight of so many points.
#: The points are scaled so that their largest variance is 1.
_PRIOR_VARIANCE, _PRIOR_WEIGHT = 0.005, 2.0
#: Each μ has a normal prior with this precision, which only keeps an empty component in place.
_PRECISION_OF_MEANS = 0.1
#: The gain in log-likelihood per point at which EM stops.
_TOLERANCE = 1e-4
_MAX_STEPS, _STEPS_PER_START = 500, 12


class NoisyPoints(NamedTuple):
    """Scores with their sampling errors."""

    values: Floats  #: y, as (n, d)
    errors: Floats  #: R, as (n, d, d)


class NormalMixture(NamedTuple):
    """The distribution of the true points."""

    weights: Floats  #: (k,)
    means: Floats  #: (k, d)
    covariances: Floats  #: (k, d, d), or (1, d, d) if the components share one

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, plus 1."""
        k, d = self.means.shape
        return k * (d + 1) + len(self.covariances) * d * (d + 1) // 2

    def expect(self, points: NoisyPoints) -> Expectation:
        """Take the E step."""
        precisions = np.linalg.inv(self.covariances[:, None] + points.errors)
        residuals = points.values - self.means[:, None]
        weighted = (precisions @ residuals[..., None])[..., 0]
        logs = (np.linalg.slogdet(precisions)[1] - np.vecdot(residuals, weighted)) / 2
        logs += np.log(self.weights)[:, None]
        totals = logsumexp(logs, axis=0)
        return Expectation(np.exp(logs - totals), float(totals.sum()), precisions, weighted)

    def maximize(self, expectation: Expectation) -> NormalMixture:
        """Take the M step. Means are weighted by precision, which is quicker than plain EM."""
        responsibilities, _, precisions, residuals = expectation
        (k, d), n = self.means.shape, responsibilities.shape[1]
        sizes = responsibilities.sum(axis=1) + 1e-9
        weighted = responsibilities[..., None] * residuals
        information = (responsibilities[:, None] @ precisions.reshape(-1, n, d * d)).reshape(
            k, d, d
        )
        scores = weighted.sum(axis=1) - _PRECISION_OF_MEANS * self.means
        steps = np.linalg.solve(information + _PRECISION_OF_MEANS * np.eye(d), scores[..., None])

        old, counts = self.covariances, sizes[:, None, None]
        squares = counts * old + old @ (weighted.mT @ residuals - information) @ old
        if len(old) == 1:
            squares, counts = squares.sum(axis=0, keepdims=True), counts.sum()
        squares = (squares + squares.mT) / 2 + _PRIOR_WEIGHT * _PRIOR_VARIANCE * np.eye(d)
        return NormalMixture(
            sizes / n, self.means + steps[..., 0], squares / (counts + _PRIOR_WEIGHT)
        )


class Expectation(NamedTuple):
    """How each of k components explains each of n points."""

    responsibilities: Floats  #: (k, n)
    log_likelihood: float
    precisions: Floats  #: (Σ + R)⁻¹, as (1 or k, n, d, d)
    weighted_residuals: Floats  #: (Σ + R)⁻¹ (y − μ), as (k, n, d)


class MixtureFit(NamedTuple):
    """A fitted mixture."""

    mixture: NormalMixture
    bic: float
    converged: bool


def fit_mixture(points: NoisyPoints, k: int, seed: int) -> MixtureFit:
    """Return the mixture of k components with the least BIC, with one covariance or with k."""
    starts = _starts(points, k, seed)
    fits = []
    for n_covariances in {1, k}:
        spread = np.tile(3 * _PRIOR_VARIANCE * np.eye(starts[0].shape[1]), (n_covariances, 1, 1))
        trials = [
            _em(points, NormalMixture(np.full(k, 1 / k), means, spread), _STEPS_PER_START)
            for means in starts
        ]
        fits.append(_em(points, min(trials, key=lambda fit: fit.bic).mixture, _MAX_STEPS))
    return min(fits, key=lambda fit: fit.bic)


def _starts(points: NoisyPoints, k: int, seed: int) -> list[Floats]:
    """Return centres from k-means, of the points as they are and of standardised ones."""
    weights = 1 / (0.1 + points.errors[:, 0, 0])
    scales = np.sqrt(np.average(points.values**2, axis=0, weights=weights) + _PRIOR_VARIANCE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # of points that are not distinct
        kmeans = KMeans(k, n_init=3, random_state=seed)
        return [
            kmeans.fit(points.values / scale, sample_weight=weights).cluster_centers_ * scale
            for scale in (1, scales)
        ]


def _em(points: NoisyPoints, mixture: NormalMixture, max_steps: int) -> MixtureFit:
    n, expectation = len(points.values), mixture.expect(points)
    for _ in range(max_steps):
        mixture, previous = mixture.maximize(expectation), expectation.log_likelihood
        expectation = mixture.expect(points)
        if converged := abs(expectation.log_likelihood - previous) < _TOLERANCE * n:
            break
    return MixtureFit(
        mixture, mixture.n_parameters * np.log(n) - 2 * expectation.log_likelihood, converged
    )
