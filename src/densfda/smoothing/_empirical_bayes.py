"""Learning the prior of the likelihood smoother from the histograms themselves.

Every step climbs Laplace's approximation to the marginal likelihood. The coefficients of
histogram i are normal around a common shape m, with covariance Σ. Both m and Σ have
roughness priors, which settle what the counts cannot: the shape within a class.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils import Floats
from ..space import ZBSplineBasis
from . import _cholesky
from ._common_shape import CommonShape, Deviations
from ._linalg import inverse_root, sum_root, symmetric_root
from ._multinomial import ClassModel, Prior
from ._roughness import Roughness
from ._scoring import find_modes, near_modes, rescored
from ._tables import Table, sampled_tables

#: The sample has at most this many histograms, and fewer if each is costly to fit.
_MAX_ROWS = 500
_VALUES_TO_LEARN_FROM = 2_000_000
#: Learning starts rough, by this log-variance above the typical, so that no large feature
#: passes for noise.
_ROUGH_START = 8.0
#: The rounds end once no log-variance moves by this much.
_SETTLED, _MAX_ROUNDS = 0.1, 30
_COVARIANCE_ROUNDS, _EM_STEPS = 6, 10
#: The roughness prior on Σ weighs as much as this many histograms.
_PRIOR_HISTOGRAMS = 3
#: The standard deviation, at most, of a log-density across a class that holds data.
_SD_WITHIN_CLASS = 3.0
#: A giant among small histograms, or one unlike all the others, would pass its own bumps on to
#: them. So it weighs less once its size or its deviance is this many times the upper quartile.
_MOST_SIZE, _MOST_DEVIANCE = 3.0, 2.0
#: An unusual histogram is tried at these levels of roughness, as log-variances above the
#: typical, since it may be unlike the collection in any degree.
_FALLBACK_LEVELS = (0.0, 4.0, 8.0, 12.0)
#: The roughness and Σ are estimates too. So the bands allow for a common shape this many
#: times as rough, and for further smooth deviations of this relative size.
_ROUGHER_SHAPE, _FURTHER_DEVIATIONS = 2.0, np.sqrt(0.5)
#: A density with bumps as wide as its classes has narrower ones too, which no count shows. In
#: populations by single year, they are about this part of the spline's third differences.
_RIPPLES = 0.2


@dataclass(frozen=True, eq=False)
class Learned:
    """All that ``fit`` learns about a collection."""

    #: The collection's prior, then wider ones for a histogram that it does not explain.
    priors: list[Prior]
    #: A root of the covariance by which the prior's mean may be off; it widens the bands.
    mean_error: Floats
    smoothing_parameter: float
    #: Each histogram's part of the degrees of freedom spent on the common shape.
    shared_edf: float = 0
    #: For each interval between knots, the standard deviation of detail too fine for the spline.
    ripples: Floats | float = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "doubt" in state:  # its name in release 0.1
            vars(self)["mean_error"] = vars(self).pop("doubt")


class _Sample:
    """A seeded sample of the histograms, with their latest fits."""

    def __init__(self, basis: ZBSplineBasis, tables: list[Table]) -> None:
        cost = basis.n_basis * max(basis.n_basis, *(table.edges.shape[-1] for table in tables))
        n_rows = int(np.clip(_VALUES_TO_LEARN_FROM // cost, 20, _MAX_ROWS))
        self.tables = sampled_tables(tables, n_rows)
        self.models = [table.model(basis) for table in self.tables]
        self.observed = [table.observed(basis).without_means() for table in self.tables]
        self.sizes = np.concatenate([np.nansum(table.counts, axis=1) for table in self.tables])
        self.coefficients: list[Floats] = []
        self._grid = ClassModel.integrating(basis, np.array(basis.measure.domain), finely=True)

    def unevenness(self) -> Iterator[Floats]:
        """Yield penalties on the range of the log-density inside classes that hold data.

        A count says nothing against a spike that holds all of its class, and a prior that
        allows a jump nearby would say too little.
        """
        n = sum(len(table.rows) for table in self.tables)
        for model, table in zip(self.models, self.tables, strict=True):
            filled = np.zeros(table.counts.shape, dtype=bool)
            least = 1e-5 * np.nansum(table.counts, axis=1, keepdims=True)
            filled[:, table.closed] = table.counts[:, table.closed] > least
            share = (len(filled) if model.is_shared else 1) / n
            yield model.unevenness(share * (table.averaged(filled) / _SD_WITHIN_CLASS) ** 2)

    def fit(self, prior: Prior, *, pooled: bool) -> tuple[Floats, Floats, Floats]:
        """Return the posterior modes and covariances of z, and the weight of each histogram.

        How a class's share responds to a coefficient depends on the shape inside the class,
        which no count shows. In pooling, all histograms are given the same responses, those
        of their average density. With each one's own, m and Σ would learn to bend the inside
        of a wide class so as to explain how the histograms differ.
        """
        parts, latest, self.coefficients = [], self.coefficients, []
        gradients = self._typical_gradients(np.vstack(latest or [prior.mean])) if pooled else []
        for i, model in enumerate(self.models):
            standard, observed = model.standardized(prior), self.observed[i].standardized(prior)
            start = prior.standardize(latest[i]) if latest else None
            if pooled:
                z = near_modes(standard, observed, start)
                modes = rescored(standard, observed, z, gradients[i] @ prior.root)
            else:
                modes = find_modes(standard, observed, start)
                z = modes.z
            self.coefficients.append(prior.coefficients(z))
            parts.append((modes.z, _cholesky.covariances(modes.factors), modes.penalized_deviance))
        z, covariances, deviances = map(np.concatenate, zip(*parts, strict=True))
        return (
            z,
            covariances,
            _capped(self.sizes, _MOST_SIZE) * _capped(deviances + 1, _MOST_DEVIANCE) ** 2,
        )

    def _typical_gradients(self, coefficients: Floats) -> list[Floats]:
        """Return each table's gradients of the log-masses, for the mixture of some densities."""
        masses = self._grid.at_nodes(coefficients)
        log_mixture = np.log(1 / masses.sum(axis=1) @ masses) - self._grid.offsets
        return [
            model.gradients_of(np.interp(model.x, self._grid.x, log_mixture))
            for model in self.models
        ]


def _capped(values: Floats, multiple: float) -> Floats:
    """Return the factors that bring values down to a multiple of their upper quartile."""
    return np.minimum(multiple * np.quantile(values, 0.75, method="lower") / values, 1)


def learn(
    basis: ZBSplineBasis,
    tables: list[Table],
    smoothing_parameter: float | None,
    pool: bool,
) -> Learned:
    """Choose the prior, and the smoothing parameter unless it is given."""
    fixed = smoothing_parameter is not None
    sample = _Sample(basis, tables)
    shape = Roughness.of_shape(basis, smoothing_parameter)
    if not fixed:
        shape = shape.rougher(_ROUGH_START).guarded(*sample.unevenness())
    if pool:
        return _pooled(sample, shape, _coarseness(basis), fixed=fixed)
    return _separate(sample, shape, fixed=fixed)


def _separate(sample: _Sample, shape: Roughness, *, fixed: bool) -> Learned:
    """Learn only how rough the densities are."""
    zero = np.zeros(len(shape.features))
    for _ in range(_MAX_ROUNDS):
        before = _state(shape)
        z, covariances, weights = sample.fit(Prior(zero, shape.root()), pooled=False)
        shape = shape.updated(*Deviations.of(z, covariances, weights))
        if np.abs(_state(shape) - before).max() < _SETTLED:
            break
    fallbacks = [] if fixed else _unrelated_priors(shape)
    prior = Prior(zero, shape.root())
    return Learned(
        [prior, *fallbacks],
        0 * prior.root,
        shape.smoothing_parameter,
        ripples=0 if fixed else _RIPPLES * shape.ripples,
    )


def _pooled(sample: _Sample, roughness: Roughness, coarseness: Floats, *, fixed: bool) -> Learned:
    """Learn m and how rough the deviations from it are, and then Σ in full."""
    common = CommonShape(roughness)

    def deviations_under(root: Floats) -> Deviations:
        prior = Prior(common.mean, root)
        return common.update(prior, *sample.fit(prior, pooled=True))

    variation = roughness.of_deviations()
    for _ in range(_MAX_ROUNDS):
        before = _state(common.roughness, variation)
        variation = variation.updated(*deviations_under(variation.root()))
        variation = common.roughness.of_deviations(variation)
        if np.abs(_state(common.roughness, variation) - before).max() < _SETTLED:
            break
    root = smooth_root = variation.root()
    for _ in range(_COVARIANCE_ROUNDS):
        root = root @ _shrunk_root(deviations_under(root), np.linalg.solve(root, smooth_root))
        root = inverse_root(np.linalg.inv(root), variation.guard / _COVARIANCE_ROUNDS)

    shape = common.roughness
    if fixed:
        root = inverse_root(np.linalg.inv(root), shape.penalty)
    fallbacks = [Prior(common.mean, sum_root(root, shape.root()))]
    fallbacks += [] if fixed else _unrelated_priors(shape)
    mean_error = sum_root(
        common.error_root(_ROUGHER_SHAPE * shape.rougher(coarseness).root()),
        _FURTHER_DEVIATIONS * variation.rougher(coarseness).root(),
    )
    prior = Prior(common.mean, root)
    ripples = 0 if fixed else _RIPPLES * np.hypot(shape.ripples, variation.ripples)
    return Learned([prior, *fallbacks], mean_error, shape.smoothing_parameter, common.edf, ripples)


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


def _state(*priors: Roughness) -> Floats:
    return np.concatenate([prior.log_variances for prior in priors])


def _shrunk_root(deviations: Deviations, target_root: Floats) -> Floats:
    """Return a root of the new Σ, in the z of the old, under an inverse-Wishart prior.

    EM is slow where counts are few. So each histogram is given the mean information, which
    keeps EM's fixed point and lets it take many steps without refitting anything.
    """
    target, identity = target_root @ target_root.T, np.eye(len(target_root))
    covariance = identity
    for _ in range(_EM_STEPS):
        # This maps the modes under the old Σ to those under the new. Written with the
        # information itself, it would lose all its digits to large counts.
        change = np.linalg.inv(covariance) - identity
        gain = np.linalg.inv(identity + deviations.covariance @ change)
        moments = gain @ deviations.squares @ gain.T + gain @ deviations.covariance
        covariance = np.average([moments, target], 0, [deviations.n, _PRIOR_HISTOGRAMS])
    return symmetric_root(covariance)
