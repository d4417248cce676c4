"""A table: named columns of cells."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from ..._utils import Floats, Ints, Mask, listing
from .._cells import Cell, Cells, column_letters, column_position, text, texts
from .._options import Notes, is_pattern, matches, option
from ..notation._label_sets import about_dates, labels_in
from ..notation._labels import Label
from ..notation._numbers import NumberFormat, is_missing, is_nil, is_number, parse_cells
from ..notation._words import ROW_NUMBER, YEAR, fold, heading
from ._header import are_units

SECTION = "section"  #: the column that the headings of sections become
_SAMPLE = 200  #: distinct cells from which the kind of a column is judged
_HEAD = 10_000  #: rows in which they are first looked for


@dataclass
class Table:
    """The header and the body of a grid, without its titles and footnotes."""

    header: Cells  #: (header rows, columns)
    body: Cells  #: (rows, columns)
    lines: Ints  #: where each row of the body is in the source, counted from 1
    numbers: NumberFormat
    columns: list[int]  #: those that are neither empty nor left out with a note
    header_lines: list[int]
    area: str  #: the cells that it fills in the grid, as in "A3:K30"
    titles_above: list[str] = field(default_factory=list)
    prose: list[str] = field(default_factory=list)  #: the first lines around the table
    aside: dict[str, list[int]] = field(default_factory=dict)  #: columns left out, by their kind
    # Caches by column, which are cleared when its cells change.
    _codes: dict[int, tuple[Ints, Cells]] = field(default_factory=dict)
    _distinct: dict[int, list[Cell]] = field(default_factory=dict)
    _numeric: dict[int, bool] = field(default_factory=dict)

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
                own = self.header[:, column] != ""
                if not own[: row + 1].any() and own[row + 1 :].any():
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
        if len(self.header) > 1 and are_units(self.header[-1]):
            uses.update(texts(self.header[-1]))  # a unit is no name, however rare
        return [
            (name if uses[name] == 1 else title) or f"column {position}"
            for position, (name, title) in enumerate(zip(lowest, self.titles, strict=True), 1)
        ]

    def named(self, name: str) -> list[int]:
        """Return the columns selected by a name (in any case), by letters or by a pattern."""
        for form in (str, fold):
            found = [
                column
                for column, cells in enumerate(self.spread_header.T)
                if form(name) in map(form, (self.names[column], self.titles[column], *texts(cells)))
            ]
            if found:
                return found
        if (duration := f"{name} (seconds)") in self.names:  # as frame_grid has renamed it
            return [self.names.index(duration)]
        if span := re.fullmatch(r"([A-Z]{1,3}):([A-Z]{1,3})", name):
            first, last = map(column_position, span.groups())
            return [column for column in self.columns if first <= column <= last]
        if not is_pattern(name) or (self.body == name).any():
            return []
        return [column for column in self.columns if matches(fold(self.names[column]), fold(name))]

    def all_named(self, names: Sequence[str]) -> list[int]:
        """Return the columns that have any of the names. Unknown names are not an error."""
        return [column for name in names for column in self.named(name)]

    def find(self, names: Sequence[str], argument: str) -> list[int]:
        """Return the columns that an option names, or refuse unknown and ambiguous names."""
        columns = []
        for name in names:
            found = self.named(name)
            found = [column for column in found if self.names[column] == name] or found
            found = [column for column in found if column in self.columns] or found
            if not found:
                raise ValueError(
                    f"{option(argument)}: no columns are named {name!r}. The columns are "
                    f"{self.listing(self.columns, 30)}."
                )
            several = is_pattern(name) or re.fullmatch("[A-Z]+:[A-Z]+", name)
            if len(found) > 1 and argument != "value" and not several:
                raise ValueError(
                    f"{len(found)} columns are named {name!r}. Name one by its letter, as in "
                    f"{option(argument, span_of(found[:1]))}."
                )
            columns += found
        return list(dict.fromkeys(columns))

    def reference(self, column: int) -> str:
        """Name a column so that an option finds it and no other."""
        name = self.names[column]
        plain = self.names.count(name) == 1 and name.isprintable() and self.titles[column]
        return name if plain else span_of([column])

    def says(self, column: int, *patterns: re.Pattern[str]) -> bool:
        """Tell whether any of the patterns occurs in a column's header."""
        return any(pattern.search(heading(self.titles[column])) for pattern in patterns)

    def listing(self, columns: Sequence[int], limit: int = 8) -> str:
        """Quote the names of some columns."""
        return listing([self.names[column] for column in columns], limit)

    def factorized(self, column: int) -> tuple[Ints, Cells]:
        """Return a code for each row, and the column's different cells in order of appearance."""
        if column not in self._codes:
            self._codes[column] = pd.factorize(self.body[:, column])
        return self._codes[column]

    def groups(self, columns: Sequence[int]) -> Ints:
        """Return a code for each combination of cells in some columns, in order of appearance."""
        groups = self.factorized(columns[0])[0] if columns else np.zeros(len(self.body), np.intp)
        for column in columns[1:]:
            groups = pairs(groups, self.factorized(column)[0])
        return groups

    def joined(self, keys: Sequence[int], rows: Ints | slice = slice(None)) -> list[str]:
        """Name rows by their cells in the key columns."""
        parts = [texts(self.body[rows, column]) for column in keys]
        return [" / ".join(filter(None, cells)) for cells in zip(*parts, strict=True)]

    def distinct(self, column: int) -> list[Cell]:
        """Return the first few different cells of a column, without blanks and missing values."""
        if column not in self._distinct:
            cells = pd.unique(self.body[:_HEAD, column])
            if len(cells) < 20:  # sorted rows may hide most of them
                cells = self.factorized(column)[1]
            present = (x for x in cells if not (is_missing(x) or is_nil(x)))
            self._distinct[column] = list(islice(present, _SAMPLE))
        return self._distinct[column]

    def labels(self, column: int) -> list[Label]:
        """Return the first few different cells of a column that are class labels."""
        return labels_in(self.distinct(column))

    def is_numeric(self, column: int) -> bool:
        """Tell whether a column is one of numbers, though some may be mistyped."""
        if column not in self._numeric:
            cells = self.distinct(column)
            self._numeric[column] = 2 * sum(map(is_number, cells)) >= max(len(cells), 1)
        return self._numeric[column]

    def numeric(self, columns: Iterable[int]) -> list[int]:
        """Return those of the columns that hold numbers."""
        return list(filter(self.is_numeric, columns))

    def is_key(self, columns: Sequence[int]) -> bool:
        """Tell whether no two rows agree in all of the columns."""
        return bool(self.groups(columns).max() + 1 == len(self.body))

    def has_codes(self, column: int) -> bool:
        """Tell whether leading zeros, as in 007, show a column's digits to be names."""
        return any(re.match(r"0\d", text(cell)) for cell in self.distinct(column))

    def rows(self, chosen: Mask) -> Table:
        """Return a table of some rows."""
        body, lines = self.body[chosen], self.lines[chosen]
        return replace(self, body=body, lines=lines, _codes={}, _distinct={}, _numeric={})

    def drop(self, rows: Mask) -> None:
        """Leave out rows, for which the caller gives the reason in a note."""
        if rows.all():
            raise ValueError("No row of the table is left to read.")
        if rows.any():
            self.body, self.lines = self.body[~rows], self.lines[~rows]
            self._codes, self._distinct, self._numeric = {}, {}, {}

    def set_aside(self, what: str, columns: Sequence[int]) -> None:
        """Leave out columns, with a note."""
        if what != "margins of error":  # these get their note later, as they may still be used
            self.notes.set_aside(what, [self.names[column] for column in columns], limit=3)
        self.aside.setdefault(what, []).extend(columns)
        self.columns = sorted(set(self.columns) - set(columns))

    def rewrite(self, column: int, rows: Mask | slice, cells: Cells | Cell) -> None:
        """Change cells of a column."""
        self.body[rows, column] = cells
        for known in (self._codes, self._distinct, self._numeric):
            known.pop(column, None)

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
        name = f"sub{SECTION}" if SECTION in self.names else SECTION
        self.add_column(name, np.array(["", *names], dtype=object)[np.cumsum(headings)])
        self.drop(headings)

    def lone_names(self) -> Mask:
        """Tell which rows are blank apart from their first cell."""
        lone: Mask = (self.body[:, self.columns[0]] != "") & (self.body[:, self.columns[-1]] == "")
        lone[lone] = (self.body[lone] != "").sum(axis=1) == 1
        return lone

    def as_floats(self, columns: Sequence[int], rows: Ints | Mask | slice = slice(None)) -> Floats:
        """Parse columns for a guess or a check. Any cell that is not a number becomes NaN."""
        return parse_cells(self.body[rows][:, columns], self.numbers.seen or ".")

    def amounts(
        self, columns: Sequence[int], dash: float = 0.0, decimal: str | None = None
    ) -> Floats:
        """Parse columns of numbers, with NaN for missing values. Other text is an error."""
        cells = self.body.take(columns, axis=1)
        values = parse_cells(cells, decimal or self.numbers.decimal_for(cells))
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
            else f"is not a number. If it marks an unknown one, give "
            f"{option('na_values', text(cell))}; if the table ends before it, give "
            f"{ending_before(row, self.lines)}; if its column holds no counts, give "
            f"{option('ignore', self.reference(column))}, which leaves out all of that column"
        )
        place = f"Row {self.lines[row]}, column {self.names[column]!r}"
        dates = "" if self.is_numeric(column) else about_dates([cell])
        return ValueError(f"{dates}{place}: {cell!r} {fault}.")

    def covariate(self, column: int) -> Cells | Floats | Ints:
        """Return a column as numbers if it holds nothing else, or else as it was typed."""
        cells = self.body[:, column]
        sample = self.distinct(column)
        if sample and not self.has_codes(column) and all(map(is_number, sample)):
            try:
                values = self.amounts([column], dash=np.nan)[:, 0]
            except ValueError:  # some cell is no number, so the column stays text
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
            self.rewrite(column, slice(None), cells[filled][np.cumsum(filled) - 1])
            self.notes.add(f"Blanks in {self.names[column]!r} were filled from the row above.")

    def is_counter(self, column: int) -> bool:
        """Tell whether a column holds row numbers, such as those that pandas and R add."""
        title = heading(self.titles[column])
        if title and not ROW_NUMBER.fullmatch(title):
            return False
        cells = texts(self.body[:, column])
        if not (all(map(str.isdigit, cells)) and is_unique(cells)):
            return False
        return not all(map(YEAR.fullmatch, cells))


def ending_before(row: int, lines: Ints) -> str:
    """Return the advice to end the table above a row, with the number of rows that this loses."""
    advice = option("cells", f"1:{lines[row] - 1}" if row else None)
    return f"{advice}, which leaves out {len(lines) - row:,} of {len(lines):,} rows"


def span_of(columns: Sequence[int]) -> str:
    """Name the columns from a first to a last, as in "B:K"."""
    return f"{column_letters(columns[0])}:{column_letters(columns[-1])}"


def pairs(first: Ints, second: Ints) -> Ints:
    """Return a code for each combination of two codes."""
    return pd.factorize(first * (second.max() + 1) + second)[0]


def determines(groups: Ints, codes: Ints) -> bool:
    """Tell whether ``codes`` is constant within each of the ``groups``."""
    of_group = np.empty(groups.max() + 1, dtype=codes.dtype)
    of_group[groups] = codes
    return bool((of_group[groups] == codes).all())


def first_rows(groups: Ints) -> Ints:
    """Return where each group first appears, given codes in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))


def is_unique(items: Sequence[object]) -> bool:
    """Tell whether no item occurs twice."""
    return len(set(items)) == len(items)
