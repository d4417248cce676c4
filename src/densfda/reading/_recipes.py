"""A plan as options: to print as flags, or to keep as a recipe for the next file of its kind."""

import os
import tomllib
from collections.abc import Collection, Iterator
from itertools import groupby
from math import inf
from pathlib import Path
from typing import Any

from .._utils import listing
from ._cells import Grid
from ._options import Options, option
from .planning._plan import Plan
from .planning._table import SECTION, Table, span_of

_LONGEST_LIST = 3  #: more neighbouring columns than this are named by their letters


def as_options(plan: Plan, grid: Grid, options: Options) -> dict[str, Any]:
    """Return the options that would reproduce a plan without any guessing."""
    table = plan.table

    def named(columns: list[int]) -> list[str]:
        in_grid = [c for c in columns if c < grid.cells.shape[1] or table.names[c] == SECTION]
        return list(_references(table, in_grid))

    settings = {
        **grid.settings,
        "decimal": options.decimal or ("," if plan.decimal == "," else None),
        "cells": options.cells if "," in (options.cells or "") else table.area,
        "header": ",".join(map(str, table.header_lines)) or False,
        **{
            name: getattr(options, name)
            for name in ("where", "ignore", "na_values", "totals", "period")
        },
        "layout": plan.layout,
        "classes": named(plan.class_columns),
        "value": named(plan.values if plan.codes is not None or plan.layout == "raw" else []),
        "sample": named(plan.keys),
        **{name: table.reference(column) for name, column in plan.extras.items()},
        **plan.extra_rows,
        "edges": plan.rule or options.edges,
        "bins": options.bins,
        **{
            name: getattr(plan, name) or getattr(options, name)
            for name in ("phi", "cumulative", "total", "heights", "missing")
        },
    }
    return {name: value for name, value in settings.items() if value not in (None, [], {})}


def _references(table: Table, columns: list[int]) -> Iterator[str]:
    """Yield names or letter ranges by which an option selects these columns, in this order."""
    for _, run in groupby(enumerate(columns), key=lambda pair: pair[1] - pair[0]):
        neighbours = [column for _, column in run]
        if len(neighbours) > _LONGEST_LIST:
            yield span_of(neighbours)
        else:
            yield from map(table.reference, neighbours)


def as_recipe(plan: Plan, settings: dict[str, Any], options: Options) -> dict[str, Any]:
    """Keep the settings that also fit the next export, which may have other titles and samples."""
    own_samples = plan.codes is not None and (len(plan.values) > 1 or plan.layout == "columns")
    free = plan.values if own_samples and not options.value else []
    varying = ("sheet", "encoding", "separator", "cells", "header", "value" if free else "")
    given = {name: getattr(options, name) for name in ("classes", *varying[:-1], "value")}
    recipe = {name: value for name, value in settings.items() if name not in varying}
    recipe |= {"layout": "columns"} if free and plan.layout == "long" else {}
    recipe |= {name: value for name, value in given.items() if value not in (None, [])}
    # The percentages or margins of samples that have a column each are as variable as they are.
    described = [*plan.class_columns, *plan.keys, *plan.covariates, *plan.extras.values()]
    expected = {"columns": _headings(plan.table, described if free else None)}
    # Bare numbers and bounds are data, which may change, unless edges are listed for them.
    textual = len(plan.class_columns) == 1 and any(0 < x.upper - x.lower < inf for x in plan.labels)
    if plan.codes is not None and (options.edges or textual):
        expected["classes"] = [c.name for c in plan.classes]
    return {"options": recipe, "expected": {**expected, "further_columns": bool(free)}}


def _headings(table: Table, columns: list[int] | None = None) -> list[str]:
    titled = [column for column, title in enumerate(table.titles) if title]
    return [table.names[column] for column in titled if columns is None or column in columns]


def load_recipe(path: str | os.PathLike[str], known: Collection[str]) -> dict[str, Any]:
    """Read a recipe, whose options must be among the ``known`` ones."""
    try:
        recipe = tomllib.loads(Path(path).read_text("utf-8-sig"))
        recipe = {"options": {}, "expected": {}, **recipe}
        unknown = (recipe.keys() - {"options", "expected"}) | (recipe["options"].keys() - known)
        unknown |= recipe["expected"].keys() - {"columns", "classes", "further_columns"}
        for name in {"columns", "classes"} & recipe["expected"].keys():
            recipe["expected"][name] = list(map(str, recipe["expected"][name]))
    except (ValueError, AttributeError, TypeError) as error:
        raise ValueError(f"{option('recipe')}: {str(path)!r} is not a recipe ({error}).") from None
    if unknown:
        raise ValueError(f"The recipe has the unknown entries {listing(sorted(unknown))}.")
    return recipe


def check_columns(table: Table, expected: dict[str, Any]) -> None:
    """Refuse a table whose columns are not those of a recipe."""
    found = _headings(table)
    wanted = expected.get("columns", found)
    compared = [x for x in found if x in wanted or not expected.get("further_columns")]
    if compared != wanted and sorted(compared) == sorted(wanted):
        raise ValueError(f"The file has the recipe's columns in another order: {listing(found)}.")
    check_same("columns", compared, wanted)


def check_same(what: str, found: list[str], wanted: list[str]) -> None:
    """Refuse columns or classes that are not those of a recipe, and name the difference."""
    differences = [
        f"{verb} the {what} {listing(names, 20)}"
        for verb, own, other in (("lacks", wanted, set(found)), ("adds", found, set(wanted)))
        if (names := [name for name in own if name not in other])
    ]
    if differences:
        raise ValueError(f"The recipe does not fit: the file {' and '.join(differences)}.")
