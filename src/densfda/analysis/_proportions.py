"""The posterior of mixing proportions: a normal likelihood times a Dirichlet prior.

It is found by expectation propagation (Minka, 2001). Each factor wⱼ^(αⱼ − 1) of the prior, with
its bound wⱼ > 0, is replaced by the normal factor that gives the same mean and variance of wⱼ.
Unlike a mode, the result allows for the bounds, and it gives the marginal likelihood.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.linalg import helmert
from scipy.special import digamma, gammaln

from .._utils import Floats

#: The means are final when no update moves one by this many standard deviations.
_TOLERANCE = 2e-3
_MAX_SWEEPS = 50
#: All factors are updated at once, which may oscillate unless the steps are shortened.
_STEP_LENGTH = 0.9
#: Next to nothing on the simplex, this precision keeps the likelihood of equal members proper.
_RIDGE = 0.1
#: A bound holds a proportion to 0.0001 at most, so that the cavities keep their digits.
_MAX_SITE_PRECISION = 1e8
_NODES, _WEIGHTS = leggauss(16)


class Proportions(NamedTuple):
    """The posteriors of n histograms' proportions of k end members."""

    means: Floats  #: (n, k)
    covariances: Floats  #: (n, k, k)
    log_evidence: float  #: the log of the marginal likelihood, summed over the histograms
    concentration_gradient: Floats  #: its gradient in α
    sites: Floats  #: the precision and the shift of each normal factor, as (2, n, k)


@cache
def contrasts(k: int) -> Floats:
    """Return orthonormal Q, of shape (k, k − 1), such that proportions are 1/k + Q u."""
    return helmert(k).T


def infer_proportions(
    precisions: Floats, shifts: Floats, concentration: Floats, sites: Floats | None = None
) -> Proportions:
    """Combine log-likelihoods  shift · u − u · precision · u / 2  with a Dirichlet prior.

    Every concentration must be at least 1. ``sites`` of a similar problem save time.
    """
    n, k = len(shifts), len(concentration)
    if k == 1:
        return Proportions(np.ones((n, 1)), np.zeros((n, 1, 1)), 0, np.zeros(1), np.ones((2, n, 1)))
    q = contrasts(k)
    outer = (q[:, :, None] * q[:, None]).reshape(k, -1)
    precisions = precisions + _RIDGE * np.eye(k - 1)
    sites = np.full((2, n, k), [[[k**2]], [[k]]], float) if sites is None else sites.copy()
    means, covariances = np.empty((n, k)), np.empty_like(precisions)
    log_evidence, log_means = np.empty(n), np.empty((n, k))

    rows = np.arange(n)
    for _ in range(_MAX_SWEEPS):
        site_precisions, site_shifts = sites[:, rows]
        precision = precisions[rows] + (site_precisions @ outer).reshape(-1, k - 1, k - 1)
        shift = shifts[rows] + (site_shifts - site_precisions / k) @ q
        covariances[rows] = covariance = np.linalg.inv(precision)
        u = np.einsum("nij,nj->ni", covariance, shift)
        mean, variance = 1 / k + u @ q.T, covariance.reshape(len(rows), -1) @ outer.T

        # The cavity is the posterior of one proportion without its own factor.
        cavity_precision = np.maximum(1 / variance - site_precisions, _RIDGE)
        cavity_shift = mean / variance - site_shifts
        log_mass, means[rows], new_variance, log_means[rows] = _tilted_moments(
            cavity_precision, cavity_shift, concentration
        )
        of_sites = site_shifts / k - site_precisions / (2 * k**2)
        of_sites += log_mass - np.log(variance) / 2 - mean**2 / variance / 2
        of_normal = (np.vecdot(shift, u) - np.linalg.slogdet(precision)[1]) / 2
        log_evidence[rows] = of_normal + of_sites.sum(axis=1)

        new_precision = cavity_precision + np.clip(
            1 / new_variance - cavity_precision, 0, _MAX_SITE_PRECISION
        )
        matched = [new_precision - cavity_precision, means[rows] * new_precision - cavity_shift]
        sites[:, rows] += _STEP_LENGTH * (matched - sites[:, rows])
        errors = np.abs(means[rows] - mean) / np.sqrt(variance)
        errors += np.abs(new_precision * variance - 1) / 2
        rows = rows[errors.max(axis=1) > _TOLERANCE]
        if not rows.size:
            break

    total = concentration.sum()
    log_evidence -= np.log(2 * np.pi * k) / 2  # from the normal integrals and the Jacobian of u
    return Proportions(
        means / means.sum(axis=1, keepdims=True),
        q @ covariances @ q.T,
        log_evidence.sum() + n * (gammaln(total) - gammaln(concentration).sum()),
        log_means.sum(axis=0) + n * (digamma(total) - digamma(concentration)),
        sites,
    )


def _tilted_moments(precision: Floats, shift: Floats, alpha: Floats) -> tuple[Floats, ...]:
    """Integrate  w^(α − 1) exp(shift · w − precision · w² / 2)  over w > 0.

    Return the log of the integral, and the mean, the variance and the mean of ln w.
    """
    # The mode of ln w and the curvature there tell where the mass lies.
    root = np.sqrt(shift**2 + 4 * alpha * precision) + np.abs(shift)
    mode = np.where(shift > 0, root / (2 * precision), 2 * alpha / root)
    sd = 1 / np.sqrt(precision + alpha / mode**2)
    # Integrating over √w removes the cusp at 0. The upper tail may be only exponential.
    lower, upper = np.sqrt((mode - 5 * sd).clip(0)), np.sqrt(mode + sd * (5 + 6 * (sd / mode) ** 2))
    roots = lower + (upper - lower) * (_NODES[:, None, None] + 1) / 2
    w, log_w = roots**2, 2 * np.log(roots)
    logs = (alpha - 0.5) * log_w + (shift - precision / 2 * w) * w
    peak = logs.max(axis=0)
    masses = np.exp(logs - peak) * _WEIGHTS[:, None, None]
    total = masses.sum(axis=0)
    masses /= total
    mean = (masses * w).sum(axis=0)
    variance = (masses * (w - mean) ** 2).sum(axis=0)
    return peak + np.log(total * (upper - lower)), mean, variance, (masses * log_w).sum(axis=0)
