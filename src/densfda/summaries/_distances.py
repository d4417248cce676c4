"""Distances between densities, each as the Euclidean one in its own coordinates."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from skfda.representation.basis import FDataBasis

from .._utils import Floats
from ..histograms import Histograms
from ..smoothing import Smoother, as_fit
from ..space import (
    Densities,
    ReferenceLike,
    UnweightingCLR,
    as_densities,
    check_densities,
    chunks,
    covering_rule,
    scaled_exp,
)
from ._quantile_coordinates import QuantileCoordinates

_MOST_PAIRS = 10**9
_VALUES_PER_CHUNK = 2**21
#: With these, distances between densities with far-apart modes are right to about 1%.
_N_QUANTILES = 512
#: A square that is this small a part of the squared norms has lost half its digits.
_CANCELLED = 1e-8


def pairwise_distances(
    fd: FDataBasis | Histograms | Densities,
    metric: Literal["bayes", "wasserstein", "hellinger"] = "bayes",
    reference: ReferenceLike = None,
    *,
    other: FDataBasis | Histograms | Densities | None = None,
    smoother: Smoother | None = None,
) -> Floats:
    """Return the distances between all pairs of densities, as an array of shape (n, n).

    Parameters
    ----------
    fd : FDataBasis or Histograms
        Histograms are smoothed. For "wasserstein", ``Densities`` work too.
    metric : {"bayes", "wasserstein", "hellinger"}, default="bayes"
        The distance in the Bayes space of the reference; the Wasserstein-2 distance, in
        the units of the axis, which may be ln t; or Hellinger's, √(1 − ∫ √(fg)).
    reference : reference measure, optional
        For "bayes", as for :class:`UnweightingCLR`.
    other : FDataBasis or Histograms, optional
        Then the distances are those from each of ``fd`` to each of these, as (n, m).
    smoother : smoother, optional
        For histograms, as in :func:`ungroup`.

    Examples
    --------
    >>> from densfda import ZBSplineBasis, from_log_density
    >>> means = np.array([[4.0], [5.5]])
    >>> fd = from_log_density(lambda t: -2 * (t - means) ** 2, ZBSplineBasis((0, 10), 3))
    >>> pairwise_distances(fd, "wasserstein").round(6)
    array([[0. , 1.5],
           [1.5, 0. ]])
    """
    if metric not in ("bayes", "wasserstein", "hellinger"):
        raise ValueError(f"metric must be 'bayes', 'wasserstein' or 'hellinger', not {metric!r}.")
    if reference is not None and metric != "bayes":
        raise ValueError(f"The {metric} distance has no reference. Leave it out.")
    n_pairs = len(fd) * len(fd if other is None else other)
    if n_pairs > _MOST_PAIRS:
        raise ValueError(
            f"{n_pairs:,} distances are more than the limit of {_MOST_PAIRS:,}. Take a part at a "
            f"time with other=, or give scikit-learn the coordinates of UnweightingCLR or "
            f"QuantileCoordinates."
        )
    sets: list[Any] = [fd] if other is None else [fd, other]
    for index, data in enumerate(sets):
        if isinstance(data, Histograms):
            fit = as_fit(data, smoother)
            smoother, sets[index] = fit.smoother, fit.curves

    if metric == "bayes":
        clr = UnweightingCLR(reference).fit(sets[0])
        points = [clr.transform(data).coefficients for data in sets]
    elif metric == "wasserstein":
        quantiles = QuantileCoordinates(_N_QUANTILES).fit(sets[0])
        points = [quantiles._coordinates(as_densities(data)) for data in sets]
    else:
        points = _root_coordinates(sets)
    return _euclidean(points[0], points[-1])


def _root_coordinates(sets: list[FDataBasis]) -> list[Floats]:
    """Return √(f w / 2) at the nodes of one rule, with weights w, that resolves every √f."""
    basis = check_densities(sets[0])
    check_densities(sets[-1], basis)
    coefficients = np.vstack([fd.coefficients for fd in sets])
    rule = covering_rule(basis, coefficients, n_nodes=8)
    for rows in chunks(np.arange(len(coefficients)), basis):
        part = coefficients[rows]
        rule = rule.refined(lambda x, c=part: scaled_exp(basis._log_kernel(c, x) / 2), 1e-4)  # type: ignore[misc]
    masses = np.empty((len(coefficients), len(rule.nodes)))
    for rows in chunks(np.arange(len(coefficients)), basis):
        masses[rows] = scaled_exp(basis._log_kernel(coefficients[rows], rule.nodes)) * rule.weights
    masses /= 2 * masses.sum(axis=1, keepdims=True)
    return np.split(np.sqrt(masses, out=masses), [len(sets[0])])[: len(sets)]


def _euclidean(first: Floats, second: Floats) -> Floats:
    """Return distances by matrix products, with no temporary array as large as the result."""
    symmetric, centre = first is second, first.mean(axis=0)
    first = first - centre
    second = first if symmetric else second - centre
    first_norms, second_norms = np.vecdot(first, first), np.vecdot(second, second)
    distances = np.empty((len(first), len(second)))
    size = _VALUES_PER_CHUNK // len(second) + 1
    for start in range(0, len(first), size):
        rows, columns = slice(start, start + size), slice(start if symmetric else 0, None)
        norms = first_norms[rows, None] + second_norms[columns]
        squares = norms - 2 * first[rows] @ second[columns].T
        close = squares <= _CANCELLED * norms
        for row in np.flatnonzero(close.any(axis=1)):
            differences = second[columns][close[row]] - first[start + row]
            squares[row, close[row]] = np.vecdot(differences, differences)
        block = np.sqrt(squares, out=squares)
        if symmetric:
            diagonal = block[:, : len(block)]
            diagonal[:] = np.maximum(diagonal, diagonal.T)
            distances[columns, rows] = block.T
        distances[rows, columns] = block
    return distances
