"""Learning the prior of the likelihood smoother from the histograms themselves.

Every step climbs Laplace's approximation to the marginal likelihood. The coefficients of
histogram i are normal around a common shape m, with covariance Σ. Both m and Σ have
roughness priors, which settle what the counts cannot: the shape within a class.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..histograms import Block
from ..space._zb_splines import ZBSplineBasis
from ._effective_sizes import Dispersion, pearson_misfit
from ._multinomial import ClassModel, Prior, find_modes
from ._roughness import Roughness, inverse_root, sum_root

_MAX_ROWS, _MAX_BLOCKS = 1000, 100
_VALUES_TO_LEARN_FROM = 2_000_000
_MAX_ROUNDS, _SETTLED = 30, 0.1
_COVARIANCE_ROUNDS, _EM_STEPS = 6, 10
#: The roughness prior on Σ weighs as much as this many histograms.
_PRIOR_HISTOGRAMS = 3
#: Logs of the factors on the variance of the roughness that an unusual histogram may need.
_ROUGHER = (0.0, 3.0, 6.0, 10.0)


@dataclass(frozen=True, eq=False)
class Learned:
    """All that ``fit`` learns about a collection."""

    prior: Prior
    #: Wider priors, for a histogram that the first does not explain.
    fallbacks: list[Prior]
    #: A root of the covariance by which the prior's mean may be off; it widens the bands.
    doubt: Floats
    dispersion: Dispersion
    smoothing_parameter: float


class _Posteriors(NamedTuple):
    z: Floats  #: (n, n_basis)
    covariances: Floats  #: (n, n_basis, n_basis)


class _Sample:
    """A seeded sample of the histograms, with their latest fits and dispersion."""

    def __init__(self, basis: ZBSplineBasis, blocks: list[Block], sample_sizes: Floats) -> None:
        blocks = sorted(blocks, key=lambda block: -len(block.rows))[:_MAX_BLOCKS]
        n = sum(len(block.rows) for block in blocks)
        cost = basis.n_basis * max(basis.n_basis, *(len(block.edges) for block in blocks))
        fraction = min(np.clip(_VALUES_TO_LEARN_FROM // cost, 20, _MAX_ROWS) / n, 1)
        rng = np.random.default_rng(0)
        self.models, self.counts, self.sizes = [], [], []
        for rows, counts, edges in blocks:
            chosen = np.sort(rng.choice(len(rows), max(round(fraction * len(rows)), 1), False))
            self.models.append(ClassModel.integrating(basis, edges))
            self.counts.append(counts[chosen])
            self.sizes.append(sample_sizes[rows[chosen]])
        self.coefficients = [np.zeros((len(sizes), basis.n_basis)) for sizes in self.sizes]
        self.dispersion = Dispersion()

    def fit(self, prior: Prior, *, pooled: bool, trust_counts: bool) -> _Posteriors:
        """Fit the histograms under a prior, and update the dispersion."""
        parts = []
        for i, model in enumerate(self.models):
            if pooled:
                # Given each histogram's own gradients, m and Σ would bend the inside of a
                # wide class to explain differences between histograms, and drift.
                model = model.linearized(prior.mean)
            counts = self.dispersion.effective_counts(self.counts[i], self.sizes[i])
            start = prior.standardize(self.coefficients[i])
            modes = find_modes(model.standardized(prior), counts, start)
            self.coefficients[i] = prior.coefficients(modes.z)
            covariances = np.linalg.inv(modes.precision)
            edf = len(prior.mean) - np.einsum("nkk->n", covariances)
            parts.append((modes.z, covariances, *pearson_misfit(counts, modes.shares, edf)))
        z, covariances, *misfit = map(np.concatenate, zip(*parts, strict=True))
        self.dispersion = self.dispersion.updated(np.concatenate(self.sizes), *misfit)
        if trust_counts:
            self.dispersion = replace(self.dispersion, counted=Dispersion().counted)
        return _Posteriors(z, covariances)


def learn(
    basis: ZBSplineBasis,
    blocks: list[Block],
    sample_sizes: Floats,
    smoothing_parameter: float | None,
    pool: bool,
) -> Learned:
    """Choose the prior, and the smoothing parameter unless it is given."""
    sample = _Sample(basis, blocks, sample_sizes)
    shape = Roughness.of_shape(basis, smoothing_parameter)
    return (_pooled if pool else _separate)(sample, shape, fixed=smoothing_parameter is not None)


def _separate(sample: _Sample, shape: Roughness, *, fixed: bool) -> Learned:
    """Learn only how rough the densities are."""
    zero = np.zeros(len(shape.features))
    for _ in range(_MAX_ROUNDS):
        before = _state(sample, shape)
        z, covariances = sample.fit(Prior(zero, shape.root()), pooled=False, trust_counts=fixed)
        shape = shape.updated(z.T @ z / len(z), covariances.mean(axis=0), len(z))
        if np.abs(_state(sample, shape) - before).max() < _SETTLED:
            break
    fallbacks = [] if fixed else [Prior(zero, shape.rougher(by).root()) for by in _ROUGHER[1:]]
    prior = Prior(zero, shape.root())
    return Learned(prior, fallbacks, 0 * prior.root, sample.dispersion, shape.smoothing_parameter)


def _pooled(sample: _Sample, shape: Roughness, *, fixed: bool) -> Learned:
    """Learn m and how rough the deviations from it are, and then Σ in full."""
    deviations = shape.of_deviations()
    prior = Prior(np.zeros(len(shape.features)), deviations.root())
    for _ in range(_MAX_ROUNDS):
        before = _state(sample, shape, deviations)
        step = _Recentring(sample.fit(prior, pooled=True, trust_counts=fixed), prior, shape)
        shape = step.shape
        deviations = shape.of_deviations(deviations.updated(step.squares, step.covariance, step.n))
        prior = Prior(step.mean, deviations.root())
        if np.abs(_state(sample, shape, deviations) - before).max() < _SETTLED:
            break
    for _ in range(_COVARIANCE_ROUNDS):
        step = _Recentring(sample.fit(prior, pooled=True, trust_counts=fixed), prior, shape)
        shape = step.shape
        target = np.linalg.solve(prior.root, deviations.root())
        prior = Prior(step.mean, prior.root @ _shrunk_root(step, target @ target.T))

    if fixed:
        prior = Prior(prior.mean, inverse_root(np.linalg.inv(prior.root), shape.penalty))
    fallbacks = [
        Prior(prior.mean, sum_root(prior.root, shape.rougher(by).root()))
        for by in (_ROUGHER[:1] if fixed else _ROUGHER)
    ]
    # The roughness and Σ are estimates too. The bands allow for a common shape twice as
    # rough, and for further deviations of half the variance.
    doubt = sum_root(step.error_root(2 * shape.root()), deviations.root() / np.sqrt(2))
    return Learned(prior, fallbacks, doubt, sample.dispersion, shape.smoothing_parameter)


def _state(sample: _Sample, *priors: Roughness) -> Floats:
    dispersion = np.log([sample.dispersion.counted, sample.dispersion.uncounted])
    return np.concatenate([dispersion, *(prior.log_variances for prior in priors)])


class _Recentring:
    """A Newton step for the common shape m, and the deviations' moments around the new m."""

    def __init__(self, posteriors: _Posteriors, prior: Prior, shape: Roughness) -> None:
        z, covariances = posteriors
        self.n, self._root = len(z), prior.root
        self.covariance = covariances.mean(axis=0)
        self._resolved = np.eye(len(prior.mean)) - self.covariance

        root = shape.root()
        effect = np.linalg.solve(prior.root, root)  # of the shape's own z on the histograms'
        error = self._error(effect)
        own = np.linalg.solve(root, prior.mean)
        step = error @ (effect.T @ z.sum(axis=0) - own)
        own += step
        self.mean = root @ own
        self.shape = shape.updated(np.outer(own, own), error, 1)

        z = z - effect @ step + covariances @ (effect @ step)
        spent = self._resolved @ effect  # as in REML, for what estimating m used up
        self.squares = z.T @ z / self.n + spent @ error @ spent.T

    def error_root(self, root: Floats) -> Floats:
        """Return a root of the posterior covariance of m, given one of its prior's."""
        return root @ np.linalg.cholesky(self._error(np.linalg.solve(self._root, root)))

    def _error(self, effect: Floats) -> Floats:
        values, vectors = np.linalg.eigh(self.n * effect.T @ self._resolved @ effect)
        return vectors / (1 + np.maximum(values, 0)) @ vectors.T


def _shrunk_root(step: _Recentring, target: Floats) -> Floats:
    """Return a root of the new Σ, in the z of the old, under an inverse-Wishart prior.

    EM is slow where counts are few. So each histogram is given the mean information, which
    keeps EM's fixed point and lets it take many steps without refitting anything.
    """
    precision = np.linalg.inv(step.covariance)
    information, scores = precision - np.eye(len(target)), precision @ step.squares @ precision
    covariance = np.eye(len(target))
    for _ in range(_EM_STEPS):
        posterior = np.linalg.inv(np.linalg.inv(covariance) + information)
        moments = posterior @ scores @ posterior + posterior
        covariance = np.average([moments, target], 0, [step.n, _PRIOR_HISTOGRAMS])
    return np.linalg.cholesky((covariance + covariance.T) / 2)
