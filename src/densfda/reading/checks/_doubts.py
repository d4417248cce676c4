"""All checks of a result, and those that compare it with the table's own words."""

import numpy as np
import pandas as pd

from ..._utils import Floats, class_label, listing
from .._cells import text, texts
from .._options import Options, option
from ..extraction._samples import Samples
from ..notation import _words as words
from ..notation._label_sets import are_years, is_monotonic, is_numbering
from ..notation._labels import any_label
from ..notation._numbers import is_number
from ..planning._meaning import speaks_of
from ..planning._plan import Plan
from ..planning._table import determines
from ._rows import check_rows_are_data
from ._setting_aside import MAX_STATISTICS, worded
from ._shapes import check_columns_differ, check_not_cumulative
from ._sums import (
    check_no_class_is_a_total,
    check_no_histogram_is_a_sum,
    check_parts_of_a_whole,
    check_stated_total,
)


def check(samples: Samples, plan: Plan, options: Options) -> None:
    """Refuse or warn of what suggests a misreading, and settle whether the values are counts."""
    _account_for_columns(plan, options)
    if not samples.stacks:
        return
    _check_header(plan, options)
    _note_suppressed(samples, plan)
    if plan.codes is None:
        check_rows_are_data(samples, plan, options)
    if plan.layout == "quantiles":
        _check_quantiles(plan)
        samples.numbers.setdefault("sample_size", np.full(len(samples.names), np.nan))
        return
    _check_numbering(samples, plan, options)
    _check_names_are_no_classes(plan, options)
    _check_last_class(plan)
    _check_skipped_bounds(plan)
    if not (plan.cumulative or plan.heights):
        check_not_cumulative(samples, plan, options)
        if not speaks_of(plan, words.PER_LOG):
            check_stated_total(samples, plan)
        check_no_class_is_a_total(samples, plan.table.notes)
    check_columns_differ(samples, plan)
    _check_one_kind(samples, plan)
    check_no_histogram_is_a_sum(samples, plan.table.notes)
    rates, heights = _check_rates(samples, plan), _check_heights(samples, plan, options)
    shares = _are_shares(samples, plan)
    if not (rates or heights or plan.cumulative):
        check_parts_of_a_whole(samples, plan, shares)
    if "sample_size" not in samples.numbers and (rates or heights or shares):
        samples.numbers["sample_size"] = np.full(len(samples.names), np.nan)
        if shares:
            plan.table.notes.add(
                "The values were taken to be shares, so the sample sizes are unknown."
            )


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


def _check_header(plan: Plan, options: Options) -> None:
    """Doubt a guessed header that is numbers, in no order or above a column of classes."""
    table = plan.table
    if options.header is not None or not table.header_lines:
        return
    last = table.header[-1]
    if plan.codes is None:
        labels = [label.lower for label in plan.labels if label.bare]
        odd = len(labels) == len(plan.labels) and plan.layout == "rows" and not is_monotonic(labels)
        odd = odd and sorted(texts(last[plan.values])) != texts(last[plan.values])
    else:
        corner = any_label(last[plan.class_columns[0]])
        odd = bool(corner and not corner.series and all(map(is_number, last[plan.values])))
    if odd:
        table.notes.warn(
            f"The header in row {table.header_lines[-1]} looks like data. If the table has none, "
            f"give {option('header', False)}; if it is elsewhere, give its row."
        )


def _check_numbering(samples: Samples, plan: Plan, options: Options) -> None:
    """Doubt classes 1, 2, 3 where the names look like sizes."""
    names = [label for label in map(any_label, samples.names[:200]) if label]
    if not is_numbering(plan.labels) or len(names) < max(3, len(samples.names[:200])):
        return
    counted = set(np.diff([label.lower for label in names])) == {1} and names[0].bare
    if is_monotonic([label.lower for label in names]) and not (counted or are_years(names)):
        other = "columns" if plan.codes is None else "rows"
        (plan.table.notes.add if options.classes else plan.table.notes.warn)(
            f"The classes are 1, 2, 3 and so on, while the names {listing(list(samples.names), 3)} "
            f"look like sizes. If those are the classes, give {option('layout', other)}."
        )


def _check_names_are_no_classes(plan: Plan, options: Options) -> None:
    """Doubt classes that are mostly single numbers, where the names are worded as ranges."""
    told = options.classes or options.sample or options.has_edges
    if told or plan.codes is None or 2 * sum(x.bare for x in plan.labels) <= len(plan.labels):
        return
    table = plan.table
    if table.says(plan.class_columns[0], words.VARIABLE):
        return
    for key in plan.keys:
        names = list(map(text, table.distinct(key)))
        ranges = [name for name in names if words.RANGE.search(words.fold(name))]
        if len(ranges) > max(2, len(names) / 2):
            table.notes.warn(
                f"The classes were taken from {table.listing(plan.class_columns)}, though the "
                f"names {listing(ranges, 3)} look like classes too. If they are, give "
                f"{option('classes', table.reference(key))}."
            )


def _check_last_class(plan: Plan) -> None:
    """Doubt the label 85 after 80-84, which was read as one year but may mean all the rest."""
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
    """Doubt bounds that skip places of an even grid, as a list of the values seen does."""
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
    """Doubt quantiles that are named as counts, or may be what each slice of the population has."""
    table, levels = plan.table, sorted(label.lower for label in plan.labels)
    if plan.codes is not None and all(table.says(c, words.COUNT) for c in plan.values):
        table.notes.warn(
            f"{table.listing(plan.values, 2)} suggests counts, but was read as the quantiles. If "
            f"another column holds the variable, choose that with {option('value')}."
        )
    slices = levels[-1] == 100 and levels[0] > 0 and np.allclose(np.diff(levels), levels[0])
    named = any(table.says(c, words.SLICE) for c in plan.values[:20])
    if slices or named:
        table.notes.warn(
            "The values were taken to be the limits between the quantile groups. If they are "
            "each group's mean or share, they are no quantiles, and this reading is wrong. If "
            f"the table also has each group's maximum, choose that with {option('value')} or "
            f"{option('where')}."
        )


def _check_one_kind(samples: Samples, plan: Plan) -> None:
    """Doubt histograms that differ from the others in kind, by their names or their digits."""
    table, kinds = plan.table, (words.SHARE, words.AVERAGE, words.HEIGHT, words.OTHER_VALUE)
    sets = [
        texts(cells)
        for key in plan.keys
        if len(cells := table.factorized(key)[1]) <= MAX_STATISTICS
    ]
    if plan.codes is not None:
        sets.append([table.names[column] for column in plan.values[:200]])
    odd: list[str] = []
    for names in sets:
        found = [x for x in names if any(kind.search(words.heading(x)) for kind in kinds)]
        odd += found if len(found) < len(names) else []
    # Beside a column that is named as the counts, the others are something else.
    headings = {name: words.heading(name) for name in sets[-1]} if plan.codes is not None else {}
    if not odd and any(words.COUNT.fullmatch(x) for name, x in headings.items() if name != "N"):
        odd = [name for name, x in headings.items() if not words.COUNT.search(x)]
    if not odd and plan.codes is not None and not plan.keys and len(samples.stacks) == 1:
        rows, counts, _ = samples.stacks[0]
        fractions = (counts % 1 > 0).sum(axis=1) / (counts > 0).sum(axis=1)
        totals = np.nansum(counts, axis=1)
        whole, broken = fractions == 0, fractions > 0.5
        if whole.any() and broken.any() and totals[whole].max() > 5 * totals[broken].min():
            odd = samples.names[rows[broken]].tolist()
    if odd:
        table.notes.warn(
            f"Read as histograms too, though they seem to be another kind of value: "
            f"{listing(odd, 4)}. To leave one out, give {option('ignore', odd[0])}; or choose "
            f"with {option('value')} or {option('where')}."
        )


def _check_rates(samples: Samples, plan: Plan) -> bool:
    """Warn of values that the table calls rates or averages."""
    table = plan.table
    headings = [table.titles[column] for column in plan.values[:200]]
    if any((stack.counts % 1 > 0).any() for stack in samples.stacks[:1]):
        headings += [title for title in table.titles_above if "=" not in title]  # no settings
    named = [x.strip() for x in headings if words.RATE.search(words.heading(x))]
    advice = f"If the table has counts too, name them with {option('value')}."
    keys = {table.names[key]: table.factorized(key)[1] for key in plan.keys}
    for name, column in (keys | worded(samples)).items():
        levels = [level for level in pd.unique(column[:10_000]) if isinstance(level, str)]
        if len(levels) <= MAX_STATISTICS and not named:
            levels = [x for x in levels if not (len(x) == 2 and x.isupper())]  # MX is Mexico
            named = [level for level in levels if words.RATE.search(words.fold(level))]
            advice = (
                f"If {name!r} marks counts too, choose them with {option('where')}."
                if named
                else advice
            )
    if named:
        table.notes.warn(
            f"{listing([x[:60] for x in named], 2)} suggests rates. Rates are not counts: each has "
            f"its own base, so they do not add up to a distribution. {advice}"
        )
    elif (
        all(table.says(column, words.AVERAGE) for column in plan.values) and plan.codes is not None
    ):
        table.notes.warn(
            f"{table.listing(plan.values, 2)} suggests an average for each class, which is no "
            f"count. {advice}"
        )
    return bool(named)


def _check_heights(samples: Samples, plan: Plan, options: Options) -> bool:
    """Warn where it matters whether, or on which axis, the values are heights."""
    notes, per_log = plan.table.notes, speaks_of(plan, words.PER_LOG)
    edges = samples.stacks[0].edges
    edges = edges[np.isfinite(edges)]
    even = _is_even(edges)
    even_logs = len(edges) > 0 and edges[0] > 0 and _is_even(np.log(edges))
    if options.heights is True and plan.heights == "linear" and even_logs and not even:
        notes.warn(
            f"The heights were taken to be per unit, though the classes are even on a log axis. "
            f"For dN/dlogD, give {option('heights', 'log')}."
        )
    if options.heights is not None or plan.cumulative:
        return bool(plan.heights)
    said = per_log or all(plan.table.says(column, words.HEIGHT) for column in plan.values)
    if said and (even_logs if per_log else even):
        notes.add("The values seem to be heights, which in these even classes are as the counts.")
    elif said:
        notes.warn(
            f"The table speaks of a density, but its values were read as amounts in the classes. "
            f"If they are heights, give {option('heights', 'log' if per_log else True)}."
        )
    return said


def _is_even(edges: Floats) -> bool:
    steps = np.diff(edges)
    return len(steps) < 2 or bool(np.allclose(steps, steps.mean(), rtol=0.02))


def _are_shares(samples: Samples, plan: Plan) -> bool:
    """Tell whether the cells, the headings or the sums say that the values are percentages."""
    table, sums = plan.table, samples.sums()
    if plan.total in (1, 100):
        return True
    if any(cell.endswith("%") for cell in texts(table.body[:20, plan.values].ravel())):
        return True
    rounded = len(sums) > 1 and np.allclose(sums, 100, atol=2) and (sums != 100).any()
    return bool(rounded) or all(table.says(column, words.SHARE) for column in plan.values)
