"""What forecasts and kriging share: from predicted scores to curves and their intervals."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from skfda.representation.basis import FDataBasis
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    Floats,
    Versioned,
    check_aligned,
    check_confidence,
    percentile_interval,
    row_names,
    serial_blas,
)
from ..model import Fit, Scores
from ..smoothing import Data, Smoother, apply_smoother, as_fit
from ..space import (
    ROUGH,
    check_densities,
    check_levels,
    check_points,
    from_axis,
    like,
    tabulate,
    take,
    to_densities,
)

#: Quasi-random draws. So many put the limits of a 95% interval within about 2% of its width.
_N_DRAWS = 512


class ScorePredictor(Versioned, RegressorMixin, BaseEstimator, ABC):
    """Predicts densities through the means and variances of their scores."""

    smoother: Smoother | None
    _scores: Scores
    _within_variance: Floats  #: the variance of the true scores at one time or place
    _degrees_of_freedom: int  #: of Student's t, since the variances are estimates

    @abstractmethod
    def _moments(self, X: Any) -> tuple[Floats, Floats]:
        """Return the means and variances of the true scores, each (len(X), m)."""

    def _names(self, X: Any) -> list[str] | None:
        return row_names(X)

    def _fit_densities(self, X: Any, n_rows: int, y: Data | Fit, argument: str) -> Fit:
        """Fit the training data, and keep what turns scores back into curves."""
        fit = as_fit(y, self.smoother)
        if n_rows != len(fit):
            raise ValueError(f"There are {n_rows:,} {argument} for {len(fit):,} densities.")
        check_aligned(X, fit.curves.sample_names, argument)
        self.smoother_, self._metric_root = fit.smoother, fit.metric_root
        self._template = take(fit.curves, fit.order[:1])
        return fit

    def predict(self, X: Any) -> FDataBasis:
        """Return the expected densities, on the basis of the data."""
        check_is_fitted(self)
        with serial_blas():
            means, _ = self._moments(X)
        coefficients = self._scores.coefficients(means)
        return like(self._template, check_densities(self._template), coefficients, self._names(X))

    def pdf_bands(self, X: Any, t: ArrayLike, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Return pointwise prediction limits of the true densities, each (len(X), len(t))."""
        check_is_fitted(self)
        points = check_points(t)
        return self._limits(X, lambda draws: to_densities(draws).pdf(points), confidence)

    def quantile_intervals(
        self, X: Any, q: ArrayLike, confidence: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Return prediction limits of the true quantiles at levels q, each (len(X), len(q))."""
        check_is_fitted(self)
        return self._limits(X, partial(_rough_quantiles, levels=check_levels(q)), confidence)

    def score(self, X: Any, y: Data, sample_weight: ArrayLike | None = None) -> float:
        """Return R² under the mixture of the training densities, less any sampling noise."""
        predicted, fit = self.predict(X), apply_smoother(y, self.smoother_)
        check_densities(fit.curves, check_densities(self._template))
        if predicted.n_samples != len(fit):
            raise ValueError(f"X has {predicted.n_samples:,} rows for {len(fit):,} densities.")
        metric = self._metric_root @ self._metric_root.T
        return fit.r_squared(predicted.coefficients, metric, sample_weight)

    def _limits(
        self, X: Any, statistic: Callable[[FDataBasis], Floats], confidence: float
    ) -> tuple[Floats, Floats]:
        """Return percentiles of a statistic. All rows share their draws, so limits are smooth."""
        check_confidence(confidence)
        basis, scores = check_densities(self._template), self._scores
        uniform = stats.qmc.Sobol(max(len(scores.loadings), 1), seed=0).random(_N_DRAWS)
        errors, limits = (
            stats.t.ppf(uniform[:, : len(scores.loadings)], self._degrees_of_freedom),
            [],
        )
        with serial_blas():
            for means, variances in zip(*self._moments(X), strict=True):
                draws = scores.coefficients(means + errors * np.sqrt(variances))
                # Toward an infinite end, a draw that does not fall is no density.
                falling = (basis._tail_rates(draws) > 0).all(axis=1)
                curves = like(self._template, basis, draws[falling] if falling.any() else draws)
                limits.append(percentile_interval(statistic(curves), confidence))
        lower, upper = np.stack(limits, axis=1)
        return lower, upper


def _rough_quantiles(draws: FDataBasis, levels: Floats) -> Floats:
    """Return quantiles to the few digits that random draws deserve, (n, len(levels))."""
    basis = check_densities(draws)
    cells, _ = tabulate(basis, draws.coefficients, precision=ROUGH)
    return from_axis(cells.ppf(np.tile(levels, (draws.n_samples, 1))), basis.scale)
