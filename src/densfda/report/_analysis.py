"""Every step of the analysis, each where the data allow it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from skfda.representation.basis import FDataBasis

from .._messages import listing
from .._typing import Ints
from ..analysis._anova import AnovaResult, permutation_anova
from ..analysis._bootstrap import ComponentBootstrap
from ..analysis._boxplot import DensityBoxplot
from ..analysis._choosing_references import RateSearch, compare_references, search_exponential_rate
from ..analysis._fpca import DensityFPCA
from ..histograms import Histograms
from ..plotting._colours import is_quantity
from ..smoothing._base import Smoother
from ..space._basis import check_densities, measure_for, sample_names, take
from ..space._densities import to_densities
from ..space._measure import Measure
from ..space._references import Exponential, ReferenceLike
from ..space._unweighting import UnweightingCLR
from ._fits import tabulate_fits
from ._modes import safe_reach
from ._notes import note

SEED = 0
_MIN_FOR_BOOTSTRAP = 10
MIN_FOR_OUTLIERS = 8
#: PC1 gets a note if this share of the densities makes half of its variance.
_DOMINANT = 0.05
#: The uniform weight that widens a mean too narrow to invert.
_FLOOR = 1e-3
_MAX_MODES = 6
#: The exponential references that are compared fall by exp(-k) across the domain.
_FALLS = (2, 6)


@dataclass
class Analysis:
    """The results. Those that the data are too few or too alike for are None."""

    histograms: Histograms
    smoother: Smoother
    fd: FDataBasis
    fits: pd.DataFrame  #: a row for each histogram, indexed by position, worst first
    groups: pd.Series[Any] | None
    reference: Measure
    search: RateSearch | None = None
    pca: DensityFPCA | None = None
    bootstrap: ComponentBootstrap | None = None
    boxplot: DensityBoxplot | None = None
    anova: AnovaResult | None = None
    comparison: pd.DataFrame | None = None

    @property
    def n_resamples(self) -> int:
        """The number of resamples; many histograms need fewer, and each costs more."""
        return 999 if len(self.histograms) <= 5000 else 199

    @cached_property
    def reaches(self) -> list[float]:
        """For each component shown, the standard deviations at which its modes are drawn."""
        if self.pca is None:
            return []
        shown = range(min(self.pca.n_components_, _MAX_MODES))
        return [safe_reach(self.pca, self.fd, component) for component in shown]


def run_analysis(
    histograms: Histograms,
    smoother: Smoother,
    reference: ReferenceLike,
    groups: pd.Series[Any] | None,
    n_components: float | None,
    progress: Callable[[str], None],
) -> Analysis:
    """Smooth the histograms and analyse the densities."""
    n = len(histograms)
    progress(f"Smoothing {n:,} histogram{'s' * (n > 1)}")
    fd = smoother.fit_transform(histograms)
    automatic = isinstance(reference, str) and reference == "auto"
    measure = measure_for(fd, "mean" if automatic else reference)
    fits = tabulate_fits(histograms, smoother, fd)
    result = Analysis(histograms, smoother, fd, fits, groups, measure)
    if not _differ(fd):
        reason = "There is only one histogram" if n == 1 else "The fitted densities are all alike"
        note(f"{reason}, so there are no components, no boxplot and no test.")
        return result

    labelled = _testable_rows(fd, groups)
    grouped, labels = fd, None
    if groups is not None and labelled is not None:
        grouped, labels = take(fd, labelled), groups[labelled]
    if automatic:
        progress("Choosing the reference")
        result.search = search_exponential_rate(grouped, labels)
        result.reference = measure_for(fd, result.search.reference)
        if result.search.at_limit:
            note(
                "The automatic reference is the steepest that was tried, so it is no true "
                "optimum, and it looks almost only at the lowest values. Compare --reference mean."
            )
    result.reference = _invertible(fd, result.reference)

    progress("Finding the components and the outliers")
    if n_components is None:
        n_components = min(2, DensityFPCA(None, result.reference).fit(fd).n_components_)
    result.pca = DensityFPCA(n_components, result.reference).set_output(transform="default").fit(fd)
    _note_dominance(result.pca, fd)
    if n >= _MIN_FOR_BOOTSTRAP:
        result.bootstrap = result.pca.bootstrap(fd, result.n_resamples, random_state=SEED)
    if n >= 3:
        result.boxplot = DensityBoxplot(fd, result.reference)
    if n < MIN_FOR_OUTLIERS:
        consequence = "there is no boxplot" if n < 3 else "the boxplot's outliers mean little"
        note(f"With only {n} histograms, {consequence}, and the components are very uncertain.")

    if labels is not None:
        progress("Testing the groups")
        candidates = result.reference if result.search is None else result.search.candidates
        result.anova = permutation_anova(grouped, labels, candidates, result.n_resamples, SEED)
    progress("Comparing references")
    result.comparison = _comparison(result, grouped, labels)
    return result


def _differ(fd: FDataBasis) -> bool:
    """Tell whether the densities differ by more than the error of their fit."""
    basis = check_densities(fd)
    spread = np.ptp(fd.coefficients, axis=0) @ np.abs(basis._clr(basis.rule.nodes))
    return bool(spread.max() > 1e-7)


def _invertible(fd: FDataBasis, measure: Measure) -> Measure:
    """Return the measure, or for a mean too narrow to draw components under, a wider one."""
    if str(measure) != "mean":
        return measure
    with suppress(ValueError):  # the reference is too narrow
        to_densities(UnweightingCLR(measure).fit_transform(take(fd, [0]))).pdf(measure.domain)
        return measure
    note(
        f"The mean density is almost zero on a part of the axis, so {_FLOOR:.1%} of a uniform "
        f"weight was added to the reference."
    )
    floor = np.log(_FLOOR / np.ptp(measure.domain))
    return Measure.tabulate(
        "mean", lambda x: np.logaddexp(measure.log_pdf(x), floor), measure.rule, normalize=True
    )


def _note_dominance(pca: DensityFPCA, fd: FDataBasis) -> None:
    """Say so if a very few densities make most of the first component."""
    squares = pca.transform(fd)[:, 0] ** 2
    order = np.argsort(-squares)
    few = order[: np.searchsorted(np.cumsum(squares[order]), squares.sum() / 2) + 1]
    if len(few) <= _DOMINANT * len(squares):
        names = np.array(sample_names(fd))[few].tolist()
        note(
            f"Over half of the variation along PC1 comes from {listing(names, 3)}. To see how "
            f"the others differ, leave such histograms out (--ignore)."
        )


def _testable_rows(fd: FDataBasis, groups: pd.Series[Any] | None) -> Ints | None:
    """Return the rows that have a group, or None if the groups cannot be compared."""
    if groups is None:
        return None
    rows, n_groups = np.flatnonzero(groups.notna()), groups.nunique()
    if not 2 <= n_groups < len(rows) or not _differ(take(fd, rows)):
        note(
            f"The groups of {groups.name!r} were not compared: that takes at least two groups, "
            f"one of them with two members, and densities that differ."
        )
        return None
    if is_quantity(groups):
        note(
            f"Each of the {n_groups:,} values of {groups.name!r} was tested as a group of its own, "
            f"which is a weak test of a trend. DensityRegression fits one."
        )
    if missing := len(groups) - len(rows):
        note(
            f"{groups.name!r} is missing for {missing:,} of the histograms. They are left out "
            f"of the comparison of groups, and of nothing else."
        )
    return rows


def _comparison(result: Analysis, grouped: FDataBasis, labels: Any) -> pd.DataFrame:
    """Extend the paper's Table 1 by how far each reference agrees with the one used, the first."""
    fd, used = result.fd, result.reference
    rates = (float(f"{fall / np.ptp(used.domain):.2g}") for fall in _FALLS)
    others = (measure_for(fd, other) for other in ("uniform", "mean", *map(Exponential, rates)))
    measures = {str(used): used} | {str(m): m for m in others if str(m) != str(used)}
    table = compare_references(grouped, measures, labels)
    fits = [DensityFPCA(1, measure).fit(fd) for measure in measures.values()]
    table["explained_variance_ratio"] = [pca.explained_variance_ratio_[0] for pca in fits]
    table["correlation"] = np.abs(np.corrcoef([np.ravel(pca.transform(fd)) for pca in fits])[0])
    if result.boxplot is not None:
        boxplots = [result.boxplot, *(DensityBoxplot(fd, m) for m in list(measures.values())[1:])]
        table["outliers"] = [boxplot.outliers.sum() for boxplot in boxplots]
    return table
