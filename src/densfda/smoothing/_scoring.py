"""The maximum of the multinomial likelihood under a normal prior, for many histograms."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from .._typing import Floats, Ints, Mask
from ._linalg import times
from ._multinomial import ClassModel, Observed
from ._stacks import rows_of

MAX_STEPS = 500
#: The last step is shorter than 0.03 posterior standard deviations, and is still taken.
_TOLERANCE = 1e-3
#: No count stops an empty tail from sinking until it underflows, or a suppressed class from
#: swallowing the rest. So a log-share meets a quadratic barrier below this floor, and another
#: where a suppressed class exceeds its larger neighbour.
_FLOOR, _FLOOR_STIFFNESS = -350.0, 0.01
_CEILING_STIFFNESS = 1.0
#: The relative error allowed of a known mean. It is less than the last digit of most.
_MEAN_SD = 1e-4

_Rows = TypeVar("_Rows", "Modes", "_Data", "_Expansion")


class Modes(NamedTuple):
    """Laplace's approximation to the posterior of each histogram's z."""

    z: Floats  #: (n, n_basis)
    precision: Floats  #: (n, n_basis, n_basis)
    shares: Floats  #: fitted, (n, classes)
    deviance: Floats  #: (n,)
    converged: Mask  #: (n,)
    penalty: Floats  #: (n,): the squared distance from the prior's mean and from the guide

    @property
    def penalized_deviance(self) -> Floats:
        """Where the prior holds, this is χ² with a degree less than there are classes."""
        return self.deviance + np.vecdot(self.z, self.z)


class _Data(NamedTuple):
    counts: Floats  #: with 0 in suppressed cells
    known: Floats  #: 1, or 0 in suppressed cells
    sizes: Floats
    saturated: Floats  #: the log-likelihood of a perfect fit
    ceilings: Floats
    targets: Floats
    log_means: Floats


class _Expansion(NamedTuple):
    loss: Floats  #: minus the log-posterior
    score: Floats  #: the gradient of the log-posterior
    precision: Floats  #: Fisher's information, plus that of the prior
    shares: Floats
    deviance: Floats


def select(arrays: _Rows, rows: Ints | Mask) -> _Rows:
    """Take the same rows of each array."""
    return type(arrays)(*(array[rows] for array in arrays))


def find_modes(model: ClassModel, observed: Observed, start: Floats | None = None) -> Modes:
    """Maximise each row's likelihood times a standard normal prior, by Fisher scoring.

    A suppressed cell (NaN) is conditioned out: shares are those among the known classes.
    Rows take their own steps and leave as they converge, so none depends on another.
    """
    if start is None and (eased := observed.eased()) is not None:
        start = find_modes(model, eased).z
    data, guide = _prepare(observed), observed.guide
    z = _first_guess(model, data) if start is None else start.copy()
    current = _expand(model, guide, data, z)
    step = _newton_step(current)
    promised, length = np.vecdot(step, current.score), np.ones(len(z))
    active = np.arange(len(z))
    for _ in range(MAX_STEPS):
        unsettled = promised[active] >= _TOLERANCE
        if not unsettled.all():
            active, data = active[unsettled], select(data, unsettled)
            model, guide = model.take(unsettled), rows_of(guide, unsettled, 2)
        if not active.size:
            break
        trial = z[active] + length[active, None] * step[active]
        at = _expand(model, guide, data, trial)
        better = at.loss <= current.loss[active] - length[active] * promised[active] / 4
        length[active] = np.minimum(length[active] * np.where(better, 2, 0.5), 1)
        if not better.all():
            at, trial = select(at, better), trial[better]
        moved = active[better]
        z[moved], step[moved] = trial, _newton_step(at)
        promised[moved] = np.vecdot(step[moved], at.score)
        for whole, part in zip(current, at, strict=True):
            whole[moved] = part

    converged = promised < _TOLERANCE
    step[~converged] = 0
    # The quadratic expansion tells what the last step does to the deviance.
    before, after = (_penalty(observed.guide, observed.targets, at) for at in (z, z + step))
    deviance = np.maximum(current.deviance + before - after - np.vecdot(step, current.score), 0)
    return Modes(z + step, current.precision, current.shares, deviance, converged, after)


def rescored(model: ClassModel, observed: Observed, modes: Modes, gradients: Floats) -> Modes:
    """Take one more step from the modes, as if every row's log-masses had these gradients."""
    at = _expand(model, observed.guide, _prepare(observed), modes.z, gradients)
    return modes._replace(z=modes.z + _newton_step(at), precision=at.precision)


def likelihood_at(
    model: ClassModel, observed: Observed, coefficients: Floats
) -> tuple[Floats, Floats]:
    """Return the score and the information of the likelihood alone."""
    at = _expand(model, observed.guide, _prepare(observed), coefficients)
    return at.score + coefficients, at.precision - np.eye(coefficients.shape[1])


def _prepare(observed: Observed) -> _Data:
    suppressed = np.isnan(observed.counts)
    counts = np.where(suppressed, 0, observed.counts)
    sizes = counts.sum(axis=1, keepdims=True)
    saturated = np.vecdot(counts, np.log(np.where(counts > 0, counts / sizes, 1)))
    ceilings = np.full(counts.shape, np.inf)
    if suppressed.any():
        left = _carried_forward(counts, suppressed)
        right = _carried_forward(counts[:, ::-1], suppressed[:, ::-1])[:, ::-1]
        ceilings[suppressed] = np.log((np.maximum(left, right) + 1) / sizes)[suppressed]
    return _Data(
        counts,
        1.0 - suppressed,
        sizes,
        saturated,
        ceilings,
        observed.targets,
        np.log(observed.means),
    )


def _carried_forward(counts: Floats, suppressed: Mask) -> Floats:
    last_known = np.maximum.accumulate(np.arange(counts.shape[1]) * ~suppressed, axis=1)
    return np.take_along_axis(counts, last_known, axis=1)


def _first_guess(model: ClassModel, data: _Data) -> Floats:
    """Regress the log-counts on the gradients at the prior's mean."""
    shares, gradients = model.at_origin()
    roots = np.sqrt(shares)
    u, singular, vt = np.linalg.svd(gradients * roots[..., None], full_matrices=False)
    residuals = np.log((data.counts + 0.5) / (data.sizes * shares + 0.5)) * data.known * roots
    gains = singular / (singular**2 + 1 / np.minimum(data.sizes, 1e3))
    return np.ascontiguousarray(times(vt.mT, times(u.mT, residuals) * gains))


def _penalty(guide: Floats, targets: Floats, z: Floats) -> Floats:
    """Return the squared distances from the prior's mean and from the guide."""
    astray = times(guide, z) - targets
    return np.vecdot(z, z) + np.vecdot(astray, astray)


def _expand(
    model: ClassModel, guide: Floats, data: _Data, z: Floats, shared: Floats | None = None
) -> _Expansion:
    masses, gradients = model.moments(z)
    if shared is not None:
        gradients[:] = shared
    shares = masses / np.vecdot(masses, data.known)[:, None]
    log_shares = np.log(shares)
    shares *= data.known
    deviance = 2 * (data.saturated - np.vecdot(data.counts, log_shares))
    loss = (deviance + _penalty(guide, data.targets, z)) / 2
    pulls, weights = data.counts, data.sizes * shares
    if log_shares.min() < _FLOOR or (log_shares > data.ceilings).any():
        excess = log_shares - np.clip(log_shares, _FLOOR, data.ceilings)
        stiffness = _FLOOR_STIFFNESS * (excess < 0) + _CEILING_STIFFNESS * (excess > 0)
        loss += np.vecdot(stiffness, excess**2) / 2
        pulls, weights = pulls - stiffness * excess, weights + stiffness

    gradients -= shares[:, None] @ gradients  # now those of the log-shares
    score = (pulls[:, None] @ gradients)[:, 0] - z - times(guide.mT, times(guide, z) - data.targets)
    precision = (gradients * weights[..., None]).mT @ gradients
    precision += np.eye(z.shape[1]) + guide.mT @ guide
    if (known := np.flatnonzero(~np.isnan(data.log_means))).size:
        log_means, slopes = model.take(known).log_means(z[known])
        missed, slopes = (log_means - data.log_means[known]) / _MEAN_SD, slopes / _MEAN_SD
        loss[known] += missed**2 / 2
        score[known] -= missed[:, None] * slopes
        precision[known] += slopes[:, :, None] * slopes[:, None]
    return _Expansion(loss, score, precision, shares, deviance)


def _newton_step(at: _Expansion) -> Floats:
    return np.linalg.solve(at.precision, at.score[..., None])[..., 0]
