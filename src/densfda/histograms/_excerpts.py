"""A few rows and columns of a file, with what each was taken for, as text or as HTML."""

import re
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._utils import printable, record

_ROWS, _COLUMNS = 16, 7  #: the most that are shown
_LINE_WIDTH = 110
_CELL_WIDTHS = range(28, 13, -1)  #: tried in turn, until the lines fit
_GAP = "..."


@record
class Excerpt(NamedTuple):
    """Rows of text. The first two give each column's letter and role, as do two cells of a row."""

    rows: list[list[str]]

    def __str__(self) -> str:
        for limit in _CELL_WIDTHS:
            rows = [[_shortened(cell, limit) for cell in row] for row in self.rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            if sum(widths) + 2 * len(widths) <= _LINE_WIDTH:
                break
        lines = []
        for whole, row in zip(self.rows, rows, strict=True):
            if whole[0].isdigit() and not any(whole[3:]):  # a title may run across the columns
                row = [*row[:2], *(_shortened(cell, _LINE_WIDTH - 20) for cell in whole[2:3])]
            cells = [row[0].rjust(widths[0]), *map(str.ljust, row[1:], widths[1:])]
            lines.append("  ".join(cells).rstrip())
        return "\n".join(filter(None, lines))

    def as_html(self) -> str:
        """Lay the rows out as a table."""
        lines = []
        for position, row in enumerate(self.rows):
            tags = ["th" if min(position, column) < 2 else "td" for column in range(len(row))]
            cells = (
                f"<{x}>{escape(_shortened(c, 60))}</{x}>" for x, c in zip(tags, row, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return f"<table>{''.join(lines)}</table>"


def excerpt_of(
    cells: NDArray[Any],
    row_roles: NDArray[Any],
    column_roles: NDArray[Any],
    cited: tuple[Sequence[int], Sequence[int]],
    write: Callable[[Any], str],
    letters: Callable[[int], str],
) -> Excerpt:
    """Choose the ``cited`` rows and columns, and those at which the roles change."""
    columns = _chosen(column_roles, cited[1], _COLUMNS)
    rows = [
        ["", "", *(_GAP if c is None else letters(c) for c in columns)],
        ["", "", *("" if c is None else column_roles[c] for c in columns)],
    ]
    for row in _chosen(row_roles, cited[0], _ROWS):
        if row is None:
            rows.append([_GAP] + [""] * (len(columns) + 1))
        else:
            written = ("" if c is None else printable(write(cells[row, c])[:200]) for c in columns)
            rows.append([str(row + 1), row_roles[row], *written])
    return Excerpt(rows)


def _chosen(roles: NDArray[Any], cited: Sequence[int], limit: int) -> list[int | None]:
    """Return the positions to show, in order, with None for each gap between them."""
    size = len(roles)
    starts = np.flatnonzero(np.append(True, roles[1:] != roles[:-1]))[:size].tolist()
    firsts = sorted({roles[start]: start for start in reversed(starts)}.values())
    # Most wanted first: what is cited, an example of each role, and the ends of each run.
    wanted = [*cited[: limit // 3], *firsts, size - 1, *(x + 1 for x in firsts)]
    wanted += [x + step for x in cited[:2] for step in (-1, 1)]
    wanted += [x + step for x in starts[: limit // 2] for step in (0, -1)]
    wanted += [x + step for step in range(2, limit) for x in firsts if step < 4 or len(firsts) < 2]
    wanted += range(size if size <= limit else 0)
    chosen: list[int | None] = []
    last = -1
    for position in sorted([x for x in dict.fromkeys(wanted) if 0 <= x < size][:limit]):
        chosen += [None, position] if position > last + 1 else [position]
        last = position
    return chosen


def _shortened(cell: str, limit: int) -> str:
    """Cut the end off a long number, and the middle out of a label, which may differ at the end."""
    if len(cell) <= limit:
        return cell
    tail = 0 if re.fullmatch(r"[-+\d.,]+", cell) else (limit - 2) // 2
    return f"{cell[: limit - len(_GAP) - tail]}{_GAP}{cell[len(cell) - tail :]}"
