"""Counts in other classes, and sums of histograms."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._utils import (
    MAX_CLASSES,
    DataWarning,
    Floats,
    Ints,
    check_aligned,
    class_label,
    encode_groups,
    listing,
    number,
)
from ..histograms import Histograms, around_circle
from ..smoothing import Smoother, check_histograms, check_smoother
from ..space import Cells, Densities, locate, unwound_cdf
from ._ungrouping import ungroup

#: A sum of histograms with different classes keeps at most so many of their edges, or as
#: many as the finest of them has. More would only repeat the fits' shapes.
_MOST_MERGED_EDGES = 101
#: Rounded percentages add up to 100 within this share.
_ROUNDING = 0.03
#: Totals add up, and so do the squares of margins of error.
_POWERS = {"totals": 1, "margins": 2}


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
        counts, totals = _split(histograms, limits[None], np.zeros(len(histograms), int), smoother)
        counts *= totals[:, None]
        notes += _suppression_notes(histograms)
    return _derived(
        histograms,
        notes,
        counts,
        limits,
        histograms._names,
        histograms.covariates.reset_index(drop=True),
        sample_sizes=histograms.sample_sizes,
        means=_means(histograms),
        **_class_values(histograms, limits[None], np.zeros(len(histograms), int)),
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
    covariates, notes = histograms.covariates.reset_index(drop=True), _suppression_notes(histograms)
    sizes = histograms.sample_sizes
    return _derived(
        histograms, notes, counts, limits, histograms._names, covariates, sample_sizes=sizes
    )


def merge(histograms: Histograms, by: Any, smoother: Smoother | None = None) -> Histograms:
    """Add histograms up by group, for :meth:`Histograms.merge`.

    ``by`` is a covariate's name, a list of such names, or a label for each histogram. Where
    classes differ within a group, or cells are suppressed, ``smoother`` splits or fills them.
    """
    groups, names = _groups(histograms, by)
    layouts, layout = _merged_edges(histograms, groups, len(names))
    counts, totals = _in_layouts(histograms, layouts, layout[groups], smoother)
    amounts, notes = _amounts(histograms, totals)
    sums = np.zeros((len(names), counts.shape[1]))
    np.add.at(sums, groups, counts * (amounts / totals)[:, None])

    group_totals = np.bincount(groups, amounts)
    weights = amounts / group_totals[groups]
    # Kish's size of a weighted sum, which for plain counts is the sum of the sizes.
    sizes = 1 / np.bincount(groups, weights**2 / histograms.sample_sizes)
    means = _means(histograms)
    means = None if means is None else np.bincount(groups, weights * means)
    by_class = {}
    for name, values in _class_values(histograms, layouts, layout[groups]).items():
        power, summed = _POWERS[name], np.zeros(sums.shape)
        np.add.at(summed, groups, (values * (amounts / totals)[:, None]) ** power)
        by_class[name] = summed ** (1 / power)
    covariates, varying = _common_covariates(histograms, groups)
    edges = [row[~np.isnan(row)] for row in layouts]

    def unpadded(values: Floats) -> list[Floats]:
        return [row[: len(edges[index]) - 1] for row, index in zip(values, layout, strict=True)]

    merged = _derived(
        histograms,
        notes + _suppression_notes(histograms),
        unpadded(sums),
        [edges[index] for index in layout],
        names,
        covariates,
        sample_sizes=np.where(np.isclose(sizes, group_totals, 1e-12, 0), group_totals, sizes),
        means=means,
        **{name: unpadded(values) for name, values in by_class.items()},
    )
    if varying:
        merged.notes += (f"Covariates that vary within a group are left out: {listing(varying)}.",)
    if (observations := histograms._observations) is not None:
        merged._observations = replace(
            observations, rows=groups[observations.rows], n_rows=len(names)
        )
    return merged


def _derived(source: Histograms, notes: list[str], *arguments: Any, **options: Any) -> Histograms:
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=3)
    return Histograms(
        *arguments,
        **options,
        period=source.period,
        label=source.label,
        notes=[*source.notes, *notes],
    )


def _means(histograms: Histograms) -> Floats | None:
    """Return the known means, with those that the totals give, which splitting would lose."""
    if histograms._totals is None:
        return histograms.means
    means = np.empty(len(histograms))
    for rows, counts, _ in histograms._blocks:
        sums = np.sum(histograms._totals[rows, : counts.shape[1]], axis=1, where=counts != 0)
        means[rows] = sums / counts.sum(axis=1)
    return means if histograms.means is None else np.where(np.isnan(means), histograms.means, means)


def _class_values(histograms: Histograms, layouts: Floats, layout: Ints) -> dict[str, Floats]:
    """Return any totals and margins between new edges; NaN in a class that cuts an old one."""
    found = {}
    for name, power in _POWERS.items():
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


def _suppression_notes(histograms: Histograms) -> list[str]:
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


def _split(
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


def _groups(histograms: Histograms, by: Any) -> tuple[Ints, list[str]]:
    covariates = histograms.covariates
    columns = [by] if isinstance(by, str) else by
    if isinstance(columns, list) and not columns:
        raise ValueError("by must name at least one covariate, or label each histogram.")
    if isinstance(columns, list) and all(isinstance(c, str) and c in covariates for c in columns):
        codes = [encode_groups(covariates[c], len(histograms), f"Covariate {c!r}") for c in columns]
        combinations, groups = np.unique([code for code, _ in codes], axis=1, return_inverse=True)
        names = [
            ", ".join(levels[i] for i, (_, levels) in zip(combination, codes, strict=True))
            for combination in combinations.T
        ]
        return groups.ravel(), names
    if isinstance(columns, list) and (isinstance(by, str) or len(by) != len(histograms)):
        unknown = [column for column in columns if column not in covariates]
        raise ValueError(
            f"There is no covariate {listing(unknown, 3)} to merge by, nor is that a label for "
            f"each histogram. The covariates are: {listing(list(covariates)) or 'none'}."
        )
    check_aligned(by, histograms._names, "by")
    return encode_groups(by, len(histograms), "by")


def _merged_edges(histograms: Histograms, groups: Ints, n_groups: int) -> tuple[Floats, Ints]:
    """Return the distinct rows of the groups' edges, padded with NaN, and each group's."""
    blocks = histograms._blocks
    members: list[list[int]] = [[] for _ in range(n_groups)]
    for index, block in enumerate(blocks):
        for group in np.unique(groups[block.rows]):
            members[group].append(index)
    layout, mixes = pd.factorize(pd.Series([tuple(indices) for indices in members]))
    rows = []
    for mix in mixes:
        own = [np.unique(blocks[i].edges, return_counts=True) for i in mix]
        edges, uses = np.unique(np.concatenate([x for x, _ in own]), return_counts=True)
        points = np.unique(np.concatenate([x[times > 1] for x, times in own]))
        most = max(_MOST_MERGED_EDGES, *(len(blocks[i].edges) for i in mix))
        kept = np.linspace(0, len(edges) - 1, min(most, len(edges))).round().astype(int)
        needed = np.append(edges[uses == len(mix)], points)
        rows.append(np.sort(np.append(np.union1d(edges[kept], needed), points)))
    width = max(map(len, rows))
    return np.array(
        [np.pad(row, (0, width - len(row)), constant_values=np.nan) for row in rows]
    ), layout


def _in_layouts(
    histograms: Histograms, layouts: Floats, layout: Ints, smoother: Smoother | None
) -> tuple[Floats, Floats]:
    """Return the counts between new edges, and their totals. Those that fit are copied."""
    counts = np.zeros((len(histograms), layouts.shape[1] - 1))
    copied = np.zeros(len(histograms), dtype=bool)
    for rows, old_counts, edges in histograms._blocks:
        if len(edges) <= layouts.shape[1]:
            padded = np.pad(edges, (0, layouts.shape[1] - len(edges)), constant_values=np.nan)
            same = np.isclose(layouts, padded, 0, 0, equal_nan=True).all(axis=1)[layout[rows]]
            same &= ~np.isnan(old_counts).any(axis=1)
            counts[rows[same], : len(edges) - 1], copied[rows[same]] = old_counts[same], True
    if not copied.all():
        shares, totals = _split(histograms, layouts, layout, smoother)
        counts[~copied] = (shares * totals[:, None])[~copied]
    return counts, counts.sum(axis=1)


def _amounts(histograms: Histograms, totals: Floats) -> tuple[Floats, list[str]]:
    """Return what each histogram adds to its group: its total, unless that is only 1 or 100."""
    sizes = histograms.sample_sizes
    are_shares = any(np.allclose(totals, whole, _ROUNDING, 0) for whole in (1, 100))
    if not are_shares or histograms._observations is not None or np.allclose(totals, sizes):
        return totals, []
    if np.isnan(sizes).any():
        return totals, [
            "The histograms hold shares of unknown totals, so each counts equally in its group. "
            "Give sample_sizes to weight them."
        ]
    return sizes, ["The histograms hold shares, and were weighted by their sample sizes."]


def _common_covariates(histograms: Histograms, groups: Ints) -> tuple[Any, list[Any]]:
    """Return the covariates that are constant within every group, and the names of the others."""
    table = histograms.covariates.reset_index(drop=True)
    constant = (table.groupby(groups).nunique(dropna=False) <= 1).all().to_numpy(dtype=bool)
    firsts = np.unique(groups, return_index=True)[1]
    return table.iloc[firsts, constant].reset_index(drop=True), list(table.columns[~constant])
