"""The raw observations behind a collection of histograms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ._typing import Floats, Ints


@dataclass(frozen=True, eq=False)
class Observations:
    """Values with the position of the histogram that each belongs to."""

    values: Floats
    rows: Ints
    weights: Floats | None  #: None where all are 1
    n_rows: int

    def take(self, rows: Ints) -> Observations:
        """Return the observations of some histograms, which may repeat."""
        order, starts = self._by_row
        sizes = starts[rows + 1] - starts[rows]
        new_rows = np.repeat(np.arange(len(rows)), sizes)
        place_in_row = np.arange(len(new_rows)) - (sizes.cumsum() - sizes)[new_rows]
        chosen = order[starts[rows][new_rows] + place_in_row]
        weights = None if self.weights is None else self.weights[chosen]
        return Observations(self.values[chosen], new_rows, weights, len(rows))

    def count(self, edges: Floats) -> Floats:
        """Return the counts in classes that cover all the values, as (n_rows, classes)."""
        n_classes = len(edges) - 1
        cells = np.searchsorted(edges[1:-1], self.values, side="right")
        cells += self.rows * n_classes
        counts = np.bincount(cells, self.weights, self.n_rows * n_classes)
        return counts.reshape(self.n_rows, n_classes).astype(float, copy=False)

    @cached_property
    def _by_row(self) -> tuple[Ints, Ints]:
        """The order that sorts by histogram, and where in it each histogram starts."""
        sizes = np.bincount(self.rows, minlength=self.n_rows)
        return np.argsort(self.rows, kind="stable"), np.append(0, sizes.cumsum())
