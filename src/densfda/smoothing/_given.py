"""From the data and the ``smoother`` argument of a summary or an analysis to their fit.

None is the default smoother. A fitted or frozen one is used as it is, and of any other a copy
is fitted.
"""

from __future__ import annotations

from typing import TypeAlias

from skfda.representation.basis import FDataBasis
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from ..histograms import Histograms
from ..model import Fit
from ..space import check_densities
from ._base import Smoother
from ._likelihood import LikelihoodSmoother

#: What every analysis takes.
Data: TypeAlias = Histograms | FDataBasis


def check_smoother(smoother: object) -> Smoother:
    """Return a ``smoother`` argument, or the default for None."""
    if isinstance(smoother, FrozenEstimator):
        check_is_fitted(smoother := smoother.estimator)
    if smoother is not None and not isinstance(smoother, Smoother):
        raise ValueError(
            f"smoother must be a LikelihoodSmoother or a LeastSquaresSmoother, not {smoother!r}."
        )
    return LikelihoodSmoother() if smoother is None else smoother


def as_fit(data: Data | Fit, smoother: Smoother | None = None) -> Fit:
    """Fit histograms, or take curves as exact. Analyses can share a fit in place of their data."""
    smoother = check_smoother(smoother)
    if not isinstance(data, Histograms):
        return apply_smoother(data, None)
    return smoother._reuse(data) if smoother._is_current else clone(smoother)._fit_and_apply(data)


def apply_smoother(data: Data | Fit, fitted: Smoother | None) -> Fit:
    """Fit new data as an estimator's training data were fitted."""
    if isinstance(data, Fit):
        return data
    if not isinstance(data, Histograms):
        check_densities(data)
        return Fit(data)
    if fitted is None:
        raise ValueError(
            "The fit was on curves, so it has no smoother for Histograms. Fit it on "
            "Histograms, or smooth these with the smoother that made the curves."
        )
    return fitted._reuse(data)
