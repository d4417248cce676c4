"""The tail prior, given a published mean or total.

The closed classes fix their part of the mean closely, so what is left over belongs to the tail.
"""

import numpy as np
from scipy.optimize.elementwise import find_root

from .._utils import Floats, Ints
from ..space import from_axis
from ._hazards import Hazards
from ._stacks import rows_of
from ._tail_prior import Tail

#: The mean of a closed class is known within this part of its width, and that of the tail, from
#: the hazard alone, within this part of its distance from the edge. Measured on county incomes.
_CLASS_MEAN_SD = 0.015
_TAIL_MEAN_SD = 0.3


def match_means(
    tail: Tail, hazards: Hazards, counts: Floats, edges: Floats, means: Floats
) -> Hazards:
    """Make the upper tails lighter or heavier, toward the means that the table leaves for them."""
    scale, sizes = tail.scale, counts.sum(axis=1)
    rows = np.flatnonzero(~np.isnan(means + sizes))  # a suppressed cell leaves nothing known
    shares, limits = counts[rows] / sizes[rows, None], from_axis(rows_of(edges, rows), scale)
    closed, tail_shares, widths = shares[:, :-1], shares[:, -1], np.diff(limits)[..., :-1]
    centres = _class_means(counts[rows, :-1], limits[..., :-1])
    left_over = means[rows] - np.vecdot(closed, centres) - tail_shares * limits[..., -2]
    variances = (_CLASS_MEAN_SD * np.vecdot(closed, widths)) ** 2
    variances += np.vecdot(closed, widths**2) / 12 / sizes[rows]

    # Weigh what the hazard predicts against what the mean leaves, by their precisions.
    predicted = _mean_excess(tail, hazards, hazards.slope[rows, 0], rows)
    tail_variances = (_TAIL_MEAN_SD * predicted) ** 2
    gains = tail_shares * tail_variances / (tail_shares**2 * tail_variances + variances)
    wanted = predicted + gains * (left_over - tail_shares * predicted)
    return _with_mean_excess(tail, hazards, wanted, rows)


def match_totals(tail: Tail, hazards: Hazards, class_means: Floats) -> Hazards:
    """Make the upper tails lighter or heavier, toward their own known means."""
    rows = np.flatnonzero(~np.isnan(class_means))
    excesses = class_means - from_axis(tail.outer.edge[..., 0], tail.scale)
    return _with_mean_excess(tail, hazards, excesses[rows], rows) if rows.size else hazards


def _mean_excess(tail: Tail, hazards: Hazards, slopes: Floats, rows: Ints) -> Floats:
    """Return how far beyond its edge the mean of some tails would lie, with these slopes."""
    x = rows_of(tail.room, rows) * np.linspace(0, 1, 40) ** 2
    edge, unit = rows_of(tail.outer.edge, rows), rows_of(tail.outer.unit, rows)
    excesses = from_axis(edge + unit * x, tail.scale) - from_axis(edge, tail.scale)
    part = Hazards(*(values[rows] for values in hazards)).with_slopes(slopes[:, None])
    masses = -np.diff(np.exp(-part.cumulative(x)))
    return np.vecdot(masses, excesses[..., 1:] + excesses[..., :-1]) / 2 / masses.sum(axis=1)


def _with_mean_excess(tail: Tail, hazards: Hazards, wanted: Floats, rows: Ints) -> Hazards:
    # The heaviest tail still has a mean, and the lightest still continues the curve.
    levels, slopes = hazards.level[rows, 0], hazards.slope[:, 0].copy()
    heaviest = (-0.9 if tail.scale == "linear" else 0) * levels
    lightest = np.maximum(2 * levels, slopes[rows])
    found = find_root(
        lambda slopes, rows, wanted: _mean_excess(tail, hazards, slopes, rows) - wanted,
        (heaviest, lightest),
        args=(rows, wanted),
        tolerances={"xatol": 1e-4},
    )
    bounds = np.where(wanted > _mean_excess(tail, hazards, slopes[rows], rows), heaviest, lightest)
    slopes[rows] = np.where(found.success, found.x, bounds)
    return hazards.with_slopes(slopes[:, None])


def _class_means(counts: Floats, limits: Floats) -> Floats:
    """Move each midpoint toward the higher neighbour, as an exponential between them would."""
    widths = np.diff(limits)
    midpoints = limits[..., :-1] + widths / 2
    if widths.shape[-1] < 2:
        return midpoints
    # As np.gradient, which cannot take other points for each row.
    gaps = np.diff(midpoints)
    steps = np.diff(np.log((counts + 0.5) / widths)) / gaps
    inner = steps[:, :-1] + np.diff(steps) * gaps[..., :-1] / (gaps[..., :-1] + gaps[..., 1:])
    slopes = np.hstack([steps[:, :1], inner, steps[:, -1:]])
    return midpoints + widths * np.clip(slopes * widths / 12, -0.25, 0.25)
