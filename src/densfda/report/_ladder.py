"""The analysis repeated under other references: the named ones, and a grid of windows."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Interval, Ints, parallel_map, sample_rows
from ..analysis import DensityBoxplot, DensityFPCA, compare_references
from ..plotting import evaluate, grid, window
from ..smoothing import as_fit
from ..space import (
    Exponential,
    Measure,
    ReferenceLike,
    Window,
    check_densities,
    from_axis,
    take,
    to_axis,
    to_densities,
)
from ._analysis import SEED, Analysis, covering, find_components, invertible, mean_density
from ._modes import Observed
from ._notes import gathered_notes

#: The page holds about so many histograms. Of more, its other references get a sample.
_MOST_UNSAMPLED, _SAMPLE_SIZE = 5000, 2000
#: The exponential references that are compared fall by exp(-k) across the closed classes.
_FALLS = (2, 6)
#: Each pair of ends is a window that costs an analysis: 28 of them, or 10 for many histograms.
_N_ENDS, _FEWER_ENDS, _MANY_HISTOGRAMS = 8, 5, 10_000
_N_PROBED = 300
#: The outer ends leave out this share of all values, so that no window is without data.
_TAIL = 0.005
#: To be a round number, an end may move by this part of the distance to the next.
_SLACK = 0.3


def compare(result: Analysis) -> None:
    """Add the results under the other references, and the table that compares the named ones."""
    counted = result.collection.closed_range
    rates = (float(f"{fall / np.ptp(counted):.2g}") for fall in _FALLS)
    named: list[ReferenceLike] = ["uniform", "mean", "mixture"]
    if result.histograms.period is None:  # a circle has no low values
        named += map(Exponential, rates)
    named = [reference for reference in named if str(reference) != str(result.reference)]
    result.window_ends = window_ends(result.fd, counted)
    windows = [Window(*ends) for ends in combinations(result.window_ends, 2)]
    windows = [reference for reference in windows if str(reference) != str(result.reference)]

    base, views = _sampled(result), {}
    for reference in (*named, *windows):
        with suppress(ValueError):  # it has infinite mass on an unbounded domain
            views[str(reference)] = _view(base, reference)
    named = [reference for reference in named if str(reference) in views]
    if base is result:
        rows = [views[str(reference)] for reference in named]
    else:
        rows = parallel_map(partial(_of_all, result), named, result.n_jobs, "Comparing")
    result.comparison = _comparison([result, *rows])
    result.others = [view for view in views.values() if view.chosen is not None]
    if result.anova is not None:
        result.separation = result.comparison["ratio"].iloc[0]
        ratios = _sums_of_squares(base, result.others)["ratio"]
        for view, ratio in zip(result.others, ratios, strict=True):
            view.separation = None if np.isnan(ratio) else ratio


def shuffled_rows(n: int) -> Ints:
    """Return the order in which histograms join the sample, and the page."""
    return np.random.default_rng(SEED).permutation(n)


def _sampled(result: Analysis) -> Analysis:
    """Return the analysis itself, or one of a sample, as the fitted smoother gives it."""
    if len(result.histograms) <= _MOST_UNSAMPLED:
        return result
    rows = shuffled_rows(len(result.histograms))[:_SAMPLE_SIZE]
    with gathered_notes():  # they were given for all histograms
        fit = as_fit(result.histograms[rows], result.smoother)
    observed = Observed(fit.curves, mean_density(fit))
    return replace(result, collection=fit, observed=observed, sample=rows)


def _view(base: Analysis, reference: ReferenceLike) -> Analysis:
    """Return what the explorer shows under another reference."""
    assert base.pca is not None
    fd = base.collection.limited.curves
    measure = base.collection.reference(reference)
    with gathered_notes() as notes:
        # If a run would replace this reference, no flag could reproduce the view.
        chosen = reference if invertible(fd, covering(fd, measure)) is measure else None
        view = _under(
            base, measure, find_components(base.collection, base.pca.n_components_, measure)
        )
    return replace(view, chosen=chosen, notes=notes())


def _of_all(result: Analysis, reference: ReferenceLike) -> Analysis:
    """Return a row of the comparison. It gathers no warnings, so threads can share the work."""
    assert result.pca is not None
    measure = result.collection.reference(reference)
    pca = DensityFPCA(result.pca.n_components_, measure).set_output(transform="default")
    return _under(result, measure, pca._decompose(result.collection))


def _under(base: Analysis, measure: Measure, pca: DensityFPCA) -> Analysis:
    boxplot = base.boxplot and DensityBoxplot(base.collection, measure)
    return replace(
        base, reference=measure, pca=pca, boxplot=boxplot, search=None, bootstrap=None, anova=None
    )


def _comparison(rows: list[Analysis]) -> pd.DataFrame:
    """Extend the paper's Table 1 by how far each reference agrees with the first."""
    table = _sums_of_squares(rows[0], rows)
    table["explained_variance_ratio"] = [v.pca.explained_variance_ratio_[0] for v in rows if v.pca]
    correlations = np.atleast_2d(np.corrcoef([view.scores[:, 0] for view in rows]))
    table["correlation"] = np.abs(correlations[0])
    if rows[0].boxplot is not None:
        table["outliers"] = [len(view.outlier_rows) for view in rows]
    return table


def _sums_of_squares(base: Analysis, views: list[Analysis]) -> pd.DataFrame:
    """Split the variation along each view's PC1 by the groups, if those were tested."""
    fit, labels = base.collection, None
    if base.anova is not None and base.groups is not None:
        groups = base.groups.iloc[base.rows(slice(None))].reset_index(drop=True)
        if groups.nunique() > 1:  # a sample may miss small groups
            fit, labels = fit.take(np.flatnonzero(groups.notna())), groups.dropna()
    return compare_references(fit, {str(view.reference): view.reference for view in views}, labels)


def shown_range(fd: FDataBasis) -> Interval:
    """Return the domain less its long, thin tails, as the figures show it."""
    probed = take(fd, sample_rows(fd.n_samples, _N_PROBED))
    t = grid(probed)
    return window(probed, "density", t, evaluate(probed, "density", t))


def window_ends(fd: FDataBasis, counted: Interval) -> list[float]:
    """Return round values within the closed classes, spaced half by length and half by mass."""
    scale, shown = check_densities(fd).scale, shown_range(fd)
    lower, upper = np.clip(to_axis(shown, scale), *counted)
    if not lower < upper:
        return []
    x = np.linspace(lower, upper, 400)
    probed = to_densities(take(fd, sample_rows(fd.n_samples, _N_PROBED)))
    cdf = probed.cdf(from_axis(x, scale)).mean(axis=0)
    spread = (x - lower) / (upper - lower) + cdf
    outer = np.interp([_TAIL, 1 - _TAIL], cdf, spread)
    n_ends = _N_ENDS if fd.n_samples <= _MANY_HISTOGRAMS else _FEWER_ENDS
    targets = np.interp(np.linspace(outer[0], outer[1], n_ends), spread, x)
    gaps = np.pad(np.diff(targets), 1, mode="edge")
    allowed = np.column_stack([targets - _SLACK * gaps[:-1], targets + _SLACK * gaps[1:]])
    return sorted({_roundest(ends) for ends in from_axis(allowed.clip(lower, upper), scale)})


def _roundest(interval: Floats) -> float:
    """Return the number in an interval that is a multiple of the largest of ..., 10, 5, 1, ...."""
    low, high = interval.tolist()
    largest = math.ceil(math.log10(max(abs(low), abs(high), 1e-300)))
    for power in range(largest, largest - 12, -1):
        for step in (10.0**power, 10.0**power / 2):
            first, last = math.ceil(low / step), math.floor(high / step)
            if first <= last:
                return float(f"{(first + last) // 2 * step:.12g}")
    return float(f"{low:.12g}")
