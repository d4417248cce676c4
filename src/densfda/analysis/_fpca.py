"""Principal components of densities."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from skfda.preprocessing.dim_reduction import FPCA
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._columns import check_table, row_names
from .._typing import Floats, Seed
from ..space._basis import check_densities, like
from ..space._orthonormal import OrthonormalBasis
from ..space._references import ReferenceLike
from ..space._transformer import CurveTransformer
from ..space._unweighting import UnweightingCLR
from ._bootstrap import ComponentBootstrap, bootstrap_components

#: Variances are computed from squares, so below this share they are rounding error.
_NEGLIGIBLE_VARIANCE = 1e-13


class DensityFPCA(CurveTransformer):
    """Weighted principal components: scikit-fda's FPCA after ``UnweightingCLR``.

    Each component has the sign that makes it rise with the variable, on average under
    the reference, so a high score goes with higher values. Variances divide by n - 1.

    Parameters
    ----------
    n_components : int, float or None, default=2
        A number of components, the share of the variance that they must explain, or
        None for all that the data have.
    reference : reference measure, optional
        As for :class:`UnweightingCLR`.

    Attributes
    ----------
    components_, mean_ : FDataBasis
        As clr_u curves; the components are orthonormal in L².
    explained_variance_, explained_variance_ratio_ : arrays of shape (n_components_,)
    spectrum_ : array
        The variance along every component that the data have, kept or not.
    total_variance_ : float
    n_components_ : int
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

    def __init__(self, n_components: float | None = 2, reference: ReferenceLike = None) -> None:
        self.n_components = n_components
        self.reference = reference

    def fit(self, X: FDataBasis, y: object = None) -> Self:
        """Find the mean and the components."""
        clr = UnweightingCLR(self.reference).fit(X)
        curves = clr.transform(X)
        coordinates = curves.coefficients
        if not np.ptp(coordinates, axis=0).max() > 1e-12 * np.abs(coordinates[0]).max():
            raise ValueError("Components need at least two densities that differ.")
        # Asked for fewer than all, scikit-fda may use an unseeded randomized solver.
        fpca = FPCA(n_components=min(coordinates.shape)).fit(curves)
        variances = fpca.explained_variance_
        spectrum = variances[variances > _NEGLIGIBLE_VARIANCE * variances[0]]
        kept = self._count_components(spectrum)
        directions = fpca.components_.coefficients[:kept]  # type: ignore[attr-defined]
        mean = coordinates.mean(axis=0)
        directions = _with_faint_entries(directions, coordinates, mean)

        self.clr_, self.reference_ = clr, clr.reference_
        self.n_components_, self.spectrum_ = kept, spectrum
        self.total_variance_ = float(spectrum.sum())
        self.explained_variance_ = spectrum[:kept]
        self.explained_variance_ratio_ = spectrum[:kept] / self.total_variance_
        self.mean_ = like(X, clr.basis_, mean, ["mean"])
        self.components_ = like(
            X, clr.basis_, _rising(directions, clr.basis_), self.get_feature_names_out()
        )
        return self

    def transform(self, X: FDataBasis) -> Any:
        """Return the scores of densities or their clr_u curves, as (n, n_components_)."""
        deviations = self._deviations(X)
        return self._as_table(deviations @ self.components_.coefficients.T, X)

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
        X: FDataBasis,
        n_resamples: int = 999,
        *,
        confidence: float = 0.95,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> ComponentBootstrap:
        """Resample the densities that were fitted, to see how sure the components are.

        The reference and the smoothing stay fixed. Each resampled component takes the
        sign that agrees with the fitted one.
        """
        deviations = self._deviations(X)
        return bootstrap_components(
            deviations, self.components_, n_resamples, confidence, random_state, n_jobs
        )

    def get_feature_names_out(self, input_features: object = None) -> NDArray[Any]:
        """Name the scores PC1, PC2 and so on."""
        check_is_fitted(self)
        return np.array([f"PC{i + 1}" for i in range(self.n_components_)], dtype=object)

    def _deviations(self, X: FDataBasis) -> Floats:
        check_is_fitted(self)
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
