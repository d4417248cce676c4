"""Splines that integrate to zero."""

from __future__ import annotations

from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from skfda.misc.operators import LinearDifferentialOperator, gram_matrix_optimization
from skfda.representation.basis import BSplineBasis

from .._utils import MAX_BASIS, MAX_ORDER, Floats, Interval, Scale, number
from ._axis import check_domain, check_scale, check_support
from ._basis import DensityBasis
from ._measure import Measure, bulk
from ._quadrature import Quadrature
from ._references import ReferenceLike


class ZBSplineBasis(DensityBasis):
    """The splines of a given order and knots that integrate to zero.

    ZB-splines of order k are the derivatives of the B-splines of order k + 1, less the
    first and the last (Machalová, Talská, Hron and Gába, 2021). An ``FDataBasis`` on
    them holds the clr transforms of densities: ``+`` is perturbation, ``*`` powering.

    Parameters
    ----------
    domain_range : (float, float), optional
        By default the ends of ``knots``, or else (0, 1). Toward an infinite end, the
        splines go on as straight lines from the outer knot. So a density's tail is the
        reference's times an exponential, which on a log axis is a power of t.
    n_basis : int, optional
        The number of functions, ``len(knots) + order - 3``. Without ``knots``, it
        places them evenly: on an unbounded domain, over the bulk of the reference.
    order : int, default=4
        One more than the degree.
    knots : sequence of float, optional
        Increasing, and including each finite end of the domain.
    reference : reference measure, optional
        With a reference P, each spline is lowered by its mean under P, and a curve is
        clr_P of the density relative to P.
    scale : {"linear", "log"}, default="linear"
        With "log", the domain, the knots and the reference are those of ln t.
    periodic : bool, default=False
        Whether the splines join at the two ends as smoothly as at a knot, for a circular axis.
        There are then ``len(knots) - 2`` of them.

    Examples
    --------
    >>> basis = ZBSplineBasis(knots=[0, 30, 70, 117.22])
    >>> basis.n_basis, basis.penalty_matrix(2).shape
    (5, (5, 5))
    """

    def __init__(
        self,
        domain_range: Any = None,
        n_basis: int | None = None,
        order: int = 4,
        knots: ArrayLike | None = None,
        *,
        reference: ReferenceLike = None,
        scale: Scale = "linear",
        periodic: bool = False,
    ) -> None:
        if periodic and isinstance(n_basis, Integral) and isinstance(order, Integral):
            n_basis += order - 1  # which the joins take away again
        breaks, support = _checked_knots(domain_range, n_basis, order, knots, reference, scale)
        if periodic and (scale != "linear" or np.isinf(support).any() or len(breaks) <= order):
            raise ValueError(
                f"A circular axis needs scale='linear', a finite domain and over {order} knots."
            )
        self.periodic = periodic
        self.order, self.knots = order, tuple(breaks.tolist())
        measure = Measure.of(reference, check_domain(breaks[[0, -1]]), support, scale)
        self.measure, rule = measure, measure.rule.split(breaks)
        weights = measure.weights(rule)
        self._means = weights @ self._continued(rule.nodes) / weights.sum()
        super().__init__(len(self._means), measure, check_scale(scale), rule, self.knots)

    @cached_property
    def _splines(self) -> BSpline:
        n_b_splines = len(self.knots) + self.order - 1
        padded = np.pad(self.knots, self.order, mode="edge")
        splines = BSpline(padded, np.eye(n_b_splines)[:, 1:-1], self.order).derivative()
        if not self.periodic or self.order == 1:
            return splines
        # The last splines are added to the others so that these have no jump across the ends.
        joins = self.order - 1
        jumps = np.vstack([np.diff(splines(padded[[0, -1]], k), axis=0) for k in range(joins)])
        added = np.linalg.solve(jumps[:, -joins:], -jumps[:, :-joins])
        return BSpline(splines.t, splines.c[:, :-joins] + splines.c[:, -joins:] @ added, splines.k)

    def penalty_matrix(self, derivative: int = 2) -> Floats:
        """Return the exact integrals of the products of the splines' derivatives."""
        rule = Quadrature(np.array(self.knots), self.order)
        values = self._derivatives(rule.nodes, derivative)
        return values * rule.weights @ values.T

    def _derivatives(self, x: Floats, derivative: int) -> Floats:
        return self._splines(x, derivative).T if derivative else self._clr(x)

    def _clr(self, x: Floats) -> Floats:
        return (self._continued(x) - self._means).T

    def _continued(self, x: Floats) -> Floats:
        """Evaluate the splines, which are straight beyond the knots, as (len(x), n_basis)."""
        if self.measure.support == self.measure.domain:
            return self._splines(x)
        inside = np.clip(x, *self.measure.domain)
        return self._splines(inside) + (x - inside)[..., None] * self._splines(inside, 1)

    def _evaluate(self, eval_points: Floats) -> Floats:
        return self._clr(self._inside(eval_points))

    def _gram_matrix(self) -> Floats:
        return self.penalty_matrix(0)

    def _derivative_basis_and_coefs(self, coefs: Floats, order: int = 1) -> Any:
        """Differentiate onto B-splines, since a derivative need not integrate to 0."""
        b_splines = BSplineBasis(knots=self.knots, order=self.order)
        b_coefficients = coefs @ self._splines.c[: b_splines.n_basis].T
        return b_splines.derivative_basis_and_coefs(b_coefficients, order)

    def _moved(self, domain_range: Any) -> Self:
        if self.measure != Measure.of(None, self.measure.domain):
            return super()._moved(domain_range)
        knots = np.interp(self.knots, self.measure.domain, check_domain(domain_range))
        return type(self)(order=self.order, knots=knots, scale=self.scale, periodic=self.periodic)

    def _key(self) -> tuple[Any, ...]:
        return self.knots, self.order, self.measure, self.scale, self.periodic

    def __repr__(self) -> str:
        knots = ", ".join(f"{knot:.6g}" for knot in self.knots)
        support = self.measure.support
        unbounded = f"domain_range={support}, " * (support != self.measure.domain)
        return (
            f"ZBSplineBasis({unbounded}order={self.order}, knots=({knots}), "
            f"reference={self.measure.name!r}, scale={self.scale!r}"
            f"{', periodic=True' * self.periodic})"
        )


@gram_matrix_optimization.register
def _exact_penalty(operator: LinearDifferentialOperator, basis: ZBSplineBasis) -> Any:
    """Spare scikit-fda's regularisation seconds of adaptive quadrature."""
    weights = operator.constant_weights()
    if weights is None:
        return NotImplemented
    rule = Quadrature(np.array(basis.knots), basis.order)
    values = sum(
        weight * basis._derivatives(rule.nodes, derivative)
        for derivative, weight in enumerate(weights)
    )
    return values * rule.weights @ np.transpose(values)


def check_order(order: Any) -> None:
    """Refuse an order of splines that is not supported."""
    if not isinstance(order, Integral) or not 1 <= int(order) <= MAX_ORDER:
        raise ValueError(f"order must be an integer from 1 to {MAX_ORDER}, not {order!r}.")


def count_knots(n_basis: Any, order: int) -> int:
    """Return the number of knots, ends included, that gives ``n_basis`` functions."""
    fewest = max(order - 1, 1)
    if not isinstance(n_basis, Integral) or not fewest <= int(n_basis) <= MAX_BASIS:
        raise ValueError(
            f"n_basis must be an integer from {fewest} to the limit of {MAX_BASIS} for "
            f"splines of order {order}, not {n_basis!r}."
        )
    return int(n_basis) - order + 3


def _checked_knots(
    domain_range: Any,
    n_basis: int | None,
    order: int,
    knots: ArrayLike | None,
    reference: ReferenceLike,
    scale: Scale,
) -> tuple[Floats, Interval]:
    """Return the knots, and the domain with its infinite ends."""
    check_order(order)
    support = None if domain_range is None else check_support(domain_range)
    if knots is None:
        if n_basis is None:
            raise ValueError("Give either knots or n_basis.")
        if reference is None and np.isinf(support or 0).any():
            raise ValueError("An unbounded domain needs knots, or a reference to place them by.")
        knots = np.linspace(*bulk(reference, support or (0, 1), scale), count_knots(n_basis, order))
    breaks = np.asarray(knots, dtype=float)
    if not (
        breaks.ndim == 1
        and len(breaks) >= 2
        and np.isfinite(breaks).all()
        and (np.diff(breaks) > 0).all()
    ):
        raise ValueError(
            f"knots must be two or more finite, strictly increasing numbers: {knots!r}."
        )
    support = support or check_domain(breaks[[0, -1]])
    if (np.isfinite(support) & (breaks[[0, -1]] != support)).any():
        raise ValueError(
            f"The knots run from {number(breaks[0])} to {number(breaks[-1])}, but must "
            f"start and end with the domain, {support}."
        )
    if n_basis is None:
        n_basis = len(breaks) + order - 3
    if count_knots(n_basis, order) != len(breaks):
        raise ValueError(
            f"{len(breaks)} knots give {len(breaks) + order - 3} ZB-splines of order "
            f"{order}, not n_basis={n_basis}. Give only one of the two."
        )
    return breaks, support
