"""Learning the prior of the likelihood smoother from the histograms themselves.

Every step climbs Laplace's approximation to the marginal likelihood. The coefficients of
histogram i are normal around a common shape m, with covariance Σ. Both m and Σ have
roughness priors, which settle what the counts cannot: the shape within a class.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

import numpy as np

from .._typing import Floats
from ..histograms import Block
from ..space._zb_splines import ZBSplineBasis
from ._common_shape import CommonShape, Deviations
from ._effective_sizes import Dispersion, pearson_misfit
from ._knots import main_blocks
from ._linalg import inverse_root, sum_root, symmetric_root
from ._multinomial import ClassModel, Prior
from ._roughness import Roughness
from ._scoring import find_modes, rescored

#: The sample has at most this many histograms, and fewer if each is costly to fit.
_MAX_ROWS = 500
_VALUES_TO_LEARN_FROM = 2_000_000
#: Learning starts rough, so that no large feature passes for noise, and noisy, so that no
#: small one passes for signal. The first is a log-variance above the typical.
_ROUGH_START, _NOISY_START = 8.0, Dispersion(3e-3, 3e-3)
#: The rounds end once no log-variance moves by this much.
_SETTLED, _MAX_ROUNDS = 0.1, 30
_COVARIANCE_ROUNDS, _EM_STEPS = 6, 10
#: The roughness prior on Σ weighs as much as this many histograms.
_PRIOR_HISTOGRAMS = 3
#: The standard deviation, at most, of a log-density across a class that holds data.
_SD_WITHIN_CLASS = 3.0
#: An unusual histogram is tried at these levels of roughness, as log-variances above the
#: typical, since it may be unlike the collection in any degree.
_FALLBACK_LEVELS = (0.0, 4.0, 8.0, 12.0)
#: The roughness and Σ are estimates too. So the bands allow for a common shape this many
#: times as rough, and for further smooth deviations of this relative size.
_DOUBT_OF_SHAPE, _DOUBT_OF_DEVIATIONS = 2.0, np.sqrt(0.5)


@dataclass(frozen=True, eq=False)
class Learned:
    """All that ``fit`` learns about a collection."""

    #: The collection's prior, then wider ones for a histogram that it does not explain.
    priors: list[Prior]
    #: A root of the covariance by which the prior's mean may be off; it widens the bands.
    doubt: Floats
    dispersion: Dispersion
    smoothing_parameter: float
    #: Each histogram's part of the degrees of freedom spent on the common shape.
    shared_edf: float = 0


class _Sample:
    """A seeded sample of the histograms, with their latest fits and dispersion."""

    def __init__(
        self, basis: ZBSplineBasis, blocks: list[Block], sample_sizes: Floats, trust_counts: bool
    ) -> None:
        self.trust_counts = trust_counts
        blocks = main_blocks(blocks)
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
        self.dispersion = _NOISY_START

    def unevenness(self) -> Iterator[Floats]:
        """Yield penalties on the range of the log-density inside classes that hold data.

        A count says nothing against a spike that holds all of its class, and a prior that
        allows a jump nearby would say too little.
        """
        n = sum(map(len, self.counts))
        for model, counts in zip(self.models, self.counts, strict=True):
            occupied = np.mean(counts > 1e-5 * np.nansum(counts, axis=1, keepdims=True), axis=0)
            yield model.unevenness(len(counts) / n * (occupied / _SD_WITHIN_CLASS) ** 2)

    def fit(self, prior: Prior, heaping: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the posterior modes and covariances of z, and update the dispersion.

        Pooled fits are given the coefficients that mimic ``heaping``. Their results are then
        restated with gradients common to all. Given each histogram's own, m and Σ would bend
        the inside of a wide class to explain how the histograms differ, and drift.
        """
        parts, latest = [], np.vstack(self.coefficients)
        for i, model in enumerate(self.models):
            counts = self.dispersion.effective_counts(self.counts[i], self.sizes[i])
            standard, start = model.standardized(prior), prior.standardize(self.coefficients[i])
            if heaping is not None:
                gradients = model.typical_gradients(latest)
                standard = standard.shifted(gradients @ heaping)
            modes = find_modes(standard, counts, start)
            self.coefficients[i] = prior.coefficients(modes.z)
            if heaping is not None:
                modes = rescored(standard, counts, modes, gradients @ prior.root)
            covariances = np.linalg.inv(modes.precision)
            edf = len(prior.mean) - np.einsum("nkk->n", covariances)
            parts.append((modes.z, covariances, *pearson_misfit(counts, modes.shares, edf)))
        z, covariances, *misfit = map(np.concatenate, zip(*parts, strict=True))
        self.dispersion = self.dispersion.updated(np.concatenate(self.sizes), *misfit)
        if self.trust_counts:
            self.dispersion = replace(self.dispersion, counted=Dispersion().counted)
        return z, covariances


def learn(
    basis: ZBSplineBasis,
    blocks: list[Block],
    sample_sizes: Floats,
    smoothing_parameter: float | None,
    pool: bool,
) -> Learned:
    """Choose the prior, and the smoothing parameter unless it is given."""
    fixed = smoothing_parameter is not None
    sample = _Sample(basis, blocks, sample_sizes, trust_counts=fixed)
    shape = Roughness.of_shape(basis, smoothing_parameter)
    if not fixed:
        shape = shape.rougher(_ROUGH_START).restrained(*sample.unevenness())
    if pool:
        return _pooled(sample, shape, _coarseness(basis), fixed=fixed)
    return _separate(sample, shape, fixed=fixed)


def _separate(sample: _Sample, shape: Roughness, *, fixed: bool) -> Learned:
    """Learn only how rough the densities are."""
    zero = np.zeros(len(shape.features))
    for _ in range(_MAX_ROUNDS):
        before = _state(sample, shape)
        z, covariances = sample.fit(Prior(zero, shape.root()))
        shape = shape.updated(z.T @ z / len(z), covariances.mean(axis=0), len(z))
        if np.abs(_state(sample, shape) - before).max() < _SETTLED:
            break
    fallbacks = [] if fixed else _unrelated_priors(shape)
    prior = Prior(zero, shape.root())
    return Learned(
        [prior, *fallbacks], 0 * prior.root, sample.dispersion, shape.smoothing_parameter
    )


def _pooled(sample: _Sample, roughness: Roughness, coarseness: Floats, *, fixed: bool) -> Learned:
    """Learn m and how rough the deviations from it are, and then Σ in full."""
    common = CommonShape(roughness, sample.models[0])

    def deviations_under(root: Floats) -> Deviations:
        fits = sample.fit(Prior(common.mean, root), heaping=common.centre - common.mean)
        return common.update(Prior(common.centre, root), *fits)

    variation = roughness.of_deviations()
    for _ in range(_MAX_ROUNDS):
        before = _state(sample, common.roughness, variation)
        variation = variation.updated(*deviations_under(variation.root()))
        variation = common.roughness.of_deviations(variation)
        if np.abs(_state(sample, common.roughness, variation) - before).max() < _SETTLED:
            break
    root = smooth_root = variation.root()
    for _ in range(_COVARIANCE_ROUNDS):
        root = root @ _shrunk_root(deviations_under(root), np.linalg.solve(root, smooth_root))
        root = inverse_root(np.linalg.inv(root), variation.restraint / _COVARIANCE_ROUNDS)

    shape, dispersion = common.roughness, sample.dispersion
    if fixed:
        root = inverse_root(np.linalg.inv(root), shape.penalty)
    else:
        dispersion = Dispersion(*np.add(astuple(dispersion), common.heaping_dispersion))
    fallbacks = [Prior(common.mean, sum_root(root, shape.root()))]
    fallbacks += [] if fixed else _unrelated_priors(shape)
    doubt = sum_root(
        common.error_root(_DOUBT_OF_SHAPE * shape.rougher(coarseness).root()),
        _DOUBT_OF_DEVIATIONS * variation.rougher(coarseness).root(),
    )
    prior = Prior(common.mean, root)
    return Learned([prior, *fallbacks], doubt, dispersion, shape.smoothing_parameter, common.edf)


def _unrelated_priors(shape: Roughness) -> list[Prior]:
    zero = np.zeros(len(shape.features))
    return [Prior(zero, shape.evenly(level).root()) for level in _FALLBACK_LEVELS]


def _coarseness(basis: ZBSplineBasis) -> Floats:
    """Return what to add to the log-variances if wide classes are no smoother than narrow ones.

    At a given roughness per unit of the axis, a variance grows as the fifth power of the
    width. Widths count up to three times the median.
    """
    widths = np.diff(basis.knots)
    return 5 * np.log(np.clip(widths / np.median(widths), 1, 3))


def _state(sample: _Sample, *priors: Roughness) -> Floats:
    dispersion = np.log(astuple(sample.dispersion))
    return np.concatenate([dispersion, *(prior.log_variances for prior in priors)])


def _shrunk_root(deviations: Deviations, target_root: Floats) -> Floats:
    """Return a root of the new Σ, in the z of the old, under an inverse-Wishart prior.

    EM is slow where counts are few. So each histogram is given the mean information, which
    keeps EM's fixed point and lets it take many steps without refitting anything.
    """
    target, precision = target_root @ target_root.T, np.linalg.inv(deviations.covariance)
    information = precision - np.eye(len(target))
    scores = precision @ deviations.squares @ precision
    covariance = np.eye(len(target))
    for _ in range(_EM_STEPS):
        posterior = np.linalg.inv(np.linalg.inv(covariance) + information)
        moments = posterior @ scores @ posterior + posterior
        covariance = np.average([moments, target], 0, [deviations.n, _PRIOR_HISTOGRAMS])
    return symmetric_root(covariance)
