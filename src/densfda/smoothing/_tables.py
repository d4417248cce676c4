"""Histograms as the likelihood sees them: effective counts, and a guide for each open class."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints, Scale
from ..space._zb_splines import ZBSplineBasis
from ._knots import Demand, for_bumps, for_shape, into_tail
from ._multinomial import ClassModel, Observed
from ._tails import Side, TailRule

#: The log-density in an open class is held to its guide within this standard deviation at the
#: class's edge, and by as much less for each width of its neighbour further out.
_GUIDE_SD = 0.1
_GUIDE_POINTS = np.array([0.25, 0.75])  #: in each interval between knots


class OpenClass(NamedTuple):
    """An open class, closed at the domain's end, and the rule for the shape inside it."""

    end: int  #: 0 for the lowest class, and -1 for the highest
    side: Side
    rule: TailRule
    room: float  #: from its edge to the domain's end, in widths of its neighbour
    scale: Scale

    def guide(self, basis: ZBSplineBasis) -> tuple[Floats, Floats]:
        """Return G and g such that G c − g is standard normal, with a row of g for each histogram.

        It compares the log-density with the continued hazard's at some points, up to a
        constant, which is for the class's count to settle.
        """
        knots = (np.array(basis.knots) - self.side.edge) / self.side.unit
        breaks = np.union1d([0, self.room / 2, self.room], knots[(knots > 0) & (knots < self.room)])
        x = (breaks[:-1, None] + np.outer(np.diff(breaks), _GUIDE_POINTS)).ravel()
        points = self.side.edge + self.side.unit * x
        roots = 1 / (_GUIDE_SD * (1 + x))
        compare = roots[:, None] * (np.eye(len(x)) - roots**2 / np.sum(roots**2))
        hazards = self.rule.hazards(self.side, self.scale, self.room)
        wanted = hazards.log_density(x) - basis.measure.log_pdf(points)
        return compare @ basis._splines(points), wanted @ compare.T


@dataclass(frozen=True, eq=False)
class Table:
    """Histograms with the same classes, whose edges are on the axis and span the domain."""

    rows: Ints  #: their positions in the collection
    counts: Floats  #: scaled to the effective sizes
    edges: Floats
    open_classes: list[OpenClass]

    def take(self, index: Ints | slice) -> Table:
        """Return some of the histograms."""
        open_classes = [c._replace(side=c.side.take(index)) for c in self.open_classes]
        return replace(
            self, rows=self.rows[index], counts=self.counts[index], open_classes=open_classes
        )

    @property
    def closed(self) -> slice:
        """Which classes were not open."""
        ends = [open_class.end for open_class in self.open_classes]
        return slice(int(0 in ends), len(self.edges) - 1 - (-1 in ends))

    def observed(self, basis: ZBSplineBasis) -> Observed:
        """Return all that the histograms tell of their coefficients."""
        guides = [open_class.guide(basis) for open_class in self.open_classes]
        matrix = np.vstack([np.empty((0, basis.n_basis)), *(matrix for matrix, _ in guides)])
        targets = np.hstack([np.empty((len(self.rows), 0)), *(target for _, target in guides)])
        return Observed(self.counts, matrix, targets)

    def model(self, basis: ZBSplineBasis) -> ClassModel:
        """Return the masses of the classes as functions of the coefficients."""
        return ClassModel.integrating(basis, self.edges)

    def demands(self, *, bumps: bool) -> Demand:
        """Return the knots that smooth densities in these classes need, or that their bumps do."""
        closed = self.closed
        counts, edges = self.counts[:, closed], self.edges[closed.start : closed.stop + 1]
        intervals = for_shape(counts)
        if bumps:
            return Demand(len(self.rows), edges, for_bumps(counts, edges))
        for end, side, _, room, _ in self.open_classes:
            tail = side.edge + side.unit * into_tail(1 / max(intervals[end], 1), room)[1:]
            tail[-1], ones = self.edges[end], np.ones(len(tail))
            edges = np.append(edges, tail) if end else np.append(tail[::-1], edges)
            intervals = np.append(intervals, ones) if end else np.append(ones, intervals)
        return Demand(len(self.rows), edges, intervals)
