"""The estimated population, and the Laplace posteriors of histograms under it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, kl_div, softmax

from .._utils import Floats, Ints, Mask, parallel_results
from ..histograms import totals
from ..space import ZBSplineBasis
from ._composite_link import CompositeLink, Prior
from ._domain import Domain
from ._empirical_bayes import Population
from ._linalg import cholesky, cholesky_inverse, invert_factors, row_dots
from ._nodes import count_nodes, needs_more_nodes
from ._objective import Expansion, Responses, expand
from ._preparation import Preparation
from ._scoring import Modes, find_modes
from ._stacks import rows_of
from ._tables import Table

_VALUES_PER_CHUNK = 2**20
#: The prior odds of each outlier component against N(m, Σ).
_OUTLIER_ODDS = 0.01
#: Those components are slow to fit. Their odds therefore fade to 0 as the p-value of a
#: histogram under N(m, Σ) rises to this, where they have next to no chance.
_SCREENING_LEVEL = 5e-3


class Posteriors(NamedTuple):
    """The posterior of each histogram's coefficients, and the diagnostics of its fit."""

    coefficients: Floats  #: the modes, averaged over the components by their probabilities
    outlier_probability: Floats
    component: Ints  #: the most probable one, of which the diagnostics tell
    converged: Mask
    edf: Floats
    deviance: Floats
    sample_size: Floats
    misfit: Floats


@dataclass(frozen=True, eq=False)
class MixedModel:
    """All that is estimated from a collection and applies to further histograms."""

    basis: ZBSplineBasis
    domain: Domain
    preparation: Preparation
    population: Population

    @property
    def prior(self) -> Prior:
        """N(m, Σ), the central component of the coefficients' prior."""
        return self.population.components[0]

    def posteriors(self, tables: list[Table], n_jobs: int | None) -> Posteriors:
        """Fit each histogram."""
        found = Posteriors(*self.map(Chunk.fit_central, tables, n_jobs))
        # The few possible outliers are gathered, since one in a chunk costs as much as many.
        suspect = found.outlier_probability > 0
        if suspect.any():
            tables = [table.take(suspect[table.rows]) for table in tables]
            for whole, part in zip(found, self.map(Chunk.fit, tables, n_jobs), strict=True):
                whole[suspect] = part
        return found

    def map(
        self, function: Callable[[Chunk], Sequence[Any]], tables: list[Table], n_jobs: int | None
    ) -> list[Any]:
        """Apply a function to chunks, and join each of its arrays in the collection's order."""
        parts = [part for table in tables for part in self._split(table)]
        rows = np.sort(np.concatenate([part.rows for part in parts]))
        results = parallel_results(lambda x: function(Chunk(self, x)), parts, n_jobs, "Fitting")
        joined: list[Any] = []
        for part, arrays in zip(parts, results, strict=True):
            joined = joined or [np.empty((len(rows), *x.shape[1:]), x.dtype) for x in arrays]
            for whole, array in zip(joined, arrays, strict=True):
                whole[np.searchsorted(rows, part.rows)] = array
        return joined

    def _split(self, table: Table) -> list[Table]:
        """Cut a table into parts whose arrays fit in the cache."""
        n_classes, p = table.counts.shape[1], self.basis.n_basis
        n_nodes = count_nodes(self.basis, n_classes)
        length = max(n_classes, p) if table.edges.ndim == 1 else n_nodes
        size = _VALUES_PER_CHUNK // max(length * p, n_nodes) + 1
        if table.edges.ndim == 1:  # enough rows to be worth the work that they share
            size = max(size, min(32, 16 * size))
        return [table.take(slice(start, start + size)) for start in range(0, len(table.rows), size)]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some histograms with as many classes, which are fitted at once."""

    model: MixedModel
    table: Table

    @cached_property
    def link(self) -> CompositeLink:
        """The composite link of their classes."""
        return self.table.link(self.model.basis)

    @cached_property
    def responses(self) -> Responses:
        """Their counts and pseudo-observations."""
        return self.table.responses(self.model.basis)

    def fit_central(self) -> Posteriors:
        """Fit under N(m, Σ), with the prior odds of an outlier in place of its probability."""
        modes = self._modes(self.model.prior)
        fit = self._summarize(modes, 0)
        return fit._replace(outlier_probability=self._outlier_odds(modes, fit.edf))

    def fit(self) -> Posteriors:
        """Fit under every component of the prior, and average."""
        modes = [self._modes(prior) for prior in self.model.population.components]
        fits = [self._summarize(found, index) for index, found in enumerate(modes)]
        log_posteriors = np.array([found.log_marginal_likelihood for found in modes])
        log_posteriors[1:] += np.log(self._outlier_odds(modes[0], fits[0].edf).clip(1e-300))
        probabilities = softmax(log_posteriors, axis=0)
        stacked, rows = Posteriors(*map(np.array, zip(*fits, strict=True))), self.table.rows
        best = (values[probabilities.argmax(axis=0), np.arange(len(rows))] for values in stacked)
        return Posteriors(*best)._replace(
            coefficients=np.einsum("kn,knp->np", probabilities, stacked.coefficients),
            outlier_probability=1 - probabilities[0],
        )

    def expand(self, prior: Prior, z: Floats, *, counts_only: bool = False) -> Expansion:
        """Expand the log-posteriors under a prior around some of its z."""
        data = self.responses.without_means().without_tails() if counts_only else self.responses
        return expand(self.link.standardized(prior), data.standardized(prior), z)

    def covariances(self, posteriors: Posteriors, *, with_mean_error: bool = True) -> Floats:
        """Return the posterior covariances of the coefficients, given the whole collection's fits.

        Each is that under the histogram's most probable component. The error of the estimated
        mean is added as far as the counts do not override it (Kass and Steffey, 1989).
        """
        population, rows = self.model.population, self.table.rows
        covariances = np.empty((len(rows), *population.mean_error.shape))
        for index in np.unique(posteriors.component[rows]):
            prior, members = population.components[index], posteriors.component[rows] == index
            part = self if members.all() else Chunk(self.model, self.table.take(members))
            z = prior.standardize(posteriors.coefficients[rows[members]])
            of_z = cholesky_inverse(cholesky(part.expand(prior, z).precision))
            if with_mean_error:
                shifts = of_z @ np.linalg.solve(prior.root, population.mean_error)
                of_z += shifts @ shifts.mT
            covariances[members] = prior.root @ of_z @ prior.root.T
        return covariances

    def _modes(self, prior: Prior) -> Modes:
        """Fit under a prior, and again with more nodes where a fit is too steep for them."""
        basis, data = self.model.basis, self.responses.standardized(prior)
        modes = find_modes(self.link.standardized(prior), data)
        fits, edges = prior.coefficients(modes.z), self.table.edges
        rows = np.flatnonzero(needs_more_nodes(basis, fits, edges, self.link.panel_sizes))
        if rows.size:
            finer = CompositeLink.of(basis, rows_of(edges, rows), finely=True)
            refitted = find_modes(finer.standardized(prior), data.take(rows), modes.z[rows])
            for whole, part in zip(modes, refitted, strict=True):
                whole[rows] = part
        return modes

    def _outlier_odds(self, central: Modes, edf: Floats) -> Floats:
        """Screen by the deviance, and by the distance from m, which tells more for few counts."""
        counts, deviance = self.table.counts, central.deviance
        # No prior lets the spline follow classes far finer than its knots, so those are merged.
        width = counts.shape[1] // (2 * self.model.basis.n_basis)
        if width > 1:
            starts = np.arange(0, counts.shape[1], width)
            counts = np.add.reduceat(self.responses.counts, starts, axis=1)
            expected = np.add.reduceat(central.shares, starts, axis=1) * self.responses.sizes
            deviance = 2 * kl_div(counts, expected).sum(axis=1)
        distance = row_dots(central.z, central.z)
        of_fit = chdtrc(max(counts.shape[1] - 1, 1), deviance + distance)
        of_distance = chdtrc(edf.clip(1), distance)
        p_values = np.minimum(of_fit, of_distance)
        return _OUTLIER_ODDS * (1 - p_values * central.converged / _SCREENING_LEVEL).clip(0)

    def _summarize(self, modes: Modes, index: int) -> Posteriors:
        counts, prior = self.table.counts, self.model.population.components[index]
        # The degrees of freedom that neither the prior nor the tail prior takes from the counts.
        roots = invert_factors(modes.factors)
        edf = len(prior.mean) + self.model.population.mean_edf
        edf -= np.einsum("njk,njk->n", roots, roots)
        if self.responses.tail_design.size:
            taken = np.ascontiguousarray(roots) @ (self.responses.tail_design @ prior.root).mT
            edf -= np.einsum("njk,njk->n", taken, taken)
        return Posteriors(
            coefficients=prior.coefficients(modes.z),
            outlier_probability=np.zeros(len(counts)),
            component=np.full(len(counts), index),
            converged=modes.converged,
            edf=edf,
            deviance=modes.deviance,
            sample_size=totals(counts),
            misfit=dissimilarity(counts, modes.shares),
        )


def dissimilarity(counts: Floats, fitted: Floats) -> Floats:
    """Return the share of each histogram that would have to change class to match its fit.

    This is the dissimilarity index, or total variation distance, among the known classes.
    """
    known = ~np.isnan(counts)
    parts = np.where(known, counts, 0), np.maximum(fitted, 1e-300) * known
    observed, expected = (x / totals(x)[:, None] for x in parts)
    return totals(np.abs(observed - expected)) / 2
