"""A plan, written as the flags that would repeat it."""

from collections.abc import Iterator
from itertools import groupby

from ..._utils import number
from .._cells import Grid
from .._options import Options, flag
from ._plan import Plan
from ._table import SECTION, Table, span_of

_LONGEST_LIST = 3  #: more neighbouring columns than this are named by their letters


def flags(plan: Plan, grid: Grid, options: Options) -> list[str]:
    """Return a flag for each part of a plan."""
    return [
        flag(name, value) for name, value in _settings(plan, grid, options) if value is not None
    ]


def _settings(plan: Plan, grid: Grid, options: Options) -> Iterator[tuple[str, object]]:
    table = plan.table
    yield from grid.settings.items()
    yield "decimal", options.decimal or ("," if plan.decimal == "," else None)
    yield "cells", options.cells if "," in (options.cells or "") else table.area
    yield "header", ",".join(map(str, table.header_lines)) or False
    for name, values in options.where.items():
        yield from (("where", f"{name}={value}") for value in values)
    yield from (("ignore", name) for name in options.ignore)
    yield from (("na_values", cell) for cell in options.na_values)
    yield "layout", plan.layout
    for argument, columns in (
        ("classes", plan.class_columns),
        ("value", plan.values if plan.codes is not None or plan.layout == "raw" else []),
        ("sample", plan.keys),
        *((argument, [column]) for argument, column in plan.extras.items()),
    ):
        in_grid = [c for c in columns if c < grid.cells.shape[1] or table.names[c] == SECTION]
        yield from ((argument, name) for name in _references(table, in_grid))
    yield from plan.extra_rows.items()
    yield "edges", plan.rule or _numbers(options.edges)
    yield "bins", _numbers(options.bins) if isinstance(options.bins, list) else options.bins
    yield "phi", plan.phi or options.phi
    yield "cumulative", plan.cumulative or options.cumulative
    yield "total", plan.total and number(plan.total)
    yield "heights", plan.heights or options.heights
    yield "missing", plan.missing


def _numbers(values: list[float] | None) -> str | None:
    return None if values is None else ",".join(map(number, values))


def _references(table: Table, columns: list[int]) -> Iterator[str]:
    """Name columns so that an option finds just them, in this order."""
    for _, run in groupby(enumerate(columns), key=lambda pair: pair[1] - pair[0]):
        neighbours = [column for _, column in run]
        if len(neighbours) > _LONGEST_LIST:
            yield span_of(neighbours)
        else:
            yield from map(table.reference, neighbours)
