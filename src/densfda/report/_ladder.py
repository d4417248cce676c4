"""The part of the axis that the explorer shows, and the ends of the windows that it offers."""

from __future__ import annotations

import math

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Interval, sample_rows
from ..plotting import evaluate, grid, window
from ..space import check_densities, from_axis, take, to_axis, to_densities

#: Each pair of ends is a window that costs an analysis: 28 of them, or 10 for many histograms.
_N_ENDS, _FEWER_ENDS, _MANY_HISTOGRAMS = 8, 5, 10_000
_N_PROBED = 300
#: The outer ends leave out this share of all values, so that no window is without data.
_TAIL = 0.005
#: To be a round number, an end may move by this part of the distance to the next.
_SLACK = 0.3


def shown_range(fd: FDataBasis) -> Interval:
    """Return the domain less its long, thin tails, as the figures show it."""
    probed = take(fd, sample_rows(fd.n_samples, _N_PROBED))
    t = grid(probed)
    return window(probed, "density", t, evaluate(probed, "density", t))


def window_ends(fd: FDataBasis, counted: Interval) -> list[float]:
    """Return round values within the closed classes, spaced half by length and half by mass."""
    scale, shown = check_densities(fd).scale, shown_range(fd)
    lower, upper = np.clip(to_axis(shown, scale), *counted)
    if not lower < upper:
        return []
    x = np.linspace(lower, upper, 400)
    probed = to_densities(take(fd, sample_rows(fd.n_samples, _N_PROBED)))
    cdf = probed.cdf(from_axis(x, scale)).mean(axis=0)
    spread = (x - lower) / (upper - lower) + cdf
    outer = np.interp([_TAIL, 1 - _TAIL], cdf, spread)
    n_ends = _N_ENDS if fd.n_samples <= _MANY_HISTOGRAMS else _FEWER_ENDS
    targets = np.interp(np.linspace(outer[0], outer[1], n_ends), spread, x)
    gaps = np.pad(np.diff(targets), 1, mode="edge")
    allowed = np.column_stack([targets - _SLACK * gaps[:-1], targets + _SLACK * gaps[1:]])
    return sorted({_roundest(ends) for ends in from_axis(allowed.clip(lower, upper), scale)})


def _roundest(interval: Floats) -> float:
    """Return the number in an interval that is a multiple of the largest of ..., 10, 5, 1, ...."""
    low, high = interval.tolist()
    largest = math.ceil(math.log10(max(abs(low), abs(high), 1e-300)))
    for power in range(largest, largest - 12, -1):
        for step in (10.0**power, 10.0**power / 2):
            first, last = math.ceil(low / step), math.floor(high / step)
            if first <= last:
                return float(f"{(first + last) // 2 * step:.12g}")
    return float(f"{low:.12g}")
