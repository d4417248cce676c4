"""The nodes at which a density is integrated over each class."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._utils import Floats, Ints, Mask
from ..space import ZBSplineBasis, lobatto_rule, search_rows

#: About so many nodes are spread over the panels, which each get from 4 to 16.
_N_NODES = 128
_NODES_PER_PANEL = (4, 16)
#: An unbounded tail is integrated in panels that end this far out, in widths of the knots' range.
_TAIL_PANELS = 2.0 ** np.arange(-6, 3)
#: Four nodes miss a thousandth of a panel's mass if its log-density changes by twice this over a
#: third of it. Each further node allows this much more, and still misses less.
_CHANGE_PER_INNER_NODE = 0.75


class Nodes(NamedTuple):
    """Increasing points of the axis; with a row for each histogram if the edges have one."""

    x: Floats
    weights: Floats  #: with zeros where a row needs fewer nodes than another
    offsets: Floats  #: the reference's log-density
    starts: Ints  #: the first node of each class
    panel_sizes: Ints  #: the number of nodes in a panel, or in each half of a fine one


def place_nodes(basis: ZBSplineBasis, edges: Floats, *, finely: bool) -> Nodes:
    """Put nodes on the panels between the edges and the knots.

    They are Lobatto's, which include the ends: beyond the last node of another rule,
    the maximisation could hide a spike.
    """
    breaks, first_panels = _panels(np.atleast_2d(edges), _fixed_breaks(basis))
    widths = np.diff(breaks)[..., None]
    sizes = np.clip(_N_NODES // np.count_nonzero(widths, axis=(1, 2)), *_NODES_PER_PANEL)
    n_parts = 2 if finely else 1
    if finely:
        sizes[:] = max(_NODES_PER_PANEL)
    rules = np.zeros((2, len(breaks), 1, n_parts * sizes.max()))
    for size in np.unique(sizes).tolist():
        rule = _unit_rule(size, n_parts)
        rules[:, sizes == size, :, : rule.shape[1]] = rule[:, None, None]
    places, parts = rules

    x = breaks[:, :-1, None] + widths * places
    # The reference may jump or have a pole at a break, so it is read just inside.
    inside = x + 1e-6 * widths * (0.5 - places)
    weights = widths * parts / np.ptp(breaks[0])
    used = weights.any(axis=0)
    starts = np.append(0, used.sum(axis=1).cumsum())[first_panels]
    offsets = basis.measure.log_pdf(inside[:, used])
    nodes = Nodes(x[:, used], weights[:, used], offsets, starts, sizes)
    return nodes if edges.ndim == 2 else Nodes(*(values[0] for values in nodes))


def needs_more_nodes(
    basis: ZBSplineBasis, coefficients: Floats, edges: Floats, panel_sizes: Ints
) -> Mask:
    """Tell which densities have mass where they change too fast for so many nodes a panel."""
    knots = np.array(basis.knots)
    x = np.interp(np.arange(3 * len(knots) - 2) / 3, np.arange(len(knots)), knots)
    log_masses = basis._splines(x) @ coefficients.T
    log_masses += basis.measure.log_pdf(x)[:, None]
    changes = np.abs(np.diff(log_masses, axis=0))
    # Narrow classes cut the intervals between the knots into several panels.
    edges = np.atleast_2d(edges)
    widths = np.take_along_axis(np.diff(edges), search_rows(edges[:, 1:-1], x[None]), axis=1)
    parts = np.clip(np.maximum(widths[:, 1:], widths[:, :-1]) / np.diff(x), 1, 3).T / 3
    steep = changes > _CHANGE_PER_INNER_NODE * (panel_sizes - 2) / parts
    log_masses += np.log(np.gradient(x))[:, None]
    matters = log_masses > log_masses.max(axis=0) + np.log(0.01)
    return np.asarray(np.any(steep & (matters[1:] | matters[:-1]), axis=0))


def count_nodes(basis: ZBSplineBasis, n_classes: int) -> int:
    """Return about how many nodes a histogram needs."""
    return max(_N_NODES, min(_NODES_PER_PANEL) * (len(_fixed_breaks(basis)) + n_classes))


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
    apart = np.abs((inner - lower) / (upper - lower) - 0.5) < 0.5 - 1e-5  # beyond rounding
    added = np.where(apart, inner, lower)  # on an edge, a break adds a panel of no width
    n_before = np.sum(added[:, None] < edges[:, :-1, None], axis=2)
    return np.sort(np.hstack([edges, added])), np.arange(edges.shape[1] - 1) + n_before


@cache
def _unit_rule(n_nodes: int, n_parts: int) -> Floats:
    return np.array(lobatto_rule(np.linspace(0, 1, n_parts + 1), n_nodes))
