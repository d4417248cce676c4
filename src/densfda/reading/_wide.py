"""Tables with a row for each histogram, and the classes in the header."""

import re
from collections import defaultdict
from itertools import pairwise

import numpy as np

from .._messages import listing
from .._typing import Floats
from ..histograms import Block
from . import _words as words
from ._cells import Cell, text, texts
from ._classes import Class, arrange, overlap, read_edges, read_labels, unreadable_label
from ._keys import is_margin
from ._labels import Label, any_label
from ._numbers import is_number, is_padding, parse_number
from ._options import Options, option
from ._samples import (
    Samples,
    check_counts,
    has_percent_signs,
    join_names,
    known_means,
    sample_sizes,
)
from ._table import Table, is_unique


def header_labels(table: Table, columns: list[int]) -> dict[int, tuple[Cell, Label]]:
    """Return the cells and labels of the header row that has the most of them."""
    rows = [
        {c: (row[c], label) for c in columns if (label := any_label(row[c]))}
        for row in table.spread_header[::-1]
    ]
    return max(rows, key=lambda row: len({label[:2] for _, label in row.values()}))


def read_wide(table: Table, columns: list[int], options: Options) -> Samples:
    """Read a table in which the given columns are headed by class labels."""
    table.notes.add("Each row was read as a histogram, with the classes in the header.")
    candidates = columns
    listed = options.edges is not None and not isinstance(options.edges, str)
    if not options.classes and header_labels(table, columns):
        columns = _one_series(table, columns, options.value)
        strays = _strays(table, columns, candidates, options)
        if strays and not listed:
            raise unreadable_label(table.names[strays[0]], f"column {strays[0] + 1}")
        columns = sorted(columns + strays)
    found = header_labels(table, columns)
    cells = [found[c][0] if c in found else table.names[c] for c in columns]
    others = _other_columns(table, columns, candidates, options)

    blank = [column for column in (columns[0], columns[-1]) if is_padding(table.body[:, column])]
    if len(blank) == 1 and options.edges is None and all(map(is_number, cells)):
        labels = read_edges(cells, table.numbers)
        columns = [column for column in columns if column not in blank]
    elif options.edges is None and _has_upper_bounds(table, columns, cells):
        labels = read_edges([*cells, table.body[0, columns[-1]]], table.numbers)
        table.keep(np.arange(len(table.body)) > 0)
    else:
        labels = read_labels(cells, options.edges, table.numbers)
    headings = [text(cell) for cell in cells]
    classes = [Class(label, headings[i], i) for i, label in enumerate(labels)]

    keys = table.find(options.sample, "sample") or _name_columns(table, others, columns[0])
    headed = table.lone_names()
    if headed[0] and headed.sum() > 1 and not is_unique(join_names(table, keys)):
        table.take_sections(headed)
        keys = [table.columns[-1], *keys]
    names = join_names(table, keys)
    values = table.amounts(columns)
    check_counts(table, values, lambda row, i: (names[row], headings[i]))
    counts, edges = arrange(classes, values, table.notes)
    _note_neighbours(table, [c for c in others if c not in keys], columns, labels)
    _compare_with_total(table, names, counts, [c for c in table.columns if c not in columns])
    return Samples(
        names,
        [Block(np.arange(len(names)), counts, edges)],
        {table.names[c]: table.covariate(c) for c in others + keys if [c] != keys},
        sample_sizes(table, options),
        percentages=has_percent_signs(table, columns),
        means=known_means(table, np.arange(len(names)), options),
    )


def _one_series(table: Table, columns: list[int], wanted: list[str]) -> list[int]:
    """Keep the columns of one set of classes, where the header has them several times."""
    margins = [c for c in columns if is_margin(table, c)]
    columns = [column for column in columns if column not in margins] or columns
    found = header_labels(table, columns)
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
        return _wanted_series(series, wanted)

    kept, *rest = sorted(series.values(), key=len, reverse=True)
    for members in rest:
        labels = [found[column][1] for column in kept]
        if not any(overlap(found[c][1], label) for c in members for label in labels):
            if len(members) > 1 or any(_near(found[members[0]][1], x) for x in labels):
                kept = kept + members
        elif len(members) > 1:
            raise ValueError(
                f"The header has the classes several times, for {listing(list(series))}. "
                f"Choose one with {option('value')}."
            )
    return sorted(kept)


def _wanted_series(series: dict[str, list[int]], wanted: list[str]) -> list[int]:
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


def _strays(table: Table, columns: list[int], candidates: list[int], options: Options) -> list[int]:
    """Find columns that look like classes by their place, but whose label was not read."""
    labels = [label for _, label in header_labels(table, columns).values()]
    bare = all(label.bare for label in labels)
    strays = []
    for column in set(table.columns) - {*candidates, *table.find(options.sample, "sample")}:
        name, title = table.names[column], words.heading(table.titles[column])
        inside = columns[0] < column < columns[-1]
        beside = column in (columns[0] - 1, columns[-1] + 1) and column != table.columns[0]
        beside = beside or words.DATE.fullmatch(words.fold(name)) is not None
        if not (inside or beside) or name == options.sample_size or not table.is_numeric(column):
            continue
        known = words.not_a_class(name) or is_margin(table, column) or words.SHARE.search(title)
        lost = name.startswith("#") or not title or name.lower() in ("inf", "nan", "na", "n/a")
        if known and not (bare and (inside or lost)):
            continue
        if inside or (lost and (bare or not title)) or _continues(name, labels):
            strays.append(column)
    return sorted(strays)


def _continues(name: str, labels: list[Label]) -> bool:
    """Tell whether the name of a column beside the classes suggests one more of them."""
    folded = words.fold(name)
    if words.DATE.fullmatch(folded) or words.OUTER_CLASS.fullmatch(folded):
        return True
    bounds = sorted({bound for label in labels for bound in label[:2]})
    ends = {words.BELOW: 0, words.AND_LESS: 0, words.ABOVE: -1, words.AND_MORE: -1}
    if any(word.search(folded) and 0 < abs(bounds[end]) < np.inf for word, end in ends.items()):
        return True
    if all(label.bare for label in labels) and len(bounds) > 1:
        expected = {2 * bounds[0] - bounds[1], 2 * bounds[-1] - bounds[-2], bounds[-1]}
    else:
        expected = {bounds[0] - 1, bounds[0], bounds[-1], bounds[-1] + 1}
    found = re.findall(r"\d+(?:[.,]\d+)*", name)
    return any(parse_number(digits, mark) in expected for digits in found for mark in ".,")


def _has_upper_bounds(table: Table, columns: list[int], cells: list[Cell]) -> bool:
    """Tell whether the header holds lower bounds, and the next row the upper ones."""
    return table.body[0, columns[:-1]].tolist() == cells[1:] and all(map(is_number, cells))


def _other_columns(
    table: Table, columns: list[int], candidates: list[int], options: Options
) -> list[int]:
    """Return the columns that describe the samples, and set the rest aside."""
    aside = defaultdict(list)
    others = []
    labels = {label[:2] for _, label in header_labels(table, columns).values()}
    twins = {c for c, (_, x) in header_labels(table, candidates).items() if x[:2] in labels}
    for column in sorted(set(table.columns) - set(columns)):
        name = table.names[column]
        if name == options.sample_size or name in options.sample:
            continue
        kind = words.not_a_class(name)
        if is_margin(table, column):
            kind = "margins of error"
        if kind in (None, "averages") and (column in twins or columns[0] < column < columns[-1]):
            kind = "other values than the counts"
        numeric = column in twins or table.is_numeric(column)
        if kind == "margins of error" or (numeric and kind not in (None, "averages")):
            aside[kind].append(name)
        elif (table.body[:, column] != "").any():
            others.append(column)
    for kind, names in aside.items():
        table.notes.set_aside(str(kind), names, limit=3)
    if len(others) > 1 and table.is_counter(others[0]) and not table.is_numeric(others[1]):
        return others[1:]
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
    numbering = [str(row + 1) for row in range(len(table.body))]
    for column in sorted(keys, key=lambda c: texts(table.body[:, c]) == numbering):
        if is_unique(names := texts(table.body[:, column])) and "" not in names[:-1]:
            return [column]
    for column, _ in pairwise(keys):
        table.fill_down(column)
    keys = [column for column in keys if len(set(table.body[:, column])) > 1] or keys
    for count in range(2, len(keys) + 1):
        if is_unique(join_names(table, keys[:count])):
            return keys[:count]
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
                f"give it a label such as <5 or 85+."
            )


def _compare_with_total(table: Table, names: list[str], counts: Floats, others: list[int]) -> None:
    """Warn where the classes do not add up to the table's own total."""
    kinds = {column: words.not_a_class(table.names[column]) for column in others}
    totals = [c for c in others if kinds[c] == "totals" and table.is_numeric(c)]
    if len(totals) != 1 or "unknowns" in kinds.values():
        return
    total, summed = table.covariate(totals[0]), counts.sum(axis=1)
    if (
        total.dtype == object
        or np.allclose(summed, 100, atol=3)
        or np.allclose(summed, 1, atol=0.03)
    ):
        return
    differing = np.flatnonzero(np.abs(summed - total) > 0.02 * total + counts.shape[1] / 2)
    if len(differing):
        table.notes.warn(
            f"The classes do not add up to {table.names[totals[0]]!r} for "
            f"{listing([names[row] for row in differing])}."
        )
