"""Further columns of class labels: the same in another unit, or those of another table."""

import numpy as np

from .._cells import column_letters, texts
from .._options import Options, option
from ..notation import _words as words
from ..notation._label_sets import all_bare, is_monotonic
from ..notation._labels import any_label
from ..notation._numbers import is_number
from ._table import Table

_ROWS = 200  #: in which columns are compared


def drop_further_labels(table: Table, class_columns: list[int], options: Options) -> None:
    """Leave out the columns that repeat the classes, and refuse values that have other ones."""
    first, values = class_columns[0], table.find(options.value, "value")
    earlier = [c for c in table.columns if c < first - 1 and _has_same_heading(table, c, first)]
    if earlier and not options.classes and not _are_the_same(table, earlier[0], first):
        raise ValueError(_two_tables([*earlier, first]))
    later = [column for column in table.columns if column > max(class_columns)]
    further = [c for c in later if c not in values and _holds_classes(table, c, first)]
    numeric = [c for c in later if c not in further and table.is_numeric(c)]
    repeats, others = [], []
    for column in further if numeric else []:
        # Between amounts, labels start another table. Elsewhere they may be in another unit.
        between = numeric[0] < column < max(values or numeric)
        if _are_the_same(table, column, first):
            repeats.append(column)
        elif between:
            others.append(column)
        elif _is_multiple(table, column, first):
            repeats.append(column)
    if others and not (values and options.classes):
        raise ValueError(_two_tables([first, *others]))
    if others:
        table.notes.warn(_two_tables([first, *others]))
    if repeats:
        table.notes.add(f"The classes are given again in {table.listing(repeats, 3)}.")
        table.columns = [column for column in table.columns if column not in repeats]


def _holds_classes(table: Table, column: int, first: int) -> bool:
    """Recognise a column of labels by its heading, its ranges, or cells equal to the first's."""
    if _has_same_heading(table, column, first):
        return True
    cells = table.body[:_ROWS, [column, first]]
    if not is_number(cells[0, 0]):
        labels = list(map(any_label, table.distinct(column)))
        return len(labels) == len(table.body) and all(x and not x.bare for x in labels)
    if len(cells) > 3 and (cells[:, 0] == cells[:, 1]).all():
        return True
    if len(cells) < 4 or not table.says(column, words.VARIABLE):
        return False
    if not is_monotonic([label.lower for label in table.labels(column)]):
        return False
    bare = all_bare(table.labels(first))
    return bare and (_is_multiple(table, column, first) or _are_named_alike(table, column, first))


def _has_same_heading(table: Table, column: int, first: int) -> bool:
    own, other = texts(table.header[-1, [column, first]])
    return own == other != "" and not words.UNIT.fullmatch(words.fold(own))


def _are_named_alike(table: Table, column: int, first: int) -> bool:
    """Tell whether two columns are named for one variable, and not for amounts of it."""
    own, other = (words.VARIABLE.findall(words.heading(table.titles[c])) for c in (column, first))
    other_kinds = (*words.AMOUNTS, words.AVERAGE)
    return own == other and not any(table.says(column, kind) for kind in other_kinds)


def _are_the_same(table: Table, column: int, first: int) -> bool:
    """Compare the labels, as far as the further table reaches."""
    cells = table.body[:, [column, first]]
    differing = cells[(cells[:, 0] != cells[:, 1]) & (cells[:, 0] != "")]
    labels = (map(any_label, pair) for pair in differing)
    return all(own and other and own.bounds == other.bounds for own, other in labels)


def _is_multiple(table: Table, column: int, first: int) -> bool:
    own, sizes = table.loosely([column, first], slice(_ROWS)).T
    return bool(own.any() and np.allclose(own * sizes.sum(), sizes * own.sum(), rtol=0.01))


def _two_tables(starts: list[int]) -> str:
    """Show how to read the first and the second of the tables that start at some columns."""
    first, second = map(column_letters, starts[:2])
    ends = [column_letters(start - 1) for start in starts[1:3]] + [""]
    return (
        f"Columns {first} and {second} each hold classes of their own, as if tables stood side by "
        f"side. Choose one: {option('cells', f':{ends[0]}')} or "
        f"{option('cells', f'{second}:{ends[1]}')}."
    )
