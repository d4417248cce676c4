"""Newton's step for the population mean m, under its own adaptive penalty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils import Floats
from ._composite_link import Prior
from ._linalg import inverse_root, symmetric_root
from ._penalty import Penalty


class Moments(NamedTuple):
    """The weighted means of the posterior moments of n histograms' z."""

    squares: Floats  #: of z zᵀ at the modes
    covariance: Floats
    n: float

    @classmethod
    def of(cls, z: Floats, covariances: Floats, weights: Floats) -> Moments:
        """Average over the histograms."""
        n = float(weights.sum())
        return cls(z.T * weights @ z / n, np.tensordot(weights, covariances, 1) / n, n)

    @property
    def reliability(self) -> Floats:
        """The part of the prior's covariance that an average histogram resolves."""
        return np.eye(len(self.covariance)) - self.covariance


class MeanUpdate(NamedTuple):
    """The result of one step for m."""

    mean: Floats
    log_variances: Floats  #: of its penalty
    residuals: Moments  #: of the histograms about the new mean, in the z of the old prior
    step: Floats  #: in the same z
    edf: float  #: each histogram's part of the degrees of freedom spent on m


def update_mean(
    prior: Prior, penalty: Penalty, z: Floats, covariances: Floats, weights: Floats, caps: Floats
) -> MeanUpdate:
    """Take the step, given the histograms' posteriors under ``prior``.

    The ``caps`` are further weights in the step, but not in the moments of the residuals.
    """
    moments, root = Moments.of(z, covariances, weights * caps), penalty.root()
    # m has standard normal coordinates of its own, which act on z through ``effect``.
    effect = np.linalg.solve(prior.root, root)
    error = mean_covariance(moments, effect)
    own = np.linalg.solve(root, prior.mean)
    own += error @ (effect.T @ (weights * caps @ z) - own)
    log_variances = penalty.log_variances + penalty.scoring_step(np.outer(own, own), error, 1)

    # The trust region grows with the mean, since a narrow density has a long way to go.
    change = root @ own - prior.mean
    radius = 1 + np.linalg.norm(penalty.norm @ prior.mean) / 2
    change /= max(1, float(np.linalg.norm(penalty.norm @ change) / radius))

    step, absorbed = np.linalg.solve(prior.root, change), moments.reliability @ effect
    edf = float(np.sum((moments.covariance @ effect @ error) * absorbed))
    residuals = Moments.of(z - step + covariances @ step, covariances, weights)
    # As in REML, the squares get back what estimating m took from them.
    residuals = residuals._replace(squares=residuals.squares + absorbed @ error @ absorbed.T)
    return MeanUpdate(prior.mean + change, log_variances, residuals, step, edf)


def mean_covariance(moments: Moments, effect: Floats) -> Floats:
    """Return the posterior covariance of standard normal coordinates that shift z by ``effect``."""
    # Large counts make the information too ill-conditioned to be formed as a square.
    information_root = symmetric_root(moments.n * moments.reliability) @ effect
    root = inverse_root(information_root, np.eye(len(effect)))
    return root @ root.T
