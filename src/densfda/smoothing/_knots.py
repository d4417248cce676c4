"""Where the knots go when the user gives none."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._typing import Floats
from ..histograms import Block

_MAX_BLOCKS = 100
#: Two knots in one class would be more than its count can inform.
_KNOTS_PER_CLASS = 1.5
_WIDEST_RATIO, _MOST_ADDED = 4.3, 8


def main_blocks(blocks: list[Block]) -> list[Block]:
    """Return the sets of classes to learn from: the most used, with ties broken at random."""
    shuffled = [blocks[i] for i in np.random.default_rng(0).permutation(len(blocks))]
    return sorted(shuffled, key=lambda block: -len(block.rows))[:_MAX_BLOCKS]


def place_knots(
    blocks: list[Block], n_knots: int, need: Callable[[Block], Floats] | None = None
) -> Floats:
    """Give each class the same number of knots, or a number in proportion to its need."""
    blocks = main_blocks(blocks)
    edges = np.unique(np.concatenate([block.edges for block in blocks]))
    ranks = np.zeros(len(edges))
    for block in blocks:
        needs = np.ones(block.counts.shape[1]) if need is None else need(block)
        ranks += len(block.rows) * np.interp(edges, block.edges, np.append(0, needs.cumsum()))
    return np.interp(np.linspace(0, ranks[-1], n_knots), ranks, edges)


def graded(knots: Floats) -> Floats:
    """Add knots where an interval is many times as wide as its neighbour.

    A steep slope in the narrow one would otherwise throw the spline far off in the wide one.
    """
    for _ in range(_MOST_ADDED):
        steps = np.diff(np.log(np.diff(knots)))
        at = int(np.abs(steps).argmax()) + 1
        if abs(steps[at - 1]) < np.log(_WIDEST_RATIO):
            break
        narrow = knots[at] - knots[at - 1 if steps[at - 1] > 0 else at + 1]
        knots = np.sort(np.append(knots, knots[at] + 1.5 * narrow))
    return knots


def count_intervals(n_classes: int) -> int:
    """Return how many intervals between knots the likelihood smoother takes by default.

    Few classes need knots within them. Many get fewer knots than classes, so that the
    spline cannot follow a census that heaps on every second or fifth class.
    """
    return int(np.clip(min(_KNOTS_PER_CLASS * n_classes, 14 + (n_classes - 5) / 5), 8, 32))


def knots_needed(counts: Floats, widths: Floats, n_intervals: int) -> Floats:
    """Share out the intervals between knots among classes too many to have one each.

    Equal parts go by class, by the root of the count, and by the bend of the log-density
    beyond its sampling error, so that a spike in one class of a hundred gets its knots.
    """
    if _KNOTS_PER_CLASS * len(counts) <= n_intervals + 1:
        return np.ones(len(counts))
    bends = np.abs(np.diff(np.log((counts + 0.5) / widths), 2))
    errors = np.sqrt(np.convolve(1 / (counts + 0.5), [1, 4, 1], "valid"))
    sharp = maximum_filter1d(np.pad(np.sqrt(np.maximum(bends - 3 * errors, 0)), 1), 3)
    needs = 1 / len(counts) + np.sqrt(counts) / np.sqrt(counts).sum() + sharp / (sharp.sum() + 1)
    for _ in range(20):  # what exceeds the most that a class can use goes to the others
        needs = np.minimum(needs * n_intervals / needs.sum(), _KNOTS_PER_CLASS)
    return needs
