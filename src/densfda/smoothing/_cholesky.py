"""Stacks of precisions, each an identity plus an information, through their Cholesky factors.

LAPACK takes one matrix at a time, and a call costs more than the arithmetic on a small one.
So many small factors are worked through row by row, all at once.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.linalg.lapack import dpotrs, dtrtri

from .._utils import Floats

#: All at once is quicker from so many matrices for each of their rows, up to so many rows.
_MANY, _SMALL = 5, 48
#: More than rounding can take from a sum of squares, as a part of its diagonal.
_ROUNDING = 1e-11


def factorize(precisions: Floats) -> Floats:
    """Return the lower triangular L with L Lᵀ equal to each of the (n, p, p) precisions."""
    n, p, _ = precisions.shape
    if not _all_at_once(n, p):
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(precisions)
    factors = _by_columns(precisions)
    # No pivot is truly below 1, but beside a vast information the identity is lost to rounding.
    lost = ~(diagonals(factors).min(axis=1) > 0.5)
    if lost.any():
        factors[lost] = _by_columns(precisions[lost] * (1 + _ROUNDING * np.eye(p)))
    return factors


@np.errstate(all="ignore")
def _by_columns(precisions: Floats) -> Floats:
    """Return the factors, with NaN where there is none."""
    n, p, _ = precisions.shape
    lower = np.zeros((p, p, n))
    for j in range(p):
        column = np.einsum("ikn,kn->in", lower[j:, :j], lower[j, :j])
        np.subtract(precisions[:, j, j:].T, column, out=column)
        np.multiply(column, 1 / np.sqrt(column[0]), out=lower[j:, j])
    return lower.transpose(2, 0, 1)


def diagonals(matrices: Floats) -> Floats:
    """Return a view of the diagonals that can be written to, (n, p)."""
    return np.einsum("nkk->nk", matrices)


def solve(factors: Floats, vectors: Floats) -> Floats:
    """Return x such that L Lᵀ x is each of the (n, p) vectors."""
    n, p = vectors.shape
    if not _all_at_once(n, p):
        solutions = [dpotrs(L.T, b)[0] for L, b in zip(factors, vectors, strict=True)]
        return np.reshape(solutions, (n, p))
    lower, x = factors.transpose(1, 2, 0), vectors.T.copy()
    for j in range(p):
        x[j] = (x[j] - np.einsum("kn,kn->n", lower[j, :j], x[:j])) / lower[j, j]
    for j in reversed(range(p)):
        x[j] = (x[j] - np.einsum("kn,kn->n", lower[j + 1 :, j], x[j + 1 :])) / lower[j, j]
    return x.T


def invert(factors: Floats) -> Floats:
    """Return X = L⁻¹ for each factor, so that Xᵀ X is the covariance."""
    n, p, _ = factors.shape
    if not _all_at_once(n, p):
        return np.reshape([dtrtri(L.T)[0].T for L in factors], factors.shape)
    lower, inverse = factors.transpose(1, 2, 0), np.zeros((p, p, n))
    for j in range(p):
        inverse[j, j] = 1 / lower[j, j]
        np.einsum("kn,kin->in", lower[j, :j] * -inverse[j, j], inverse[:j, :j], out=inverse[j, :j])
    return inverse.transpose(2, 0, 1)


def covariances(factors: Floats) -> Floats:
    """Return the inverses of the precisions."""
    inverse = np.ascontiguousarray(invert(factors))
    return inverse.mT @ inverse


def _all_at_once(n: int, p: int) -> bool:
    return n >= _MANY * p and p <= _SMALL
