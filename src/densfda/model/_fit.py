"""The one fitted object, which every summary, analysis and figure reads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Interval, Ints, canonical_order, serial_blas
from ..histograms import Histograms
from ..space import (
    DensityBasis,
    Measure,
    ReferenceLike,
    check_densities,
    like,
    measure_for,
    take,
    to_axis,
)
from ._detection_limit import DetectionLimit
from ._linearization import Linearization
from ._mixed_model import Chunk, MixedModel, Posteriors
from ._mixture import Grid
from ._outlyingness import RootComponents, ShrunkScores, robustness_weights
from ._regression import Regression, regress, residual_covariance, variation_about
from ._scores import Scores
from ._tables import Table
from ._variation import explained_share


@dataclass(frozen=True, eq=False)
class Fit:
    """Densities with their uncertainty: histograms under the model, or curves that are exact."""

    curves: FDataBasis  #: the posterior modes
    histograms: Histograms | None = None
    smoother: Any = None  #: the fitted estimator that made the curves
    #: These are missing for curves, and for least squares, which has no model of the noise.
    model: MixedModel | None = None
    posteriors: Posteriors | None = None
    tables: list[Table] = field(default_factory=list)
    n_jobs: int | None = None
    #: For a subset, the whole fit and the rows that were taken from it.
    source: tuple[Fit, Ints] | None = None
    #: For the result of ``limited``, the fit that it was made from.
    unlimited: Fit | None = None

    def __len__(self) -> int:
        return self.curves.n_samples

    @property
    def basis(self) -> DensityBasis:
        """The basis of the curves."""
        return check_densities(self.curves)

    @property
    def exact(self) -> bool:
        """Whether the curves are taken as they are."""
        return self.model is None

    def take(self, rows: Ints) -> Fit:
        """Select distinct rows for an analysis, without their names and without fitting again."""
        if np.array_equal(rows, np.arange(len(self))):
            return self
        histograms = None if self.histograms is None else self.histograms[rows]
        subset = replace(self, curves=take(self.curves, rows), histograms=histograms)
        return replace(subset, posteriors=None, tables=[], source=(self, rows))

    def map_posteriors(
        self, function: Callable[[Table, Floats], Sequence[Floats]], *, with_mean_error: bool = True
    ) -> list[Floats]:
        """Apply a function to chunks of histograms and the covariances of their coefficients.

        Each array that it returns is joined, with its rows in the collection's order.
        """
        model, posteriors = self.model, self.posteriors
        assert model is not None
        assert posteriors is not None

        def apply(chunk: Chunk) -> Sequence[Floats]:
            return function(
                chunk.table, chunk.covariances(posteriors, with_mean_error=with_mean_error)
            )

        return model.map(apply, self.tables, self.n_jobs)

    @cached_property
    def order(self) -> Ints:
        """The order in which histograms are sampled, which does not depend on that of the rows.

        Curves keep their own order, and so the results that a seed has always given for them.
        """
        if self.exact:
            return np.arange(len(self))
        return canonical_order(self.curves.coefficients[:, [self.basis.n_basis // 2, 0]])

    @cached_property
    def closed_range(self) -> Interval:
        """The part of the axis whose shape counts can show: the domain, less open tails."""
        lower, upper = self.basis.measure.domain
        if self.histograms is None:
            return lower, upper
        edges = np.concatenate([block.edges for block in self.histograms._blocks])
        edges = to_axis(edges, self.basis.scale)
        finite = edges[np.isfinite(edges)].clip(lower, upper)
        if len(finite) == 0 or np.ptp(finite) == 0:
            return lower, upper
        # A lowest class such as "under 5" that was closed at 0 is no tail.
        from_zero = self.basis.scale == "linear" and lower == 0
        return (lower if from_zero else float(finite.min())), float(finite.max())

    @cached_property
    def metric_root(self) -> Floats:
        """R such that |c R| is the norm of coefficients c under the mixture of the densities."""
        coefficients, grid = self.curves.coefficients, Grid.of(self.basis)
        order = canonical_order(coefficients[:, :2]) if self.exact else self.order
        return grid.metric_root(grid.mixture(coefficients[order[:500]]))

    @cached_property
    def linearization(self) -> Linearization:
        """The fits as a linear mixed model, whose mean is that of the fits."""
        if self.unlimited is not None and (limit := self.unlimited.detection_limit):
            # As far as the limit applies, the variation dwarfs the noise, and the fits are exact.
            data = self.unlimited.linearization
            moved = self.curves.coefficients - self.unlimited.curves.coefficients
            moved += limit.strength * data.effects @ data.directions
            directions = (1 - limit.strength) * data.directions
            return replace(data, remainder=data.remainder + moved, directions=directions)
        if self.source is not None:
            return self.source[0].linearization.take(self.source[1])
        return self._linearize() if self.exact else self._linearize().centred()

    @cached_property
    def detection_limit(self) -> DetectionLimit | None:
        """The limit that empty classes call for, if they do."""
        if self.source is not None:
            return self.source[0].detection_limit
        if self.exact:
            return None
        limit = DetectionLimit.of(self.basis, self.curves.coefficients, self._sample_tables)
        return limit if limit.strength else None

    @cached_property
    def limited(self) -> Fit:
        """The fit as components, depths and tests take it: raised to any detection limit."""
        if self.detection_limit is None or self.unlimited is not None:
            return self
        raised = self.detection_limit.apply(self.basis, self.curves.coefficients)
        curves = like(self.curves, self.basis, raised, self.curves.sample_names)
        return replace(self, curves=curves, unlimited=self)

    def reference(self, reference: ReferenceLike) -> Measure:
        """Resolve a ``reference`` argument. In its "mean", outliers have their small weights."""
        is_mean = isinstance(reference, str) and reference == "mean"
        return measure_for(
            self.limited.curves, reference, self.limited.weights if is_mean else None
        )

    def scores(self, most: int | None = None) -> Scores:
        """Return principal scores with their sampling variances."""
        return Scores.of(self.linearization, self.metric_root, most)

    def variances_of(self, loadings: Floats) -> Floats:
        """Return the posterior variances of the coefficients times each column of ``loadings``."""
        if self.exact:
            return np.zeros((len(self), loadings.shape[1]))
        if self.source is not None:
            return self.source[0].variances_of(loadings)[self.source[1]]

        def variances(_: Table, covariances: Floats) -> list[Floats]:
            return [np.sum(covariances @ loadings * loadings, axis=1).clip(0)]

        # This takes a pass over all histograms, and a table and a figure often ask the same.
        if (key := loadings.tobytes()) not in self._latest_variances:
            self._latest_variances.clear()
            self._latest_variances[key] = self.map_posteriors(variances, with_mean_error=False)[0]
        return self._latest_variances[key].copy()

    @cached_property
    def _latest_variances(self) -> dict[bytes, Floats]:
        return {}

    @cached_property
    def posterior_covariance(self) -> Floats:
        """The mean over the histograms of the covariance of their coefficients."""
        if self.source is not None:
            return self.source[0].posterior_covariance
        assert self.posteriors is not None
        tables = self._sample_tables
        (covariances,) = replace(self, tables=tables).map_posteriors(
            lambda _, covariances: [covariances], with_mean_error=False
        )
        rows = np.sort(np.concatenate([table.rows for table in tables]))
        central = 1 - self.posteriors.outlier_probability[rows]
        return np.tensordot(central, covariances, 1) / len(rows)

    def measure(self, components: RootComponents) -> ShrunkScores:
        """Return the scores of the root densities, with their shrinkage and errors."""
        scores = components.scores(self.basis, self.curves.coefficients)
        if self.model is None:
            return ShrunkScores(scores, np.ones_like(scores), np.zeros_like(scores))
        jacobian, data = components.jacobian(self.basis), self.linearization
        prior = np.sum((self.model.prior.root.T @ jacobian) ** 2, axis=0)
        resolved, outlier = data.resolved(jacobian), data.outlier_probability
        reliabilities = (resolved / prior).clip(0.01, 1)
        shrinkage = outlier[:, None] + (1 - outlier[:, None]) * reliabilities
        return ShrunkScores(scores, shrinkage, (prior - resolved).clip(0))

    @cached_property
    def root_scores(self) -> tuple[RootComponents, ShrunkScores]:
        """The principal components of the root densities, and what ``measure`` gives for them."""
        prior_root = np.eye(self.basis.n_basis) if self.model is None else self.model.prior.root
        components = RootComponents.of(
            self.basis, self.curves.coefficients[self.order[:1000]], prior_root
        )
        return components, self.measure(components)

    @cached_property
    def weights(self) -> Floats:
        """1 for each density, or less for a histogram so far out that it would make a component."""
        if self.exact:
            return np.ones(len(self))
        return robustness_weights(self.unshrunk @ self.metric_root)

    @cached_property
    def mean(self) -> Floats:
        """The coefficients of the weighted mean of the fits."""
        return self.weights @ self.curves.coefficients / self.weights.sum()

    @cached_property
    def deviation_root(self) -> Floats:
        """R such that Rᵀ R is the weighted sum of squares of the fits about their mean."""
        deviations = (self.curves.coefficients - self.mean) * np.sqrt(self.weights)[:, None]
        return np.asarray(np.linalg.qr(deviations, mode="r"))

    @cached_property
    def unshrunk(self) -> Floats:
        """The fits, moved away from their mean until they vary as the true densities do.

        These are Ghosh's (1992) constrained Bayes estimates, with a factor for each histogram.
        """
        fits, data, root = self.curves.coefficients, self.linearization, self.metric_root
        if self.exact:
            return fits
        metric, mean = data.directions @ root @ root.T @ data.directions.T, fits.mean(axis=0)
        of_remainder = np.median(np.sum(((data.remainder - mean) @ root) ** 2, axis=1))
        total = np.trace(metric) + of_remainder
        resolved = np.tensordot(data.reliabilities, metric) + of_remainder
        factors = np.sqrt(total / (resolved + data.outlier_probability * np.trace(metric)))
        moved = mean + factors[:, None] * (fits - mean)
        # Toward an infinite end, a curve that no longer falls is no density.
        return np.where(self.basis._tail_rates(moved).min(axis=1, keepdims=True) > 0, moved, fits)

    @cached_property
    def about_mean(self) -> Regression:
        """The weighted fit of a mean alone, whose ``variation`` is that of the true densities."""
        with serial_blas():
            return regress(self.linearization, weights=self.weights)

    @cached_property
    def null_covariances(self) -> Floats:
        """Estimates of the covariance of u, simulated as if all densities were the same."""
        return self.about_mean.variation.simulate_null(self.order[:300], n_draws=399)

    def regress(self, design: Floats, penalty: Floats, weights: Floats | None = None) -> Regression:
        """Fit the model with covariates, as for :func:`regress`, and its residual covariance."""
        data, rows = self.linearization, self.order[:1000]
        weights = np.ones(len(self)) if weights is None else weights
        covariance = residual_covariance(
            data.take(rows), design[rows], penalty * len(rows) / len(self), weights[rows]
        )
        return regress(data, design, penalty, weights, covariance)

    def r_squared(self, predicted: Floats, metric: Floats, weights: ArrayLike | None) -> float:
        """Return R² of coefficients that were predicted without these data, less the noise."""
        if len(self) < 2:
            return np.nan
        weights = np.ones(len(self)) if weights is None else np.asarray(weights, float)
        data, weights = self._linearize(), weights / weights.mean()
        prior = None if self.model is None else self.model.prior
        residual = variation_about(data, predicted, weights, prior)
        return explained_share(residual, regress(data, weights=weights).variation, metric)

    @cached_property
    def _sample_tables(self) -> list[Table]:
        """Up to 500 histograms, or as many as have room for their posterior covariances."""
        size = min(10**7 // self.basis.n_basis**2, 500)
        tables = (table.take(np.isin(table.rows, self.order[:size])) for table in self.tables)
        return [table for table in tables if len(table.rows)]

    def _linearize(self) -> Linearization:
        if self.model is None or self.posteriors is None:
            return Linearization.of_curves(self.curves.coefficients)
        return Linearization.of_histograms(
            self.model, self.tables, self._sample_tables, self.posteriors, self.n_jobs
        )
