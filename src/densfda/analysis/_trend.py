"""The smooth trend of densities along one covariate, and the densities that depart from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._utils import Floats, Mask
from ..model import N_LEADING, TRIMMED, Fit, Scores, excess_variance
from ._smooth_effects import NonlinearBasis, Smoothing, choose_smoothing

#: Fewer densities cannot show both a trend and the variation about it.
MIN_FOR_DEPARTURES = 10
#: The weight of a density that is left out, which keeps the equations solvable.
_LEFT_OUT = 1e-6


@dataclass(frozen=True, eq=False)
class Trend:
    """A penalised spline through the true densities, fitted without the outliers."""

    basis: NonlinearBasis
    coefficients: Floats  #: (terms, n_basis)
    #: Each density's distance from the trend, in usual distances for a histogram of its size.
    departures: Floats
    outliers: Mask

    @classmethod
    def fit(cls, x: Floats, fit: Fit) -> Trend:
        """Fit the trend along ``x``, which must have three different values.

        Outliers bend the trend and inflate the variance by which they are judged. Both are
        therefore estimated twice more without the furthest densities, as in a trimmed regression.
        """
        basis, scores = NonlinearBasis.of(x), fit.scores(N_LEADING)
        design, blocks, n = _design(basis, x), [slice(2, None)], len(x)
        departures, outliers, trimmed = np.full(n, np.nan), np.zeros(n, bool), np.zeros(n, bool)
        for _ in range(3 if n >= MIN_FOR_DEPARTURES and scores.variances.size else 0):
            weights = np.where(trimmed, _LEFT_OUT, 1)
            smoothing = choose_smoothing(scores, design, blocks, weights)
            departures, limit = _departures(scores, smoothing, weights)
            outliers = departures > limit
            trimmed = outliers | (stats.rankdata(-departures, "ordinal") <= 1 + TRIMMED * n)
        weights = np.where(outliers, _LEFT_OUT, 1)
        penalty = choose_smoothing(scores, design, blocks, weights).penalty
        coefficients = fit.regress(design, penalty, weights).denoised(fit.linearization)
        return cls(basis, coefficients, departures, outliers)

    def at(self, x: Floats) -> Floats:
        """Return the coefficients of the trend, (len(x), n_basis)."""
        return _design(self.basis, x) @ self.coefficients


def _design(basis: NonlinearBasis, x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), (x - basis.lower) / basis.width, basis(x)])


def _departures(scores: Scores, smoothing: Smoothing, weights: Floats) -> tuple[Floats, float]:
    """Return the distances from the trend in usual distances, and the limit for an outlier.

    An outlier is as improbable as a normal value four standard deviations out, and lies at
    least three times as far from the trend as is usual.
    """
    # A residual is smaller than its error by its leverage, and larger if it was left out.
    leverages, own = smoothing.leverages.clip(0, 1 - 1e-9), weights[:, None]
    squares = smoothing.residuals**2 / (1 - leverages) / (1 + leverages * (1 - own) / own)
    kept = weights > 0.5
    variances = excess_variance(squares[kept], scores.noise[kept], scores.variances)
    # A thousandth of the densities' standard deviation is too little to be worth a look.
    variances = np.maximum(variances, 1e-6 * scores.variances[0] / len(variances))
    reliabilities = scores.variances / (scores.variances + scores.noise)
    expected = reliabilities * (variances + scores.noise)
    ratios = np.vecdot(reliabilities, squares) / expected.sum(axis=1)
    # Satterthwaite's approximation to a weighted sum of squares.
    typical = expected.mean(axis=0)
    df = typical.sum() ** 2 / np.sum(typical**2)
    residual_df = max(kept.sum() - np.mean(leverages[kept].sum(axis=0)), 1)
    limit = np.sqrt(stats.f.isf(2 * stats.norm.sf(4), df, df * residual_df))
    return np.sqrt(ratios), max(float(limit), 3.0)
