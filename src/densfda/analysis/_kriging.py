"""Prediction of densities across a map."""

from __future__ import annotations

from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from sklearn.utils.validation import check_is_fitted

from .._utils import Floats, as_pandas, listing, number, parallel_map, sample_rows, serial_blas
from ..model import Fit
from ..smoothing import Data, Smoother
from ._fields import Field, estimate_fields, krige
from ._predictor import ScorePredictor

_EARTH_RADIUS = 6371.0  # km
#: There are three parameters and a mean to estimate.
_MIN_PLACES = 5
_MAX_NEIGHBORS = 500


class DensityKriging(ScorePredictor):
    """Predict the density at any place from those around it, with its uncertainty.

    Each principal score of the densities is a Gaussian process with a Matérn covariance, plus
    a nugget that is the place's own, plus the sampling noise of its histogram. Ranges, sills
    and nuggets are estimated by maximum likelihood. Far from all data the prediction is their mean.

    At a place of the fit, the prediction is that place's true density: a curve comes back as
    it was, and a histogram is sharpened by its neighbours, the more the smaller it is.
    Densities at the same place are averaged by their precision.

    Parameters
    ----------
    n_neighbors : int, default=30
        How many of the nearest places a prediction uses.
    geographic : bool, default=False
        Whether places are longitude and latitude, in that order and in degrees. Distances are
        then straight lines through the globe, in km. Otherwise they are Euclidean.
    smoother : smoother, optional
        As for :class:`DensityFPCA`.
    n_jobs : int, optional
        Passed to joblib for predictions. The results do not depend on it.

    Attributes
    ----------
    range_ : float
        Of the first score: the distance at which its correlation has fallen to about 0.4.
    sill_, nugget_ : float
        The variance that neighbours share and that which they do not, without sampling noise.
        They are summed over the scores, as squared distances under the densities' mixture.
    smoothness_ : {0.5, 1.5}
        Matérn's ν. With 0.5 the covariance is exponential.
    smoother_ : smoother or None
        As fitted, if the data were ``Histograms``.
    n_features_in_, feature_names_in_ : int, array of str

    Examples
    --------
    >>> from densfda import ZBSplineBasis, from_log_density, to_densities
    >>> places = np.random.default_rng(0).uniform(size=(60, 2))
    >>> centres = np.sin(3 * places[:, :1]) + places[:, 1:]
    >>> fd = from_log_density(lambda t: -((t - centres) ** 2) / 2, ZBSplineBasis((-8, 10), 5))
    >>> kriging = DensityKriging().fit(places, fd)
    >>> to_densities(kriging.predict([[0.5, 0.5]])).median().round(1)
    array([1.5])
    """

    sill_: float
    nugget_: float
    n_features_in_: int
    feature_names_in_: NDArray[np.object_]
    _fields: list[Field]
    _places: Floats

    def __init__(
        self,
        n_neighbors: int = 30,
        *,
        geographic: bool = False,
        smoother: Smoother | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.geographic = geographic
        self.smoother = smoother
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Data | Fit) -> Self:
        """Fit histograms or curves ``y`` to places ``X``, of shape (n, dimensions)."""
        if not isinstance(self.n_neighbors, Integral) or not 0 < self.n_neighbors <= _MAX_NEIGHBORS:
            raise ValueError(
                f"n_neighbors must be an integer from 1 to {_MAX_NEIGHBORS}, "
                f"not {self.n_neighbors!r}."
            )
        table = _as_table(X)
        points, codes = np.unique(self._points(table), axis=0, return_inverse=True)
        if len(points) < _MIN_PLACES:
            raise ValueError(
                f"Kriging needs at least {_MIN_PLACES} different places, but there are only "
                f"{len(points)}."
            )
        scores = self._fit_densities(X, len(table), y, "places").scores()
        self._scores, self._within_variance = scores.pooled(codes.ravel())
        self._places, self._degrees_of_freedom = points, len(points) - 1
        vars(self).pop("_tree", None)
        with serial_blas():
            self._fields = fields = estimate_fields(points, self._scores)
        self.range_ = float(fields[0].range) if fields else np.inf
        self.smoothness_ = fields[0].smoothness if fields else 0.5
        self.sill_ = float(sum(field.sill for field in fields))
        self.nugget_ = float(sum(field.nugget for field in fields))
        self.n_features_in_ = table.shape[1]
        vars(self).pop("feature_names_in_", None)
        if _is_named(table):
            self.feature_names_in_ = table.columns.to_numpy(object)
        return self

    def variogram(self, n_bins: int = 15) -> pd.DataFrame:
        """Return half the mean squared distance between true densities, by that between places.

        The columns are ``distance``, ``pairs``, ``semivariance`` and the ``model``'s value. The
        bins reach half way across the map. Sampling noise is taken out, and noisy pairs weigh
        less. Of more than 2,000 places, a sample is paired.
        """
        check_is_fitted(self)
        if not isinstance(n_bins, Integral) or n_bins < 1:
            raise ValueError(f"n_bins must be a positive integer, not {n_bins!r}.")
        rows, scores = sample_rows(len(self._places), 2000), self._scores
        distances = pdist(self._places[rows])
        reach = max(distances.max() / 2, np.median(distances))
        close = distances <= reach
        first, second = (rows[side[close]] for side in np.triu_indices(len(rows), 1))
        # Narrower bins at short distances, which matter most to a prediction.
        bins = np.ceil(n_bins * np.sqrt(distances[close] / reach))
        # The first is widened to hold the 30 pairs that Journel and Huijbregts (1978) ask for.
        bins = bins.clip(np.sort(bins)[min(30, len(bins) // 10)])
        _, bins, pairs = np.unique(bins, return_inverse=True, return_counts=True)
        centres, found = np.bincount(bins, distances[close]) / pairs, np.zeros(len(pairs))
        for values, noise, variance in zip(
            scores.values.T, scores.noise.T, scores.variances, strict=True
        ):
            pair_noise = (noise[first] + noise[second]) / 2
            halves = (values[first] - values[second]) ** 2 / 2 - pair_noise
            weights = (1 + pair_noise / variance) ** -2
            found += np.bincount(bins, weights * halves) / np.bincount(bins, weights)
        model = self._semivariance(centres)
        return pd.DataFrame(
            {"distance": centres, "pairs": pairs, "semivariance": found, "model": model}
        )

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._places)

    def _semivariance(self, distances: Floats) -> Floats:
        shared = sum((field.covariance(distances) for field in self._fields), 0 * distances)
        return self.nugget_ + self.sill_ - shared

    def _moments(self, X: Any) -> tuple[Floats, Floats]:
        table = _as_table(X)
        if _is_named(table) and hasattr(self, "feature_names_in_"):
            absent = [name for name in self.feature_names_in_ if name not in table]
            if absent:
                raise ValueError(f"The places lack {listing(absent)}, which the fit used.")
            table = table[list(self.feature_names_in_)]
        if table.shape[1] != self.n_features_in_:
            raise ValueError(
                f"places must have the shape (n, {self.n_features_in_}), as in the fit, "
                f"not {table.shape}."
            )
        points, size = self._points(table), 2**19 // self.n_neighbors**2
        chunks = [points[start : start + size] for start in range(0, len(points), size)]
        means, variances = np.hstack(parallel_map(self._krige, chunks, self.n_jobs, "Kriging"))
        return means, variances + self._within_variance

    def _krige(self, points: Floats) -> tuple[Floats, Floats]:
        ranks = np.arange(1, min(self.n_neighbors, len(self._places)) + 1)
        distances, near = self._tree.query(points, ranks)
        return krige(self._fields, self._scores, self._places, near, distances)

    def _points(self, table: pd.DataFrame) -> Floats:
        values = table.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            raise ValueError(
                f"Place {str(table.index[row])!r} has a missing or unusable coordinate, "
                f"{str(table.iloc[row, column])!r}. Fill it in, or leave that place out."
            )
        return _on_globe(values, str(table.columns[0])) if self.geographic else values


def _as_table(places: Any) -> pd.DataFrame:
    table = pd.DataFrame(as_pandas(places))
    if table.empty:
        raise ValueError("places must have at least one row and one column.")
    return table


def _is_named(table: pd.DataFrame) -> bool:
    return all(isinstance(name, str) for name in table.columns)


def _on_globe(degrees: Floats, first_name: str) -> Floats:
    """Return points in space, in km, for longitudes and latitudes."""
    rule = "With geographic=True, places are longitude and then latitude, in degrees"
    if degrees.shape[1] != 2:
        raise ValueError(f"{rule}, but these have {degrees.shape[1]} columns.")
    if first_name.lower().startswith("lat"):
        raise ValueError(f"{rule}, but the first column is {first_name!r}. Swap the two.")
    for row, column in np.argwhere(np.abs(degrees) > (360, 90))[:1]:
        name = ("longitude", "latitude")[column]
        raise ValueError(f"{rule}, but {number(degrees[row, column])} is no {name}.")
    lon, lat = np.radians(degrees.T)
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    # To the millimetre, so that 180° east and west are one place.
    return np.round(_EARTH_RADIUS * unit, 6)
