"""Pointwise intervals for densities and quantiles, by the delta method on the posterior."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit, softmax

from .._utils import Floats
from ..histograms import totals
from ..model import Fit, Table
from ..space import Quadrature, from_axis, log_stretch, take, to_axis, to_densities


def pdf_bands(fit: Fit, t: Floats, n_sd: float) -> list[Floats]:
    """Return lower and upper limits of the densities, which are normal on the log scale."""
    assert fit.model is not None
    basis, knots = fit.model.basis, np.array(fit.basis.knots)
    x = np.clip(to_axis(t, basis.scale), *basis.measure.domain)
    centres, at_x = knots[:-1] + np.diff(knots) / 2, basis._clr(x).T
    too_fine = np.broadcast_to(fit.model.population.approximation_sd, centres.shape)

    def limits(table: Table, covariances: Floats) -> list[Floats]:
        masses, splines = _masses(fit, table)
        variances = [
            np.vecdot((at_x - means) @ covariance, at_x - means)
            for means, covariance in zip(masses @ splines, covariances, strict=True)
        ]
        margins = n_sd * np.sqrt(np.maximum(variances, 0) + np.interp(x, centres, too_fine) ** 2)
        log_pdf = to_densities(take(fit.curves, table.rows)).logpdf(t)

        # In an empty tail the normal margin is vast, yet the count rules out much mass. So the
        # band rises by at most the class's height, with Agresti and Coull's observations added.
        edges = table.edges
        most = np.fmin((table.counts + n_sd**2 / 2) / totals(table.counts)[:, None], 1)
        midpoints = np.broadcast_to(edges[..., :-1] + np.diff(edges) / 2, most.shape)
        heights = zip(midpoints, np.log(most / np.diff(edges)), strict=True)
        log_heights = np.array([np.interp(x, *points) for points in heights])
        ceiling = np.logaddexp(log_pdf, log_heights - log_stretch(x, basis.scale))
        return [np.exp(log_pdf - margins), np.exp(np.minimum(log_pdf + margins, ceiling))]

    return fit.map_posteriors(limits)


def quantile_intervals(fit: Fit, levels: Floats, n_sd: float) -> list[Floats]:
    """Invert intervals for the logit of the cdf at each quantile, as Woodruff (1952) does."""

    def limits(table: Table, covariances: Floats) -> list[Floats]:
        masses, splines = _masses(fit, table)
        before = masses.cumsum(axis=1) - masses

        def cdf_limits(level: Floats) -> Floats:
            """Return the interval of each cdf where it has the given value, as (2, n)."""
            level = np.clip(level, 1e-12, 1 - 1e-12)
            gradients = (np.clip(level - before, 0, masses) - level * masses) @ splines
            variances = np.einsum("nj,njk,nk->n", gradients, covariances, gradients)[:, None]
            margins = n_sd * np.sqrt(np.maximum(variances, 0)) / level / (1 - level)
            return expit(logit(level) + margins * [-1, 1]).T

        densities = to_densities(take(fit.curves, table.rows))
        edges = np.broadcast_to(table.edges, (len(masses), table.edges.shape[-1]))
        distinct = np.unique(edges)
        at_edges = densities.cdf(from_axis(distinct, densities.scale))
        at_edges = np.take_along_axis(at_edges, np.searchsorted(distinct, edges), axis=1)
        bounds = np.empty((2, len(masses), len(levels)))
        for column, level in enumerate(levels):
            lower, upper = cdf_limits(np.array([[level]]))
            # However uncertain the shape inside a class, a quantile leaves it only if the
            # shares are uncertain too.
            inside = np.clip(np.sum(at_edges < level, axis=1), 1, at_edges.shape[1] - 1)[:, None]
            start, end = (np.take_along_axis(at_edges, inside + i, axis=1) for i in (-1, 0))
            lower = np.where(cdf_limits(start)[1] < level, np.maximum(lower, start[:, 0]), lower)
            upper = np.where(cdf_limits(end)[0] > level, np.minimum(upper, end[:, 0]), upper)
            bounds[..., column] = lower, upper
        return [densities._quantiles(side) for side in bounds]

    return fit.map_posteriors(limits)


def _masses(fit: Fit, table: Table) -> tuple[Floats, Floats]:
    """Return each density's probabilities at increasing nodes, and the splines there."""
    rule = Quadrature(fit.basis.rule.breaks, 16)
    log_heights = fit.basis._log_kernel(fit.curves.coefficients[table.rows], rule.nodes)
    return softmax(log_heights + np.log(rule.weights), axis=1), fit.basis._clr(rule.nodes).T
