"""How sure the principal components are."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis

from .._resampling import percentile_interval, resample
from .._typing import Floats, Seed
from ..space._basis import sample_names
from ..space._densities import to_densities


@dataclass(frozen=True, eq=False)
class ComponentBootstrap:
    """Percentile intervals from :meth:`DensityFPCA.bootstrap`.

    Attributes
    ----------
    explained_variance, explained_variance_ratio : DataFrame
        A row for each component, with the columns ``lower`` and ``upper``.
    confidence : float
    """

    explained_variance: pd.DataFrame
    explained_variance_ratio: pd.DataFrame
    confidence: float
    _components: list[FDataBasis] = field(repr=False)

    def bands(self, t: ArrayLike) -> tuple[Floats, Floats]:
        """Return pointwise lower and upper limits of the components' clr_u curves.

        Each has the shape (n_components, len(t)).
        """
        limits = [
            percentile_interval(to_densities(draws).clr_u(t), self.confidence)
            for draws in self._components
        ]
        lower, upper = np.stack(limits, axis=1)
        return lower, upper


def bootstrap_components(
    coordinates: Floats,
    components: FDataBasis,
    n_resamples: int,
    confidence: float,
    random_state: Seed,
    n_jobs: int | None,
) -> ComponentBootstrap:
    """Repeat the decomposition on densities drawn with replacement."""
    n, kept = len(coordinates), components.n_samples

    def decompose(rng: np.random.Generator) -> Floats:
        """Return a row for each component: variance, share of the total, direction."""
        covariance = np.atleast_2d(np.cov(coordinates[rng.integers(n, size=n)].T))
        variances, vectors = np.linalg.eigh(covariance)
        variances, directions = variances[::-1][:kept], vectors.T[::-1][:kept]
        agreement = np.sum(directions * components.coefficients, axis=1, keepdims=True)
        shares = variances / max(np.trace(covariance), np.finfo(float).tiny)
        return np.column_stack([variances, shares, directions * np.copysign(1, agreement)])

    draws = resample(decompose, n_resamples, random_state, n_jobs)
    variance, ratio = (
        pd.DataFrame(
            np.transpose(percentile_interval(draws[..., column], confidence)),
            index=sample_names(components),
            columns=["lower", "upper"],
        )
        for column in (0, 1)
    )
    curves = [FDataBasis(components.basis, draws[:, k, 2:]) for k in range(kept)]
    return ComponentBootstrap(variance, ratio, confidence, curves)
