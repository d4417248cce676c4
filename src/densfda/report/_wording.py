"""Values, ranges and locations in words, on a line or on a circle."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from skfda.representation.basis import FDataBasis

from .._utils import Floats
from ..space import check_densities, to_densities

#: Statistics are written to these parts of an interquartile range, or of a circle.
_STEPS_IN_RANGE, _STEPS_IN_CIRCLE = 50, 200


def rounded(value: float, resolution: float) -> str:
    """Write a value to the power of ten at or below ``resolution``."""
    if not math.isfinite(value):
        return "–"
    digits = -math.floor(math.log10(max(resolution, 1e-300)))
    return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"


def resolutions(curves: FDataBasis) -> Floats:
    """Return the step to which each density's statistics are written."""
    if period := check_densities(curves).period:
        return np.full(curves.n_samples, period / _STEPS_IN_CIRCLE)
    return np.ptp(to_densities(curves).ppf([0.25, 0.75]), axis=1) / _STEPS_IN_RANGE


def name_arc(start: float, stop: float, step: float, period: float) -> str:
    """Name the part of a circle that runs upward from ``start``."""
    return f"in the arc {rounded(start % period, step)}–{rounded(stop % period, step)}"


def centre_name(curves: FDataBasis) -> str:
    """Name the statistic that says where a density lies."""
    return "mean direction" if check_densities(curves).period else "median"


def locations(curves: FDataBasis) -> pd.DataFrame:
    """Write out each density's quartiles, or its circular mean and standard deviation."""
    densities = to_densities(curves)
    if check_densities(curves).period:
        titles = ["Mean direction", "Circular std. dev."]
        values = np.column_stack([densities.mean(), densities.std()])
    else:
        titles = ["Lower quartile", "Median", "Upper quartile"]
        values = densities.ppf([0.25, 0.5, 0.75])
    steps = resolutions(curves)
    cells = [[rounded(x, step) for x in row] for row, step in zip(values, steps, strict=True)]
    return pd.DataFrame(cells, columns=titles)
