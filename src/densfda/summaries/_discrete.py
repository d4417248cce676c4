"""Distributions on finitely many values, such as the raw observations of some groups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._utils import Floats, Ints, Scale
from ..histograms import Observations
from ..space import search_rows, to_axis


@dataclass(frozen=True, eq=False)
class Discrete:
    """Increasing values in the data's units, with the methods of ``Cells`` and ``Moments``."""

    values: Floats  #: (n, m)
    masses: Floats  #: (n, m), which sum to 1
    #: Where the values are unweighted observations, how many come before the padding.
    sizes: Ints | None = None
    scale: ClassVar[Scale] = "linear"

    @classmethod
    def batches(cls, observations: Observations, rows: Ints) -> Iterator[tuple[Ints, Discrete]]:
        """Yield positions in ``rows`` and their observations, padded to at most twice as many."""
        sizes = observations.sizes[rows]
        kinds = np.ceil(np.log2(sizes))
        for kind in np.unique(kinds):
            members = np.flatnonzero(kinds == kind)
            part, own = observations.take(rows[members]), sizes[members, None]
            filled = np.arange(own.max()) < own
            values, weights = np.full(filled.shape, part.values.max()), filled.astype(float)
            values[filled] = part.values
            if part.weights is None:
                yield members, cls(np.sort(values), weights / own, own)
                continue
            weights[filled], order = part.weights, np.argsort(values)
            values, weights = (np.take_along_axis(x, order, 1) for x in (values, weights))
            yield members, cls(values, weights / weights.sum(axis=1, keepdims=True))

    @cached_property
    def cumulative(self) -> Floats:
        """The probability before each value, and then 1."""
        sums = np.pad(self.masses.cumsum(axis=1), ((0, 0), (1, 0)))
        return sums / sums[:, -1:]

    @cached_property
    def mean(self) -> Floats:
        """The means."""
        return self.expect(self.values)

    @cached_property
    def positive_mean(self) -> Floats:
        """The means, or NaN where they are not above zero by more than rounding."""
        return np.where(self.mean > 1e-9 * self.expect(np.abs(self.values)), self.mean, np.nan)

    def expect(self, values: Floats) -> Floats:
        """Return the mean of a function that is given at the values."""
        return np.vecdot(values, self.masses)

    def on_axis(self) -> Discrete:
        """Return the distributions of the logarithms."""
        return replace(self, values=np.where(self.masses > 0, to_axis(self.values, "log"), 0))

    def std(self) -> Floats:
        """Return the standard deviations, with the divisor n."""
        with np.errstate(invalid="ignore"):
            return np.sqrt(self.expect((self.values - self.mean[:, None]) ** 2))

    def skewness(self) -> Floats:
        """Return the third moments of the standardised values."""
        deviations = self.values - self.mean[:, None]
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.expect(deviations**2 * deviations) / self.std() ** 3

    def cdf(self, t: Floats, *, strictly: bool = False) -> Floats:
        """Return the shares up to some points, or ``strictly`` below them."""
        t = np.broadcast_to(
            np.nextafter(t, -np.inf) if strictly else t, (len(self.values), t.shape[1])
        )
        return np.take_along_axis(self.cumulative, search_rows(self.values, t), 1)

    def ppf(self, levels: Floats) -> Floats:
        """Return NumPy's quantiles: the linear ones, or with weights the averaged inverse cdf."""
        levels = np.broadcast_to(levels, (len(self.values), levels.shape[1]))
        if self.sizes is None:
            near = (np.clip(levels + step, 0, 1 - 1e-12) for step in (-1e-12, 1e-12))
            lower, upper = (search_rows(self.cumulative[:, 1:-1], x) for x in near)
            parts = np.full(levels.shape, 0.5)
        else:
            places = levels * (self.sizes - 1)
            lower, upper, parts = places.astype(int), np.ceil(places).astype(int), places % 1
        first, second = (np.take_along_axis(self.values, i, 1) for i in (lower, upper))
        return first + parts * (second - first)

    def gini(self) -> Floats:
        """Return the mean absolute difference over twice the mean."""
        ranks = self.cumulative[:, :-1] + self.cumulative[:, 1:] - 1
        return self.expect(self.values * ranks) / self.positive_mean

    def lorenz(self, levels: Floats, _: Floats) -> Floats:
        """Return the shares of the total that the lowest values hold."""
        shares = np.empty((len(self.values), levels.shape[1]))
        for column, level in enumerate(levels[0]):
            lowest = np.clip(level - self.cumulative[:, :-1], 0, self.masses)
            shares[:, column] = np.vecdot(lowest, self.values) / self.positive_mean
        return shares
