"""Heaping: people round their age or weight, so every fifth or second class is too full.

Rounding moves a value only as far as the nearest heap. The sum of the classes around each heap
is therefore unaffected, and those classes are merged, as demographers do (Siegel and Swanson,
2004). Heaps are detected by a t test in a regression of the log-counts on a smooth trend.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu
from scipy.stats import t as student

from .._utils import Floats, Ints, Mask, record
from ..histograms import Block
from ._linalg import row_dots
from ._stacks import take_rows

#: Heaps on fives are looked for first. Among the merged classes, tens are every second.
PERIODS = (5, 2)
#: The level of the test, which is applied to each of up to 100,000 histograms.
_LEVEL = 1e-5
#: Its level for heaps on tens, given heaps on fives. Most such histograms have both.
_LEVEL_AFTER_HEAPS = 0.1
#: Heaps lower than this, as a log-ratio, cost less than merging would.
_LOWEST_HEAP = 0.05
#: The trend under the heaps has a knot every so many classes: too few to follow them.
_CLASSES_PER_KNOT = 6


@record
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
        heights, errors, critical = _estimate_heaps(total, edges, period, heaped=bool(patterns))
        first = int(np.argmax(heights[0]))
        height = float(heights[0, first])
        if stated or height > max(critical * errors[0, first], _LOWEST_HEAP):
            patterns.append(Pattern(tuple(edges), period, first, height))
            total, edges = _merged(total, edges, period, first)
    return patterns


def merge_heaps(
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
    heights, errors, critical = _estimate_heaps(block.counts, block.edges, period, heaped=merged)
    firsts = heights.argmax(axis=1)
    heaped = (heights > np.maximum(critical * errors, _LOWEST_HEAP))[np.arange(len(firsts)), firsts]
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
        yield from merge_heaps(part, shared, periods[1:], stated=stated, merged=first >= 0)


def edges_around_heaps(pooled: Block, periods: tuple[int, ...], *, stated: bool) -> Floats:
    """Return the edges that remain of one histogram, which has a class for each rounded value.

    Rounding cannot make a heap lower than the classes around it. Where one clearly is, the
    density has sharp features of its own, and those classes stay apart.
    """
    patterns = find_patterns(pooled, periods, stated=stated)
    if not patterns:
        return pooled.edges
    merged = next(merge_heaps(pooled, patterns, periods, stated=stated)).edges
    counts, cycle = pooled.counts[0], np.searchsorted(merged, pooled.edges[:-1], side="right") - 1
    is_heap = np.arange(len(counts)) % patterns[0].period == patterns[0].first
    expected = np.bincount(cycle, counts) * np.bincount(cycle, is_heap) / np.bincount(cycle)
    too_low = np.bincount(cycle, counts * is_heap) < expected - 3 * np.sqrt(expected)
    return np.union1d(merged, pooled.edges[:-1][too_low[cycle]])


def may_heap(edges: Floats) -> Mask:
    """Tell for each row of edges whether enough classes are of one width to show heaps."""
    return np.asarray(np.sum(_as_wide_as_the_last(edges), axis=-1) + 1 >= 2 * _CLASSES_PER_KNOT)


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


def _estimate_heaps(
    counts: Floats, edges: Floats, period: int, *, heaped: bool
) -> tuple[Floats, Floats, float]:
    """Regress the log-counts on a smooth trend and on heaps, in each of the possible phases.

    Return the heaps' heights and their standard errors, each (n, period), and the critical
    value of their ratio. The errors come from the residuals, so that a pattern must repeat,
    however large the counts.
    """
    classes = _even_run(edges)
    by_class = np.fmax(counts.T[classes], 0, order="C")  # a suppressed cell counts as empty
    total = by_class.sum(axis=1)
    if np.count_nonzero(total) < max(4 * period, 2 * _CLASSES_PER_KNOT):
        return np.zeros((len(counts), period)), np.full((len(counts), period), np.inf), 1.0
    typical = np.convolve(total / len(counts), np.ones(period) / period, "same")
    # However large a count, its logarithm is about 0.03 from the trend.
    roots = 1 / np.sqrt(1 / (typical + 1e-3) + 0.03**2)
    knots = np.linspace(classes[0], classes[-1], len(classes) // _CLASSES_PER_KNOT + 1)
    splines = BSpline.design_matrix(classes, np.pad(knots, 3, "edge"), 3).multiply(roots[:, None])
    solve = splu((splines.T @ splines).tocsc()).solve  # banded, so the work is linear

    phases = (classes % period == np.arange(period)[:, None]) * roots
    phases -= (splines @ solve(splines.T @ phases.T)).T
    norms = np.vecdot(phases, phases)
    by_class += 0.5
    logs = np.log(by_class, out=by_class)
    logs *= roots[:, None]
    heights, moments = (phases @ logs).T / norms, splines.T @ logs
    off_trend = row_dots(logs.T, logs.T) - row_dots(moments.T, solve(moments).T)
    unexplained = np.maximum(off_trend[:, None] - heights**2 * norms, 0)
    # Classes that weigh next to nothing add no degrees of freedom.
    n_classes = np.sum(roots**2) ** 2 / np.sum(roots**4)
    degrees_of_freedom = max(n_classes * (1 - (splines.shape[1] + 1) / len(classes)), 1)
    critical = student.isf(_LEVEL_AFTER_HEAPS if heaped else _LEVEL, degrees_of_freedom)
    return heights, np.sqrt(unexplained / degrees_of_freedom / norms), float(critical)


def _merged(counts: Floats, edges: Floats, period: int, first: int) -> tuple[Floats, Floats]:
    """Merge each whole cycle of classes that has a heap at its centre."""
    classes = _even_run(edges)
    starts = classes[(classes - first + period // 2) % period == 0]
    starts = starts[starts + period - 1 <= classes.max(initial=0)]
    inner = (starts[:, None] + np.arange(1, period)).ravel()
    kept = np.setdiff1d(np.arange(len(edges)), inner)
    return np.add.reduceat(counts, kept[:-1], axis=1), edges[kept]
