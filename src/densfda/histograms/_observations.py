"""The raw observations behind a collection of histograms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils import Floats, Ints, Mask

_CHUNK = 2**16  #: values taken at a time, so that the work stays in the cache
_N_SLOTS = 2**15
#: An extreme value is this many times as far from the median as all ordinary ones. The largest
#: value of a Pareto sample of index 2 is so far out once in 25 samples, and a normal one never.
_GAP = 5
_MOST_EXTREME = 0.1  #: the share of all values that may be extreme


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
        cells = _classes_of(self.values, edges[1:-1])
        for start in range(0, len(cells), _CHUNK):
            cells[start : start + _CHUNK] += self.rows[start : start + _CHUNK] * n_classes
        counts = np.bincount(cells, self.weights, self.n_rows * n_classes)
        return counts.reshape(self.n_rows, n_classes).astype(float, copy=False)

    @property
    def sizes(self) -> Ints:
        """The number of values in each histogram."""
        return np.diff(self._by_row[1])

    def extremes(self, *, on_log_axis: bool) -> Mask:
        """Tell which values lie beyond a gap several times as wide as all the others' range."""
        x = np.log(np.maximum(self.values, np.finfo(float).tiny)) if on_log_axis else self.values
        distances = np.abs(x - np.median(x[:: len(x) // _CHUNK + 1]))
        distances[on_log_axis & (self.values <= 0)] = 0  # these belong to an open class
        sample = distances[:: len(x) // _CHUNK + 1]
        if np.count_nonzero(sample) < 1 / _MOST_EXTREME:
            return np.zeros(len(x), dtype=bool)
        start = np.quantile(sample[sample > 0], 1 - _MOST_EXTREME, method="lower")
        outer = np.sort(distances[distances >= start])
        last = outer[:-1][outer[1:] > _GAP * outer[:-1]].min(initial=np.inf)
        extreme = distances > last
        # A group that lies elsewhere as a whole is no accident.
        shares = np.bincount(self.rows[extreme], minlength=self.n_rows) / self.sizes
        return extreme & (shares < 0.5)[self.rows] if extreme.any() else extreme

    @cached_property
    def _by_row(self) -> tuple[Ints, Ints]:
        """The order that sorts by histogram, and where in it each histogram starts."""
        sizes = np.bincount(self.rows, minlength=self.n_rows)
        return np.argsort(self.rows, kind="stable"), np.append(0, sizes.cumsum())


def _classes_of(values: Floats, borders: Floats) -> Ints:
    """Return how many borders each value has reached, several times quicker than a search.

    The span of the borders is cut into equal slots, which are found by division. Only the
    few values that share a slot with a border are searched for.
    """
    if len(values) < _CHUNK or len(borders) < 2 or not np.isfinite(borders[-1] - borders[0]):
        return np.searchsorted(borders, values, side="right")
    width = max((borders[-1] - borders[0]) / _N_SLOTS, np.finfo(float).tiny)
    lowest, highest = borders[0] - 2 * width, borders[-1] + 2 * width

    def slots_of(x: Floats) -> Ints:
        return ((np.clip(x, lowest, highest) - lowest) / width).astype(np.intp)

    taken = slots_of(borders)
    by_slot = np.searchsorted(taken, np.arange(slots_of(np.array([highest]))[0] + 1))
    by_slot[taken] = -1
    classes = np.empty(len(values), dtype=np.intp)
    for start in range(0, len(values), _CHUNK):
        x, found = values[start : start + _CHUNK], classes[start : start + _CHUNK]
        found[:] = by_slot[slots_of(x)]
        unsure = np.flatnonzero(found < 0)
        found[unsure] = np.searchsorted(borders, x[unsure], side="right")
    return classes
