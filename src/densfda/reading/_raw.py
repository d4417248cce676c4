"""Tables with a row for each observation."""

from collections.abc import Sequence

import numpy as np

from .._binning import bin_observations
from ..histograms import Block
from ._keys import determines, group_rows
from ._options import Options, option
from ._samples import Samples, describe_groups, join_names
from ._table import Table


def read_raw(table: Table, options: Options) -> Samples:
    """Count observations by group, in classes common to all groups."""
    if options.classes or options.sample_size or isinstance(options.edges, str):
        raise ValueError(
            f"Raw observations get their classes from {option('bins')} and are counted. Leave "
            f"out {option('classes')}, {option('edges')} and {option('sample_size')}."
        )
    weights = table.find([options.weights] if options.weights else [], "weights")
    keys = table.find(options.sample, "sample")
    free = [c for c in table.columns if c not in weights + keys and not table.is_counter(c)]
    numeric = [column for column in free if table.is_numeric(column)]
    if len(options.value) > 1 and not weights and not keys:
        return _column_for_each(table, table.find(options.value, "value"), options)
    value = _only(table, table.find(options.value, "value") or numeric, "values", "value")
    others = [column for column in free if column != value]
    if not keys:
        worded = [column for column in others if column not in numeric] or others
        keys = [_only(table, worded, "groups", "sample")]
    if options.layout is None and options.bins is None and not weights:
        _check_not_counts(table, keys, [c for c in numeric if c != value])

    observed = table.amounts([value, *weights], dash=np.nan)
    complete = ~np.isnan(observed).any(axis=1) & (table.body[:, keys] != "").all(axis=1)
    if not complete.all():
        table.notes.warn(
            f"{np.sum(~complete):,} of {len(complete):,} rows lack a value, a weight or a group, "
            f"and are left out."
        )
        table.keep(complete)
    groups = group_rows(table, keys)
    w = observed[complete, 1] if weights else None
    binned = bin_observations(observed[complete, 0], groups, _bins(options), w, None, None)
    table.notes.add(
        f"Each row was read as one observation of {table.names[value]!r}, and counted in "
        f"{len(binned.edges) - 1} classes by {table.listing(keys)}."
    )
    for note in binned.notes:
        table.notes.warn(note)
    names = join_names(table, keys, np.unique(groups, return_index=True)[1])
    return Samples(
        names,
        [Block(np.arange(len(names)), binned.counts, binned.edges)],
        describe_groups(table, groups, keys, [c for c in others if c not in keys], options)[0],
        binned.sample_sizes,
        label=table.names[value],
        tabulated=False,
        observations=binned.observations,
    )


def _column_for_each(table: Table, columns: list[int], options: Options) -> Samples:
    """Count the observations in each of several columns, which may differ in length."""
    observed = table.amounts(columns, dash=np.nan).T
    present = ~np.isnan(observed)
    for position in np.flatnonzero(~present.any(axis=1))[:1]:
        raise ValueError(f"The column {table.names[columns[position]]!r} holds no observation.")
    groups = np.nonzero(present)[0]
    binned = bin_observations(observed[present], groups, _bins(options), None, None, None)
    table.notes.add(f"Each cell of {table.listing(columns)} was read as one observation.")
    for note in binned.notes:
        table.notes.warn(note)
    block = Block(np.arange(len(columns)), binned.counts, binned.edges)
    names = [table.names[column] for column in columns]
    return Samples(
        names, [block], {}, binned.sample_sizes, tabulated=False, observations=binned.observations
    )


def _bins(options: Options) -> str | int | Sequence[float]:
    return next(x for x in (options.bins, options.edges, "sturges") if x is not None)


def _only(table: Table, columns: list[int], role: str, argument: str) -> int:
    if len(columns) != 1:
        raise ValueError(
            f"Name the column of {role} with {option(argument)}: it is one of "
            f"{table.listing(columns or table.columns)}."
        )
    return columns[0]


def _check_not_counts(table: Table, keys: list[int], numeric: list[int]) -> None:
    """Refuse a table in which every group has the same numbers once each, like classes."""
    groups = group_rows(table, keys)
    for column in numeric:
        codes = group_rows(table, [column])
        once_each = group_rows(table, [*keys, column]).max() + 1 == len(groups)
        if once_each and not determines(codes, groups) and 3 * codes.max() < 2 * len(codes):
            raise ValueError(
                f"The column {table.names[column]!r} may hold classes. If so, give "
                f"{option('classes')} and {option('edges')}; if each row is one observation, "
                f"give {option('layout', 'raw')}."
            )
