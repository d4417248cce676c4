"""The maximum of the multinomial likelihood under a normal prior, for many histograms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils import Floats, Mask
from ._cholesky import diagonals, factorize, solve
from ._linalg import row_dots
from ._multinomial import ClassModel, Observed
from ._objective import Data, Expansion, expand, penalty, prepare, select
from ._stacks import rows_of
from ._start import approach, first_guess

MAX_STEPS = 500
#: The last step is shorter than 0.03 posterior standard deviations, and is still taken.
_TOLERANCE = 1e-3


class Modes(NamedTuple):
    """Laplace's approximation to the posterior of each histogram's z."""

    z: Floats  #: (n, n_basis)
    factors: Floats  #: Cholesky's, of the precisions, (n, n_basis, n_basis)
    shares: Floats  #: fitted, (n, classes)
    deviance: Floats  #: (n,)
    converged: Mask  #: (n,)
    penalty: Floats  #: (n,): the squared distance from the prior's mean and from the guide

    @property
    def penalized_deviance(self) -> Floats:
        """Where the prior holds, this is χ² with a degree less than there are classes."""
        return self.deviance + row_dots(self.z, self.z)

    @property
    def log_evidence(self) -> Floats:
        """The log of the marginal likelihood, up to a term that no prior changes."""
        return -(self.deviance + self.penalty) / 2 - np.log(diagonals(self.factors)).sum(axis=1)


class _Step(NamedTuple):
    """Newton's step from some z, and how things stand there."""

    step: Floats
    promised: Floats  #: twice the gain that the expansion expects of the step
    factors: Floats
    loss: Floats
    shares: Floats
    deviance: Floats

    @classmethod
    def of(cls, at: Expansion) -> _Step:
        factors = factorize(at.precision)
        step = solve(factors, at.score)
        return cls(step, row_dots(step, at.score), factors, at.loss, at.shares, at.deviance)


def find_modes(model: ClassModel, observed: Observed, start: Floats | None = None) -> Modes:
    """Maximise each row's likelihood times a standard normal prior, by Fisher scoring.

    Rows take their own steps and leave as they converge, so none depends on another.
    """
    data = prepare(observed)
    return _scored(model, observed, data, _approached(model, observed, data, start)[0])


def near_modes(model: ClassModel, observed: Observed, start: Floats | None = None) -> Floats:
    """Return z within a small part of a posterior standard deviation of the modes."""
    data = prepare(observed)
    z, arrived = _approached(model, observed, data, start)
    if (far := np.flatnonzero(~arrived)).size:
        z[far] = _scored(model.take(far), observed.take(far), select(data, far), z[far]).z
    return z


def _approached(
    model: ClassModel, observed: Observed, data: Data, start: Floats | None
) -> tuple[Floats, Mask]:
    if start is None:
        start, (hard, eased) = first_guess(model, data), observed.eased()
        if hard.size:
            start[hard] = near_modes(model.take(hard), eased)
    return approach(model, observed.guide, data, start)


def _scored(model: ClassModel, observed: Observed, data: Data, z: Floats) -> Modes:
    """Score from z, which is overwritten, and halve steps that gain too little."""
    guide = observed.guide
    current = _Step.of(expand(model, guide, data, z))
    step, promised, length = current.step, current.promised, np.ones(len(z))
    active = np.arange(len(z))
    for _ in range(MAX_STEPS):
        unsettled = promised[active] >= _TOLERANCE
        if not unsettled.all():
            active, data = active[unsettled], select(data, unsettled)
            model, guide = model.take(unsettled), rows_of(guide, unsettled, 2)
        if not active.size:
            break
        trial = z[active] + length[active, None] * step[active]
        at = expand(model, guide, data, trial)
        better = at.loss <= current.loss[active] - length[active] * promised[active] / 4
        length[active] = np.minimum(length[active] * np.where(better, 2, 0.5), 1)
        if not better.any():
            continue
        if not better.all():
            at, trial = select(at, better), trial[better]
        moved = active[better]
        z[moved] = trial
        for whole, part in zip(current, _Step.of(at), strict=True):
            whole[moved] = part

    converged = promised < _TOLERANCE
    step[~converged] = promised[~converged] = 0
    # The quadratic expansion tells what the last step does to the deviance.
    before, after = (penalty(observed.guide, observed.targets, at) for at in (z, z + step))
    deviance = np.maximum(current.deviance + before - after - promised, 0)
    return Modes(z + step, current.factors, current.shares, deviance, converged, after)


def rescored(model: ClassModel, observed: Observed, z: Floats, gradients: Floats) -> Modes:
    """Take one more step from near the modes, as if all log-masses had these gradients."""
    at = _Step.of(expand(model, observed.guide, prepare(observed), z, gradients))
    z, converged = z + at.step, np.ones(len(z), dtype=bool)
    distances = penalty(observed.guide, observed.targets, z)
    return Modes(z, at.factors, at.shares, at.deviance, converged, distances)


def likelihood_at(
    model: ClassModel, observed: Observed, coefficients: Floats
) -> tuple[Floats, Floats]:
    """Return the score and the information of the likelihood alone."""
    at = expand(model, observed.guide, prepare(observed), coefficients)
    diagonals(at.precision)[:] -= 1
    return at.score + coefficients, at.precision
