"""Linear and additive regression with a density as the response."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    Floats,
    Seed,
    Versioned,
    check_aligned,
    listing,
    number,
    percentile_interval,
    resample,
    row_names,
)
from ..model import N_LEADING, Fit, explained_share, regress
from ..smoothing import Data, Smoother, apply_smoother, as_fit
from ..space import ReferenceLike, UnweightingCLR, check_densities, check_points, like, to_densities
from ._covariates import Design
from ._smooth_effects import SmoothTerm, choose_smoothing, smooth_terms
from ._wild_bootstrap import WildBootstrap


class DensityRegression(Versioned, RegressorMixin, BaseEstimator):
    """The model f = β₀ ⊕ x₁ ⊙ β₁ ⊕ x₂ ⊙ β₂ ⊕ … ⊕ ε, fitted by least squares.

    The method is that of Talská, Menafoglio, Machalová, Hron and Fišerová (2018). The
    predictions are the same under every reference, which decides how effects are
    displayed and how R² counts errors.

    Numeric covariates enter as they are. Text, booleans and pandas categories are
    contrasted with their first level.

    Given ``Histograms``, the model is of the true densities: each histogram counts by its
    precision, and no effect is shrunk as smoothed curves are. Curves are taken as exact.

    Parameters
    ----------
    reference : reference measure, optional
        As for :class:`UnweightingCLR`.
    smoother : smoother, optional
        As for :class:`DensityFPCA`.
    smooth : str or sequence of str, optional
        Numeric covariates whose effects may be nonlinear. Each gets a penalised cubic spline, with
        its smoothness chosen by generalised cross-validation, and is continued in a straight
        line beyond the data. See :meth:`smooth_effect`.

    Attributes
    ----------
    terms_ : list of str
        Such as "age" and "sex[male]".
    effects_ : FDataBasis
        For each term, the change in the clr_u curve for one unit more. For a smooth
        covariate it is the slope of the straight line closest to its effect.
    edf_ : dict
        The effective degrees of freedom of each smooth covariate: 1 for a straight line.
    intercept_ : FDataBasis
        The density where every term is 0, without the nonlinear parts, on the basis of the data.
    r2_ : float
        The share of the training data's variance, under the reference, explained.
        For histograms it is that of the true densities, without sampling noise.
    smoother_ : smoother or None
        As fitted, if the data were ``Histograms``.
    reference_ : measure
    clr_ : UnweightingCLR
    n_features_in_, feature_names_in_ : int, array of str

    Examples
    --------
    >>> from densfda import datasets
    >>> h = datasets.load_italy_income()
    >>> fit = DensityRegression("mean").fit(h.covariates, h)
    >>> fit.terms_
    ['area[North]', 'area[South and islands]']
    >>> to_densities(fit.predict({"area": ["North"]})).ppf(0.5).shape
    (1, 1)
    """

    smoother: Smoother | None = None
    smooth: str | Sequence[str] | None = None

    def __init__(
        self,
        reference: ReferenceLike = None,
        smoother: Smoother | None = None,
        *,
        smooth: str | Sequence[str] | None = None,
    ) -> None:
        self.reference = reference
        self.smoother = smoother
        self.smooth = smooth

    def fit(self, X: Any, y: Data | Fit) -> Self:
        """Fit histograms or curves ``y`` to covariates ``X``, a table with a row for each."""
        design = Design.of(X)
        matrix = design.matrix(X)
        smooths = smooth_terms(self.smooth, design, matrix)
        fit = as_fit(y, self.smoother)
        fd, basis = fit.curves, fit.basis
        _check_rows(X, matrix, fd)
        _check_rank(matrix, design.terms)
        self._design, self._centre, self._smooths = design, matrix.mean(axis=0), smooths
        columns = np.column_stack([np.ones(len(fit)), self._columns(matrix)])
        penalty = np.zeros(columns.shape[1])
        if smooths:
            blocks = [slice(1 + term.block.start, 1 + term.block.stop) for term in smooths]
            penalty = choose_smoothing(fit.scores(N_LEADING), columns, blocks).penalty
        regression = fit.regress(columns, penalty)
        coefficients = regression.denoised(fit.linearization)
        self._mean, self._slopes = coefficients[0], coefficients[1:]
        self._errors, self.smoother_ = (
            WildBootstrap.of(regression, penalty, fit.order),
            fit.smoother,
        )
        edf = (1 - penalty * np.vecdot(regression.whitener, regression.whitener))[1:]
        self.edf_ = {term.name: float(1 + edf[term.block].sum()) for term in smooths}

        self.clr_ = UnweightingCLR(fit.reference(self.reference)).fit(fd)
        self.reference_ = self.clr_.reference_
        self.terms_ = design.terms
        self.n_features_in_ = len(design.levels)
        self.feature_names_in_ = np.array(list(design.levels), dtype=object)
        linear = self._slopes[: len(self.terms_)]
        self.intercept_ = like(fd, basis, self._mean - self._centre @ linear, ["intercept"])
        self.effects_ = self._as_effects(linear, self.terms_)
        # Under one working covariance, the two sums of squares weigh the histograms alike.
        total = regress(fit.linearization).variation
        residual = regress(fit.linearization, columns, penalty).variation
        self.r2_ = max(explained_share(residual, total, self.clr_.basis_.metric()), 0.0)
        return self

    def predict(self, X: Any) -> FDataBasis:
        """Return the expected densities, on the basis of the data."""
        check_is_fitted(self)
        coefficients = self._mean + self._columns(self._design.matrix(X)) @ self._slopes
        return like(self.intercept_, self.clr_.basis_.source, coefficients, row_names(X))

    def score(self, X: Any, y: Data, sample_weight: ArrayLike | None = None) -> float:
        """Return R², from squared distances under the reference, less any sampling noise."""
        predicted = self.predict(X)
        fit = apply_smoother(y, self.smoother_)
        check_densities(fit.curves, self.clr_.basis_.source)
        _check_rows(X, predicted.coefficients, fit.curves)
        return fit.r_squared(predicted.coefficients, self.clr_.basis_.metric(), sample_weight)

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
        return self._bands(draws[:, : len(self.terms_)].swapaxes(0, 1), t, confidence)

    def smooth_effect(self, covariate: str, values: ArrayLike) -> FDataBasis:
        """Return the change in the clr_u curve at each value of a smooth covariate.

        It is measured from the effect's average over the training data.
        """
        names = [number(value) for value in check_points(values)]
        return self._as_effects(self._contrasts(covariate, values) @ self._slopes, names)

    def smooth_bands(
        self,
        covariate: str,
        values: ArrayLike,
        t: ArrayLike,
        n_resamples: int = 999,
        *,
        confidence: float = 0.95,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> tuple[Floats, Floats]:
        """Return pointwise limits of :meth:`smooth_effect`, each (len(values), len(t)).

        They are those of :meth:`effect_bands`, and also allow for what the penalty smooths away.
        """
        contrasts = self._contrasts(covariate, values)
        draws = self._slopes + resample(self._errors.draw, n_resamples, random_state, n_jobs)
        return self._bands((contrast @ draws for contrast in contrasts), t, confidence)

    def _columns(self, matrix: Floats) -> Floats:
        """Return the centred terms, and then the nonlinear part of each smooth covariate."""
        splines = [term.basis(matrix[:, term.column]) for term in self._smooths]
        return np.hstack([matrix - self._centre, *splines])

    def _smooth_term(self, covariate: str) -> SmoothTerm:
        check_is_fitted(self)
        for term in self._smooths:
            if term.name == str(covariate):
                return term
        known = listing([term.name for term in self._smooths]) or "none"
        raise ValueError(f"{covariate!r} is not a smooth covariate of this fit, which has {known}.")

    def _contrasts(self, covariate: str, values: ArrayLike) -> Floats:
        term, points = self._smooth_term(covariate), check_points(values)
        contrasts = np.zeros((len(points), len(self._slopes)))
        contrasts[:, term.column] = points - self._centre[term.column]
        contrasts[:, term.block] = term.basis(points)
        return contrasts

    def _bands(
        self, draws: Iterable[Floats], t: ArrayLike, confidence: float
    ) -> tuple[Floats, Floats]:
        limits = [
            percentile_interval(to_densities(self._as_effects(effect)).clr_u(t), confidence)
            for effect in draws
        ]
        lower, upper = np.stack(limits, axis=1)
        return lower, upper

    def _as_effects(self, slopes: Floats, names: list[str] | None = None) -> FDataBasis:
        basis = self.clr_.basis_
        return like(self.intercept_, basis, basis.differences(slopes), names)


def _check_rows(X: Any, matrix: Floats, y: FDataBasis) -> None:
    if len(matrix) != y.n_samples:
        raise ValueError(f"There are {len(matrix)} rows of covariates for {y.n_samples} densities.")
    check_aligned(X, y.sample_names, "covariates")


def _check_rank(matrix: Floats, terms: list[str]) -> None:
    if len(matrix) < len(terms) + 2:
        raise ValueError(
            f"{len(matrix)} densities are too few for {len(terms)} terms and an intercept. "
            f"Use fewer covariates, and none that only identifies the samples."
        )
    r = np.linalg.qr(matrix - matrix.mean(axis=0), mode="r")
    redundant = np.abs(np.diag(r)) <= 1e-11 * np.linalg.norm(matrix, axis=0)
    if redundant.any():
        raise ValueError(
            f"The term {terms[redundant.argmax()]!r} is constant, or collinear with the "
            f"terms before it, so its effect cannot be estimated. Leave it out."
        )
