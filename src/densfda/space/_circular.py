"""The statistics of directions (Fisher, 1993)."""

from __future__ import annotations

import numpy as np

from .._utils import Floats
from ._cells import Cells

#: Halvings of a half circle that find the median to rounding.
_HALVINGS = 50


class Circular:
    """The trigonometric moments of distributions whose cells go once around a circle."""

    def __init__(self, cells: Cells, period: float) -> None:
        self.cells, self.period = cells, period
        self.radius = period / (2 * np.pi)
        angles, masses = cells.nodes / self.radius, cells.masses[:, 1:-1]
        cosines, sines = (np.vecdot(cells.expect(f(angles)), masses) for f in (np.cos, np.sin))
        #: The mean resultant length: 1 for a single direction, and 0 for none that is preferred.
        self.resultant_length = np.hypot(cosines, sines)
        self.mean = self.reduced(np.arctan2(sines, cosines) * self.radius)

    def std(self) -> Floats:
        """Return the circular standard deviation, √(−2 ln R), in the data's units."""
        with np.errstate(divide="ignore"):
            return self.radius * np.sqrt(-2 * np.log(self.resultant_length.clip(0, 1)))

    def median(self) -> Floats:
        """Return a direction within a quarter turn of the mean whose diameter halves the mass."""
        lower, step = self.mean - self.period / 4, self.period / 4
        for _ in range(_HALVINGS):
            ends = (lower + step)[:, None] + [0, self.period / 2]
            ahead = np.diff(unwound_cdf(self.cells, ends, self.period))[:, 0]
            lower, step = lower + step * (ahead > 0.5), step / 2
        return self.reduced(lower)

    def reduced(self, directions: Floats) -> Floats:
        """Return directions from 0 up to the period."""
        return directions % self.period % self.period  # a tiny negative one rounds to the period


def unwound_cdf(cells: Cells, t: Floats, period: float) -> Floats:
    """Evaluate the distribution functions, which gain 1 with each turn."""
    turns, rest = np.divmod(t - cells.breaks[:, :1], period)
    return turns + cells.cdf(cells.breaks[:, :1] + rest)
