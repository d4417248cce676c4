"""Forecasts of a series of densities."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from .._utils import Floats, serial_blas
from ..model import Fit
from ..smoothing import Data, Smoother
from ._predictor import ScorePredictor
from ._time_series import Series
from ._times import Times

#: Two times cannot tell a trend from chance.
MIN_TIMES = 3


class DensityForecaster(ScorePredictor):
    """Continue a series of densities, with prediction intervals.

    Each principal score of the densities is a Gaussian process in time, plus white noise, plus
    the sampling error of its histogram. So a small histogram weighs less, and the irregularities
    of the last one are not carried forward. The forecast is a Bayesian model average over white
    noise alone, an Ornstein–Uhlenbeck process, a random walk, a linear trend, and local linear
    trends with a long and a short memory. There is no seasonal term.

    Times may be numbers or dates, uneven, repeated and in any order. At a time within the
    series, the prediction is the trend there.

    Parameters
    ----------
    smoother : smoother, optional
        As for :class:`DensityFPCA`.

    Attributes
    ----------
    kind_ : {"steady", "reverting", "wandering", "linear", "trending", "turning"}
        The most probable of those six processes, in that order.
    times_ : array
        The distinct times of the fit, in order.
    smoother_ : smoother or None
        As fitted, if the data were ``Histograms``.

    Examples
    --------
    >>> from densfda import ZBSplineBasis, from_log_density, to_densities
    >>> years = np.arange(2000, 2010)
    >>> centres = 0.1 * (years[:, None] - 2000)
    >>> fd = from_log_density(lambda t: -((t - centres) ** 2) / 2, ZBSplineBasis((-8, 10), 5))
    >>> forecaster = DensityForecaster().fit(years, fd)
    >>> to_densities(forecaster.predict([2015, 2020])).median().round(3)
    array([1.5, 2. ])
    >>> lower, upper = forecaster.quantile_intervals([2015, 2020], [0.1, 0.5, 0.9])
    >>> lower.shape
    (2, 3)
    """

    def __init__(self, smoother: Smoother | None = None) -> None:
        self.smoother = smoother

    def fit(self, X: Any, y: Data | Fit) -> Self:
        """Fit histograms or curves ``y`` to times ``X``, one for each."""
        times = Times.of(X)
        distinct, codes = np.unique(times.values, return_inverse=True)
        if len(distinct) < MIN_TIMES:
            raise ValueError(
                f"A forecast needs at least {MIN_TIMES} different times, but there are only "
                f"{len(distinct)}."
            )
        fit = self._fit_densities(X, len(codes), y, "times")
        self._history = times, fit.curves
        self._times, self._degrees_of_freedom = times.at(distinct), len(distinct) - 1
        with serial_blas():
            self._scores, self._within_variance = fit.scores().pooled(codes)
            self._series = Series.fit(self._steps(self._times), self._scores)
        self.kind_, self.times_, self.n_features_in_ = self._series.kind, self._times.shown(), 1
        return self

    def _moments(self, X: Any) -> tuple[Floats, Floats]:
        times = Times.of(X)
        if times.dated != self._times.dated:
            fitted, given = ("numbers", "dates") if times.dated else ("dates", "numbers")
            raise ValueError(f"The times of the fit were {fitted}, but these are {given}.")
        distinct, codes = np.unique(self._steps(times), return_inverse=True)
        means, variances = self._series.predict(distinct)
        return means[codes], variances[codes] + self._within_variance

    def _steps(self, times: Times) -> Floats:
        """Count from the last time of the fit, in its mean gaps."""
        known = self._times.values
        return (times.values - known[-1]) / np.diff(known).mean()

    def _names(self, X: Any) -> list[str]:
        return Times.of(X).labels()
