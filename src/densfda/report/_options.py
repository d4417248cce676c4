"""The options of an analysis, from the words that the command line uses."""

from __future__ import annotations

from typing import Any

import pandas as pd
from sklearn.base import clone

from .._messages import listing
from ..histograms import Histograms
from ..smoothing._base import Smoother
from ..smoothing._least_squares import LeastSquaresSmoother
from ..smoothing._likelihood import LikelihoodSmoother
from ..space._references import Exponential, ReferenceLike

_SMOOTHERS = {"likelihood": LikelihoodSmoother(n_jobs=-1), "least-squares": LeastSquaresSmoother()}


def choose_smoother(smoother: str | Smoother, **parameters: Any) -> Smoother:
    """Return a new smoother, with those of the parameters that are given."""
    if not isinstance(smoother, Smoother) and smoother not in _SMOOTHERS:
        raise ValueError(f"smoother must be one of {listing(list(_SMOOTHERS))}, not {smoother!r}.")
    chosen = clone(smoother if isinstance(smoother, Smoother) else _SMOOTHERS[smoother])
    return chosen.set_params(**{k: value for k, value in parameters.items() if value is not None})


def choose_reference(reference: ReferenceLike) -> ReferenceLike:
    """Read "exponential:RATE", and check any other name."""
    names = ("lebesgue", "uniform", "mean", "mixture", "auto")
    if not isinstance(reference, str) or reference in names:
        return reference
    family, _, rate = reference.partition(":")
    try:
        if family == "exponential":
            return Exponential(float(rate))
    except ValueError:
        pass
    raise ValueError(
        f"The reference (--reference) must be lebesgue, uniform, mean, mixture, auto, or "
        f"exponential:RATE with a number for RATE, not {reference!r}."
    )


def choose_groups(histograms: Histograms, group: str | None) -> pd.Series[Any] | None:
    """Return the covariate named ``group``, by position, with blank labels as missing."""
    if group is None:
        return None
    covariates = histograms.covariates
    if group not in covariates:
        others = listing(list(covariates)) or "none, besides the names and the classes"
        raise ValueError(
            f"There is no column {group!r} to group by (--group). There are: {others}."
        )
    labels = covariates[group].reset_index(drop=True)
    return labels.mask(labels.astype(str).str.strip() == "")
