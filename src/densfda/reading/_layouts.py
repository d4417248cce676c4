"""Recognising where a table has its classes: in the header, down a column, or nowhere."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from . import _words as words
from ._bare_numbers import is_monotonic
from ._cells import text, texts
from ._labels import Label, any_label
from ._long import read_long
from ._numbers import is_number, parse_column
from ._options import Options, option
from ._raw import read_raw
from ._samples import Samples
from ._table import Table
from ._wide import header_labels, read_wide


def read_layout(table: Table, options: Options) -> Samples:
    """Read a table in the layout that the options name, or else the only one that fits."""
    _ignore(table, options.ignore)
    layout = options.layout
    if layout == "raw" or options.bins is not None or options.weights is not None:
        if layout not in (None, "raw"):
            raise ValueError(f"{option('bins')} and {option('weights')} are for raw observations.")
        return read_raw(table, options)
    if options.classes:
        named = table.find(options.classes, "classes")
        in_header = len(named) > 2 or all(any_label(table.names[column]) for column in named)
        wide = layout == "rows" or (layout is None and in_header)
        return read_wide(table, named, options) if wide else read_long(table, named, options)

    taken = table.find(options.sample, "sample")
    if options.sample_size:
        taken += table.find([options.sample_size], "sample_size")
    free = [column for column in table.columns if column not in taken]
    across = [] if layout in ("columns", "long") else _classes_across(table, free)
    down = [] if layout == "rows" else _classes_down(table, free, across, options)
    if across and down:
        across, down = _choose(table, across, down, options)
    if across:
        return read_wide(table, across, options)
    if down:
        return read_long(table, down, options)
    if layout in (None, "rows") and options.edges is not None and not options.value:
        numeric = [
            c for c in free if table.is_numeric(c) and not words.not_a_class(table.titles[c])
        ]
        if not isinstance(options.edges, str) and len(numeric) == len(options.edges) - 1:
            return read_wide(table, numeric, options)
    if layout is None and options.value:
        return read_raw(table, options)
    raise ValueError(
        f"No class labels such as 10-20 were found, in the header or in a column. Name their "
        f"columns with {option('classes')}; for raw observations, name the column of values "
        f"with {option('value')}. The columns are {table.listing(table.columns, 12)}."
    )


def _ignore(table: Table, names: Sequence[str]) -> None:
    """Drop the columns that have these names, and the rows that hold them."""
    for name in names:
        if columns := table.named(name):
            table.columns = [column for column in table.columns if column not in columns]
            continue
        worded = [c for c in table.columns if c == table.columns[0] or not table.is_numeric(c)]
        rows = np.any([np.array(texts(table.body[:, c]), object) == name for c in worded], axis=0)
        if not rows.any():
            raise ValueError(f"{option('ignore')}: no column, class or sample is named {name!r}.")
        table.keep(~rows)
    if len(table.columns) < 2:
        raise ValueError(f"{option('ignore')} leaves fewer than two columns.")


def _classes_across(table: Table, free: list[int]) -> list[int]:
    """Return the columns whose header is a class label."""
    labels = {c: label for c, (_, label) in header_labels(table, free).items()}
    labels = {c: x for c, x in labels.items() if table.is_numeric(c) or not table.distinct(c)}
    ranges = {label[:2] for label in labels.values() if not label.bare}
    return list(labels) if len(ranges) > 1 or len(labels) > 2 else []


def _classes_down(table: Table, free: list[int], across: list[int], options: Options) -> list[int]:
    """Return the column of class labels, or the two columns of bounds."""
    free = [c for c in free if c not in across and table.names[c] not in options.value]
    if labelled := [column for column in free if _holds_labels(table, column)]:
        return [_one_of(table, labelled)] if not across else labelled[:1]
    numeric = [column for column in free if table.is_numeric(column)]
    if not across or _all_bare(_labels_across(table, across)):
        for lower, upper in pairwise(numeric):
            if _are_bounds(table, lower, upper):
                return [lower, upper]
    if options.value and options.edges is None and options.layout is None:
        return []
    bare = [column for column in numeric if _holds_bare_classes(table, column, options)]
    return bare[:1] if across else [_one_of(table, bare)] if bare else []


def _holds_labels(table: Table, column: int) -> bool:
    cells = [x for x in table.distinct(column) if not words.not_a_class(text(x)) or any_label(x)]
    cells += [x for x in pd.unique(table.body[:200, column]) if text(x).startswith(("<", "≤"))]
    labels = [label for label in map(any_label, cells) if label]
    ranges = [label for label in labels if not label.bare]
    if len(labels) < 2 or 2 * len(labels) <= len(cells) or not ranges:
        return False
    # Among counts, "<5" is one that is withheld; among classes, numbers are in order.
    points = [label.lower for label in labels if label.bare]
    only_below = all(text(x).startswith(("<", "≤")) or is_number(x) for x in cells)
    return not only_below or (column == table.columns[0] and is_monotonic(points))


def _holds_bare_classes(table: Table, column: int, options: Options) -> bool:
    """Tell whether numbers run in order down the first column, or again for each sample."""
    if words.IDENTIFIER.search(words.heading(table.titles[column])):
        return False
    labels = [label for label in map(any_label, table.distinct(column)) if label]
    if len(labels) < 3 or not is_monotonic([label.lower for label in labels]):
        return False
    if column == table.columns[0]:
        return options.edges is not None or not table.is_counter(column)
    repeats = pd.Series(table.body[:, column]).value_counts()
    return bool(repeats.min() > 1) and options.edges is not None


def _one_of(table: Table, columns: list[int]) -> int:
    """Choose among columns of labels: a code and its wording are the same classes."""
    if len(columns) == 1:
        return columns[0]
    columns = [c for c in columns if not _are_years(_labels_down(table, c))] or columns
    frame = pd.DataFrame(table.body[:, columns])
    if frame.nunique().min() < len(frame.drop_duplicates()):
        raise ValueError(
            f"The columns {table.listing(columns)} could each hold the classes. Choose one with "
            f"{option('classes')}."
        )
    return min(columns, key=lambda c: sum(any_label(x) is None for x in table.distinct(c)))


def _are_bounds(table: Table, lower: int, upper: int) -> bool:
    """Know a pair of bounds by their names, or by each class starting where the last ended."""
    first, second = (words.heading(table.names[column]) for column in (lower, upper))
    if words.LOWER.search(first) and words.UPPER.search(second):
        return True
    starts, ends = (parse_column(table.body[:50, c], ".")[0] for c in (lower, upper))
    chained = (starts[1:] == ends[:-1]) & (starts[1:] > starts[:-1])
    return bool(chained.sum() > 1 and chained.mean() > 0.6)


def _labels_across(table: Table, columns: list[int]) -> list[Label]:
    return [label for _, label in header_labels(table, columns).values()]


def _labels_down(table: Table, column: int) -> list[Label]:
    return [label for label in map(any_label, table.distinct(column)) if label]


def _all_bare(labels: list[Label]) -> bool:
    return all(label.bare for label in labels)


def _are_years(labels: list[Label]) -> bool:
    return all(1800 <= label.lower <= label.upper <= 2110 for label in labels)


def _choose(
    table: Table, across: list[int], down: list[int], options: Options
) -> tuple[list[int], list[int]]:
    """Keep the better of two directions that both have labels, or refuse to."""
    if len(down) == 2:
        return [], down
    in_header, in_column = _labels_across(table, across), _labels_down(table, down[0])
    merits = [(not _are_years(x), not _all_bare(x)) for x in (in_header, in_column)]
    if len({label.series for label in in_column}) > 1:
        return across, []  # names such as "female 16-17" and "male 16-17"
    if merits[0] != merits[1]:
        return (across, []) if merits[0] > merits[1] else ([], down)
    # A column that alone tells the rows apart names the samples; the labels describe them.
    first = table.columns[0]
    named = first not in (*across, *down) and len(set(table.body[:, first])) == len(table.body)
    if named or options.sample or (_all_bare(in_header) and options.edges is None):
        return across, []
    raise ValueError(
        f"Both the header and the column {table.names[down[0]]!r} could hold the classes. Give "
        f"{option('layout', 'rows')} if each row is a histogram, or "
        f"{option('layout', 'columns')} if each column is."
    )
