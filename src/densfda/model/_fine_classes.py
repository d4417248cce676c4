"""Classes for raw observations, so fine that counting in them loses nothing.

Values may also have many ties on no regular grid: an hourly wage is a round yearly one over
2,080, and a body mass index a round weight over a round height. At fine detail, such a sample
has the effective size 1/τ, where τ is the sum of the squared shares of the ties. A smooth
estimate from n observations resolves some multiple of n^(1/5) features, and the spline gets no
more knots than that.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logit

from .._utils import Floats, Interval, Scale, record
from ..histograms import Block
from ..space import from_axis, to_axis
from ._heaping import edges_around_heaps
from ._knots import graded

#: The least and the greatest number of classes. Several lie between two knots even where the
#: knots are densest.
_N_CLASSES = (30, 160)
#: A systematic sample of this many values places the edges as well as all of them would.
_MAX_VALUES = 200_000
#: Values on a lattice that reaches further than this from their mode are as good as continuous.
_MAX_LATTICE = 1000
#: The multiple of n^(1/5). With more, surveys' wages and body masses come out wavy.
_INTERVALS_WITH_TIES = 7.0


@record
class FineClasses(NamedTuple):
    """Classes for raw observations."""

    edges: Floats  #: in the data's units
    heaped: bool  #: whether the values heap, so that classes are wider or knots fewer
    most_intervals: Floats | None = None  #: between knots, in each class; None without ties


def fine_classes(
    values: Floats, limits: Interval, scale: Scale, periods: tuple[int, ...], *, stated: bool
) -> FineClasses:
    """Return edges at quantiles of all the values, closer in the tails.

    Each lies halfway between two distinct values, so that no class catches more than its
    part of values that were rounded. Widths change gradually, also toward an extreme value.
    """
    ordered = np.sort(values)
    sample = np.append(ordered[:: len(values) // _MAX_VALUES + 1], ordered[-1])
    distinct, counts = np.unique(sample, return_counts=True)
    lower, upper = _outer_edges(distinct, limits)
    if len(distinct) == 1:
        return FineClasses(np.array([lower, upper]), heaped=False)
    candidates, heaped = _candidate_edges(distinct, counts, periods, stated=stated)

    n = counts.sum()
    below = np.append(0, counts.cumsum())[np.searchsorted(distinct, candidates)] / n
    levels = _levels(int(np.clip(2 * np.sqrt(n), *_N_CLASSES)), outermost=min(3 / n, 0.1))
    nearest = np.searchsorted(below[:-1] + np.diff(below) / 2, levels)
    edges = np.concatenate([[lower], np.unique(candidates[nearest]), [upper]])
    axis = to_axis(edges, scale)
    added = from_axis(np.setdiff1d(graded(axis[np.isfinite(axis)], growth=1.6), axis), scale)
    edges = np.union1d(edges, _between_values(added, distinct))
    if heaped or not periods:
        return FineClasses(edges, heaped)
    return _with_ties(distinct, counts, edges)


def _outer_edges(distinct: Floats, limits: Interval) -> Interval:
    """Widen the limits by half the step to which values were rounded, but not across zero."""
    half_step = np.diff(distinct).min() / 2 if len(distinct) > 1 else 0
    lower, upper = min(limits[0], distinct[0] - half_step), max(limits[1], distinct[-1] + half_step)
    return (limits[0] if lower <= 0 <= limits[0] else lower), upper


def _candidate_edges(
    distinct: Floats, counts: Floats, periods: tuple[int, ...], *, stated: bool
) -> tuple[Floats, bool]:
    """Return the points halfway between distinct values, or between heaps if there are any."""
    halfway = distinct[:-1] + np.diff(distinct) / 2
    step, from_mode = np.median(np.diff(distinct)), distinct - distinct[counts.argmax()]
    places = np.round(from_mode / step)
    on_lattice = np.isclose(places * step, from_mode, 1e-9, 1e-6 * step)
    on_lattice &= np.abs(places) <= _MAX_LATTICE
    if counts[on_lattice].sum() < 0.9 * counts.sum():
        return halfway, False
    cells = (places[on_lattice] - places[on_lattice][0]).astype(int)
    lattice = distinct[on_lattice][0] + step * (np.arange(cells[-1] + 2) - 0.5)
    block = Block(np.zeros(1, dtype=int), np.bincount(cells, counts[on_lattice])[None], lattice)
    kept = edges_around_heaps(block, periods, stated=stated)
    if len(kept) == len(lattice):
        return halfway, False
    beyond = halfway[(halfway < lattice[0]) | (halfway > lattice[-1])]
    return np.union1d(kept[1:-1], beyond), True


def _levels(n_classes: int, outermost: float) -> Floats:
    """Space levels evenly in a blend of the probability and its logit."""
    logits = np.linspace(logit(outermost), -logit(outermost), 1000)
    blend = 2 * expit(logits) + logits / np.ptp(logits)
    return np.interp(np.linspace(blend[0], blend[-1], n_classes - 1), blend, expit(logits))


def _between_values(points: Floats, distinct: Floats) -> Floats:
    """Leave out each point that would cut the cell of a rounded value."""
    step = np.median(np.diff(distinct))
    nearest = distinct[np.searchsorted(distinct[:-1] + np.diff(distinct) / 2, points)]
    return points[np.abs(points - nearest) >= step / 2]


def _with_ties(distinct: Floats, counts: Floats, edges: Floats) -> FineClasses:
    """Limit the knots in each class by the ties near it."""
    shares, excess = counts / counts.sum(), _excess_of_ties(distinct, counts) / counts.sum()
    if np.count_nonzero(excess) < 4:  # a few, such as zeros and a ceiling, are real features
        return FineClasses(edges, heaped=False)
    squares, contents = (np.histogram(distinct, edges, weights=w)[0] for w in (excess**2, shares))
    local_squares, local_contents = gaussian_filter1d([squares, contents], len(contents) / 10)
    effective_size = (local_contents + 1 / counts.sum()) / (local_squares + 1e-20)
    # As for any smooth density, half go evenly and half by the root of the contents.
    parts = (1 / len(contents) + np.sqrt(contents) / np.sqrt(contents).sum()) / 2
    most_intervals = _INTERVALS_WITH_TIES * effective_size ** (1 / 5) * parts
    return FineClasses(edges, bool(excess.sum() >= 0.02), most_intervals)


def _excess_of_ties(distinct: Floats, counts: Floats) -> Floats:
    """Return by how much each value's count exceeds what its fuller neighbour would give it.

    It must do so by three standard errors and twofold, which the top of a narrow peak does not.
    """
    widths = np.gradient(distinct)
    densities = counts / widths
    own, expected = counts[1:-1], np.maximum(densities[:-2], densities[2:]) * widths[1:-1]
    excess = own - expected
    return np.pad(excess * ((excess > 3 * np.sqrt(own + expected)) & (own > 2 * expected)), 1)
