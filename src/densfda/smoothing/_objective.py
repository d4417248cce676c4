"""The log-posterior of each histogram's z, with its gradient and Fisher's information.

The prior of z is standard normal. A suppressed cell (NaN) is conditioned out: shares are
those among the known classes.
"""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from .._utils import Floats, Ints, Mask
from ._cholesky import diagonals
from ._linalg import row_dots, times
from ._multinomial import ClassModel, Observed

#: No count stops an empty tail from sinking until it underflows, or a suppressed class from
#: swallowing the rest. So a log-share meets a quadratic barrier below this floor, and another
#: where a suppressed class exceeds its larger neighbour.
_FLOOR, _FLOOR_STIFFNESS = -350.0, 0.01
_CEILING_STIFFNESS = 1.0
#: The relative error allowed of a known mean. It is less than the last digit of most.
_MEAN_SD = 1e-4

_Rows = TypeVar("_Rows", bound=tuple[Floats | Mask, ...])


class Data(NamedTuple):
    """What was observed, with a row for each histogram."""

    counts: Floats  #: with 0 in suppressed cells
    known: Floats  #: 1, or 0 in suppressed cells
    sizes: Floats
    saturated: Floats  #: the log-likelihood of a perfect fit
    ceilings: Floats
    targets: Floats
    log_means: Floats


class Agreement(NamedTuple):
    """How well the masses of the classes agree with the counts."""

    shares: Floats
    deviance: Floats
    loss: Floats  #: half the deviance, plus the barriers
    pulls: Floats  #: minus the derivatives of the loss by the log-shares
    weights: Floats  #: the information on the log-shares


class Expansion(NamedTuple):
    """The log-posterior around some z."""

    loss: Floats  #: minus the log-posterior
    score: Floats  #: the gradient of the log-posterior
    precision: Floats  #: Fisher's information, plus that of the prior
    shares: Floats
    deviance: Floats


def select(arrays: _Rows, rows: Ints | Mask) -> _Rows:
    """Take the same rows of each array of a named tuple."""
    return type(arrays)(*(array[rows] for array in arrays))


def prepare(observed: Observed) -> Data:
    """Work out once what does not depend on the coefficients."""
    counts = observed.counts.copy(order="F")  # by columns, as the masses will be
    suppressed = np.isnan(counts)
    counts[suppressed] = 0
    sizes = counts.sum(axis=1, keepdims=True)
    saturated = row_dots(counts, np.log(counts / sizes + (counts == 0)))
    ceilings = np.full_like(counts, np.inf)
    if suppressed.any():
        left = _carried_forward(counts, suppressed)
        right = _carried_forward(counts[:, ::-1], suppressed[:, ::-1])[:, ::-1]
        ceilings[suppressed] = np.log((np.maximum(left, right) + 1) / sizes)[suppressed]
    return Data(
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


def penalty(guide: Floats, targets: Floats, z: Floats) -> Floats:
    """Return the squared distances from the prior's mean and from the guide."""
    astray = times(guide, z) - targets
    return row_dots(z, z) + row_dots(astray, astray)


def penalty_gradient(guide: Floats, targets: Floats, z: Floats) -> Floats:
    """Return the gradient of half the penalty."""
    return z + times(guide.mT, times(guide, z) - targets) if guide.size else z


def agreement(masses: Floats, data: Data) -> Agreement:
    """Compare masses, which are known up to a factor in each row, with the counts."""
    shares = masses / row_dots(masses, data.known)[:, None]
    log_shares = np.log(shares)
    shares *= data.known
    deviance = 2 * (data.saturated - row_dots(data.counts, log_shares))
    loss, pulls, weights = deviance / 2, data.counts, data.sizes * shares
    if log_shares.min() < _FLOOR or (log_shares > data.ceilings).any():
        excess = log_shares - np.clip(log_shares, _FLOOR, data.ceilings)
        stiffness = _FLOOR_STIFFNESS * (excess < 0) + _CEILING_STIFFNESS * (excess > 0)
        loss += row_dots(stiffness, excess**2) / 2
        pulls, weights = pulls - stiffness * excess, weights + stiffness
    return Agreement(shares, deviance, loss, pulls, weights)


def expand(
    model: ClassModel, guide: Floats, data: Data, z: Floats, shared: Floats | None = None
) -> Expansion:
    """Expand around z; the gradients of the log-masses may be given as ``shared``."""
    if shared is None:
        masses, gradients = model.moments(z)
    else:
        masses, gradients = model.class_sums(model.at_nodes(z)), shared
    shares, deviance, loss, pulls, weights = agreement(masses, data)
    loss += penalty(guide, data.targets, z) / 2

    # Those of the log-shares are less their mean.
    mean = np.ascontiguousarray(shares)[:, None] @ gradients
    gradients = np.subtract(gradients, mean, out=gradients if shared is None else None)
    score = (np.ascontiguousarray(pulls)[:, None] @ gradients)[:, 0]
    score -= penalty_gradient(guide, data.targets, z)
    gradients *= np.sqrt(weights, order="C")[..., None]
    precision = gradients.mT @ gradients
    diagonals(precision)[:] += 1
    if guide.size:
        precision += guide.mT @ guide
    if (known := np.flatnonzero(~np.isnan(data.log_means))).size:
        log_means, slopes = model.take(known).log_means(z[known])
        missed, slopes = (log_means - data.log_means[known]) / _MEAN_SD, slopes / _MEAN_SD
        loss[known] += missed**2 / 2
        score[known] -= missed[:, None] * slopes
        precision[known] += slopes[:, :, None] * slopes[:, None]
    return Expansion(loss, score, precision, shares, deviance)
