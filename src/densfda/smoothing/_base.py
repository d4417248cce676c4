"""What the two smoothers share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._utils import Floats, Scale
from ..histograms import Histograms
from ..space import (
    CurveTransformer,
    DensityCurves,
    ReferenceLike,
    ZBSplineBasis,
    check_order,
    check_scale,
    count_knots,
    from_axis,
    measure_for,
)
from ._domain import Domain


class Smoother(CurveTransformer, ABC):
    """A transformer from ``Histograms`` to an ``FDataBasis`` on ZB-splines."""

    knots: Any
    n_basis: int | None
    reference: ReferenceLike
    domain_range: Any
    scale: Scale
    _domain: Domain

    @abstractmethod
    def _prepare(self, X: Histograms) -> Any:
        """Set ``_domain``, and return the histograms in the form that the next two take."""

    @abstractmethod
    def _place_knots(self, prepared: Any, n_knots: int | None) -> Floats:
        """Return knots on the axis, as many as is best if their number is not given."""

    @abstractmethod
    def _learn(self, X: Histograms, prepared: Any) -> None:
        """Choose the amount of smoothing, given ``basis_``."""

    @abstractmethod
    def _coefficients(self, X: Histograms) -> Floats:
        """Smooth histograms with what was learned."""

    def transform(self, X: Histograms) -> FDataBasis:
        """Smooth histograms on the basis, and with the settings, found by ``fit``."""
        check_is_fitted(self)
        return self._curves(X, self._coefficients(check_histograms(X)))

    def get_feature_names_out(self, input_features: object = None) -> NDArray[Any]:
        """Name the splines."""
        check_is_fitted(self)
        return np.array([f"ZB{i + 1}" for i in range(self.basis_.n_basis)], dtype=object)

    def _fit(self, X: Histograms, order: int) -> Any:
        """Learn all that ``transform`` needs, and return what ``_prepare`` did."""
        check_histograms(X)
        check_order(order)
        check_scale(self.scale)
        prepared = self._prepare(X)
        if self.knots is not None:
            knots = self._domain.knots(self.knots)
        else:
            n_knots = None if self.n_basis is None else count_knots(self.n_basis, order)
            knots = self._place_knots(prepared, n_knots)

        def learn_under(reference: ReferenceLike) -> None:
            self.basis_ = ZBSplineBasis(
                self._domain.support,
                self.n_basis,
                order,
                knots,
                reference=reference,
                scale=self.scale,
            )
            self._learn(X, prepared)

        if isinstance(self.reference, str) and self.reference in ("mean", "mixture"):
            learn_under(None)
            learn_under(measure_for(self._curves(X, self._coefficients(X)), self.reference))
        else:
            learn_under(self.reference)
        ends = np.where(
            self._domain.unbounded, from_axis([-np.inf, np.inf], self.scale), self._domain.limits
        )
        self.domain_range_ = tuple(ends.tolist())
        self.knots_ = from_axis(knots, self.scale)
        return prepared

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
