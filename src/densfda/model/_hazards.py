"""The shape of the tail in an outer class, which its count does not show.

What the table does show is the hazard: the share of the values beyond a point that end just
there. A parabola through the log-hazards of the last closed classes is continued as

    h(x) = h₀ (1 + κ x)^(β / κ),

where x is the distance into the outer class, in widths of its neighbour. With κ = 0 this is
Gompertz's tail, as for ages at death. With κ = β it is like the normal's, and with κ = −β it is
Pareto's. The parabolas are random effects, so small histograms borrow from the others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root
from scipy.special import exprel

from .._utils import Floats, Scale, fixed_point, record
from ._linalg import times
from ._stacks import Index, rows_of

#: The hazard is read in three classes, merged until each is this part of the table's span.
#: Three single years of age would tell little of the next twenty.
_NARROWEST = 1 / 22
#: The log-hazard of the last class has this error about the parabola, and each class further in
#: as much again. Chosen on the benchmarks of ages, incomes and components.
_LACK_OF_FIT_SD = 0.1
#: The vague prior's standard deviations of ln h₀, β and the curvature.
_PRIOR_SD = np.array([3.0, 1.5, 0.1])
#: On a linear axis, no tail is heavier than Pareto's of index 1/0.6, about that of top incomes.
_HEAVIEST = 0.6
#: A higher level or slope empties the tail within the first knot interval.
_STEEPEST = 5.0
#: Past this cumulative hazard, with a thousandth of the class left, the hazard stops rising.
_PLATEAU = 7.0
_TINY = 1e-9


class OuterClasses(NamedTuple):
    """One end of some histograms, seen from outside, in widths of the last closed class.

    Where they have their own edges, each array has a row for each histogram.
    """

    counts: Floats  #: (n, 4): the outer class, then its nearest neighbours
    edge: Floats  #: (1,): where the outer class starts, on the axis
    unit: Floats  #: (1,): that width; negative at the lower end
    depths: Floats  #: (4,): how far in each edge lies; the last repeats if they run out
    span: Floats  #: (1,): of the other classes

    @classmethod
    def of(cls, counts: Floats, edges: Floats, end: int) -> OuterClasses | None:
        """Return the lower (0) or upper (-1) end, if its outer class has a closed neighbour."""
        inward = slice(None, None, -1 if end else 1)
        inner, counts = edges[..., inward][..., 1:], counts[:, inward]
        inner = inner[..., np.isfinite(np.atleast_2d(inner)[0])]
        if inner.shape[-1] < 2:
            return None
        edge = inner[..., :1]
        distances = np.abs(inner - edge)
        span = distances[..., -1:]
        if inner.shape[-1] > 3:  # the far class may end at an arbitrary bound
            span = np.minimum(span, 2 * distances[..., -2:-1])
        merged, kept = [counts[:, 0]], np.zeros(edge.shape, dtype=int)
        for _ in range(3):
            start = kept[..., -1:]
            wide_enough = np.take_along_axis(distances, start, axis=-1) + _NARROWEST * span
            stop = np.sum(distances[..., :-1] < wide_enough, axis=-1, keepdims=True)
            columns = np.arange(start.min(), stop.max()) + 1
            inside = (start < columns) & (columns <= stop)
            merged.append(np.sum(counts[:, columns], axis=1, where=inside))
            kept = np.append(kept, stop, axis=-1)
        unit = edge - np.take_along_axis(inner, kept[..., 1:2], axis=-1)
        depths = np.take_along_axis(distances, kept, axis=-1) / np.abs(unit)
        return cls(np.column_stack(merged), edge, unit, depths, span / np.abs(unit))

    def take(self, index: Index) -> OuterClasses:
        """Return the end of some of the histograms."""
        return OuterClasses(*(rows_of(values, index) for values in self))

    @property
    def keys(self) -> list[tuple[float, ...]]:
        """What tells these classes from others: once, or for each histogram."""
        numbers = np.hstack([self.edge, self.unit, self.depths])
        return list(map(tuple, np.atleast_2d(numbers).tolist()))

    def reach(self, scale: Scale, *, spans: float, decades: float) -> Floats:
        """Return so many spans of the other classes, but on a log axis at most so many decades."""
        limit = decades * np.log(10) / np.abs(self.unit) if scale == "log" else np.inf
        return np.minimum(spans * self.span, limit)

    def normal_equations(self) -> tuple[Floats, Floats]:
        """Return each row's XᵀWX and XᵀWy for a parabola through its log-hazards."""
        counts, widths = np.nan_to_num(self.counts) + 0.5, np.diff(self.depths)
        beyond = counts.cumsum(axis=1)
        log_hazards = np.log(np.diff(np.log(beyond)) / np.where(widths > 0, widths, 1))
        lack_of_fit = _LACK_OF_FIT_SD * np.arange(1, counts.shape[1])
        known = (widths > 0) & ~np.isnan(self.counts.cumsum(axis=1)[:, 1:])
        weights = known / (1 / counts[:, 1:] + lack_of_fit**2)
        x = -(self.depths[..., :-1] + self.depths[..., 1:]) / 2
        design = np.stack([np.ones_like(x), x, x**2 / 2], axis=-1)
        return design.mT * weights[:, None] @ design, times(design.mT, weights * log_hazards)


class Hazards(NamedTuple):
    """h₀, β and κ for each histogram, as columns of shape (n, 1)."""

    level: Floats
    slope: Floats
    decay: Floats

    @classmethod
    def of(cls, level: Floats, slope: Floats, damping: Floats) -> Hazards:
        """Return hazards with κ = damping · β if they rise, and Pareto's if they fall."""
        return cls(level, slope, np.maximum(np.where(slope > 0, damping * slope, -slope), _TINY))

    def with_slopes(self, slopes: Floats) -> Hazards:
        """Return tails that start at the same height, but are lighter or heavier."""
        damping = np.where(self.slope > 0, self.decay / np.maximum(self.slope, _TINY), 1)
        return Hazards.of(self.level, slopes, damping)

    def truncated(self, room: Floats | float) -> Hazards:
        """Stretch tails that end after ``room``, so that they still start at the same height."""

        def update(stretches: Floats) -> tuple[Floats, Floats]:
            inside = -np.expm1(-self.cumulative(room / stretches))
            # Stretched by more than half, a tail would rise toward its bound.
            updated = np.minimum(1 / inside, 1.5)
            return updated, (updated - stretches) / 1e-4

        if np.isinf(room).any():
            return self
        stretches = fixed_point(update, np.ones_like(self.level), "The truncation of a tail")
        return Hazards(*(values / stretches for values in self))

    def cumulative(self, x: Floats | float) -> Floats:
        """Return ∫ h from 0 to x."""
        y = np.log1p(self.decay * x) / self.decay
        return self.level * y * exprel(np.minimum((self.slope + self.decay) * y, 500))

    def distance_to(self, cumulative: float) -> Floats:
        """Invert ``cumulative``."""
        growth = np.maximum(self.slope + self.decay, _TINY)
        y = np.log1p(growth * cumulative / self.level) / growth
        return np.expm1(np.minimum(self.decay * y, 500)) / self.decay

    def log_density(self, x: Floats) -> Floats:
        """Return ln h − ∫ h, continued as a straight line once the hazard levels off."""
        before = np.minimum(x, np.where(self.slope > 0, self.distance_to(_PLATEAU), np.inf))
        hazard = self.level * np.exp(self.slope * np.log1p(self.decay * before) / self.decay)
        return np.log(hazard) - self.cumulative(before) - hazard * (x - before)


@record
class HazardPrior(NamedTuple):
    """The normal prior of the parabolas at one end of one set of classes."""

    mean: Floats  #: (3,), or a row for each histogram if their classes differ
    covariance: Floats

    @classmethod
    def vague(cls) -> HazardPrior:
        """Return the prior for classes in which no collection was seen."""
        return cls(np.zeros(3), np.diag(_PRIOR_SD**2))

    @classmethod
    def estimate(cls, outer: OuterClasses) -> HazardPrior:
        """Find the mean parabola by generalised least squares, and the covariance by EM."""
        vague, (precisions, shifts) = cls.vague().covariance, outer.normal_equations()

        def with_mean(covariance: Floats) -> HazardPrior:
            gains = np.linalg.inv(np.eye(3) + precisions @ covariance)
            information = np.sum(gains @ precisions, axis=0) + np.linalg.inv(vague)
            mean = np.linalg.solve(information, np.einsum("njk,nk->j", gains, shifts))
            return cls(mean, covariance)

        def update(covariance: Floats) -> tuple[Floats, Floats]:
            prior = with_mean(covariance)
            means, covariances = prior._posterior(precisions, shifts)
            squares = (means - prior.mean).T @ (means - prior.mean) + covariances.sum(axis=0)
            # One more histogram, a tenth of the vague prior's spread away, keeps it positive.
            updated = (squares + vague / 100) / (len(means) + 1)
            return updated, np.log(np.diag(updated) / np.diag(covariance)) / 0.03

        return with_mean(fixed_point(update, vague, "The variation of the tails"))

    def take(self, index: Index) -> HazardPrior:
        """Return the prior of some of the histograms."""
        return HazardPrior(rows_of(self.mean, index), rows_of(self.covariance, index, 2))

    def hazards(self, outer: OuterClasses, scale: Scale, room: Floats | float = np.inf) -> Hazards:
        """Continue each histogram's hazard into an outer class that ends after ``room``."""
        means, covariances = self._posterior(*outer.normal_equations())
        # No hazard accelerates for ever, so a rising one is conditioned on not curving upward.
        upward = np.maximum(means[:, 2:], 0) * (means[:, 1:2] > 0)
        means -= upward * covariances[:, 2] / covariances[:, 2, 2:]
        log_level, slope, curvature = means.T[..., None]
        furthest_median = np.minimum(outer.reach(scale, spans=2 / 3, decades=1), room / 2)
        # No hazard falls faster than Pareto's, from the middle of the last closed class on.
        # On a log axis, Pareto's is constant.
        heaviest = _HEAVIEST if scale == "linear" else 0
        at_middle = np.exp(log_level - slope / 2 + curvature / 8)
        level = np.maximum(np.exp(log_level), at_middle / (1 + heaviest * at_middle / 2))
        level = np.clip(level, 0.01 / furthest_median, _STEEPEST)
        slope = np.clip(slope, -heaviest * level, _STEEPEST)
        damping = np.clip(-curvature / np.maximum(slope, _TINY) ** 2, 0, 3)

        # A full class beside nearly empty ones, such as the pan under sieves, has a mode of its
        # own. Its hazard is made to rise until its median is no further out than allowed.
        full = (Hazards.of(level, slope, damping).cumulative(furthest_median) < np.log(2))[:, 0]
        if full.any():
            damping[full] = np.minimum(damping[full], 0.5)
            medians = np.broadcast_to(furthest_median, level.shape)[full]
            slope[full] = find_root(
                lambda slope, level, damping, median: (
                    Hazards.of(level, slope, damping).cumulative(median) - np.log(2)
                ),
                (-level[full], 100 / medians),
                args=(level[full], damping[full], medians),
            ).x
        return Hazards.of(level, slope, damping).truncated(room)

    def length(self, outer: OuterClasses, scale: Scale) -> float:
        """Return the number of widths, whole if it can be, that holds nearly all of the tails.

        One observation of all is expected beyond it, but between 0.001% and 1% of the tails.
        It is at most ten spans, three decades and forty of the tails' medians.
        """
        systematic = np.lexsort(outer.counts.T[::-1])[:: len(outer.counts) // 2000 + 1]
        outer = outer.take(systematic)
        hazards, contents = self.hazards(outer, scale), np.nan_to_num(outer.counts[:, 0])
        median = np.average(hazards.distance_to(np.log(2))[:, 0], weights=contents + _TINY)
        furthest = min(outer.reach(scale, spans=10, decades=3).item(), 40 * max(float(median), 1))
        allowed = np.clip(1, 1e-5 * contents.sum(), 1e-2 * contents.sum())

        def excess(x: float) -> float:
            return float(contents @ np.exp(-hazards.cumulative(x))[:, 0] - allowed)

        if excess(furthest) > 0:
            return furthest
        needed = brentq(excess, 0, furthest) if excess(0) > 0 else 1
        return float(min(np.ceil(needed), furthest))

    def _posterior(self, precisions: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        prior = np.linalg.inv(self.covariance)
        covariances = np.linalg.inv(precisions + prior)
        return times(covariances, shifts + times(prior, self.mean)), covariances
