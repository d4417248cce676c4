"""Tables as CSV and as workbooks, in which users' text stays text."""

from __future__ import annotations

import math
import re
import uuid
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import xlsxwriter  # type: ignore[import-untyped]

from .._utils import Floats

#: Excel's limits. It would cut off what lies beyond them.
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767
_NARROWEST, _WIDEST = 11, 50
_ROWS_FOR_WIDTHS = 1000
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_FIRST_DIGITS = np.array([f"{k / 100:.2f}" for k in range(1000)], "S4").view(np.uint32)
_LAST_DIGITS = np.array([f"{k:03}e" for k in range(1000)], "S4").view(np.uint32)
_EXPONENTS = np.array([f"{k:+03}," for k in range(-99, 100)], "S4").view(np.uint32)
_SHIFTS = 10.0 ** (5 - np.arange(-99, 100))
#: From 9.999995 on, a number is written with the next exponent.
_ROUNDS_UP = 10 / 9.999995


def as_text(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def free_title(title: str, taken: Container[Any], mark: str = " (input)") -> str:
    """Mark a column's title until no other column has it."""
    while title in taken:
        title += mark
    return title


def with_covariates(table: pd.DataFrame, covariates: pd.DataFrame) -> pd.DataFrame:
    """Add the input's other columns, by position, renaming any whose name is taken."""
    table = table.copy()
    for name, column in covariates.items():
        table[free_title(str(name), table)] = column.reset_index(drop=True)
    return table


def write_table(table: pd.DataFrame, path: Path, sheet: str) -> None:
    """Write a table as .xlsx or else as CSV, replacing the file only once it is whole."""
    with _replacing(path) as draft:
        if path.suffix.lower() == ".xlsx":
            write_workbook({sheet: table}, draft)
        else:
            write_csv(table, draft)


def write_csv(table: pd.DataFrame, target: Path | IO[Any], digits: int | None = 15) -> None:
    """Write a table without its index, in UTF-8; with no ``digits``, numbers keep all theirs."""
    safe = table.apply(lambda cells: cells if cells.dtype.kind in "biuf" else cells.map(as_text))
    if not digits:  # Python writes these numbers faster than NumPy does
        safe = safe.apply(lambda cells: cells.astype(object) if cells.dtype == float else cells)
    # With both characters in the line ending, a cell that holds either is quoted.
    safe.rename(columns=as_text).to_csv(
        target,
        index=False,
        lineterminator="\r\n",
        float_format=f"%.{digits}g" if digits else None,
        encoding="utf-8",
    )


def csv_lines(names: list[str], values: Floats) -> bytes:
    """Return a line for each name, with its numbers to six digits, as in 1.23456e-02.

    Each number is three pieces from tables, which is ten times as fast as formatting it.
    """
    tabled = (values == 0) | ((values >= 1e-99) & (values < 1e99))
    sizes = np.where(tabled & (values > 0), values, 1)
    exponents = np.floor(np.log10(sizes * _ROUNDS_UP)).astype(np.intp) + 99
    digits = np.rint(np.where(tabled, values, 0) * _SHIFTS[exponents]).astype(np.int32)
    first, last = np.divmod(digits.clip(max=999_999), 1000)
    pieces = np.stack([_FIRST_DIGITS[first], _LAST_DIGITS[last], _EXPONENTS[exponents]], axis=2)
    lines = []
    for row, (name, in_tables) in enumerate(zip(map(as_text, names), tabled.all(1), strict=True)):
        cell = '"{}"'.format(name.replace('"', '""')) if _NEEDS_QUOTES.search(name) else name
        if in_tables:
            numbers = pieces[row].tobytes()[:-1]
        else:
            numbers = b",".join([b"%.5e"] * values.shape[1]) % tuple(values[row].tolist())
        lines.append(b"%b,%b\r\n" % (cell.encode(), numbers))
    return b"".join(lines)


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write each table, without its index, to the sheet of its name."""
    for name, table in tables.items():
        if len(table) >= _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
            raise ValueError(
                f"The table {name!r} has {len(table):,} rows and {table.shape[1]:,} columns, more "
                f"than a sheet can hold. Write it as CSV."
            )
    with path.open("wb") as stream, xlsxwriter.Workbook(stream, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            for column, (title, cells) in enumerate(table.head(_ROWS_FOR_WIDTHS).items()):
                texts = [title, *([] if cells.dtype.kind in "biuf" else cells)]
                width = max(len(str(text)) + 2 for text in texts)
                sheet.set_column(column, column, min(max(width, _NARROWEST), _WIDEST))
                _write_cell(sheet, 0, column, str(title), bold)
            for row, values in enumerate(table.itertuples(index=False, name=None), start=1):
                for column, value in enumerate(values):
                    _write_cell(sheet, row, column, value)


def _write_cell(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    """Write by type, since the library's own choice would make formulas and links of text."""
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, Real) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif not pd.isna(value):
        text = str(value)
        if len(text) > _LONGEST_TEXT:
            raise ValueError(f"The text {text[:20]!r}... is too long for a cell. Write it as CSV.")
        if text.startswith("<r>") and text.endswith("</r>"):  # the library takes this for markup
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
        else:
            sheet.write_string(row, column, text, style)


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".densfda-{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
