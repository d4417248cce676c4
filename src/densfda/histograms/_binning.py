"""From raw observations to counts by group and class."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils import (
    MAX_CELLS,
    MAX_CLASSES,
    Floats,
    Interval,
    as_pandas,
    check_column,
    encode_groups,
    listing,
    number,
)
from ._blocks import as_floats
from ._observations import Observations

#: Under this rule the classes are only a view, and the observations are kept beside them.
_DEFAULT_RULE = "sturges"
#: The rules for which a group's size alone sets its number of classes.
_RULES_OF_SIZE: dict[str, Callable[[Any], Any]] = {
    "sturges": lambda n: np.log2(n) + 1,
    "rice": lambda n: 2 * np.cbrt(n),
    "sqrt": np.sqrt,
}
_RULES_OF_SPREAD = ("fd", "scott", "auto", "doane", "stone")


class Binned(NamedTuple):
    """The parts of a ``Histograms``."""

    counts: Floats
    edges: Floats
    names: list[str]
    sample_sizes: Floats
    notes: list[str]
    observations: Observations | None  #: None where the user chose the classes


def bin_observations(
    values: ArrayLike,
    by: ArrayLike,
    bins: str | int | ArrayLike,
    weights: ArrayLike | None,
    domain_range: Interval | None,
    trim: float | Interval | None,
) -> Binned:
    """Do the work of ``Histograms.from_samples``."""
    _check_same_index(values=values, by=by, weights=weights)
    (values, by, weights), notes = _without_masked(values, by, weights)
    x = _finite("values", values)
    groups, names = encode_groups(by, len(x), "by")
    w = None if weights is None else _finite("weights", weights)
    if w is not None and (len(w) != len(x) or (w < 0).any()):
        raise ValueError("weights must hold a number for each value, none negative.")

    extent = x.min(), x.max()
    if domain_range is not None:
        domain_range = tuple(as_floats("domain_range", domain_range).tolist())
    if np.ndim(bins):
        edges = as_floats("bins", bins)
        if domain_range is not None or trim is not None:
            raise ValueError("Edges fix the range: leave out domain_range and trim.")
        lower, upper = edges.min(), edges.max()
    else:
        lower, upper = _range(x, w, extent if domain_range is None else domain_range, trim)
    if extent[0] < lower or extent[1] > upper:
        kept = (lower <= x) & (x <= upper)
        notes.append(
            f"{np.sum(~kept):,} of {len(x):,} observations lie outside "
            f"{number(lower)} to {number(upper)} and are left out."
        )
        x, groups, w = x[kept], groups[kept], None if w is None else w[kept]
    observations = Observations(x, groups, w, len(names))

    n_classes = len(edges) - 1 if np.ndim(bins) else _n_classes(observations, bins, (lower, upper))
    if n_classes * len(names) > MAX_CELLS:
        raise ValueError(
            f"{len(names):,} groups in {n_classes:,} classes are more than the limit of "
            f"{MAX_CELLS:,} cells. Give fewer bins."
        )
    if np.ndim(bins):
        counts = observations.count(np.sort(edges))
    else:
        edges = np.linspace(lower, upper, n_classes + 1)
        counts = observations.count(edges)
    sizes = counts.sum(axis=1)
    if w is not None:
        with np.errstate(invalid="ignore"):  # Histograms refuses an empty group by name
            sizes = sizes**2 / np.bincount(groups, w**2, len(names))
    by_default = isinstance(bins, str) and bins == _DEFAULT_RULE
    return Binned(counts, edges, names, sizes, notes, observations if by_default else None)


def sectors(values: Floats, period: float, bins: object) -> Floats:
    """Return the edges of equal sectors: ``bins`` of them if that is a number, or else 24.

    The edges lie between rounded values, of which up to 72 around the circle get a sector each.
    """
    distinct = np.unique((values % period).round(9))
    step = np.diff(distinct, append=distinct[0] + period).min()
    n_steps = round(period / step) if step > period / MAX_CLASSES else 0
    is_rounded = n_steps >= 4 and np.isclose(n_steps * step, period)
    if isinstance(bins, str):
        bins = n_steps if is_rounded and n_steps <= 72 else 24
    start = distinct[0] % step - step / 2 if is_rounded else 0
    return start + np.linspace(0, period, _checked_number(bins) + 1)


def _check_same_index(**columns: object) -> None:
    """Refuse Series that pandas would pair by label, since here they go by position."""
    indexes = [(name, x.index) for name, x in columns.items() if isinstance(x, pd.Series)]
    for name, index in indexes[1:]:
        first, own = indexes[0]
        if not index.equals(own):
            raise ValueError(
                f"{first} and {name} have different indexes, so their rows may not belong "
                f"together. Align them, as with {name}.loc[{first}.index], or pass arrays to pair "
                f"them by position."
            )


def _without_masked(*columns: Any) -> tuple[list[Any], list[str]]:
    """Leave out each observation whose value, group or weight is masked."""
    masks = [np.ma.getmaskarray(x) for x in columns if np.ma.is_masked(x)]
    if not masks:
        return list(columns), []
    for name, column in zip(("values", "by", "weights"), columns, strict=True):
        if column is not None:
            check_column(column, len(masks[0]), name)
    kept = ~np.any(masks, axis=0)
    note = f"{np.sum(~kept):,} of {len(kept):,} observations are masked, and are left out."
    plain = (x.data if np.ma.isMaskedArray(x) else as_pandas(x) for x in columns)
    return [None if x is None else pd.Series(x)[kept] for x in plain], [note]


def _finite(argument: str, values: ArrayLike) -> Floats:
    array = as_floats(argument, values)  # a copy, since it may be kept
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{argument} must be one column of numbers.")
    if not np.isfinite(array).all():
        bad = np.flatnonzero(~np.isfinite(array))
        raise ValueError(
            f"{argument} has {bad.size:,} missing or infinite entries, the first at "
            f"position {bad[0]}. Remove those observations."
        )
    return array


def _range(
    x: Floats, w: Floats | None, limits: Interval, trim: float | Interval | None
) -> Interval:
    lower, upper = limits
    if trim is not None:
        levels = np.array([0, trim] if np.ndim(trim) == 0 else trim, dtype=float)
        if levels.shape != (2,) or not 0 <= levels[0] < levels[1] <= 1:
            raise ValueError(
                f"trim must be a quantile such as 0.99, or a pair such as "
                f"(0.01, 0.99), not {trim!r}."
            )
        if w is None or np.ptp(w) == 0:
            low, high = np.quantile(x, levels)
        else:
            low, high = np.quantile(x, levels, weights=w, method="inverted_cdf")
        lower = max(lower, low) if levels[0] > 0 else lower
        upper = min(upper, high) if levels[1] < 1 else upper
    if not -np.inf < lower < upper < np.inf:
        raise ValueError(
            f"The classes would run from {number(lower)} to {number(upper)}. "
            f"Give a finite, increasing domain_range."
        )
    return lower, upper


def _checked_number(bins: object) -> int:
    if not isinstance(bins, int | np.integer) or not 1 <= bins <= MAX_CLASSES:
        raise ValueError(f"bins must give between 1 and {MAX_CLASSES:,} classes, not {bins!r}.")
    return int(bins)


def _n_classes(observations: Observations, bins: object, limits: Interval) -> int:
    """Apply a rule to each group, since it is their size that the classes must suit."""
    if not isinstance(bins, str):
        return _checked_number(bins)
    if bins in _RULES_OF_SIZE:
        sizes = np.bincount(observations.rows)
        wanted = list(np.ceil(_RULES_OF_SIZE[bins](sizes[sizes > 0])))
    elif bins in _RULES_OF_SPREAD:
        samples = pd.Series(observations.values).groupby(observations.rows)
        wanted = [_classes_by_spread(np.asarray(x, float), bins, limits) for _, x in samples]
    else:
        rules = listing([*_RULES_OF_SIZE, *_RULES_OF_SPREAD])
        raise ValueError(f"bins must be a number, a list of edges or one of {rules}, not {bins!r}.")
    n_classes = float(np.mean(wanted or [1]))
    if not n_classes < MAX_CLASSES + 0.5:
        raise ValueError(
            f"The rule {bins!r} asks for {n_classes:.3g} classes from {number(limits[0])} to "
            f"{number(limits[1])}, more than the limit of {MAX_CLASSES:,}. Look for extreme values "
            f"at those ends, or give bins (--bins) as a number of classes or as edges."
        )
    return round(n_classes)


def _classes_by_spread(sample: Floats, rule: str, limits: Interval) -> float:
    """Return what NumPy's rule does, without allocating the edges, which may be very many."""
    n, spread = len(sample), np.ptp(sample)
    if rule == "doane":  # it sets a number of classes, whatever the range
        return len(np.histogram_bin_edges(sample, rule)) - 1
    if rule == "stone":
        width = spread / (len(np.histogram_bin_edges(sample, rule)) - 1)
    elif rule == "scott":
        width = np.cbrt(24 * math.sqrt(math.pi) / n) * sample.std()
    else:
        width = 2 * np.ptp(np.quantile(sample, [0.25, 0.75])) / np.cbrt(n)
    if rule == "auto":
        width = min(max(width, spread / math.sqrt(n) / 2), spread / (math.log2(n) + 1))
    return np.ceil((limits[1] - limits[0]) / width) if width else 1
