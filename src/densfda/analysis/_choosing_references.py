"""Comparing reference measures by their first principal component."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils import Versioned, check_aligned, encode_groups
from ..model import Fit
from ..smoothing import Data, Smoother, as_fit
from ..space import Exponential, ReferenceLike, check_densities
from ._fpca import DensityFPCA

#: At the steepest default rate, the weight falls by exp(-15) across the domain.
_STEEPEST_FALL = 15


def compare_references(
    fd: Data | Fit,
    references: Iterable[ReferenceLike] | Mapping[str, ReferenceLike],
    groups: ArrayLike | None = None,
    *,
    smoother: Smoother | None = None,
) -> pd.DataFrame:
    """Tabulate the first component's scores under each reference: the paper's Table 1.

    Parameters
    ----------
    fd : Histograms or FDataBasis
        For histograms, the sums are those of the true densities, without sampling noise.
    references : list of reference measures, or a dict that names them
    groups : array of shape (n,), optional
    smoother : smoother, optional
        As for :class:`DensityFPCA`.

    Returns
    -------
    DataFrame
        A row for each reference. ``ss_total`` is the sum of squares of the first scores,
        which ``ss_between`` and ``ss_within`` split by group; ``ratio`` is between over
        total; ``explained_variance_ratio`` is that of the first component. Without
        groups, the three columns that need them are NaN.

    Examples
    --------
    >>> from densfda import LeastSquaresSmoother, datasets
    >>> h = datasets.load_italy_income()
    >>> fd = LeastSquaresSmoother().fit_transform(h)
    >>> table = compare_references(fd, ["uniform", Exponential(0.03)], h.covariates["area"])
    >>> list(table.index)
    ['uniform', 'exponential:0.03']
    """
    fit = as_fit(fd, smoother)
    fd = fit.curves
    if isinstance(references, str) or not isinstance(references, Iterable):
        references = [references]
    named = references if isinstance(references, Mapping) else None
    check_aligned(groups, fd.sample_names, "groups")
    codes = None if groups is None else encode_groups(groups, fd.n_samples)[0]
    squares = None if codes is None else fit.limited.about_mean.sums_of_squares(codes)[0]
    names, rows = [], []
    for reference in references if named is None else named.values():
        pca = DensityFPCA(1, reference)._decompose(fit)
        total, between = pca.explained_variance_[0] * (fit.limited.weights.sum() - 1), np.nan
        if squares is not None:
            splines = pca.clr_.basis_.differences(np.eye(len(squares)))
            score = splines @ pca.components_.coefficients[0]
            between = np.clip(score @ squares @ score, 0, total)
        explained = pca.explained_variance_ratio_[0]
        names.append(str(pca.reference_))
        rows.append([between, total - between, total, between / total, explained])
    return pd.DataFrame(
        rows,
        index=pd.Index(names if named is None else list(named), name="reference"),
        columns=[
            "ss_between",
            "ss_within",
            "ss_total",
            "ratio",
            "explained_variance_ratio",
        ],
    )


@dataclass(frozen=True, eq=False)
class RateSearch(Versioned):
    """The result of :func:`search_exponential_rate`.

    Attributes
    ----------
    reference : Exponential
        The best of the candidates.
    candidates : list of Exponential
        Give these to :func:`permutation_anova` to test the groups that chose the rate.
    table : DataFrame
        As from :func:`compare_references`, indexed by rate.
    at_limit : bool
        Whether the best rate is the highest or the lowest tried, other than 0, so that it is
        no true optimum.
    """

    reference: Exponential
    candidates: list[Exponential]
    table: pd.DataFrame
    at_limit: bool


def search_exponential_rate(
    fd: Data | Fit,
    groups: ArrayLike | None = None,
    rates: ArrayLike | None = None,
    *,
    smoother: Smoother | None = None,
) -> RateSearch:
    """Find the exponential reference under which the first component does best.

    With groups, that is the one whose scores separate them most, as in the paper.
    Without, it is the one that explains the largest share of the variance.

    Parameters
    ----------
    fd : Histograms or FDataBasis
    groups : array of shape (n,), optional
    rates : array, optional
        The candidates. By default 61 from 0 to 15 over the width of the domain, less
        the open classes of histograms; without 0 if the domain has no upper end.
    smoother : smoother, optional
        As for :class:`DensityFPCA`.

    Examples
    --------
    >>> from densfda import LeastSquaresSmoother, datasets
    >>> h = datasets.load_italy_income()
    >>> smoother = LeastSquaresSmoother([0, 30, 70, 117.22], alpha=0.3, weights="proportions")
    >>> search = search_exponential_rate(smoother.fit_transform(h), h.covariates["area"])
    >>> round(search.reference.rate, 2)
    0.02
    """
    fit = as_fit(fd, smoother)
    if rates is None:
        measure = check_densities(fit.curves).measure
        rates = np.linspace(0, _STEEPEST_FALL / np.ptp(fit.closed_range), 61)
        if np.isinf(measure.support[1]):  # where a rate of 0 has infinite mass
            rates = rates[1:]
    tried = np.unique(np.asarray(rates, dtype=float))
    if tried.size == 0:
        raise ValueError("rates must hold at least one rate.")
    candidates = [Exponential(rate) for rate in tried.tolist()]
    table = compare_references(fit, candidates, groups).set_axis(pd.Index(tried, name="rate"))
    criterion = table["explained_variance_ratio" if groups is None else "ratio"]
    best = int(criterion.round(12).argmax())
    at_limit = best in (0, len(tried) - 1) and tried[best] != 0
    return RateSearch(candidates[best], candidates, table, bool(at_limit))
