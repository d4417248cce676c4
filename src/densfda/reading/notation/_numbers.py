"""Numbers as they are written: decimal and thousands marks, flags, signs for missing values."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._utils import Floats
from .._cells import Cell, Cells
from .._options import Notes, option
from ._words import fold, without_footnote

_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)"
        rf"(?:\d*|[1-9]\d{{0,2}}([{other} '])(?:\d\d\1)*\d{{3}}(?:\1\d{{3}})*)"
        rf"(?:[{mark}]\d*)?(?:e[-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}
_SIMPLE = {mark: re.compile(rf"\d{{1,15}}(?:[{mark}]\d+)?", re.ASCII) for mark in ".,"}
_SIGNED = re.compile(r"-?\d{1,15}(?:[.,]\d+)?", re.ASCII)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[-+\d.eE]*", re.ASCII)
# A currency sign before the number; a percent sign, or flags such as Eurostat's, after it.
_DECORATED = re.compile(r"'?[$€£]? ?(.*?\d[.,]?)(?: ?[%$€£]| [bcdefnprsuz]{1,3}|[bepr])?")
_MISSING = re.compile(
    r"|[.:x*/?…_#]+|: ?[a-z]{1,3}|\(?[xdsncfuz]\)?|\[(?:[a-z]{1,3}|\d)\]|\((?:na|-|\.|[a-z])\)"
    r"|[<≤] ?\d+|n[./]? ?[ad]\.?|nan|<na>|null|none|#n/a|#nv"
    r"|missing|suppressed|confidential|k\.? ?a\.?"
)


def parse_number(cell: Cell, decimal: str) -> float | None:
    """Read a number that has the given decimal mark, or return None.

    Examples
    --------
    >>> parse_number("1.234,5", ","), parse_number("12.5 %", "."), parse_number("1,5", ".")
    (1234.5, 12.5, None)
    """
    if not isinstance(cell, str):
        return float(cell)
    if _SIMPLE[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    digits = _digits(cell)
    if not _NUMBER[decimal].fullmatch(digits):
        return None
    value = float(re.sub(f"[{_OTHER_MARK[decimal]} ']", "", digits).replace(",", "."))
    return value if math.isfinite(value) else None


def _digits(cell: str) -> str:
    """Strip currency signs, percent signs, flags and footnote marks from a number."""
    if _PLAIN.fullmatch(cell) and not cell.endswith(("e", "E")):
        return cell.lower()
    found = _DECORATED.fullmatch(fold(without_footnote(cell))) if len(cell) < 60 else None
    return found[1] if found else ""


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str) or _SIGNED.fullmatch(cell):
        return True
    return not cell[:1].isalpha() and any(parse_number(cell, mark) is not None for mark in ".,")


def is_nil(cell: Cell) -> bool:
    """Tell whether a cell is the dash that statistics offices print for zero."""
    return isinstance(cell, str) and not cell.isalnum() and fold(cell) in ("-", "--")


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is blank, or a sign for a value that is withheld or unknown."""
    return isinstance(cell, str) and not cell.isdigit() and bool(_MISSING.fullmatch(fold(cell)))


def is_padding(cells: Cells) -> bool:
    """Tell whether cells hold only what programs write where a row or column has no value."""
    return all(cell in ("", "NA", "NaN", "nan") for cell in cells)


def infer_decimal(cells: Iterable[Cell]) -> str | None:
    """Return the decimal mark if the cells allow only one, or else None.

    Examples
    --------
    >>> [infer_decimal(cells) for cells in (["1.234", "0,5"], ["1.234", "567"])]
    [',', None]
    """
    whole, padded, used = False, False, set()
    for cell in cells:
        if not isinstance(cell, str):
            continue
        if "." not in cell and "," not in cell:
            whole = whole or (cell.isdigit() and len(cell) < 4 and cell != "0")
            continue
        marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
        if len(marks) == 1:
            return marks[0]
        if marks:
            used.add("." if "." in cell else ",")
            padded = padded or cell.endswith("0")
    # A table that padded decimals, as in 1.820, would not write 960, so the mark is for thousands.
    return _OTHER_MARK[used.pop()] if whole and padded and len(used) == 1 else None


@dataclass
class NumberFormat:
    """What is known, so far, of the decimal mark of one table."""

    given: str | None  #: by the user
    english: bool  #: whether the kind of source suggests a point
    notes: Notes
    seen: str | None = None  #: proved by some column of the table
    of_labels: str | None = None  #: proved by the class labels

    def decimal_for(self, cells: Cells) -> str:
        """Settle the decimal mark of some cells, by their own evidence if they have any."""
        if self.given or not _has_marks(cells):
            return self.given or "."
        decimal = infer_decimal(cells.flat)
        if decimal == ",":
            self.notes.add("Numbers have a decimal comma; a point separates thousands.")
        if decimal and self.of_labels in (None, decimal):
            return decimal
        doubtful = next(filter(_is_ambiguous, cells.flat), None)
        if doubtful is None:
            return decimal or "."
        other_mark = "," if "." in doubtful else "."
        if decimal or any(other_mark in cell for cell in filter(_is_ambiguous, cells.flat)):
            # These cells contradict the labels, or each other.
            raise _ambiguous(doubtful)
        whole = any(isinstance(x, str) and x.isdigit() and x != "0" for x in cells.flat)
        return self.settle(doubtful, looks_whole=whole)

    def settle(self, example: str, looks_whole: bool = False) -> str:
        """Choose the decimal mark for text that reads either way, or refuse to."""
        decimal = self.of_labels or self.seen or ("." if self.english else None)
        # Beside 567, the cell 1.234 may well be whole too, whatever other columns suggest.
        if decimal is None or (looks_whole and decimal in example):
            raise _ambiguous(example)
        role = "decimals" if decimal in example else "thousands"
        self.notes.add(f"In {example!r} the mark was taken to separate {role}.")
        return decimal


def _ambiguous(example: str) -> ValueError:
    return ValueError(
        f"In {example!r} the mark may separate decimals or thousands, and the table does not "
        f"tell which. Give the decimal mark: {option('decimal', '.')} or {option('decimal', ',')}."
    )


def _has_marks(cells: Cells) -> bool:
    """Tell quickly whether any text holds a point or a comma."""
    flat = cells.ravel().tolist()
    try:
        written = "".join(flat)
    except TypeError:
        written = "".join([cell for cell in flat if isinstance(cell, str)])
    return "." in written or "," in written


def _is_ambiguous(cell: Cell) -> bool:
    return isinstance(cell, str) and _AMBIGUOUS.fullmatch(_digits(cell)) is not None


def parse_cells(cells: Cells, decimal: str) -> Floats:
    """Return the numbers in an array of cells, with NaN for any other cell."""
    flat = cells.ravel()
    with suppress(TypeError, ValueError):  # the fast way, for plain numbers and blanks
        written = " ".join(flat.tolist())
        if not written.encode().translate(None, f" 0123456789eE+-{decimal}".encode()):
            plain = [field or "nan" for field in written.replace(",", ".").split(" ")]
            # A space within a cell adds a field, and so fails here.
            values = np.array(plain, dtype=float).reshape(cells.shape)
            return np.where(np.isinf(values), np.nan, values)
    codes, distinct = pd.factorize(flat)
    values = np.array([parse_number(cell, decimal) for cell in distinct.tolist()], dtype=float)
    return values[codes].reshape(cells.shape)
