"""Rarefaction: subsampling counts until groups of histograms have like sample sizes.

The fit of a histogram with many empty classes is biased by an amount that depends on its sample
size, and the model does not describe that bias. Among rarefied histograms it is the same in
every group (Hurlbert, 1971; Weiss et al., 2017).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._utils import Floats, Ints
from ..histograms import positions_by_code, totals
from ..space import like
from ._fit import Fit


def rarefied(fit: Fit, groups: Ints, blocks: Ints, rng: np.random.Generator) -> Fit:
    """Fit subsampled counts under the same model, as far as a detection limit applies."""
    if fit.detection_limit is None:
        return fit
    whole, rows = fit.source or (fit, np.arange(len(fit)))
    assert whole.model is not None
    sizes, kept = np.empty(len(whole)), np.ones(len(whole))
    for table in whole.tables:
        sizes[table.rows] = totals(table.counts)
    order = rows[fit.order]
    targets = _matched_sizes(sizes[order], groups[fit.order], blocks[fit.order])
    kept[order] = (targets / sizes[order]) ** fit.detection_limit.strength
    if (np.round(kept * sizes) == np.round(sizes)).all():
        return fit

    tables, ranks = [], np.argsort(whole.order)
    for table in whole.tables:
        counts = table.counts.copy()
        for place in np.argsort(ranks[table.rows]):  # whatever the order of the rows
            counts[place] = _subsample(counts[place], kept[table.rows[place]], rng)
        tables.append(replace(table, counts=counts))
    posteriors = whole.model.posteriors(tables, fit.n_jobs)
    curves = like(whole.curves, whole.basis, posteriors.coefficients)
    return replace(whole, curves=curves, posteriors=posteriors, tables=tables).take(rows)


def _matched_sizes(sizes: Floats, groups: Ints, blocks: Ints) -> Floats:
    """Return for each histogram the least size that a group of its block has at the same rank."""
    targets = sizes.copy()
    for block in positions_by_code(blocks):
        by_size = block[np.argsort(sizes[block], kind="stable")]
        members = [by_size[groups[by_size] == group] for group in np.unique(groups[block])]
        levels = [(np.arange(len(rows)) + 0.5) / len(rows) for rows in members]
        everyone, own_levels = np.concatenate(members), np.concatenate(levels)
        for rows, at in zip(members, levels, strict=True):
            quantiles = np.interp(own_levels, at, sizes[rows])
            targets[everyone] = np.minimum(targets[everyone], quantiles)
    return targets


def _subsample(counts: Floats, share: float, rng: np.random.Generator) -> Floats:
    """Draw a share of the observations without replacement. Suppressed cells stay unknown."""
    # Effective counts need not be whole numbers, so their cumulative sums are rounded.
    whole = np.diff(np.round(np.nancumsum(counts)), prepend=0).astype(int)
    size = max(round(share * whole.sum()), 1)
    if size >= whole.sum():
        return counts
    return np.where(np.isnan(counts), np.nan, rng.multivariate_hypergeometric(whole, size))
