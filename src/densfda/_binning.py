"""From raw observations to counts by group and class."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._columns import encode_groups
from ._limits import MAX_CLASSES
from ._messages import number
from ._observations import Observations
from ._typing import Floats, Interval, Ints


#: Under this rule the classes are only a view, and the observations are kept beside them.
_DEFAULT_RULE = "sturges"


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
    x = _finite("values", values)
    groups, names = encode_groups(by, len(x), "by")
    w = np.ones(len(x)) if weights is None else _finite("weights", weights)
    if len(w) != len(x) or (w < 0).any():
        raise ValueError("weights must hold a number for each value, none negative.")

    if np.ndim(bins):
        edges = np.asarray(bins, dtype=float)
        if domain_range is not None or trim is not None:
            raise ValueError("Edges fix the range: leave out domain_range and trim.")
        lower, upper = edges.min(), edges.max()
    else:
        lower, upper = _range(x, w, domain_range, trim)
    kept = (lower <= x) & (x <= upper)
    notes = []
    if not kept.all():
        notes.append(
            f"{np.sum(~kept):,} of {len(x):,} observations lie outside "
            f"{number(lower)} to {number(upper)} and are left out."
        )
    x, groups, w = x[kept], groups[kept], w[kept]
    observations = Observations(x, groups, None if weights is None else w, len(names))
    if not np.ndim(bins):
        n_classes = _count_classes(x, groups, bins, (lower, upper))
        edges = np.linspace(lower, upper, n_classes + 1)

    counts = observations.count(np.sort(edges))
    with np.errstate(invalid="ignore"):  # Histograms refuses an empty group by name
        kish_sizes = counts.sum(axis=1) ** 2 / np.bincount(groups, w**2, len(names))
    by_default = isinstance(bins, str) and bins == _DEFAULT_RULE
    return Binned(counts, edges, names, kish_sizes, notes, observations if by_default else None)


def _finite(argument: str, values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{argument} must be one column of numbers.")
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        raise ValueError(
            f"{argument} has {bad.size:,} missing or infinite entries, the first at "
            f"position {bad[0]}. Remove those observations."
        )
    return array


def _range(
    x: Floats, w: Floats, domain_range: Interval | None, trim: float | Interval | None
) -> Interval:
    lower, upper = (x.min(), x.max()) if domain_range is None else domain_range
    if trim is not None:
        levels = np.array([0, trim] if np.ndim(trim) == 0 else trim, dtype=float)
        if levels.shape != (2,) or not 0 <= levels[0] < levels[1] <= 1:
            raise ValueError(
                f"trim must be a quantile such as 0.99, or a pair such as "
                f"(0.01, 0.99), not {trim!r}."
            )
        if np.ptp(w) == 0:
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


def _count_classes(x: Floats, groups: Ints, bins: object, limits: Interval) -> int:
    """Apply a rule to each group, since it is their size that the classes must suit."""
    if isinstance(bins, str):
        wanted = [
            _classes_by_rule(np.asarray(sample, float), bins, limits)
            for _, sample in pd.Series(x).groupby(groups)
        ]
        bins = round(float(np.mean(wanted or [1])))
    if not isinstance(bins, int | np.integer) or not 1 <= bins <= MAX_CLASSES:
        raise ValueError(f"bins must give between 1 and {MAX_CLASSES:,} classes, not {bins!r}.")
    return int(bins)


def _classes_by_rule(sample: Floats, rule: str, limits: Interval) -> int:
    # These rules set a number of classes. NumPy would turn it into a width by the
    # group's own range, and so give a narrow group far too many.
    by_size = rule in ("sturges", "rice", "sqrt", "doane")
    return len(np.histogram_bin_edges(sample, rule, None if by_size else limits)) - 1
