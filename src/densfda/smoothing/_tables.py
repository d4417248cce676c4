"""Histograms as the likelihood sees them: effective counts, and a guide for each open class."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from .._utils import Floats, Ints, Scale
from ..space import ZBSplineBasis
from ._knots import Demand, for_bumps, for_cliffs, for_shape, into_tail
from ._known_means import bent_to_means
from ._multinomial import ClassModel, Observed
from ._sampling import sampled
from ._stacks import Index, equal_rows, rows_of
from ._tails import Hazards, Side, TailRule

#: The log-density in an open class is held to its guide within this standard deviation at the
#: class's edge, and by as much less for each width of its neighbour further out.
_GUIDE_SD = 0.06
_LAST_SLOPE_SD, _SHORT_STEP = 0.01, 1e-3  #: in the same units
_GUIDE_POINTS = np.array([0.25, 0.75])  #: in each interval between knots


class OpenClass(NamedTuple):
    """An open class, closed at the domain's end, and the rule for the shape inside it."""

    end: int  #: 0 for the lowest class, and -1 for the highest
    side: Side
    rule: TailRule
    room: Floats  #: from its edge to the domain's end, in widths of its neighbour
    endless: bool  #: whether the density goes on beyond that
    scale: Scale

    def take(self, index: Index) -> OpenClass:
        """Return the open class of some of the histograms."""
        side, rule = self.side.take(index), self.rule.take(index)
        return self._replace(side=side, rule=rule, room=rows_of(self.room, index))

    def hazards(self) -> Hazards:
        """Continue each histogram's hazard."""
        return self.rule.hazards(self.side, self.scale, np.inf if self.endless else self.room)

    def guide(self, basis: ZBSplineBasis, hazards: Hazards) -> tuple[Floats, Floats]:
        """Return G and g such that G c − g is standard normal, with a row of g for each histogram.

        It compares the log-density with the continued hazard's at some points, up to a
        constant, which is for the class's count to settle.
        """
        x, roots = self._guide_points(np.array(basis.knots))
        splines, wanted = self._at(x, basis, hazards)
        parts = roots**2 / np.sum(roots**2, axis=-1, keepdims=True)
        matrix = roots[..., None] * (splines - parts[..., None, :] @ splines)
        targets = roots * (wanted - np.vecdot(parts, wanted)[:, None])
        if self.endless:  # the last slope goes on for ever
            splines, wanted = self._at(self.room - [_SHORT_STEP, 0], basis, hazards)
            sd = _SHORT_STEP * _LAST_SLOPE_SD
            matrix = np.append(matrix, np.diff(splines, axis=-2) / sd, axis=-2)
            targets = np.append(targets, np.diff(wanted) / sd, axis=-1)
        return matrix, targets

    def _guide_points(self, knots: Floats) -> tuple[Floats, Floats]:
        """Return distances into the class, and the roots of their weights, some of them 0."""
        inside = np.clip((knots - self.side.edge) / self.side.unit, 0, self.room)
        breaks = np.sort(np.append(inside, self.room * [0, 0.5, 1], axis=-1))
        widths = np.diff(breaks)[..., None]
        x = breaks[..., :-1, None] + widths * _GUIDE_POINTS
        roots = (widths > 0) / (_GUIDE_SD * (1 + x))
        used = roots.reshape(-1, *roots.shape[-2:]).any(axis=0)
        return x[..., used], roots[..., used]

    def _at(self, x: Floats, basis: ZBSplineBasis, hazards: Hazards) -> tuple[Floats, Floats]:
        """Return the splines at these distances, and what the hazards would have them sum to."""
        points = self.side.edge + self.side.unit * x
        return basis._splines(points), hazards.log_density(x) - basis.measure.log_pdf(points)


@dataclass(frozen=True, eq=False)
class Table:
    """Histograms with as many classes, whose edges are on the axis and span the domain."""

    rows: Ints  #: their positions in the collection
    counts: Floats  #: scaled to the effective sizes
    edges: Floats  #: (classes + 1,), or a row for each histogram
    open_classes: list[OpenClass]
    means: Floats | None  #: in the data's units, NaN where unknown

    def take(self, index: Index) -> Table:
        """Return some of the histograms."""
        edges, open_classes = rows_of(self.edges, index), [c.take(index) for c in self.open_classes]
        means = None if self.means is None else self.means[index]
        return Table(self.rows[index], self.counts[index], edges, open_classes, means)

    def by_classes(self) -> list[Table]:
        """Split the table into those whose histograms have the same edges."""
        return [self] if self.edges.ndim == 1 else list(map(self.take, self._with_equal_edges))

    @property
    def sets_of_rows(self) -> list[Ints]:
        """The positions in the collection of the histograms with each set of edges."""
        return (
            [self.rows] if self.edges.ndim == 1 else [self.rows[i] for i in self._with_equal_edges]
        )

    def averaged(self, values: Floats) -> Floats:
        """Average rows of values over the histograms that have the same edges."""
        if self.edges.ndim == 1:
            return np.asarray(values.mean(axis=0))
        means = values.astype(float)
        for rows in self._with_equal_edges:
            if len(rows) > 1:
                means[rows] = values[rows].mean(axis=0)
        return means

    @cached_property
    def _with_equal_edges(self) -> list[Ints]:
        return equal_rows(self.edges)

    @property
    def closed(self) -> slice:
        """Which classes were not open."""
        ends = [open_class.end for open_class in self.open_classes]
        return slice(int(0 in ends), self.counts.shape[1] - (-1 in ends))

    def observed(self, basis: ZBSplineBasis) -> Observed:
        """Return all that the histograms tell of their coefficients."""
        guides = [c.guide(basis, self._hazards(c)) for c in self.open_classes]
        none = np.empty((*self.edges.shape[:-1], 0, basis.n_basis))
        matrix = np.concatenate([none, *(matrix for matrix, _ in guides)], axis=-2)
        targets = np.hstack([np.empty((len(self.rows), 0)), *(target for _, target in guides)])
        means = np.full(len(self.rows), np.nan) if self.means is None else self.means
        return Observed(self.counts, matrix, targets, means - ClassModel.origin(basis))

    def _hazards(self, open_class: OpenClass) -> Hazards:
        hazards = open_class.hazards()
        if self.means is None or open_class.end == 0:
            return hazards
        return bent_to_means(
            hazards, self.counts, self.edges, self.means, open_class.side, open_class.scale
        )

    def model(self, basis: ZBSplineBasis, *, finely: bool = False) -> ClassModel:
        """Return the masses of the classes as functions of the coefficients."""
        return ClassModel.integrating(basis, self.edges, finely=finely)

    def demands(self, *, bumps: bool) -> Demand:
        """Return the knots that smooth densities in one set of classes need, or that bumps do."""
        all_edges = np.atleast_2d(self.edges)[0]
        closed = self.closed
        counts, edges = self.counts[:, closed], all_edges[closed.start : closed.stop + 1]
        if bumps:
            cliffs = for_cliffs(self.counts, all_edges)[closed]
            return Demand(len(self.rows), edges, np.maximum(for_bumps(counts, edges), cliffs))
        intervals = for_shape(counts)
        spacing = np.diff(edges) / intervals
        for end, side, _, room, *_ in self.open_classes:
            edge, unit = side.edge.flat[0], side.unit.flat[0]
            tail = edge + unit * into_tail(min(spacing[end] / abs(unit), 1), room.flat[0])[1:]
            tail[-1], ones = all_edges[end], np.ones(len(tail))
            edges = np.append(edges, tail) if end else np.append(tail[::-1], edges)
            intervals = np.append(intervals, ones) if end else np.append(ones, intervals)
        return Demand(len(self.rows), edges, intervals)


class _Set(NamedTuple):
    rows: Ints


def sampled_tables(tables: list[Table], n_rows: int) -> list[Table]:
    """Return about so many histograms, from the most used sets of classes, however stacked."""
    sets = sorted((rows for table in tables for rows in table.sets_of_rows), key=itemgetter(0))
    sample = sampled(list(map(_Set, sets)), n_rows, lambda whole, index: _Set(whole.rows[index]))
    chosen = np.concatenate([part.rows for part in sample])
    masks = (np.isin(table.rows, chosen) for table in tables)
    return [table.take(mask) for table, mask in zip(tables, masks, strict=True) if mask.any()]
