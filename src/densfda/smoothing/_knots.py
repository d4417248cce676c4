"""Where the knots go when the user gives none."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._utils import Floats
from ..histograms import Block
from ._contrasts import WINDOW, contrasts
from ._sampling import main_blocks

#: With this many knots a class, a spline can take any shares and still be smooth between them.
_KNOTS_PER_CLASS = 1.5
#: Enough for every single year of age. The cost of a fit grows with the cube of this.
_MAX_INTERVALS = 160
#: Bumps get knots if they stand this many standard errors out of the sampling noise, and
#: change a height by about a hundredth.
_REAL_BUMP, _SMALLEST_BUMP = 4.5, 0.01
#: A spline rings beside a cliff, where the log-height jumps by this much, unless it has more.
_CLIFF, _KNOTS_AT_A_CLIFF = 2.0, 4
#: Into an open class, each interval is this much wider than the one before.
_GROWTH_IN_TAILS = 1.3
_MOST_ADDED = 120


class Demand(NamedTuple):
    """How many intervals between knots some histograms ask for, piece by piece of the axis."""

    n_rows: int
    edges: Floats
    intervals: Floats

    def between(self, points: Floats) -> Floats:
        """Return the intervals that are asked for from each point to the next."""
        return np.diff(np.interp(points, self.edges, np.append(0, self.intervals.cumsum())))


def place_knots(blocks: list[Block], n_knots: int) -> Floats:
    """Give each class the same number of knots."""
    demands = [Demand(len(b.rows), b.edges, np.ones(len(b.edges) - 1)) for b in main_blocks(blocks)]
    return meet(demands, [], n_knots)


def meet(averaged: list[Demand], binding: list[Demand], n_knots: int | None) -> Floats:
    """Place knots as densely as some demands are on average, and as each of the others is."""
    edges = np.unique(np.concatenate([demand.edges for demand in averaged + binding]))
    mean = np.average([d.between(edges) for d in averaged], 0, [d.n_rows for d in averaged])
    ranks = np.append(0, np.max([mean, *(d.between(edges) for d in binding)], axis=0).cumsum())
    n_knots = n_knots or int(np.clip(round(ranks[-1]), 1, _MAX_INTERVALS)) + 1
    return np.interp(np.linspace(0, ranks[-1], n_knots), ranks, edges)


def thinned(knots: Floats, limit: Demand) -> Floats:
    """Return knots that are nowhere denser than a limit, as far as that reaches."""
    pieces = np.union1d(knots, limit.edges)
    given, allowed = (
        Demand(1, knots, np.ones(len(knots) - 1)).between(pieces),
        limit.between(pieces),
    )
    intervals = np.where(allowed > 0, np.minimum(given, allowed), given)
    return meet([Demand(1, pieces, intervals)], [], None)


def graded(points: Floats, growth: float = 2.0) -> Floats:
    """Add points until no interval is much over ``growth`` times as wide as its neighbour.

    A steep slope in the narrow one would otherwise throw a spline far off in the wide one.
    """
    for _ in range(_MOST_ADDED if len(points) > 2 else 0):
        steps = np.diff(np.log(np.diff(points)))
        at = int(np.abs(steps).argmax()) + 1
        if abs(steps[at - 1]) < np.log(2.1 * growth):
            break
        narrow = points[at] - points[at - 1 if steps[at - 1] > 0 else at + 1]
        points = np.sort(np.append(points, points[at] + growth * narrow))
    return points


def for_shape(counts: Floats) -> Floats:
    """Return the intervals that each closed class needs if the densities are smooth.

    Few classes need knots within them. Many share fewer, half of them evenly and half by
    the root of their contents.
    """
    n_classes = counts.shape[1]
    n_intervals = np.clip(min(_KNOTS_PER_CLASS * n_classes, 14 + (n_classes - 5) / 5), 8, 40)
    if _KNOTS_PER_CLASS * n_classes <= n_intervals + 1:
        return np.full(n_classes, n_intervals / n_classes)
    roots = np.sqrt(np.nansum(counts, axis=0) + 1e-9)
    needs = 1 / n_classes + roots / roots.sum()
    for _ in range(20):  # what exceeds the most that a class can use goes to the others
        needs = np.minimum(needs * n_intervals / needs.sum(), _KNOTS_PER_CLASS)
    return needs


def for_bumps(counts: Floats, edges: Floats) -> Floats:
    """Return the intervals that each closed class needs for the bumps that its counts prove.

    Classes are merged in twos, fours and so on. Wherever bumps as narrow as the merged
    classes stand out, in one histogram, in many or in their sum, each gets its knots.
    """
    n_classes = counts.shape[1]
    needs, size = np.zeros(n_classes), 1
    while n_classes >= WINDOW * size:
        starts = np.arange(0, n_classes, size)
        merged = np.add.reduceat(counts, starts, axis=1)
        limits = np.append(edges[starts], edges[-1])
        bumpy = _stand_out(merged, limits) | _stand_out(merged.sum(axis=0)[None], limits)
        near = maximum_filter1d(np.pad(bumpy, WINDOW // 2), WINDOW)
        needs = np.maximum(needs, np.repeat(near, size)[:n_classes] * _KNOTS_PER_CLASS / size)
        size *= 2
    return needs


def for_cliffs(counts: Floats, edges: Floats) -> Floats:
    """Return the intervals that classes need where the height jumps, unlike at the next edges."""
    padded = np.nansum(counts, axis=0) + 0.5
    steps = np.abs(np.diff(np.log(padded / np.diff(edges))))
    errors = np.sqrt(1 / padded[1:] + 1 / padded[:-1])
    # A jump at an outer class may as well be a steep slope within it, as for deaths of infants.
    around = np.pad(steps, 1, constant_values=np.inf)
    cliffs = steps - np.maximum(around[2:], around[:-2]) > _CLIFF + 2 * errors
    return _KNOTS_AT_A_CLIFF * (np.pad(cliffs, (0, 1)) | np.pad(cliffs, (1, 0)))


def _stand_out(counts: Floats, edges: Floats) -> Floats:
    values, variances = contrasts(counts, edges)
    excess = np.nan_to_num((values**2 - _SMALLEST_BUMP**2) / variances, nan=1)
    in_many = (excess.mean(axis=0) - 1) / np.sqrt(2 / len(excess)) > _REAL_BUMP
    in_one = excess.max(axis=0) > _REAL_BUMP**2 + 2 * np.log(len(excess))
    return in_one | (in_many & (len(excess) >= WINDOW))


def into_tail(first: float, length: float) -> Floats:
    """Return growing distances from 0 to ``length``, the first about as given."""
    n = np.log1p((_GROWTH_IN_TAILS - 1) * length / first) / np.log(_GROWTH_IN_TAILS)
    widths = _GROWTH_IN_TAILS ** np.arange(max(round(n), 1))
    return length * np.append(0, widths.cumsum() / widths.cumsum()[-1])
