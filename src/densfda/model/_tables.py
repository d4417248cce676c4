"""Histograms as the likelihood takes them: effective counts on the axis, with their tails."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._utils import Floats, Ints
from ..space import ZBSplineBasis
from ._composite_link import CompositeLink
from ._hazards import Hazards
from ._knots import KnotDensity, for_features, for_jumps, for_smooth_densities, into_tail
from ._known_means import match_means, match_totals
from ._known_totals import observed_class_means
from ._objective import Responses
from ._stacks import Index, equal_rows, rows_of
from ._tail_prior import Tail


@dataclass(frozen=True, eq=False)
class Table:
    """Histograms with as many classes, whose edges are on the axis and span the domain."""

    rows: Ints  #: their positions in the collection
    counts: Floats  #: scaled to the effective sizes
    edges: Floats  #: (classes + 1,), or a row for each histogram
    tails: list[Tail]
    means: Floats  #: in the data's units, NaN where unknown
    class_means: Floats  #: likewise, shaped like the counts; without columns if none is known

    def take(self, index: Index) -> Table:
        """Return some of the histograms."""
        edges, tails = rows_of(self.edges, index), [tail.take(index) for tail in self.tails]
        means = self.means[index], self.class_means[index]
        return Table(self.rows[index], self.counts[index], edges, tails, *means)

    def by_classes(self) -> list[Table]:
        """Split the table into those whose histograms have the same edges."""
        return [self] if self.edges.ndim == 1 else list(map(self.take, equal_rows(self.edges)))

    @property
    def tail_weights(self) -> Floats:
        """The weight of the tail prior in each class, shaped like the counts."""
        weights = np.zeros(self.counts.shape)
        for tail in self.tails:
            weights[:, tail.end] = tail.weight[..., 0]
        return weights

    def link(self, basis: ZBSplineBasis, *, finely: bool = False) -> CompositeLink:
        """Return the masses of the classes as functions of the coefficients."""
        return CompositeLink.of(basis, self.edges, finely=finely)

    def responses(self, basis: ZBSplineBasis) -> Responses:
        """Return the counts and the pseudo-observations."""
        designs = [np.empty((*self.edges.shape[:-1], 0, basis.n_basis))]
        targets = [np.empty((len(self.rows), 0))]
        for tail in self.tails:
            design, target = tail.pseudo_observations(basis, self._hazards(tail))
            designs.append(design)
            targets.append(target)
        origin, design = CompositeLink.origin(basis), np.concatenate(designs, -2)
        means, weights = observed_class_means(
            self.counts, self.edges, self.class_means, self.tails, basis.scale
        )
        by_class = means - origin, weights
        return Responses.of(self.counts, self.means - origin, by_class, np.hstack(targets), design)

    def knots_for_features(self) -> KnotDensity:
        """Return the knots that narrow features and jumps need, in one set of classes."""
        inner, counts, edges = self._inner_classes()
        jumps = for_jumps(self.counts, np.atleast_2d(self.edges)[0])[inner]
        return KnotDensity(len(self.rows), edges, np.maximum(for_features(counts, edges), jumps))

    def knots_for_smooth_densities(self) -> KnotDensity:
        """Return the knots that smooth densities need, in one set of classes."""
        _, counts, edges = self._inner_classes()
        intervals = for_smooth_densities(counts)
        spacing = np.diff(edges) / intervals
        for end, outer, _, room, *_ in self.tails:
            edge, unit = outer.edge.flat[0], outer.unit.flat[0]
            tail = edge + unit * into_tail(min(spacing[end] / abs(unit), 1), room.flat[0])[1:]
            tail[-1], ones = np.atleast_2d(self.edges)[0, end], np.ones(len(tail))
            edges = np.append(edges, tail) if end else np.append(tail[::-1], edges)
            intervals = np.append(intervals, ones) if end else np.append(ones, intervals)
        return KnotDensity(len(self.rows), edges, intervals)

    def _inner_classes(self) -> tuple[slice, Floats, Floats]:
        ends = [tail.end for tail in self.tails]
        inner = slice(int(0 in ends), self.counts.shape[1] - (-1 in ends))
        edges = np.atleast_2d(self.edges)[0, inner.start : inner.stop + 1]
        return inner, self.counts[:, inner], edges

    def _hazards(self, tail: Tail) -> Hazards:
        hazards = tail.hazards()
        if tail.end == 0:
            return hazards
        if not np.isnan(self.means).all():
            hazards = match_means(tail, hazards, self.counts, self.edges, self.means)
        if self.class_means.size:
            hazards = match_totals(tail, hazards, self.class_means[:, -1])
        return hazards
