"""Telling the class of each row of a table, and which rows are not classes."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._utils import Ints
from .._cells import Cell, text, texts
from .._options import Options, option
from ..notation import _words as words
from ..notation._label_sets import (
    in_millimetres,
    is_overflow,
    ratio_rows,
    read_edges,
    read_labels,
)
from ..notation._labels import PAN, Label, any_label
from ..notation._numbers import is_missing, is_nil, is_number, is_padding
from ._aggregates import check_subtotals
from ._plan import Class
from ._table import Table, first_rows, pairs


class ClassRows(NamedTuple):
    """The classes of a table from which all other rows were taken."""

    codes: Ints  #: the class of each row
    classes: list[Class]
    other_rows: Table
    phi: bool


def classes_from_labels(table: Table, column: int, options: Options) -> ClassRows:
    """Read a column of labels."""
    _name_pan(table, column)
    other_rows = _take_other_rows(table, [column], options, bounds=False)
    cells: list[Cell] = table.factorized(column)[1].tolist()
    blank = [row for row in (0, -1) if is_padding(np.delete(table.body[row], column))]
    between = len(blank) == 1 and len(cells) == len(table.body) and all(map(is_number, cells))
    cumulative = options.cumulative or any(table.says(c, words.PASSING) for c in table.columns)
    if between and not (options.has_edges or cumulative):
        labels = read_edges(cells, table.numbers)
        if len(cells) > 2 and is_padding(np.delete(table.body[1 if blank[0] == 0 else -2], column)):
            table.notes.warn(
                f"The labels were taken to be edges, as one end has no value; but nor has its "
                f"neighbour. If they are midpoints, give {option('edges', 'mid')}."
            )
        del cells[blank[0]]
        table.drop(np.arange(len(table.body)) == blank[0] % len(table.body))
    else:
        labels = read_labels(cells, options.edges, table.numbers)
    # Above a pan, phi can only be the sieves' openings.
    phi = PAN in labels and table.says(column, words.PHI) if options.phi is None else options.phi
    codes = table.factorized(column)[0]
    return _merged(codes, labels, list(map(text, cells)), other_rows, phi)


def classes_from_bounds(
    table: Table, columns: list[int], width: int | None, options: Options
) -> ClassRows:
    """Read a column of lower bounds, and one of upper bounds or of widths."""
    if options.edges is not None or (options.rule and width is None):
        raise ValueError(f"The table gives the bounds of its classes. Leave out {option('edges')}.")
    columns = columns if width is None else [columns[0], width]
    _blank_open_ends(table, columns)
    other_rows = _take_other_rows(table, columns, options, bounds=True)
    lower, upper = table.amounts(columns).T
    if width is not None:
        table.notes.add(f"Each class was taken to be as wide as {table.names[width]!r} says.")
        upper = np.where(upper > 0, (lower + upper).round(12), np.nan)  # -1 marks an open class
    if np.isnan([lower, upper]).any():
        table.notes.add("A bound that is blank or infinite was read as an open end.")
    lower, upper = np.fmax(lower, -math.inf), np.fmin(upper, math.inf)
    if (lower > upper)[np.isfinite(upper - lower)].all() and np.isfinite(upper - lower).all():
        lower, upper = upper, lower  # as from the coarsest sieve down
    for row in np.flatnonzero(lower > upper)[:1]:
        raise ValueError(
            f"In row {table.lines[row]} the lower bound is above the upper one. If "
            f"{upper[row]:g} marks an open end, give {option('na_values', f'{upper[row]:g}')}; if "
            f"{table.listing(columns)} are not the bounds, name them with {option('classes')}."
        )
    codes = pairs(pd.factorize(lower)[0], pd.factorize(upper)[0])
    firsts = first_rows(codes)
    limits = zip(lower[firsts].tolist(), upper[firsts].tolist(), strict=True)
    labels = [Label(start, end, open_upper=width is not None) for start, end in limits]
    names = [f"{label.lower:.12g} to {label.upper:.12g}" for label in labels]
    return _merged(codes, labels, names, other_rows, bool(options.phi))


def find_width(table: Table, column: int) -> int | None:
    """Find a column of class widths: it equals the step from each lower bound to the next."""
    steps = np.diff(table.as_floats([column], slice(200))[:, 0])
    if np.count_nonzero(steps > 0) < 3:
        return None
    others = [c for c in table.numeric(table.columns[:20]) if c != column]
    for other in others if len(others) > 1 else []:
        widths = table.as_floats([other], slice(len(steps)))[:, 0]
        leads = np.isclose(widths, steps)[steps > 0].all()
        # Counts could equal even steps by chance, but not uneven ones.
        if leads and (np.ptp(steps[steps > 0]) > 0 or table.says(other, words.WIDTH)):
            return other
    return None


def _name_pan(table: Table, column: int) -> None:
    """Fill a blank sieve size with "pan", if another cell of its row says so."""
    cells = table.body[:, column]
    rows = (cells == "") | (cells == "-")
    if 0 < rows.sum() < len(rows) / 2:
        named = [
            next((x for x in row if any_label(x) == PAN), row[column]) for row in table.body[rows]
        ]
        table.rewrite(column, rows, np.array(named, dtype=object))


def _take_other_rows(table: Table, columns: list[int], options: Options, bounds: bool) -> Table:
    """Remove and return the rows that are not classes: totals, unknowns, subtotals, statistics."""
    codes, cells = table.factorized(columns[0])
    textual = [i for i, x in enumerate(cells) if not (any_label(x) or is_overflow(x))]
    kinds = {i: _kind_of_row(text(cells[i]), options, bounds) for i in textual}
    kinds |= dict.fromkeys(ratio_rows(cells.tolist()), "shares or ratios")
    unread = [i for i, kind in kinds.items() if kind is None and not bounds]
    if unread and _are_statistics(table, columns[0], textual, options):
        kinds |= dict.fromkeys(unread, "describing the histograms")
    elif unread and options.edges is None:
        numeric = [c for c in table.numeric(table.columns) if c > columns[0]]
        amounts = table.as_floats(table.find(options.value, "value") or numeric)
        amounts[np.isin(codes, [i for i, kind in kinds.items() if kind])] = 0
        sums = pd.DataFrame(amounts).groupby(codes).sum().to_numpy()
        check_subtotals(sums, unread, texts(cells), f"row {table.lines[codes == unread[0]][0]}")
        kinds |= dict.fromkeys(unread, "subtotals")
    aside = defaultdict(list)
    for i, kind in sorted(kinds.items()):
        aside[kind].append(text(cells[i]))
    dropped = np.isin(codes, [i for i, kind in kinds.items() if kind])
    first = text(table.body[-1, table.columns[0]])
    if not dropped[-1] and words.TOTAL.fullmatch(words.heading(first)):
        # One last line of totals, as a spreadsheet adds it below all columns.
        dropped[-1] = np.count_nonzero(table.body[:, table.columns[0]] == first) == 1
        aside["totals"] += [first] if dropped[-1] else []
    if bounds:
        unbounded = ~dropped
        for codes, cells in map(table.factorized, columns):
            unbounded &= np.array(list(map(is_missing, cells)))[codes]
        aside["having no class"] += [f"row {line}" for line in table.lines[unbounded]]
        dropped |= unbounded
    for kind, names in aside.items():
        if kind not in (None, "named"):
            table.notes.set_aside(str(kind), names)
    other_rows = table.rows(dropped)
    table.drop(dropped)
    return other_rows


def _kind_of_row(name: str, options: Options, bounds: bool) -> str | None:
    """Say why a row of this name is not a class, or return None if it may be one."""
    if name in (options.means, options.sample_size):
        return "named"
    if is_missing(name) and bounds:
        return None  # an open end
    unlabelled = is_missing(name) or is_nil(name)
    return words.not_a_class(name) or ("having no class" if unlabelled else None)


def _are_statistics(table: Table, column: int, textual: list[int], options: Options) -> bool:
    """Tell whether the rows with text labels are statistics above or below one block of classes."""
    codes, cells = table.factorized(column)
    rows = np.flatnonzero(~np.isin(codes, textual))
    unbroken = len(rows) > 2 and rows[-1] - rows[0] == len(rows) - 1
    fits = options.edges is None or len(options.edges) == len(rows) + 1
    # A single word at either end, such as "Fines", is more likely a class.
    several = all(count != 1 for count in (rows[:1].sum(), len(codes) - 1 - rows[-1:].sum()))
    names = [text(cells[i]) for i in textual if cells[i] != ""]
    several = several and sum(not words.not_a_class(name) for name in names) > 1
    return unbroken and fits and several and len(cells) - len(textual) == len(rows)


def _blank_open_ends(table: Table, columns: list[int]) -> None:
    """Replace the bounds that mark an open end, such as "Inf" or "and more", by blanks."""
    for column, sign, end in zip(columns, "-+", ("min", "max"), strict=True):
        for cell in table.factorized(column)[1]:
            word = words.fold(text(cell))
            signed = word if word.startswith(("-", "+")) else f"+{word}"
            endless = signed in (f"{sign}inf", f"{sign}infinity", f"{sign}∞", sign) or is_nil(cell)
            if endless or word == end or words.AND_MORE.fullmatch(word):
                table.rewrite(column, table.body[:, column] == cell, "")


def _merged(
    codes: Ints, labels: list[Label], names: list[str], other_rows: Table, phi: bool
) -> ClassRows:
    """Make one class of labels that have the same bounds, such as 0-4 and 0 - 4."""
    if phi:
        other_rows.notes.add("The labels were read as phi, and turned into millimetres.")
        labels = list(map(in_millimetres, labels))
    classes: dict[tuple[float, float], Class] = {}
    for label, name in zip(labels, names, strict=True):
        classes.setdefault(label.bounds, Class(label, name, len(classes)))
    codes = np.array([classes[label.bounds].column for label in labels])[codes]
    return ClassRows(codes, list(classes.values()), other_rows, phi)
