"""Guessing which rows of a grid are the header, and where the footnotes start."""

import re

import numpy as np

from ..._utils import Ints
from .._cells import Cell, Cells, text, texts
from .._options import option
from ..notation._label_sets import about_dates, in_order, labels_in
from ..notation._labels import any_label
from ..notation._numbers import is_missing, is_nil, is_number
from ..notation._words import FOOTNOTE_START, UNIT, VARIABLE, YEAR, fold, heading

# The kinds of cell. A mark stands for a missing number or zero, like "-" or ":".
BLANK, NUMBER, MARK, LABEL, TEXT = range(5)
_TOP_ROWS, _TOP_CELLS = 200, 20_000  #: how far down the header is looked for


def _kind(cell: Cell) -> int:
    """Classify a cell as blank, number, missing-value mark, class label or other text."""
    if cell == "":
        return BLANK
    if is_number(cell):
        return NUMBER
    label = any_label(cell)
    if label and not (text(cell).isalpha() or re.fullmatch(r"\[\d\]", text(cell))):
        return LABEL
    if is_missing(cell) or is_nil(cell):
        return MARK
    return LABEL if label else TEXT


def kinds_of(cells: Cells) -> Ints:
    """Tell the kind of each cell."""
    return np.vectorize(_kind, otypes=[np.intp])(cells)


def header_rows(cells: Cells, lines: Ints, first: int, tiered: bool) -> tuple[int, int]:
    """Return the start and the stop of the header's rows.

    The main row is the first with class labels, or else the one above the numbers, and is not
    above ``first``. Units and subheadings below it are added, as are upper rows if ``tiered``.
    """
    kinds = kinds_of(cells[: min(_TOP_ROWS, max(10, _TOP_CELLS // cells.shape[1]))])
    if not (kinds == NUMBER).any():
        raise ValueError(
            f"{about_dates(cells.flat)}No numbers were found in the first {len(kinds)} rows. If "
            f"the lines were not split into fields, give {option('separator')}."
        )
    main = _row_of_classes(cells, kinds, first)
    if main is None:
        rows = np.flatnonzero((kinds != BLANK).sum(axis=1) > 1)
        rows = rows[rows >= max(first, _last_comment(cells, kinds))]
        main = int(rows[_row_above_numbers(cells[rows], kinds[rows])]) if len(rows) else first
        if _looks_like_data(cells, kinds, main):
            raise ValueError(
                f"Row {lines[main]} looks like the data below it, so the table may have no header. "
                f"If so, give {option('header', False)}; if that row names the columns, give "
                f"{option('header', int(lines[main]))}."
            )
    if main + 2 < len(kinds) and _lists_sizes(cells, kinds, main + 1):
        main += 1
    if main > first and are_units(cells[main]) and (kinds[main - 1] != BLANK).sum() > 1:
        main -= 1
    start, stop = main, main + 1
    while stop < len(kinds) - 1 and _continues_header(cells, kinds, main, stop):
        stop += 1
    if stop < len(kinds) - 1 and _names_the_sizes(cells, kinds, stop):
        stop += 1
    while tiered and start > max(main - 3, 0) and _is_upper_header(kinds, lines, start - 1, main):
        if _is_footnote(cells[start - 1]):
            break
        start -= 1
    return start, stop


def _looks_like_data(cells: Cells, kinds: Ints, row: int) -> bool:
    """Tell whether a supposed header row looks like the data below it."""
    used = kinds[row] != BLANK
    if row + 1 == len(kinds) or not used.any():
        return False
    own, below = kinds[row, used], kinds[row + 1, used]
    if ((own == LABEL) & (below == LABEL)).any() and TEXT not in own[below == NUMBER]:
        return NUMBER in own or MARK in own
    if not (own == NUMBER).all() or not used[kinds[row + 1] != BLANK].all():
        return False
    rest = labels_in(cells[row, used][1:])
    return not (_is_years(cells[row, used]) or (len(rest) > 2 and in_order(rest)))


def _names_the_sizes(cells: Cells, kinds: Ints, row: int) -> bool:
    """Tell whether a word such as "Midpoint" stands alone above a first column of numbers."""
    alone = kinds[row, 0] == TEXT and not kinds[row, 1:].any() and kinds[row + 1, 0] == NUMBER
    return bool(alone and VARIABLE.search(heading(cells[row, 0])))


def _is_upper_header(kinds: Ints, lines: Ints, row: int, main: int) -> bool:
    """Tell whether a row above the main one belongs to the header, rather than being a title."""
    filled = kinds[row] != BLANK
    used = (kinds[main:] != BLANK).any(axis=0)
    first = np.argmax(used)
    names_the_rest = filled[used & (kinds[main] == BLANK)].sum() > 1
    if lines[row] != lines[row + 1] - 1 and not names_the_rest:
        return False
    short = filled.sum() < (kinds[main] != BLANK).sum() and not filled[first + 2 :].any()
    return bool(names_the_rest or not (filled[first] and short))


def _last_comment(cells: Cells, kinds: Ints) -> int:
    """Find the last of the leading rows that start with #, as it may name the columns."""
    commented = [cell.startswith("#") for cell in texts(cells[: len(kinds), 0])]
    last = int(np.argmin(commented)) - 1
    return last if last > 0 and NUMBER not in kinds[last] else 0


def _lists_sizes(cells: Cells, kinds: Ints, row: int) -> bool:
    """Tell whether a row such as "Size (nm), 6, 7, 8" is the header, under a row of captions."""
    numbers = kinds[row] == NUMBER
    if kinds[row, 0] != TEXT or numbers.sum() < 4 or kinds[row - 1, numbers][1:].any():
        return False
    return bool(VARIABLE.search(heading(cells[row, 0]))) and in_order(
        labels_in(cells[row, numbers])
    )


def _row_of_classes(cells: Cells, kinds: Ints, first: int) -> int | None:
    """Find the first row with several different class labels that have numbers below."""
    for row in range(first, len(kinds) - 1):
        below = kinds[row + 1 :]
        numeric = (below == NUMBER).sum(axis=0) > (below == LABEL).sum(axis=0)
        labels = cells[row, (kinds[row] == LABEL) & numeric]
        # Cells such as "<5" also stand for counts that are withheld.
        if len(set(labels)) > 1 and not all(map(is_missing, labels)):
            return None if row and _is_data_row(cells, kinds, row) else row
    return None


def _is_data_row(cells: Cells, kinds: Ints, row: int) -> bool:
    """Tell whether a row with labels is data after all: it has unsorted numbers under text."""
    numbers = kinds[row] == NUMBER
    named = (kinds[row - 1, numbers] == TEXT).all()
    return bool(named) and not in_order(labels_in(cells[row, numbers]))


def _row_above_numbers(cells: Cells, kinds: Ints) -> int:
    """Find the header as the row above the last column of numbers, which titles seldom reach."""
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
        return first
    # The names are numbers: years, or bare class labels. The last column may have gaps.
    reaching = (kinds[:first, last] == NUMBER) & ((kinds[:first] == NUMBER).sum(axis=1) > 2)
    return int(np.argmax(reaching)) if reaching.any() and not above else first


def _is_years(cells: Cells) -> bool:
    return all(map(YEAR.fullmatch, texts(cells)))


def are_units(row: Cells) -> bool:
    """Tell whether a row gives units, such as mm and %, in half of its cells or more."""
    cells = [fold(cell) for cell in texts(row[:200]) if cell and not is_nil(cell)]
    units = sum(bool(UNIT.fullmatch(cell)) and not any_label(cell) for cell in cells)
    numbered = any(re.fullmatch("[gmls]1", cell) for cell in cells)  # M2 is no area after M1
    named = numbered or set(cells) <= {"m", "f", "w", "s", "l"}
    return 2 * units >= max(len(cells), 1) and not named


def _continues_header(cells: Cells, kinds: Ints, main: int, row: int) -> bool:
    """Tell whether a row below the main one belongs to the header, as units and subheadings do."""
    own, named = kinds[row], kinds[main] != BLANK
    if NUMBER in own:
        return False
    if LABEL in own:  # the classes of a second variable, under each of the first
        heads = (own == LABEL) & (kinds[row + 1 :] == NUMBER).any(axis=0)
        return bool((heads & ~named).sum() > 1)
    textual = (own == TEXT).sum() > max(1, named.sum() / 2)
    units = TEXT in own and are_units(cells[row])  # marks such as [a] are no part of a name
    return bool(textual or units or not named[own != BLANK].any())


def _is_footnote(row: Cells) -> bool:
    """Tell whether a row starts like a footnote or a comment, as "Source:" does."""
    cells = row[row != ""]
    if re.match(r"#[#[]", text(cells[0])):
        return True  # a program's comment, whatever numbers it quotes
    return bool(FOOTNOTE_START.match(fold(text(cells[0])))) and sum(map(is_number, cells)) < 2


def end_of_body(cells: Cells, lines: Ints) -> int:
    """Return the first row of the footnotes, given all that is below the header."""
    end = limit = _start_of_notes(cells)
    usual = (cells[: min(10, limit)] != "").sum(axis=1).max(initial=0)

    def is_record(row: int, share: float) -> bool:
        filled = cells[row, cells[row] != ""]
        labels = (any_label(cell) for cell in filled)
        data = any(label and not label.series for label in labels) or MARK in kinds_of(filled[1:])
        data = data or any(map(is_number, filled))
        return data and len(filled) > share * usual and not _is_footnote(cells[row])

    while end and not is_record(end - 1, share=2 / 3):
        end -= 1
    if end == 0:
        raise ValueError(
            f"{about_dates(cells[:_TOP_ROWS].flat)}The table has a header, but no row of numbers "
            f"below it. Say where it is with {option('header')} and {option('cells')}."
        )
    while end < limit and lines[end] == lines[end - 1] + 1:
        if not (is_record(end, share=0) or _is_lone_name(cells[end])):
            break
        end += 1
    return end


def _start_of_notes(cells: Cells) -> int:
    """Return the row of a heading such as "Footnotes:" with no data below it, or else the end."""
    end = len(cells)
    for row in range(len(cells) - 1, max(0, len(cells) - _TOP_ROWS), -1):
        if _is_footnote(cells[row]):
            end = row
        elif any(map(is_number, cells[row, 1:])):
            break
    return end


def _is_lone_name(row: Cells) -> bool:
    """Tell whether a row holds only a short name, as a blank histogram does, and not a sentence."""
    name, *rest = texts(row)
    return not any(rest) and re.fullmatch(r"[^\W_][\w'-]*(?: [\w'-]+){0,2}", name) is not None
