"""Stacks of small matrices, and roots of covariances combined without squaring them."""

import numpy as np
from scipy.linalg import solve_triangular

from .._utils import Floats


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each row of ``vectors`` by its own matrix, or all by the same."""
    if matrices.ndim == 2:
        return (matrices @ vectors.T).T  # by columns, which suits sums along the short rows
    return (matrices @ vectors[..., None])[..., 0]


def row_dots(a: Floats, b: Floats) -> Floats:
    """Return ``np.vecdot(a, b)``, in a third of its time if the rows are many and short."""
    return np.einsum("nk,nk->n", a, b)


def stacked_factor(*factors: Floats) -> Floats:
    """Return a triangular R such that Rᵀ R is the sum of the Fᵀ F."""
    return np.asarray(np.linalg.qr(np.vstack(factors), mode="r"))


def inverse_root(*factors: Floats) -> Floats:
    """Return L such that L Lᵀ is the inverse of the sum of the Fᵀ F."""
    r = stacked_factor(*factors)
    return solve_triangular(r, np.eye(len(r)))


def sum_root(*roots: Floats) -> Floats:
    """Return L such that L Lᵀ is the sum of the R Rᵀ."""
    return stacked_factor(*(root.T for root in roots)).T


def symmetric_root(covariance: Floats) -> Floats:
    """Return a root of a matrix that rounding may have left a little short of positive."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 1e-14 * values[-1])) @ vectors.T
