"""The default knots. They only bound the resolution; the penalty decides the smoothness."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import brentq

from .._utils import Floats, Mask
from ._contrasts import WINDOW, log_contrasts

#: With this many knots a class, a spline can take any shares and still be smooth between them.
_KNOTS_PER_CLASS = 1.5
#: Enough for every single year of age. The cost of a fit grows with the cube of this.
_MAX_INTERVALS = 160
#: A narrow feature gets knots if its contrast has this z-score, which chance gives once in
#: 100,000, and changes a height by more than a hundredth.
_SIGNIFICANT = 4.5
#: Into a tail, each interval is this much wider than the one before.
_GROWTH_IN_TAILS = 1.3


class KnotDensity(NamedTuple):
    """The number of knot intervals that some histograms need, piece by piece of the axis."""

    n_rows: int
    edges: Floats
    intervals: Floats

    def between(self, points: Floats) -> Floats:
        """Return the intervals that are needed from each point to the next."""
        return np.diff(np.interp(points, self.edges, np.append(0, self.intervals.cumsum())))


def place_knots(
    targets: list[KnotDensity], minimums: list[KnotDensity], n_knots: int | None
) -> Floats:
    """Place knots at equally spaced quantiles of a knot density.

    That density is the weighted mean of ``targets``, raised wherever it is below a minimum.
    """
    edges = np.unique(np.concatenate([density.edges for density in targets + minimums]))
    mean = np.average([d.between(edges) for d in targets], 0, [d.n_rows for d in targets])
    ranks = np.append(0, np.max([mean, *(d.between(edges) for d in minimums)], axis=0).cumsum())
    n_knots = n_knots or int(np.clip(round(ranks[-1].round(6)), 1, _MAX_INTERVALS)) + 1
    return np.interp(np.linspace(0, ranks[-1], n_knots), ranks, edges)


def limit_knot_density(knots: Floats, limit: KnotDensity) -> Floats:
    """Return knots that are nowhere denser than a limit, as far as that reaches."""
    pieces = np.union1d(knots, limit.edges)
    given = KnotDensity(1, knots, np.ones(len(knots) - 1)).between(pieces)
    allowed = limit.between(pieces)
    intervals = np.where(allowed > 0, np.minimum(given, allowed), given)
    return place_knots([KnotDensity(1, pieces, intervals)], [], None)


def graded(points: Floats, growth: float = 2.0) -> Floats:
    """Add points until no interval is much over ``growth`` times as wide as its neighbour.

    A steep slope in the narrow one would otherwise make a spline overshoot in the wide one.
    """
    for _ in range(_MAX_INTERVALS if len(points) > 2 else 0):
        steps = np.diff(np.log(np.diff(points)))
        at = int(np.abs(steps).round(9).argmax()) + 1
        if abs(steps[at - 1]) < np.log(2.1 * growth):  # what is left must be the wider part
            break
        narrow = points[at] - points[at - 1 if steps[at - 1] > 0 else at + 1]
        points = np.sort(np.append(points, points[at] + growth * narrow))
    return points


def for_smooth_densities(counts: Floats) -> Floats:
    """Return the intervals that each closed class needs if the densities are smooth.

    Few classes need knots within them. Many share from 8 to 40 intervals, as Ruppert (2002)
    advises: half of them evenly, and half by the root of their contents.
    """
    n_classes = counts.shape[1]
    n_intervals = np.clip(min(_KNOTS_PER_CLASS * n_classes, 13 + n_classes / 5), 8, 40)
    if _KNOTS_PER_CLASS * n_classes <= n_intervals + 1:
        return np.full(n_classes, n_intervals / n_classes)
    roots = np.sqrt(np.nansum(counts, axis=0) + 1e-9)
    parts = 1 / n_classes + roots / roots.sum()

    def capped(factor: float) -> Floats:
        return np.minimum(factor * parts, _KNOTS_PER_CLASS)

    return capped(brentq(lambda factor: capped(factor).sum() - n_intervals, 0, 2 * n_classes))


def for_features(counts: Floats, edges: Floats) -> Floats:
    """Return the intervals that each closed class needs for significant narrow features.

    Classes are merged in twos, fours and so on. Wherever a feature as narrow as the merged
    classes is significant, in one histogram, in many or in their sum, each gets its knots.
    """
    n_classes = counts.shape[1]
    needs, size = np.zeros(n_classes), 1
    while n_classes >= WINDOW * size:
        starts = np.arange(0, n_classes, size)
        merged = np.add.reduceat(counts, starts, axis=1)
        limits = np.append(edges[starts], edges[-1])
        rough = _is_rough(merged, limits) | _is_rough(merged.sum(axis=0)[None], limits)
        near = maximum_filter1d(np.pad(rough, WINDOW // 2), WINDOW)
        needs = np.maximum(needs, np.repeat(near, size)[:n_classes] * _KNOTS_PER_CLASS / size)
        size *= 2
    return needs


def for_jumps(counts: Floats, edges: Floats) -> Floats:
    """Give five intervals to each class beside a jump, where a cubic spline would oscillate.

    At a jump, the log-height changes by significantly more than 2 beyond its neighbours' changes.
    """
    padded = np.nansum(counts, axis=0) + 0.5
    steps = np.abs(np.diff(np.log(padded / np.diff(edges))))
    errors = np.sqrt(1 / padded[1:] + 1 / padded[:-1])
    # A jump at an outer class may as well be a steep slope within it, as for deaths of infants.
    around = np.pad(steps, 1, constant_values=np.inf)
    jumps = steps - np.maximum(around[2:], around[:-2]) > 2 + 2 * errors
    return 5 * (np.pad(jumps, (0, 1)) | np.pad(jumps, (1, 0)))


def into_tail(first: float, length: float) -> Floats:
    """Return growing distances from 0 to ``length``, the first about as given."""
    n = np.log1p((_GROWTH_IN_TAILS - 1) * length / first) / np.log(_GROWTH_IN_TAILS)
    widths = _GROWTH_IN_TAILS ** np.arange(max(round(n), 1))
    return length * np.append(0, widths.cumsum() / widths.cumsum()[-1])


def _is_rough(counts: Floats, edges: Floats) -> Mask:
    values, variances = log_contrasts(counts, edges)
    excess = np.nan_to_num((values**2 - 0.01**2) / variances, nan=1)
    in_many = (excess.mean(axis=0) - 1) / np.sqrt(2 / len(excess)) > _SIGNIFICANT
    in_one = excess.max(axis=0) > _SIGNIFICANT**2 + 2 * np.log(len(excess))
    return np.asarray(in_one | (in_many & (len(excess) >= WINDOW)))
