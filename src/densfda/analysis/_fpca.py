"""Principal components of densities."""

from __future__ import annotations

import warnings
from contextlib import suppress
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from skfda.preprocessing.dim_reduction import FPCA
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._utils import DataWarning, Floats, Seed, Versioned, check_table, row_names
from ..model import DetectionLimit, Fit, Grid, batches
from ..smoothing import Data, Smoother, apply_smoother, as_fit
from ..space import (
    CurveTransformer,
    OrthonormalBasis,
    ReferenceLike,
    UnweightingCLR,
    check_densities,
    like,
    take,
)
from ._bootstrap import (
    ComponentBootstrap,
    DrawCovariances,
    bootstrap_components,
    histogram_resampler,
    resampled_curves,
)
from ._spectrum import (
    NO_REAL_DIFFERENCE,
    count_distinct,
    in_coordinates,
    noise_share,
    true_variances,
)


class DensityFPCA(Versioned, CurveTransformer):
    """Weighted principal components: scikit-fda's FPCA after ``UnweightingCLR``.

    Each component has the sign that makes it rise with the variable, on average under
    the reference, so a high score goes with higher values. Variances divide by n - 1.

    Given ``Histograms``, the components are those of their fits, and the variances are unbiased
    estimates for the true densities, without sampling noise. A few histograms that lie very far
    from the rest get little weight. If empty classes dominate the variance, the fits are first
    raised to a detection limit, and the scores maximise a likelihood along the components.
    Curves are taken as exact.

    Parameters
    ----------
    n_components : int, float or None, default=2
        A number of components, the share of the variance that they must explain, or
        None for all that the data have.
    reference : reference measure, optional
        As for :class:`UnweightingCLR`.
    smoother : smoother, optional
        For ``Histograms``; by default ``LikelihoodSmoother()``. A fitted one is used as it
        is. Least squares has no model of the noise, so its curves are taken as exact.

    Attributes
    ----------
    components_, mean_ : FDataBasis
        As clr_u curves; the components are orthonormal in L².
    explained_variance_, explained_variance_ratio_ : arrays of shape (n_components_,)
    spectrum_ : array
        The variance along every component that the data have, kept or not.
    total_variance_ : float
    n_components_ : int
    n_distinct_ : int
        How many of the components that were kept can be told from sampling noise, at the 1%
        level. If none can, ``fit`` warns that there is no real difference.
    noise_share_ : float
        The part of the variation among the histograms' class shares that is sampling noise.
    misplaced_share_ : float
        The share of a density's mass that is misplaced, on average, when it is rebuilt from its
        scores: their total variation distance. Where it is large, the components are a poor
        summary, whatever share of the variance they explain.
    weights_ : array of shape (n,)
        1 for each histogram, or less for one so far out that it would make a component.
    smoother_ : smoother or None
        As fitted, if the data were ``Histograms``.
    reference_ : measure
    clr_ : UnweightingCLR

    Examples
    --------
    >>> from densfda import Exponential, LeastSquaresSmoother, datasets
    >>> smoother = LeastSquaresSmoother([0, 30, 70, 117.22], alpha=0.3, weights="proportions")
    >>> fd = smoother.fit_transform(datasets.load_italy_income())
    >>> DensityFPCA(2, Exponential(0.03)).fit(fd).explained_variance_ratio_.round(3)
    array([0.856, 0.103])
    """

    smoother: Smoother | None = None
    _detection_limit: DetectionLimit | None = None

    def __init__(
        self,
        n_components: float | None = 2,
        reference: ReferenceLike = None,
        smoother: Smoother | None = None,
    ) -> None:
        self.n_components = n_components
        self.reference = reference
        self.smoother = smoother

    def fit(self, X: Data | Fit, y: object = None) -> Self:
        """Find the mean and the components of histograms or curves."""
        fit = as_fit(X, self.smoother)
        self._decompose(fit)
        self._warn_of_open_classes(fit)
        self.smoother_, self.weights_ = fit.smoother, fit.limited.weights
        self.noise_share_, self.n_distinct_ = noise_share(fit), self.n_components_
        self.misplaced_share_ = self._misplaced_share(fit)
        if not fit.exact:
            self.n_distinct_ = count_distinct(
                fit.limited,
                self.clr_.basis_,
                self.components_.coefficients,
                self.explained_variance_,
            )
        if not self.n_distinct_:
            warnings.warn(NO_REAL_DIFFERENCE, DataWarning, stacklevel=2)
        return self

    def fit_transform(self, X: Data | Fit, y: object = None) -> Any:
        """Find the components, and return the scores of the same data."""
        fit = as_fit(X, self.smoother)
        return self.fit(fit).transform(fit)

    def transform(self, X: Data | Fit) -> Any:
        """Return the scores of histograms, densities or clr_u curves, as (n, n_components_).

        A histogram's scores are posterior means, so those of a small one are shrunk toward 0.
        """
        curves = self._apply_smoother(X).curves
        return self._as_table(self._scores(curves), curves)

    def standard_errors(self, X: Data | Fit) -> Any:
        """Return the posterior standard deviations of the scores; 0 for curves."""
        fit, basis = self._apply_smoother(X), self.clr_.basis_
        loadings = basis.differences(np.eye(basis.source.n_basis)) @ self.components_.coefficients.T
        variances = fit.variances_of(loadings)
        if (limit := self._detection_limit) and fit.posteriors is not None:
            of_counts = self._likelihood_scores(fit.curves)[1] / fit.posteriors.sample_size[:, None]
            variances = (1 - limit.strength) ** 2 * variances + limit.strength * of_counts
        return self._as_table(np.sqrt(variances), fit.curves)

    def inverse_transform(self, X: ArrayLike) -> FDataBasis:
        """Rebuild densities, on the basis of the data, from their scores."""
        check_is_fitted(self)
        scores = check_table(X, self.n_components_, "scores")
        coordinates = self.mean_.coefficients + scores @ self.components_.coefficients
        curves = like(self.mean_, self.clr_.basis_, coordinates, row_names(X))
        return self.clr_.inverse_transform(curves)

    def modes(self, component: int = 0, n_std: float = 2) -> FDataBasis:
        """Return the mean ⊖ and ⊕ ``n_std`` standard deviations along a component.

        The two curves, in that order, are in clr_u form, so ``to_densities`` gives both
        their ordinary and their unweighted densities. Components count from 0.
        """
        check_is_fitted(self)
        if component not in range(self.n_components_):
            raise ValueError(
                f"component must be from 0 to {self.n_components_ - 1}, not {component!r}."
            )
        step = n_std * np.sqrt(self.explained_variance_[component])
        offsets = np.outer([-step, step], self.components_.coefficients[component])
        names = [f"mean {sign} {n_std:g} sd" for sign in "−+"]
        return like(self.mean_, self.clr_.basis_, self.mean_.coefficients + offsets, names)

    def bootstrap(
        self,
        X: Data | Fit,
        n_resamples: int = 999,
        *,
        confidence: float = 0.95,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> ComponentBootstrap:
        """Resample the data that were fitted, for intervals of the components.

        The reference and the smoothing stay fixed. Each resampled component takes the
        sign that agrees with the fitted one. Above 10,000 histograms, a subsample of that
        size is resampled, and its spread is scaled to the whole collection.
        """
        fit = self._apply_smoother(X).limited
        draw: DrawCovariances
        if fit.exact:
            draw = partial(resampled_curves, self._deviations(fit.curves))
        else:
            draw = histogram_resampler(fit, self.clr_.basis_)
        return bootstrap_components(
            draw, self.components_, n_resamples, confidence, random_state, n_jobs, exact=fit.exact
        )

    def get_feature_names_out(self, input_features: object = None) -> NDArray[Any]:
        """Name the scores PC1, PC2 and so on."""
        check_is_fitted(self)
        return np.array([f"PC{i + 1}" for i in range(self.n_components_)], dtype=object)

    def _decompose(self, fit: Fit) -> Self:
        """Find the mean and the components, without their diagnostics."""
        limit, fit = fit.detection_limit, fit.limited
        fd = fit.curves
        clr = UnweightingCLR(fit.reference(self.reference)).fit(fd)
        if len(fit) < 2:
            raise ValueError("Components need at least two densities that differ.")
        coordinates = clr.basis_.from_source(fit.subsample.curves.coefficients)
        if not np.ptp(coordinates, axis=0).max() > 1e-12 * np.abs(coordinates[0]).max():
            raise ValueError(
                "Components need at least two densities that differ, and there is no real "
                "difference among these."
            )
        mean = centre = coordinates.mean(axis=0)
        if not fit.exact:
            # scikit-fda takes no weights, so it gets rows with the weighted covariance.
            mean = clr.basis_.from_source(fit.mean[None])[0]
            roots = clr.basis_.differences(fit.deviation_root)
            roots *= np.sqrt((len(roots) - 0.5) / (fit.weights.sum() - 1))
            coordinates, centre = np.vstack([roots, -roots]), 0 * mean
        # Asked for fewer than all, scikit-fda may use an unseeded randomized solver.
        fpca = FPCA(n_components=min(coordinates.shape)).fit(FDataBasis(clr.basis_, coordinates))
        variances = fpca.explained_variance_[: len(fit) - 1]
        spectrum = variances[variances > 1e-13 * variances[0]]  # the rest is rounding error
        directions = fpca.components_.coefficients[: len(spectrum)]  # type: ignore[attr-defined]
        if not fit.exact:
            covariance = in_coordinates(fit.covariance, clr.basis_)
            spectrum = true_variances(directions, spectrum, covariance)
        kept = self._count_components(spectrum)
        directions = _with_small_entries(directions[:kept], coordinates, centre)

        self.clr_, self.reference_ = clr, clr.reference_
        self.n_components_, self.spectrum_ = kept, spectrum
        self.total_variance_ = float(spectrum.sum())
        self.explained_variance_ = spectrum[:kept]
        self.explained_variance_ratio_ = spectrum[:kept] / self.total_variance_
        self.mean_ = like(fd, clr.basis_, mean, ["mean"])
        self.components_ = like(
            fd, clr.basis_, _rising(directions, clr.basis_), self.get_feature_names_out()
        )
        # The components as combinations of the data, which needs no inverse of clr_u.
        rows = fit.order[:: 1 + len(fit) // 2000]
        scores = self._projections(take(fd, rows))
        scales = np.sqrt(fit.weights[rows, None])
        self._loadings = np.linalg.lstsq(
            scales * scores, scales * (fd.coefficients[rows] - fit.mean)
        )[0]
        self._source_mean, self._detection_limit = fit.mean, limit
        return self

    def _scores(self, curves: FDataBasis) -> Floats:
        limit, source = self._detection_limit, self.clr_.basis_.source
        if limit is None or check_densities(curves) != source:
            return self._projections(curves)
        raised = like(curves, source, limit.apply(source, curves.coefficients))
        projected = self._projections(raised)
        return projected + limit.strength * (self._likelihood_scores(curves)[0] - projected)

    def _likelihood_scores(self, curves: FDataBasis) -> tuple[Floats, Floats]:
        assert self._detection_limit is not None
        source = self.clr_.basis_.source
        grid = Grid.of(source)
        reference = self.reference_.pdf(grid.x) * grid.weights
        return self._detection_limit.scores(
            source, curves.coefficients, self._source_mean, self._loadings, reference
        )

    def _misplaced_share(self, fit: Fit) -> float:
        sample, grid = take(fit.curves, fit.order[:: 1 + len(fit) // 1000]), Grid.of(fit.basis)
        rebuilt = self._source_mean + self._scores(sample) @ self._loadings
        masses = (np.exp(grid.log_masses(rows)) for rows in (sample.coefficients, rebuilt))
        return float(np.abs(np.subtract(*masses)).sum(axis=1).mean() / 2)

    def _warn_of_open_classes(self, fit: Fit) -> None:
        basis, (lower, upper) = self.clr_.basis_, fit.closed_range
        if (lower, upper) == basis.measure.domain:
            return
        rule = basis.rule.split([lower, upper])
        inside = (lower < rule.nodes) & (rule.nodes < upper)
        weights = basis.measure.weights(rule)[inside]
        with suppress(ValueError):  # the reference is too narrow to draw the component under
            curve = self.components_.coefficients[0] @ basis._clr(rule.nodes[inside])
            # The component has norm 1, of which this is the variation among the closed classes.
            counted = weights @ (curve - np.average(curve, weights=weights)) ** 2
            if counted < 0.1:
                message = (
                    f"Under this reference, {1 - counted:.0%} of PC1 is about the open classes, "
                    f"in which the densities are extrapolated."
                )
                if str(self.reference_) not in ("mean", "mixture"):
                    message += (
                        " reference='mean' (--reference mean) weights the axis as the data do."
                    )
                warnings.warn(message, DataWarning, stacklevel=3)

    def _apply_smoother(self, X: Data | Fit) -> Fit:
        check_is_fitted(self)
        return apply_smoother(X, getattr(self, "smoother_", None))

    def _projections(self, X: FDataBasis) -> Floats:
        parts = batches(X.n_samples, 1)
        axes = self.components_.coefficients.T
        return np.vstack([self._deviations(X, rows) @ axes for rows in parts] or [axes[:0]])

    def _deviations(self, X: FDataBasis, rows: slice = slice(None)) -> Floats:
        basis = self.clr_.basis_
        if check_densities(X) == basis:
            return X.coefficients[rows] - self.mean_.coefficients
        check_densities(X, basis.source)
        coordinates = basis.from_source(X.coefficients[rows])
        coordinates -= self.mean_.coefficients
        return coordinates

    def _count_components(self, spectrum: Floats) -> int:
        wanted: Any = self.n_components
        if wanted is None:
            return len(spectrum)
        if isinstance(wanted, Integral) and int(wanted) >= 1:
            if int(wanted) > len(spectrum):
                raise ValueError(
                    f"n_components={wanted} is too many: these densities vary in only "
                    f"{len(spectrum)} independent direction(s). Ask for at most that."
                )
            return int(wanted)
        if isinstance(wanted, Real) and 0 < float(wanted) <= 1:
            explained = np.cumsum(spectrum) / spectrum.sum()
            return int(np.searchsorted(explained[:-1], float(wanted))) + 1
        raise ValueError(
            f"n_components must be a positive integer, a share in (0, 1] or None, not {wanted!r}."
        )


def _with_small_entries(directions: Floats, coordinates: Floats, mean: Floats) -> Floats:
    """Recompute the entries for the parts of the axis to which the reference gives no weight.

    An SVD gets them right only in absolute terms, and a density divides them by √p. As a
    combination of the data, a direction has them to full relative precision.
    """
    sizes = np.abs(coordinates[:1000] - mean).max(axis=0)
    small = sizes < 1e-6 * sizes.max()
    if small.any():
        deviations = coordinates - mean
        scores = directions @ deviations.T
        directions[:, small] = scores @ deviations[:, small] / np.vecdot(scores, scores)[:, None]
    return directions


def _rising(directions: Floats, basis: OrthonormalBasis) -> Floats:
    """Give each direction the sign with which it covaries positively with t under P.

    A direction symmetric enough to have no such covariance is judged by t², then t³ and
    so on. The rule looks at functions only, so another basis gives the same signs.
    """
    powers = basis.polynomial_coordinates(basis.n_basis + 1)
    covariances = directions @ powers.T
    decisive = np.abs(covariances) > 1e-6 * np.abs(covariances).max(axis=1, keepdims=True)
    first = covariances[np.arange(len(directions)), decisive.argmax(axis=1)]
    return directions * np.where(first < 0, -1.0, 1.0)[:, None]
