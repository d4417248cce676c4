"""All checks of a result, and those that compare it with the table's own words."""

import numpy as np

from ..._utils import class_label, listing
from .._cells import Grid
from .._options import Options, option
from ..extraction._samples import Samples
from ..notation import _words as words
from ..notation._numbers import is_number
from ..planning._meaning import speaks_of
from ..planning._plan import Plan
from ..planning._table import determines
from ._arithmetic import check_columns_differ, check_not_cumulative, check_totals
from ._kinds import are_counts
from ._leftovers import check_leftovers


def check(grid: Grid, samples: Samples, plan: Plan, options: Options) -> None:
    """Refuse or warn of what suggests a misreading, and settle whether the values are counts."""
    _account_for_columns(plan, options)
    if not samples.stacks:
        return
    _note_suppressed(samples, plan)
    _note_means(samples, plan)
    if plan.layout == "quantiles":
        _check_quantiles(plan)
    else:
        check_leftovers(grid, samples, plan, options)
        _check_last_class(plan)
        _check_skipped_bounds(plan)
        if not (plan.cumulative or plan.heights):
            check_not_cumulative(samples, plan, options)
        if not (plan.cumulative or plan.heights or speaks_of(plan, words.PER_LOG)):
            check_totals(samples, plan)
        check_columns_differ(samples, plan)
    if plan.layout == "quantiles" or not are_counts(samples, plan, options):
        samples.numbers.setdefault("sample_size", np.full(len(samples.names), np.nan))


def _note_means(samples: Samples, plan: Plan) -> None:
    """Point out a published mean. Only the user knows that it is of this variable, in this unit."""
    if "means" in samples.numbers:
        return
    numbers = [name for name, x in samples.covariates.items() if x.dtype.kind in "if"]
    if means := [name for name in numbers if words.MEAN.search(words.heading(name))]:
        advice = f"To make the fits match it, give {option('means', means[0])}."
    else:
        means = [x for x in plan.table.prose if words.MEAN.search(words.heading(x))]
        means = [line for line in means if any(map(is_number, line.split()))]
        advice = "To make the fits match it, set the attribute means of the histograms."
    if means:
        plan.table.notes.add(f"The file may hold a published mean: {listing(means, 3)}. {advice}")


def _account_for_columns(plan: Plan, options: Options) -> None:
    """Name each column of numbers that the plan has no use for, and no note explains."""
    table = plan.table
    used = {*plan.class_columns, *plan.values, *plan.keys, *plan.covariates, *plan.extras.values()}
    unused = [c for c in table.columns if c not in used and any(map(is_number, table.distinct(c)))]
    if unused:
        table.notes.add(f"Not used: {table.listing(unused)}.")
    if plan.codes is None or len(plan.values) < 2 or options.value:
        return
    groups = table.groups(plan.keys)
    beside = [c for c in plan.covariates if c > plan.class_columns[-1] and table.is_numeric(c)]
    if left := [c for c in beside if not determines(groups, table.groups([c]))]:
        table.notes.warn(
            f"Unlike their neighbours, {table.listing(left, 4)} were not read as histograms. If "
            f"they are, name all columns of counts with {option('value')}."
        )


def _check_last_class(plan: Plan) -> None:
    """Warn of the label 85 after 80-84, which was read as one year but may mean all the rest."""
    if len(plan.classes) < 2:
        return
    *_, before, last = sorted(plan.classes, key=lambda c: c.label.bounds)
    wide = 1 < before.label.upper - before.label.lower < np.inf
    if last.label.bare and wide and last.label.lower > before.label.upper:
        plan.table.notes.warn(
            f"The last class, {last.name!r}, was read as that value alone. If it holds all from "
            f"there on, list the edges with {option('edges')}, ending in inf."
        )


def _check_skipped_bounds(plan: Plan) -> None:
    """Warn of bounds that skip places of an even grid, as a list of the values seen does."""
    if plan.rule not in ("lower", "upper") or plan.missing == "joined":
        return
    points = sorted(label.lower for label in plan.labels if label.bare)
    steps = np.diff(points)
    multiples = steps / steps.min(initial=np.inf)
    narrow = np.isclose(multiples, 1)
    # Classes that are meant to differ grow wider toward the ends, and not here and there.
    skips = np.flatnonzero(~narrow & (narrow.cumsum() > 0) & (narrow.cumsum() < narrow.sum()))
    if len(skips) and narrow.mean() > 0.5 and np.allclose(multiples, multiples.round()):
        plan.table.notes.warn(
            f"The labels are evenly spaced but for gaps, which were read as wider classes, such "
            f"as {class_label(*points[skips[0] : skips[0] + 2])}. If they are single values, of "
            f"which the table leaves out the empty ones, give {option('edges', 'mid')} with "
            f"{option('missing', 'zero')}."
        )


def _note_suppressed(samples: Samples, plan: Plan) -> None:
    blank = [np.isnan(stack.counts) for stack in samples.stacks]
    if cells := sum(map(np.count_nonzero, blank)):
        rows = [s.rows[x.any(axis=1)] for s, x in zip(samples.stacks, blank, strict=True)]
        plan.table.notes.warn(
            f"Blank or suppressed cells ({cells:,}) count as unknown, not as zero, in "
            f"{listing(samples.names[np.sort(np.concatenate(rows))].tolist(), 4)}."
            + f" If they are zeros, give {option('missing', 'zero')}."
            * (plan.missing is None)
        )


def _check_quantiles(plan: Plan) -> None:
    """Warn of quantiles that are named as counts, or may be the means of quantile groups."""
    table, levels = plan.table, sorted(label.lower for label in plan.labels)
    if plan.codes is not None and all(table.says(c, words.COUNT) for c in plan.values):
        table.notes.warn(
            f"{table.listing(plan.values, 2)} suggests counts, but was read as the quantiles. If "
            f"another column holds the variable, choose that with {option('value')}."
        )
    slices = levels[-1] == 100 and levels[0] > 0 and np.allclose(np.diff(levels), levels[0])
    named = any(table.says(c, words.SLICE) for c in plan.values[:20])
    if (slices or named) and not plan.of_slices:
        table.notes.warn(
            "The values were taken to be the limits between the quantile groups. If they are "
            "each group's mean or share, they are not quantiles, and this reading is wrong. If "
            f"the table also has each group's maximum, choose that with {option('value')} or "
            f"{option('where')}."
        )
