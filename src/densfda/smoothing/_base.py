"""What the two smoothers share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._utils import Floats, Scale, Versioned
from ..histograms import Histograms, smooth_part
from ..model import Domain, Fit
from ..space import (
    CurveTransformer,
    DensityCurves,
    ReferenceLike,
    ZBSplineBasis,
    count_knots,
    from_axis,
    measure_for,
)


class Smoother(Versioned, CurveTransformer, ABC):
    """A transformer from ``Histograms`` to an ``FDataBasis`` on ZB-splines."""

    knots: Any
    n_basis: int | None
    reference: ReferenceLike
    domain_range: Any
    scale: Scale
    #: Whether ``set_params`` has changed the smoother since it was fitted.
    _changed = False

    @abstractmethod
    def _fit_and_apply(self, X: Histograms) -> Fit:
        """Fit the smoother, and return the fit of the same histograms."""

    @abstractmethod
    def _apply(self, X: Histograms, *, warn: bool = True) -> Fit:
        """Fit histograms with what ``fit`` estimated."""

    def _reuse(self, X: Histograms) -> Fit:
        """Return the fit that an analysis takes from a smoother that is fitted already."""
        return self._apply(X)

    @abstractmethod
    def _estimate(self, prepared: Any) -> None:
        """Choose the amount of smoothing, given ``basis_``."""

    def transform(self, X: Histograms) -> FDataBasis:
        """Smooth histograms on the basis, and with the settings, found by ``fit``."""
        check_is_fitted(self)
        return self._apply(X).curves

    def set_params(self, **params: Any) -> Self:
        """Set parameters. An analysis that is then given this smoother fits a copy anew."""
        for name, value in params.items():
            old: Any = getattr(self, name, None)
            if self._is_current and name != "n_jobs" and not np.array_equal(old, value):
                self._changed = True
        return super().set_params(**params)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[Any]:
        """Name the splines."""
        check_is_fitted(self)
        return np.array([f"ZB{i + 1}" for i in range(self.basis_.n_basis)], dtype=object)

    @property
    def _is_current(self) -> bool:
        """Whether the smoother was fitted with the parameters that it has now."""
        return self.__sklearn_is_fitted__() and not self._changed

    def _smooth_part(self, X: Histograms, *, warn: bool = True) -> Histograms:
        """Check the input, and return the part of it that the curves describe."""
        ends = (None, None) if self.domain_range is None else np.ravel(self.domain_range)
        if check_histograms(X).period is not None:
            turn = zip(ends, X._blocks[0].edges[[0, -1]], strict=False)
            if self.scale != "linear" or any(end not in (None, edge) for end, edge in turn):
                raise ValueError(
                    "The domain of a circular axis is one turn, on a linear scale. Leave out "
                    "scale and domain_range (--scale, --range)."
                )
        fixed = [self.knots is not None or (x is not None and np.isfinite(x)) for x in ends]
        return smooth_part(X, self.scale, (fixed[0], fixed[-1]), warn=warn)

    def _fit_on(
        self,
        X: Histograms,
        prepared: Any,
        domain: Domain,
        order: int,
        place_knots: Callable[[int | None], Floats],
    ) -> None:
        """Build the basis on a domain, with the knots given or placed, and estimate on it."""
        periodic = X.period is not None
        if self.knots is not None:
            knots = domain.knots(self.knots)
        elif self.n_basis is None:
            knots = place_knots(None)
        else:
            knots = place_knots(count_knots(self.n_basis, order) + periodic * (order - 1))
        if periodic and self.knots is None:  # evenly, so that no direction is special
            knots = np.linspace(*domain.ends, max(len(knots), order + 2 * (self.n_basis is None)))

        def estimate_under(reference: ReferenceLike) -> None:
            self.basis_ = ZBSplineBasis(
                domain.support,
                self.n_basis,
                order,
                knots,
                reference=reference,
                scale=self.scale,
                periodic=periodic,
            )
            self._estimate(prepared)

        self._domain = domain
        if isinstance(self.reference, str) and self.reference in ("mean", "mixture"):
            estimate_under(None)
            estimate_under(measure_for(self._apply(X, warn=False).curves, self.reference))
        else:
            estimate_under(self.reference)
        ends = np.where(domain.unbounded, from_axis([-np.inf, np.inf], self.scale), domain.limits)
        self.domain_range_ = tuple(ends.tolist())
        self.knots_, self._changed = from_axis(knots, self.scale), False

    def _curves(self, X: Histograms, coefficients: Floats) -> FDataBasis:
        return DensityCurves(
            self.basis_, coefficients, sample_names=X._names, argument_names=(X.label,)
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "knots_")


def check_histograms(X: Any) -> Histograms:
    """Return ``X`` if it is a collection of histograms."""
    if not isinstance(X, Histograms):
        raise ValueError(
            f"Expected Histograms, but got {type(X).__name__}. Use "
            f"Histograms(counts, edges) or read_histograms(path)."
        )
    return X
