"""The blocks of a grid: an instrument's settings, one table or several, and what follows them."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from ..._utils import Ints, Mask
from .._cells import Cells, line_of, texts
from .._options import Notes, option
from ..notation._label_sets import in_order, labels_in
from ..notation._numbers import is_number
from ._header import LABEL, NUMBER, TEXT, are_units, kinds_of

_SAMPLE = 50  #: rows and columns of a block that are examined
_MAX_TABLES = 10  #: that a message offers


def find_blocks(cells: Cells, rows: Ints) -> list[Ints]:
    """Split the filled rows wherever a header follows a blank row or a change of width."""
    # For speed, most data rows are recognised by one numeric column alone.
    codes, distinct = pd.factorize(cells[rows, np.argmax([*map(is_number, cells[rows[-1]])])])
    numbered = np.array([*map(is_number, distinct)])[codes]
    numbered[~numbered] = [any(map(is_number, row[row != ""])) for row in cells[rows[~numbered]]]
    records, starts = np.flatnonzero(numbered), []
    for run in np.flatnonzero(np.diff(records) > 1):
        before, after = records[run : run + 2].tolist()
        kinds = kinds_of(cells[rows[before + 1 : after + 1]])
        named, numbers = np.isin(kinds[:-1], (TEXT, LABEL)), kinds[-1] == NUMBER
        headers = (2 * named[:, numbers].sum(axis=1) > numbers.sum()) & (named.sum(axis=1) > 1)
        found = [before + 1 + i for i in np.flatnonzero(headers).tolist()]
        # Settings in words may stand above the header, and units below it.
        firsts = [x for x in found if x - 1 not in found or rows[x] - rows[x - 1] > 1]
        for start in ([x for x in firsts if not are_units(cells[rows[x]])] or firsts)[-1:]:
            if _is_break(cells, rows[before], rows[start], start - before):
                starts.append(start)
    return np.split(rows, starts)


def with_same_header(cells: Cells, blocks: list[Ints], header: Cells) -> list[int]:
    """Return the blocks that begin with some row of a header, below any titles."""
    return [i for i, block in enumerate(blocks) if _repeats_header(header, cells[block[:5]]).any()]


def _is_break(cells: Cells, upper: int, lower: int, filled_rows: int = 1) -> bool:
    """Tell whether two rows differ in width, or have a blank row between them."""
    ends = [np.flatnonzero(cells[row] != "")[-1] for row in (upper, lower)]
    return bool(lower - upper > filled_rows or ends[0] != ends[1])


def choose_block(cells: Cells, blocks: list[Ints], notes: Notes) -> Ints:
    """Return the block that has class labels, or else most numbers; or ask which to read.

    Blocks with the same header count as one, together with all that stands between them.
    """
    if len(blocks) == 1:
        return blocks[0]
    scores = [_score(cells, block) for block in blocks]
    tables: list[tuple[bool, float, Ints]] = []
    free = np.ones(len(blocks), dtype=bool)
    for i in sorted(range(len(blocks)), key=scores.__getitem__, reverse=True):
        if free[i] and (scores[i][1] or not tables) and len(tables) < _MAX_TABLES:
            header = cells[blocks[i][:_SAMPLE]]
            header = header[(header != "").sum(axis=1) > 1][:1]
            alike = [i, *with_same_header(cells, blocks, header)]
            if not free[min(alike) : max(alike) + 1].all():
                continue  # the settings between the blocks of a table
            free[min(alike) : max(alike) + 1] = False
            tables.append((*scores[i], np.concatenate(blocks[min(alike) : max(alike) + 1])))
    (labelled, size, rows), *others = tables
    if others:
        spans = sorted((int(x[0]) + 1, _last_record(cells, x) + 1) for *_, x in tables)
        choices = " or ".join(option("cells", f"{top}:{bottom}") for top, bottom in spans)
        if (others[0][0], 2 * others[0][1]) > (labelled, size):
            raise ValueError(
                f"Row {rows[0] + 1} and row {others[0][2][0] + 1} begin tables with different "
                f"headers. Choose one, which leaves out the others: {choices}."
            )
        notes.warn(f"Only the table from row {rows[0] + 1} was read. To choose, give {choices}.")
    return rows


def _last_record(cells: Cells, rows: Ints) -> int:
    return int(next(row for row in rows[::-1] if any(map(is_number, cells[row]))))


def _score(cells: Cells, block: Ints) -> tuple[bool, float]:
    """Rank a block by whether it has class labels, and then by its number of data cells."""
    kinds = kinds_of(cells[block[:_SAMPLE], :_SAMPLE])
    data = np.isin(kinds, (NUMBER, LABEL)).sum(axis=1) * (kinds == NUMBER).any(axis=1)
    data[[cell.startswith("#") for cell in texts(cells[block[:_SAMPLE], 0])]] = 0  # comments
    lines = [*cells[block[:3], :_SAMPLE], *cells[block[:_SAMPLE], :_SAMPLE].T]
    labelled = any(len({x.bounds for x in labels_in(line) if not x.bare}) > 1 for line in lines)
    size = data[data > 1].sum() * len(block) / len(kinds)
    return bool(labelled and size), size


def stack(cells: Cells, head: Ints, rows: Ints, notes: Notes) -> tuple[Ints, Cells | None]:
    """Take repeated headers and their titles out of a body. Return its rows, and their titles."""
    repeats = _repeats_header(cells[head], cells[rows])
    for corner in cells[head[-1:], 0]:  # a header of bare numbers looks like data but for its name
        for row in rows[~repeats & (cells[rows, 0] == corner) & (corner != "")][:1]:
            sizes = labels_in(cells[row, 1:])
            if row > rows[0] and len(sizes) > 1 and in_order(sizes):
                raise ValueError(
                    f"Row {row + 1} starts like the header, with other classes, as if a second "
                    f"table began there. Choose one, which leaves out the other: "
                    f"{option('cells', f'1:{row}')} or {option('cells', f'{row + 1}:')}."
                )
    if not repeats.any() or repeats.all():
        return rows, None
    notes.add(f"The header is repeated in row {rows[repeats][0] + 1}, and was skipped.")
    starts = np.flatnonzero(np.diff(repeats.astype(int), prepend=0) < 0)
    blocks = [x[~y] for x, y in zip(*(np.split(x, starts) for x in (rows, repeats)), strict=True)]
    blocks = [block for block in blocks if len(block)]
    above = [row for row in range(head[0]) if line_of(cells[row])]
    ends = [_end_of_data(cells, block) for block in blocks[:-1]] + [len(blocks[-1])]
    titles = [above, *(block[end:] for block, end in zip(blocks[:-1], ends, strict=False))]
    if not (depth := min(map(len, titles))) or len(blocks) < 2:
        return rows[~repeats], None
    body = np.concatenate([block[:end] for block, end in zip(blocks, ends, strict=True)])
    lines = [[line_of(cells[own[place]]) for own in titles] for place in range(-depth, 0)]
    names = max(lines, key=lambda names: len(set(names)))
    notes.add(f"The {len(blocks):,} blocks were named by their titles, such as {names[0]!r}.")
    if len({re.split("[:=]", name)[0] for name in names}) == 1:  # such as "Structure"
        names = [re.split("[:=]", name, maxsplit=1)[-1].strip() for name in names]
    return body, np.repeat(np.array(names, dtype=object), ends)


def _repeats_header(header: Cells, body: Cells) -> Mask:
    """Tell which rows of a body repeat a row of the header."""
    repeats = np.zeros(len(body), dtype=bool)
    for cells in header:
        # Of a header cell that is merged with those below it, only words are repeated.
        for column in np.flatnonzero(cells != "")[:5]:
            rows = np.flatnonzero(body[:, column] == cells[column])
            if not len(rows):
                continue
            same = body[rows] == cells
            textual = (same & [not is_number(x) and x != "" for x in cells]).sum(axis=1) > 1
            partly = textual & (same | (body[rows] == "")).all(axis=1)
            repeats[rows[same.all(axis=1) | partly]] = True
    return repeats


def _end_of_data(cells: Cells, rows: Ints) -> int:
    """Count the rows of a block that are data. The rest are the titles of the next block."""
    data = np.isin(kinds_of(cells[rows, :_SAMPLE]), (NUMBER, LABEL))
    alike = data[:, np.argmax(data[0])] & (2 * data[:, data[0]].sum(axis=1) > data[0].sum())
    last = int(np.flatnonzero(alike).max(initial=0))
    breaks = [_is_break(cells, *pair) for pair in pairwise(rows[last:])]
    return last + 1 + [*breaks, True].index(True)
