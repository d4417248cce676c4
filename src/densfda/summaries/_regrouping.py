"""Counts in other classes."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._utils import (
    MAX_CLASSES,
    DataWarning,
    Floats,
    Ints,
    class_label,
    number,
)
from ..histograms import Histograms, around_circle
from ..smoothing import Smoother, check_histograms, check_smoother
from ..space import Cells, Densities, locate, unwound_cdf
from ._ungrouping import ungroup

#: Totals add up, and so do the squares of margins of error.
POWERS = {"totals": 1, "margins": 2}


def regroup(
    histograms: Histograms, edges: ArrayLike, smoother: Smoother | None = None
) -> Histograms:
    """Return the counts in other classes, such as single years from five-year groups.

    Each old class is split as :func:`ungroup` splits it, so it keeps its total. Classes that
    are only joined need no fit, and raw observations are counted again. A suppressed cell
    gets the count that the fit expects. Sample sizes, means and covariates stay, and so do
    the totals and margins of classes that are kept or joined.

    Parameters
    ----------
    histograms : Histograms
    edges : array of shape (classes + 1,)
        Increasing, and covering every class that holds anything. The first may be ``-inf``
        and the last ``inf``. If they end within an open class, it is closed there. A point
        mass joins the class that starts at it, unless its edge is given twice.
    smoother : smoother, optional
        As in :func:`ungroup`.

    Examples
    --------
    >>> from densfda import Histograms
    >>> h = regroup(Histograms([[50, 120, 80, 10]], [0, 5, 10, 15, 20]), range(21))
    >>> h.counts.shape, h.counts[0, 5:10].sum().round(9)
    ((1, 20), np.float64(120.0))
    """
    check_histograms(histograms)
    if histograms.period is not None:
        return _regroup_circle(histograms, edges, smoother)
    limits = _checked_edges(edges)
    closures, notes = _closures(histograms, limits)
    if histograms._observations is not None:
        counts = histograms._observations.count(limits)
    elif _only_joins(histograms, limits):
        counts = np.empty((len(histograms), len(limits) - 1))
        for rows, old_counts, old_edges in histograms._blocks:
            counts[rows] = _joined(old_counts, old_edges, limits)
    else:
        smoother = _closed(check_smoother(smoother), closures)
        counts, totals = split(histograms, limits[None], np.zeros(len(histograms), int), smoother)
        counts *= totals[:, None]
        notes += suppression_notes(histograms)
    return derived(
        histograms,
        notes,
        counts,
        limits,
        histograms._names,
        histograms.covariates.reset_index(drop=True),
        sample_sizes=histograms.sample_sizes,
        means=known_means(histograms),
        **class_values(histograms, limits[None], np.zeros(len(histograms), int)),
    )


def _regroup_circle(
    histograms: Histograms, edges: ArrayLike, smoother: Smoother | None
) -> Histograms:
    """Count in other sectors, which may start anywhere."""
    period = histograms.period or 0
    limits = _checked_edges(around_circle(np.array(edges, dtype=float, ndmin=1), period))
    densities = ungroup(histograms, smoother)
    unwound = densities._collect(lambda _, cells: unwound_cdf(cells, limits[None], period))
    counts = np.diff(unwound).clip(0) * _totals(histograms, densities)[:, None]
    covariates, notes = histograms.covariates.reset_index(drop=True), suppression_notes(histograms)
    sizes = histograms.sample_sizes
    return derived(
        histograms, notes, counts, limits, histograms._names, covariates, sample_sizes=sizes
    )


def derived(source: Histograms, notes: list[str], *arguments: Any, **options: Any) -> Histograms:
    """Return new histograms with the source's axis, label and notes, and warn of further notes."""
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=3)
    return Histograms(
        *arguments,
        **options,
        period=source.period,
        label=source.label,
        notes=[*source.notes, *notes],
    )


def known_means(histograms: Histograms) -> Floats | None:
    """Return the known means, with those that the totals give, which splitting would lose."""
    if histograms._totals is None:
        return histograms.means
    means = np.empty(len(histograms))
    for rows, counts, _ in histograms._blocks:
        sums = np.sum(histograms._totals[rows, : counts.shape[1]], axis=1, where=counts != 0)
        means[rows] = sums / counts.sum(axis=1)
    return means if histograms.means is None else np.where(np.isnan(means), histograms.means, means)


def class_values(histograms: Histograms, layouts: Floats, layout: Ints) -> dict[str, Floats]:
    """Return any totals and margins between new edges; NaN in a class that cuts an old one."""
    found = {}
    for name, power in POWERS.items():
        if (values := getattr(histograms, f"_{name}")) is None:
            continue
        found[name] = np.full((len(histograms), layouts.shape[1] - 1), np.nan)
        for rows, counts, edges in histograms._blocks:
            own = values[rows, : counts.shape[1]] ** power
            own[np.isnan(own) & (counts == 0)] = 0
            for index in np.unique(layout[rows]):
                members, limits = layout[rows] == index, layouts[index][~np.isnan(layouts[index])]
                cuts = ~np.isin(limits.clip(edges[0], edges[-1]), edges)
                cuts[[0, -1]] = False
                joined = np.where(
                    cuts[:-1] | cuts[1:], np.nan, _joined(own[members], edges, limits)
                )
                found[name][rows[members], : len(limits) - 1] = joined ** (1 / power)
    return found


def _checked_edges(edges: ArrayLike) -> Floats:
    limits = np.array(edges, dtype=float)
    if limits.ndim != 1 or len(limits) < 2 or not (limits[:-1] <= limits[1:]).all():
        raise ValueError("The new edges must be two or more increasing numbers.")
    if limits[0] == limits[-1] or (limits[:-2] == limits[2:]).any():
        raise ValueError("The new edges must be increasing, and only a point mass repeats one.")
    if len(limits) > MAX_CLASSES + 1:
        raise ValueError(f"{len(limits) - 1:,} classes are more than the limit of {MAX_CLASSES:,}.")
    return limits


def _closures(histograms: Histograms, limits: Floats) -> tuple[list[float | None], list[str]]:
    """Refuse edges that would lose anything, and return where they close open classes."""
    closures: list[float | None] = [None, None]
    for rows, counts, edges in histograms._blocks:
        covered = np.clip(edges, limits[0], limits[-1])
        cut = np.isfinite(edges) & ~np.isclose(covered, edges, 1e-12, 0)
        lost = (counts != 0) & (
            cut[:-1] | cut[1:] | ((covered[:-1] == covered[1:]) & (np.diff(edges) > 0))
        )
        for row, column in np.argwhere(lost)[:1]:
            raise ValueError(
                f"Histogram {histograms._name(rows[row])!r} has observations in class "
                f"{class_label(*edges[column : column + 2])}, which the new edges, from "
                f"{number(limits[0])} to {number(limits[-1])}, do not cover. Extend them; the "
                f"first may be -inf and the last inf."
            )
        for end in (0, -1):
            if np.isinf(edges[end]) and np.isfinite(limits[end]) and counts[:, end].any():
                closures[end] = limits[end]
    notes = [
        f"The {side} class is open, and was closed at {number(limit)}, where the new edges end."
        for side, limit in zip(("lowest", "highest"), closures, strict=True)
        if limit is not None
    ]
    return closures, notes


def _closed(smoother: Smoother, closures: list[float | None]) -> Smoother:
    """Return the smoother with its domain ending at the closures, unless the user fixed it."""
    if smoother.__sklearn_is_fitted__() or smoother.knots is not None:
        return smoother
    given = (None, None) if smoother.domain_range is None else np.ravel(smoother.domain_range)
    ends = [closure if end is None else end for end, closure in zip(given, closures, strict=True)]
    if smoother.scale == "log" and closures[0] is not None and closures[0] <= 0:
        ends[0] = given[0]  # a log axis never reaches 0
    return clone(smoother).set_params(domain_range=tuple(ends))


def _is_suppressed(histograms: Histograms) -> bool:
    return any(np.isnan(block.counts).any() for block in histograms._blocks)


def suppression_notes(histograms: Histograms) -> list[str]:
    """Return the note that suppressed cells were filled, if there are any."""
    note = "Suppressed cells were given the counts that the fit expects."
    return [note] if _is_suppressed(histograms) else []


def _only_joins(histograms: Histograms, limits: Floats) -> bool:
    return not _is_suppressed(histograms) and all(
        np.isin(limits[1:-1].clip(edges[0], edges[-1]), edges).all()
        for _, _, edges in histograms._blocks
    )


def _joined(counts: Floats, edges: Floats, limits: Floats) -> Floats:
    joined = np.zeros((len(limits) - 1, len(counts)))
    columns = np.searchsorted(limits[1:-1], edges[:-1], side="right")
    # A point mass stays one if the new edges have its place twice.
    columns -= (np.diff(edges) == 0) & (columns > 0) & (limits[columns - 1] == edges[:-1])
    np.add.at(joined, columns, counts.T)
    return joined.T


def split(
    histograms: Histograms, layouts: Floats, layout: Ints, smoother: Smoother | None
) -> tuple[Floats, Floats]:
    """Return each histogram's shares between its row of ``layouts``, and its total."""
    densities = ungroup(histograms, smoother)
    x = locate(np.fmax.accumulate(layouts, axis=1), densities.scale)

    def shares_of(rows: Ints, cells: Cells) -> Floats:
        return _shares_between(cells, x[layout[rows]])

    shares = densities._collect(shares_of, x.shape[1])
    for row in np.flatnonzero(shares.sum(axis=1) < 1 - 1e-9)[:1]:
        raise ValueError(
            f"The new edges do not cover the fit of histogram {histograms._name(row)!r}. End them "
            f"with -inf or inf, or give the smoother a domain_range (--range) within them."
        )
    return shares, _totals(histograms, densities)


def _totals(histograms: Histograms, densities: Densities) -> Floats:
    """Return the sum of each histogram, with what the fit expects in suppressed cells."""
    totals = np.empty(len(histograms))
    for rows, counts, edges in histograms._blocks:
        totals[rows] = np.nansum(counts, axis=1)
        if (hidden := np.isnan(counts).any(axis=1)).any():
            fitted = _shares_in(densities[rows[hidden]], edges)
            totals[rows[hidden]] /= np.sum(fitted, axis=1, where=~np.isnan(counts[hidden]))
    return totals


def _shares_in(densities: Densities, edges: Floats) -> Floats:
    x = locate(edges, densities.scale)[None]
    return densities._collect(lambda _, cells: _shares_between(cells, x), x.size)


def _shares_between(cells: Cells, x: Floats) -> Floats:
    """Take differences from the nearer end, which keeps the digits of a thin tail."""
    below, above = cells.cdf(x, strictly=True), cells.sf(x, strictly=False)
    # The last edge, and one that comes again, take in a point mass there.
    closing = np.pad(x[:, 1:] == x[:, :-1], ((0, 0), (1, 0)))
    closing[:, -1] = True
    columns = closing.any(axis=0)
    for shares, closed in ((below, cells.cdf), (above, cells.sf)):
        shares[:, columns] = np.where(
            closing[:, columns], closed(x[:, columns]), shares[:, columns]
        )
    below, above = np.maximum.accumulate(below, axis=1), np.minimum.accumulate(above, axis=1)
    return np.where(below[:, 1:] <= 0.5, np.diff(below), above[:, :-1] - above[:, 1:])
