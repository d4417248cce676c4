"""The class shares of a collection, with a composite link that all its histograms share.

Mixtures are linear in probabilities, not in log-densities. So unmixing and clustering work with
the probabilities of a common set of cells, which each histogram adds up into its own classes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from .._utils import Floats, Ints, Mask
from ..model import Fit, Table
from ..space import DensityBasis, Quadrature

#: If the histograms have more distinct edges, probabilities are interpolated between so many.
_MAX_EDGES = 400
#: Exact for a log-density that changes little within a cell, which is at most a knot interval.
_NODES_PER_CELL = 4
#: In a projection, the share of the weight that keeps splines without any mass determined.
_EVEN_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells between ``breaks`` on the axis. The outer two include any unbounded tails."""

    basis: DensityBasis
    breaks: Floats

    @classmethod
    def of(cls, basis: DensityBasis, tables: list[Table]) -> Grid:
        """Cut the axis at the knots and the class edges, or for curves midway between knots."""
        knots = np.array(basis.knots)
        edges = [table.edges.ravel() for table in tables] or [(knots[1:] + knots[:-1]) / 2]
        distinct = np.unique(np.concatenate(edges))
        distinct = distinct[:: 1 + len(distinct) // _MAX_EDGES].clip(knots[0], knots[-1])
        return cls(basis, np.union1d(basis.rule.breaks, distinct))

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        rule = Quadrature(self.breaks, _NODES_PER_CELL, self.basis.rule.tails)
        order = np.argsort(rule.nodes)
        return rule.nodes[order], rule.weights[order]

    @property
    def nodes(self) -> Floats:
        """The increasing nodes of the quadrature."""
        return self._rule[0]

    @cached_property
    def splines(self) -> Floats:
        """The basis at the nodes, as (n_basis, nodes)."""
        return self.basis._clr(self.nodes)

    @cached_property
    def offsets(self) -> Floats:
        """The log of each node's mass under the basis's reference."""
        return np.log(self._rule[1]) + self.basis.measure.log_pdf(self.nodes)

    @cached_property
    def cell_of_node(self) -> Ints:
        """The cell that each node lies in."""
        return np.searchsorted(self.breaks[1:-1], self.nodes)

    def masses(self, coefficients: Floats) -> Floats:
        """Return the probabilities of densities at the nodes, as (n, nodes)."""
        return softmax(coefficients @ self.splines + self.offsets, axis=-1)

    def cell_sums(self, values: Floats) -> Floats:
        """Add up the last axis, from nodes to cells."""
        starts = np.searchsorted(self.cell_of_node, np.arange(len(self.breaks) - 1))
        return np.add.reduceat(values, starts.clip(max=len(self.nodes) - 1), axis=-1)

    def project(self, log_masses: Floats) -> Floats:
        """Fit splines to log-probabilities at the nodes, by least squares weighted with them."""
        design = np.vstack([self.splines, np.ones(len(self.nodes))])
        design /= (norms := np.linalg.norm(design, axis=1, keepdims=True))
        weighted = design * (softmax(log_masses, axis=1) + _EVEN_WEIGHT / len(self.nodes))[:, None]
        moments = weighted @ (log_masses - self.offsets)[..., None]
        return (np.linalg.solve(weighted @ design.T, moments) / norms)[:, :-1, 0]

    def order(self, coefficients: Floats) -> Ints:
        """Return the order of densities by their medians."""
        cdfs = self.masses(coefficients).cumsum(axis=1)
        return np.argsort([np.interp(0.5, cdf, self.nodes) for cdf in cdfs], kind="stable")


@dataclass(frozen=True, eq=False)
class ClassShares:
    """Histograms as shares, padded to one number of classes with classes of no width."""

    grid: Grid
    values: Floats  #: (n, classes), which sum to 1 over the known classes
    known: Mask  #: False for suppressed cells and for the padding
    sizes: Floats  #: the effective sample sizes, which are infinite for curves
    edges: Floats  #: on the axis, as (n, classes + 1), or with one row for all
    held_out: Mask | bool = False  #: the cells that a fit must ignore, in cross-validation

    @classmethod
    def of(cls, fit: Fit, grid: Grid) -> ClassShares:
        """Take the counts as the model took them. Curves have the cells as their classes."""
        if not fit.exact:
            return cls.of_tables(fit.tables, grid)
        values = grid.cell_sums(grid.masses(fit.curves.coefficients))
        return cls(grid, values, values >= 0, np.full(len(fit), np.inf), grid.breaks[None])

    @classmethod
    def of_tables(cls, tables: list[Table], grid: Grid) -> ClassShares:
        """Put the model's tables together, in the collection's order."""
        n = sum(len(table.rows) for table in tables)
        n_classes = max(table.counts.shape[1] for table in tables)
        counts = np.full((n, n_classes), np.nan)
        edges = np.full((n, n_classes + 1), grid.breaks[-1])
        for table in tables:
            counts[table.rows, : table.counts.shape[1]] = table.counts
            edges[table.rows, : table.edges.shape[-1]] = table.edges
        sizes = np.nansum(counts, axis=1)
        edges = edges[:1].copy() if (edges == edges[0]).all() else edges
        return cls(grid, np.nan_to_num(counts) / sizes[:, None], ~np.isnan(counts), sizes, edges)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def weights(self) -> Floats:
        """Weights that sum to 1, and grow with the size until that of the larger histograms."""
        large = np.quantile(self.sizes.clip(max=1e12), 0.75)
        weights = 1 / (1 / self.sizes + 1 / large)
        return weights / weights.sum()

    def take(self, rows: Any) -> ClassShares:
        """Select histograms."""
        edges = self.edges if len(self.edges) == 1 else self.edges[rows]
        return replace(
            self,
            values=self.values[rows],
            known=self.known[rows],
            sizes=self.sizes[rows],
            edges=edges,
            held_out=np.broadcast_to(self.held_out, self.values.shape)[rows],
        )

    @cached_property
    def _places(self) -> tuple[Ints, Floats]:
        """The cell in which each edge lies, and the part of that cell that is above the edge."""
        breaks = self.grid.breaks
        positions = np.interp(self.edges, breaks, np.arange(len(breaks)))
        cells = positions.astype(np.intp).clip(max=len(breaks) - 2)
        return cells, cells + 1 - positions

    def class_sums(self, values: Floats) -> Floats:
        """Add up (1 or n, m, cells) by each histogram's classes, to (1 or n, m, classes)."""
        cells, above = (part[:, None] for part in self._places)
        below_edges = np.take_along_axis(values.cumsum(axis=-1), cells, axis=-1)
        return np.diff(below_edges - above * np.take_along_axis(values, cells, axis=-1))

    def cell_gradients(self, gradients: Floats) -> Floats:
        """Apply the transpose of ``class_sums``, from (like edges, m, classes) to (m, cells)."""
        cells, above = self._places
        n_cells = len(self.grid.breaks) - 1
        at_edges = -np.diff(gradients, prepend=0, append=0).swapaxes(0, 1)
        whole, excess = (
            np.array([np.bincount(cells.ravel(), row.ravel(), n_cells) for row in part])
            for part in (at_edges, at_edges * above)
        )
        return whole[:, ::-1].cumsum(axis=1)[:, ::-1] - excess

    def completed(self, expected: Floats) -> Floats:
        """Return the shares, with unknown classes filled from expected probabilities."""
        unknown = np.where(self.known, 0, expected)
        return unknown + self.values * (1 - unknown.sum(axis=1, keepdims=True))
