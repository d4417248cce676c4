"""The blocks of a grid: an instrument's settings, one table or several, and what follows them."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from ..._utils import Ints, Mask
from .._cells import Cells, line_of, texts
from .._options import Notes, option
from ..notation._label_sets import is_monotonic, labels_in
from ..notation._numbers import is_number
from ._header import LABEL, NUMBER, TEXT, kinds_of

_SAMPLE = 50  #: rows and columns that tell what a block is like


def find_blocks(cells: Cells, rows: Ints) -> list[Ints]:
    """Split the filled rows wherever a header follows a blank row or a change of width.

    Neighbouring blocks that have the same header stay together.
    """
    codes, distinct = pd.factorize(cells[rows, np.argmax([*map(is_number, cells[rows[-1]])])])
    numbered = np.array([*map(is_number, distinct)])[codes]
    numbered[~numbered] = [any(map(is_number, row[row != ""])) for row in cells[rows[~numbered]]]
    records = np.append(-1, np.flatnonzero(numbered))
    starts, header = [0], None
    for run in np.flatnonzero(np.diff(records) > 1):
        before, after = records[run : run + 2].tolist()
        kinds = kinds_of(cells[rows[before + 1 : after + 1]])
        named = np.isin(kinds, (TEXT, LABEL))
        headers = (named[:, kinds[-1] == NUMBER].mean(axis=1) > 0.5) & (named.sum(axis=1) > 1)
        start = int(before + 1 + np.argmax(headers))
        if not headers.any() or texts(cells[rows[start]]) == header:
            continue
        if before >= 0 and _is_break(cells, rows[before], rows[start], start - before):
            starts.append(start)
        if before < 0 or starts[-1] == start:
            header = texts(cells[rows[start]])
    return np.split(rows, starts[1:])


def _is_break(cells: Cells, upper: int, lower: int, filled_rows: int = 1) -> bool:
    """Tell whether two rows differ in width, or have a blank row between them."""
    ends = [np.flatnonzero(cells[row] != "")[-1] for row in (upper, lower)]
    return bool(lower - upper > filled_rows or ends[0] != ends[1])


def choose_block(cells: Cells, blocks: list[Ints], notes: Notes) -> Ints:
    """Return the block that has class labels, or else most numbers; or ask which to read."""
    merits = [_merit(cells, block) for block in blocks]
    best = max(range(len(blocks)), key=merits.__getitem__)
    tables = [i for i, (_, size) in enumerate(merits) if size]
    rivals = [i for i in tables if (merits[i][0], 2 * merits[i][1]) > merits[best]]

    def choices(chosen: list[int]) -> str:
        spans = [(blocks[i][0] + 1, blocks[i][-1] + 1) for i in chosen[:10]]
        return " or ".join(f"{option('cells', f'{a}:{b}')} from row {a}" for a, b in spans)

    if len(rivals) > 1:
        raise ValueError(
            f"The file has {len(tables)} tables with different headers. Choose one, which leaves "
            f"out the others: {choices(tables)}."
        )
    if others := [i for i in tables if i != best]:
        notes.warn(f"Other tables were not read. To read one instead, give {choices(others)}.")
    return blocks[best]


def _merit(cells: Cells, block: Ints) -> tuple[bool, float]:
    """Tell whether a block has class labels, and count its data. A setting has one number."""
    kinds = kinds_of(cells[block[:_SAMPLE], :_SAMPLE])
    data = np.isin(kinds, (NUMBER, LABEL)).sum(axis=1) * (kinds == NUMBER).any(axis=1)
    labels = kinds == LABEL
    labelled = labels[:3].sum(axis=1).max() > 1 or labels.sum(axis=0).max() > 1
    size = data[data > 1].sum() * len(block) / len(kinds) if 2 * (data > 1).sum() > 1 else 0
    return bool(labelled and size), size


def stack(cells: Cells, head: Ints, rows: Ints, notes: Notes) -> tuple[Ints, Cells | None]:
    """Take repeated headers and their titles out of a body. Return its rows, and their titles."""
    repeats = _repeats_header(cells[head], cells[rows])
    for corner in cells[head[-1:], 0]:  # a header of bare numbers looks like data but for its name
        for row in rows[~repeats & (cells[rows, 0] == corner) & (corner != "")][:1]:
            sizes = [label.lower for label in labels_in(cells[row, 1:])]
            if row > rows[0] and len(sizes) > 1 and is_monotonic(sizes):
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
    repeats = np.zeros(len(body), dtype=bool)
    for cells in header:
        # Of a header cell that is merged with those below it, only words are repeated.
        for telling in np.flatnonzero(cells != "")[:5]:
            rows = np.flatnonzero(body[:, telling] == cells[telling])
            if not len(rows):
                continue
            same = body[rows] == cells
            worded = (same & [not is_number(x) and x != "" for x in cells]).sum(axis=1) > 1
            partly = worded & (same | (body[rows] == "")).all(axis=1)
            repeats[rows[same.all(axis=1) | partly]] = True
    return repeats


def _end_of_data(cells: Cells, rows: Ints) -> int:
    """Find the first break after the last row that has numbers or labels as the first one has."""
    data = np.isin(kinds_of(cells[rows, :_SAMPLE]), (NUMBER, LABEL))
    last = int(np.flatnonzero(data[:, data[0]].sum(axis=1) > data[0].sum() / 2).max(initial=0))
    breaks = [_is_break(cells, *pair) for pair in pairwise(rows[last:])]
    return last + 1 + [*breaks, True].index(True)
