"""Planning a table with a row for each histogram, and the classes across the header."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import TypeAlias, TypeVar

import numpy as np

from ..._utils import listing
from .._cells import Cell, column_letters, text, texts
from .._options import Options, is_pattern, option
from ..notation import _words as words
from ..notation._label_sets import (
    in_millimetres,
    is_further_class,
    is_overflow,
    labels_in,
    overlap,
    read_edges,
    read_labels,
)
from ..notation._labels import Label, any_label
from ..notation._numbers import is_number, is_padding
from ._aggregates import check_subtotals
from ._plan import Class, Plan
from ._table import SECTION, Table, is_unique, span_of

#: For each column that is a class, the cell that labels it.
Headings: TypeAlias = dict[int, Cell]

_Series = TypeVar("_Series")
_MAX_KEYS = 6


def header_labels(table: Table, columns: list[int]) -> dict[int, tuple[Cell, Label]]:
    """Return the cells and labels of the header row that has the most of them."""
    rows = [
        {c: (row[c], label) for c in columns if (label := any_label(row[c]))}
        for row in table.spread_header[::-1]
    ]
    return max(rows, key=lambda row: len({label.bounds for _, label in row.values()}))


def plan_across(table: Table, headings: Headings, options: Options) -> Plan:
    """Plan a table in which each row is a histogram, and ``headings`` label the classes."""
    table.notes.add("Each row was read as a histogram, with the classes in the header.")
    if options.width:
        raise ValueError(f"{option('width')} is for classes that run down a column.")
    columns = list(headings)
    if not options.classes:
        if len(header_labels(table, columns)) == len(columns):
            columns = _one_series(table, columns, options.value)
        columns = _with_unlabelled(table, columns, headings, options)
    elif any(map(is_pattern, options.classes)):  # which may also fit a total or an unknown
        names = {c: table.names[c].replace("_", " ") for c in columns if not any_label(headings[c])}
        table.set_aside("no classes", [c for c, name in names.items() if words.not_a_class(name)])
        columns = [column for column in columns if column in table.columns] or columns
    if options.edges is None:
        columns = _without_subtotals(table, columns, headings)
    class_columns = columns
    cells = [headings.get(column, table.names[column]) for column in columns]

    blank = [column for column in (columns[0], columns[-1]) if is_padding(table.body[:, column])]
    may_be_edges = not (options.has_edges or options.cumulative) and all(map(is_number, cells))
    if may_be_edges and len(blank) == 1:
        labels = read_edges(cells, table.numbers)
        columns = [column for column in columns if column not in blank]
    elif may_be_edges and (bounds := _bounds_in_two_rows(table, cells, columns)):
        labels = read_edges(bounds, table.numbers)
        table.drop(np.arange(len(table.body)) == 0)
    else:
        labels = read_labels(cells, options.edges, table.numbers)
    labels = list(map(in_millimetres, labels)) if options.phi else labels
    _check_once_each(labels, columns)
    classes = [Class(label, text(cells[i]), i) for i, label in enumerate(labels)]

    others = _other_columns(table, class_columns, options)
    keys, covariates = name_rows(table, others, columns[0], options)
    phi = bool(options.phi)
    return Plan(table, "rows", class_columns, columns, keys, covariates, classes, phi=phi)


def _bounds_in_two_rows(table: Table, lower: list[Cell], columns: list[int]) -> list[Cell]:
    """Return the edges if the header holds the lower bounds, and the next row the upper ones."""
    upper = texts(table.body[0, columns])
    following = [str(int(x) + 1) if x.isdigit() else x for x in upper]  # as in 1 to 10, 11 to 20
    ends = [x[-1] for x in (upper, following) if x[:-1] == list(map(text, lower[1:]))]
    return [*lower, ends[0]] if ends else []


def name_rows(
    table: Table, others: list[int], first_class: int, options: Options
) -> tuple[list[int], list[int]]:
    """Split the other columns into keys, which name the rows, and covariates."""
    free = [column for column in others if table.names[column] not in options.sample]
    if len(free) > 1 and not table.titles[free[0]] and table.is_counter(free[0]):
        others = others if table.is_numeric(free[1]) else [c for c in others if c != free[0]]
    keys = _name_columns(table, others, first_class)
    # Words name a row better than its number or its code does, which stays as a covariate.
    if len(keys) == 1 and _is_code(table, keys[0]):
        rest = [c for c in others if not _is_code(table, c) and not table.says(c, words.FLAG)]
        named = _name_columns(table, rest, first_class)
        names, brief = table.joined(named), len(named) == 1 or table.is_counter(keys[0])
        if brief and len(names) > 1 and is_unique(names) and re.search(r"[^\W\d]{2}", names[0]):
            keys = named
    headed = table.lone_names()
    asked = SECTION in (*options.sample, *options.where)
    repeated = not is_unique(table.joined(keys))
    if headed[0] and headed.sum() > 1 and (asked or repeated):
        table.take_sections(headed)
        keys = [table.columns[-1], *keys]
    elif repeated:
        keys = [c for c in others if table.names[c] == SECTION and c not in keys] + keys
    given = table.find(options.sample, "sample")
    others = others + [key for key in keys if key not in others]
    return given or keys, [column for column in others if column not in (given or keys)]


def _is_code(table: Table, column: int) -> bool:
    """Tell whether a column holds ID numbers, as opposed to years, weeks, ages or sizes."""
    cells = [text(cell) for cell in table.distinct(column)]
    measured = table.says(column, words.VARIABLE, words.PERIOD)
    return all(map(str.isdigit, cells)) and not (measured or all(map(words.YEAR.fullmatch, cells)))


def _check_once_each(labels: list[Label], columns: list[int]) -> None:
    """Refuse a header that lists the same classes twice, and name the two ranges of columns."""
    bounds = [label.bounds for label in labels]
    if bounds.count(bounds[0]) > 1 and (again := bounds.index(bounds[0], 1)) > 1:
        first, second = span_of(columns[:again]), span_of(columns[again : 2 * again])
        raise ValueError(
            f"Each class of the header occurs twice or more. Choose the columns to read: "
            f"{option('classes', first)} or {option('classes', second)}."
        )


def _one_series(table: Table, columns: list[int], wanted: list[str]) -> list[int]:
    """Choose one series where the header repeats the classes, as for men and for women.

    A series that only continues the largest one, in other words, is joined to it.
    """
    margins = [c for c in columns if table.says(c, words.MARGIN)]
    columns = [column for column in columns if column not in margins] or columns
    found = header_labels(table, columns)
    # Each class may have a second column for its flags, which holds no number.
    filled = {label.series for column, (_, label) in found.items() if table.distinct(column)}
    flags = {x.series for _, x in found.values() if words.FLAG.fullmatch(x.series)} - filled
    found = {column: x for column, x in found.items() if x[1].series not in flags} or found
    columns = list(found)
    # A header row that differs for every column holds codes, not the name of a series.
    naming = [
        row
        for row in table.spread_header
        if not is_unique(row[columns].tolist()) and any(row[c] != found[c][0] for c in columns)
    ]
    series = defaultdict(list)
    for column, (_, label) in found.items():
        parts = [*(text(row[column]) for row in naming), label.series]
        series[" ".join(filter(None, parts))].append(column)
    if wanted:
        return wanted_series(series, wanted)

    kept, *rest = sorted(series.values(), key=len, reverse=True)
    for members in rest:
        labels = [found[column][1] for column in kept]
        if not any(overlap(found[c][1], label) for c in members for label in labels):
            if len(members) > 1 or any(_are_adjacent(found[members[0]][1], x) for x in labels):
                kept = kept + members
        elif len(members) > 1:
            raise several_series(list(series))
    return sorted(kept)


def several_series(names: list[str]) -> ValueError:
    """Return the error that asks which of a header's series to read."""
    return ValueError(
        f"The header has the classes several times, for {listing(names)}. "
        f"Choose one with {option('value')}."
    )


def wanted_series(series: dict[str, _Series], wanted: list[str]) -> _Series:
    """Return the one series whose name is, or holds, the words of ``value``."""
    name = words.fold(" ".join(wanted))
    phrase = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
    matches = [key for key in series if words.fold(key) == name]
    matches = matches or [key for key in series if phrase.search(words.fold(key))]
    if len(matches) != 1:
        raise ValueError(
            f"The classes are in the header, so {option('value')} can only choose one of their "
            f"series, which are {listing(list(series))}."
        )
    return series[matches[0]]


def _are_adjacent(first: Label, second: Label) -> bool:
    """Tell whether two classes are adjacent, allowing for inclusive labels."""
    return min(abs(first.upper - second.lower), abs(second.upper - first.lower)) <= 1


def _with_unlabelled(
    table: Table, columns: list[int], headings: Headings, options: Options
) -> list[int]:
    """Add the numeric columns that have no readable label, but stand among or next to classes.

    They are later recognised as subtotals, given listed edges, or refused.
    """
    labels = labels_in(headings[column] for column in columns)
    bare = all(label.bare for label in labels)
    samples = table.all_named(options.sample)
    unlabelled = []
    for column in sorted(set(table.columns) - {*headings, *samples}) if labels else []:
        name, title = table.names[column], words.heading(table.titles[column])
        inside = columns[0] < column < columns[-1]
        beside = column in (columns[0] - 1, columns[-1] + 1) and column != table.columns[0]
        beside = beside or words.DATE.fullmatch(words.fold(name)) is not None
        if not (inside or beside) or not table.is_numeric(column):
            continue
        if bare and column == columns[-1] + 1 and is_overflow(name):
            columns = [*columns, column]
            continue
        known = words.not_a_class(name) or table.says(column, words.MARGIN, words.SHARE)
        lost = name.startswith("#") or not title or name.lower() in ("inf", "nan", "na", "n/a")
        if known and not (bare and (inside or lost)):
            continue
        if not title and table.is_counter(column):
            continue
        further = not any_label(name) and is_further_class(name, labels)
        if inside or further or (lost and (bare or not title)):
            unlabelled.append(column)
    return sorted(columns + unlabelled)


def _without_subtotals(table: Table, columns: list[int], headings: Headings) -> list[int]:
    """Set aside the unlabelled columns that are sums of others, and refuse any other one."""
    read = [any_label(headings.get(c, "")) or is_overflow(table.names[c]) for c in columns]
    if not (unread := [i for i, label in enumerate(read) if not label]):
        return columns
    names, place = [table.names[c] for c in columns], f"column {column_letters(columns[unread[0]])}"
    check_subtotals(table.as_floats(columns).T, unread, names, place)
    table.set_aside("subtotals", [columns[i] for i in unread])
    return [column for column in columns if column in table.columns]


def _other_columns(table: Table, columns: list[int], options: Options) -> list[int]:
    """Return the columns that describe the samples, and set aside the rest by their kind."""
    aside = defaultdict(list)
    others = []
    labels = {label.bounds for _, label in header_labels(table, columns).values()}
    twins = {c for c, (_, x) in header_labels(table, table.columns).items() if x.bounds in labels}
    samples = table.all_named(options.sample)
    for column in sorted(set(table.columns) - set(columns)):
        kind = "margins of error" if table.says(column, words.MARGIN) else None
        kind = kind or words.not_a_class(table.names[column])
        if kind in (None, "averages") and (column in twins or columns[0] < column < columns[-1]):
            kind = "other values than the counts"
        numeric = column in twins or table.is_numeric(column)
        unwanted = kind == "margins of error" or (numeric and kind not in (None, "averages"))
        if unwanted and column not in samples:
            aside[str(kind)].append(column)
        elif (table.body[:, column] != "").any():
            others.append(column)
    for kind, members in aside.items():
        table.set_aside(kind, members)
    return others


def _name_columns(table: Table, others: list[int], first_class: int) -> list[int]:
    """Choose the column, or the fewest leading columns, that tell the rows apart."""
    keys = [
        column
        for column in others
        if not table.is_numeric(column)
        or column == others[0] < first_class
        or words.IDENTIFIER.search(words.heading(table.names[column]))
    ]
    keys = [column for column in keys if column < first_class] or keys
    numbering = [str(row + 1) for row in range(min(len(table.body), 1000))]
    for column in sorted(keys, key=lambda c: texts(table.body[:1000, c]) == numbering):
        if is_unique(names := texts(table.body[:, column])) and "" not in names[:-1]:
            return [column]
    for column, _ in pairwise(keys):
        table.fill_down(column)
    keys = [column for column in keys if len(set(table.body[:, column])) > 1] or keys
    # Failing those, any numbers before the classes, such as an age, may tell the rows apart.
    leading = [c for c in others if c < first_class and len(table.factorized(c)[1]) > 1]
    for columns in (keys, leading[:_MAX_KEYS]):
        for count in range(1, len(columns) + 1):
            named = count > 1 or not (table.body[:, columns[0]] == "").any()
            if named and table.is_key(columns[:count]):
                return columns[:count]
    return keys[:1]
