"""Histograms as the likelihood sees them: effective counts, and a guide for each open class."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._typing import Floats, Ints, Scale
from ..space._zb_splines import ZBSplineBasis
from ._knots import Demand, for_bumps, for_cliffs, for_shape, into_tail
from ._known_means import bent_to_means
from ._multinomial import ClassModel, Observed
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
    room: float  #: from its edge to the domain's end, in widths of its neighbour
    endless: bool  #: whether the density goes on beyond that
    scale: Scale

    def hazards(self) -> Hazards:
        """Continue each histogram's hazard."""
        return self.rule.hazards(self.side, self.scale, np.inf if self.endless else self.room)

    def guide(self, basis: ZBSplineBasis, hazards: Hazards) -> tuple[Floats, Floats]:
        """Return G and g such that G c − g is standard normal, with a row of g for each histogram.

        It compares the log-density with the continued hazard's at some points, up to a
        constant, which is for the class's count to settle.
        """
        knots = (np.array(basis.knots) - self.side.edge) / self.side.unit
        breaks = np.union1d([0, self.room / 2, self.room], knots[(knots > 0) & (knots < self.room)])
        x = (breaks[:-1, None] + np.outer(np.diff(breaks), _GUIDE_POINTS)).ravel()
        roots = 1 / (_GUIDE_SD * (1 + x))
        compare = roots[:, None] * (np.eye(len(x)) - roots**2 / np.sum(roots**2))
        if self.endless:  # the last slope goes on for ever
            x = np.append(x, [self.room - _SHORT_STEP, self.room])
            compare = block_diag(compare, np.array([-1, 1]) / (_SHORT_STEP * _LAST_SLOPE_SD))
        points = self.side.edge + self.side.unit * x
        wanted = hazards.log_density(x) - basis.measure.log_pdf(points)
        return compare @ basis._splines(points), wanted @ compare.T


@dataclass(frozen=True, eq=False)
class Table:
    """Histograms with the same classes, whose edges are on the axis and span the domain."""

    rows: Ints  #: their positions in the collection
    counts: Floats  #: scaled to the effective sizes
    edges: Floats
    open_classes: list[OpenClass]
    means: Floats | None  #: in the data's units, NaN where unknown

    def take(self, index: Ints | slice) -> Table:
        """Return some of the histograms."""
        open_classes = [c._replace(side=c.side.take(index)) for c in self.open_classes]
        means = None if self.means is None else self.means[index]
        return Table(self.rows[index], self.counts[index], self.edges, open_classes, means)

    @property
    def closed(self) -> slice:
        """Which classes were not open."""
        ends = [open_class.end for open_class in self.open_classes]
        return slice(int(0 in ends), len(self.edges) - 1 - (-1 in ends))

    def observed(self, basis: ZBSplineBasis) -> Observed:
        """Return all that the histograms tell of their coefficients."""
        guides = [c.guide(basis, self._hazards(c)) for c in self.open_classes]
        matrix = np.vstack([np.empty((0, basis.n_basis)), *(matrix for matrix, _ in guides)])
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
        """Return the knots that smooth densities in these classes need, or that their bumps do."""
        closed = self.closed
        counts, edges = self.counts[:, closed], self.edges[closed.start : closed.stop + 1]
        intervals = for_shape(counts)
        if bumps:
            cliffs = for_cliffs(self.counts, self.edges)[closed]
            return Demand(len(self.rows), edges, np.maximum(for_bumps(counts, edges), cliffs))
        spacing = np.diff(edges) / intervals
        for end, side, _, room, *_ in self.open_classes:
            tail = (
                side.edge + side.unit * into_tail(min(spacing[end] / abs(side.unit), 1), room)[1:]
            )
            tail[-1], ones = self.edges[end], np.ones(len(tail))
            edges = np.append(edges, tail) if end else np.append(tail[::-1], edges)
            intervals = np.append(intervals, ones) if end else np.append(ones, intervals)
        return Demand(len(self.rows), edges, intervals)
