"""Moments, inequality and entropy, in the data's units, summed over cells."""

from __future__ import annotations

from functools import cached_property
from math import comb

import numpy as np

from .._utils import Floats
from ._axis import from_axis
from ._cells import Cells
from ._unbounded import SIDES

#: Powers of t beyond exp(this) would overflow. Only a reference's far tail has panels there.
_LARGEST_LOG = 150.0


class Moments:
    """The moments of distributions; inf or NaN where a tail is too heavy for one to exist.

    Within each cell they are taken about an origin at its start, which keeps their digits.
    """

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self._origins = self._in_units(np.hstack([cells.breaks[:, :1], cells.breaks]))
        self._offsets = self._in_units(cells.nodes) - self._origins[:, 1:-1]
        self._powers: dict[int, Floats] = {}

    @cached_property
    def cell_means(self) -> Floats:
        """The mean within each cell."""
        return self._origins + self._power(1)

    @cached_property
    def mean(self) -> Floats:
        """The means."""
        return self._total(self.cell_means)

    @cached_property
    def positive_mean(self) -> Floats:
        """The means, or NaN where they are not above zero by more than rounding."""
        return np.where(self.mean >= 1e-9 * self._total(np.abs(self.cell_means)), self.mean, np.nan)

    def cell_moments(self, order: int, centres: Floats | float) -> Floats:
        """Return the mean of (t - centre)^order within each cell."""
        shifts = self._origins - centres
        moments = np.ones_like(self.cells.masses)
        with np.errstate(invalid="ignore"):
            for power in range(1, order + 1):  # the binomial theorem, by Horner's rule
                moments = moments * shifts + comb(order, power) * self._power(power)
        return np.where(np.isinf(self._power(order)), np.inf, moments) if order else moments

    def raw(self, order: int) -> Floats:
        """Return the moments about zero."""
        return self._total(self.cell_moments(order, 0))

    def central(self, order: int) -> Floats:
        """Return the moments about the means."""
        return self._total(self.cell_moments(order, self.mean[:, None]))

    def std(self) -> Floats:
        """Return the standard deviations."""
        return np.sqrt(self.central(2))

    def skewness(self) -> Floats:
        """Return the third moments of the standardised distributions."""
        with np.errstate(invalid="ignore"):
            return self.central(3) / self.central(2) ** 1.5

    def gini(self) -> Floats:
        """Return E[t (2F(t) - 1)] / E[t], as a part between the cells and one within them."""
        cells = self.cells
        ranks = cells.cumulative[:, :-1] + cells.cumulative[:, 1:] - 1
        within = np.empty_like(ranks)
        within[:, 1:-1] = 2 * cells.expect(self._offsets * cells.cumulative_shapes())
        within[:, 1:-1] -= self._power(1)[:, 1:-1]
        with np.errstate(invalid="ignore"):
            # Of two values from a tail, the inner one has a tail that falls twice as fast.
            inner = self._tail_powers(1, 2 * cells.rates)
            within[:, [0, -1]] = np.abs(self._power(1)[:, [0, -1]] - inner)
            return self._total(self.cell_means * ranks + cells.masses * within) / self.positive_mean

    def lorenz(self, levels: Floats, x: Floats) -> Floats:
        """Return the shares of the total below the quantiles x, on the axis, of some levels."""
        cells = self.cells
        panel, sums = cells.partial_sums(self._in_units(cells.nodes), x)
        before = np.cumsum(cells.masses[:, :-1] * self.cell_means[:, :-1], axis=1)
        sums += np.take_along_axis(before, panel, axis=1)
        # A level may take in a part of a point mass.
        reached = cells.partial_sums(np.ones_like(cells.nodes), x)[1]
        reached += np.take_along_axis(cells.cumulative, panel + 1, axis=1)
        sums += (levels - reached) * self._in_units(
            x.clip(cells.breaks[:, :1], cells.breaks[:, -1:])
        )
        # What lies beyond a point in a tail is again such a tail.
        excesses = self._tail_powers(1, cells.rates, origins=1.0)
        with np.errstate(invalid="ignore"):
            t = from_axis(x, cells.scale)
            lower, upper = (t + (t if cells.scale == "log" else 1) * e[:, None] for e in excesses.T)
            sums = np.where(x < cells.breaks[:, :1], levels * lower, sums)
            sums = np.where(
                x > cells.breaks[:, -1:], self.mean[:, None] - (1 - levels) * upper, sums
            )
            shares = np.where(levels % 1 == 0, levels, sums / self.positive_mean[:, None])
        return np.where(np.isfinite(self.positive_mean)[:, None], shares, np.nan)

    def entropy(self) -> Floats:
        """Return -E[ln f(t)]."""
        cells = self.cells
        logs = np.empty_like(cells.masses)
        logs[:, 1:-1] = cells.expect(cells.log_shapes) + cells.log_peaks
        with np.errstate(invalid="ignore"):
            logs[:, [0, -1]] = cells.log_masses[:, [0, -1]] + np.log(cells.rates) - 1
        stretch = Moments(cells.on_axis()).mean if cells.scale == "log" else 0
        return stretch - self._total(logs)

    def _total(self, by_cell: Floats) -> Floats:
        """Average over the cells. An infinite term counts even if its cell's mass underflows."""
        occupied = np.where(self.cells.log_masses > -np.inf, by_cell, 0)
        return np.vecdot(occupied, np.maximum(self.cells.masses, np.finfo(float).tiny))

    def _power(self, order: int) -> Floats:
        """Return the mean of (t - origin)^order within each cell."""
        if order not in self._powers:
            powers = self._powers[order] = np.empty_like(self.cells.masses)
            powers[:, 1:-1] = self.cells.expect(self._offsets**order)
            powers[:, [0, -1]] = self._tail_powers(order, self.cells.rates)
        return self._powers[order]

    def _tail_powers(self, order: int, rates: Floats, origins: float | None = None) -> Floats:
        """Return those of the two tails: exponential, or on a log axis Pareto's."""
        on_log = self.cells.scale == "log"
        units = (origins or self._origins[:, [0, -1]]) if on_log else 1
        powers = np.ones_like(rates)
        for k in range(1, order + 1):
            left = rates - on_log * k * np.array(SIDES)
            # A rate that rounding alone lifts above k gives no moment either.
            exists = left > 1e-9 * k * on_log
            powers = np.where(
                exists, powers * k * units * SIDES / np.where(exists, left, 1), np.inf
            )
        return powers

    def _in_units(self, x: Floats) -> Floats:
        return np.exp(np.minimum(x, _LARGEST_LOG)) if self.cells.scale == "log" else x
