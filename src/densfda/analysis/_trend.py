"""The smooth trend of densities along one column, and the densities that depart from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._utils import Floats, Mask
from ._measurements import Measurements
from ._model import Model, fit_model
from ._scores import Scores
from ._smooth_terms import N_LEADING, Bends, Smoothing, choose_smoothing

#: An outlier is as improbable as a normal value that lies four standard deviations out, and
#: also lies at least so many times as far from the trend as is usual.
_IMPROBABLE, _VISIBLE = 2 * stats.norm.sf(4), 3.0
#: Departures below this share of the densities' spread are too small to be worth a look.
_TRIFLING = 1e-3
#: Fewer densities cannot tell both a trend and the scatter about it.
MIN_FOR_DEPARTURES = 10
#: Outliers bend the trend and widen the scatter that they are judged by. So both are found
#: again without the furthest histogram, this share more, and any that are beyond the limit.
_TRIMMED, _N_ROUNDS, _LEAST_WEIGHT = 0.03, 3, 1e-6


@dataclass(frozen=True, eq=False)
class Trend:
    """A penalised spline through the true densities, which outliers do not bend."""

    bends: Bends
    coefficients: Floats  #: (terms, n_basis)
    #: Each density's distance from the trend, in usual distances for a histogram of its size.
    departures: Floats
    outliers: Mask

    @classmethod
    def fit(cls, x: Floats, data: Measurements) -> Trend:
        """Fit the trend along ``x``, which must have three different values."""
        bends, scores = Bends.of(x), Scores.of(data).leading(N_LEADING)
        design, blocks, n = _design(bends, x), [slice(2, None)], len(x)
        departures, outliers, suspects = np.full(n, np.nan), np.zeros(n, bool), np.zeros(n, bool)
        for _ in range(_N_ROUNDS if n >= MIN_FOR_DEPARTURES and scores.variances.size else 0):
            weights = np.where(suspects, _LEAST_WEIGHT, 1)
            smoothing = choose_smoothing(scores, design, blocks, weights)
            departures, limit = _departures(scores, smoothing, weights)
            outliers = departures > limit
            suspects = outliers | (stats.rankdata(-departures, "ordinal") <= 1 + _TRIMMED * n)
        weights = np.where(outliers, _LEAST_WEIGHT, 1)
        penalty = choose_smoothing(scores, design, blocks, weights).penalty
        model = fit_model(data, design, np.diag(penalty), weights=weights)
        return cls(bends, _without_bumps(model), departures, outliers)

    def at(self, x: Floats) -> Floats:
        """Return the coefficients of the trend, (len(x), n_basis)."""
        return _design(self.bends, x) @ self.coefficients


def _design(bends: Bends, x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), (x - bends.lower) / bends.width, bends(x)])


def _without_bumps(model: Model) -> Floats:
    """Return the coefficients, less the changes of shape that the smoother would take for noise.

    A density of the trend is smoothed as a histogram would be that had all the counts behind it.
    """
    data = model.data
    reliability, identity = data.reliabilities.mean(axis=0), np.eye(len(data.directions))
    prior = (identity - reliability) @ (identity + data.gauge.stiffness) * model.edf / len(data)
    bumps = model.slopes @ np.linalg.solve(prior + reliability, prior).T @ data.directions
    bumps[0] -= model.design.mean(axis=0) @ bumps  # the mean is smooth already
    return model.coefficients - bumps


def _departures(scores: Scores, smoothing: Smoothing, weights: Floats) -> tuple[Floats, float]:
    """Return the distances from the trend in usual distances, and the limit for an outlier."""
    # A residual is smaller than its error as far as it pulls the trend, and larger where the
    # trend was fitted without it.
    leverages, own = smoothing.leverages.clip(0, 1 - 1e-9), weights[:, None]
    squares = smoothing.residuals**2 / (1 - leverages) / (1 + leverages * (1 - own) / own)
    ordinary = weights > 0.5
    spread = scores.excess(squares[ordinary], scores.noise[ordinary])
    spread = np.maximum(spread, _TRIFLING**2 * scores.variances[0] / len(spread))
    # A score counts as far as this histogram measures it.
    importance = scores.variances / (scores.variances + scores.noise)
    expected = importance * (spread + scores.noise)
    ratios = np.vecdot(importance, squares) / expected.sum(axis=1)
    # Satterthwaite's approximation to a weighted sum of squares.
    typical = expected.mean(axis=0)
    freedom = typical.sum() ** 2 / np.sum(typical**2)
    left = max(ordinary.sum() - np.mean(leverages[ordinary].sum(axis=0)), 1)
    limit = np.sqrt(stats.f.isf(_IMPROBABLE, freedom, freedom * left))
    return np.sqrt(ratios), max(float(limit), _VISIBLE)
