"""From coefficients to cells, a chunk of distributions at a time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._utils import Floats, Ints
from ._basis import DensityBasis
from ._cells import Cells, nodes_between
from ._quadrature import Quadrature, scaled_exp, standard_rule

_MOST_ROWS = 1024
_VALUES_PER_CHUNK = 2**19
#: One in so many of the densities chooses the panels, which the others then only check.
_PILOT_STEP = 16
#: The fall of a tail that a random draw has left rising. Densities refuses such curves.
_SLOWEST_RATE = 1e-12


class Precision(NamedTuple):
    """The nodes of a panel, and how well a polynomial through them must match a density."""

    n_nodes: int
    tolerance: float


EXACT = Precision(16, 1e-11)
#: Enough for random draws, since integrals have about twice the digits of the match.
ROUGH = Precision(8, 1e-2)


def chunks(rows: Ints, basis: DensityBasis, n_points: int = 0) -> Iterator[Ints]:
    """Cut rows into chunks of bounded memory, allowing for further breaks or points."""
    per_row = EXACT.n_nodes * (len(basis._bends) + n_points)
    size = int(np.clip(_VALUES_PER_CHUNK // per_row, 1, _MOST_ROWS))
    return (rows[start : start + size] for start in range(0, len(rows), size))


def tabulate(
    basis: DensityBasis,
    coefficients: Floats,
    edges: Floats | None = None,
    precision: Precision = EXACT,
) -> tuple[Cells, Floats]:
    """Return the cells of densities, and the logs of the integrals of their kernels.

    Panels also end at ``edges``, on the axis, of which there is one row or one for each.
    """
    breaks = basis._bends
    if edges is not None:
        edges = np.clip(edges, *basis.measure.support)
        finite = edges[np.isfinite(edges)]
        shared = finite if len(edges) == 1 or not finite.size else [finite.min(), finite.max()]
        breaks = np.union1d(breaks, shared)
    rates = np.maximum(basis._tail_rates(coefficients), _SLOWEST_RATE)

    def refined(rule: Quadrature, rows: Floats) -> Quadrature:
        log_kernel = partial(basis._log_kernel, rows)
        return rule.refined(lambda x: scaled_exp(log_kernel(x)), precision.tolerance)

    def cells_on(rule: Quadrature) -> tuple[Cells, Floats]:
        x = nodes_between(rule.breaks[None], rule.n_nodes)[:, 0]
        functions = np.vstack([basis._clr(x.ravel()), basis.measure.log_pdf(x.ravel())])
        by_node = np.ascontiguousarray(functions.reshape(-1, *x.shape).swapaxes(0, 1))
        log_values = np.column_stack([coefficients, np.ones(len(rates))]) @ by_node
        return Cells.of(rule.breaks[None], log_values, rates, basis.scale)

    rule = refined(Quadrature(breaks, precision.n_nodes), coefficients[::_PILOT_STEP])
    cells, log_totals = cells_on(rule)
    unresolved = _misfit(cells) > precision.tolerance
    if unresolved.any():
        finer = refined(rule, coefficients[unresolved])
        if finer is not rule:
            cells, log_totals = cells_on(finer)
    return (cells if edges is None or len(edges) == 1 else cells.split(edges)), log_totals


def _misfit(cells: Cells) -> Floats:
    """Return the size of the last Legendre terms, relative to each density's peak."""
    last_terms = np.tensordot(standard_rule(len(cells.shapes))[2].T[-2:], cells.shapes, 1)
    return (np.abs(last_terms).sum(axis=0) * scaled_exp(cells.log_peaks)).max(axis=1)
