"""Stacks of small matrices, and square roots of covariances.

LAPACK takes one matrix at a time, and a call costs more than the arithmetic on a small one.
Large stacks of Cholesky factors are therefore computed column by column, all at once.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrs, dtrtri

from .._utils import Floats

_VALUES_PER_BATCH = 2**15


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each vector by its own matrix, all vectors by one matrix, or the reverse."""
    if matrices.ndim == 2:
        return (matrices @ vectors.T).T  # in column order, which suits sums along the short rows
    if vectors.ndim == 1:
        return np.tensordot(matrices, vectors, 1)
    return np.einsum("...jk,...k->...j", matrices, vectors)


def row_dots(a: Floats, b: Floats) -> Floats:
    """Return ``np.vecdot(a, b)``, in a third of its time if the rows are many and short."""
    return np.einsum("nk,nk->n", a, b)


def diagonals(matrices: Floats) -> Floats:
    """Return a view of the diagonals that can be written to, (n, p)."""
    return np.einsum("nkk->nk", matrices)


def batches(n: int, values_per_row: int) -> Iterator[slice]:
    """Cut n rows into slices whose arrays stay in the processor's cache."""
    size = _VALUES_PER_BATCH // max(values_per_row, 1) + 1
    return (slice(start, start + size) for start in range(0, n, size))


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


def symmetric_root(covariances: Floats) -> Floats:
    """Return the roots of matrices that rounding may have left not quite positive definite."""
    values, vectors = np.linalg.eigh(covariances)
    values = np.maximum(values, 1e-14 * np.abs(values[..., -1:]))
    return vectors * np.sqrt(values)[..., None, :] @ vectors.mT


def cholesky(precisions: Floats) -> Floats:
    """Return the lower Cholesky factors of (n, p, p) matrices, each I plus an information."""
    if not _is_large_stack(precisions):
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(precisions)
    factors = _cholesky_by_columns(precisions)
    # No pivot is truly below 1, but beside a vast information the identity is lost to rounding.
    lost = ~(diagonals(factors).min(axis=1) > 0.5)
    if lost.any():
        jitter = 1 + 1e-11 * np.eye(precisions.shape[1])
        factors[lost] = _cholesky_by_columns(precisions[lost] * jitter)
    return factors


def cholesky_solve(factors: Floats, vectors: Floats) -> Floats:
    """Return x such that L Lᵀ x is each of the (n, p) vectors."""
    n, p = vectors.shape
    if not _is_large_stack(factors):
        solutions = [dpotrs(L.T, b)[0] for L, b in zip(factors, vectors, strict=True)]
        return np.reshape(solutions, (n, p))
    lower, x = factors.transpose(1, 2, 0), vectors.T.copy()
    for j in range(p):
        x[j] = (x[j] - np.einsum("kn,kn->n", lower[j, :j], x[:j])) / lower[j, j]
    for j in reversed(range(p)):
        x[j] = (x[j] - np.einsum("kn,kn->n", lower[j + 1 :, j], x[j + 1 :])) / lower[j, j]
    return x.T


def invert_factors(factors: Floats) -> Floats:
    """Return X = L⁻¹ for each factor, so that Xᵀ X is the inverse of L Lᵀ."""
    n, p, _ = factors.shape
    if not _is_large_stack(factors):
        return np.reshape([dtrtri(L.T)[0].T for L in factors], factors.shape)
    lower, inverse = factors.transpose(1, 2, 0), np.zeros((p, p, n))
    for j in range(p):
        inverse[j, j] = 1 / lower[j, j]
        np.einsum("kn,kin->in", lower[j, :j] * -inverse[j, j], inverse[:j, :j], out=inverse[j, :j])
    return inverse.transpose(2, 0, 1)


def cholesky_inverse(factors: Floats) -> Floats:
    """Return the inverse of each L Lᵀ."""
    inverse = np.ascontiguousarray(invert_factors(factors))
    return inverse.mT @ inverse


@np.errstate(all="ignore")
def _cholesky_by_columns(precisions: Floats) -> Floats:
    """Return the factors, with NaN where there is none."""
    n, p, _ = precisions.shape
    lower = np.zeros((p, p, n))
    for j in range(p):
        column = np.einsum("ikn,kn->in", lower[j:, :j], lower[j, :j])
        np.subtract(precisions[:, j, j:].T, column, out=column)
        np.multiply(column, 1 / np.sqrt(column[0]), out=lower[j:, j])
    return lower.transpose(2, 0, 1)


def _is_large_stack(matrices: Floats) -> bool:
    """Tell whether working on all matrices at once is quicker, as measured with OpenBLAS."""
    n, p, _ = matrices.shape
    return n >= 5 * p and p <= 48
