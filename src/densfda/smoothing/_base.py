"""What the two smoothers share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._typing import Floats, Scale
from ..histograms import Block, Histograms
from ..space._axis import from_axis
from ..space._basis import measure_for
from ..space._references import ReferenceLike
from ..space._transformer import CurveTransformer
from ..space._zb_splines import ZBSplineBasis, check_order
from ._domain import Domain


class Smoother(CurveTransformer, ABC):
    """A transformer from ``Histograms`` to an ``FDataBasis`` on ZB-splines."""

    knots: Any
    n_basis: int | None
    reference: ReferenceLike
    domain_range: Any
    scale: Scale

    @abstractmethod
    def _default_n_basis(self, n_classes: int) -> int:
        """Return the size of the basis for this many classes."""

    @abstractmethod
    def _learn(self, X: Histograms, blocks: list[Block]) -> None:
        """Choose the amount of smoothing, given ``basis_``."""

    @abstractmethod
    def _coefficients(self, X: Histograms) -> Floats:
        """Smooth histograms with what was learned."""

    def transform(self, X: Histograms) -> FDataBasis:
        """Smooth histograms on the basis, and with the settings, found by ``fit``."""
        check_is_fitted(self)
        return self._curves(X, self._coefficients(check_histograms(X)))

    def _fit(self, X: Histograms, order: int) -> None:
        check_histograms(X)
        check_order(order)
        self._domain = Domain.choose(X, self.domain_range, self.knots, self.scale)
        blocks = self._domain.blocks(X)
        n_basis = self.n_basis
        if n_basis is None:
            n_basis = self._default_n_basis(max(len(b.edges) - 1 for b in blocks))
        knots = self._domain.knots(blocks, self.knots, n_basis, order)

        def learn_under(reference: ReferenceLike) -> None:
            self.basis_ = ZBSplineBasis(
                None, self.n_basis, order, knots, reference=reference, scale=self.scale
            )
            self._learn(X, blocks)

        if isinstance(self.reference, str) and self.reference == "mean":
            learn_under(None)
            learn_under(measure_for(self._curves(X, self._coefficients(X)), "mean"))
        else:
            learn_under(self.reference)
        self.domain_range_ = self._domain.limits
        self.knots_ = from_axis(knots, self.scale)

    def _curves(self, X: Histograms, coefficients: Floats) -> FDataBasis:
        return FDataBasis(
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


def shares_of(counts: Floats) -> Floats:
    """Divide each row by its total, leaving suppressed cells NaN."""
    return counts / np.nansum(counts, axis=1, keepdims=True)
