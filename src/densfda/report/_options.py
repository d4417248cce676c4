"""The options of an analysis, from the words that the command line uses."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._utils import Floats, Scale, listing
from ..histograms import Histograms
from ..smoothing import LeastSquaresSmoother, LikelihoodSmoother, Smoother
from ..space import Exponential, ReferenceLike, Window
from ._notes import note

_SMOOTHERS = {"likelihood": LikelihoodSmoother(n_jobs=-1), "least-squares": LeastSquaresSmoother()}
#: Classes grow geometrically if they span this factor, and their widths on a log axis vary
#: by at most this part of what they do on a linear one. Income brackets come to about a half.
_WIDE_SPAN, _MUCH_MORE_EVEN = 20, 1 / 3


def choose_smoother(
    smoother: str | Smoother, settings: Mapping[str, Any] | None = None, **parameters: Any
) -> Smoother:
    """Return a new smoother, with all the settings and those parameters that are not None."""
    if not isinstance(smoother, Smoother) and smoother not in _SMOOTHERS:
        raise ValueError(f"smoother must be one of {listing(list(_SMOOTHERS))}, not {smoother!r}.")
    chosen = clone(smoother if isinstance(smoother, Smoother) else _SMOOTHERS[smoother])
    if foreign := sorted(set(settings or {}) - set(chosen.get_params())):
        raise ValueError(
            f"{type(chosen).__name__} has no setting {listing(foreign)}. Leave that out, or use "
            f"the likelihood smoother."
        )
    given = {name: value for name, value in parameters.items() if value is not None}
    return chosen.set_params(**given, **(settings or {}))


def choose_scale(
    histograms: Histograms, domain_range: Any, reference: ReferenceLike = "mean"
) -> Scale:
    """Take a log axis for classes that grow geometrically, unless another option forbids it."""
    if not grows_geometrically(histograms):
        return "linear"
    lower = None if domain_range is None else domain_range[0]
    # Any other reference weighs the axis itself, and a log axis never reaches 0.
    follows_the_data = isinstance(reference, str) and reference in ("mean", "mixture")
    if (follows_the_data or isinstance(reference, Window)) and (lower is None or lower > 0):
        note(
            "The classes grow by a constant factor, so the axis is logarithmic. Set the scale "
            "to linear (--scale linear) to keep it in the data's units."
        )
        return "log"
    note(
        "The classes grow by a constant factor, so a log axis (--scale log) may suit better. "
        "It was not taken, since it would change what the reference or the range means."
    )
    return "linear"


def grows_geometrically(histograms: Histograms) -> bool:
    """Tell whether the classes of all histograms grow by a constant factor."""
    return all(_is_geometric(block.edges) for block in histograms._blocks)


def _is_geometric(edges: Floats) -> bool:
    positive = edges[np.isfinite(edges) & (edges > 0)]
    if edges[1] <= 0 or -np.inf < edges[0] < 0 or len(positive) < 4:
        return False
    linear, log = (np.std(np.log(np.diff(axis))) for axis in (positive, np.log(positive)))
    return bool(positive[-1] >= _WIDE_SPAN * positive[0] and log <= _MUCH_MORE_EVEN * linear)


def choose_reference(reference: ReferenceLike) -> ReferenceLike:
    """Read "exponential:RATE" and "window:LOW:HIGH", and check any other name."""
    names = ("lebesgue", "uniform", "mean", "mixture", "auto")
    if not isinstance(reference, str) or reference in names:
        return reference
    family, *numbers = reference.split(":")
    with suppress(ValueError):
        if family == "exponential" and len(numbers) == 1:
            return Exponential(float(numbers[0]))
        if family == "window" and len(numbers) == 2:
            return Window(*map(float, numbers))
    raise ValueError(
        f"The reference (--reference) must be lebesgue, uniform, mean, mixture, auto, "
        f"exponential:RATE with a number for RATE, or window:LOW:HIGH with LOW below HIGH, "
        f"not {reference!r}."
    )


def choose_groups(
    histograms: Histograms, group: str | None, flag: str = "--group"
) -> pd.Series[Any] | None:
    """Return the covariate named ``group``, by position, with blank labels as missing."""
    if group is None:
        return None
    covariates = histograms.covariates
    if group not in covariates:
        others = listing(list(covariates)) or "none, besides the names and the classes"
        raise ValueError(f"There is no column {group!r} to group by ({flag}). There are: {others}.")
    labels = covariates[group].reset_index(drop=True)
    return labels.mask(labels.astype(str).str.strip() == "")
