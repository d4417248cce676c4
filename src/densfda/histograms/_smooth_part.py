"""The part of a collection that a smooth density can describe."""

from __future__ import annotations

import copy
import warnings

import numpy as np

from .._utils import DataWarning, Mask, number
from ._binning import bin_observations
from ._blocks import Stack, as_blocks
from ._histograms import Histograms


def smooth_part(
    histograms: Histograms,
    scale: str,
    fixed_ends: tuple[bool, bool] = (False, False),
    *,
    warn: bool = False,
) -> Histograms:
    """Leave out extreme observations, except toward an end of the domain that the user fixed."""
    raw = histograms._observations
    if raw is None or not (extreme := raw.extremes(on_log_axis=scale == "log")).any():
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
