"""Linear regression with a density as the response."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from skfda.representation.basis import FDataBasis
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._columns import check_aligned, row_names
from .._resampling import percentile_interval, resample
from .._typing import Floats, Seed
from ..space._basis import check_densities, like
from ..space._densities import to_densities
from ..space._references import ReferenceLike
from ..space._unweighting import UnweightingCLR
from ._covariates import Design


class DensityRegression(RegressorMixin, BaseEstimator):
    """The model f = β₀ ⊕ x₁ ⊙ β₁ ⊕ x₂ ⊙ β₂ ⊕ … ⊕ ε, fitted by least squares.

    The method is that of Talská, Menafoglio, Machalová, Hron and Fišerová (2018). The
    predictions are the same under every reference, which decides how effects are
    displayed and how R² counts errors.

    Numeric covariates enter as they are. Text, booleans and pandas categories are
    contrasted with their first level.

    Parameters
    ----------
    reference : reference measure, optional
        As for :class:`UnweightingCLR`.

    Attributes
    ----------
    terms_ : list of str
        Such as "age" and "sex[male]".
    effects_ : FDataBasis
        For each term, the change in the clr_u curve for one unit more.
    intercept_ : FDataBasis
        The density where every term is 0, on the basis of the data.
    r2_ : float
        The share of the training data's variance, under the reference, explained.
        It is of the curves as smoothed, and pooled smoothing of small samples raises it.
    reference_ : measure
    clr_ : UnweightingCLR
    n_features_in_, feature_names_in_ : int, array of str

    Examples
    --------
    >>> from densfda import LeastSquaresSmoother, datasets
    >>> h = datasets.load_italy_income()
    >>> fit = DensityRegression("mean").fit(h.covariates, LeastSquaresSmoother().fit_transform(h))
    >>> fit.terms_
    ['area[North]', 'area[South and islands]']
    >>> to_densities(fit.predict({"area": ["North"]})).ppf(0.5).shape
    (1, 1)
    """

    def __init__(self, reference: ReferenceLike = None) -> None:
        self.reference = reference

    def fit(self, X: Any, y: FDataBasis) -> Self:
        """Fit densities ``y`` to covariates ``X``, a table with a row for each."""
        basis = check_densities(y)
        design = Design.of(X)
        matrix = design.matrix(X)
        _check_rows(X, matrix, y)
        centre, mean = matrix.mean(axis=0), y.coefficients.mean(axis=0)
        q, r = _factor(matrix, design.terms)
        self._design, self._centre, self._mean = design, centre, mean
        solver = solve_triangular(r, q.T)
        self._slopes = solver @ (y.coefficients - mean)
        residuals = y.coefficients - mean - (matrix - centre) @ self._slopes
        self._errors = _Errors(residuals, solver, 1 / len(matrix) + np.vecdot(q, q))

        self.clr_ = UnweightingCLR(self.reference).fit(y)
        self.reference_ = self.clr_.reference_
        self.terms_ = design.terms
        self.n_features_in_ = len(design.levels)
        self.feature_names_in_ = np.array(list(design.levels), dtype=object)
        self.intercept_ = like(y, basis, mean - centre @ self._slopes, ["intercept"])
        self.effects_ = self._as_effects(self._slopes, self.terms_)
        self.r2_ = self.score(X, y)
        return self

    def predict(self, X: Any) -> FDataBasis:
        """Return the expected densities, on the basis of the data."""
        check_is_fitted(self)
        coefficients = self._mean + (self._design.matrix(X) - self._centre) @ self._slopes
        return like(self.intercept_, self.clr_.basis_.source, coefficients, row_names(X))

    def score(self, X: Any, y: FDataBasis, sample_weight: ArrayLike | None = None) -> float:
        """Return R², from squared distances under the reference."""
        predicted = self.predict(X).coefficients
        check_densities(y, self.clr_.basis_.source)
        _check_rows(X, predicted, y)
        weights = np.ones(len(predicted)) if sample_weight is None else np.asarray(sample_weight)
        errors, deviations = (
            weights @ np.sum(self.clr_.basis_.differences(y.coefficients - fitted) ** 2, axis=1)
            for fitted in (predicted, np.average(y.coefficients, 0, weights))
        )
        return float(1 - errors / deviations) if deviations > 0 else np.nan

    def effect_bands(
        self,
        t: ArrayLike,
        n_resamples: int = 999,
        *,
        confidence: float = 0.95,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> tuple[Floats, Floats]:
        """Return pointwise lower and upper limits of the effects' clr_u curves.

        Each has the shape (len(terms_), len(t)). The bootstrap is wild: it multiplies
        each residual by a normal draw, so densities may differ in their precision, as
        they do when histograms differ in size. A term that rests on few densities gets the
        wider band of Student's t.
        """
        check_is_fitted(self)

        draws = self._slopes + resample(self._errors.draw, n_resamples, random_state, n_jobs)
        limits = [
            percentile_interval(to_densities(self._as_effects(term)).clr_u(t), confidence)
            for term in draws.swapaxes(0, 1)
        ]
        lower, upper = np.stack(limits, axis=1)
        return lower, upper

    def _as_effects(self, slopes: Floats, names: list[str] | None = None) -> FDataBasis:
        basis = self.clr_.basis_
        return like(self.intercept_, basis, basis.differences(slopes), names)


class _Errors:
    """The wild bootstrap's errors of the slopes."""

    def __init__(self, residuals: Floats, solver: Floats, leverages: Floats) -> None:
        # A density that alone determines a term has no residual, and borrows another's.
        self.solver, self.alone = solver, leverages > 1 - 1e-8
        # Residuals are smaller than errors, most of all at points of high leverage.
        freedom = np.where(self.alone, np.sum(1 - leverages), 1 - leverages)
        self.errors = residuals / np.sqrt(freedom)[:, None]
        self.freedom = np.sum(solver**2, axis=1) ** 2 / (solver**4 @ (1 / freedom))  # Satterthwaite

    def draw(self, rng: np.random.Generator) -> Floats:
        errors = self.errors * rng.standard_normal((len(self.errors), 1))
        if self.alone.any():
            errors[self.alone] = rng.choice(errors[~self.alone], self.alone.sum())
        return self.solver @ errors * np.sqrt(self.freedom / rng.chisquare(self.freedom))[:, None]


def _check_rows(X: Any, matrix: Floats, y: FDataBasis) -> None:
    if len(matrix) != y.n_samples:
        raise ValueError(f"There are {len(matrix)} rows of covariates for {y.n_samples} densities.")
    check_aligned(X, y.sample_names, "covariates")


def _factor(matrix: Floats, terms: list[str]) -> tuple[Floats, Floats]:
    """Return the QR factors of the centred design, which must have full rank."""
    if len(matrix) < len(terms) + 2:
        raise ValueError(
            f"{len(matrix)} densities are too few for {len(terms)} terms and an intercept. "
            f"Leave out covariates, above all any that only name the samples."
        )
    q, r = np.linalg.qr(matrix - matrix.mean(axis=0))
    redundant = np.abs(np.diag(r)) <= 1e-11 * np.linalg.norm(matrix, axis=0)
    if redundant.any():
        raise ValueError(
            f"The term {terms[redundant.argmax()]!r} is constant, or collinear with the "
            f"terms before it, so its effect cannot be told. Leave it out."
        )
    return q, r
