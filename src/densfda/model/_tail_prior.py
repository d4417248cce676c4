"""The tail prior: pseudo-observations of the log-density inside a wide outer class."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._utils import Floats, Scale
from ..space import ZBSplineBasis, to_axis
from ._domain import Domain
from ._hazards import HazardPrior, Hazards, OuterClasses
from ._stacks import Index, rows_of

#: The standard deviation of the log-density about the continued hazard's, at the class's edge.
#: It grows by as much with each width of the neighbouring class. From the benchmark of ages.
_TAIL_SD = 0.06
#: So near the edge, the prior gives way. The spline can then join a last class that departs from
#: the hazard, such as a nearly empty sieve above a full pan, without oscillating.
_FREE_DISTANCE = 0.5
#: The prior fades in while an outer class grows from the first to the second multiple of its
#: neighbour's width. Classes that double in width are ordinary; "85-110" after "80-84" is a tail.
_FADE_IN = (1.5, 4.5)
_FADE_POWER = 2


class Tail(NamedTuple):
    """An outer class that ends with the domain, and the prior of the shape inside it."""

    end: int  #: 0 for the lowest class, and -1 for the highest
    outer: OuterClasses
    prior: HazardPrior
    room: Floats  #: from its edge to the domain's end, in widths of its neighbour
    weight: Floats  #: of the prior, up to 1
    unbounded: bool  #: whether the density goes on beyond the domain's end
    scale: Scale

    def take(self, index: Index) -> Tail:
        """Return the tail of some of the histograms."""
        outer, prior = self.outer.take(index), self.prior.take(index)
        room, weight = rows_of(self.room, index), rows_of(self.weight, index)
        return self._replace(outer=outer, prior=prior, room=room, weight=weight)

    def hazards(self) -> Hazards:
        """Continue each histogram's hazard."""
        return self.prior.hazards(self.outer, self.scale, np.inf if self.unbounded else self.room)

    def pseudo_observations(self, basis: ZBSplineBasis, hazards: Hazards) -> tuple[Floats, Floats]:
        """Return G and g such that G c − g is standard normal, with a row of g for each histogram.

        They compare the log-density with the continued hazard's at some points, up to a
        constant, which the class's count determines.
        """
        x, roots = self._points(np.array(basis.knots))
        splines, wanted = self._at(x, basis, hazards)
        parts = roots**2 / np.sum(roots**2, axis=-1, keepdims=True)
        design = roots[..., None] * (splines - parts[..., None, :] @ splines)
        targets = roots * (wanted - np.vecdot(parts, wanted)[:, None])
        if self.unbounded:  # the last slope goes on for ever, so it is held within 0.01
            step = 1e-3
            splines, wanted = self._at(self.room - [step, 0], basis, hazards)
            design = np.append(design, np.diff(splines, axis=-2) / step / 0.01, axis=-2)
            targets = np.append(targets, np.diff(wanted) / step / 0.01, axis=-1)
        return design, targets

    def _points(self, knots: Floats) -> tuple[Floats, Floats]:
        """Return two distances in each knot interval, and their weights' roots, some of them 0."""
        inside = np.clip((knots - self.outer.edge) / self.outer.unit, 0, self.room)
        breaks = np.sort(np.append(inside, self.room * [0, 0.5, 1], axis=-1))
        widths = np.diff(breaks)[..., None]
        x = breaks[..., :-1, None] + widths * [0.25, 0.75]
        sds = _TAIL_SD * (1 + x + (_FREE_DISTANCE / x.clip(1e-9)) ** 2)
        roots = (widths > 1e-9) * self.weight[..., None] / sds
        used = roots.reshape(-1, *roots.shape[-2:]).any(axis=0)
        return x[..., used], roots[..., used]

    def _at(self, x: Floats, basis: ZBSplineBasis, hazards: Hazards) -> tuple[Floats, Floats]:
        """Return the splines at these distances, and what the hazards would have them sum to."""
        points = self.outer.edge + self.outer.unit * x
        return basis._splines(points), hazards.log_density(x) - basis.measure.log_pdf(points)


def tail_weights(edges: Floats, domain: Domain) -> Floats:
    """Return the weight of the tail prior in the lowest and the highest class, as (..., 2).

    It is 1 in an open class. In a closed one that ends with the domain, it grows with the width:
    the count says as little of its inside, and a spline may rise again toward the bound.
    """
    if edges.shape[-1] < 3:
        return np.zeros((*edges.shape[:-1], 2))
    x = to_axis(edges, domain.scale)
    outer, inner = x[..., [0, -1]], x[..., [1, -2]]
    room = (inner - domain.ends) * [1, -1]
    is_open = np.isinf(outer)
    if domain.scale == "linear" and domain.limits[0] == 0:
        is_open[..., 0] = False  # a class such as "under 5" is an ordinary one from 0
    with np.errstate(invalid="ignore"):
        ratios = np.nan_to_num(room / np.diff(x)[..., [1, -2]])
    reaches_end = np.isinf(outer) | (np.abs(outer - domain.ends) <= domain.slack)
    # Between two closed outer classes, three others are needed to show a hazard.
    faded = (
        np.interp(ratios, _FADE_IN, [0, 1]) ** _FADE_POWER
        * reaches_end
        * (np.isinf(outer) | (x.shape[-1] > 5))
    )
    return np.where(is_open, 1, faded) * (room > domain.slack)


def may_be_tail(edges: Floats, end: int) -> bool:
    """Tell whether an outer class on the axis is wide enough to get any tail prior."""
    widths = np.diff(edges)[:: -1 if end else 1]
    return len(widths) > 1 and bool(widths[0] > _FADE_IN[0] * widths[1])
