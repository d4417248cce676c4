"""Recognising where a table has its classes: in the header, down a column, or nowhere."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from . import _words as words
from ._bare_numbers import is_monotonic
from ._cells import text, texts
from ._labels import Label, any_label
from ._long import read_long
from ._numbers import is_missing, is_number, parse_cells
from ._options import Options, option
from ._raw import read_raw
from ._samples import Samples
from ._table import Table
from ._wide import header_labels, read_wide


def read_layout(table: Table, options: Options) -> Samples:
    """Read a table in the layout that the options name, or else the only one that fits."""
    _spell_out_more(table)
    layout = options.layout
    means = table.find([options.means] if options.means else [], "means")
    table.columns = [column for column in table.columns if column not in means]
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
    if layout is None and len(options.value) == 1:
        return read_raw(table, options)
    raise ValueError(
        f"No class labels such as 10-20 were found, in the header or in a column. Name their "
        f"columns with {option('classes')}; for raw observations, name the column of values "
        f"with {option('value')}. The columns are {table.listing(table.columns, 12)}."
    )


def ignore_in(table: Table, names: Sequence[str]) -> list[str]:
    """Drop the columns that have these names and the rows that hold them; return the rest."""
    rest = []
    for name in names:
        if columns := table.named(name):
            table.columns = [column for column in table.columns if column not in columns]
            continue
        worded = [c for c in table.columns if c == table.columns[0] or not table.is_numeric(c)]
        rows = np.any([np.array(texts(table.body[:, c]), object) == name for c in worded], axis=0)
        if not rows.any():
            rest.append(name)
        table.keep(~rows)
    if len(table.columns) < 2:
        raise ValueError(f"{option('ignore')} leaves fewer than two columns.")
    return rest


def _spell_out_more(table: Table) -> None:
    """Write the last class of Excel's histogram tool, "More", as above the last number."""
    cells = table.body[-2:, table.columns[0]]
    if len(cells) == 2 and is_number(cells[0]) and words.MORE.fullmatch(words.fold(text(cells[1]))):
        cells[1] = f">{text(cells[0])}"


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
    if options.edges is None and _all_bare(_labels_across(table, across)):
        bounds = _named_bounds(table, numeric) or _chained_bounds(table, numeric)
        if bounds:
            return bounds
    if options.value and options.edges is None and options.layout is None:
        return []
    bare = [column for column in numeric if _holds_bare_classes(table, column, options)]
    return bare[:1] if across else [_one_of(table, bare)] if bare else []


def _holds_labels(table: Table, column: int) -> bool:
    """Tell whether most rows of a column are class labels, and not all of them bare."""
    rows = dict(islice(Counter(table.body[:, column].tolist()).items(), 200))
    labels = {cell: label for cell in rows if (label := any_label(cell))}
    if len(labels) < 2 or _all_bare(list(labels.values())):
        return False
    others = [x for x in rows if x not in labels and x and not words.not_a_class(text(x))]
    if sum(rows[cell] for cell in others) > sum(rows[cell] for cell in labels):
        return False
    # Among counts, "<5" is one that is withheld; among classes, numbers are in order.
    points = [label.lower for label in labels.values() if label.bare]
    only_below = all(is_missing(cell) or is_number(cell) for cell in labels)
    return not only_below or (column == table.columns[0] and is_monotonic(points))


def _holds_bare_classes(table: Table, column: int, options: Options) -> bool:
    """Tell whether numbers run in order down the first column, or again for each sample."""
    if table.has_codes(column) or words.IDENTIFIER.search(words.heading(table.titles[column])):
        return False
    labels = _labels_down(table, column)
    if len(labels) < 3 or not is_monotonic([label.lower for label in labels]):
        return False
    if column == table.columns[0]:
        return options.edges is not None or not table.is_counter(column)
    repeats = pd.Series(table.body[:, column]).value_counts()
    return bool(repeats.min() > 1)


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


def _named_bounds(table: Table, numeric: list[int]) -> list[int]:
    """Find two columns whose names differ only as "from" does from "to"."""
    names = {column: words.heading(table.names[column]) for column in numeric}
    for patterns in words.BOUNDS:
        lower, upper = (
            {word.sub("", name): column for column, name in names.items() if word.search(name)}
            for word in patterns
        )
        for stem, column in lower.items():
            if upper.get(stem, column) != column:
                return [column, upper[stem]]
    return []


def _chained_bounds(table: Table, numeric: list[int]) -> list[int]:
    """Find two columns in which most classes start where the one before ended."""
    decimal = table.numbers.seen or "."
    for pair in pairwise(numeric):
        starts, ends = parse_cells(table.body[:50, pair], decimal).T
        chained = (starts[1:] == ends[:-1]) & (starts[1:] > starts[:-1])
        if chained.sum() > 1 and chained.mean() > 0.6:
            return list(pair)
    return []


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
