"""The grid of cells that every kind of source becomes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._utils import MAX_CELLS, MAX_FILE_BYTES, Ints

#: Text without surrounding space, "" if blank, or a number where the source stores one.
Cell: TypeAlias = str | float
Cells: TypeAlias = NDArray[Any]

_INVISIBLE = re.compile("[\ufeff\u00ad\u200b\u200e\u200f]")
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f]")


class Grid(NamedTuple):
    """A source's cells, before anything is known of their meaning."""

    cells: Cells  #: (rows, columns)
    lengths: Ints | None = None  #: the number of fields on each line of a text file
    header_rows: int | None = None  #: where the source itself says so
    english: bool = True  #: whether the source's kind suggests a decimal point
    settings: Mapping[str, str | None] = {}  #: the options that would give this grid again


class Sheet(NamedTuple):
    """One of the tables of a file, not yet loaded."""

    load: Callable[[], Grid]
    holds_numbers: Callable[[], bool]


def column_position(letters: str) -> int:
    """Count from 0 for a spreadsheet's column A."""
    digits = (ord(letter) - ord("A") + 1 for letter in reversed(letters.upper()))
    return sum(digit * 26**place for place, digit in enumerate(digits)) - 1


def column_letters(position: int) -> str:
    """Name a column as a spreadsheet does."""
    leading, last = divmod(position, 26)
    return (column_letters(leading - 1) if leading else "") + chr(ord("A") + last)


def text(cell: Cell) -> str:
    """Write a cell as a spreadsheet shows it."""
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0")


def texts(cells: Cells) -> list[str]:
    """Write a row or column of cells."""
    return [cell if isinstance(cell, str) else text(cell) for cell in cells.tolist()]


def line_of(cells: Cells) -> str:
    """Join the filled cells of a row with spaces."""
    return " ".join(filter(None, texts(cells)))


def normalise(content: str) -> str:
    """Remove invisible characters, and unify accents (NFC) and kinds of space."""
    if content.isascii():
        return content
    content = _SPACES.sub(" ", _INVISIBLE.sub("", content))
    return unicodedata.normalize("NFC", content)


def as_cell(value: Any) -> Cell:
    """Keep a number, and turn anything else, such as a date or an interval, into text."""
    if isinstance(value, str):
        return normalise(str(value)).strip()
    if pd.isna(value) is True:
        return ""
    if isinstance(value, int | float | np.number | Decimal) and not isinstance(value, bool):
        return value if isinstance(value, int) else float(value)
    return str(value).removesuffix(" 00:00:00")


def check_size(rows: int, columns: int, remedy: str = "Split the table.") -> None:
    """Refuse a grid that would not fit in memory."""
    if rows * columns > MAX_CELLS:
        raise ValueError(
            f"{rows:,} rows of {columns:,} columns are more than the limit of "
            f"{MAX_CELLS:,} cells. {remedy}"
        )


def check_bytes(size: int, what: str) -> None:
    """Refuse a file that would not fit in memory."""
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"{what} is larger than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. Split the table."
        )


def frame_grid(frame: pd.DataFrame | pd.Series[Any]) -> Grid:
    """Lay a DataFrame out as it prints: the index at the left, the columns' levels on top."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("count" if frame.name is None else frame.name)
    check_size(*frame.shape)
    durations = [name for name, column in frame.items() if column.dtype.kind == "m"]
    if durations:
        frame = frame.apply(lambda x: x / pd.Timedelta(seconds=1) if x.dtype.kind == "m" else x)
        frame = frame.rename(columns={name: f"{name} (seconds)" for name in durations})
    index, depth = frame.index, frame.columns.nlevels
    counter = index.name is None and index.equals(pd.RangeIndex(len(index)))
    levels = [] if counter else [index.get_level_values(i) for i in range(index.nlevels)]
    cells = np.full((depth + len(frame), len(levels) + frame.shape[1]), "", dtype=object)
    cells[depth - 1, : len(levels)] = [as_cell(level.name) for level in levels]
    for row in range(depth):
        cells[row, len(levels) :] = [
            "" if str(name).startswith("Unnamed: ") else as_cell(name)
            for name in frame.columns.get_level_values(row)
        ]
    for position, column in enumerate([*map(pd.Series, levels), *(x for _, x in frame.items())]):
        if column.dtype.kind in "iuf":
            cells[depth:, position] = np.where(pd.isna(column), "", column.to_numpy(object))
        else:
            cells[depth:, position] = [as_cell(value) for value in column]
    # Where pandas took a title for the header, the true one is still among the rows.
    named = np.count_nonzero(cells[:depth] != "") > min(1, cells.shape[1] - 2)
    return Grid(cells, header_rows=depth if named else None)
