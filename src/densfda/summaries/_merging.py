"""Sums of histograms, by group."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._utils import (
    Floats,
    Ints,
    check_aligned,
    encode_groups,
    listing,
)
from ..histograms import Histograms
from ..smoothing import Smoother
from ._regrouping import POWERS, class_values, derived, known_means, split, suppression_notes

#: A sum of histograms with different classes keeps at most so many of their edges, or as
#: many as the finest of them has. More would only repeat the fits' shapes.
_MOST_MERGED_EDGES = 101
#: Rounded percentages add up to 100 within this share.
_ROUNDING = 0.03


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
    means = known_means(histograms)
    means = None if means is None else np.bincount(groups, weights * means)
    by_class = {}
    for name, values in class_values(histograms, layouts, layout[groups]).items():
        power, summed = POWERS[name], np.zeros(sums.shape)
        np.add.at(summed, groups, (values * (amounts / totals)[:, None]) ** power)
        by_class[name] = summed ** (1 / power)
    covariates, varying = _common_covariates(histograms, groups)
    edges = [row[~np.isnan(row)] for row in layouts]

    def unpadded(values: Floats) -> list[Floats]:
        return [row[: len(edges[index]) - 1] for row, index in zip(values, layout, strict=True)]

    merged = derived(
        histograms,
        notes + suppression_notes(histograms),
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
        shares, totals = split(histograms, layouts, layout, smoother)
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
