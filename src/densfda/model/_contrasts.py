"""Contrasts that measure the roughness of a histogram without fitting it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d

from .._utils import Floats

#: Five neighbouring classes leave one contrast that is zero for every cubic log-density.
WINDOW = 5


def log_contrasts(counts: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Return the contrasts of the log-heights of closed classes, and their Poisson variances.

    Each row has one for each run of ``WINDOW`` classes, which is NaN where a count is unknown.
    """
    padded = counts + 0.5  # Haldane's correction, which removes the bias of the logarithm
    return _fourth_differences(np.log(padded), 1 / padded, edges)


def anscombe_contrasts(counts: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Return contrasts that allow empty classes, and yet do not depend on the unit of the counts.

    The logarithm is replaced by Anscombe's (1953) power 2/3, which touches it at a local average
    of the counts. Its variance is close to φ over that average, for any overdispersion φ.
    """
    widths = np.diff(edges)
    average = convolve1d(counts / widths, [0.25, 0.5, 0.25], mode="mirror") * widths
    average[average == 0] = np.nan
    logs = np.log(average) + 3 / 2 * ((counts / average) ** (2 / 3) - 1)
    return _fourth_differences(logs, 1 / average, edges)


def _fourth_differences(logs: Floats, variances: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Take divided differences of the log-heights, with weights of norm 1."""
    widths = np.diff(edges)
    midpoints = sliding_window_view(edges[:-1] + widths / 2, WINDOW)
    gaps = (midpoints[:, :, None] - midpoints[:, None]) / np.ptp(midpoints, axis=1)[:, None, None]
    weights = 1 / np.prod(gaps + np.eye(WINDOW), axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    values = np.vecdot(sliding_window_view(logs - np.log(widths), WINDOW, axis=1), weights)
    return values, np.vecdot(sliding_window_view(variances, WINDOW, axis=1), weights**2)
