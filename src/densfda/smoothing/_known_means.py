"""What a published mean says of the open class at the top.

The closed classes fix their part of the mean closely, so what is left over is the tail's.
"""

import numpy as np
from scipy.optimize.elementwise import find_root

from .._typing import Floats, Ints, Scale
from ..space._axis import from_axis
from ._tails import Hazards, Side

#: The mean of a closed class is known within about this part of its width, and that of the
#: open class, from the hazard alone, within this part of its distance from its edge.
_CLASS_MEAN_SD, _TAIL_MEAN_SD = 0.05, 0.5
#: Beyond these factors a tail no longer continues the curve, and the fit shares out the rest.
_STRETCHES = (0.3, 3.0)
_N_POINTS = 40


def stretched_to_means(
    hazards: Hazards, counts: Floats, edges: Floats, means: Floats, side: Side, scale: Scale
) -> Hazards:
    """Stretch the upper tails toward the means that the table leaves for them."""
    sizes = counts.sum(axis=1)
    shares, limits = counts / sizes[:, None], from_axis(edges, scale)
    widths = np.diff(limits)[:-1]
    closed_part = shares[:, :-1] @ (limits[:-2] + widths / 2) + shares[:, -1] * limits[-2]
    variances = (_CLASS_MEAN_SD * shares[:, :-1]) ** 2 + shares[:, :-1] / 12 / sizes[:, None]

    x = (edges[-1] - side.edge) / side.unit * np.linspace(0, 1, _N_POINTS) ** 2
    excesses = from_axis(side.edge + side.unit * x, scale) - limits[-2]

    def mean_excess(stretches: Floats, rows: Ints) -> Floats:
        part = Hazards(*(values[rows] for values in hazards)).stretched(stretches[:, None])
        masses = -np.diff(np.exp(-part.cumulative(x)))
        return masses @ (excesses[1:] + excesses[:-1]) / 2 / masses.sum(axis=1)

    rows = np.flatnonzero(~np.isnan(means + sizes))  # a suppressed cell leaves nothing known
    expected, open_shares = mean_excess(np.ones(len(rows)), rows), shares[rows, -1]
    tail_variance = (_TAIL_MEAN_SD * expected) ** 2
    gain = (
        open_shares * tail_variance / (open_shares**2 * tail_variance + variances[rows] @ widths**2)
    )
    wanted = expected + gain * (means[rows] - closed_part[rows] - open_shares * expected)
    found = find_root(
        lambda stretch, rows, wanted: mean_excess(stretch, rows) - wanted,
        _STRETCHES,
        args=(rows, wanted),
        tolerances={"xatol": 1e-3},
    )
    stretches = np.ones((len(means), 1))
    stretches[rows, 0] = np.where(found.success, found.x, np.take(_STRETCHES, wanted > expected))
    return hazards.stretched(stretches)
