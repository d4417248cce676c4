"""The nodes at which a density is integrated over each class."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ..space._quadrature import lobatto_rule
from ..space._zb_splines import ZBSplineBasis

#: About so many nodes are spread over the panels, but each has between these numbers.
_N_NODES, _FEWEST_IN_A_PANEL, _MOST_IN_A_PANEL = 128, 4, 16
#: An unbounded tail is integrated in panels that end this far out, in widths of the knots' range.
_TAIL_PANELS = 2.0 ** np.arange(-6, 3)
#: A knot that misses an edge by this part of a class needs no panel of its own.
_ROUNDING = 1e-5


class Nodes(NamedTuple):
    """Increasing points of the axis; with a row for each histogram if the edges have one."""

    x: Floats
    weights: Floats  #: with zeros where a row needs fewer nodes than another
    offsets: Floats  #: the reference's log-density
    starts: Ints  #: the first node of each class


def place_nodes(basis: ZBSplineBasis, edges: Floats, *, finely: bool) -> Nodes:
    """Put nodes on the panels between the edges and the knots.

    They are Lobatto's, which include the ends: beyond the last node of another rule,
    the maximisation could hide a spike.
    """
    breaks, first_panels = _panels(np.atleast_2d(edges), _fixed_breaks(basis))
    widths = np.diff(breaks)[..., None]
    sizes = np.clip(
        _N_NODES // np.count_nonzero(widths, axis=(1, 2)), _FEWEST_IN_A_PANEL, _MOST_IN_A_PANEL
    )
    rules = np.zeros((2, len(breaks), 1, 2 * _MOST_IN_A_PANEL if finely else sizes.max()))
    for size in np.unique(sizes).tolist():
        rule = _unit_rule(_MOST_IN_A_PANEL, 2) if finely else _unit_rule(size, 1)
        rules[:, sizes == size, :, : rule.shape[1]] = rule[:, None, None]
    places, parts = rules

    x = breaks[:, :-1, None] + widths * places
    # The reference may jump or have a pole at a break, so it is read just inside.
    inside = x + 1e-6 * widths * (0.5 - places)
    weights = widths * parts / np.ptp(breaks[0])
    used = weights.any(axis=0)
    starts = np.append(0, used.sum(axis=1).cumsum())[first_panels]
    nodes = Nodes(x[:, used], weights[:, used], basis.measure.log_pdf(inside[:, used]), starts)
    return nodes if edges.ndim == 2 else Nodes(*(values[0] for values in nodes))


def count_nodes(basis: ZBSplineBasis, n_classes: int) -> int:
    """Return about how many nodes a histogram needs."""
    return max(_N_NODES, _FEWEST_IN_A_PANEL * (len(_fixed_breaks(basis)) + n_classes))


def lowest_node(basis: ZBSplineBasis) -> float:
    """Return the lowest point of the axis that is integrated."""
    return float(_fixed_breaks(basis)[0])


def _fixed_breaks(basis: ZBSplineBasis) -> Floats:
    ends, endless = np.array(basis.measure.domain), np.isinf(basis.measure.support)
    tails = ends[:, None] + np.outer([-1, 1], np.ptp(ends) * _TAIL_PANELS)
    return np.union1d(basis.rule.breaks, tails[endless])


def _panels(edges: Floats, fixed: Floats) -> tuple[Floats, Ints]:
    """Merge each row of edges with the fixed breaks; also return each class's first panel."""
    edges, inner = edges.copy(), fixed[1:-1]
    edges[:, [0, -1]] = fixed[[0, -1]]
    above = np.sum(edges[:, None] < inner[:, None], axis=2)
    lower, upper = (np.take_along_axis(edges, above + i, axis=1) for i in (-1, 0))
    apart = np.abs((inner - lower) / (upper - lower) - 0.5) < 0.5 - _ROUNDING
    added = np.where(apart, inner, lower)  # on an edge, a break adds a panel of no width
    n_before = np.sum(added[:, None] < edges[:, :-1, None], axis=2)
    return np.sort(np.hstack([edges, added])), np.arange(edges.shape[1] - 1) + n_before


@cache
def _unit_rule(n_nodes: int, n_parts: int) -> Floats:
    return np.array(lobatto_rule(np.linspace(0, 1, n_parts + 1), n_nodes))
