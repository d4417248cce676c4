"""The log-posterior of each histogram, with its gradient and Fisher's information.

The coefficients are standardised, so that their prior is N(0, I). A suppressed cell (NaN) is
conditioned out: the likelihood is that of the shares among the known classes.
"""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from .._utils import Floats, Mask
from ._composite_link import CompositeLink, Prior
from ._linalg import diagonals, row_dots, times
from ._stacks import Index, rows_of

#: No count keeps an empty tail from falling until it underflows. So a quadratic barrier starts
#: at this log-share, half way to underflow, with a weight too small to affect other classes.
_LOWEST_LOG_SHARE = -350.0
_BARRIER_WEIGHT = 0.01
#: The relative error allowed of a known mean. It is less than the last digit of most.
_MEAN_SD = 1e-4

_Arrays = TypeVar("_Arrays", bound=tuple[Floats | Mask, ...])


class Responses(NamedTuple):
    """The counts and pseudo-observations of some histograms.

    The tail prior says that ``tail_design @ c − tail_targets`` is standard normal.
    """

    counts: Floats  #: (n, classes), with 0 in suppressed cells
    known: Floats  #: 1, or 0 in suppressed cells
    sizes: Floats  #: (n, 1)
    saturated: Floats  #: the log-likelihood of a perfect fit
    ceilings: Floats  #: the log-shares above which suppressed cells meet a quadratic barrier
    log_means: Floats  #: (n,), of ``CompositeLink.positions``; NaN where unknown
    class_means: Floats  #: (n, classes), of the same; without columns if no total is known
    mean_weights: Floats  #: one over their standard errors, or 0 where they are unknown
    tail_targets: Floats  #: (n, points)
    tail_design: Floats  #: (points, n_basis), or one such for each histogram

    @classmethod
    def of(
        cls,
        counts: Floats,
        means: Floats,
        by_class: tuple[Floats, Floats],
        targets: Floats,
        design: Floats,
    ) -> Responses:
        """Compute once what does not depend on the coefficients."""
        counts = counts.copy(order="F")  # in column order, as the masses will be
        suppressed = np.isnan(counts)
        counts[suppressed] = 0
        sizes = counts.sum(axis=1, keepdims=True)
        saturated = row_dots(counts, np.log(counts / sizes + (counts == 0)))
        ceilings = np.full_like(counts, np.inf)
        if suppressed.any():  # no count keeps such a class from taking all the mass
            left = _carry_forward(counts, suppressed)
            right = _carry_forward(counts[:, ::-1], suppressed[:, ::-1])[:, ::-1]
            ceilings[suppressed] = np.log((np.maximum(left, right) + 1) / sizes)[suppressed]
        known = 1.0 - suppressed
        return cls(
            counts, known, sizes, saturated, ceilings, np.log(means), *by_class, targets, design
        )

    def take(self, rows: Index) -> Responses:
        """Return those of some histograms."""
        by_row = {name: getattr(self, name)[rows] for name in self._fields[:-1]}
        return Responses(**by_row, tail_design=rows_of(self.tail_design, rows, 2))

    def without_means(self) -> Responses:
        """Leave out the known means, which are as uncertain as the sample that they come from."""
        return self._replace(log_means=np.full(len(self.counts), np.nan))

    def without_tails(self) -> Responses:
        """Leave out the tail prior."""
        design, targets = self.tail_design[..., :0, :], self.tail_targets[:, :0]
        return self._replace(tail_design=design, tail_targets=targets)

    def tempered(self, powers: Floats) -> Responses:
        """Raise each likelihood to a power, as if its counts were multiplied by that."""
        counts, sizes = self.counts * powers[:, None], self.sizes * powers[:, None]
        saturated, weights = self.saturated * powers, self.mean_weights * np.sqrt(powers[:, None])
        return self._replace(counts=counts, sizes=sizes, saturated=saturated, mean_weights=weights)

    def standardized(self, prior: Prior) -> Responses:
        """Restate the tail prior for the prior's z."""
        targets = self.tail_targets - times(self.tail_design, prior.mean)
        return self._replace(tail_design=self.tail_design @ prior.root, tail_targets=targets)

    def penalty(self, z: Floats) -> Floats:
        """Return the squared distances from the prior's mean and from the tail prior's."""
        residuals = times(self.tail_design, z) - self.tail_targets
        return row_dots(z, z) + row_dots(residuals, residuals)

    def penalty_gradient(self, z: Floats) -> Floats:
        """Return the gradient of half the penalty."""
        design = self.tail_design
        return z + times(design.mT, times(design, z) - self.tail_targets) if design.size else z


class Multinomial(NamedTuple):
    """The multinomial likelihood of some masses, with the barriers."""

    shares: Floats
    deviance: Floats
    loss: Floats  #: half the deviance, plus the barriers
    working_counts: Floats  #: minus the derivatives of the loss by the log-shares
    weights: Floats  #: the information on the log-shares

    @classmethod
    def of(cls, masses: Floats, data: Responses) -> Multinomial:
        """Compare masses, which are known up to a factor in each row, with the counts."""
        shares = masses / row_dots(masses, data.known)[:, None]
        log_shares = np.log(shares)
        shares *= data.known
        deviance = 2 * (data.saturated - row_dots(data.counts, log_shares))
        loss, counts, weights = deviance / 2, data.counts, data.sizes * shares
        if log_shares.min() < _LOWEST_LOG_SHARE or (log_shares > data.ceilings).any():
            excess = log_shares - np.clip(log_shares, _LOWEST_LOG_SHARE, data.ceilings)
            barrier = _BARRIER_WEIGHT * (excess < 0) + (excess > 0)
            loss += row_dots(barrier, excess**2) / 2
            counts, weights = counts - barrier * excess, weights + barrier
        return cls(shares, deviance, loss, counts, weights)


class Expansion(NamedTuple):
    """The log-posterior to second order around some z."""

    loss: Floats  #: minus the log-posterior
    score: Floats  #: the gradient of the log-posterior
    precision: Floats  #: Fisher's information, plus that of the prior
    shares: Floats
    deviance: Floats


def expand(
    link: CompositeLink, data: Responses, z: Floats, common_jacobian: Floats | None = None
) -> Expansion:
    """Expand around z, with each histogram's own Jacobian of the log-masses or a common one."""
    if common_jacobian is None:
        masses, jacobian = link.linearize(z)
    else:
        masses, jacobian = link.class_sums(link.at_nodes(z)), common_jacobian
    shares, deviance, loss, counts, weights = Multinomial.of(masses, data)
    loss += data.penalty(z) / 2

    mean = np.ascontiguousarray(shares)[:, None] @ jacobian
    of_shares = np.subtract(jacobian, mean, out=jacobian if common_jacobian is None else None)
    score = (np.ascontiguousarray(counts)[:, None] @ of_shares)[:, 0] - data.penalty_gradient(z)
    of_shares *= np.sqrt(weights, order="C")[..., None]
    precision = of_shares.mT @ of_shares
    diagonals(precision)[:] += 1
    if data.tail_design.size:
        precision += data.tail_design.mT @ data.tail_design
    if (known := np.flatnonzero(~np.isnan(data.log_means))).size:
        log_means, slopes = link.take(known).log_means(z[known])
        residuals, slopes = (log_means - data.log_means[known]) / _MEAN_SD, slopes / _MEAN_SD
        loss[known] += residuals**2 / 2
        score[known] -= residuals[:, None] * slopes
        precision[known] += slopes[:, :, None] * slopes[:, None]
    if data.class_means.size:
        means, slopes = link.class_means(z)
        residuals = (means - data.class_means) * data.mean_weights
        slopes *= data.mean_weights[..., None]
        loss += row_dots(residuals, residuals) / 2
        score -= (residuals[:, None] @ slopes)[:, 0]
        precision += slopes.mT @ slopes
    return Expansion(loss, score, precision, shares, deviance)


def select(arrays: _Arrays, rows: Index) -> _Arrays:
    """Take the same rows of each array of a named tuple."""
    return type(arrays)(*(array[rows] for array in arrays))


def _carry_forward(counts: Floats, suppressed: Mask) -> Floats:
    last_known = np.maximum.accumulate(np.arange(counts.shape[1]) * ~suppressed, axis=1)
    return np.take_along_axis(counts, last_known, axis=1)
