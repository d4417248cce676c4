"""Checks of the classes: some may have been left out, or their labels misread."""

import numpy as np
import pandas as pd

from ..._utils import class_label, listing
from .._cells import Grid, text, texts
from .._options import Options, option, portion
from ..extraction._samples import Samples
from ..notation import _words as words
from ..notation._label_sets import (
    are_years,
    is_further_class,
    is_monotonic,
    is_numbering,
    labels_in,
)
from ..notation._numbers import is_number, parse_cells
from ..planning._plan import Plan
from ..planning._table import determines

_SAMPLE = 200  #: rows that are examined


def check_classes(grid: Grid, samples: Samples, plan: Plan, options: Options) -> None:
    """Account for unused columns, and warn of classes that may be missing or misread."""
    _account_for_columns(plan, options)
    if samples.stacks and plan.layout != "quantiles":
        _check_leftovers(grid, samples, plan, options)
        _check_last_class(plan)
        _check_skipped_bounds(plan)


def _check_leftovers(grid: Grid, samples: Samples, plan: Plan, options: Options) -> None:
    """Warn of unread rows or columns that are named like classes, with their share of counts."""
    table, (n_rows, n_columns) = plan.table, grid.cells.shape
    if plan.codes is None:
        others = sorted(set(range(n_columns)) - {*plan.class_columns, *plan.keys})
        top = grid.cells[max(table.header_lines, default=1) - 1]
        names = [table.names[c] if table.titles[c] else text(top[c]) for c in others]
        cells = grid.cells[:, others][table.lines - 1].T
        _check_neighbours(plan)
        _check_first_rows(samples, plan)
    elif len(plan.class_columns) == 1 and plan.class_columns[0] < n_columns:
        rows = np.delete(np.arange(n_rows), table.lines - 1)
        names = texts(grid.cells[rows, plan.class_columns[0]])
        cells = grid.cells[rows][:, plan.values]
    else:
        return
    labels, amounts = plan.labels, parse_cells(cells, plan.decimal)
    filled = dict.fromkeys(np.array(names, dtype=object)[(amounts > 0).any(axis=1)].tolist())
    if lost := [name for name in list(filled)[:_SAMPLE] if is_further_class(name, labels)]:
        part, read = amounts[pd.Index(names).isin(lost)], table.as_floats(plan.values)
        if not np.isclose(np.nansum(part), np.nansum(read), rtol=0.001):  # which is their total
            table.notes.warn(
                f"Not read as classes, though they look like further ones: {listing(lost)}. That "
                f"leaves out {portion(part, np.append(part, read))}. To read them, give "
                f"{option('classes')} and {option('edges')}, a wider {option('cells')} or, if the "
                f"header looks like data, {option('header', False)}."
            )
    if not (options.classes or options.sample) and len(samples.names) > 2:
        _check_names(samples.names[:_SAMPLE].tolist(), plan)


def _check_neighbours(plan: Plan) -> None:
    """Point out a numeric column next to the classes, such as "Clay", that may be a class too."""
    table = plan.table
    for end, column in ((0, plan.values[0] - 1), (-1, plan.values[-1] + 1)):
        if column not in plan.covariates or not table.is_numeric(column):
            continue
        name, label = table.names[column], plan.labels[end]
        advice = f"If it is a class, add it to {option('classes')} and list all {option('edges')}."
        sums = np.nan_to_num(table.as_floats([*plan.values, column], slice(_SAMPLE))).cumsum(axis=1)
        whole = 100 if sums.max() > 2 else 1
        without, within = np.isclose(sums[:, -2:], whole, rtol=0.005).mean(axis=0)
        room = label.lower != 0 and np.isfinite(label.upper - label.lower)
        if within > 0.9 > without:
            table.notes.warn(f"Only with the column {name!r} do rows add up to {whole}. {advice}")
        elif room and not table.says(column, words.IDENTIFIER):
            table.notes.add(f"The column {name!r} was not read as a class. {advice}")


def _check_first_rows(samples: Samples, plan: Plan) -> None:
    """Warn if one of the first histograms looks like a header of sizes, which is monotonic."""
    rows, counts, _ = samples.stacks[0]
    monotonic = np.array([is_monotonic(row) for row in counts[:_SAMPLE].tolist()])
    unlike = counts.shape[1] > 7 and len(monotonic) > 3 and monotonic.sum() == 1
    for name in samples.names[rows[:3][monotonic[:3]]] if not plan.cumulative else []:
        word = words.heading(name)
        named = words.VARIABLE.search(word) or words.DERIVED.search(word)
        # Names such as "Class A" and "Class B" say nothing, if all rows have one.
        if unlike or (named and named[0] not in words.heading(samples.names[rows[-1]])):
            plan.table.notes.warn(
                f"The row {name!r} was read as a histogram, but its values are sorted, as sizes "
                f"would be. If it labels the classes, give {option('header', name)}."
            )


def _check_names(names: list[str], plan: Plan) -> None:
    """Warn if the classes are bare numbers, and the histograms' names look more like classes."""
    table, labels = plan.table, labels_in(names)
    starts = [label.lower for label in labels]
    ordered = len(labels) == len(names) and is_monotonic(starts) and set(np.diff(starts)) != {1}
    if ordered and is_numbering(plan.labels) and not are_years(labels):
        other = option("layout", "columns" if plan.codes is None else "rows")
        table.notes.warn(f"The names {listing(names, 3)} look like sizes. If so, give {other}.")
    bare = 2 * sum(label.bare for label in plan.labels) > len(plan.labels)
    unnamed = plan.codes is not None and not table.says(plan.class_columns[0], words.VARIABLE)
    for key in plan.keys if bare and unnamed else []:
        cells = list(map(text, table.distinct(key)))
        if sum(bool(words.RANGE.search(words.fold(x))) for x in cells) > max(2, len(cells) / 2):
            other = option("classes", table.reference(key))
            table.notes.warn(f"{listing(cells, 3)} look like classes too. If so, give {other}.")


def _account_for_columns(plan: Plan, options: Options) -> None:
    """Note the numeric columns that were not used, and warn if they may be histograms."""
    table = plan.table
    used = {*plan.class_columns, *plan.values, *plan.keys, *plan.covariates, *plan.extras.values()}
    unused = [c for c in table.columns if c not in used and any(map(is_number, table.distinct(c)))]
    if unused:
        table.notes.add(f"Not used: {table.listing(unused)}.")
    if plan.codes is None or len(plan.values) < 2 or options.value:
        return
    groups = table.groups(plan.keys)
    beside = [c for c in table.numeric(plan.covariates) if c > plan.class_columns[-1]]
    if left := [c for c in beside if not determines(groups, table.groups([c]))]:
        table.notes.warn(
            f"Unlike their neighbours, {table.listing(left, 4)} were not read as histograms. If "
            f"they are, name all columns of counts with {option('value')}."
        )


def _check_last_class(plan: Plan) -> None:
    """Warn of a label such as 85 after 80-84, which was read as one year but may mean 85+."""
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
    """Warn of evenly spaced bounds with gaps, which suggest that empty classes were omitted."""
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
