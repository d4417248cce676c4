"""Classes for raw observations, so fine that counting in them loses nothing."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .._utils import Floats, Interval, Scale
from ..histograms import Block, Observations
from ..space import from_axis, to_axis
from ._clumps import find_clumps
from ._heaping import borders_around_heaps
from ._knots import graded

#: Several classes lie between two knots even where the knots are densest.
_FEWEST_CLASSES, _MOST_CLASSES = 30, 160
#: Quantiles of this many values place the edges as well as those of all would.
_MAX_VALUES = 200_000
#: Values on a lattice of more points than this are as good as continuous.
_MAX_LATTICE = 2000


class FineClasses(NamedTuple):
    """Classes for raw observations."""

    edges: Floats  #: in the data's units
    heaped: bool  #: whether the values heap, so that classes are wider or knots fewer
    most_intervals: Floats | None = None  #: between knots, in each class


def fine_classes(
    observations: Observations,
    limits: Interval,
    scale: Scale,
    periods: tuple[int, ...],
    *,
    stated: bool,
) -> FineClasses:
    """Return edges at quantiles of all the values, closer in the tails.

    Each lies halfway between two distinct values, so that no class catches more than its
    part of values that were rounded. Widths change gradually, also toward a wild value.
    """
    values = observations.values
    if len(values) > _MAX_VALUES:
        values = np.append(np.random.default_rng(0).choice(values, _MAX_VALUES), values.min())
    distinct, counts = np.unique(np.append(values, observations.values.max()), return_counts=True)
    lower, upper = _outer_edges(distinct, limits)
    if len(distinct) == 1:
        return FineClasses(np.array([lower, upper]), heaped=False)
    borders, heaped, _ = _borders(distinct, counts, periods, stated=stated)

    n = counts.sum()
    below = np.append(0, counts.cumsum())[np.searchsorted(distinct, borders)] / n
    n_classes = int(np.clip(2 * np.sqrt(n), _FEWEST_CLASSES, _MOST_CLASSES))
    levels = _levels(n_classes, outermost=min(3 / n, 0.1))
    nearest = np.searchsorted(below[:-1] + np.diff(below) / 2, levels)
    edges = np.concatenate([[lower], np.unique(borders[nearest]), [upper]])
    axis = to_axis(edges, scale)
    added = from_axis(np.setdiff1d(graded(axis[np.isfinite(axis)], growth=1.6), axis), scale)
    edges = np.union1d(edges, _beside_values(added, distinct))
    if heaped or not periods:
        return FineClasses(edges, heaped)
    return FineClasses(edges, *find_clumps(distinct, counts, edges))


def _outer_edges(distinct: Floats, limits: Interval) -> Interval:
    """Widen the limits by half the step to which values were rounded, but not across zero."""
    half_step = np.diff(distinct).min() / 2 if len(distinct) > 1 else 0
    lower, upper = min(limits[0], distinct[0] - half_step), max(limits[1], distinct[-1] + half_step)
    return (limits[0] if lower <= 0 <= limits[0] else lower), upper


def _borders(
    distinct: Floats, counts: Floats, periods: tuple[int, ...], *, stated: bool
) -> FineClasses:
    """Return the points halfway between distinct values, or between heaps if there are any."""
    halfway = distinct[:-1] + np.diff(distinct) / 2
    step = np.median(np.diff(distinct))
    places = np.round((distinct - distinct[counts.argmax()]) / step)
    on_lattice = np.isclose(places * step, distinct - distinct[counts.argmax()], 1e-9, 1e-6 * step)
    on_lattice &= np.abs(places) <= _MAX_LATTICE / 2
    if counts[on_lattice].sum() < 0.9 * counts.sum():
        return FineClasses(halfway, heaped=False)
    cells = (places[on_lattice] - places[on_lattice][0]).astype(int)
    lattice = distinct[on_lattice][0] + step * (np.arange(cells[-1] + 2) - 0.5)
    block = Block(np.zeros(1, dtype=int), np.bincount(cells, counts[on_lattice])[None], lattice)
    kept = borders_around_heaps(block, periods, stated=stated)
    if len(kept) == len(lattice):
        return FineClasses(halfway, heaped=False)
    beyond = halfway[(halfway < lattice[0]) | (halfway > lattice[-1])]
    return FineClasses(np.union1d(kept[1:-1], beyond), heaped=True)


def _levels(n_classes: int, outermost: float) -> Floats:
    """Space levels evenly in a blend of the probability and its logit."""
    logits = np.linspace(logit(outermost), -logit(outermost), 1000)
    blend = 2 * expit(logits) + logits / np.ptp(logits)
    return np.interp(np.linspace(blend[0], blend[-1], n_classes - 1), blend, expit(logits))


def _beside_values(points: Floats, distinct: Floats) -> Floats:
    """Move each point that would cut the cell of a rounded value to that cell's border."""
    step = np.median(np.diff(distinct))
    nearest = distinct[np.searchsorted(distinct[:-1] + np.diff(distinct) / 2, points)]
    return points[np.abs(points - nearest) >= step / 2]
