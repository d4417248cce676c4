"""Principal components of densities."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from skfda.preprocessing.dim_reduction import FPCA
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._utils import DataWarning, Floats, Seed, check_table, row_names
from ..smoothing import Smoother
from ..space import (
    CurveTransformer,
    OrthonormalBasis,
    ReferenceLike,
    UnweightingCLR,
    check_densities,
    like,
)
from ._bootstrap import (
    ComponentBootstrap,
    bootstrap_components,
    resampled_curves,
    resampled_histograms,
)
from ._collection import Collection
from ._measurements import Data, Gauge
from ._parts import Parts, needs_parts
from ._true_components import NO_REAL_DIFFERENCE, Scorer, TrueMoments, count_distinct, stand_ins

#: Variances are computed from squares, so below this share they are rounding error.
_NEGLIGIBLE_VARIANCE = 1e-13
#: PC1 gets a warning if less of it than this is variation among the closed classes.
_LEAST_COUNTED = 0.1


class DensityFPCA(CurveTransformer):
    """Weighted principal components: scikit-fda's FPCA after ``UnweightingCLR``.

    Each component has the sign that makes it rise with the variable, on average under
    the reference, so a high score goes with higher values. Variances divide by n - 1.

    Given ``Histograms``, the components are those of the true densities: sampling noise is
    left out, and so are a few histograms that lie very far from the rest. Curves are taken
    as exact.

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

    # Defaults, also for pickles that were written without these.
    smoother: Smoother | None = None
    _scorer: Scorer | None = None

    def __init__(
        self,
        n_components: float | None = 2,
        reference: ReferenceLike = None,
        smoother: Smoother | None = None,
    ) -> None:
        self.n_components = n_components
        self.reference = reference
        self.smoother = smoother

    def fit(self, X: Data | Collection | Parts, y: object = None) -> Self:
        """Find the mean and the components of histograms or curves."""
        measured = self._measured(X)
        if isinstance(measured, Parts):
            collection, moments = measured.moments()
            self._decompose(collection, measured.fits, moments)
        else:
            collection, moments = measured, None
            self._decompose(collection)
        self._warn_of_open_classes(collection)
        data = collection.data
        self.smoother_, self.noise_share_ = data.gauge.smoother, collection.noise_share
        self._scorer = Scorer.of(collection)
        if data.exact:
            self.n_distinct_, self.weights_ = self.n_components_, np.ones(len(data))
            return self
        variation = collection.model.variation
        self.weights_ = (moments or variation).weights
        self.n_distinct_ = count_distinct(
            variation, self.clr_.basis_, self.components_.coefficients, self.explained_variance_
        )
        if not self.n_distinct_:
            warnings.warn(NO_REAL_DIFFERENCE, DataWarning, stacklevel=2)
        return self

    def fit_transform(self, X: Data | Collection, y: object = None) -> Any:
        """Find the components, and return the scores of the same data."""
        measured = self._measured(X)
        return self.fit(measured).transform(measured)

    def transform(self, X: Data | Collection | Parts) -> Any:
        """Return the scores of histograms, densities or clr_u curves, as (n, n_components_).

        A histogram's are the best guess of its density's, so a small one's lie nearer to 0.
        """
        return self._for_each(self._scores, X)

    def standard_errors(self, X: Data | Collection) -> Any:
        """Return the standard errors of the scores, given the components; 0 for curves."""
        return self._for_each(self._standard_errors, X)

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
        X: Data | Collection,
        n_resamples: int = 999,
        *,
        confidence: float = 0.95,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> ComponentBootstrap:
        """Resample the data that were fitted, to see how sure the components are.

        The reference and the smoothing stay fixed. Each resampled component takes the
        sign that agrees with the fitted one.
        """
        collection = self._collection(X)
        if collection.data.exact:
            draw = partial(resampled_curves, self._deviations(collection.data.fd))
        else:
            draw = partial(resampled_histograms, collection.model.variation, self.clr_.basis_)
        return bootstrap_components(
            draw, self.components_, n_resamples, confidence, random_state, n_jobs
        )

    def get_feature_names_out(self, input_features: object = None) -> NDArray[Any]:
        """Name the scores PC1, PC2 and so on."""
        check_is_fitted(self)
        return np.array([f"PC{i + 1}" for i in range(self.n_components_)], dtype=object)

    def _measured(self, X: Data | Collection | Parts) -> Collection | Parts:
        if needs_parts(X, self.smoother):
            return Parts.of(X, self.smoother)
        return X if isinstance(X, Parts) else Collection.of(X, self.smoother)

    def _decompose(
        self,
        collection: Collection,
        fits: FDataBasis | None = None,
        moments: TrueMoments | None = None,
    ) -> Self:
        """Find the mean and the components, and nothing of how sure they are.

        If the collection is only a part, the fits and the moments of the whole are given.
        """
        fd = collection.data.fd if fits is None else fits
        clr = UnweightingCLR(self.reference).fit(fd)
        if len(collection.data) < 2:
            raise ValueError("Components need at least two densities that differ.")
        coordinates = clr.basis_.from_source(collection.curves.coefficients)
        if not np.ptp(coordinates, axis=0).max() > 1e-12 * np.abs(coordinates[0]).max():
            raise ValueError(
                "Components need at least two densities that differ, and there is no real "
                "difference among these."
            )
        mean = centre = coordinates.mean(axis=0)
        if not collection.data.exact:
            moments = moments or TrueMoments.of(collection)
            mean = clr.basis_.from_source(moments.mean)[0]
            coordinates, centre = stand_ins(moments, clr.basis_), 0 * mean
        # Asked for fewer than all, scikit-fda may use an unseeded randomized solver.
        fpca = FPCA(n_components=min(coordinates.shape)).fit(FDataBasis(clr.basis_, coordinates))
        variances = fpca.explained_variance_[: len(collection.data) - 1]
        spectrum = variances[variances > _NEGLIGIBLE_VARIANCE * variances[0]]
        kept = self._count_components(spectrum)
        directions = fpca.components_.coefficients[:kept]  # type: ignore[attr-defined]
        directions = _with_faint_entries(directions, coordinates, centre)

        self.clr_, self.reference_ = clr, clr.reference_
        self.n_components_, self.spectrum_ = kept, spectrum
        self.total_variance_ = float(spectrum.sum())
        self.explained_variance_ = spectrum[:kept]
        self.explained_variance_ratio_ = spectrum[:kept] / self.total_variance_
        self.mean_ = like(fd, clr.basis_, mean, ["mean"])
        self.components_ = like(
            fd, clr.basis_, _rising(directions, clr.basis_), self.get_feature_names_out()
        )
        return self

    def _warn_of_open_classes(self, collection: Collection) -> None:
        basis, (lower, upper) = self.clr_.basis_, collection.counted
        if (lower, upper) == basis.measure.domain:
            return
        rule = basis.rule.split([lower, upper])
        inside = (lower < rule.nodes) & (rule.nodes < upper)
        weights = basis.measure.weights(rule)[inside]
        with suppress(ValueError):  # the reference is too narrow to draw the component under
            curve = self.components_.coefficients[0] @ basis._clr(rule.nodes[inside])
            # The component has norm 1, of which this is the variation among the closed classes.
            counted = weights @ (curve - np.average(curve, weights=weights)) ** 2
            if counted < _LEAST_COUNTED:
                message = (
                    f"Under this reference, {1 - counted:.0%} of PC1 is about the open classes, "
                    f"in which the densities are extrapolated."
                )
                if str(self.reference_) not in ("mean", "mixture"):
                    message += (
                        " reference='mean' (--reference mean) weights the axis as the data do."
                    )
                warnings.warn(message, DataWarning, stacklevel=3)

    def _collection(self, X: Data | Collection) -> Collection:
        """Measure data as those of the fit were measured."""
        check_is_fitted(self)
        if isinstance(X, Collection):
            return X
        gauge = Gauge.of_curves(self.mean_) if self._scorer is None else self._scorer.gauge
        return Collection(gauge.measure(X))

    def _expected_curves(self, X: Data | Collection) -> FDataBasis:
        data = self._collection(X).data
        if data.exact or self._scorer is None:
            return data.fd
        u = data.best_guesses(self._scorer.mean, self._scorer.covariance)
        return like(data.fd, self.clr_.basis_.source, data.coefficients(u), data.fd.sample_names)

    def _for_each(
        self, method: Callable[[Collection], Floats], X: Data | Collection | Parts
    ) -> Any:
        """Return the table that a method gives for data, which may be too many to take at once."""
        check_is_fitted(self)
        gauge = None if self._scorer is None else self._scorer.gauge
        if gauge and gauge.smoother and needs_parts(X, gauge.smoother):
            X = Parts(X, gauge.smoother.transform(X), gauge)
        if isinstance(X, Parts):
            return self._as_table(X.map(method), X.fits)
        collection = self._collection(X)
        return self._as_table(method(collection), collection.data.fd)

    def _scores(self, collection: Collection) -> Floats:
        return self._deviations(self._expected_curves(collection)) @ self.components_.coefficients.T

    def _standard_errors(self, collection: Collection) -> Floats:
        data = collection.data
        if data.exact or self._scorer is None:
            return np.zeros((len(data), self.n_components_))
        covariances = data.posterior(self._scorer.mean, self._scorer.covariance)[1]
        loadings = self.components_.coefficients @ self.clr_.basis_.differences(data.directions).T
        return np.sqrt(np.vecdot(loadings @ covariances, loadings).clip(0))

    def _deviations(self, X: FDataBasis) -> Floats:
        basis = self.clr_.basis_
        if check_densities(X) == basis:
            return X.coefficients - self.mean_.coefficients
        check_densities(X, basis.source)
        coordinates = basis.from_source(X.coefficients)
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


def _with_faint_entries(directions: Floats, coordinates: Floats, mean: Floats) -> Floats:
    """Recompute the entries for the parts of the axis to which the reference gives no weight.

    An SVD gets them right only in absolute terms, and a density divides them by √p. As a
    combination of the data, a direction has them to full relative precision.
    """
    sizes = np.abs(coordinates[:1000] - mean).max(axis=0)
    faint = sizes < 1e-6 * sizes.max()
    if faint.any():
        deviations = coordinates - mean
        scores = directions @ deviations.T
        directions[:, faint] = scores @ deviations[:, faint] / np.vecdot(scores, scores)[:, None]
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
