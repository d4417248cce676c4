"""The functional boxplot of densities."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, Mask
from ..smoothing import Smoother
from ..space import (
    Measure,
    Quadrature,
    ReferenceLike,
    UnweightingCLR,
    check_densities,
    from_axis,
    measure_for,
    sample_names,
    to_densities,
)
from ._collection import Collection
from ._depth import modified_band_depth
from ._measurements import Data

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_POINTS = 200
_POINTS_PER_CHUNK = 8
_ROWS_PER_CHUNK = 1024
#: The fences lie ``factor`` + ½ heights of the central region from its middle. A height stands
#: for so many standard deviations, which makes four by default.
_REMOTE = 2.0


class DensityBoxplot:
    """Sun and Genton's (2011) functional boxplot in the weighted geometry.

    The clr_P curves are ranked at 200 points, and their modified band depth averages
    over those points by dP. The deepest half spans the central region. A curve is an
    outlier if it anywhere leaves that region inflated by ``factor`` times its height.

    Given ``Histograms``, the depths, the region and the fences are those of the true
    densities: they come from seeded draws of what each density may be. A histogram is an
    outlier if the best guess of its density leaves the fences, or if it lies over four
    standard deviations out, for a histogram of its size. That limit too grows with ``factor``.

    Parameters
    ----------
    fd : Histograms or FDataBasis
        At least three densities.
    reference : reference measure, optional
        As for :class:`UnweightingCLR`.
    factor : float, default=1.5
    smoother : smoother, optional
        As for :class:`DensityFPCA`.

    Attributes
    ----------
    fd : FDataBasis
        The curves; for histograms, the best guesses of their densities.
    depth : array of shape (n,)
    median_index : int
        The position of the deepest density.
    central, outliers : boolean arrays of shape (n,)
    outlier_names : list of str
    grid : array of shape (200,)
        The points, in the data's units.
    reference : measure

    Examples
    --------
    >>> from densfda import ZBSplineBasis, from_log_density
    >>> rates = np.array([[1.0], [1.1], [1.2], [1.3], [1.4], [5.0]])
    >>> box = DensityBoxplot(from_log_density(lambda t: -rates * t, ZBSplineBasis((0, 1), 3)))
    >>> box.outlier_names
    ['5']
    """

    #: For histograms, a draw of the true densities and its deepest half.
    _drawn: tuple[Floats, Mask] | None = None

    def __init__(
        self,
        fd: Data | Collection,
        reference: ReferenceLike = None,
        factor: float = 1.5,
        *,
        smoother: Smoother | None = None,
    ) -> None:
        collection = Collection.of(fd, smoother)
        data, n = collection.data, len(collection.data)
        basis = check_densities(data.fd)
        if n < 3:
            raise ValueError(f"A boxplot needs at least 3 densities, not {n}.")
        if not 0 <= factor < np.inf:
            raise ValueError(f"factor must be finite and at least 0, not {factor!r}.")
        self.fd, self.factor = collection.curves, factor
        self.reference = measure_for(data.fd, reference)
        x, masses = _points_and_masses(self.reference, basis.knots)
        self.grid = from_axis(x, basis.scale)

        # What a change of reference adds to every curve alters no rank and no fence,
        # so only the centring under P is needed, and no inverse that could fail.
        rule = self.reference.rule.split(basis.rule.breaks)
        weights = self.reference.weights(rule)
        splines = basis._clr(x) - (basis._clr(rule.nodes) @ weights / weights.sum())[:, None]
        mean = self.fd.coefficients.mean(axis=0)
        depths, regions = [], []
        for drawn in collection.draws:
            centred = drawn - mean
            depths.append(modified_band_depth(_by_point(centred, splines), masses, n))
            central = _deepest_half(depths[-1])
            regions.append(_envelope(centred[central], lambda chunk: chunk @ splines))
        self.depth, region = np.mean(depths, axis=0), np.mean(regions, axis=0)
        self.median_index = int(self.depth.round(12).argmax())
        self.central = _deepest_half(self.depth)
        self.outliers = _beyond_fences(self.fd.coefficients - mean, splines, region, factor)
        if not data.exact:
            self._drawn = drawn, central
            # The model shrinks a histogram that it does not explain, so that one's own fit counts.
            own = data.fd.coefficients[data.unusual] - mean
            self.outliers[data.unusual] |= _beyond_fences(own, splines, region, factor)
            self.outliers |= collection.remoteness > _REMOTE * (factor + 0.5)
            self.central &= ~self.outliers

    @property
    def outlier_names(self) -> list[str]:
        """The names of the outliers, least deep first."""
        names = sample_names(self.fd)
        return [names[row] for row in self._outlier_rows]

    @property
    def _outlier_rows(self) -> Ints:
        rows = np.flatnonzero(self.outliers)
        return rows[np.argsort(self.depth[rows], kind="stable")]

    @cached_property
    def curves(self) -> FDataBasis:
        """The densities as clr_u curves."""
        return UnweightingCLR(self.reference).fit_transform(self.fd)

    @property
    def median(self) -> FDataBasis:
        """The deepest density."""
        return self.fd[self.median_index]

    def central_region(self, space: Literal["density", "clr"] = "density") -> Floats:
        """Return the envelope of the deepest half on ``grid``, as (2, 200).

        An envelope of clr curves is no density, so in "density" space this is the
        envelope of the members' densities; in "clr" space, of their clr_u curves.
        """
        return self._envelope_of(self.central if self._drawn is None else self._drawn[1], space)

    def whiskers(self, space: Literal["density", "clr"] = "density") -> Floats:
        """Return the envelope of all but the outliers, as ``central_region`` does."""
        return self._envelope_of(~self.outliers, space)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the boxplot with :func:`densfda.plotting.plot_boxplot`."""
        from ..plotting import plot_boxplot  # which itself imports this module

        return plot_boxplot(self, ax=ax, **options)

    def _envelope_of(self, members: Mask, space: str) -> Floats:
        if space not in ("density", "clr"):
            raise ValueError(f"space must be 'density' or 'clr', not {space!r}.")
        source = self.fd
        if self._drawn is not None:
            source = FDataBasis(source.basis, self._drawn[0])
        if space == "clr":
            source = UnweightingCLR(self.reference).fit_transform(source)

        def evaluate(coefficients: Floats) -> Floats:
            densities = to_densities(FDataBasis(source.basis, coefficients))
            return (densities.pdf if space == "density" else densities.clr_u)(self.grid)

        return _envelope(source.coefficients[members], evaluate)


def _points_and_masses(measure: Measure, knots: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Return points from end to end, and the mass under P of the cell around each.

    Equal parts of the points are spread by P, by length and by the knots, so that the depth
    resolves a narrow weight, the fences watch the whole domain, and neither misses a spike.
    """
    even = np.linspace(*measure.domain, 8 * _N_POINTS)
    fine = Quadrature(np.union1d(even, measure.rule.split(knots).breaks), n_nodes=4)
    masses = measure.weights(fine).reshape(-1, 4).sum(axis=1)
    cdf = np.append(0, np.cumsum(masses)) / masses.sum()
    spread = cdf + (fine.breaks - even[0]) / np.ptp(even)
    spread += np.interp(fine.breaks, knots, np.linspace(0, 1, len(knots)))
    x = np.interp(np.linspace(0, spread[-1], _N_POINTS), spread, fine.breaks)
    borders = np.concatenate([x[:1], x[:-1] + np.diff(x) / 2, x[-1:]])
    return x, np.diff(np.interp(borders, fine.breaks, cdf))


def _by_point(coefficients: Floats, splines: Floats) -> Iterator[Floats]:
    for start in range(0, splines.shape[1], _POINTS_PER_CHUNK):
        yield from splines[:, start : start + _POINTS_PER_CHUNK].T @ coefficients.T


def _chunks(coefficients: Floats) -> list[Floats]:
    return np.split(coefficients, range(_ROWS_PER_CHUNK, len(coefficients), _ROWS_PER_CHUNK))


def _envelope(coefficients: Floats, evaluate: Callable[[Floats], Floats]) -> Floats:
    extremes = [(v.min(axis=0), v.max(axis=0)) for v in map(evaluate, _chunks(coefficients))]
    return np.array([np.min(extremes, axis=(0, 1)), np.max(extremes, axis=(0, 1))])


def _deepest_half(depth: Floats) -> Mask:
    # Rounding lets the order of the data, and not the last bit, settle equal depths.
    deepest_first = np.argsort(-depth.round(12), kind="stable")
    central = np.zeros(len(depth), dtype=bool)
    central[deepest_first[: (len(depth) + 1) // 2]] = True
    return central


def _beyond_fences(coefficients: Floats, splines: Floats, region: Floats, factor: float) -> Mask:
    lower, upper = region
    rounding = 1e-9 * np.abs(coefficients).max(initial=0) * np.abs(splines).max()
    middle, reach = (upper + lower) / 2, (factor + 0.5) * (upper - lower) + rounding
    return np.concatenate(
        [(np.abs(chunk @ splines - middle) > reach).any(axis=1) for chunk in _chunks(coefficients)]
    )
