"""Fits under a learned prior, in chunks of bounded memory, and their uncertainty."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, expit, logit, softmax
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, Mask
from ..histograms import totals
from ..space import Quadrature, ZBSplineBasis, from_axis, log_stretch, to_axis, to_densities
from . import _cholesky
from ._empirical_bayes import Learned
from ._evidence import Evidence
from ._misfit import misfit
from ._multinomial import ClassModel, Observed, Prior
from ._nodes import count_nodes, is_sharp
from ._objective import select
from ._scoring import Modes, find_modes, likelihood_at
from ._stacks import Index, rows_of
from ._tables import Table

_VALUES_PER_CHUNK = 2**20
#: A histogram is tried under wider priors if it fits as badly as 1 in 1,000 should.
_SUSPICIOUS = 1e-3
#: It takes one of them if that makes it 100 times as probable.
_LOG_ODDS_AGAINST = np.log(100)
_LEAST_LEVEL = 1e-12


class Fits(NamedTuple):
    """A fit and its diagnostics for each histogram."""

    coefficients: Floats
    converged: Mask
    edf: Floats
    deviance: Floats
    sample_size: Floats
    unusual: Mask
    misfit: Floats


def split(table: Table, basis: ZBSplineBasis) -> list[Table]:
    """Cut a table into parts whose arrays fit in the cache."""
    n_classes, n_nodes = table.counts.shape[1], count_nodes(basis, table.counts.shape[1])
    length = max(n_classes, basis.n_basis) if table.edges.ndim == 1 else n_nodes
    size = max(_VALUES_PER_CHUNK // max(length * basis.n_basis, n_nodes), 1)
    return [table.take(slice(start, start + size)) for start in range(0, len(table.rows), size)]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some histograms with as many classes, and all that is needed to fit them."""

    table: Table
    basis: ZBSplineBasis
    learned: Learned

    def fit(self) -> Fits:
        """Find the posterior modes."""
        return self._posterior()[0]

    def fit_as_usual(self) -> Fits:
        """Try only the collection's prior, and mark as ``unusual`` all that may need another."""
        return self._posterior(widen=False)[0]

    def evidence(self, around: Floats | None, prior: Prior | None) -> Evidence:
        """Expand the likelihoods around the fits or these coefficients, in a prior's z if given."""
        fits = self.fit().coefficients if around is None else around[self.table.rows]
        model, observed = self._model, self._observed.without_means()
        if prior is not None:
            model, observed = model.standardized(prior), observed.standardized(prior)
        points = fits if prior is None else prior.standardize(fits)
        return Evidence(self.table.rows, fits, *likelihood_at(model, observed, points))

    def pdf_bands(self, t: Floats, n_sd: float) -> Floats:
        """Return limits for the densities as (n, 2, len(t)), normal on the log scale."""
        fits, covariances = self._with_covariances()
        masses, splines = self._masses(fits.coefficients)
        x = np.clip(to_axis(t, self.basis.scale), *self.basis.measure.domain)
        at_x, variances = self.basis._splines(x), []
        for means, covariance in zip(masses @ splines, covariances, strict=True):
            variances.append(np.vecdot((at_x - means) @ covariance, at_x - means))
        knots = np.array(self.basis.knots)
        centres = knots[:-1] + np.diff(knots) / 2
        ripples = np.interp(x, centres, np.broadcast_to(self.learned.ripples, centres.shape))
        margins = n_sd * np.sqrt(np.maximum(variances, 0) + ripples**2)
        log_pdf = to_densities(FDataBasis(self.basis, fits.coefficients)).logpdf(t)

        # In an empty tail the normal margin is vast, yet the count rules out much mass. So
        # the band rises by at most the class's height, with a few observations added.
        edges = self.table.edges
        most = np.fmin((self.table.counts + n_sd**2 / 2) / fits.sample_size[:, None], 1)
        midpoints = np.broadcast_to(edges[..., :-1] + np.diff(edges) / 2, most.shape)
        heights = zip(midpoints, np.log(most / np.diff(edges)), strict=True)
        log_room = np.array([np.interp(x, *points) for points in heights])
        ceiling = np.logaddexp(log_pdf, log_room - log_stretch(x, self.basis.scale))
        return np.exp(np.stack([log_pdf - margins, np.minimum(log_pdf + margins, ceiling)], 1))

    def quantile_intervals(self, levels: Floats, n_sd: float) -> Floats:
        """Invert intervals for the logit of the cdf at each quantile, as (n, 2, levels)."""
        fits, covariances = self._with_covariances()
        masses, splines = self._masses(fits.coefficients)
        before = masses.cumsum(axis=1) - masses

        def cdf_limits(level: Floats) -> Floats:
            """Return the interval of each cdf where it has the given value, as (2, n)."""
            level = np.clip(level, _LEAST_LEVEL, 1 - _LEAST_LEVEL)
            gradients = (np.clip(level - before, 0, masses) - level * masses) @ splines
            variances = np.einsum("nj,njk,nk->n", gradients, covariances, gradients)[:, None]
            margins = n_sd * np.sqrt(np.maximum(variances, 0)) / level / (1 - level)
            return expit(logit(level) + margins * [-1, 1]).T

        densities = to_densities(FDataBasis(self.basis, fits.coefficients))
        edges = np.broadcast_to(self.table.edges, (len(masses), self.table.edges.shape[-1]))
        distinct = np.unique(edges)
        at_edges = densities.cdf(from_axis(distinct, self.basis.scale))
        at_edges = np.take_along_axis(at_edges, np.searchsorted(distinct, edges), axis=1)
        limits = np.empty((len(masses), 2, len(levels)))
        for column, level in enumerate(levels):
            lower, upper = cdf_limits(np.array([[level]]))
            # However unsure the shape inside a class, a quantile leaves it only if the
            # shares are unsure too.
            inside = np.clip(np.sum(at_edges < level, axis=1), 1, at_edges.shape[1] - 1)[:, None]
            start, end = (np.take_along_axis(at_edges, inside + i, axis=1) for i in (-1, 0))
            lower = np.where(cdf_limits(start)[1] < level, np.maximum(lower, start[:, 0]), lower)
            upper = np.where(cdf_limits(end)[0] > level, np.minimum(upper, end[:, 0]), upper)
            limits[:, :, column] = np.column_stack([lower, upper])
        return densities._quantiles(limits.reshape(len(masses), -1)).reshape(limits.shape)

    @cached_property
    def _model(self) -> ClassModel:
        return self.table.model(self.basis)

    @cached_property
    def _observed(self) -> Observed:
        return self.table.observed(self.basis)

    def _modes(self, prior: Prior, index: Index = slice(None)) -> Modes:
        """Fit under a prior, and again with more nodes where a fit is too sharp for them."""
        observed = self._observed.take(index).standardized(prior)
        modes = find_modes(self._model.take(index).standardized(prior), observed)
        fits, sizes = prior.coefficients(modes.z), rows_of(self._model.panel_sizes, index, 0)
        rows = np.flatnonzero(is_sharp(self.basis, fits, rows_of(self.table.edges, index), sizes))
        if rows.size:
            model = self.table.take(index).take(rows).model(self.basis, finely=True)
            model = model.standardized(prior)
            finer = find_modes(model, observed.take(rows), modes.z[rows])
            for part, refitted in zip(modes, finer, strict=True):
                part[rows] = refitted
        return modes

    def _posterior(self, *, widen: bool = True) -> tuple[Fits, Floats, Ints]:
        """Return the fits, the factors of the precisions of their z, and the prior of each."""
        counts, priors = self.table.counts, self.learned.priors
        modes = self._modes(priors[0])
        coefficients = priors[0].coefficients(modes.z)
        chosen = np.zeros(len(counts), dtype=int)

        limit = chdtri(max(counts.shape[1] - 1, 1), _SUSPICIOUS)
        suspicious = (modes.penalized_deviance > limit) | ~modes.converged
        rows = np.flatnonzero(suspicious & widen)
        best = select(modes, rows).log_evidence + _LOG_ODDS_AGAINST
        for index, prior in enumerate(priors[1:] if rows.size else [], start=1):
            wider = self._modes(prior, rows)
            evidence = wider.log_evidence
            wins = evidence > best
            best = np.maximum(best, evidence)
            for part, replacement in zip(modes, wider, strict=True):
                part[rows[wins]] = replacement[wins]
            coefficients[rows[wins]], chosen[rows[wins]] = prior.coefficients(wider.z[wins]), index

        fits = Fits(
            coefficients,
            modes.converged,
            self._edf(modes.factors, chosen),
            modes.deviance,
            totals(counts),
            chosen > 0 if widen else suspicious,
            misfit(counts, modes.shares),
        )
        return fits, modes.factors, chosen

    def _edf(self, factors: Floats, chosen: Ints) -> Floats:
        """Return the freedom that neither the prior nor the guide takes from the counts."""
        roots = _cholesky.invert(factors)
        edf = self.basis.n_basis + self.learned.shared_edf - np.einsum("njk,njk->n", roots, roots)
        for index in np.unique(chosen) if self._observed.guide.size else ():
            takers = chosen == index
            guide = rows_of(self._observed.guide, takers, 2) @ self.learned.priors[index].root
            taken = np.ascontiguousarray(roots[takers]) @ guide.mT
            edf[takers] -= np.einsum("njk,njk->n", taken, taken)
        return edf

    def _with_covariances(self) -> tuple[Fits, Floats]:
        """Return the fits and their coefficients' covariances, with the error of the prior."""
        fits, factors, chosen = self._posterior()
        covariances = _cholesky.covariances(factors)
        roots = np.array([prior.root for prior in self.learned.priors])
        shifts = covariances @ np.linalg.solve(roots, self.learned.mean_error)[chosen]
        return fits, roots[chosen] @ (covariances + shifts @ shifts.mT) @ roots[chosen].mT

    def _masses(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return each density's probabilities at increasing nodes, and the splines there."""
        rule = Quadrature(self.basis.rule.breaks, 16)
        splines = self.basis._splines(rule.nodes)
        offsets = self.basis.measure.log_pdf(rule.nodes) + np.log(rule.weights)
        return softmax(coefficients @ splines.T + offsets, axis=1), splines
