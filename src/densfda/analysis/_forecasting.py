"""Forecasts of a series of densities."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from scipy.interpolate import make_interp_spline

from .._utils import Floats, Ints, serial_blas
from ..smoothing import Smoother
from ._measurements import Data, Measurements
from ._predictor import ScorePredictor
from ._scores import Scores
from ._series import Series
from ._times import Times

#: Two times cannot tell a trend from chance.
MIN_TIMES = 3
_PATH_POINTS = 60


class DensityForecaster(ScorePredictor):
    """Continue a series of densities, with prediction intervals.

    Each principal score of the densities is a Gaussian process in time, plus variation that
    lasts for one time only, plus the sampling noise of its histogram. So a small histogram
    weighs less, and the bumps of the last one are not carried forward. The forecast averages
    over processes by how well they explain the series: none at all, one that returns to its
    mean, a random walk, a straight line, a trend whose slope changes slowly, and one that
    soon turns. There is no seasonal term.

    Times may be numbers or dates, uneven, repeated and in any order. At a time within the
    series, the prediction is the trend there.

    Parameters
    ----------
    smoother : smoother, optional
        As for :class:`DensityFPCA`.

    Attributes
    ----------
    kind_ : {"steady", "reverting", "wandering", "linear", "trending", "turning"}
        The most probable of the processes above.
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

    def fit(self, X: Any, y: Data) -> Self:
        """Fit histograms or curves ``y`` to times ``X``, one for each."""
        return self._fit(X, y)

    def _fit(self, X: Any, y: Data | Measurements) -> Self:
        times = Times.of(X)
        distinct, codes = np.unique(times.values, return_inverse=True)
        if len(distinct) < MIN_TIMES:
            raise ValueError(
                f"A forecast needs at least {MIN_TIMES} different times, but there are only "
                f"{len(distinct)}."
            )
        data = self._measure(X, len(codes), y, "times")
        self._history = times, data.fd
        self._times, self._freedom = times.at(distinct), len(distinct) - 1
        with serial_blas():
            self._learn(Scores.of(data), codes)
            if not data.exact:
                # The latest histograms matter most, and are the furthest from the mean.
                self._learn(Scores.of(data, around=self._rough_path(times)), codes)
        self.kind_, self.times_, self.n_features_in_ = self._series.kind, self._times.shown(), 1
        return self

    def _learn(self, scores: Scores, codes: Ints) -> None:
        self._scores, self._scatter = scores.pooled(codes)
        self._series = Series.fit(self._steps(self._times), self._scores)

    def _rough_path(self, times: Times) -> Floats:
        """Return the coefficients of the trend at these times, joined straight between a few."""
        known = self._steps(self._times)
        corners = np.quantile(known, np.linspace(0, 1, min(len(known), _PATH_POINTS)))
        path = make_interp_spline(corners, self._series.predict(corners)[0], k=1)
        return self._scores.coefficients(path(self._steps(times)))

    def _moments(self, X: Any) -> tuple[Floats, Floats]:
        times = Times.of(X)
        if times.dated != self._times.dated:
            fitted, given = ("numbers", "dates") if times.dated else ("dates", "numbers")
            raise ValueError(f"The times of the fit were {fitted}, but these are {given}.")
        distinct, codes = np.unique(self._steps(times), return_inverse=True)
        means, variances = self._series.predict(distinct)
        return means[codes], variances[codes] + self._scatter

    def _steps(self, times: Times) -> Floats:
        """Count from the last time of the fit, in its mean gaps."""
        known = self._times.values
        return (times.values - known[-1]) / np.diff(known).mean()

    def _names(self, X: Any) -> list[str]:
        return Times.of(X).labels()
