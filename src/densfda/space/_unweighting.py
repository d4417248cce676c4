"""The unweighting clr transformation."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from skfda.representation.basis import FDataBasis
from sklearn.utils.validation import check_is_fitted

from .._utils import Versioned, check_table, row_names
from ._basis import DensityBasis, check_densities
from ._curves import like
from ._mixture import measure_for
from ._orthonormal import OrthonormalBasis
from ._references import ReferenceLike
from ._transformer import CurveTransformer


class UnweightingCLR(Versioned, CurveTransformer):
    """Map densities to curves whose ordinary L² geometry is the weighted one.

    clr_u(f) = √p · clr_P(f/p) is applied exactly, as a matrix on the coefficients. The
    result lies on an orthonormal basis, so Euclidean distances between coefficients
    are distances in the Bayes space of P.

    Parameters
    ----------
    reference : reference measure, optional
        ``Lebesgue()``, ``Uniform()``, ``Exponential(rate)``, ``Window(low, high)``,
        ``Weight(function)``, "lebesgue", "uniform", "mean" (the geometric mean of the densities),
        "mixture" (their arithmetic mean) or a frozen SciPy distribution. By default, the one
        that the data carry.
    output : {"curves", "coordinates"}, default="curves"
        An ``FDataBasis``, for scikit-fda, or the table of its coefficients, for
        scikit-learn.

    Attributes
    ----------
    basis_ : Basis
        The orthonormal basis.
    reference_ : measure
        The reference on the data's domain, with ``pdf(t)`` and ``mass``. It can be
        given as ``reference`` elsewhere.

    Examples
    --------
    >>> from densfda import Exponential, LeastSquaresSmoother, datasets
    >>> fd = LeastSquaresSmoother().fit_transform(datasets.load_italy_income())
    >>> clr = UnweightingCLR(Exponential(0.03))
    >>> y = clr.fit_transform(fd)
    >>> np.allclose(clr.inverse_transform(y).coefficients, fd.coefficients)
    True
    """

    def __init__(
        self,
        reference: ReferenceLike = None,
        *,
        output: Literal["curves", "coordinates"] = "curves",
    ) -> None:
        self.reference = reference
        self.output = output

    def fit(self, X: FDataBasis, y: object = None) -> Self:
        """Build the map for the basis of ``X``, and its mean if that is the reference."""
        if self.output not in ("curves", "coordinates"):
            raise ValueError(f"output must be 'curves' or 'coordinates', not {self.output!r}.")
        self.reference_ = measure_for(X, self.reference)
        self.basis_ = OrthonormalBasis(check_densities(X), self.reference_)
        self._axis_label = X.argument_names
        return self

    def transform(self, X: FDataBasis) -> Any:
        """Return clr_u of each density, as curves or as their coordinates."""
        check_is_fitted(self)
        check_densities(X, self.basis_.source)
        coordinates = self.basis_.from_source(X.coefficients)
        if self.output == "coordinates":
            return self._as_table(coordinates, X)
        return like(X, self.basis_, coordinates, X.sample_names)

    def inverse_transform(self, X: FDataBasis | ArrayLike) -> FDataBasis:
        """Return curves or coordinates, such as cluster centres, to the data's basis."""
        check_is_fitted(self)
        if not isinstance(X, FDataBasis):
            X = FDataBasis(
                self.basis_,
                check_table(X, self.basis_.n_basis, "coordinates"),
                sample_names=row_names(X),
                argument_names=self._axis_label,
            )
        check_densities(X, self.basis_)
        source: DensityBasis = self.basis_.source
        return like(X, source, self.basis_.to_source(X.coefficients), X.sample_names)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[Any]:
        """Name the coordinates."""
        check_is_fitted(self)
        return np.array([f"clr_u{i + 1}" for i in range(self.basis_.n_basis)], object)
