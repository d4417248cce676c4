"""Densities that are known already, as formulas or as values on a grid."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from skfda.representation import FDataBasis, FDataGrid

from .._utils import Floats, number
from ..space import DensityCurves, ZBSplineBasis, even_rule, from_axis, log_stretch, to_axis, within

_Source = Callable[[Floats], ArrayLike] | FDataGrid


def from_log_density(function: _Source, basis: ZBSplineBasis) -> FDataBasis:
    """Project log-densities, known up to constants, on ZB-splines.

    Parameters
    ----------
    function : callable or FDataGrid
        Maps points t, in the data's units, to ln f of shape (n, len(t)); or holds ln f
        on a grid within the domain.
    basis : ZBSplineBasis
        The splines are fitted to ln(f/p), for the reference that the basis carries. A
        function is read between the outer knots, and an unbounded tail continues the fit.

    Examples
    --------
    >>> rates = np.array([[0.5], [1.0], [2.0]])
    >>> from_log_density(lambda t: -rates * t, ZBSplineBasis((0, 5), 4)).n_samples
    3
    """
    return _project(function, basis, lambda values: values)


def from_density(function: _Source, basis: ZBSplineBasis) -> FDataBasis:
    """Do as :func:`from_log_density`, for positive densities rather than their logs.

    Examples
    --------
    >>> t = np.linspace(1, 5, 50)
    >>> from_density(FDataGrid([1 / t, t], t), ZBSplineBasis((1, 5), 6)).n_samples
    2
    """
    return _project(function, basis, np.log)


def _project(
    source: _Source, basis: ZBSplineBasis, to_log: Callable[[Floats], Floats]
) -> FDataBasis:
    if not isinstance(basis, ZBSplineBasis):
        raise ValueError(f"basis must be a ZBSplineBasis, not {type(basis).__name__}.")

    def log_ratios(values: ArrayLike, x: Floats) -> Floats:
        table = np.atleast_2d(np.asarray(values, dtype=float))
        if table.shape[1:] != x.shape:
            raise ValueError(
                f"For {len(x)} points the function must return an array of shape "
                f"(n, {len(x)}), not {np.shape(values)}."
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = to_log(table)
        if not np.isfinite(logs).all():
            row, column = np.argwhere(~np.isfinite(logs))[0]
            raise ValueError(
                f"Density {row} is not positive and finite at "
                f"{number(from_axis(x, basis.scale)[column])}. Narrow the basis's domain."
            )
        return logs + log_stretch(x, basis.scale) - basis.measure.log_pdf(x)

    if isinstance(source, FDataGrid):
        x, weights = _trapezoid_rule(source, basis)
        values = log_ratios(source.data_matrix[..., 0], x)
        labels = {
            "sample_names": source.sample_names,
            "argument_names": source.argument_names,
        }
    else:

        def at(x: Floats) -> Floats:
            return log_ratios(source(from_axis(x, basis.scale)), x)

        rule = even_rule(basis.measure.domain).split(basis.rule.breaks).refined(at, 1e-9)
        x, weights, values, labels = rule.nodes, rule.weights, at(rule.nodes), {}

    # The column of ones takes up each density's unknown constant.
    design = np.column_stack([basis._continued(x), np.ones_like(x)]) * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(design, axis=0)
    if not norms.all() or np.linalg.matrix_rank(design / norms) < len(norms):
        raise ValueError(
            f"The grid's {len(x)} points do not determine {basis.n_basis} splines. Use a "
            f"finer grid that covers the domain, or fewer knots."
        )
    solution = np.linalg.lstsq(design / norms, (values * np.sqrt(weights)).T)[0]
    return DensityCurves(basis, (solution.T / norms)[:, :-1], **labels)  # type: ignore[arg-type]


def _trapezoid_rule(grid: FDataGrid, basis: ZBSplineBasis) -> tuple[Floats, Floats]:
    x = to_axis(grid.grid_points[0], basis.scale)
    one_dimensional = grid.dim_domain == grid.dim_codomain == 1
    if not (one_dimensional and within(x, basis.measure.support).all()):
        raise ValueError("The FDataGrid must hold curves within the basis's domain.")
    steps = np.abs(np.diff(x))
    return x, (np.pad(steps, (0, 1)) + np.pad(steps, (1, 0))) / 2
