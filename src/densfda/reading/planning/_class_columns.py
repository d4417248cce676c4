"""Finding the column that holds the classes, and any further columns of class labels."""

import re
from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd

from .._cells import column_letters, text, texts
from .._options import Options, option
from ..notation import _words as words
from ..notation._label_sets import (
    all_bare,
    are_years,
    in_order,
    is_monotonic,
    is_numbering,
    is_overflow,
    ratio_rows,
)
from ..notation._labels import SCALES, Label, any_label
from ..notation._numbers import is_missing, is_number
from ._table import Table

_CODE = re.compile(r"\d[A-DF-Z]\d{3,}")  #: such as 2A004, among other codes of digits
_ROWS = 2000  #: in which the order of a column is judged
_COMPARED = 200  #: rows in which columns are compared


def labelled_column(table: Table, columns: list[int], unique: bool) -> list[int]:
    """Return the column of labels such as 10-20, if any. If ``unique``, refuse rival columns."""
    found = [column for column in columns if _holds_labels(table, column)]
    return _one_of(table, found) if unique else found[:1]


def bare_column(table: Table, columns: list[int], options: Options, unique: bool) -> list[int]:
    """Return the column of bare numbers that are classes, if any.

    The best candidate is sorted, and either comes first or repeats for each sample. Next comes
    one named as a variable, such as "size". If ``unique``, refuse rival columns.
    """
    candidates = [column for column in columns if _may_be_sizes(table, column)]
    named = [column for column in candidates if table.says(column, words.VARIABLE)]
    ordered = [column for column in candidates if _is_ordered(table, column)]
    # Row numbers are sorted too, so the column after them counts as the first.
    first = table.columns[0]
    counter = first in ordered and _numbers_the_rows(table, first)
    curves = len(ordered) > 2 and len(ordered) == len(table.columns) and not named
    leading = table.columns[counter] if len(table.columns) > 2 and not curves else first
    found = [c for c in ordered if c == leading or _repeats(table, c)]
    found = [c for c in found if not are_years(table.labels(c))] or found
    if not found or (named and all(are_years(table.labels(c)) for c in found)):
        # Samples with their own sizes, or a column of sizes after one of remarks.
        running = [c for c in candidates if c != table.columns[-1] or options.value]
        running = [c for c in running if _is_sorted_in_runs(table, c) and not table.is_counter(c)]
        found = [c for c in running if c in named][:1] or found
        if not found and running and unique and (options.has_edges or options.cumulative):
            found = running[:1]
            table.notes.warn(
                f"The column {table.listing(found)} was taken to hold the classes, only for the "
                f"order of its numbers. If it does not, give {option('classes')}."
            )
    if not found and unique and not options.value:  # a class that only one sample has
        found = [c for c in ordered if c in named and c != table.columns[-1]][:1]
    if not found and counter and (options.has_edges or not unique or not table.is_counter(first)):
        found = [first]
    last = table.columns[-1]
    if unique and found == [leading] and named == [last] and last in ordered and last != leading:
        raise _undecided(table, [leading, last])  # as if the columns were in reverse
    found = [column for column in found if column in named] or found
    return _one_of(table, found) if unique else found[:1]


def _holds_labels(table: Table, column: int) -> bool:
    """Tell whether most rows of a column are class labels, and not all of them bare."""
    codes, cells = table.factorized(column)
    rows = dict(islice(zip(cells, np.bincount(codes), strict=True), 200))
    labels = {cell: label for cell in rows if (label := any_label(cell))}
    if len(labels) < 2 or all_bare(list(labels.values())):
        return False
    others = [x for x in rows if x not in labels and x and not words.not_a_class(text(x))]
    if sum(rows[cell] for cell in others) > sum(rows[cell] for cell in labels):
        return False
    # Among counts, "<5" is one that is withheld; among classes, numbers are in order.
    points = [label.lower for label in labels.values() if label.bare]
    only_below = all(is_missing(cell) or is_number(cell) for cell in labels)
    return not only_below or (column == table.columns[0] and is_monotonic(points))


def _may_be_sizes(table: Table, column: int) -> bool:
    """Tell whether a column has three or more different numbers that are not IDs."""
    name = words.heading(table.names[column])
    if words.IDENTIFIER.search(name) and not words.VARIABLE.search(name):
        return False
    cells = [text(cell) for cell in table.distinct(column)]
    if table.has_codes(column) or any(map(_CODE.fullmatch, cells)):
        return False
    sizes = len(table.labels(column)) if table.is_numeric(column) else _with_units(cells)
    return sizes + any(map(is_overflow, cells)) > 2


def _with_units(cells: list[str]) -> int:
    """Count the sizes such as "16 mm", if they are most of the cells."""
    count = sum(bool(label and label.bare and label.unit) for label in map(any_label, cells))
    return count if 2 * count > len(cells) else 0


def _is_ordered(table: Table, column: int) -> bool:
    """Tell whether the distinct numbers of a column, in a common unit, appear in sorted order."""
    labels = table.labels(column)
    scale = {unit: factor for units in SCALES for unit, factor in units.items()}
    return is_monotonic([label.lower * scale.get(label.unit, 1) for label in labels])


def _numbers_the_rows(table: Table, column: int) -> bool:
    """Tell whether a column only holds row numbers."""
    following = table.columns[1 : len(table.columns) - 1]
    before_sizes = any(table.says(c, words.VARIABLE) for c in following[:1])
    if table.is_counter(column):
        return before_sizes or is_numbering(table.labels(column))
    numbering = is_numbering(table.labels(column)) and not table.says(column, words.VARIABLE)
    return numbering and before_sizes and table.is_key([column])


def _repeats(table: Table, column: int) -> bool:
    """Tell whether every value of a column occurs more than once, as classes do in a long table."""
    return bool(np.bincount(table.factorized(column)[0]).min() > 1)


def _is_sorted_in_runs(table: Table, column: int) -> bool:
    """Tell whether a column is sorted in runs of several rows, as when each sample restarts it."""
    values = table.as_floats([column], slice(_ROWS))
    steps = np.sign(np.diff(values[~np.isnan(values)]))
    against = steps != np.sign(steps.sum())
    return bool(len(steps) > 1 and against.mean() < 0.3 and not (against[1:] & against[:-1]).any())


def _one_of(table: Table, columns: list[int]) -> list[int]:
    """Choose among columns that label the same classes, such as codes and their wording."""
    if len(columns) < 2:
        return columns
    columns = [c for c in columns if not are_years(table.labels(c))] or columns
    frame = pd.DataFrame({column: table.factorized(column)[0] for column in columns})
    if frame.nunique().min() < len(frame.drop_duplicates()):
        raise _undecided(table, columns)

    def faults(column: int) -> tuple[int, bool]:
        cells = table.distinct(column)
        ratios = ratio_rows(cells)
        labels = [any_label(cell) for i, cell in enumerate(cells) if i not in ratios]
        # Codes such as OAD15-64 read as labels, but bring words that the others lack.
        series = Counter(label.series for label in labels if label)
        unread = len(labels) - max(series.values(), default=0)
        return unread, is_numbering(table.labels(column))

    chosen = min(columns, key=faults)
    wordings = [table.labels(column) for column in columns]
    ranges = {tuple(x.bounds for x in labels) for labels in wordings if _are_ranges(labels)}
    starts = [np.array(bounds)[1:-1, 0] for bounds in ranges]
    if any(len(x) == len(starts[0]) and not np.allclose(x, starts[0], atol=1) for x in starts):
        if not table.says(chosen, words.VARIABLE) or table.says(chosen, words.LEVEL):
            raise _undecided(table, columns)  # as percentiles beside their incomes
        table.notes.warn(f"{_undecided(table, columns)} {table.listing([chosen])} was read.")
    return [chosen]


def _are_ranges(labels: list[Label]) -> bool:
    """Tell whether all labels are ranges without a unit, so that their bounds can be compared."""
    return not any(label.bare or label.unit for label in labels)


def _undecided(table: Table, columns: list[int]) -> ValueError:
    """Return the error that asks which of several columns holds the classes."""
    choices = " or ".join(option("classes", table.reference(column)) for column in columns[:4])
    return ValueError(
        f"The columns {table.listing(columns)} could each hold the classes. Choose one: {choices}. "
        f"If each class has a column instead, name all of those, and give {option('edges')}."
    )


def drop_further_labels(table: Table, class_columns: list[int], options: Options) -> None:
    """Leave out columns that repeat the class labels, and refuse tables that stand side by side."""
    first, values = class_columns[0], table.find(options.value, "value")
    earlier = [c for c in table.columns if c < first - 1 and _has_same_heading(table, c, first)]
    if earlier and not options.classes and not _are_the_same(table, earlier[0], first):
        raise ValueError(_two_tables([*earlier, first]))
    later = [column for column in table.columns if column > max(class_columns)]
    further = [c for c in later if c not in values and _holds_classes(table, c, first)]
    numeric = [c for c in table.numeric(later) if c not in further]
    repeats, others = [], []
    for column in further if numeric else []:
        # Between amounts, labels start another table. Elsewhere they may be in another unit.
        between = numeric[0] < column < max(values or numeric)
        converted = not between and _is_multiple(table, column, first)
        if converted or _are_the_same(table, column, first):
            repeats.append(column)
        elif between:
            others.append(column)
    if others and not (values and options.classes):
        raise ValueError(_two_tables([first, *others]))
    if others:
        table.notes.warn(_two_tables([first, *others]))
    if repeats:
        table.notes.add(f"The classes are given again in {table.listing(repeats, 3)}.")
        table.columns = [column for column in table.columns if column not in repeats]


def _holds_classes(table: Table, column: int, first: int) -> bool:
    """Tell whether a column holds class labels too, judged against the ``first`` such column."""
    if _has_same_heading(table, column, first):
        return True
    cells = table.body[:_COMPARED, [column, first]]
    if not is_number(cells[0, 0]):
        labels = list(map(any_label, table.distinct(column)))
        return len(labels) == len(table.body) and all(x and not x.bare for x in labels)
    if len(cells) > 3 and (cells[:, 0] == cells[:, 1]).all():
        return True
    if len(cells) < 4 or not table.says(column, words.VARIABLE):
        return False
    sizes = in_order(table.labels(column)) and all_bare(table.labels(first))
    return sizes and (_is_multiple(table, column, first) or _are_named_alike(table, column, first))


def _has_same_heading(table: Table, column: int, first: int) -> bool:
    own, other = texts(table.header[-1, [column, first]])
    return own == other != "" and not words.UNIT.fullmatch(words.fold(own))


def _are_named_alike(table: Table, column: int, first: int) -> bool:
    """Tell whether two columns are named for one variable, and not for amounts of it."""
    own, other = (words.VARIABLE.findall(words.heading(table.titles[c])) for c in (column, first))
    return own == other and not table.says(column, *words.AMOUNTS, words.AVERAGE)


def _are_the_same(table: Table, column: int, first: int) -> bool:
    """Tell whether a column has the same labels as the ``first``, in the rows that it fills."""
    cells = table.body[:, [column, first]]
    differing = cells[(cells[:, 0] != cells[:, 1]) & (cells[:, 0] != "")]
    labels = (map(any_label, pair) for pair in differing)
    return all(own and other and own.bounds == other.bounds for own, other in labels)


def _is_multiple(table: Table, column: int, first: int) -> bool:
    """Tell whether a column is proportional to the ``first``, as sizes in another unit are."""
    own, sizes = table.as_floats([column, first], slice(_COMPARED)).T
    return bool(own.any() and np.allclose(own * sizes.sum(), sizes * own.sum(), rtol=0.01))


def _two_tables(starts: list[int]) -> str:
    """Return the message for tables side by side, which start at the given columns."""
    first, second = map(column_letters, starts[:2])
    ends = [column_letters(start - 1) for start in starts[1:3]] + [""]
    return (
        f"Columns {first} and {second} each hold classes of their own, as if tables stood side by "
        f"side. Choose one: {option('cells', f':{ends[0]}')} or "
        f"{option('cells', f'{second}:{ends[1]}')}."
    )
