"""Planning a table whose classes run down a column: a long one, or one with a column each."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ..._utils import Ints, Mask
from .._cells import Cells, text, texts
from .._options import Options, option
from ..notation import _words as words
from ..notation._label_sets import all_bare, overlap
from ..notation._labels import any_label
from ._class_columns import drop_further_labels
from ._class_rows import classes_from_bounds, classes_from_labels, find_width
from ._plan import Class, Plan
from ._roles import key_columns, value_columns
from ._selection import ignore_rows
from ._table import Table, ending_before, is_unique


def plan_down(table: Table, columns: list[int], options: Options, width: int | None) -> Plan:
    """Plan a table that has its classes in one column, or their bounds in two."""
    if len(columns) > 2:
        raise ValueError(f"{option('classes')} must name one column of labels, or two of bounds.")
    _take_headings(table, columns)
    labels = table.body[:, columns[0]]
    if (labels[1:] != labels[:-1]).all():  # else the rows go class by class
        for column in table.columns:
            if column < min(columns) and not table.is_counter(column):
                table.fill_down(column)
    ignore_rows(table, columns[:1], options.ignore)
    if width is None and len(columns) == 1 and options.rule in (None, "lower"):
        width = None if options.edges or options.cumulative else find_width(table, columns[0])
    if len(columns) == 1 and width is None:
        found = classes_from_labels(table, columns[0], options)
    else:
        found = classes_from_bounds(table, columns, width, options)
    table.columns = [column for column in table.columns if column != width]
    drop_further_labels(table, columns, options)

    plan = plan_rows(table, columns, found.codes, found.classes, options)
    plan.other_rows, plan.phi = found.other_rows, found.phi
    plan.extras = {} if width is None else {"width": width}
    source = table.listing(columns)
    table.notes.add(
        f"The table was read as long, with the classes in {source} and the counts in "
        f"{table.listing(plan.values)}."
        if plan.keys
        else f"Each column was read as a histogram, with the classes in {source}."
    )
    return plan


def plan_rows(
    table: Table, class_columns: list[int], codes: Ints, classes: list[Class], options: Options
) -> Plan:
    """Find the values, keys and covariates, given the class of each row in ``codes``."""
    others = [column for column in table.columns if column not in class_columns]
    if table.header_lines:
        others = [c for c in others if not (c < class_columns[0] and table.is_counter(c))]
    values = value_columns(table, others, codes, options, class_columns[0])
    others = [column for column in others if column not in values]
    table.set_aside("margins of error", [c for c in others if table.says(c, words.MARGIN)])
    others = [column for column in others if column in table.columns]
    keys = key_columns(table, others, codes, options)
    split = not options.sample and table.groups(keys).max() > 0
    if split and len(classes) == len(codes) and _form_one_histogram(classes):
        table.notes.warn(
            f"{table.listing(keys)} was taken to group the classes, as no class comes twice. If it "
            f"names samples, give {option('sample', table.names[keys[0]])}."
        )
        keys = []
    others = [column for column in others if column not in keys]
    if len(values) > 1 and not keys and not options.value:
        varying = [c for c in others if table.is_numeric(c) and len(table.distinct(c)) > 1]
        table.set_aside("other values than the counts", varying)
        others = [column for column in others if column not in varying]
    layout = "long" if keys else "columns"
    plan = Plan(table, layout, class_columns, values, keys, others, classes, codes)
    _check_one_row_each(plan, codes)
    return plan


def _form_one_histogram(classes: list[Class]) -> bool:
    """Tell whether all classes together fit one histogram: no overlaps, or evenly spaced points."""
    labels = sorted(c.label for c in classes)
    if all_bare(labels):  # samples with sizes of their own would not share one even grid
        steps = np.diff([label.lower for label in labels])
        return bool(np.allclose(steps, steps.mean()))
    return not any(overlap(*pair) for pair in pairwise(labels))


def _take_headings(table: Table, class_columns: list[int]) -> None:
    """Turn section headings into a column, and drop the rows that hold only a remark."""
    first = table.columns[0]
    if class_columns == [first] and (heads := _section_headings(table.body[:, first])).any():
        totals = table.body[heads & ~table.lone_names(), first]
        table.notes.set_aside("the totals of their sections", texts(totals))
        table.take_sections(heads)
    alone = table.lone_names()
    for row in np.flatnonzero(alone):
        cell = table.body[row, first]
        label = any_label(cell) if first in class_columns else None
        alone[row] = label is None and not words.not_a_class(text(cell))
    if alone[0] and alone.sum() > 1:
        table.take_sections(alone)
        return
    if alone[0]:
        table.notes.add(f"Skipped as a heading: {text(table.body[0, first])!r}.")
    elif alone.any():
        last = np.flatnonzero(alone)[-1]
        if class_columns == [first] and not any(map(any_label, table.body[last:, first])):
            alone[last:] = True  # a section about something else
        table.notes.set_aside("remarks", texts(table.body[alone, first]))
    table.drop(alone)


def _section_headings(cells: Cells) -> Mask:
    """Find section headings such as "Male:" and "Female:", after which the classes start again."""
    opening = cells == next(filter(any_label, cells[:10]), None)
    heads: Mask = np.roll(opening, -1)
    names = cells[heads].tolist()
    named = len(names) > 1 and is_unique(names) and "" not in names
    return heads & (named and not opening[0] and not any(map(any_label, names)))


def _check_one_row_each(plan: Plan, codes: Ints) -> None:
    """Refuse a sample with two rows for one class, and samples that mostly have one row only."""
    table, classes, groups = plan.table, plan.classes, plan.table.groups(plan.keys)
    cells = groups * len(classes) + codes
    for second in np.flatnonzero(pd.Series(cells).duplicated())[:1]:
        first = np.argmax(cells == cells[second])
        differing = [c for c in plan.covariates if table.body[first, c] != table.body[second, c]]
        shorter = ending_before(second, table.lines)
        remedy = (
            f"They differ in {table.listing(differing)}: name all the columns that tell samples "
            f"apart with {option('sample')}, or choose among them with {option('where')}."
            if differing
            else "Remove one, or add them up."
        )
        raise ValueError(
            f"Rows {table.lines[first]} and {table.lines[second]} both give the class "
            f"{classes[codes[second]].name!r} of one sample. {remedy} If the table ends before "
            f"the second, give {shorter}; if each row is one observation, give "
            f"{option('layout', 'raw')}; if the classes are not in "
            f"{table.listing(plan.class_columns)}, name their column with {option('classes')}."
        )
    if 4 * (groups.max() + 1) > 3 * len(groups):
        raise ValueError(
            f"Most samples would have only one class. Name the columns that tell samples apart "
            f"with {option('sample')}; for observations, also give {option('layout', 'raw')}."
        )
