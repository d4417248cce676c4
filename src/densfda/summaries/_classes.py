"""A table's classes laid over fitted densities, so that each class has the table's share."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._utils import Floats, Ints, Mask, Scale, record
from ..histograms import Histograms, totals
from ..space import EXACT, Cells, DensityBasis, Precision, chunks, search_rows, tabulate, to_axis

#: Breaks for a steep tilt, as parts of a class's width from either of its edges.
_GRADES = np.concatenate([4.0 ** -np.arange(1, 11), 1 - 4.0 ** -np.arange(1, 11)])


@record
class Adjustment(NamedTuple):
    """What moves the means within the classes without changing the share of any class."""

    tilts: Floats  #: (n, classes) or (n,); closed classes are multiplied by exp(tilt · x)
    stretches: Floats  #: (n, 2); the open classes grow by these factors, on the axis
    steep: Mask  #: (n,); whether the tilt needs finer panels at the edges

    @classmethod
    def none(cls, n: int, n_classes: int = 1) -> Adjustment:
        """Return the adjustment that changes nothing."""
        return cls(np.zeros((n, n_classes)), np.ones((n, 2)), np.zeros(n, dtype=bool))


@record
@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of n histograms on the axis, padded with empty ones from -inf to inf."""

    layouts: Floats  #: (layouts, classes + 1), each distinct row of edges
    anchors: Floats  #: (layouts, 2), where the classes that may stretch begin; else ∓inf
    layout: Ints  #: (n,), the layout of each histogram
    shares: Floats  #: (n, classes), which sum to 1 without the NaN of suppressed cells
    adjustment: Adjustment | None = None
    #: The places, in the data's units, and the shares of point masses beside these classes.
    points: tuple[Floats, Floats] | None = None
    has_total: Mask | None = None  #: shaped like ``shares``

    @classmethod
    def of(cls, histograms: Histograms, scale: Scale, may_stretch: Mask) -> Classes:
        """Gather the classes. ``may_stretch`` tells for each end if an open class is free."""
        blocks = histograms._blocks
        n_classes = max(len(block.edges) for block in blocks) + 1
        layouts = np.full((len(blocks), n_classes + 1), np.inf)
        ends = np.empty((len(blocks), 4))
        layout = np.empty(len(histograms), dtype=np.intp)
        shares = np.zeros((len(histograms), n_classes))
        for index, (rows, counts, edges) in enumerate(blocks):
            layouts[index, 0], layouts[index, 1 : len(edges) + 1] = -np.inf, edges
            ends[index], layout[rows] = edges[[0, -1, 1, -2]], index
            shares[rows, 1 : len(edges)] = counts
        shares /= totals(shares)[:, None]
        outer, inner = np.hsplit(to_axis(ends, scale), 2)
        stretchable = may_stretch & np.isinf(outer) & np.isfinite(inner)
        anchors = np.where(stretchable, inner, [-np.inf, np.inf])
        return cls(to_axis(layouts, scale), anchors, layout, shares)

    def take(self, rows: Ints) -> Classes:
        """Select histograms."""
        adjustment = self.adjustment and Adjustment(*(part[rows] for part in self.adjustment))
        points = self.points and (self.points[0][rows], self.points[1][rows])
        known = None if self.has_total is None else self.has_total[rows]
        layout, shares = self.layout[rows], self.shares[rows]
        return Classes(self.layouts, self.anchors, layout, shares, adjustment, points, known)

    def chunks(self, basis: DensityBasis, n_points: int = 0) -> Iterator[Ints]:
        """Cut the rows into chunks that have, where they can, the same classes."""
        steep = self.adjustment.steep if self.adjustment else np.zeros(len(self.layout), bool)
        for is_steep in (False, True):
            rows = np.flatnonzero(steep == is_steep)
            rows = rows[np.argsort(self.layout[rows], kind="stable")]
            n_breaks = self.layouts.shape[1] * (1 + is_steep * len(_GRADES))
            yield from chunks(rows, basis, n_breaks + n_points)

    def fitted_cells(
        self, basis: DensityBasis, coefficients: Floats, precision: Precision = EXACT
    ) -> Cells:
        """Return the cells of a chunk's smooth curves, none of which spans an edge."""
        edges = self._by_row(self.layouts)
        cells = tabulate(basis, coefficients, edges, precision)[0]
        if not (self.adjustment and self.adjustment.steep.any()):
            return cells
        edges = np.clip(edges, cells.breaks[:, :1], cells.breaks[:, -1:])
        graded = edges[:, :-1, None] + np.diff(edges)[..., None] * _GRADES
        return cells.split(graded.reshape(len(edges), -1))

    def imposed_on(self, fitted: Cells) -> Cells:
        """Give each class the table's share, and adjust the means."""
        labels = self.labels(fitted)
        log_shares = self._log_shares(fitted, labels)
        cells = self._tilted(fitted, labels)
        log_totals = self._log_totals(cells, labels)
        log_factors = log_shares - np.where(np.isneginf(log_totals), 0, log_totals)
        return self._stretched(
            replace(cells, log_masses=cells.log_masses + log_factors.flat[labels])
        )

    def with_points(self, cells: Cells) -> Cells:
        """Add any point masses to the continuous part."""
        return cells if self.points is None else cells.with_points(*self.points)

    def labels(self, cells: Cells) -> Ints:
        """Return the class of each cell, as an index into the flattened ``shares``."""
        starts = np.pad(cells.breaks, ((0, 0), (1, 0)), constant_values=-np.inf)
        columns = search_rows(self._by_row(self.layouts), starts) - 1
        return columns + self.shares.shape[1] * np.arange(len(self.shares))[:, None]

    def open_classes(self) -> Ints:
        """Return the classes just beyond each histogram's two anchors, as such indices."""
        anchors, edges = self.anchors[self.layout], self.layouts[self.layout]
        below = np.count_nonzero(edges < anchors[:, :1], axis=1) - 1
        above = np.count_nonzero(edges < anchors[:, 1:], axis=1)
        columns = np.column_stack([below, above]).clip(0, self.shares.shape[1] - 1)
        return columns + self.shares.shape[1] * np.arange(len(edges))[:, None]

    def totals(self, by_cell: Floats, labels: Ints) -> Floats:
        """Add up values of the cells by class."""
        sums = np.bincount(labels.ravel(), by_cell.ravel(), self.shares.size)
        return sums.reshape(self.shares.shape)

    def _by_row(self, by_layout: Floats) -> Floats:
        """Return a row for each histogram, or only one if they are all the same."""
        return by_layout[self.layout if np.ptp(self.layout) else self.layout[:1]]

    def _log_totals(self, cells: Cells, labels: Ints) -> Floats:
        """Return the logs of the classes' masses, even of those that underflow."""
        highest = np.full(self.shares.size, -np.finfo(float).max)
        np.maximum.at(highest, labels.ravel(), cells.log_masses.ravel())
        sums = self.totals(np.exp(cells.log_masses - highest[labels]), labels)
        with np.errstate(divide="ignore"):
            return np.log(sums) + highest.reshape(sums.shape)

    def _log_shares(self, fitted: Cells, labels: Ints) -> Floats:
        """Give suppressed classes the fit's shares, and the others the rest."""
        shares, suppressed = self.shares, np.isnan(self.shares)
        if suppressed.any():
            expected = self.totals(fitted.masses, labels)
            rest = np.sum(expected, axis=1, where=~suppressed, keepdims=True)
            shares = np.where(suppressed, expected, shares * rest)
        with np.errstate(divide="ignore"):
            return np.log(shares)

    def _tilted(self, cells: Cells, labels: Ints) -> Cells:
        if self.adjustment is None or not self.adjustment.tilts.any():
            return cells
        lower, upper = np.hsplit(self._by_row(self.anchors), 2)
        x = np.clip(cells.nodes, lower, upper) - cells.breaks[:, :1]
        tilts = np.broadcast_to(self.adjustment.tilts.reshape(len(labels), -1), self.shares.shape)
        log_values = tilts.flat[labels[:, 1:-1]] * x
        log_values += cells.log_shapes
        log_values += np.maximum(cells.log_peaks, -1e300)  # a panel without width has -inf
        return Cells.of(cells.breaks, log_values, cells.rates, cells.scale)[0]

    def _stretched(self, cells: Cells) -> Cells:
        if self.adjustment is None:
            return cells
        stretches = self.adjustment.stretches
        return replace(cells, breaks=self.stretch(cells.breaks), rates=cells.rates / stretches)

    def stretch(self, x: Floats) -> Floats:
        """Move points of the fitted densities, (n, m), to where the adjustment puts them."""
        if self.adjustment is None:
            return x
        lower, upper = np.hsplit(self._by_row(self.anchors), 2)
        down, up = np.hsplit(self.adjustment.stretches - 1, 2)
        return x + down * np.minimum(x - lower, 0) + up * np.maximum(x - upper, 0)
