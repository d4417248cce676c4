"""A table: named columns of cells."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from .._messages import listing
from .._typing import Floats, Ints, Mask
from ._cells import Cell, Cells, text, texts
from ._numbers import NumberFormat, is_missing, is_nil, is_number, parse_cells
from ._options import Notes, option
from ._words import fold

_SAMPLE = 200  #: distinct cells that tell what kind a column is
_HEAD = 10_000  #: rows in which they are first looked for


@dataclass
class Table:
    """The header and the body of a grid, without its titles and footnotes."""

    header: Cells  #: (header rows, columns)
    body: Cells  #: (rows, columns)
    lines: Ints  #: where each row of the body is in the source, counted from 1
    numbers: NumberFormat
    columns: list[int]  #: those that are neither empty nor ignored

    @property
    def notes(self) -> Notes:
        """Where to record what is assumed or set aside."""
        return self.numbers.notes

    @cached_property
    def spread_header(self) -> Cells:
        """The header, with each merged cell repeated over the columns that it spans."""
        header = self.header.copy()
        for row in range(len(header) - 1):
            for column in range(1, header.shape[1]):
                if header[row, column] == "" and (header[row + 1 :, column] != "").any():
                    header[row, column] = header[row, column - 1]
        return header

    @cached_property
    def titles(self) -> list[str]:
        """Everything that the header says of each column."""
        return [" ".join(dict.fromkeys(filter(None, texts(x)))) for x in self.spread_header.T]

    @cached_property
    def names(self) -> list[str]:
        """The name of each column: its lowest header cell, if that tells it from the others."""
        lowest = [next(filter(None, texts(cells[::-1])), "") for cells in self.header.T]
        uses = Counter(lowest)
        return [
            (name if uses[name] == 1 else title) or f"column {position}"
            for position, (name, title) in enumerate(zip(lowest, self.titles, strict=True), 1)
        ]

    def named(self, name: str) -> list[int]:
        """Return the columns that go by a name, exactly or else apart from case and accents."""
        for form in (str, fold):
            found = [
                column
                for column, cells in enumerate(self.spread_header.T)
                if form(name) in map(form, (self.names[column], self.titles[column], *texts(cells)))
            ]
            if found:
                return found
        return []

    def find(self, names: Sequence[str], argument: str) -> list[int]:
        """Return the column for each of the names that an option gave."""
        columns = []
        for name in names:
            found = self.named(name)
            found = [column for column in found if self.names[column] == name] or found
            if len(found) != 1:
                raise ValueError(
                    f"{option(argument)}: {len(found) or 'no'} columns are named {name!r}. "
                    f"The columns are {self.listing(self.columns, 30)}."
                )
            columns += found
        return columns

    def listing(self, columns: Sequence[int], limit: int = 8) -> str:
        """Quote the names of some columns."""
        return listing([self.names[column] for column in columns], limit)

    def distinct(self, column: int) -> list[Cell]:
        """Return the first few different cells of a column that are not missing."""
        cells = pd.unique(self.body[:_HEAD, column])
        if len(cells) < 20:  # sorted rows may hide most of them
            cells = pd.unique(self.body[:, column])
        return list(islice((x for x in cells if not (is_missing(x) or is_nil(x))), _SAMPLE))

    def is_numeric(self, column: int) -> bool:
        """Tell whether a column is one of numbers, though some may be mistyped."""
        cells = self.distinct(column)
        return 2 * sum(map(is_number, cells)) >= max(len(cells), 1)

    def has_codes(self, column: int) -> bool:
        """Tell whether leading zeros, as in 007, show a column's digits to be names."""
        return any(re.match(r"0\d", text(cell)) for cell in self.distinct(column))

    def keep(self, rows: Mask) -> None:
        """Drop all other rows."""
        if not rows.any():
            raise ValueError("No row of the table is left to read.")
        if not rows.all():
            self.body, self.lines = self.body[rows], self.lines[rows]

    def add_column(self, name: str, cells: Cells) -> None:
        """Append a column."""
        self.columns.append(self.body.shape[1])
        self.header = np.column_stack([self.header, np.full(len(self.header), name, object)])
        self.body = np.column_stack([self.body, cells])
        for cached in ("spread_header", "titles", "names"):
            vars(self).pop(cached, None)

    def take_sections(self, headings: Mask) -> None:
        """Turn the rows that head sections, such as "Women", into a column of their own."""
        names = [text(cell).rstrip(": ") for cell in self.body[headings, self.columns[0]]]
        self.add_column("section", np.array(["", *names], dtype=object)[np.cumsum(headings)])
        self.keep(~headings)

    def lone_names(self) -> Mask:
        """Tell which rows hold nothing but their first cell."""
        lone: Mask = (self.body[:, self.columns[0]] != "") & (self.body[:, self.columns[-1]] == "")
        lone[lone] = (self.body[lone] != "").sum(axis=1) == 1
        return lone

    def amounts(self, columns: Sequence[int], dash: float = 0.0) -> Floats:
        """Read columns of numbers, with NaN for each blank or sign of a missing value."""
        cells = self.body.take(columns, axis=1)
        values = parse_cells(cells, self.numbers.decimal_for(cells))
        unread = np.isnan(values)
        codes, distinct = pd.factorize(cells[unread])
        for cell in distinct:
            if is_nil(cell):
                self.notes.add(f"A dash was read as {'zero' if dash == 0 else 'missing'}.")
            elif not is_missing(cell):
                row, position = np.argwhere(cells == cell)[0]
                raise self._not_a_number(row, columns[position])
        values[unread] = np.array([dash if is_nil(cell) else np.nan for cell in distinct])[codes]
        return values

    def _not_a_number(self, row: int, column: int) -> ValueError:
        cell = self.body[row, column]
        fault = (
            f"has another decimal mark than the rest. Correct it, or give {option('decimal')}"
            if is_number(cell)
            else "is not a number. Correct it, or leave it blank if it is unknown"
        )
        return ValueError(
            f"Row {self.lines[row]}, column {self.names[column]!r}: {cell!r} {fault}."
        )

    def covariate(self, column: int) -> Cells | Floats | Ints:
        """Return a column as numbers if it holds nothing else, or else as it was typed."""
        cells = self.body[:, column]
        sample = self.distinct(column)
        if sample and not self.has_codes(column) and all(map(is_number, sample)):
            try:
                values = self.amounts([column], dash=np.nan)[:, 0]
            except ValueError:  # text is never wrong
                pass
            else:
                if not (np.abs(values) >= 2**53).any():
                    return values.astype(np.intp) if (values % 1 == 0).all() else values
        return np.array([name or None for name in texts(cells)], dtype=object)

    def fill_down(self, column: int) -> None:
        """Repeat the names in a column that gives each only on its first row."""
        cells = self.body[:, column]
        filled = cells != ""
        if filled[0] and not filled.all() and not (filled[1:] & (cells[1:] == cells[:-1])).any():
            self.body[:, column] = cells[filled][np.cumsum(filled) - 1]
            self.notes.add(f"Blanks in {self.names[column]!r} were filled from the row above.")

    def is_counter(self, column: int) -> bool:
        """Tell whether a column is the row numbers that pandas and R write without a name."""
        cells = texts(self.body[:, column])
        return not self.titles[column] and all(map(str.isdigit, cells)) and is_unique(cells)


def is_unique(items: Sequence[object]) -> bool:
    """Tell whether no item occurs twice."""
    return len(set(items)) == len(items)
