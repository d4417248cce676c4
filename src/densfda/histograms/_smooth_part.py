"""The part of a collection that a smooth density can describe."""

from __future__ import annotations

import copy
import warnings

import numpy as np
import pandas as pd

from .._utils import DataWarning, Floats, Mask, listing, number
from ._binning import bin_observations
from ._blocks import Stack, as_blocks
from ._histograms import Histograms

POINT_MASS = "A point mass"
_NEXT_TO_NOTHING = 1e-9


def smooth_part(
    histograms: Histograms,
    scale: str,
    fixed_ends: tuple[bool, bool] = (False, False),
    *,
    warn: bool = False,
) -> Histograms:
    """Leave out point masses, and extreme observations toward an end that the user did not fix."""
    if (raw := histograms._observations) is None:
        masses = point_masses(histograms)
        if masses is not None and warn:
            _warn_of_point_masses(histograms, *masses)
        return histograms if masses is None else _continuous(histograms, *masses)
    if not (extreme := raw.extremes(on_log_axis=scale == "log")).any():
        return histograms
    extreme &= ~np.where(raw.values < raw.values[extreme.argmin()], *fixed_ends)
    if not extreme.any():
        return histograms
    if warn:
        named = [
            f"{number(value)} in {histograms._name(row)!r}"
            for value, row in zip(raw.values[extreme][:3], raw.rows[extreme][:3], strict=True)
        ]
        more = f" and {extreme.sum() - 3:,} more" * bool(extreme.sum() > 3)
        warnings.warn(
            f"Extreme values were left out of the curves, but count in the statistics of their "
            f"own groups: {', '.join(named)}{more}. If they are codes, remove them (--na-values). "
            f"To fit them too, give a domain_range (--range) that holds them.",
            DataWarning,
            stacklevel=4,
        )
    return _with_observations(histograms, ~extreme)


def drawn_part(histograms: Histograms, scale: str) -> Histograms:
    """Return the smooth part, with raw observations counted in bars that show their bulk.

    The bars are even on the axis. A long tail gets one of its own, and cannot widen the others.
    """
    part = smooth_part(histograms, scale)
    if (raw := part._observations) is None:
        return part
    edges, on_log_axis = part._blocks[0].edges, scale == "log" and (raw.values > 0).any()
    bulk = np.quantile(raw.values[raw.values > 0] if on_log_axis else raw.values, [0.01, 0.99])
    spaced = np.geomspace if on_log_axis else np.linspace
    edges = np.union1d(spaced(bulk[0], bulk[1], len(edges)), edges[[0, -1]])
    return _with_stacks(part, [Stack(np.arange(raw.n_rows), raw.count(edges), edges)])


def point_masses(histograms: Histograms) -> tuple[Floats, Floats] | None:
    """Return the places and shares of any classes without width, padded with NaN and 0."""
    blocks = histograms._blocks
    if np.diff(np.concatenate([block.edges for block in blocks])).all():
        return None
    found = [np.flatnonzero(np.diff(block.edges) == 0) for block in blocks]
    if not (width := max(map(len, found))):
        return None
    places, shares = np.full((len(histograms), width), np.nan), np.zeros((len(histograms), width))
    for (rows, counts, edges), columns in zip(blocks, found, strict=True):
        own = counts[:, columns] / np.nansum(counts, axis=1, keepdims=True)
        if np.isnan(own).any():  # no curve can tell the share of a point mass
            typical = np.nan_to_num(pd.DataFrame(own).median().to_numpy()) * np.isnan(own)
            own = np.nan_to_num(own) * (1 - typical.sum(axis=1, keepdims=True)) + typical
        places[rows, : len(columns)], shares[rows, : len(columns)] = edges[columns], own
    return places, shares


def _warn_of_point_masses(histograms: Histograms, places: Floats, shares: Floats) -> None:
    hidden = [
        histograms._name(row)
        for rows, counts, edges in histograms._blocks
        for row in rows[np.isnan(counts[:, np.diff(edges) == 0]).any(axis=1)]
    ]
    if hidden:
        warnings.warn(
            f"The point mass of {listing(hidden, 3)} is suppressed. It was given the median share "
            f"of the other histograms with these classes, or 0 if none has one.",
            DataWarning,
            stacklevel=5,
        )
    if shares.any():
        at = ", ".join(map(number, np.unique(places[shares > 0])[:4]))
        warnings.warn(
            f"{POINT_MASS} at {at} holds up to {shares.sum(axis=1).max():.0%} of a histogram. The "
            f"curves and their analyses describe the other values; the statistics include it.",
            DataWarning,
            stacklevel=5,
        )


def _continuous(histograms: Histograms, places: Floats, shares: Floats) -> Histograms:
    """Return the histograms of the values that lie in no point mass."""
    stacks, rest = [], 1 - shares.sum(axis=1)
    totals = None if histograms._totals is None else np.full_like(histograms._totals, np.nan)
    for rows, counts, edges in histograms._blocks:
        wide = np.flatnonzero(np.diff(edges) > 0)
        counts = counts[:, wide]
        # Where the point masses hold everything, the curve is left to the prior.
        empty = ~(counts > 0).any(axis=1)
        counts[empty], rest[rows[empty]] = np.nansum(counts, axis=0) + 1, _NEXT_TO_NOTHING
        stacks.append(Stack(rows, counts, np.unique(edges)))
        if totals is not None and histograms._totals is not None:
            totals[rows[~empty], : len(wide)] = histograms._totals[rows[~empty]][:, wide]
    part = _with_stacks(histograms, stacks)
    part.sample_sizes, part._totals, part._margins = histograms.sample_sizes * rest, totals, None
    part.sample_sizes[np.isnan(part.sample_sizes) & (rest == _NEXT_TO_NOTHING)] = _NEXT_TO_NOTHING
    if histograms.means is not None:
        means = (histograms.means - np.nansum(places * shares, axis=1)) / rest
        part.means = np.where(rest == _NEXT_TO_NOTHING, np.nan, means)
    return part


def _with_observations(histograms: Histograms, kept: Mask) -> Histograms:
    """Count some of the observations again, in classes that end where values were left out."""
    raw, (lower, upper) = histograms._observations, histograms._blocks[0].edges[[0, -1]]
    assert raw is not None
    values, weights = raw.values[kept], None if raw.weights is None else raw.weights[kept]
    lower = lower if values.min() == raw.values.min() else values.min()
    upper = upper if values.max() == raw.values.max() else values.max()
    binned = bin_observations(values, raw.rows[kept], "sturges", weights, (lower, upper), None)
    part = _with_stacks(histograms, [Stack(np.arange(raw.n_rows), binned.counts, binned.edges)])
    part.sample_sizes, part._observations = binned.sample_sizes, binned.observations
    return part


def _with_stacks(histograms: Histograms, stacks: list[Stack]) -> Histograms:
    part = copy.copy(histograms)
    for cached in ("_by_row", "_places"):
        vars(part).pop(cached, None)
    part._blocks = as_blocks(stacks)
    return part
