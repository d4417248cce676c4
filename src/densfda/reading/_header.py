"""Finding the table in a grid: below the titles, above the footnotes, with its header."""

import re

import numpy as np

from .._messages import listing
from .._typing import Ints, Mask
from ._cells import Cell, Cells, Grid, text, texts
from ._labels import any_label
from ._numbers import NumberFormat, evident_decimal, is_missing, is_nil, is_number
from ._options import Notes, option
from ._table import Table
from ._words import FOOTNOTE_START, YEAR, fold

# The kinds of cell. A mark stands in for a number, like "-" or ":".
BLANK, NUMBER, MARK, LABEL, TEXT = range(5)
_TOP_ROWS, _TOP_CELLS = 200, 20_000  #: how far down the header is looked for


def find_table(grid: Grid, numbers: NumberFormat) -> Table:
    """Split a grid into header and body, and note the titles and footnotes."""
    filled = grid.cells != ""
    rows = np.flatnonzero(filled.any(axis=1))
    if len(rows) < 2 or filled.any(axis=0).sum() < 2:
        raise ValueError(
            f"No table was found: it needs a header, a row of data and two columns. If the "
            f"fields were not told apart, give {option('separator')}."
        )
    cells, lines = grid.cells[rows], rows + 1
    if grid.header_rows:
        start, stop = 0, int(np.searchsorted(rows, grid.header_rows))
        lines = lines - grid.header_rows
    else:
        start, stop = _header_rows(cells, lines)
    header = cells[start:stop].copy()
    end = _end_of_body(cells, lines, stop)
    _note_prose("titles", cells[:start], numbers.notes)
    _note_prose("footnotes", cells[end:], numbers.notes)
    body = cells[stop:end]
    if grid.lengths is not None:
        lengths = grid.lengths[rows]
        header = _check_lengths(
            header, body, int(lengths[start:stop].max()), lengths[stop:end], lines[stop:end]
        )
    used = filled[rows[stop:end]].any(axis=0) | (header != "").any(axis=0)
    table = Table(header, body, lines[stop:end], numbers, np.flatnonzero(used).tolist())
    _drop_repeated_headers(table)
    _drop_column_numbers(table)
    numbers.seen = next(filter(None, map(evident_decimal, body[:_TOP_ROWS].T)), None)
    return table


def _kind(cell: Cell) -> int:
    if cell == "":
        return BLANK
    if is_number(cell):
        return NUMBER
    label = any_label(cell)
    if label and not text(cell).isalpha():
        return LABEL
    if is_missing(cell) or is_nil(cell):
        return MARK
    return LABEL if label else TEXT


def _kinds(cells: Cells) -> Ints:
    return np.vectorize(_kind, otypes=[np.intp])(cells)


def _header_rows(cells: Cells, lines: Ints) -> tuple[int, int]:
    """Return the first row of the header, and the first row after it."""
    kinds = _kinds(cells[: min(_TOP_ROWS, max(10, _TOP_CELLS // cells.shape[1]))])
    if not (kinds == NUMBER).any():
        raise ValueError(
            f"No numbers were found in the first {len(kinds)} rows. If the fields were not told "
            f"apart, give {option('separator')}."
        )
    main = _row_of_classes(cells, kinds)
    if main is None:
        rows = np.flatnonzero((kinds != BLANK).sum(axis=1) > 1)
        rows = rows[rows >= _end_of_settings(kinds, lines)]
        main = int(rows[_row_above_numbers(cells[rows], kinds[rows])]) if len(rows) else 0
    start, stop = main, main + 1
    while stop < len(kinds) - 1 and _continues_header(kinds[main], kinds[stop]):
        stop += 1
    while start > max(main - 3, 0) and _heads(kinds, lines, start - 1, main):
        if _is_footnote(cells[start - 1]):
            break
        start -= 1
    return start, stop


def _heads(kinds: Ints, lines: Ints, row: int, main: int) -> bool:
    """Tell whether a row above the main one spans or names columns, and is not prose."""
    filled = kinds[row] != BLANK
    used = (kinds[main:] != BLANK).any(axis=0)
    first = np.argmax(used)
    names_the_rest = filled[used & (kinds[main] == BLANK)].sum() > 1
    if lines[row] != lines[row + 1] - 1 and not names_the_rest:
        return False
    short = filled.sum() < (kinds[main] != BLANK).sum() and not filled[first + 2 :].any()
    return bool(names_the_rest or not (filled[first] and short))


def _end_of_settings(kinds: Ints, lines: Ints) -> int:
    """Skip the pairs of name and value that instruments write, up to an empty line."""
    pairs = ((kinds != BLANK).sum(axis=1) <= 2) & (kinds[:, 0] != LABEL) & (kinds[:, 0] != NUMBER)
    for row in range(min(int(np.argmin(pairs)), len(kinds) - 2), 0, -1):
        if lines[row] > lines[row - 1] + 1 and NUMBER not in kinds[row] and TEXT in kinds[row, 1:]:
            return row
    return 0


def _row_of_classes(cells: Cells, kinds: Ints) -> int | None:
    """Find the first row with several different class labels that have numbers below."""
    for row in range(len(kinds) - 1):
        below = kinds[row + 1 :]
        numeric = (below == NUMBER).sum(axis=0) > (below == LABEL).sum(axis=0)
        labels = cells[row, (kinds[row] == LABEL) & numeric]
        # Cells such as "<5" also stand for counts that are withheld.
        if len(set(labels)) > 1 and not all(map(is_missing, labels)):
            return row
    return None


def _row_above_numbers(cells: Cells, kinds: Ints) -> int:
    """Find the header by the last column of numbers, which titles seldom reach."""
    counts = (kinds == NUMBER).sum(axis=0)
    numeric = 2 * counts >= counts.max()
    last = np.flatnonzero(numeric)[-1]
    is_data = np.isin(kinds[:, last], (NUMBER, MARK))
    runs = np.flatnonzero(is_data[:-1] & is_data[1:])
    first = int(runs[0] if len(runs) else np.argmax(kinds[:, last] == NUMBER))
    following = kinds[min(first + 1, len(kinds) - 1)]
    others = np.arange(kinds.shape[1]) != last

    def resembles_data(row: int) -> bool:
        same = (kinds[row] == following)[others].all()
        return bool(same and np.isin(kinds[row, others], (NUMBER, LABEL)).any())

    above = [row for row in range(first) if kinds[row, last] in (TEXT, LABEL, MARK)]
    above = [row for row in above if not resembles_data(row)] or above[:1]
    if above and not (
        _is_years(cells[first, numeric]) and TEXT in kinds[first, following == LABEL]
    ):
        return above[-1]
    if ((kinds[first] == LABEL) & (following == LABEL)).any():
        if first and (kinds[first - 1, numeric] == TEXT).any():
            return first - 1  # only the last column has no name
        raise ValueError("The table has no header. Add a first row that names the columns.")
    return first  # the names are numbers: years, or bare class labels


def _is_years(cells: Cells) -> bool:
    return all(map(YEAR.fullmatch, texts(cells)))


def _continues_header(main: Ints, row: Ints) -> bool:
    """Tell whether a row holds units or subheadings, or names what the main row does not."""
    if NUMBER in row or LABEL in row:
        return False
    return bool(
        (row == TEXT).sum() > max(1, (main != BLANK).sum() / 2) or not main[row != BLANK].any()
    )


def _is_footnote(row: Cells) -> bool:
    cells = row[row != ""]
    return bool(FOOTNOTE_START.match(fold(text(cells[0])))) and sum(map(is_number, cells)) < 2


def _end_of_body(cells: Cells, lines: Ints, start: int) -> int:
    """Return the first row of the footnotes."""
    usual = (cells[start : start + 10] != "").sum(axis=1).max(initial=0)

    def is_record(row: int, share: float) -> bool:
        filled = cells[row, cells[row] != ""]
        labels = (any_label(cell) for cell in filled)
        data = any(label and not label.series for label in labels) or MARK in _kinds(filled[1:])
        data = data or any(map(is_number, filled))
        return data and len(filled) > share * usual and not _is_footnote(cells[row])

    end = len(cells)
    while end > start and not is_record(end - 1, share=2 / 3):
        end -= 1
    if end == start:
        raise ValueError("The table has a header, but no row of numbers below it.")
    while end < len(cells) and lines[end] == lines[end - 1] + 1:
        if not (is_record(end, share=0) or _is_lone_name(cells[end])):
            break
        end += 1
    return end


def _is_lone_name(row: Cells) -> bool:
    """Tell a histogram whose cells are all blank from a line of prose."""
    name, *rest = texts(row)
    return not any(rest) and re.fullmatch(r"[^\W_][\w'-]*(?: [\w'-]+){0,2}", name) is not None


def _note_prose(what: str, rows: Cells, notes: Notes) -> None:
    if len(rows):
        sentences = [" ".join(filter(None, texts(row)))[:120] for row in rows]
        tabular = any(sum(map(is_number, row)) > 2 for row in rows[:_TOP_ROWS])
        (notes.warn if tabular else notes.add)(f"Skipped as {what}: {listing(sentences, 4)}.")


def _check_lengths(header: Cells, body: Cells, width: int, lengths: Ints, lines: Ints) -> Cells:
    """Refuse lines whose fields may have slipped into the wrong columns."""
    if (lengths == width + 1).all() and (body[:, width] != "").any():
        # R writes no header cell above the row names.
        numbered = texts(body[:, 0]) == [str(row + 1) for row in range(len(body))]
        if numbered or any_label(header[-1, 0]):
            return np.roll(header, 1, axis=1)
    named = np.flatnonzero((header != "").any(axis=0))[-1] + 1
    filled = body != ""
    last_used = np.flatnonzero(filled.any(axis=0))[-1] + 1
    too_long: Mask = filled[:, width:].any(axis=1)
    if too_long.all() and not any(map(is_number, body[0, width:])):
        too_long[:] = False
    short: Mask = (lengths < min(named, last_used)) & (filled.sum(axis=1) > 1)
    if short.any() and not any(map(is_number, body[:_TOP_ROWS, lengths[short].min() :].flat)):
        short[:] = False  # only remarks are missing
    for row in np.flatnonzero(too_long | short)[:1]:
        raise ValueError(
            f"Row {lines[row]} has {lengths[row]} fields, but the header has {width}. Quote the "
            f"cells that contain the separator, and keep a blank field for each missing value."
        )
    return header


def _drop_repeated_headers(table: Table) -> None:
    last = table.header[-1]
    rows = np.flatnonzero(table.body[:, table.columns[0]] == last[table.columns[0]])
    rows = rows[(table.body[rows] == last).all(axis=1)]
    if len(rows):
        table.notes.add(f"The header is repeated in row {table.lines[rows[0]]}, and was skipped.")
        table.keep(~np.isin(np.arange(len(table.body)), rows))


def _drop_column_numbers(table: Table) -> None:
    """Skip the row 1, 2, 3 with which printed tables number the columns after the names."""
    first, *rest = table.columns
    numbers = [str(number + 1) for number in range(len(rest))]
    unnamed = table.body[0, first] == "" and len(table.body) > 1 and table.body[1, first] != ""
    if unnamed and len(rest) > 2 and texts(table.body[0, rest]) == numbers:
        table.notes.add(f"Row {table.lines[0]} numbers the columns, and was skipped.")
        table.keep(np.arange(len(table.body)) > 0)
