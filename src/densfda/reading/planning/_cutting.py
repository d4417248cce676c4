"""Cutting the table out of a grid: its cells, its header and its body."""

import re

import numpy as np

from ..._utils import Ints, Mask, listing
from .._cells import Cells, Grid, column_letters, column_position, line_of, texts
from .._options import Notes, Options, matches, option
from ..notation._labels import any_label
from ..notation._numbers import NumberFormat, infer_decimal, is_number
from ..notation._words import fold
from ._blocks import choose_block, find_blocks, stack, with_same_header
from ._header import end_of_body, header_rows
from ._table import SECTION, Table, ending_before

_RANGE = re.compile(r"([A-Z]{0,3})(\d{0,9}):([A-Z]{0,3})(\d{0,9})")
_SAMPLE = 200  #: rows that are examined
_SEARCHED = 2000  #: rows in which a header is looked for by its text


def cut_table(grid: Grid, options: Options, notes: Notes) -> Table:
    """Split a grid into header and body, and note what else it holds."""
    in_rows, in_columns = _area(options.cells, grid.cells.shape)
    if options.header is False and grid.header_rows == 1 and _are_positions(grid.cells[0]):
        in_rows[0] = False
    cells = grid.cells if in_columns.all() else np.where(in_columns, grid.cells, "")
    filled = cells != ""
    rows = np.flatnonzero(filled.any(axis=1) & in_rows)
    is_raw = options.layout == "raw" or options.bins is not None or options.value
    too_few = len(rows) < (2 if options.header in (None, True) else 1)
    if too_few or filled.any(axis=0).sum() < (1 if is_raw or options.edges else 2):
        raise ValueError(
            f"No table was found: it needs a header, a row of data and two columns. If the "
            f"lines were not split into fields, give {option('separator')}; for one column of "
            f"observations, give {option('layout', 'raw')}."
        )
    head, below = _split(grid, cells, rows, options, notes)
    if not len(below):
        raise ValueError(f"No row of data lies below the header. Check {option('header')}.")
    below, titles = stack(cells, head, below, notes)
    if not re.search(r"\d$", options.cells or ""):
        below = below[: end_of_body(cells[below], below + 1)]
    _note_skipped("footnotes", cells[rows[rows > below[-1]]], notes)
    _note_skipped("titles", cells[rows[(rows < below[0]) & ~np.isin(rows, head)]], notes)
    if options.cells and (count := (grid.cells != "").sum() - filled[np.union1d(rows, head)].sum()):
        following = cells[rows[-1] + 1 : rows[-1] + 2].ravel()  # as when a file has grown
        report = notes.warn if sum(map(is_number, following)) > 1 else notes.add
        report(f"Filled cells outside the given range ({count:,}) were not read.")

    body = cells[below]
    header = cells[head] if len(head) else np.full((1, cells.shape[1]), "", dtype=object)
    if grid.lengths is not None and filled[head].any():
        width, lengths = int(grid.lengths[head].max()), grid.lengths[below]
        if _lacks_corner(header, body, width, lengths):
            header = np.roll(header, 1, axis=1)
        elif options.cells is None:
            _check_lengths(header, body, width, lengths, below + 1)
    used = np.flatnonzero(filled[below].any(axis=0) | (header != "").any(axis=0)).tolist()
    top = min([below[0], *(row for row in head if in_rows[row])])
    area = f"{column_letters(used[0])}{top + 1}:{column_letters(used[-1])}{below[-1] + 1}"
    numbers = NumberFormat(options.decimal, grid.english, notes)
    table = Table(header, body, below + 1, numbers, used, (head + 1).tolist(), area)
    table.titles_above = [" ".join(texts(row)) for row in grid.cells[: min(top, _SAMPLE), :20]]
    table.prose = list(map(line_of, cells[rows[~np.isin(rows, np.append(head, below))][:_SAMPLE]]))
    if titles is not None:
        table.add_column(SECTION, titles[: len(below)])
    _drop_column_numbers(table)
    numbers.seen = next(filter(None, map(infer_decimal, table.body[:_SAMPLE].T)), None)
    return table


def _are_positions(names: Cells) -> bool:
    """Recognise the default column names 0, 1, 2 or V1, V2, V3 of a frame that had no header."""
    written = [name for name in texts(names) if name]
    positions = range(len(written))
    return written in ([str(i) for i in positions], [f"V{i + 1}" for i in positions])


def _area(ranges: str | None, shape: tuple[int, ...]) -> tuple[Mask, Mask]:
    """Tell which rows and which columns lie in some ranges of cells."""
    rows, columns = (np.full(size, ranges is None) for size in shape)
    for part in [] if ranges is None else re.sub(r"[$ ]", "", str(ranges).upper()).split(","):
        found = _RANGE.fullmatch(part)
        if not found or "0" in (found[2], found[4]):
            raise ValueError(
                f"{option('cells')} takes a range as in a spreadsheet, such as B4:K30, B:K or "
                f"4:30, not {ranges!r}."
            )
        left, top, right, bottom = found.groups()
        rows[int(top or 1) - 1 : int(bottom or shape[0])] = True
        columns[column_position(left or "A") : column_position(right) + 1 or None] = True
    if ranges is not None and not (rows.any() and columns.any()):
        raise ValueError(
            f"{option('cells')}: {ranges!r} holds no cell of the table, which is "
            f"A1:{column_letters(max(shape[1], 1) - 1)}{shape[0]}."
        )
    return rows, columns


def _split(
    grid: Grid, cells: Cells, rows: Ints, options: Options, notes: Notes
) -> tuple[Ints, Ints]:
    """Return the rows of the header, which may be none, and the rows of its table below it."""
    whole = grid.header_rows or re.search(r"\d$", options.cells or "")
    blocks = find_blocks(cells, rows) if not grid.header_rows else [rows]
    if isinstance(options.header, bool):
        head = rows[: int(options.header)]
    elif isinstance(options.header, list):
        if options.header[-1] > len(cells):
            raise ValueError(f"{option('header')}: the table has only {len(cells):,} rows.")
        head = np.array(options.header) - 1
    elif options.header:
        head = _row_with(options.header, cells, rows)
    elif grid.header_rows:
        head = np.arange(grid.header_rows)
    else:
        block = choose_block(cells, blocks, notes)
        # With spaces as separators, the words of a title look like a row of the header.
        ragged = grid.lengths is not None and grid.lengths[rows[0]] != grid.lengths[rows[-1]]
        prose = ragged and grid.settings.get("separator") == "space"
        above = rows[rows < block[0]][-3:]
        top = np.append(above, block[:_SAMPLE])
        head = top[slice(*header_rows(cells[top], top + 1, len(above), tiered=not prose))]
    below = rows[rows > head.max(initial=-1)]
    # A further row of the header may have opened a block, so the second row of data decides.
    own = next(i for i, block in enumerate(blocks) if (block[-1] >= below[:2]).all())
    end = blocks[max([own, *with_same_header(cells, blocks, cells[head])])][-1]
    return head, below if whole else below[below <= end]


def _row_with(heading: str, cells: Cells, rows: Ints) -> Ints:
    """Find the first row in which a cell is the given text, or else holds it."""
    written = [list(map(fold, texts(row))) for row in cells[rows[:_SEARCHED]]]
    for pattern in (fold(heading), f"*{fold(heading)}*"):
        for position, row in enumerate(written):
            if sum(map(bool, row)) > 1 and any(matches(cell, pattern) for cell in row):
                return rows[position : position + 1]
    raise ValueError(f"{option('header')}: no row of several cells has the text {heading!r}.")


def _note_skipped(what: str, rows: Cells, notes: Notes) -> None:
    """Note the skipped titles or footnotes, with a warning if they hold numbers as data would."""
    if len(rows):
        sentences = [line_of(row)[:120] for row in rows]
        tabular = any(sum(map(is_number, row)) > 2 for row in rows[:_SAMPLE])
        (notes.warn if tabular else notes.add)(f"Skipped as {what}: {listing(sentences, 4)}.")


def _lacks_corner(header: Cells, body: Cells, width: int, lengths: Ints) -> bool:
    """Tell whether the header has no cell above the row names, as R writes it."""
    if not ((lengths == width + 1).all() and (body[:, width] != "").any()):
        return False
    numbered = texts(body[:, 0]) == [str(row + 1) for row in range(len(body))]
    textual = not any(map(is_number, body[:_SAMPLE, 0])) and is_number(header[-1, 0])
    return numbered or textual or any_label(header[-1, 0]) is not None


def _check_lengths(header: Cells, body: Cells, width: int, lengths: Ints, lines: Ints) -> None:
    """Refuse lines with too many or too few fields, whose values may be in the wrong columns."""
    named = np.flatnonzero((header != "").any(axis=0)).max(initial=0) + 1
    filled = body != ""
    last_used = np.flatnonzero(filled.any(axis=0))[-1] + 1
    too_long: Mask = filled[:, width:].any(axis=1)
    if too_long.all() and not any(map(is_number, body[0, width:])):
        too_long[:] = False
    short: Mask = (lengths < min(named, last_used)) & (filled.sum(axis=1) > 1)
    if short.any() and not any(map(is_number, body[:_SAMPLE, lengths[short].min() :].flat)):
        short[:] = False  # only remarks are missing
    for row in np.flatnonzero(too_long | short)[:1]:
        raise ValueError(
            f"Row {lines[row]} has {lengths[row]} fields, but the header has {width}. Quote the "
            f"cells that contain the separator, and keep a blank field for each missing value. If "
            f"each field is under its heading all the same, give "
            f"{option('cells', f'A:{column_letters(width - 1)}')}; if the table ends before that "
            f"row, give {ending_before(row, lines)}."
        )


def _drop_column_numbers(table: Table) -> None:
    """Skip the row 1, 2, 3 with which printed tables number their columns."""
    first, *rest = table.columns
    if len(rest) < 3 or len(table.body) < 2:
        return
    written = [cell.strip("()") for cell in texts(table.body[0, table.columns])]
    numbers = [str(number + 1) for number in range(len(written))]
    unnamed = written[0] == "" and table.body[1, first] != "" and written[1:] == numbers[:-1]
    if unnamed or (written == numbers and not is_number(table.body[1, first])):
        table.notes.add(f"Row {table.lines[0]} numbers the columns, and was skipped.")
        table.drop(np.arange(len(table.body)) == 0)
