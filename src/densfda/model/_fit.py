"""The one fitted object, which every summary, analysis and figure reads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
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
from ._linalg import batches, stacked_factor
from ._linearization import Linearization
from ._mixed_model import Chunk, MixedModel, Posteriors
from ._mixture import Grid
from ._objective import select
from ._outlyingness import RootComponents, ShrunkScores, robustness_weights
from ._regression import Regression, regress, residual_covariance, variation_about
from ._scores import Scores
from ._stacks import Index
from ._tables import Table
from ._variation import explained_share

#: What shrinkage takes from the variation of the fits is estimated from so many histograms.
#: They give it to a percent or two, and it costs as much again as fitting them.
_SUBSAMPLE = 10_000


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

    @property
    def subsample(self) -> Fit:
        """A systematic sample of very many histograms, or else the fit itself."""
        if self.posteriors is None or len(self) <= _SUBSAMPLE:
            return self
        return self._subsample if self.unlimited is None else self.unlimited.subsample.limited

    @cached_property
    def _subsample(self) -> Fit:
        assert self.posteriors is not None
        rows = np.sort(self.order[:_SUBSAMPLE])
        tables = [replace(x, rows=np.searchsorted(rows, x.rows)) for x in self._tables_of(rows)]
        curves, posteriors = take(self.curves, rows), select(self.posteriors, rows)
        return replace(self, curves=curves, histograms=None, posteriors=posteriors, tables=tables)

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
            data, kept = self.unlimited.linearization, 1 - limit.strength
            random_part = self.unlimited.curves.coefficients - data.remainder
            remainder = self.curves.coefficients - kept * random_part
            return replace(data, remainder=remainder, directions=kept * data.directions)
        if self.source is not None:
            return self.source[0].linearization.take(self.source[1])
        return self._linearize() if self.exact else self._linearize().centred()

    @cached_property
    def detection_limit(self) -> DetectionLimit | None:
        """The limit that empty classes call for, if they do."""
        if self.source is not None:
            return self.source[0].detection_limit
        if self.subsample is not self:
            return self.subsample.detection_limit
        if self.exact:
            return None
        limit = DetectionLimit.of(self.basis, self.curves.coefficients, self._sample_tables)
        return limit if limit.strength else None

    @property
    def limited(self) -> Fit:
        """The fit as components, depths and tests take it: raised to any detection limit."""
        return self if self.unlimited is not None or self.detection_limit is None else self._raised

    @cached_property
    def _raised(self) -> Fit:
        assert self.detection_limit is not None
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
        jacobian = components.jacobian(self.basis)
        prior = np.sum((self.model.prior.root.T @ jacobian) ** 2, axis=0)
        resolved, outlier = self._extended(self.subsample.linearization.resolved(jacobian))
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
        centre = np.median(self.unshrunk(self.order[:_SUBSAMPLE]) @ self.metric_root, axis=0)
        offsets = (self.unshrunk(rows) @ self.metric_root - centre for rows in self._batches())
        return robustness_weights(np.concatenate([np.vecdot(x, x) for x in offsets]))

    @cached_property
    def mean(self) -> Floats:
        """The coefficients of the weighted mean of the fits."""
        return self.weights @ self.curves.coefficients / self.weights.sum()

    @cached_property
    def deviation_root(self) -> Floats:
        """R such that Rᵀ R is the weighted sum of squares of the fits about their mean."""
        fits, roots = self.curves.coefficients, np.sqrt(self.weights)[:, None]
        parts = (stacked_factor((fits[rows] - self.mean) * roots[rows]) for rows in self._batches())
        return stacked_factor(*parts)

    @property
    def covariance_of_fits(self) -> Floats:
        """The weighted covariance of the fits' coefficients."""
        return self.deviation_root.T @ self.deviation_root / (self.weights.sum() - 1)

    @property
    def covariance(self) -> Floats:
        """The unbiased estimate for the true densities. From a subsample, a difference estimate."""
        sample = self.subsample
        difference = self.covariance_of_fits - sample.covariance_of_fits
        return sample.about_mean.variation.covariance + difference

    def unshrunk(self, rows: Index = slice(None)) -> Floats:
        """Return the fits, moved away from their mean until they vary as the true densities do.

        These are Ghosh's (1992) constrained Bayes estimates, with a factor for each histogram.
        """
        fits = self.curves.coefficients[rows]
        if self.exact:
            return fits
        mean, factors = self._constrained_bayes
        moved = mean + factors[rows, None] * (fits - mean)
        # Toward an infinite end, a curve that no longer falls is no density.
        improper = self.basis._tail_rates(moved).min(axis=1) <= 0
        moved[improper] = fits[improper]
        return moved

    @cached_property
    def _constrained_bayes(self) -> tuple[Floats, Floats]:
        data, root = self.subsample.linearization, self.metric_root
        mean = self.curves.coefficients.mean(axis=0)
        metric = data.directions @ root @ root.T @ data.directions.T
        of_remainder = np.median(np.sum(((data.remainder - mean) @ root) ** 2, axis=1))
        resolved, outlier = self._extended(np.tensordot(data.reliabilities, metric)[:, None])
        shown = resolved[:, 0] + of_remainder + outlier * np.trace(metric)
        return mean, np.sqrt((np.trace(metric) + of_remainder) / shown)

    def _extended(self, resolved: Floats) -> tuple[Floats, Floats]:
        """Return resolved variances and outlier probabilities for all, given the subsample's.

        They are interpolated along the effective degrees of freedom, with which they grow.
        """
        sample, own = self.subsample, self.posteriors
        if sample is self or own is None or sample.posteriors is None:
            return resolved, self.linearization.outlier_probability
        edf, central = sample.posteriors.edf, 1 - sample.posteriors.outlier_probability
        groups = np.array_split(np.argsort(edf), 100)
        means = np.array([resolved[g].sum(axis=0) / central[g].sum().clip(1e-9) for g in groups])
        points = [edf[group].mean() for group in groups]
        extended = np.column_stack([np.interp(own.edf, points, column) for column in means.T])
        return extended * (1 - own.outlier_probability[:, None]), own.outlier_probability

    def _batches(self) -> Iterator[slice]:
        return batches(len(self), self.basis.n_basis // 4)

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
        return self._tables_of(self.order[: min(10**7 // self.basis.n_basis**2, 500)])

    def _tables_of(self, rows: Ints) -> list[Table]:
        tables = (table.take(np.isin(table.rows, rows)) for table in self.tables)
        return [table for table in tables if len(table.rows)]

    def _linearize(self) -> Linearization:
        if self.model is None or self.posteriors is None:
            return Linearization.of_curves(self.curves.coefficients)
        return Linearization.of_histograms(
            self.model, self.tables, self._sample_tables, self.posteriors, self.n_jobs
        )
