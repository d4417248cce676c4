"""Coordinates in which Euclidean distance is Wasserstein's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import roots_sh_legendre
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    MAX_CLASSES,
    Floats,
    Interval,
    Ints,
    Scale,
    Versioned,
    check_table,
    listing,
    row_names,
)
from ..space import (
    Cells,
    CurveTransformer,
    Densities,
    Stepped,
    as_densities,
    check_scale,
    from_axis,
    nodes_between,
    to_axis,
)

_N_NODES = 6
_VALUES_PER_CHUNK = 2**19


class QuantileCoordinates(Versioned, CurveTransformer):
    """Map densities to their quantiles, scaled so that distances are Wasserstein's.

    The Wasserstein-2 distance is the L² distance between quantile functions. The coordinates
    are √w · Q(p), at the levels p and weights w of a Gauss–Legendre rule. So their mean is
    the barycentre, and scikit-learn's PCA and regression work in that geometry, which suits
    densities that barely overlap.

    Parameters
    ----------
    n_quantiles : int, default=200
    scale : {"linear", "log"}, optional
        Whether to take the quantiles of t or of ln t. By default, as the densities' own axis.

    Attributes
    ----------
    levels_, weights_ : arrays of shape (n_quantiles,)
    scale_ : {"linear", "log"}

    Examples
    --------
    >>> from densfda import ZBSplineBasis, from_log_density
    >>> means = np.array([[2.0], [8.0]])
    >>> fd = from_log_density(lambda t: -8 * (t - means) ** 2, ZBSplineBasis((0, 10), 3))
    >>> quantiles = QuantileCoordinates()
    >>> barycentre = quantiles.inverse_transform(quantiles.fit_transform(fd).mean(axis=0))
    >>> barycentre.mean().round(3), barycentre.std().round(3)
    (array([5.]), array([0.25]))
    """

    scale_: Scale
    levels_: Floats
    weights_: Floats
    _support: Floats
    _axis_label: str | None

    def __init__(self, n_quantiles: int = 200, scale: Scale | None = None) -> None:
        self.n_quantiles = n_quantiles
        self.scale = scale

    def fit(self, X: FDataBasis | Densities, y: object = None) -> Self:
        """Fix the levels and the axis."""
        densities = as_densities(X)
        densities._check_line("The Wasserstein distance between quantile functions")
        if not (isinstance(self.n_quantiles, Integral) and 2 <= self.n_quantiles <= MAX_CLASSES):
            raise ValueError(
                f"n_quantiles must be an integer from 2 to {MAX_CLASSES:,}, not "
                f"{self.n_quantiles!r}."
            )
        self.scale_ = check_scale(self.scale or densities.scale)
        self.levels_, self.weights_ = roots_sh_legendre(self.n_quantiles)
        self._axis_label = densities._label
        self._support = to_axis(densities.domain_range, self.scale_)
        return self

    def transform(self, X: FDataBasis | Densities) -> Any:
        """Return the coordinates of curves or ``Densities``, as (n, n_quantiles)."""
        check_is_fitted(self)
        return self._as_table(self._coordinates(as_densities(X)), X)

    def inverse_transform(self, X: ArrayLike) -> Densities:
        """Return the distributions that have these coordinates.

        Quantiles that are out of order, as a prediction's may be, are sorted.
        """
        check_is_fitted(self)
        coordinates = check_table(X, len(self.levels_), "coordinates")
        quantiles = np.sort(coordinates / np.sqrt(self.weights_), axis=1)
        spans = np.ptp(quantiles, axis=1, keepdims=True)
        if not spans.all():
            raise ValueError(
                f"Row {spans.argmin()} puts all values at one point, and has no density."
            )
        # Beyond the outer quantiles the density goes on as it was, but not out of the domain.
        gaps = np.diff(np.r_[0, self.levels_, 1])
        lower = quantiles[:, :1] - np.diff(quantiles[:, :2]) * gaps[0] / gaps[1]
        upper = quantiles[:, -1:] + np.diff(quantiles[:, -2:]) * gaps[-1] / gaps[-2]
        lower = np.where(quantiles[:, :1] > self._support[0], lower.clip(*self._support), lower)
        upper = np.where(quantiles[:, -1:] < self._support[1], upper.clip(*self._support), upper)
        breaks = np.hstack([lower, quantiles, upper])
        # Tied quantiles are parted by a few rounding errors, so that every panel has a width.
        breaks += (
            4 * np.spacing(np.abs(breaks).max(axis=1, keepdims=True)) * np.arange(len(gaps) + 1)
        )
        names = row_names(X) if np.ndim(X) == 2 else None
        names = names or list(map(str, range(len(breaks))))
        return _FromQuantiles(breaks, gaps, self.scale_, names, self._axis_label)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[Any]:
        """Name the coordinates."""
        check_is_fitted(self)
        return np.array([f"quantile{i + 1}" for i in range(len(self.levels_))], dtype=object)

    def _coordinates(self, densities: Densities) -> Floats:
        densities._check_line("The Wasserstein distance between quantile functions")
        if self.scale_ == "log" and densities.domain_range[0] < 0:
            raise ValueError("scale='log' needs a variable that is never negative.")
        if (self.scale_, densities.scale, densities.domain_range[1]) == ("linear", "log", np.inf):
            indices = densities._collect(lambda _, cells: cells.rates[:, 1])
            if (indices <= 2).any():
                raise ValueError(
                    f"{listing(np.array(densities.names)[indices <= 2].tolist())} have no "
                    f"variance, and so no finite Wasserstein distance. Use scale='log'."
                )
        return to_axis(densities.ppf(self.levels_), self.scale_) * np.sqrt(self.weights_)


@dataclass(frozen=True, eq=False, repr=False)
class _FromQuantiles(Stepped):
    """Densities with given masses between given breaks, and log-linear between them."""

    _breaks: Floats
    _masses: Floats
    _scale: Scale
    _names: list[str]
    _axis_label: str | None

    @property
    def names(self) -> list[str]:
        """The name of each distribution."""
        return list(self._names)

    @property
    def scale(self) -> Scale:
        """Whether the quantiles were those of t or of ln t."""
        return self._scale

    @property
    def domain_range(self) -> Interval:
        """The interval that holds all the probability."""
        lower, upper = from_axis(self._finite_range, self.scale).tolist()
        return lower, upper

    @property
    def _finite_range(self) -> Interval:
        return float(self._breaks.min()), float(self._breaks.max())

    @property
    def _period(self) -> None:
        return None

    @property
    def _label(self) -> str | None:
        return self._axis_label

    def __len__(self) -> int:
        return len(self._breaks)

    def _take(self, rows: Ints) -> _FromQuantiles:
        names = [self._names[row] for row in rows]
        return replace(self, _breaks=self._breaks[rows], _names=names)

    def _cells(self, n_points: int = 0) -> Iterator[tuple[Ints, Cells, Cells]]:
        size = _VALUES_PER_CHUNK // (_N_NODES * (len(self._masses) + n_points)) + 1
        for start in range(0, len(self), size):
            rows = np.arange(start, min(start + size, len(self)))
            cells = self._between(self._breaks[rows])
            yield rows, cells, cells

    def _between(self, breaks: Floats) -> Cells:
        widths = np.diff(breaks)
        middles, log_heights = breaks[:, :-1] + widths / 2, np.log(self._masses / widths)
        slopes = np.gradient(log_heights, axis=1) / np.gradient(middles, axis=1)
        # Beside a gap the heights jump, and no panel should follow them by more than a factor e.
        slopes = np.clip(slopes, -1 / widths, 1 / widths)
        log_values = slopes * (nodes_between(breaks, _N_NODES) - middles)
        cells = Cells.of(breaks, log_values, np.full((len(breaks), 2), np.inf), self._scale)[0]
        cells.log_masses[:, 1:-1] = np.log(self._masses)
        return cells
