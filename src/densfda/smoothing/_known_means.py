"""What a published mean says of the open class at the top.

The closed classes fix their part of the mean closely, so what is left over is the tail's.
"""

import numpy as np
from scipy.optimize.elementwise import find_root

from .._utils import Floats, Ints, Scale
from ..space import from_axis
from ._stacks import rows_of
from ._tails import Hazards, Side

#: The means of the closed classes are known within about this part of their widths, and that of
#: the open class, from the hazard alone, within this part of its distance from its edge.
_CLASS_MEAN_SD, _TAIL_MEAN_SD = 0.015, 0.3
#: The range of β / h₀. Beyond it a tail no longer continues the curve, and the fit shares out
#: what is left of the mean. On a log axis, a hazard that falls would give no mean at all.
_HEAVIEST, _LIGHTEST = {"linear": -0.9, "log": 0.0}, 2.0
_N_POINTS = 40


def bent_to_means(
    hazards: Hazards, counts: Floats, edges: Floats, means: Floats, side: Side, scale: Scale
) -> Hazards:
    """Make the upper tails lighter or heavier, toward the means that the table leaves for them."""
    sizes = counts.sum(axis=1)
    rows = np.flatnonzero(~np.isnan(means + sizes))  # a suppressed cell leaves nothing known
    shares, limits = counts[rows] / sizes[rows, None], from_axis(rows_of(edges, rows), scale)
    closed, open_shares, widths = shares[:, :-1], shares[:, -1], np.diff(limits)[..., :-1]
    centres = _class_means(counts[rows, :-1], limits[..., :-1])
    left_over = means[rows] - np.vecdot(closed, centres) - open_shares * limits[..., -2]
    variances = (_CLASS_MEAN_SD * np.vecdot(closed, widths)) ** 2
    variances += np.vecdot(closed, widths**2) / 12 / sizes[rows]

    x = (edges[..., -1:] - side.edge) / side.unit * np.linspace(0, 1, _N_POINTS) ** 2
    excesses = from_axis(side.edge + side.unit * x, scale) - from_axis(side.edge, scale)
    excesses = (excesses[..., 1:] + excesses[..., :-1]) / 2

    def mean_excess(slopes: Floats, rows: Ints) -> Floats:
        part = Hazards(*(values[rows] for values in hazards)).with_slopes(slopes[:, None])
        masses = -np.diff(np.exp(-part.cumulative(rows_of(x, rows))))
        return np.vecdot(masses, rows_of(excesses, rows)) / masses.sum(axis=1)

    # Weigh what the hazard expects against what the mean leaves, by their precisions.
    levels, slopes = hazards.level[rows, 0], hazards.slope[:, 0].copy()
    expected = mean_excess(slopes[rows], rows)
    tail_variances = (_TAIL_MEAN_SD * expected) ** 2
    gains = open_shares * tail_variances / (open_shares**2 * tail_variances + variances)
    wanted = expected + gains * (left_over - open_shares * expected)

    heaviest, lightest = _HEAVIEST[scale] * levels, np.maximum(_LIGHTEST * levels, slopes[rows])
    found = find_root(
        lambda slopes, rows, wanted: mean_excess(slopes, rows) - wanted,
        (heaviest, lightest),
        args=(rows, wanted),
        tolerances={"xatol": 1e-4},
    )
    slopes[rows] = np.where(found.success, found.x, np.where(wanted > expected, heaviest, lightest))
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
