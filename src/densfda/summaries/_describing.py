"""A table of statistics, with a row for each distribution."""

from __future__ import annotations

import warnings
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skfda.representation.basis import FDataBasis

from .._utils import DataWarning, Floats, Seed, check_confidence, listing, serial_blas
from ..histograms import Histograms, Observations
from ..smoothing import LikelihoodSmoother, Smoother, check_smoother
from ..space import Densities, as_densities, check_points, check_positive_means
from ._discrete import Discrete
from ._intervals import Intervals
from ._statistics import Statistics, check_shares
from ._ungrouping import fit_shapes, keep_shares

_DEFAULT_TOP = (0.1,)


def describe(
    X: Histograms | FDataBasis | Densities,
    smoother: Smoother | None = None,
    confidence: float | None = None,
    *,
    quantiles: ArrayLike = (0.25, 0.75),
    below: ArrayLike = (),
    top: ArrayLike | None = None,
    random_state: Seed = 0,
) -> pd.DataFrame:
    """Return the mean, median, Gini coefficient and more of each distribution.

    Parameters
    ----------
    X : Histograms, FDataBasis or Densities
        For histograms, each class keeps its observed share, as in :func:`ungroup`.
        Raw observations give theirs, and curves the smoothed ones.
    smoother : smoother, optional
        For histograms, as in :func:`ungroup`.
    confidence : float, optional
        For histograms, the level of an interval for each statistic of the population. It
        takes them for simple random samples of their ``sample_sizes``.
    quantiles : sequence of float, default=(0.25, 0.75)
        Levels, for the columns ``q25`` and ``q75``.
    below : sequence of float, optional
        Thresholds. For 500, the column ``below_500`` has the share of the values under it.
    top : sequence of float, optional
        For 0.01, the column ``top_1`` has the share of the total that the highest 1% hold.
        By default 0.1, if the means are positive.
    random_state : int or generator, default=0
        Accepted for programs written for 0.2.0. Intervals no longer involve random draws.

    Returns
    -------
    DataFrame
        Indexed by name: ``mean``, ``std``, ``skewness``, ``mode``, ``median`` and what was
        asked for. A variable with positive means also gets ``gini``. A log axis adds
        ``geometric_mean``, ``geometric_std``, ``geometric_mode``, ``D10``, ``D50`` and
        ``D90``. With ``confidence``, ``median`` is followed by ``median_lower`` and
        ``median_upper``, and so on. A circular axis has the circular ``mean``, ``std``,
        ``resultant_length``, ``mode`` and ``median``, whose limits may lie outside the turn.

    Examples
    --------
    >>> from densfda import datasets
    >>> table = describe(datasets.load_italy_income(), below=[10])
    >>> list(table.columns)
    ['mean', 'std', 'skewness', 'mode', 'median', 'q25', 'q75', 'below_10', 'gini', 'top_10']
    """
    wanted = Statistics(
        check_shares(quantiles, "quantiles"),
        check_points(below),
        check_shares(_DEFAULT_TOP if top is None else top, "top"),
    )
    period = X.period if isinstance(X, Histograms) else as_densities(X)._period
    if period and (top is not None or wanted.below.size or [*wanted.quantiles] != [0.25, 0.75]):
        raise ValueError(
            "quantiles, below and top have no meaning on a circular axis, which has no origin. "
            "For the shares of some sectors, use regroup."
        )
    wanted = replace(wanted, period=period)
    if not isinstance(X, Histograms):
        if smoother is not None or confidence is not None:
            raise ValueError(
                "smoother and confidence need Histograms, since curves do not tell how many "
                "observations are behind them."
            )
        return _table(as_densities(X), wanted, None, insist=top is not None)

    if confidence is not None:
        _check_intervals(check_smoother(smoother), confidence)
    fit = fit_shapes(X, smoother)
    densities = keep_shares(fit, X)
    table = _table(densities, wanted, X._observations, insist=top is not None)
    if confidence is None:
        return table
    assert fit.model is not None
    sizes = fit.model.preparation.dispersion.effective_sizes(X.sample_sizes)
    _warn_of_unknown_sizes(X, sizes)
    estimates = {name: table[name].to_numpy() for name in table.columns}
    intervals = Intervals(X, densities, wanted, sizes, estimates, confidence)
    return _with_limits(table, intervals.limits(fit).swapaxes(0, 1))


def describe_ungrouped(densities: Densities, histograms: Histograms) -> pd.DataFrame:
    """Return what :func:`describe` gives by default, for histograms that are fitted already."""
    wanted = Statistics(
        np.array([0.25, 0.75]), np.empty(0), np.array(_DEFAULT_TOP), histograms.period
    )
    return _table(densities, wanted, histograms._observations, insist=False)


def _table(
    densities: Densities, statistics: Statistics, raw: Observations | None, *, insist: bool
) -> pd.DataFrame:
    """Compute the statistics, with those of inequality if they apply to all or one insists."""
    columns: dict[str, Floats] = defaultdict(lambda: np.empty(len(densities)))
    with serial_blas():
        for rows, cells, fitted in densities._cells(
            len(statistics.quantiles) + len(statistics.below)
        ):
            parts = [(slice(None), cells)] if raw is None else Discrete.batches(raw, rows)
            for members, part in parts:
                smooth = fitted if raw is None else fitted.take(np.arange(len(rows))[members])
                for name, values in statistics(part, smooth).items():
                    columns[name][rows[members]] = values
    table = pd.DataFrame(columns, pd.Index(densities.names, name="name"), copy=False)
    if statistics.period is not None:
        return table
    positive = ~np.isnan(columns["gini"]) | (columns["mean"] == np.inf)
    seldom_negative = densities.domain_range[0] >= 0 or (columns["median"] > 0).all()
    if insist or (positive.any() and seldom_negative):
        check_positive_means("A Gini coefficient or top share", positive, densities.names)
    elif not positive.all():
        table = table.drop(columns=[x for x in columns if x.startswith(("gini", "top_"))])
    for name in table.columns.drop("geometric_std", errors="ignore") if raw is None else ():
        densities._warn_if_missing(name, columns[name])
    return table


def _with_limits(table: pd.DataFrame, limits: Floats) -> pd.DataFrame:
    """Put each statistic's limits after it, widened if need be to hold it."""
    estimates = table.to_numpy()
    lower = np.minimum(np.where(np.isnan(limits[0]), -np.inf, limits[0]), estimates)
    upper = np.maximum(np.where(np.isnan(limits[1]), np.inf, limits[1]), estimates)
    names = [f"{name}{suffix}" for name in table for suffix in ("", "_lower", "_upper")]
    values = np.stack([estimates, lower, upper], axis=-1).reshape(len(table), -1)
    return pd.DataFrame(values, table.index, names)


def _check_intervals(smoother: Smoother, confidence: float) -> None:
    check_confidence(confidence)
    if not isinstance(smoother, LikelihoodSmoother):
        raise ValueError("Intervals need a LikelihoodSmoother: least squares has no error model.")


def _warn_of_unknown_sizes(histograms: Histograms, sizes: Floats) -> None:
    unknown = np.flatnonzero(np.isnan(histograms.sample_sizes))
    if unknown.size:
        names = [histograms._name(row) for row in unknown.tolist()]
        warnings.warn(
            f"The number of observations behind {listing(names, 3)} is unknown. Judged by their "
            f"dispersion, the intervals take it as about {np.median(sizes[unknown]):,.0f}. Give "
            f"sample_sizes (--sample-size) if you know it.",
            DataWarning,
            stacklevel=3,
        )
