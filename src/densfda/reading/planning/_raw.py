"""Planning a table with a row, or a cell, for each observation."""

import numpy as np

from .._options import Options, option
from ..notation import _words as words
from ._class_columns import bare_column
from ._plan import Plan
from ._table import Table, determines


def plan_raw(table: Table, options: Options, alone: bool) -> Plan:
    """Find the observations and their groups. A table that is not ``alone`` needs no groups."""
    for_counts = ("classes", "sample_size", "means", "width", "cumulative", "heights", "phi")
    given = [name for name in for_counts if getattr(options, name)] + ["edges"] * bool(options.rule)
    if given:
        raise ValueError(
            f"Raw observations get their classes from {option('bins')} and are counted. Leave "
            f"out {' and '.join(map(option, given))}, or name the classes with {option('classes')}."
        )
    keys = table.find(options.sample, "sample")
    free = [c for c in table.columns if c not in keys and not table.is_counter(c)]
    free = free if table.header_lines else [c for c in table.columns if c not in keys]
    numeric = table.numeric(free)
    values = table.find(options.value, "value") or numeric
    samples = options.value or (numeric == free and _are_samples(table, numeric))
    if len(values) > 1 and samples and not options.weights and not keys:
        return Plan(table, "raw", [], values, [], [])
    value = _only(table, values, "values", "value")
    others = [column for column in free if column != value]
    implied = options.layout is None and options.bins is None and not options.weights
    if implied and not keys:
        _warn_of_cycle(table, others, options)
    # Numbers that are mostly different, such as other measurements, form no groups.
    textual = [column for column in others if column not in numeric]
    grouping = textual or [c for c in others if 3 * len(table.factorized(c)[1]) <= len(table.body)]
    if others and not keys and alone and (len(grouping) == 1 or not options.layout):
        keys = [_only(table, grouping or others, "groups", "sample")]
    elif grouping and not keys and alone:
        table.notes.warn(
            f"All rows were read as one sample. To tell groups by one of "
            f"{table.listing(grouping, 4)}, give {option('sample')}."
        )
    if implied:
        _check_not_counts(table, keys, [column for column in numeric if column != value])
    return Plan(table, "raw", [], [value], keys, [c for c in others if c not in keys])


def _are_samples(table: Table, columns: list[int]) -> bool:
    """Tell whether columns are samples of one variable: they differ in length, or are years."""
    ragged = (table.body[-1, columns] == "").any() and (table.body[0, columns] != "").all()
    return bool(ragged) or all(words.YEAR.fullmatch(table.names[column]) for column in columns)


def _only(table: Table, columns: list[int], role: str, argument: str) -> int:
    """Return the only candidate for a role, or else ask for the option that names it."""
    if len(columns) != 1:
        several = (
            "Name several if each column is a sample."
            if argument == "value"
            else f"If all rows are one sample, give {option('layout', 'raw')}."
        )
        raise ValueError(
            f"Name the column of {role} with {option(argument)}: it is one of "
            f"{table.listing(columns or table.columns)}. {several}"
        )
    return columns[0]


def _warn_of_cycle(table: Table, columns: list[int], options: Options) -> None:
    """Warn if another column repeats the same numbers equally often, as classes would."""
    for column in bare_column(table, columns, options, unique=False):
        repeats = np.bincount(table.groups([column]))
        if repeats.min() > max(1, repeats.max() / 2):
            table.notes.warn(str(_may_hold_classes(table, column)))


def _may_hold_classes(table: Table, column: int) -> ValueError:
    return ValueError(
        f"The column {table.names[column]!r} may hold classes. If so, give "
        f"{option('classes', table.names[column])}; if each row is one observation, give "
        f"{option('layout', 'raw')}."
    )


def _check_not_counts(table: Table, keys: list[int], numeric: list[int]) -> None:
    """Refuse a table in which every group has the same numbers once each, like classes."""
    groups = table.groups(keys)
    singles = 4 * (groups.max() + 1) > 3 * len(groups) > 6
    for column in numeric:
        codes = table.groups([column])
        repeating = not determines(codes, groups) and 3 * codes.max() < 2 * len(codes)
        if table.is_key([*keys, column]) and (
            repeating or (singles and column in keys) or not keys
        ):
            raise _may_hold_classes(table, column)
    if singles:
        raise ValueError(
            f"Most groups would have only one observation. Name the column of groups with "
            f"{option('sample')}, or that of the classes with {option('classes')}; or insist "
            f"with {option('layout', 'raw')}."
        )
