"""Posterior modes of many histograms at once, by Fisher scoring with step halving."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils import Floats, Mask
from ._composite_link import CompositeLink
from ._linalg import cholesky, cholesky_solve, diagonals, row_dots
from ._objective import Expansion, Responses, expand, select
from ._start import least_squares_start, quasi_newton

MAX_STEPS = 500
#: The squared Newton decrement at convergence. That last step, of 0.03 posterior standard
#: deviations, is still taken.
_TOLERANCE = 1e-3
#: Histograms of more observations than this start from a fit to a hundredth of their counts.
_LARGE_SIZE = 2e4


class Modes(NamedTuple):
    """Laplace's approximation to the posterior of each histogram's z."""

    z: Floats  #: (n, n_basis)
    factors: Floats  #: Cholesky's, of the precisions, (n, n_basis, n_basis)
    shares: Floats  #: fitted, (n, classes)
    deviance: Floats  #: (n,)
    converged: Mask  #: (n,)
    penalty: Floats  #: (n,): the squared distance from the prior's mean and the tail prior's

    @property
    def penalized_deviance(self) -> Floats:
        """Where the prior holds, this is χ² with one degree of freedom less than the classes."""
        return self.deviance + row_dots(self.z, self.z)

    @property
    def log_marginal_likelihood(self) -> Floats:
        """Laplace's approximation to it, up to a term that does not depend on the prior."""
        return -(self.deviance + self.penalty) / 2 - np.log(diagonals(self.factors)).sum(axis=1)


class _Step(NamedTuple):
    """Newton's step from some z, and the fit at that z."""

    step: Floats
    decrement: Floats  #: the squared Newton decrement, gᵀH⁻¹g
    factors: Floats
    loss: Floats
    shares: Floats
    deviance: Floats

    @classmethod
    def of(cls, at: Expansion) -> _Step:
        factors = cholesky(at.precision)
        step = cholesky_solve(factors, at.score)
        return cls(step, row_dots(step, at.score), factors, at.loss, at.shares, at.deviance)


def find_modes(link: CompositeLink, data: Responses, start: Floats | None = None) -> Modes:
    """Maximise each row's likelihood times a standard normal prior.

    Rows take their own steps and leave as they converge, so none depends on another.
    """
    return _score(link, data, _approach(link, data, start)[0])


def approximate_modes(link: CompositeLink, data: Responses, start: Floats | None = None) -> Floats:
    """Return z within a small part of a posterior standard deviation of the modes."""
    z, arrived = _approach(link, data, start)
    if (far := np.flatnonzero(~arrived)).size:
        z[far] = _score(link.take(far), data.take(far), z[far]).z
    return z


def step_with_jacobian(link: CompositeLink, data: Responses, z: Floats, jacobian: Floats) -> Modes:
    """Take one more step from near the modes, as if all histograms had this Jacobian."""
    at = _Step.of(expand(link, data, z, jacobian))
    z, converged = z + at.step, np.ones(len(z), dtype=bool)
    return Modes(z, at.factors, at.shares, at.deviance, converged, data.penalty(z))


def _approach(link: CompositeLink, data: Responses, start: Floats | None) -> tuple[Floats, Mask]:
    if start is None:
        start = least_squares_start(link, data)
        # Large counts and known means make narrow, curved ridges, which steps from afar
        # overshoot. Such histograms start from the mode of an easier problem.
        has_mean = ~np.isnan(data.log_means)
        hard = np.flatnonzero(has_mean | (data.sizes[:, 0] > _LARGE_SIZE))
        if hard.size:
            easier = data.take(hard).without_means().tempered(np.where(has_mean[hard], 1, 0.01))
            start[hard] = approximate_modes(link.take(hard), easier)
    return quasi_newton(link, data, start)


def _score(link: CompositeLink, responses: Responses, z: Floats) -> Modes:
    """Iterate from z, which is overwritten, and halve steps that fail Armijo's condition."""
    current = _Step.of(expand(link, responses, z))
    step, decrement, length = current.step, current.decrement, np.ones(len(z))
    active, data = np.arange(len(z)), responses
    for _ in range(MAX_STEPS):
        remaining = decrement[active] >= _TOLERANCE
        if not remaining.all():
            active, data, link = active[remaining], data.take(remaining), link.take(remaining)
        if not active.size:
            break
        trial = z[active] + length[active, None] * step[active]
        at = expand(link, data, trial)
        accepted = at.loss <= current.loss[active] - length[active] * decrement[active] / 4
        length[active] = np.minimum(length[active] * np.where(accepted, 2, 0.5), 1)
        if not accepted.any():
            continue
        if not accepted.all():
            at, trial = select(at, accepted), trial[accepted]
        z[active[accepted]] = trial
        for whole, part in zip(current, _Step.of(at), strict=True):
            whole[active[accepted]] = part

    converged = decrement < _TOLERANCE
    step[~converged] = decrement[~converged] = 0
    # The quadratic expansion tells what the last step does to the deviance.
    before, after = responses.penalty(z), responses.penalty(z + step)
    deviance = np.maximum(current.deviance + before - after - decrement, 0)
    return Modes(z + step, current.factors, current.shares, deviance, converged, after)
