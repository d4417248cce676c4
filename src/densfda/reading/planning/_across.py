"""Planning a table with a row for each histogram, and the classes across the header."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import TypeAlias, TypeVar

import numpy as np

from ..._utils import listing
from .._cells import Cell, text, texts
from .._options import Options, option
from ..notation import _words as words
from ..notation._label_sets import (
    in_millimetres,
    is_the_rest,
    overlap,
    read_edges,
    read_labels,
    unreadable_label,
)
from ..notation._labels import Label, any_label
from ..notation._numbers import is_number, is_padding, parse_number
from ._plan import Class, Plan
from ._table import SECTION, Table, is_unique, span_of

#: For each column that is a class, the cell that labels it.
Headings: TypeAlias = dict[int, Cell]

_Series = TypeVar("_Series")
_MOST_KEYS = 6


def header_labels(table: Table, columns: list[int]) -> dict[int, tuple[Cell, Label]]:
    """Return the cells and labels of the header row that has the most of them."""
    rows = [
        {c: (row[c], label) for c in columns if (label := any_label(row[c]))}
        for row in table.spread_header[::-1]
    ]
    return max(rows, key=lambda row: len({label[:2] for _, label in row.values()}))


def plan_across(table: Table, headings: Headings, options: Options) -> Plan:
    """Plan a table in which the given columns are headed by class labels."""
    table.notes.add("Each row was read as a histogram, with the classes in the header.")
    if options.width:
        raise ValueError(f"{option('width')} is for classes that run down a column.")
    columns = list(headings)
    if not options.classes:
        if len(header_labels(table, columns)) == len(columns):
            columns = _one_series(table, columns, options.value)
        columns = _with_strays(table, columns, headings, options)
    class_columns = columns
    cells = [headings.get(column, table.names[column]) for column in columns]

    blank = [column for column in (columns[0], columns[-1]) if is_padding(table.body[:, column])]
    may_be_edges = not (options.has_edges or options.cumulative) and all(map(is_number, cells))
    if may_be_edges and len(blank) == 1:
        labels = read_edges(cells, table.numbers)
        columns = [column for column in columns if column not in blank]
    elif may_be_edges and table.body[0, columns[:-1]].tolist() == cells[1:]:
        # The header holds the lower bounds, and the next row the upper ones.
        labels = read_edges([*cells, table.body[0, columns[-1]]], table.numbers)
        table.drop(np.arange(len(table.body)) == 0)
    else:
        labels = read_labels(cells, options.edges, table.numbers)
    labels = list(map(in_millimetres, labels)) if options.phi else labels
    _check_once_each(labels, columns)
    classes = [Class(label, text(cells[i]), i) for i, label in enumerate(labels)]

    others, aside = _other_columns(table, class_columns, options)
    keys, covariates = name_rows(table, others, columns[0], options)
    _note_neighbours(table, covariates, columns, labels)
    plan = Plan(table, "rows", class_columns, columns, keys, covariates, classes)
    plan.total_columns, plan.unknown_columns = aside["totals"], aside["unknowns"]
    plan.phi = bool(options.phi)
    return plan


def name_rows(
    table: Table, others: list[int], first_class: int, options: Options
) -> tuple[list[int], list[int]]:
    """Return the columns that name the rows, and those that describe them."""
    free = [column for column in others if table.names[column] not in options.sample]
    if len(free) > 1 and not table.titles[free[0]] and table.is_counter(free[0]):
        others = others if table.is_numeric(free[1]) else [c for c in others if c != free[0]]
    keys = _name_columns(table, others, first_class)
    headed = table.lone_names()
    asked = SECTION in (*options.sample, *options.where)
    if headed[0] and headed.sum() > 1 and (asked or not is_unique(table.joined(keys))):
        table.take_sections(headed)
        keys = [table.columns[-1], *keys]
    given = table.find(options.sample, "sample")
    others = others + [key for key in keys if key not in others]
    return given or keys, [column for column in others if column not in (given or keys)]


def _check_once_each(labels: list[Label], columns: list[int]) -> None:
    """Refuse a header that starts its classes again, and show both ways to read it."""
    bounds = [label[:2] for label in labels]
    if bounds.count(bounds[0]) > 1 and (again := bounds.index(bounds[0], 1)) > 1:
        first, second = span_of(columns[:again]), span_of(columns[again : 2 * again])
        raise ValueError(
            f"Each class of the header occurs twice or more. Choose the columns to read: "
            f"{option('classes', first)} or {option('classes', second)}."
        )


def _is_margin(table: Table, column: int) -> bool:
    return table.says(column, words.MARGIN)


def _one_series(table: Table, columns: list[int], wanted: list[str]) -> list[int]:
    """Keep the columns of one set of classes, where the header has them several times."""
    margins = [c for c in columns if _is_margin(table, c)]
    columns = [column for column in columns if column not in margins] or columns
    found = header_labels(table, columns)
    # Each class may have a second column for its flags, which holds no number.
    filled = {label.series for column, (_, label) in found.items() if table.distinct(column)}
    found = {c: x for c, x in found.items() if x[1].series in filled or not _is_flag(x[1])} or found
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
            if len(members) > 1 or any(_near(found[members[0]][1], x) for x in labels):
                kept = kept + members
        elif len(members) > 1:
            raise several_series(list(series))
    return sorted(kept)


def _is_flag(label: Label) -> bool:
    return words.FLAG.fullmatch(label.series) is not None


def several_series(names: list[str]) -> ValueError:
    """Ask which of a header's series to read."""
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


def _near(first: Label, second: Label) -> bool:
    return min(abs(first.upper - second.lower), abs(second.upper - first.lower)) <= 1


def _with_strays(
    table: Table, columns: list[int], headings: Headings, options: Options
) -> list[int]:
    """Add the columns that are classes by their place, if their edges can be known."""
    labels = [label for column in columns if (label := any_label(headings[column]))]
    bare = all(label.bare for label in labels)
    samples = [column for name in options.sample for column in table.named(name)]
    strays = []
    for column in sorted(set(table.columns) - {*headings, *samples}) if labels else []:
        name, title = table.names[column], words.heading(table.titles[column])
        inside = columns[0] < column < columns[-1]
        beside = column in (columns[0] - 1, columns[-1] + 1) and column != table.columns[0]
        beside = beside or words.DATE.fullmatch(words.fold(name)) is not None
        if not (inside or beside) or not table.is_numeric(column):
            continue
        if bare and column == columns[-1] + 1 and is_the_rest(name):
            columns = [*columns, column]
            continue
        known = words.not_a_class(name) or _is_margin(table, column) or words.SHARE.search(title)
        lost = name.startswith("#") or not title or name.lower() in ("inf", "nan", "na", "n/a")
        if known and not (bare and (inside or lost)):
            continue
        if not title and table.is_counter(column):
            continue
        if inside or (lost and (bare or not title)) or _continues(name, labels):
            strays.append(column)
    if strays and options.edges is None:
        raise unreadable_label(table.names[strays[0]], f"column {strays[0] + 1}")
    return sorted(columns + strays)


def _continues(name: str, labels: list[Label]) -> bool:
    """Tell whether the name of a column beside the classes suggests one more of them."""
    folded = words.fold(name)
    if words.DATE.fullmatch(folded) or words.OUTER_CLASS.fullmatch(folded):
        return True
    bounds = sorted({bound for label in labels for bound in label[:2]})
    ends = {words.BELOW: 0, words.AND_LESS: 0, words.ABOVE: -1, words.AND_MORE: -1}
    opens = any(word.search(folded) and 0 < abs(bounds[end]) < np.inf for word, end in ends.items())
    if opens and not re.search(r"[a-z] ?\(\D+\)$", folded):  # a setting has a unit: Scan Up Time(s)
        return True
    if all(label.bare for label in labels) and len(bounds) > 1:
        expected = {2 * bounds[0] - bounds[1], 2 * bounds[-1] - bounds[-2], bounds[-1]}
    else:
        expected = {bounds[0] - 1, bounds[0], bounds[-1], bounds[-1] + 1}
    found = re.findall(r"\d+(?:[.,]\d+)*", name)
    return any(parse_number(digits, mark) in expected for digits in found for mark in ".,")


def _other_columns(
    table: Table, columns: list[int], options: Options
) -> tuple[list[int], dict[str, list[int]]]:
    """Return the columns that describe the samples, and those set aside, by their kind."""
    aside = defaultdict(list)
    others = []
    labels = {label[:2] for _, label in header_labels(table, columns).values()}
    twins = {c for c, (_, x) in header_labels(table, table.columns).items() if x[:2] in labels}
    samples = [column for name in options.sample for column in table.named(name)]
    for column in sorted(set(table.columns) - set(columns)):
        kind = "margins of error" if _is_margin(table, column) else None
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
    return others, aside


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
    for columns in (keys, leading[:_MOST_KEYS]):
        for count in range(1, len(columns) + 1):
            named = count > 1 or not (table.body[:, columns[0]] == "").any()
            if named and table.groups(columns[:count]).max() + 1 == len(table.body):
                return columns[:count]
    return keys[:1]


def _note_neighbours(
    table: Table, covariates: list[int], columns: list[int], labels: list[Label]
) -> None:
    """Point out a column of numbers that stands where one more class could."""
    for column, label in ((columns[0] - 1, labels[0]), (columns[-1] + 1, labels[-1])):
        room = label.lower != 0 and np.isfinite(label.upper - label.lower)
        if not (room and column in covariates and table.is_numeric(column)):
            continue
        name = words.heading(table.names[column])
        if not (words.IDENTIFIER.search(name) or words.FILLER.fullmatch(name)):
            table.notes.add(
                f"The column {table.names[column]!r} was not read as a class. If it is one, "
                f"add it to {option('classes')} and list all {option('edges')}."
            )
