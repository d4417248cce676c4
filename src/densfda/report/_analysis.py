"""Every step of the analysis, each where the data allow it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Ints, listing
from ..analysis import (
    NO_REAL_DIFFERENCE,
    AnovaResult,
    ComponentBootstrap,
    DensityBoxplot,
    DensityFPCA,
    RateSearch,
    permutation_anova,
    search_exponential_rate,
)
from ..histograms import Histograms
from ..model import Fit
from ..plotting import is_quantity
from ..smoothing import Smoother
from ..space import (
    Densities,
    Measure,
    ReferenceLike,
    UnweightingCLR,
    check_densities,
    like,
    measure_for,
    sample_names,
    take,
    to_densities,
)
from ..summaries import describe_ungrouped, keep_shares
from ._along import Along, Order, follow
from ._fits import tabulate_fits
from ._mixtures import Clustered, Unmixed
from ._modes import Observed, meaning, safe_reach
from ._notes import note

SEED = 0
_MIN_FOR_BOOTSTRAP = 10
MIN_FOR_OUTLIERS = 8
#: PC1 gets a note if this share of the densities makes half of its variance.
_DOMINANT = 0.05
#: The uniform weight that widens a mean too narrow to invert.
_FLOOR = 1e-3
_MAX_MODES = 6
#: The mean gives way to the mixture if it has under this part of the mixture's height where
#: this share of the data lies.
_NEGLECTED, _MUCH = 0.1, 0.1


@dataclass
class Analysis:
    """The results. Those that the data are too few or too alike for are None."""

    histograms: Histograms
    smoother: Smoother
    fd: FDataBasis
    fits: pd.DataFrame  #: a row for each histogram, indexed by position, worst first
    groups: pd.Series[Any] | None
    reference: Measure
    collection: Fit  #: the one fit that the analyses share
    blocks: pd.Series[Any] | None = None  #: the units of a paired or repeated design
    search: RateSearch | None = None
    pca: DensityFPCA | None = None
    bootstrap: ComponentBootstrap | None = None
    boxplot: DensityBoxplot | None = None
    anova: AnovaResult | None = None
    comparison: pd.DataFrame | None = None
    along: Along | None = None  #: its outliers take the place of the boxplot
    unmixed: Unmixed | None = None
    clustered: Clustered | None = None
    chosen: ReferenceLike = None  #: the argument that gives ``reference``
    separation: float | None = None  #: the share of PC1's variance that lies between groups
    window_ends: list[float] = field(default_factory=list)  #: each pair is one of ``others``
    others: list[Analysis] = field(default_factory=list)  #: the same, under other references
    notes: list[str] = field(default_factory=list)  #: in one of those, its own warnings
    observed: Observed | None = None  #: for ``collection``
    sample: Ints | None = None  #: the rows that ``collection`` holds, if not all

    def rows(self, places: Any) -> Any:
        """Return the rows of the histograms at some places in ``collection``."""
        return places if self.sample is None else self.sample[places]

    @property
    def outlier_rows(self) -> Ints:
        """The outliers from the trend or else of the boxplot, the furthest first."""
        if self.along is not None:
            return self.along.outlier_rows
        return np.arange(0) if self.boxplot is None else self.rows(self.boxplot._outlier_rows)

    @property
    def reasons(self) -> list[str]:
        """What is unusual in each of ``outlier_rows``."""
        if self.along is not None:
            return [self.along.reasons[row] for row in self.along.outlier_rows]
        box = self.boxplot
        return [] if box is None else [box.reasons[place] for place in box._outlier_rows]

    @property
    def clusters(self) -> pd.Series[Any] | None:
        """Each histogram's cluster, if there are several."""
        if self.clustered is None or self.clustered.model.n_clusters_ == 1:
            return None
        return self.clustered.column(self.histograms.covariates)

    @property
    def n_resamples(self) -> int:
        """The number of resamples; many histograms need fewer, and each costs more."""
        return 999 if len(self.histograms) <= 5000 else 199

    @property
    def n_jobs(self) -> int | None:
        """The smoother's threads, which the other long steps use too."""
        return getattr(self.smoother, "n_jobs", -1)

    @property
    def n_distinct(self) -> int:
        """The number of components that exceed sampling noise."""
        return 0 if self.pca is None else self.pca.n_distinct_

    @cached_property
    def ungrouped(self) -> Densities:
        """The densities that keep the table's shares."""
        return keep_shares(self.collection, self.histograms)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """Each histogram's statistics, with the observed share in every class."""
        return describe_ungrouped(self.ungrouped, self.histograms)

    @cached_property
    def scores(self) -> Floats:
        """The scores of ``collection``, with a column for each component."""
        fit = self.collection
        return np.empty((len(fit), 0)) if self.pca is None else self.pca.transform(fit)

    @cached_property
    def meanings(self) -> list[tuple[str, str]]:
        """A description of each component shown that exceeds sampling noise."""
        if self.pca is None or self.observed is None:
            return []
        shown = enumerate(self.reaches[: self.n_distinct])
        return [meaning(self.pca, self.observed, self.scores, k, n_std) for k, n_std in shown]

    @cached_property
    def reaches(self) -> list[float]:
        """For each component shown, the standard deviations at which its modes are drawn."""
        if self.pca is None or self.observed is None:
            return []
        shown = range(min(self.pca.n_components_, _MAX_MODES))
        return [safe_reach(self.pca, self.observed, self.scores, k) for k in shown]


def run_analysis(
    histograms: Histograms,
    smoother: Smoother,
    reference: ReferenceLike,
    groups: pd.Series[Any] | None,
    n_components: float | None,
    order: Order | None,
    progress: Callable[[str], None],
    blocks: pd.Series[Any] | None = None,
) -> Analysis:
    """Smooth the histograms and analyse the densities."""
    n = len(histograms)
    progress(f"Smoothing {n:,} histogram{'s' * (n > 1)}")
    collection = smoother._fit_and_apply(histograms)
    fd = collection.curves
    automatic = isinstance(reference, str) and reference == "auto"
    measure = collection.reference("mean" if automatic else reference)
    fits = tabulate_fits(histograms, smoother, fd)
    result = Analysis(histograms, smoother, fd, fits, groups, measure, collection, blocks)
    if order is not None:
        progress("Following the trend")
        result.along = follow(order, collection)
    if not _differ(fd):
        reason = "There is only one histogram" if n == 1 else "The fitted densities are all alike"
        note(f"{reason}, so there are no components, no boxplot and no test.")
        return result

    labelled = _testable_rows(collection, groups)
    grouped, labels = collection, None
    if groups is not None and labelled is not None:
        grouped, labels = collection.take(labelled), groups[labelled]
    if automatic:
        progress("Choosing the reference")
        result.search = search_exponential_rate(grouped, labels)
        result.reference = measure_for(fd, result.search.reference)
        _note_limit(result.search)
    result.reference = invertible(fd, covering(collection.limited.curves, result.reference))
    result.chosen = reference if result.search is None else result.search.reference
    if isinstance(result.chosen, str):
        result.chosen = str(result.reference)

    progress("Finding the components and the outliers")
    with ThreadPoolExecutor(1) as worker:  # the statistics take as long as these steps together
        statistics = worker.submit(describe_ungrouped, result.ungrouped, histograms)
        result.pca = find_components(collection, n_components, result.reference)
        result.observed = Observed(fd, mean_density(collection))
        if n >= 3 and order is None:
            result.boxplot = DensityBoxplot(collection, result.reference)
        result.statistics = statistics.result()
    _note_odd(collection, listed=order is None)
    if result.n_distinct:
        _note_dominance(
            result.scores[collection.limited.weights > 0.5, 0],
            np.array(histograms.names)[collection.limited.weights > 0.5],
        )
    if n >= _MIN_FOR_BOOTSTRAP:
        result.bootstrap = result.pca.bootstrap(collection, result.n_resamples, random_state=SEED)
    if n < MIN_FOR_OUTLIERS and order is None:
        consequence = "there is no boxplot" if n < 3 else "the boxplot's outliers mean little"
        note(
            f"With only {n} histograms, {consequence}, and the components are very uncertain. "
            f"Compare their densities and statistics instead."
        )

    if labels is not None:
        progress("Testing the groups")
        candidates = result.reference if result.search is None else result.search.candidates
        units = None if blocks is None else blocks[labels.index]
        result.anova = permutation_anova(
            grouped, labels, candidates, result.n_resamples, SEED, blocks=units
        )
    return result


def mean_density(fit: Fit) -> FDataBasis:
    """Return the mean about which the components are taken."""
    return like(fit.curves, fit.basis, fit.limited.mean[None])


def _differ(fd: FDataBasis) -> bool:
    """Tell whether the densities differ by more than the error of their fit."""
    basis = check_densities(fd)
    spread = np.ptp(fd.coefficients, axis=0) @ np.abs(basis._clr(basis.rule.nodes))
    return bool(spread.max() > 1e-7)


def find_components(collection: Fit, wanted: float | None, reference: Measure) -> DensityFPCA:
    """Find as many components as are wanted; by default two, if there are."""
    if wanted is None:
        with suppress(ValueError):  # the densities vary in one direction only
            return find_components(collection, 2, reference)
        wanted = 1
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", NO_REAL_DIFFERENCE)  # the findings say it
        return DensityFPCA(wanted, reference).set_output(transform="default").fit(collection)


def covering(fd: FDataBasis, measure: Measure) -> Measure:
    """Return the measure, or the mixture in place of a mean that misses much of the data."""
    if str(measure) != "mean":
        return measure
    mixture = measure_for(fd, "mixture")
    data, mean = mixture.weights(mixture.rule), measure.weights(mixture.rule)
    missed = mean < _NEGLECTED * data
    if data[missed].sum() < _MUCH:
        return measure
    note(
        f"The mean density lies only where the histograms overlap: it has {mean[missed].sum():.2%} "
        f"of its mass where they have {data[missed].sum():.0%} of theirs. So their mixture was "
        f"the reference instead. Compare the other references (--reference)."
    )
    return mixture


def invertible(fd: FDataBasis, measure: Measure) -> Measure:
    """Return the measure, or for a mean too narrow to draw components under, a wider one."""
    if str(measure) not in ("mean", "mixture") or np.isinf(measure.support).any():
        return measure
    with suppress(ValueError):  # the reference is too narrow
        to_densities(UnweightingCLR(measure).fit_transform(take(fd, [0]))).pdf(measure.domain)
        return measure
    note(
        f"The mean density is almost zero on a part of the axis, so {_FLOOR:.1%} of a uniform "
        f"weight was added to the reference. Compare the others (--reference)."
    )
    floor = np.log(_FLOOR / np.ptp(measure.domain))
    return Measure.tabulate(
        str(measure),
        lambda x: np.logaddexp(measure.log_pdf(x), floor),
        measure.rule,
        normalize=True,
    )


def _note_limit(search: RateSearch) -> None:
    """Say so if the best rate is at an end of those tried. On an unbounded domain, 0 is not."""
    if not search.at_limit:
        return
    if search.reference == search.candidates[-1]:
        extreme, effect = "steepest", "it weights almost only the lowest values"
    else:
        extreme, effect = "gentlest", "it gives much weight to the thin upper tail"
    note(
        f"The automatic reference is the {extreme} that was tried, so it is not a true optimum, "
        f"and {effect}. Compare --reference mean."
    )


def _note_odd(collection: Fit, *, listed: bool) -> None:
    """Name the histograms that were down-weighted in finding the components."""
    weights = collection.limited.weights
    if n_odd := np.count_nonzero(weights < 0.5):
        order = np.argsort(weights)[:n_odd]
        names = np.array(sample_names(collection.curves))[order].tolist()
        note(
            f"Far from the rest, and so given little weight in finding the components: "
            f"{listing(names, 3)}. Such a histogram keeps its scores"
            f"{', and is listed as an outlier' * listed}. Check it for errors, and leave it out "
            f"if it does not belong (--ignore)."
        )


def _note_dominance(scores: Floats, names: NDArray[np.str_]) -> None:
    """Say so if a very few densities make most of the first component."""
    squares = scores**2
    order = np.argsort(-squares)
    few = order[: np.searchsorted(np.cumsum(squares[order]), squares.sum() / 2) + 1]
    if len(few) <= _DOMINANT * len(squares):
        note(
            f"Over half of the variation along PC1 comes from {listing(names[few].tolist(), 3)}. "
            f"To see how the others differ, leave such histograms out (--ignore)."
        )


def _testable_rows(fit: Fit, groups: pd.Series[Any] | None) -> Ints | None:
    """Return the rows that have a group, or None if the groups cannot be compared."""
    if groups is None:
        return None
    rows, n_groups = np.flatnonzero(groups.notna()), groups.nunique()
    # A few histograms in common classes can be compared by their sampling error alone.
    common = fit.histograms is not None and isinstance(fit.histograms.edges, np.ndarray)
    testable = n_groups < len(rows) or (common and not fit.exact and len(rows) < MIN_FOR_OUTLIERS)
    if n_groups < 2 or not testable or not _differ(take(fit.curves, rows)):
        note(
            f"The groups of {groups.name!r} were not compared: that takes at least two groups, "
            f"one of them with two members, and densities that differ. Choose another column "
            f"(--group)."
        )
        return None
    if is_quantity(groups):
        note(
            f"Each of the {n_groups:,} values of {groups.name!r} was tested as a group of its own, "
            f"which is a weak test of a trend. Following it (--along) shows one."
        )
    if missing := len(groups) - len(rows):
        note(
            f"{groups.name!r} is missing for {missing:,} of the histograms. They are left out "
            f"of the comparison of groups, and of nothing else. Fill in the column to include them."
        )
    return rows
