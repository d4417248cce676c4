"""The basis on which clr_u is a matrix."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import qr, solve_triangular

from .._utils import Floats, Ints
from ._basis import DensityBasis
from ._measure import Measure
from ._quadrature import Quadrature, resolution

_EPS = np.finfo(float).eps
_LARGEST_INVERSION_ERROR = 1e-6


class OrthonormalBasis(DensityBasis):
    """Functions orthonormal in L²(λ) that span clr_u of the densities on ``source``.

    A density on the source basis, under its reference P₀, has

        ln(f/p) = Σ cⱼ φⱼ + h + constant,   where h = ln p₀ − ln p.

    The φⱼ and h are centred under P and multiplied by √p, and their values, weighted
    for quadrature, are factored as QR. The functions behind Q form this basis, and
    clr_u(f/p) has the coefficients [c, 1] Rᵀ. Where h lies in the span of the φⱼ, the
    last row of R is zero and is dropped. A Cholesky factor of the Gram matrix would
    do the same with half the digits, too few for narrow weights.
    """

    def __init__(self, source: DensityBasis, measure: Measure) -> None:
        self.source, self.periodic = source, source.periodic
        self.measure = measure
        rule = measure.rule.split(source.rule.breaks)
        weights = measure.weights(rule)
        self._order = _pivots(source._clr(rule.nodes), weights)
        values = self._spanning_functions(rule.nodes)
        self._means = values @ weights / weights.sum()
        self._r = self._factor(rule)[1]
        h = _in_span(values, rule, sizes=1 + np.abs(measure.log_pdf(rule.nodes)))
        if h is not None:
            self._r = np.column_stack([self._r[:-1, :-1], self._r[:-1, :-1] @ h])
        self._matrix = self._r[:, np.argsort(self._order)]  # for φ in their own order
        super().__init__(len(self._r), measure, source.scale, rule, source.knots)

    def from_source(self, coefficients: Floats) -> Floats:
        """Apply clr_u to coefficients (n, source.n_basis)."""
        coordinates = self.differences(coefficients)
        coordinates += self._r[:, -1]
        return coordinates

    def differences(self, coefficients: Floats) -> Floats:
        """Apply clr_u to differences of densities, in which h cancels."""
        return coefficients @ self._matrix.T

    def metric(self) -> Floats:
        """Return the inner products, in B²(P), of the source's functions."""
        return self._matrix.T @ self._matrix

    def polynomial_coordinates(self, degree: int) -> Floats:
        """Project √p times the Legendre polynomials of degree 1 and up on the basis."""
        lower, upper = self.measure.domain
        place = 2 * (self.rule.nodes.clip(lower, upper) - lower) / (upper - lower) - 1
        root_weights = np.sqrt(self.measure.weights(self.rule))
        polynomials = legvander(place, degree)[:, 1:].T * root_weights
        return polynomials @ self._factor(self.rule)[0][:, : self.n_basis]

    def to_source(self, coordinates: Floats) -> Floats:
        """Invert clr_u, for curves that are the image of a density on the source."""
        size = self.source.n_basis
        shifted = coordinates - self._r[:, -1]
        allowed = 1e-8 * np.abs(coordinates).max(axis=1, keepdims=True)
        if (np.abs(shifted[:, size:]) > allowed).any():
            raise ValueError(
                "These curves have no exact form on the original splines: the log of "
                "the reference is not a spline, and sums and multiples change how much "
                "of it a curve holds. Pass them to to_densities as they are."
            )
        pivoted = solve_triangular(self._invertible_r[:size, :size], shifted[:, :size].T)
        return pivoted[np.argsort(self._order)].T

    @cached_property
    def _bends(self) -> Floats:
        return np.union1d(super()._bends, self.source._bends)

    @cached_property
    def _invertible_r(self) -> Floats:
        square = self._r[:, : self.n_basis]
        amplification = np.inf
        if np.diag(square).all():
            # Skeel's condition number: it ignores the scale of the rows, which a
            # weight varies enormously and harmlessly.
            inverse = solve_triangular(square, np.eye(self.n_basis))
            with np.errstate(over="ignore", invalid="ignore"):
                amplification = (np.abs(inverse) @ np.abs(self._r)).sum(axis=1).max()
        if not _EPS * amplification < _LARGEST_INVERSION_ERROR:
            raise ValueError(
                f"The reference ({self.measure}) is too narrow to invert clr_u: it gives "
                f"some of the splines almost no weight, so their coefficients are lost. "
                f"Scores and distances are still valid. For curves and densities, widen the weight "
                f"or add a small constant to it."
            )
        return square

    def _factor(self, rule: Quadrature) -> tuple[Floats, Floats]:
        centred = self._spanning_functions(rule.nodes) - self._means[:, None]
        q, r = np.linalg.qr((centred * np.sqrt(self.measure.weights(rule))).T)
        signs = np.where(np.diag(r) < 0, -1, 1)
        return q * signs, r * signs[:, None]

    def _spanning_functions(self, x: Floats) -> Floats:
        change_of_reference = self.source.measure.log_pdf(x) - self.measure.log_pdf(x)
        return np.vstack([self.source._clr(x)[self._order], change_of_reference])

    def _clr(self, x: Floats) -> Floats:
        centred = self._spanning_functions(x) - self._means[:, None]
        return solve_triangular(self._invertible_r, centred[: self.n_basis], trans="T")

    def _evaluate(self, eval_points: Floats) -> Floats:
        x = self._inside(eval_points)
        return self._clr(x) * self.measure.sqrt_pdf(x)

    def _gram_matrix(self) -> Floats:
        return np.eye(self.n_basis)

    def _key(self) -> tuple[Any, ...]:
        return self.source, self.measure

    def __repr__(self) -> str:
        return f"OrthonormalBasis({self.source!r}, reference={self.measure.name!r})"


def _pivots(values: Floats, weights: Floats) -> Ints:
    """Order functions by their weight, if that varies enough to make R hard to invert."""
    centred = (values.T - values @ weights / weights.sum()) * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(centred, axis=0)
    if norms.min() > 1e-3 * norms.max():
        return np.arange(len(values))
    return qr(centred, mode="r", pivoting=True)[1]


def _in_span(values: Floats, rule: Quadrature, sizes: Floats) -> Floats | None:
    """Return the last function's coefficients on the others, if it is theirs plus a constant.

    This is judged along the whole axis, since a narrow weight would see too little of it.
    A constant is all rounding noise once centred, so what is left of the function is
    compared with its size before, and with that of what it was computed from.
    """
    # In a tail all functions grow with the distance, and the farthest nodes would decide.
    growth = 1 + np.abs(rule.nodes - rule.nodes.clip(*rule.domain)) / np.ptp(rule.domain)
    roots = np.sqrt(rule.weights / growth**3 / np.ptp(rule.domain))
    design = (np.vstack([values[:-1], np.ones_like(roots)]) * roots).T
    norms = np.linalg.norm(design, axis=0)
    solution = np.linalg.lstsq(design / norms, values[-1] * roots)[0] / norms
    size = np.max(sizes / growth) + np.max(np.abs(values[-1]) / growth)
    noise = max(1e-11, 100 * resolution(rule.domain)) * size
    residual = np.linalg.norm(design @ solution - values[-1] * roots)
    return solution[:-1] if residual <= noise else None
