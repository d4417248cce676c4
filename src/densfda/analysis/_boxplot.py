"""The functional boxplot of densities."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, Mask, Versioned
from ..model import (
    DetectionLimit,
    Fit,
    RobustNormal,
    RootComponents,
    ShrunkScores,
    batches,
    winsorized,
)
from ..smoothing import Data, Smoother, apply_smoother, as_fit
from ..space import (
    Measure,
    Quadrature,
    ReferenceLike,
    UnweightingCLR,
    check_densities,
    from_axis,
    sample_names,
    to_axis,
    to_densities,
)
from ._depth import modified_band_depth
from ._reasons import cut_points, explain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_POINTS = 200
#: So many histograms give each variance within a few percent.
_SAMPLE = 5000


class DensityBoxplot(Versioned):
    """Sun and Genton's (2011) functional boxplot in the weighted geometry.

    The clr_P curves are ranked at 200 points, and their modified band depth averages
    over those points by dP. The deepest half spans the central region. A curve is an
    outlier if it anywhere leaves that region inflated by ``factor`` times its height.

    Given ``Histograms``, depths and envelopes are those of the fits with their shrinkage undone,
    so that they vary as the true densities do. The fences are at least as far out as Tukey's
    for normal values, since a few curves that cross pinch an envelope. A histogram is also an
    outlier in shape if its distance from the collection's principal components, allowing for
    its sample size, is as improbable as four standard deviations. That too grows with ``factor``.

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
        The curves; for histograms, their fits.
    depth : array of shape (n,)
    median_index : int
        The position of the deepest density.
    central, outliers : boolean arrays of shape (n,)
    outlier_names : list of str
    reasons : list of str
        For each outlier, the range in which its share differs most from the others'; for each
        other density, "".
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

    #: For histograms, the principal components of their shapes, and the distribution of the scores.
    _shapes: tuple[RootComponents, RobustNormal] | None = None
    _least_fences: Floats | None = None
    _detection_limit: DetectionLimit | None = None
    _cut_points: Floats | None = None
    _smoother: Smoother | None = None

    def __init__(
        self,
        fd: Data | Fit,
        reference: ReferenceLike = None,
        factor: float = 1.5,
        *,
        smoother: Smoother | None = None,
    ) -> None:
        fit = as_fit(fd, smoother)
        basis, n = fit.basis, len(fit)
        if n < 3:
            raise ValueError(f"A boxplot needs at least 3 densities, not {n}.")
        if not 0 <= factor < np.inf:
            raise ValueError(f"factor must be finite and at least 0, not {factor!r}.")
        self.fd, self.factor = fit.curves, factor
        self.reference = fit.reference(reference)
        x, masses = _points_and_masses(self.reference, basis.knots)
        self.grid = from_axis(x, basis.scale)

        self._ensemble, self._smoother = fit.unshrunk(), fit.smoother
        self._detection_limit = fit.detection_limit
        self._cut_points = cut_points(fit.curves, fit.histograms)
        self.depth = modified_band_depth(_by_point(self._centred[0], self._splines), masses, n)
        self.outliers = np.zeros(n, dtype=bool)
        if not fit.exact:
            components, scores = fit.root_scores
            normal = RobustNormal.of(ShrunkScores(*(x[fit.order[:_SAMPLE]] for x in scores)))
            self._shapes, n_effective = (components, normal), normal.effective_n.max()
            self._least_fences = _normal_fences(fit, self._splines, masses, factor, n_effective)
            self.outliers = self._is_far(scores)
        # An outlier in shape may well be deep, since depth averages along the axis.
        eligible = np.where(self.outliers, 0, self.depth)
        self.median_index, self._deepest = int(eligible.round(12).argmax()), _deepest_half(eligible)
        self.outliers |= self._beyond_fences(fit.curves.coefficients)
        self.central = self._deepest & (fit.exact | ~self.outliers)

    def predict(self, X: Data) -> Mask:
        """Tell which further histograms or curves would be outliers in this boxplot.

        Histograms are smoothed as those of the boxplot were, and curves must be on its basis.
        """
        fit = apply_smoother(X, self._smoother)
        check_densities(fit.curves, check_densities(self.fd))
        outliers = self._beyond_fences(fit.curves.coefficients)
        if self._shapes is not None:
            outliers |= self._is_far(fit.measure(self._shapes[0]))
        return outliers

    @cached_property
    def reasons(self) -> list[str]:
        """What is unusual about each outlier, in the data's units."""
        points = cut_points(self.fd, None) if self._cut_points is None else self._cut_points
        return explain(self.fd, self.outliers, points)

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

        An envelope of clr curves is not a density, so in "density" space this is the
        envelope of the members' densities; in "clr" space, of their clr_u curves.
        """
        return self._envelopes(space)[0].copy()

    def whiskers(self, space: Literal["density", "clr"] = "density") -> Floats:
        """Return the envelope of all but the outliers, as ``central_region`` does."""
        return self._envelopes(space)[1].copy()

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the boxplot with :func:`densfda.plotting.plot_boxplot`."""
        from ..plotting import plot_boxplot  # which itself imports this module

        return plot_boxplot(self, ax=ax, **options)

    @cached_property
    def _splines(self) -> Floats:
        """The basis on the grid, centred under the reference.

        What else a change of reference adds to every curve alters no rank and no fence.
        """
        basis = check_densities(self.fd)
        rule = self.reference.rule.split(basis.rule.breaks)
        weights = self.reference.weights(rule)
        x = to_axis(self.grid, basis.scale).clip(*basis.measure.domain)
        return basis._clr(x) - (basis._clr(rule.nodes) @ weights / weights.sum())[:, None]

    @cached_property
    def _centred(self) -> tuple[Floats, Floats]:
        """The deviations of the ensemble, at any detection limit, and their origin."""
        ensemble = self._limited(self._ensemble)
        return ensemble - ensemble.mean(axis=0), ensemble.mean(axis=0)

    def _limited(self, coefficients: Floats) -> Floats:
        limit = self._detection_limit
        return limit.apply(check_densities(self.fd), coefficients) if limit else coefficients

    def _beyond_fences(self, coefficients: Floats) -> Mask:
        (centred, mean), splines = self._centred, self._splines
        lower, upper = _envelope(centred[self._deepest], splines)
        fences = _fences(lower, upper, self.factor)
        if self._least_fences is not None:
            least = self._least_fences - mean @ splines
            fences = np.minimum(fences[0], least[0]), np.maximum(fences[1], least[1])
        return _outside(self._limited(coefficients) - mean, splines, *fences)

    def _is_far(self, scores: ShrunkScores) -> Mask:
        assert self._shapes is not None
        return self._shapes[1].distances(scores) > 2 * (self.factor + 0.5)

    def _envelopes(self, space: str) -> Floats:
        if space not in ("density", "clr"):
            raise ValueError(f"space must be 'density' or 'clr', not {space!r}.")
        return self._density_envelopes if space == "density" else self._find_envelopes(space)

    @cached_property
    def _density_envelopes(self) -> Floats:
        return self._find_envelopes("density")

    def _find_envelopes(self, space: str) -> Floats:
        """Return the central region and the whiskers, with each curve evaluated once."""
        source = FDataBasis(self.fd.basis, self._ensemble)
        if space == "clr":
            source = UnweightingCLR(self.reference).fit_transform(source)
        members = np.array([self._deepest, ~self.outliers])
        lower, upper = np.multiply.outer([np.inf, -np.inf], np.ones((2, len(self.grid))))
        for rows in _chunks(np.flatnonzero(members.any(axis=0))):
            densities = to_densities(FDataBasis(source.basis, source.coefficients[rows]))
            values = (densities.pdf if space == "density" else densities.clr_u)(self.grid)
            for k, chosen in enumerate(members[:, rows]):
                lower[k] = np.minimum(lower[k], values[chosen].min(axis=0, initial=np.inf))
                upper[k] = np.maximum(upper[k], values[chosen].max(axis=0, initial=-np.inf))
        return np.stack([lower, upper], axis=1)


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
    for start in range(0, splines.shape[1], 8):
        yield from splines[:, start : start + 8].T @ coefficients.T


def _chunks(table: NDArray[Any]) -> list[NDArray[Any]]:
    return [table[rows] for rows in batches(max(len(table), 1), _N_POINTS // 4)]


def _envelope(coefficients: Floats, splines: Floats) -> Floats:
    values = (chunk @ splines for chunk in _chunks(coefficients))
    extremes = [(v.min(axis=0), v.max(axis=0)) for v in values]
    return np.array([np.min(extremes, axis=(0, 1)), np.max(extremes, axis=(0, 1))])


def _deepest_half(depth: Floats) -> Mask:
    # Rounding lets the order of the data, and not the last bit, settle equal depths.
    deepest_first = np.argsort(-depth.round(12), kind="stable")
    central = np.zeros(len(depth), dtype=bool)
    central[deepest_first[: (len(depth) + 1) // 2]] = True
    return central


def _fences(lower: Floats, upper: Floats, factor: float) -> tuple[Floats, Floats]:
    return lower - factor * (upper - lower), upper + factor * (upper - lower)


def _normal_fences(fit: Fit, splines: Floats, masses: Floats, factor: float, n: float) -> Floats:
    """Return Tukey's fences at each point, for normal values with the true densities' variance.

    That variance is known as well as it would be from n exact curves.
    """
    values = fit.limited.curves.coefficients[fit.order[:_SAMPLE]] @ splines
    median = np.median(values, axis=0)
    variances = winsorized((values - median) ** 2).mean(axis=0)
    unlimited = 1 - fit.detection_limit.strength if fit.detection_limit else 1
    variances += unlimited**2 * np.sum(fit.posterior_covariance @ splines * splines, axis=0)
    variances += np.average(variances, weights=masses) / 4  # where the curves cross, too
    of_normal = _fences(stats.norm.ppf(0.25), stats.norm.ppf(0.75), factor)
    return median + np.outer(stats.t.ppf(stats.norm.cdf(of_normal), max(n - 2, 1)), variances**0.5)


def _outside(coefficients: Floats, splines: Floats, lower: Floats, upper: Floats) -> Mask:
    rounding = 1e-9 * np.abs(coefficients).max(initial=0) * np.abs(splines).max()
    values = (chunk @ splines for chunk in _chunks(coefficients))
    return np.concatenate(
        [((v < lower - rounding) | (v > upper + rounding)).any(1) for v in values]
    )
