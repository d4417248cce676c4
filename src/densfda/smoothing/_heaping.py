"""Heaping: people round their age or weight, so every fifth or second class is too full.

Rounding moves a value only as far as the nearest heap. So the sum of the classes around
each heap can still be believed, and those classes are merged.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.stats import t as student

from .._utils import Floats, Ints, Mask
from ..histograms import Block
from ._linalg import row_dots
from ._stacks import take_rows

#: Heaps on fives are looked for first. Among the merged classes, tens are every second.
PERIODS = (5, 2)
_FEWEST_CYCLES = 4
#: The chance that a histogram without heaps is taken to have them; and that one with heaps
#: on fives is wrongly taken to prefer the tens, as most such histograms do.
_FALSE_ALARM, _FALSE_ALARM_AFTER_HEAPS = 1e-5, 0.1
#: Heaps lower than this, as a log-ratio, cost less than merging would.
_LOWEST_HEAP = 0.05
#: Chance makes a heap fall this many standard deviations short less than once in 1,000.
_SUNKEN_SD = 3.1
#: The trend under the heaps has a knot every so many classes: too few to follow them.
_CLASSES_PER_KNOT = 6
_FEWEST_CLASSES = 2 * _CLASSES_PER_KNOT
#: In weighing the classes, no count is taken as more exact than one of this size.
_MOST_EXACT = 1000


class Pattern(NamedTuple):
    """Heaps in every ``period``-th of the classes that lie between ``edges``."""

    edges: tuple[float, ...]
    period: int
    first: int  #: the first class with a heap
    height: float  #: the log-ratio of a heap to the other classes, in the sum of the histograms


def find_patterns(block: Block, periods: tuple[int, ...], *, stated: bool) -> list[Pattern]:
    """Return the patterns that the block's histograms share, or that the user has stated."""
    patterns: list[Pattern] = []
    total, edges = np.nansum(block.counts, axis=0, keepdims=True), block.edges
    for period in periods:
        heights, errors, threshold = _heaps(total, edges, period, heaped=bool(patterns))
        first = int(np.argmax(heights[0]))
        height = float(heights[0, first])
        if stated or height > max(threshold * errors[0, first], _LOWEST_HEAP):
            patterns.append(Pattern(tuple(edges), period, first, height))
            total, edges = _merged(total, edges, period, first)
    return patterns


def without_heaps(
    block: Block,
    shared: list[Pattern],
    periods: tuple[int, ...],
    *,
    stated: bool,
    merged: bool = False,
) -> Iterator[Block]:
    """Split a block by how its histograms heap, with the classes around each heap merged.

    A histogram heaps if it shows so itself, or if the collection does and it is too small
    to show otherwise.
    """
    if not periods:
        yield block
        return
    period = periods[0]
    heights, errors, threshold = _heaps(block.counts, block.edges, period, heaped=merged)
    firsts = heights.argmax(axis=1)
    heaped = (heights > np.maximum(threshold * errors, _LOWEST_HEAP))[
        np.arange(len(firsts)), firsts
    ]
    for pattern in shared:
        if (pattern.edges, pattern.period) == (tuple(block.edges), period):
            most = heights[:, pattern.first] + 2 * errors[:, pattern.first]
            follows = stated | (most > max(pattern.height / 2, _LOWEST_HEAP))
            firsts[follows], heaped = pattern.first, heaped | follows
    firsts[~(heaped | stated)] = -1
    phases = np.unique(firsts).tolist()
    for first in phases:
        part = take_rows(block, firsts == first) if len(phases) > 1 else block
        if first >= 0:
            part = Block(part.rows, *_merged(part.counts, part.edges, period, first))
        yield from without_heaps(part, shared, periods[1:], stated=stated, merged=first >= 0)


def borders_around_heaps(pooled: Block, periods: tuple[int, ...], *, stated: bool) -> Floats:
    """Return the edges that remain of one histogram, which has a class for each rounded value.

    Rounding cannot make a heap lower than the classes around it. Where one is, the density
    has sharp features of its own, and those classes stay apart.
    """
    patterns = find_patterns(pooled, periods, stated=stated)
    if not patterns:
        return pooled.edges
    merged = next(without_heaps(pooled, patterns, periods, stated=stated)).edges
    counts, cycle = pooled.counts[0], np.searchsorted(merged, pooled.edges[:-1], side="right") - 1
    is_heap = np.arange(len(counts)) % patterns[0].period == patterns[0].first
    expected = np.bincount(cycle, counts) * np.bincount(cycle, is_heap) / np.bincount(cycle)
    sunken = np.bincount(cycle, counts * is_heap) < expected - _SUNKEN_SD * np.sqrt(expected)
    return np.union1d(merged, pooled.edges[:-1][sunken[cycle]])


def may_heap(edges: Floats) -> Mask:
    """Tell for each row of edges whether enough classes are of one width to show heaps."""
    return np.asarray(np.sum(_as_wide_as_the_last(edges), axis=-1) + 1 >= _FEWEST_CLASSES)


def _as_wide_as_the_last(edges: Floats) -> Mask:
    widths = np.diff(edges)
    return np.isclose(widths[..., 1:], widths[..., :-1], rtol=1e-6, atol=0)


def _even_run(edges: Floats) -> Ints:
    """Return the longest run of classes of one width, less the first class of all.

    That one often holds a true spike, such as the deaths of infants.
    """
    runs = np.append(0, np.cumsum(~_as_wide_as_the_last(edges)))
    classes = np.flatnonzero(runs == np.bincount(runs).argmax())
    return classes[classes > 0]


def _heaps(
    counts: Floats, edges: Floats, period: int, *, heaped: bool
) -> tuple[Floats, Floats, float]:
    """Regress the log-counts on a smooth trend and on heaps, in each of the possible phases.

    Return the heaps' heights and their standard errors, each (n, period), and how many
    standard errors prove heaping. The errors come from the scatter between the cycles, so
    that a pattern must repeat, however large the counts.
    """
    classes = _even_run(edges)
    by_class = np.fmax(counts.T[classes], 0, order="C")  # a suppressed cell counts as empty
    total = by_class.sum(axis=1)
    if np.count_nonzero(total) < max(_FEWEST_CYCLES * period, _FEWEST_CLASSES):
        return np.zeros((len(counts), period)), np.full((len(counts), period), np.inf), 1.0
    typical = np.convolve(total / len(counts), np.ones(period) / period, "same")
    roots = np.sqrt(1 / (1 / (typical + 1e-3) + 1 / _MOST_EXACT))
    knots = np.linspace(classes[0], classes[-1], len(classes) // _CLASSES_PER_KNOT + 1)
    splines = BSpline.design_matrix(classes, np.pad(knots, 3, "edge"), 3).toarray()
    trend = np.linalg.qr(splines * roots[:, None])[0]

    phases = (classes % period == np.arange(period)[:, None]) * roots
    phases -= phases @ trend @ trend.T
    norms = np.vecdot(phases, phases)
    by_class += 0.5
    logs = np.log(by_class, out=by_class)
    logs *= roots[:, None]
    heights, smooth = (phases @ logs).T / norms, (trend.T @ logs).T
    off_trend = row_dots(logs.T, logs.T) - row_dots(smooth, smooth)
    unexplained = np.maximum(off_trend[:, None] - heights**2 * norms, 0)
    # Classes that weigh next to nothing add no degrees of freedom.
    n_classes = np.sum(roots**2) ** 2 / np.sum(roots**4)
    freedom = max(n_classes * (1 - (trend.shape[1] + 1) / len(classes)), 1)
    threshold = student.isf(_FALSE_ALARM_AFTER_HEAPS if heaped else _FALSE_ALARM, freedom)
    return heights, np.sqrt(unexplained / freedom / norms), float(threshold)


def _merged(counts: Floats, edges: Floats, period: int, first: int) -> tuple[Floats, Floats]:
    """Merge each whole cycle of classes that has a heap at its centre."""
    classes = _even_run(edges)
    starts = classes[(classes - first + period // 2) % period == 0]
    starts = starts[starts + period - 1 <= classes.max(initial=0)]
    inner = (starts[:, None] + np.arange(1, period)).ravel()
    kept = np.setdiff1d(np.arange(len(edges)), inner)
    return np.add.reduceat(counts, kept[:-1], axis=1), edges[kept]
