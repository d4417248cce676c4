"""How far a histogram's bars stray from a smooth curve, with no fit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils import Floats

#: Five neighbouring classes leave one contrast that is zero for every cubic log-density.
WINDOW = 5


def contrasts(counts: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Return a contrast for each row and each run of ``WINDOW`` closed classes.

    It is the fourth divided difference of the log-heights, with weights of norm 1, or NaN
    where a count is unknown. The second array holds its variance for Poisson counts.
    """
    widths = np.diff(edges)
    midpoints = sliding_window_view(edges[:-1] + widths / 2, WINDOW)
    gaps = (midpoints[:, :, None] - midpoints[:, None]) / np.ptp(midpoints, axis=1)[:, None, None]
    weights = 1 / np.prod(gaps + np.eye(WINDOW), axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    padded = counts + 0.5  # Haldane's correction, which takes the bias out of the log
    values = np.vecdot(sliding_window_view(np.log(padded / widths), WINDOW, axis=1), weights)
    return values, np.vecdot(sliding_window_view(1 / padded, WINDOW, axis=1), weights**2)
