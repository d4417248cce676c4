"""What the two bases share, and the one check of densities given as ``FDataBasis``."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
from skfda.representation.basis import Basis, FDataBasis

from .._utils import Floats, Scale, Versioned, number
from ._axis import check_domain, within
from ._measure import Measure
from ._quadrature import Quadrature
from ._unbounded import SIDES


class DensityBasis(Versioned, Basis):
    """A basis whose coefficients c stand for the density f with clr_P(f/p) = c · φ.

    Instances never change, so copies may share one. ``domain_range`` is that of the knots,
    since scikit-fda needs it finite; ``measure.support`` has any infinite ends.
    """

    periodic = False  #: whether the two ends of the domain are one point of a circle

    def __init__(
        self,
        n_basis: int,
        measure: Measure,
        scale: Scale,
        rule: Quadrature,
        knots: tuple[float, ...],
    ) -> None:
        super().__init__(domain_range=measure.domain, n_basis=n_basis)
        self.measure = measure  #: the reference P
        self.scale, self.knots = scale, knots
        self.rule = rule  #: integrates p times a product of two of the φ
        self.gram_matrix()  # scikit-fda's FPCA would cache it only on a copy

    @property
    def period(self) -> float | None:
        """The length of the circle, if the axis is one."""
        return float(np.ptp(self.measure.domain)) if self.periodic else None

    @abstractmethod
    def _clr(self, x: Floats) -> Floats:
        """Evaluate the φ, which have mean zero under P, as (n_basis, len(x))."""

    @abstractmethod
    def _key(self) -> tuple[Any, ...]:
        """Return what tells this basis from another of its class."""

    def _log_kernel(self, coefficients: Floats, x: Floats) -> Floats:
        """Evaluate the log-densities on the axis, up to constants, as (n, len(x))."""
        return coefficients @ self._clr(x) + self.measure.log_pdf(x)

    @cached_property
    def _bends(self) -> Floats:
        """Breaks between which log-densities are smooth, and beyond which they are straight."""
        return np.union1d(self.rule.breaks, self.measure._table.breaks)

    def _tail_rates(self, coefficients: Floats) -> Floats:
        """Return how fast log-densities fall toward each end, as (n, 2); inf if it is finite."""
        rates = np.full((len(coefficients), 2), np.inf)
        step = np.ptp(self._bends)
        for column, side in enumerate(SIDES):
            if np.isinf(self.measure.support[column]):
                x = self._bends[-column] + np.array([0, side * step])
                rates[:, column] = self._log_kernel(coefficients, x) @ [1, -1] / step
        return rates

    def _inside(self, eval_points: Floats) -> Floats:
        x = eval_points[:, 0]
        outside = ~within(x, self.measure.support)
        if outside.any():
            lower, upper = map(number, self.measure.support)
            hint = " of ln t" if self.scale == "log" else ""
            raise ValueError(
                f"{number(x[outside][0])} is outside the basis's domain{hint}, {lower} "
                f"to {upper}. to_densities(...).pdf takes any point, in the data's units."
            )
        return np.clip(x, *self.measure.support)

    def copy(self, domain_range: Any = None) -> Self:
        """Return the basis, moved to ``domain_range`` if that is given."""
        if domain_range is None or check_domain(domain_range) == self.measure.domain:
            return self
        return self._moved(domain_range)

    def _moved(self, domain_range: Any) -> Self:
        raise ValueError(
            "A basis that carries a reference measure cannot move to another domain. "
            "Build a new one there."
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


def check_densities(X: Any, fitted: DensityBasis | None = None) -> DensityBasis:
    """Return the basis of ``X``, which must hold densities, on ``fitted`` if given."""
    basis = X.basis if isinstance(X, FDataBasis) else None
    if isinstance(X, np.ndarray) and X.size and isinstance(X.flat[0], FDataBasis):
        raise ValueError(
            "These are separate curves in an array, as cross_val_predict returns if the folds "
            "were smoothed on different domains. Smooth all histograms before cross-validating, "
            "or give the smoother a domain_range."
        )
    if not isinstance(basis, DensityBasis):
        found = type(X).__name__ + ("" if basis is None else f" on {type(basis).__name__}")
        raise ValueError(
            f"Expected densities as an FDataBasis on ZB-splines, but got {found}. Smooth "
            f"histograms with LikelihoodSmoother first, or use from_log_density."
        )
    if fitted is not None and basis != fitted:
        raise ValueError(
            f"These densities are on {basis!r}, but the fit was on {fitted!r}. Smooth "
            f"new histograms with the transform method of the same fitted smoother."
        )
    if not np.isfinite(X.coefficients).all():
        row = int(np.argmin(np.isfinite(X.coefficients).all(axis=1)))
        raise ValueError(f"Density {sample_names(X)[row]!r} has NaN or infinite values.")
    return basis


def sample_names(fd: FDataBasis) -> list[str]:
    """Return the name of each density, or its position if it has none."""
    names = enumerate(fd.sample_names)
    return [str(row if name is None else name) for row, name in names]
