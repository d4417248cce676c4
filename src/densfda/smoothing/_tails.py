"""The shape inside an open class, which no count shows.

What the table does show is the hazard: the share of the values beyond a point that end
just there. Its level, trend and bend in the last closed classes are continued as

    h(x) = h₀ (1 + κ x)^(β / κ),

where x is the distance into the open class, in widths of its neighbour. A hazard that rises
steadily gives Gompertz's tail (κ = 0), as for ages at death. One that rises ever more slowly
gives a tail like the normal's (κ = β), and one that falls gives Pareto's (κ = −β).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root
from scipy.special import exprel

from .._utils import Floats, Scale
from ._linalg import times
from ._stacks import Index, rows_of

#: The hazard is read in so many classes, merged until each is this part of the table's span.
#: Three single years would tell little of the next twenty.
_N_CLASSES, _NARROWEST = 3, 1 / 22
#: The log-hazard of the last class strays this much from a parabola, since real tables have
#: bumps. Each class further in strays by as much again, and so says less of the tail.
_BUMPS = 0.07
#: Before the collection is seen: the standard deviations of ln h₀, β and the bend.
_PRIOR_SD = np.array([3.0, 1.5, 0.1])
#: The collection is learned as if one more histogram lay this many of those from its mean.
_LEAST_SPREAD, _EM_STEPS = 0.1, 20
#: The largest κ/β, for a hazard that levels off, and for one that must be made to rise.
_MOST_DAMPED, _DAMPING_OF_A_HUMP = 3.0, 0.5
#: On a linear axis a tail falls at least as Pareto's of index 1/0.6, and so has a mean.
_HEAVIEST = 0.6
#: Half of an open class lies within this part of the closed classes' span, and on a log axis
#: within a decade. All of it lies within ten spans, three decades and forty medians.
_FURTHEST_MEDIAN, _FURTHEST_END = 2 / 3, 10
_DECADES_TO_MEDIAN, _DECADES_TO_END = 1, 3
_MEDIANS_TO_END = 40
#: A steeper level or slope empties the tail at once, and would only bend the spline.
_STEEPEST = 5.0
#: A hump starts from a hazard of at least this, over the distance to its median.
_FAINTEST = 0.01
#: Past this cumulative hazard, with a thousandth of the class left, the hazard stops rising.
_PLATEAU = 7.0
#: The domain ends where one observation of all is expected beyond it, but where between these
#: shares of the open classes' contents are left.
_LEAST_LEFT, _MOST_LEFT = 1e-5, 1e-2
#: Flattened by more than this, a tail would rise toward the bound.
_MOST_FLATTENED, _FLATTENING_STEPS = 1.5, 5
_MAX_ROWS = 2000
_NO_DECAY = 1e-9


class Side(NamedTuple):
    """The open end of some histograms, seen from outside, in widths of the last closed class.

    Where they have their own edges, each array has a row for each histogram.
    """

    counts: Floats  #: (n, 1 + classes): the open class, then its nearest neighbours
    edge: Floats  #: (1,): where the open class starts, on the axis
    unit: Floats  #: (1,): that width; negative at the lower end
    depths: Floats  #: (1 + classes,): how far in each edge lies; the last repeats if they run out
    span: Floats  #: (1,): of all the closed classes

    @classmethod
    def of(cls, counts: Floats, edges: Floats, end: int) -> Side | None:
        """Return the lower (0) or upper (-1) end, if it is open and has a closed neighbour."""
        inward = slice(None, None, -1 if end else 1)
        edges, counts = edges[..., inward], counts[:, inward]
        is_finite = np.isfinite(np.atleast_2d(edges)[0])
        if is_finite[0] or is_finite.sum() < 2:
            return None
        finite = edges[..., is_finite]
        edge = finite[..., :1]
        distances = np.abs(finite - edge)
        span, kept = distances[..., -1:], np.zeros(edge.shape, dtype=int)
        merged = [counts[:, 0]]
        for _ in range(_N_CLASSES):
            start = kept[..., -1:]
            wide_enough = np.take_along_axis(distances, start, axis=-1) + _NARROWEST * span
            stop = np.sum(distances[..., :-1] < wide_enough, axis=-1, keepdims=True)
            columns = np.arange(start.min(), stop.max()) + 1
            inside = (start < columns) & (columns <= stop)
            merged.append(np.sum(counts[:, columns], axis=1, where=inside))
            kept = np.append(kept, stop, axis=-1)
        unit = edge - np.take_along_axis(finite, kept[..., 1:2], axis=-1)
        depths = np.take_along_axis(distances, kept, axis=-1) / np.abs(unit)
        return cls(np.column_stack(merged), edge, unit, depths, span / np.abs(unit))

    def take(self, index: Index) -> Side:
        """Return the end of some of the histograms."""
        return Side(*(rows_of(values, index) for values in self))

    @property
    def keys(self) -> list[tuple[float, ...]]:
        """What tells these classes from others: once, or for each histogram."""
        numbers = np.hstack([self.edge, self.unit, self.depths])
        return list(map(tuple, np.atleast_2d(numbers).tolist()))

    def reach(self, scale: Scale, spans: float, decades: float) -> Floats:
        """Return so many spans of the closed classes, but on a log axis at most so many decades."""
        limit = decades * np.log(10) / np.abs(self.unit) if scale == "log" else np.inf
        return np.minimum(spans * self.span, limit)

    def evidence(self) -> tuple[Floats, Floats]:
        """Return each row's precision and shift for a parabola through its log-hazards."""
        counts, widths = np.nan_to_num(self.counts) + 0.5, np.diff(self.depths)
        beyond = counts.cumsum(axis=1)
        log_hazards = np.log(np.diff(np.log(beyond)) / np.where(widths > 0, widths, 1))
        bumps = _BUMPS * np.arange(1, counts.shape[1])
        known = (widths > 0) & ~np.isnan(self.counts.cumsum(axis=1)[:, 1:])
        weights = known / (1 / counts[:, 1:] + bumps**2)
        x = -(self.depths[..., :-1] + self.depths[..., 1:]) / 2
        design = np.stack([np.ones_like(x), x, x**2 / 2], axis=-1)
        return design.mT * weights[:, None] @ design, times(design.mT, weights * log_hazards)


class Hazards(NamedTuple):
    """h₀, β and κ for each histogram, as columns of shape (n, 1)."""

    level: Floats
    slope: Floats
    decay: Floats

    def with_slopes(self, slopes: Floats) -> Hazards:
        """Return tails that start at the same height, but are lighter or heavier."""
        damping = np.where(self.slope > 0, self.decay / np.maximum(self.slope, _NO_DECAY), 1)
        return _hazards(self.level, slopes, damping)

    def within(self, room: Floats | float) -> Hazards:
        """Flatten tails that are cut off, so that they still start at the same height."""
        factors = np.ones_like(self.level)
        for _ in range(_FLATTENING_STEPS if np.isfinite(room).all() else 0):
            inside = -np.expm1(-self.cumulative(room / factors))
            factors = np.minimum(1 / inside, _MOST_FLATTENED)
        return Hazards(*(values / factors for values in self))

    def cumulative(self, x: Floats | float) -> Floats:
        """Return ∫ h from 0 to x."""
        y = np.log1p(self.decay * x) / self.decay
        return self.level * y * exprel(np.minimum((self.slope + self.decay) * y, 500))

    @property
    def median(self) -> Floats:
        """The distance within which half of each tail lies."""
        return self._distance(np.log(2))

    def _distance(self, cumulative: float) -> Floats:
        growth = np.maximum(self.slope + self.decay, _NO_DECAY)
        y = np.log1p(growth * cumulative / self.level) / growth
        return np.expm1(np.minimum(self.decay * y, 500)) / self.decay

    def log_density(self, x: Floats) -> Floats:
        """Return ln h − ∫ h, continued as a straight line once the hazard levels off."""
        before = np.minimum(x, np.where(self.slope > 0, self._distance(_PLATEAU), np.inf))
        hazard = self.level * np.exp(self.slope * np.log1p(self.decay * before) / self.decay)
        return np.log(hazard) - self.cumulative(before) - hazard * (x - before)


@dataclass(frozen=True, eq=False)
class TailRule:
    """The normal prior of the parabolas at one open end of one set of classes."""

    mean: Floats  #: (3,), or a row for each histogram if their classes differ
    covariance: Floats

    def take(self, index: Index) -> TailRule:
        """Return the rule of some of the histograms."""
        return TailRule(rows_of(self.mean, index), rows_of(self.covariance, index, 2))

    @classmethod
    def vague(cls) -> TailRule:
        """Return the rule for classes that no collection was seen in."""
        return cls(np.zeros(3), np.diag(_PRIOR_SD**2))

    @classmethod
    def learn(cls, side: Side) -> TailRule:
        """Find the collection's mean parabola, and how they vary, by EM."""
        rule = vague = cls.vague()
        precisions, shifts = side.evidence()
        for _ in range(_EM_STEPS):
            # The mean is found at once, by generalised least squares.
            damping = np.linalg.inv(np.eye(3) + precisions @ rule.covariance)
            information = np.sum(damping @ precisions, axis=0) + np.linalg.inv(vague.covariance)
            mean = np.linalg.solve(information, np.einsum("njk,nk->j", damping, shifts))
            means, covariances = cls(mean, rule.covariance)._posterior(precisions, shifts)
            seen = (means - mean).T @ (means - mean) + covariances.sum(axis=0)
            rule = cls(mean, (seen + _LEAST_SPREAD**2 * vague.covariance) / (len(means) + 1))
        return rule

    def hazards(self, side: Side, scale: Scale, room: Floats | float = np.inf) -> Hazards:
        """Continue each histogram's hazard into an open class that ends after ``room``."""
        means, covariances = self._posterior(*side.evidence())
        # No hazard speeds up for ever, so an upward bend of a rising one is taken for a bump.
        upward = np.maximum(means[:, 2:], 0) * (means[:, 1:2] > 0)
        means -= upward * covariances[:, 2] / covariances[:, 2, 2:]
        log_level, slope, bend = means.T[..., None]
        furthest = np.minimum(side.reach(scale, _FURTHEST_MEDIAN, _DECADES_TO_MEDIAN), room / 2)
        # No hazard falls faster than Pareto's, from the middle of the last closed class on.
        # On a log axis, Pareto's is constant.
        heaviest = _HEAVIEST if scale == "linear" else 0
        at_middle = np.exp(log_level - slope / 2 + bend / 8)
        level = np.maximum(np.exp(log_level), at_middle / (1 + heaviest * at_middle / 2))
        level = np.clip(level, _FAINTEST / furthest, _STEEPEST)
        slope = np.clip(slope, -heaviest * level, _STEEPEST)
        damping = np.clip(-bend / np.maximum(slope, _NO_DECAY) ** 2, 0, _MOST_DAMPED)

        # A heavy class beside light ones, such as the pan under sieves, is a hump of its own.
        heavy = (_hazards(level, slope, damping).cumulative(furthest) < np.log(2))[:, 0]
        if heavy.any():
            damping[heavy] = np.minimum(damping[heavy], _DAMPING_OF_A_HUMP)
            medians = np.broadcast_to(furthest, level.shape)[heavy]
            slope[heavy] = find_root(
                lambda slope, level, damping, median: (
                    _hazards(level, slope, damping).cumulative(median) - np.log(2)
                ),
                (-level[heavy], 100 / medians),
                args=(level[heavy], damping[heavy], medians),
            ).x
        return _hazards(level, slope, damping).within(room)

    def length(self, side: Side, scale: Scale) -> float:
        """Return the number of widths, whole if it can be, that holds nearly all of the tails."""
        side = side.take(slice(None, None, len(side.counts) // _MAX_ROWS + 1))
        hazards, contents = self.hazards(side, scale), np.nan_to_num(side.counts[:, 0])
        furthest = side.reach(scale, _FURTHEST_END, _DECADES_TO_END).item()
        typical = float(np.average(hazards.median[:, 0], weights=contents + 1e-9))
        furthest = min(furthest, _MEDIANS_TO_END * max(typical, 1))
        allowed = np.clip(1, _LEAST_LEFT * contents.sum(), _MOST_LEFT * contents.sum())

        def excess(x: float) -> float:
            return float(contents @ np.exp(-hazards.cumulative(x))[:, 0] - allowed)

        if excess(furthest) > 0:
            return furthest
        needed = brentq(excess, 0, furthest) if excess(0) > 0 else 1
        return float(min(np.ceil(needed), furthest))

    def _posterior(self, precisions: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        prior = np.linalg.inv(self.covariance)
        covariances = np.linalg.inv(precisions + prior)
        return np.vecdot(covariances, (shifts + times(prior, self.mean))[:, None]), covariances


def _hazards(level: Floats, slope: Floats, damping: Floats) -> Hazards:
    return Hazards(
        level, slope, np.maximum(np.where(slope > 0, damping * slope, -slope), _NO_DECAY)
    )
