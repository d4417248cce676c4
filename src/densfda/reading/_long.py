"""Tables whose classes run down a column: long ones, and those with a column per histogram."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd

from .._typing import Ints, Mask
from . import _words as words
from ._cells import Cell, Cells, text, texts
from ._classes import Class, read_edges, read_labels, unreadable_label
from ._keys import group_rows, is_margin, key_columns, value_columns
from ._labels import PAN, Label, any_label
from ._numbers import is_missing, is_nil, is_number, is_padding
from ._options import Options, option
from ._pivot import pivot
from ._samples import (
    Samples,
    check_counts,
    describe_groups,
    has_percent_signs,
    join_names,
    known_means,
)
from ._table import Table, is_unique


def read_long(table: Table, class_columns: list[int], options: Options) -> Samples:
    """Read a table that has its classes in one column, or their bounds in two."""
    codes, classes = _read_classes(table, class_columns, options)
    _drop_repeated_labels(table, class_columns[0], options)
    measured, keys, others = _roles(table, class_columns, codes, options)
    groups = group_rows(table, keys)
    _check_one_row_each(table, groups, codes, classes, others)
    names = _names(table, keys, groups, measured)
    width = len(measured)

    amounts = table.amounts(measured)
    check_counts(
        table, amounts, lambda row, i: (names[groups[row] * width + i], classes[codes[row]].name)
    )
    source = table.listing(class_columns)
    table.notes.add(
        f"The table was read as long, with the classes in {source} and the counts in "
        f"{table.listing(measured)}."
        if keys
        else f"Each column was read as a histogram, with the classes in {source}."
    )
    covariates, sizes = describe_groups(table, groups, keys, others, options)
    covariates = {name: np.repeat(values, width) for name, values in covariates.items()}
    if keys and width > 1:
        covariates["column"] = np.tile([table.names[c] for c in measured], groups.max() + 1)
    title = table.titles[class_columns[0]] if len(class_columns) == 1 else ""
    return Samples(
        names,
        list(pivot(groups, codes, amounts, classes, table.notes)),
        covariates,
        None if sizes is None else np.repeat(sizes, width),
        label=title or None,
        percentages=has_percent_signs(table, measured),
        means=known_means(table, groups, options),
    )


def _read_classes(table: Table, columns: list[int], options: Options) -> tuple[Ints, list[Class]]:
    """Keep the rows that are classes, and return the class of each and the classes."""
    if len(columns) > 2:
        raise ValueError(f"{option('classes')} must name one column of labels, or two of bounds.")
    _take_headings(table, columns)
    labels = table.body[:, columns[0]]
    if (labels[1:] != labels[:-1]).all():  # else the rows go class by class
        for column in table.columns:
            if column < min(columns):
                table.fill_down(column)
    if len(columns) == 1:
        _name_pan(table, columns[0])
        _drop_other_rows(table, columns, options)
        return _classes_from_labels(table, columns[0], options)
    if options.edges is not None:
        raise ValueError(f"The table gives the bounds of its classes. Leave out {option('edges')}.")
    _blank_open_ends(table, columns)
    _drop_other_rows(table, columns, options)
    return _classes_from_bounds(table, columns)


def _drop_repeated_labels(table: Table, class_column: int, options: Options) -> None:
    """Join tables that stand side by side, each with its own column of labels."""

    def bounds(column: int) -> list[tuple[float, ...] | None]:
        return [label and label[:2] for label in map(any_label, table.distinct(column))]

    for before, column in pairwise([c for c in table.columns[:-1] if c > class_column]):
        twin = table.titles[column] == table.titles[class_column] != ""
        if not twin and is_number(table.body[0, column]):
            continue
        own = bounds(column)
        ranges = len(own) == len(table.body) and all(x and x[0] < x[1] for x in own)
        if not (twin or (ranges and table.is_numeric(before))):
            continue
        if own != bounds(class_column) and not options.value:
            raise ValueError(
                f"Columns {class_column + 1} and {column + 1} hold different classes, as if two "
                f"tables stood side by side. Put one below the other, with a column that names "
                f"each; or choose with {option('classes')} and {option('value')}."
            )
        table.columns.remove(column)


def _roles(
    table: Table, class_columns: list[int], codes: Ints, options: Options
) -> tuple[list[int], list[int], list[int]]:
    """Return the columns of counts, those that name samples, and all that may describe them."""
    others = [c for c in table.columns if c not in class_columns and not table.is_counter(c)]
    others = [column for column in others if table.names[column] != options.sample_size]
    measured = value_columns(table, others, codes, options, class_columns[0])
    margins = [c for c in others if is_margin(table, c) and c not in measured]
    table.notes.set_aside("margins of error", [table.names[c] for c in margins], limit=3)
    others = [column for column in others if column not in measured + margins]
    keys = key_columns(table, others, codes, options)
    if len(measured) > 1 and not keys and not options.value:
        unused = [column for column in others if table.is_numeric(column)]
        table.notes.set_aside("other values than the counts", [table.names[c] for c in unused])
        others = [column for column in others if column not in unused]
    return measured, keys, others


def _take_headings(table: Table, class_columns: list[int]) -> None:
    """Take out the rows that head a section, or hold only a remark."""
    first = table.columns[0]
    if class_columns == [first] and (heads := _subtotals(table.body[:, first])).any():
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
    table.keep(~alone)


def _subtotals(cells: Cells) -> Mask:
    """Find the rows such as "Male:" and "Female:", after each of which the classes start again."""
    opening = cells == next(filter(any_label, cells[:10]), None)
    heads: Mask = np.roll(opening, -1)
    names = cells[heads].tolist()
    named = len(names) > 1 and is_unique(names) and "" not in names
    return heads & (named and not opening[0] and not any(map(any_label, names)))


def _name_pan(table: Table, column: int) -> None:
    """Copy the word "pan" into a column of openings, which has none for it."""
    cells = table.body[:, column]
    for row in np.flatnonzero((cells == "") | (cells == "-")):
        cells[row] = next((x for x in table.body[row] if any_label(x) == PAN), cells[row])


def _drop_other_rows(table: Table, class_columns: list[int], options: Options) -> None:
    """Set aside the rows of totals and unknowns; any other row must be a class."""
    listed = options.edges is not None and not isinstance(options.edges, str)
    column = class_columns[0]
    cells = table.body[:, column]
    dropped = np.zeros(len(cells), dtype=bool)
    aside = defaultdict(list)
    for cell in pd.unique(cells):
        if any_label(cell):
            continue
        kind = words.not_a_class(text(cell))
        if kind is None and len(class_columns) == 1:
            if is_missing(cell):
                kind = "having no class"
            elif not listed:
                raise unreadable_label(text(cell), f"row {table.lines[np.argmax(cells == cell)]}")
        if kind and (len(class_columns) == 1 or not is_missing(cell)):
            aside[kind].append(text(cell))
            dropped |= cells == cell
    first = text(table.body[-1, table.columns[0]])
    if not dropped[-1] and words.TOTAL.fullmatch(words.heading(first)):
        # One last line of totals, as a spreadsheet adds it below all columns.
        dropped[-1] = np.count_nonzero(table.body[:, table.columns[0]] == first) == 1
        aside["totals"] += [first] if dropped[-1] else []
    if len(class_columns) == 2:
        unbounded = ~dropped & (table.body[:, class_columns] == "").all(axis=1)
        aside["having no class"] += [f"row {line}" for line in table.lines[unbounded]]
        dropped |= unbounded
    for kind, names in aside.items():
        table.notes.set_aside(kind, names)
    table.keep(~dropped)


def _classes_from_labels(table: Table, column: int, options: Options) -> tuple[Ints, list[Class]]:
    """Return the class of each row, and the classes."""
    cells: list[Cell] = pd.unique(table.body[:, column]).tolist()
    blank = [row for row in (0, -1) if is_padding(np.delete(table.body[row], column))]
    between = len(blank) == 1 and len(cells) == len(table.body) and all(map(is_number, cells))
    if between and options.edges is None:
        labels = read_edges(cells, table.numbers)
        del cells[blank[0]]
        table.keep(np.arange(len(table.body)) != blank[0] % len(table.body))
    else:
        labels = read_labels(cells, options.edges, table.numbers)
    return _merge_spellings(pd.factorize(table.body[:, column])[0], labels, list(map(text, cells)))


def _blank_open_ends(table: Table, columns: list[int]) -> None:
    for column, sign in zip(columns, "-+", strict=True):
        for cell in pd.unique(table.body[:, column]):
            word = words.fold(text(cell))
            signed = word if word.startswith(("-", "+")) else f"+{word}"
            endless = signed in (f"{sign}inf", f"{sign}infinity", f"{sign}∞") or is_nil(cell)
            if endless or words.AND_MORE.fullmatch(word):
                table.body[table.body[:, column] == cell, column] = ""


def _classes_from_bounds(table: Table, columns: list[int]) -> tuple[Ints, list[Class]]:
    bounds = table.amounts(columns)
    if np.isnan(bounds).any():
        table.notes.add("A bound that is blank or infinite was read as an open end.")
    bounds = np.where(np.isnan(bounds), [-math.inf, math.inf], bounds)
    for row in np.flatnonzero(bounds[:, 0] > bounds[:, 1])[:1]:
        raise ValueError(
            f"In row {table.lines[row]} the lower bound is above the upper one. If "
            f"{table.listing(columns)} are not the bounds, name them with {option('classes')}."
        )
    codes = group_rows(table, columns)
    first_rows = np.unique(codes, return_index=True)[1]
    labels = [Label(*pair) for pair in bounds[first_rows].tolist()]
    return _merge_spellings(codes, labels, [f"{x.lower:.12g} to {x.upper:.12g}" for x in labels])


def _merge_spellings(
    codes: Ints, labels: list[Label], names: list[str]
) -> tuple[Ints, list[Class]]:
    """Make one class of labels that have the same bounds, such as 0-4 and 0 - 4."""
    classes: dict[tuple[float, float], Class] = {}
    for label, name in zip(labels, names, strict=True):
        classes.setdefault(label[:2], Class(label, name, len(classes)))
    return np.array([classes[x[:2]].column for x in labels])[codes], list(classes.values())


def _check_one_row_each(
    table: Table, groups: Ints, codes: Ints, classes: list[Class], others: list[int]
) -> None:
    cells = groups * len(classes) + codes
    for second in np.flatnonzero(pd.Series(cells).duplicated())[:1]:
        first = np.argmax(cells == cells[second])
        differing = [c for c in others if table.body[first, c] != table.body[second, c]]
        remedy = (
            f"They differ in {table.listing(differing)}: name all the columns that tell samples "
            f"apart with {option('sample')}."
            if differing
            else "Remove one, or add them up."
        )
        raise ValueError(
            f"Rows {table.lines[first]} and {table.lines[second]} both give the class "
            f"{classes[codes[second]].name!r} of one sample. {remedy} If each row is one "
            f"observation, give {option('layout', 'raw')}."
        )
    if 4 * (groups.max() + 1) > 3 * len(groups):
        raise ValueError(
            f"Most samples would have only one class. Name the columns that tell samples apart "
            f"with {option('sample')}; for observations, also give {option('layout', 'raw')}."
        )


def _names(table: Table, keys: list[int], groups: Ints, measured: list[int]) -> list[str]:
    columns = [table.names[column] for column in measured]
    if not keys:
        return columns
    names = join_names(table, keys, np.unique(groups, return_index=True)[1])
    return names if len(columns) == 1 else [f"{x} / {column}" for x in names for column in columns]
