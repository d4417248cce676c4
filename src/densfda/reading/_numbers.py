"""Numbers as they are written: decimal and thousands marks, flags, signs for missing values."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._typing import Floats, Mask
from ._cells import Cell, Cells
from ._options import Notes, option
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
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[-+\d.eE]*", re.ASCII)
# A currency sign before the number; a percent sign, or flags such as Eurostat's, after it.
_DECORATED = re.compile(r"'?[$€£]? ?(.*?\d\.?)(?: ?[%$€£]| [bcdefnprsuz]{1,3}|[bepr])?")
_MISSING = re.compile(
    r"|[.:x*/?…_#]+|: ?[a-z]{1,3}|\(?[xdsncfuz]\)?|\[[a-z]{1,3}\]|\((?:na|-|\.)\)|[<≤] ?\d+"
    r"|n[./]? ?[ad]\.?|nan|<na>|null|none|#n/a|#nv|missing|suppressed|confidential|k\.? ?a\.?"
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
    digits = _digits(cell)
    if not _NUMBER[decimal].fullmatch(digits):
        return None
    value = float(re.sub(f"[{_OTHER_MARK[decimal]} ']", "", digits).replace(",", "."))
    return value if math.isfinite(value) else None


def _digits(cell: str) -> str:
    if _PLAIN.fullmatch(cell):
        return cell.lower()
    found = _DECORATED.fullmatch(fold(without_footnote(cell))) if len(cell) < 60 else None
    return found[1] if found else ""


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_nil(cell: Cell) -> bool:
    """Tell whether a cell is the dash that statistics offices print for zero."""
    return isinstance(cell, str) and fold(cell) in ("-", "--")


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is blank, or a sign for a value that is withheld or unknown."""
    return isinstance(cell, str) and _MISSING.fullmatch(fold(cell)) is not None


def evident_decimal(cells: Iterable[Cell]) -> str | None:
    """Return the decimal mark that the cells prove, if they do.

    Examples
    --------
    >>> [evident_decimal(cells) for cells in (["1.234", "0,5"], ["1.234", "567"])]
    [',', None]
    """
    whole, padded = False, None
    for cell in cells:
        if not isinstance(cell, str):
            continue
        if "." not in cell and "," not in cell:
            whole = whole or (cell.isdigit() and len(cell) < 4 and cell != "0")
            continue
        marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
        if len(marks) == 1:
            return marks[0]
        if marks and cell.endswith("0"):
            padded = "." if "." in cell else ","
    # Whoever pads decimals with zeros, as in 1.820, does not also write a plain 960.
    return _OTHER_MARK[padded] if whole and padded else None


@dataclass
class NumberFormat:
    """What is known, so far, of the decimal mark of one table."""

    given: str | None  #: by the user
    english: bool  #: whether the kind of source suggests a point
    notes: Notes
    seen: str | None = None  #: proved by some other part of the table

    def decimal_for(self, cells: Cells) -> str:
        """Settle the decimal mark of some cells, by their own evidence if they have any."""
        marked = _marked(cells)
        if self.given or not marked:
            return self.given or "."
        if decimal := evident_decimal(cells.flat):
            self.seen = decimal
            if decimal == ",":
                self.notes.add("Numbers have a decimal comma; a point separates thousands.")
            return decimal
        doubtful = next((cell for cell in cells.flat if _is_ambiguous(cell)), None)
        if doubtful is None:
            return "."

        whole = any(isinstance(x, str) and x.isdigit() and x != "0" for x in cells.flat)
        return self.settle(doubtful, beside_whole_numbers=whole)

    def settle(self, example: str, beside_whole_numbers: bool = False) -> str:
        """Choose the decimal mark for text that reads either way, or refuse to."""
        decimal = self.seen or ("." if self.english else None)
        # Beside 567, the cell 1.234 may well be whole too, whatever other columns suggest.
        if decimal is None or (beside_whole_numbers and decimal in example):
            raise ValueError(
                f"In {example!r} the mark may separate decimals or thousands, and nothing in "
                f"the table tells which. Give the decimal mark: {option('decimal', '.')} or "
                f"{option('decimal', ',')}."
            )
        role = "decimals" if decimal in example else "thousands"
        self.notes.add(f"In {example!r} the mark was taken to separate {role}.")
        return decimal


def _marked(cells: Cells) -> bool:
    """Tell quickly whether any text holds a point or a comma."""
    written = "".join([cell for cell in cells.ravel().tolist() if isinstance(cell, str)])
    return "." in written or "," in written


def _is_ambiguous(cell: Cell) -> bool:
    return isinstance(cell, str) and _AMBIGUOUS.fullmatch(_digits(cell)) is not None


def parse_column(cells: Cells, decimal: str) -> tuple[Floats, Mask]:
    """Return a column's numbers, with NaN for any other cell, and where those others are."""
    with suppress(TypeError, ValueError):  # the fast way, for plain numbers only
        written = "".join(cells.tolist())
        if _PLAIN.fullmatch(written) and (decimal == "." or "." not in written):
            values = cells.astype(float)
            return values, np.zeros(len(cells), dtype=bool)
    codes, distinct = pd.factorize(cells)
    values = np.array([parse_number(cell, decimal) for cell in distinct], dtype=float)[codes]
    return values, np.isnan(values)
