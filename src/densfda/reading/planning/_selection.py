"""The options that leave parts of a table out: ``where``, ``ignore`` and ``na_values``."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from ..._utils import Mask, listing
from .._cells import Cells, texts
from .._options import Options, is_pattern, matches, option
from ..notation import _words as words
from ..notation._numbers import parse_number
from ._table import Table


def select(table: Table, options: Options) -> None:
    """Apply ``na_values``, ``ignore`` and ``where`` to the rows and columns of a table."""
    for column, value in product(table.columns, options.na_values):
        codes, cells = table.factorized(column)
        table.rewrite(column, _equal_to(texts(cells), value)[codes], "")
    conditions = [
        (table.find([name], "where")[0], wanted, excluded)
        for name, wanted, excluded in options.conditions
        if table.named(name)
    ]
    for column in table.columns:
        if column > max((condition[0] for condition in conditions), default=-1):
            break
        if not table.is_numeric(column) or table.says(column, words.IDENTIFIER):
            table.fill_down(column)  # before the rows that give the names are gone
    for name in options.ignore:
        if columns := table.named(name):
            table.columns = [column for column in table.columns if column not in columns]
            table.notes.ignore(name)
            continue
        textual = [c for c in table.columns if c == table.columns[0] or not table.is_numeric(c)]
        ignore_rows(table, textual, [name])
    for column, wanted, excluded in conditions:
        others = matching(table.body[:, column], wanted, table.names[column]) == excluded
        table.notes.add(
            f"Only rows in which {table.names[column]!r} is {'not ' * excluded}{listing(wanted)} "
            f"were read; {others.sum():,} others were not."
        )
        table.drop(others)
    if options.ignore and len(table.columns) < (1 if options.value else 2):
        raise ValueError(f"{option('ignore')} leaves fewer than two columns.")


def ignore_rows(table: Table, columns: Sequence[int], names: list[str]) -> None:
    """Drop the rows in which any of the columns holds one of the names."""
    for name in names:
        factors = map(table.factorized, columns)
        rows = np.any([called(texts(cells), name)[codes] for codes, cells in factors], axis=0)
        if rows.any():
            table.notes.ignore(name)
            table.drop(rows)


def called(names: list[str], name: str) -> Mask:
    """Tell which names equal ``name`` or, if none does, match it as a pattern."""
    if is_pattern(name) and name not in names:
        return np.array([matches(other, name) for other in names], dtype=bool)
    return np.array(names, dtype=object) == name


def matching(cells: Cells, wanted: list[str], name: str, strict: bool = True) -> Mask:
    """Tell which cells ``where`` names. If ``strict``, each value that it gives must occur."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    found = np.zeros(len(distinct), dtype=bool)
    for value in wanted:
        same = _equal_to(texts(distinct), value) | called(texts(distinct), value)
        if strict and not same.any():
            raise ValueError(
                f"{option('where')}: {name!r} is never {value!r}. Its values are "
                f"{listing(texts(distinct), 20)}."
            )
        found |= same
    return found[codes]


def _equal_to(cells: list[str], value: str) -> Mask:
    """Compare cells with a value: as typed, or else as numbers or ignoring case and accents."""
    if value in cells:
        return np.array(cells, dtype=object) == value
    if (number := parse_number(value, ".")) is not None:
        return np.array([parse_number(cell, ".") == number for cell in cells])
    return np.array([words.fold(cell) == words.fold(value) for cell in cells])
