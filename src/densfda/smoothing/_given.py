"""The ``smoother`` argument of the summaries and the analyses.

None is the default smoother. A fitted one is used as it is, and of any other a copy is fitted.
"""

from __future__ import annotations

from skfda.representation.basis import FDataBasis
from sklearn.base import clone

from ..histograms import Histograms
from ._base import Smoother, check_histograms
from ._likelihood import LikelihoodSmoother


def check_smoother(smoother: object) -> Smoother:
    """Return a ``smoother`` argument, or the default for None."""
    if smoother is not None and not isinstance(smoother, Smoother):
        raise ValueError(
            f"smoother must be a LikelihoodSmoother or a LeastSquaresSmoother, not {smoother!r}."
        )
    return LikelihoodSmoother() if smoother is None else smoother


def fit_unless_fitted(
    histograms: Histograms, smoother: Smoother | None
) -> tuple[Smoother, FDataBasis | None]:
    """Return a fitted smoother, and the histograms' curves if it was fitted just now."""
    check_histograms(histograms)
    smoother = check_smoother(smoother)
    if smoother.__sklearn_is_fitted__():
        return smoother, None
    fitted = clone(smoother)
    return fitted, fitted.fit_transform(histograms)


def smooth(histograms: Histograms, smoother: Smoother | None) -> tuple[Smoother, FDataBasis]:
    """Return a fitted smoother and the histograms' curves."""
    fitted, fd = fit_unless_fitted(histograms, smoother)
    return fitted, fitted.transform(histograms) if fd is None else fd
