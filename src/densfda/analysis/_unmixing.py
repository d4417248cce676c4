"""End-member analysis: each histogram as a mixture of a few densities."""

from __future__ import annotations

import warnings
from functools import partial
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment
from scipy.special import betaincinv, logsumexp, ndtri
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    DataWarning,
    Floats,
    Seed,
    Versioned,
    canonical_order,
    check_confidence,
    check_table,
    generator,
    listing,
    row_names,
    serial_blas,
    warn_of_no_convergence,
)
from ..histograms import Histograms
from ..model import Fit, batches
from ..smoothing import Data, LikelihoodSmoother, Smoother, apply_smoother, as_fit
from ..space import (
    CurveTransformer,
    DensityBasis,
    check_densities,
    check_points,
    like,
    to_axis,
    to_densities,
)
from ._class_shares import ClassShares, Grid
from ._end_members import (
    EndMembers,
    MemberPrior,
    Solution,
    distances,
    fit_end_members,
    member_error_roots,
    successive_projections,
    variance_inflation,
)
from ._number_of_members import cross_validate

_MAX_MEMBERS = 12
_MIN_ROWS_PER_MEMBER = 3
#: The smoother gives only the basis and the start. It is fitted to so many typical histograms
#: and the most extreme ones, since smoothing all would take longer than unmixing them.
_N_TYPICAL = 30
#: The end members, and their number, are estimated from at most so many histograms.
_MAX_ROWS, _ROWS_FOR_CROSS_VALIDATION = 4000, 300
#: The tightest and the widest solution differ much if they place this share of a member apart.
_AMBIGUOUS = 0.2


class DensityUnmixing(Versioned, CurveTransformer):
    """Find a few end members, of which each density is a convex mixture.

    The end members are ZB-spline densities, fitted to the counts by maximum marginal likelihood
    with a Dirichlet distribution of the proportions. They are ordered by their medians.

    Unless some samples are nearly pure, other end members fit equally well. So the tightest and
    the widest solution are found too, and a :class:`DataWarning` says if they differ much.

    Parameters
    ----------
    n_components : "auto" or int, default="auto"
        The number of end members, from 1 to 12. By default, cross-validation chooses it.
    smoother : LikelihoodSmoother or LeastSquaresSmoother, optional
        Gives the axis, the domain and the knots. For grain sizes, use ``scale="log"``.
    random_state : int or Generator, optional
        Seeds the folds of the cross-validation. Nothing else is random.

    Attributes
    ----------
    n_components_ : int
    components_ : FDataBasis
        The end members, named EM1, EM2 and so on.
    tightest_components_, widest_components_ : FDataBasis
        The most similar end members that enclose the samples, and the most distinct ones
        that are still smooth densities.
    ambiguity_ : array of shape (n_components,)
        The total variation distance between those two versions of each end member.
    concentration_ : array of shape (n_components,)
        The parameters of the Dirichlet distribution, which are at least 1.
    cv_errors_ : array, or None if the number was given
        For 1, 2, ... end members, the χ² error on held-out classes beyond sampling noise.
    smoother_ : the fitted smoother, or None for curves
        Of many histograms with the same classes, it has seen only a sample.

    Examples
    --------
    >>> from densfda import Histograms
    >>> rng = np.random.default_rng(0)
    >>> fine, coarse = np.array([[30, 45, 20, 4, 1, 0], [0, 1, 4, 20, 45, 30]]) / 100
    >>> counts = [rng.multinomial(2000, w * fine + (1 - w) * coarse) for w in np.linspace(0, 1, 21)]
    >>> unmixing = DensityUnmixing(random_state=0)
    >>> unmixing.fit_transform(Histograms(counts, range(7)))[[0, 10, 20]].round(1)
    array([[0. , 1. ],
           [0.5, 0.5],
           [1. , 0. ]])
    """

    def __init__(
        self,
        n_components: int | Literal["auto"] = "auto",
        smoother: Smoother | None = None,
        random_state: Seed = None,
    ) -> None:
        self.n_components = n_components
        self.smoother = smoother
        self.random_state = random_state

    def fit(self, X: Data | Fit, y: object = None) -> Self:
        """Find the end members of histograms or curves."""
        k: Any = self.n_components
        if not (1 <= int(k) <= _MAX_MEMBERS if isinstance(k, Integral) else k == "auto"):
            raise ValueError(f"n_components must be 'auto' or from 1 to {_MAX_MEMBERS}, not {k!r}.")
        fit = as_fit(_pilots(X), self.smoother)
        self.smoother_ = fit.smoother
        data = self._shares(fit if len(fit) == len(X) else X, fit.basis)
        data = data.take(canonical_order(data.values)[:_MAX_ROWS])
        most = _most_members(data, 2 if k == "auto" else k)
        # The noise of the smaller histograms would make them the extremes.
        sizes = np.ones(len(fit)) if fit.posteriors is None else fit.posteriors.sample_size
        precise = fit.curves.coefficients[sizes >= np.median(sizes) / 2]
        prior_for = partial(MemberPrior.of, data.grid, precise, fit.closed_range)

        with serial_blas():
            self.cv_errors_ = None
            if k == "auto":
                sample = data.take(slice(_ROWS_FOR_CROSS_VALIDATION))
                k, self.cv_errors_ = cross_validate(
                    sample, prior_for, most, generator(self.random_state)
                )
            prior = prior_for(k)
            tightest = fit_end_members(data, prior)
            likeliest = fit_end_members(data, prior, "likeliest", tightest)
            widest = fit_end_members(data, prior, "widest", likeliest)
            self._inflation = variance_inflation(data, likeliest)
            roots = np.sqrt(self._inflation) * member_error_roots(data, prior, likeliest)
        self._store(fit, data.grid, [likeliest, tightest, widest], roots)
        return self

    def transform(self, X: Data | Fit) -> Any:
        """Return the posterior means of the proportions, as (n, n_components)."""
        data = self._shares(X, self._grid().basis)
        means = EndMembers(*self._solutions[0]).unmix(data).means
        return self._as_table(means, X.curves if isinstance(X, Fit) else X)

    def inverse_transform(self, X: ArrayLike) -> FDataBasis:
        """Return the mixtures with these proportions, projected on the end members' splines."""
        grid = self._grid()
        proportions = check_table(X, self.n_components_, "proportions")
        if (proportions < 0).any() or not proportions.any(axis=1).all():
            raise ValueError("proportions must be at least 0, and not all 0 in any row.")
        logs = self.components_.coefficients @ grid.splines + grid.offsets
        logs -= logsumexp(logs, axis=1, keepdims=True)
        coefficients = [
            grid.project(logsumexp(logs, b=proportions[rows, :, None], axis=1))
            for rows in batches(len(proportions), len(grid.nodes))
        ]
        return like(self.components_, grid.basis, np.vstack(coefficients), row_names(X))

    def proportion_intervals(
        self, X: Data | Fit, confidence: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Return lower and upper limits of the proportions, each (n, n_components).

        They span the posterior intervals under the fitted, the tightest and the widest solution.
        """
        tail = (1 - check_confidence(confidence)) / 2
        data, limits = self._shares(X, self._grid().basis), []
        if self.n_components_ == 1:
            return np.ones((len(data), 1)), np.ones((len(data), 1))
        for coefficients, concentration, dispersion in self._solutions:
            found = EndMembers(coefficients, concentration, dispersion * self._inflation).unmix(
                data
            )
            means, variances = found.means, np.diagonal(found.covariances, axis1=1, axis2=2)
            size = (means * (1 - means) / variances - 1).clip(1)  # of the beta with these moments
            limits += [betaincinv(size * means, size * (1 - means), q) for q in (tail, 1 - tail)]
        return np.min(limits, axis=0), np.max(limits, axis=0)

    def pdf_bands(self, t: ArrayLike, confidence: float = 0.95) -> tuple[Floats, Floats]:
        """Return pointwise limits of the end members' densities, each (n_components, len(t)).

        They span the sampling error of the fitted solution, and the tightest and the widest one.
        """
        grid, t = self._grid(), check_points(t)
        x = to_axis(t, grid.basis.scale).clip(grid.nodes[0], grid.nodes[-1])
        means = grid.masses(self.components_.coefficients) @ grid.splines.T
        gradients = grid.basis._clr(x).T - means[:, None]  # of the log-densities
        relative_errors = np.linalg.norm(gradients @ self._error_roots, axis=-1)
        margins = ndtri((1 + check_confidence(confidence)) / 2) * relative_errors
        fitted, *extremes = (
            to_densities(curves).pdf(t)
            for curves in (self.components_, self.tightest_components_, self.widest_components_)
        )
        limits = [fitted * (1 - margins).clip(0), fitted * (1 + margins), *extremes]
        return np.min(limits, axis=0), np.max(limits, axis=0)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[Any]:
        """Name the end members."""
        check_is_fitted(self)
        return np.array(self.components_.sample_names, dtype=object)

    def _store(self, fit: Fit, grid: Grid, solutions: list[Solution], roots: Floats) -> None:
        """Put the members of all solutions in one order, and warn of what is unsure."""
        fitted = solutions[0].members.coefficients
        k, order = len(fitted), grid.order(fitted)
        self._solutions = []
        for (coefficients, concentration, dispersion), *_ in solutions:
            matched = linear_sum_assignment(distances(grid, fitted[order, None], coefficients))[1]
            self._solutions.append((coefficients[matched], concentration[matched], dispersion))
        names = np.array([f"EM{i + 1}" for i in range(k)], dtype=object)
        self.components_, self.tightest_components_, self.widest_components_ = (
            like(fit.curves, grid.basis, solution[0], names) for solution in self._solutions
        )
        self._error_roots, self._breaks = roots[order], grid.breaks
        self.n_components_, self.concentration_ = k, self._solutions[0][1]
        self.ambiguity_ = distances(grid, self._solutions[1][0], self._solutions[2][0])
        if not all(solution.converged for solution in solutions):
            warn_of_no_convergence("The fit of the end members")
        if unsure := list(names[self.ambiguity_ > _AMBIGUOUS]):
            warnings.warn(
                f"The samples do not determine {listing(unsure)}: the tightest and the widest "
                f"solution that fit differ in up to {self.ambiguity_.max():.0%} of an end member. "
                f"Compare the two, or add samples that are nearly pure.",
                DataWarning,
                stacklevel=3,
            )

    def _grid(self) -> Grid:
        check_is_fitted(self, "components_")
        return Grid(check_densities(self.components_), self._breaks)

    def _shares(self, X: Data | Fit, basis: DensityBasis) -> ClassShares:
        """Return the shares of any input, without smoothing histograms where that is possible."""
        if isinstance(X, Histograms) and isinstance(self.smoother_, LikelihoodSmoother):
            tables = self.smoother_._tables(X)
            return ClassShares.of_tables(tables, Grid.of(basis, tables))
        fit = apply_smoother(X, self.smoother_)
        return ClassShares.of(fit, Grid.of(check_densities(fit.curves, basis), fit.tables))


def _pilots(X: Data | Fit) -> Data | Fit:
    """Return the histograms that the smoother must see: all, unless they have the same classes."""
    if not isinstance(X, Histograms) or len(X._blocks) > 1 or X._observations is not None:
        return X
    counts = np.nan_to_num(X._blocks[0].counts)
    roots, sizes = np.sqrt(counts / counts.sum(axis=1, keepdims=True)), np.fmax(X.sample_sizes, 0)
    order = canonical_order(roots)
    precise = order[sizes[order] >= np.median(sizes) / 2]
    extremes = precise[successive_projections(roots[precise], _MAX_MEMBERS)]
    return X[np.union1d(order[:_N_TYPICAL], extremes)]


def _most_members(data: ClassShares, needed: int) -> int:
    """Return how many members the data could determine, unless that is too few."""
    if len(data) < _MIN_ROWS_PER_MEMBER * needed:
        raise ValueError(
            f"{needed} end members need at least {_MIN_ROWS_PER_MEMBER * needed} histograms, but "
            f"there are {len(data)}. Add histograms, or "
            f"ask for fewer (n_components, --unmix)."
        )
    n_classes = int(data.values.any(axis=0).sum())
    if n_classes < needed:
        raise ValueError(
            f"{needed} end members need at least as many occupied classes, but there are "
            f"{n_classes}. Ask for fewer (n_components, --unmix)."
        )
    return min(len(data) // _MIN_ROWS_PER_MEMBER, n_classes, _MAX_MEMBERS)
