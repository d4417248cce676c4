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
    check_aligned,
    listing,
    number,
    percentile_interval,
    resample,
    row_names,
)
from ..smoothing import Smoother
from ..space import ReferenceLike, UnweightingCLR, check_densities, check_points, like, to_densities
from ._covariates import Design
from ._measurements import Data, Gauge, measure
from ._model import Model, explained_share, fit_given, fit_model, score_predictions
from ._scores import Scores
from ._smooth_terms import SmoothTerm, choose_smoothing, smooth_terms


class DensityRegression(RegressorMixin, BaseEstimator):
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
        Numeric covariates whose effects may bend. Each gets a penalised cubic spline, with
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
        The density where every term is 0, without any bends, on the basis of the data.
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

    # Defaults, also for pickles that were written without these.
    smoother: Smoother | None = None
    smooth: str | Sequence[str] | None = None
    _gauge: Gauge | None = None
    _smooths: tuple[SmoothTerm, ...] = ()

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

    def fit(self, X: Any, y: Data) -> Self:
        """Fit histograms or curves ``y`` to covariates ``X``, a table with a row for each."""
        design = Design.of(X)
        matrix = design.matrix(X)
        smooths = smooth_terms(self.smooth, design, matrix)
        data = measure(y, self.smoother)
        fd, basis = data.fd, check_densities(data.fd)
        _check_rows(X, matrix, fd)
        _check_rank(matrix, design.terms)
        self._design, self._centre, self._smooths = design, matrix.mean(axis=0), smooths
        columns = np.column_stack([np.ones(len(data)), self._columns(matrix)])
        penalty = np.zeros(columns.shape[1])
        if smooths:
            blocks = [slice(1 + term.block.start, 1 + term.block.stop) for term in smooths]
            penalty = choose_smoothing(Scores.of(data), columns, blocks).penalty
        model = fit_model(data, columns, np.diag(penalty))
        self._mean, self._slopes = model.coefficients[0], model.coefficients[1:]
        self._errors = (_Errors if data.exact else _NoisyErrors)(model, penalty)
        self._gauge, self.smoother_ = data.gauge, data.gauge.smoother
        freedoms = (1 - penalty * np.vecdot(model.whitener, model.whitener))[1:]
        self.edf_ = {term.name: float(1 + freedoms[term.block].sum()) for term in smooths}

        self.clr_ = UnweightingCLR(self.reference).fit(fd)
        self.reference_ = self.clr_.reference_
        self.terms_ = design.terms
        self.n_features_in_ = len(design.levels)
        self.feature_names_in_ = np.array(list(design.levels), dtype=object)
        linear = self._slopes[: len(self.terms_)]
        self.intercept_ = like(fd, basis, self._mean - self._centre @ linear, ["intercept"])
        self.effects_ = self._as_effects(linear, self.terms_)
        # Under one working covariance, the two sums of squares weigh the histograms alike.
        total = fit_model(data).variation
        residual = fit_given(data, model.design, np.diag(penalty), total.working).variation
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
        data = (self._gauge or Gauge.of_curves(predicted)).measure(y)
        check_densities(data.fd, self.clr_.basis_.source)
        _check_rows(X, predicted.coefficients, data.fd)
        metric = self.clr_.basis_.metric()
        return score_predictions(data, predicted.coefficients, metric, sample_weight)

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
        """Return the centred terms, and then the bends of each smooth covariate."""
        bends = [term.bends(matrix[:, term.column]) for term in self._smooths]
        return np.hstack([matrix - self._centre, *bends])

    def _smooth_term(self, covariate: str) -> SmoothTerm:
        check_is_fitted(self)
        for term in self._smooths:
            if term.name == str(covariate):
                return term
        known = listing([term.name for term in self._smooths]) or "none"
        raise ValueError(f"{covariate!r} is no smooth covariate of this fit, which has {known}.")

    def _contrasts(self, covariate: str, values: ArrayLike) -> Floats:
        term, points = self._smooth_term(covariate), check_points(values)
        contrasts = np.zeros((len(points), len(self._slopes)))
        contrasts[:, term.column] = points - self._centre[term.column]
        contrasts[:, term.block] = term.bends(points)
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


class _Errors:
    """The wild bootstrap's errors of the slopes.

    A penalty acts as one more row for each bend, which says that it is 0. Those rows borrow
    residuals, which makes the bands Wahba's (1983): they allow for the bias of smoothing.
    """

    def __init__(self, model: Model, penalty: Floats) -> None:
        penalised = np.diag(np.sqrt(penalty))[penalty > 0]
        self.design, n = np.vstack([model.design, penalised]), len(model.design)
        whitened = self.design @ model.whitener
        leverages = np.vecdot(whitened[:n], whitened[:n])
        # A density that alone determines a term has no residual, and borrows another's.
        self.solver = model.whitener[1:] @ whitened.T
        self.alone = np.append(leverages > 1 - 1e-8, np.ones(len(penalised), bool))
        # Residuals are smaller than errors, most of all at points of high leverage.
        freedom = np.where(self.alone, np.sum(1 - leverages), self._padded(1 - leverages))
        self.errors = self._padded(model.variation.remainder) / np.sqrt(freedom)[:, None]
        self.freedom = _satterthwaite(self.solver, freedom)

    def _padded(self, rows: Floats) -> Floats:
        """Add the mean row for each of the penalty's."""
        extra = len(self.design) - len(rows)
        return np.concatenate([rows, rows.mean(axis=0, keepdims=True).repeat(extra, axis=0)])

    def draw(self, rng: np.random.Generator) -> Floats:
        errors = self.errors * rng.standard_normal((len(self.errors), 1))
        if self.alone.any():
            errors[self.alone] = rng.choice(errors[~self.alone], self.alone.sum())
        slopes = self._slopes(errors, rng)
        return slopes * np.sqrt(self.freedom / rng.chisquare(self.freedom))[:, None]

    def _slopes(self, errors: Floats, rng: np.random.Generator) -> Floats:
        return self.solver @ errors


class _NoisyErrors(_Errors):
    """The same for histograms, whose standardised pulls are resampled with their remainders."""

    def __init__(self, model: Model, penalty: Floats) -> None:
        super().__init__(model, penalty)
        variation = model.variation
        precisions, expected = (
            self._padded(np.diagonal(matrices, axis1=1, axis2=2)).clip(1e-12)
            for matrices in (variation.residuals.precisions, variation.expected)
        )
        pulls = self._padded(variation.residuals.pulls)
        self.errors = np.hstack([self.errors, pulls / np.sqrt(expected)])
        self.scales, self.directions = np.sqrt(precisions), variation.directions
        self.covariance = model.slope_covariance[1:]
        self.prior_root = model.prior_root
        # The large histograms may be few, and then so are the degrees of freedom.
        solver = self.covariance[:, 0, :, 0] @ self.design.T * self.scales[:, 0]
        freedom = np.where(self.alone, variation.freedom, expected[:, 0] / precisions[:, 0])
        self.freedom = _satterthwaite(solver, freedom)

    def _slopes(self, errors: Floats, rng: np.random.Generator) -> Floats:
        k, p = self.directions.shape
        gradient = self.design.T @ (errors[:, p:] * self.scales)
        gradient += self.prior_root @ rng.standard_normal((self.prior_root.shape[1], k))
        return (
            self.solver @ errors[:, :p] + np.tensordot(self.covariance, gradient) @ self.directions
        )


def _satterthwaite(solver: Floats, freedom: Floats) -> Floats:
    """Return the degrees of freedom of each term's variance, given those of each residual."""
    return np.sum(solver**2, axis=1) ** 2 / (solver**4 @ (1 / freedom))


def _check_rows(X: Any, matrix: Floats, y: FDataBasis) -> None:
    if len(matrix) != y.n_samples:
        raise ValueError(f"There are {len(matrix)} rows of covariates for {y.n_samples} densities.")
    check_aligned(X, y.sample_names, "covariates")


def _check_rank(matrix: Floats, terms: list[str]) -> None:
    if len(matrix) < len(terms) + 2:
        raise ValueError(
            f"{len(matrix)} densities are too few for {len(terms)} terms and an intercept. "
            f"Leave out covariates, above all any that only name the samples."
        )
    r = np.linalg.qr(matrix - matrix.mean(axis=0), mode="r")
    redundant = np.abs(np.diag(r)) <= 1e-11 * np.linalg.norm(matrix, axis=0)
    if redundant.any():
        raise ValueError(
            f"The term {terms[redundant.argmax()]!r} is constant, or collinear with the "
            f"terms before it, so its effect cannot be told. Leave it out."
        )
