"""Extracting the names, values and covariates from a table, as its plan says."""

from typing import Any

import numpy as np
import pandas as pd

from ..._utils import Floats, Ints, listing, number
from ...histograms import Observations
from .._cells import Cells, texts
from .._options import option
from ..notation import _words as words
from ..notation._numbers import is_missing, parse_cells
from ..planning._plan import Plan
from ..planning._table import determines, first_rows
from ._bare_numbers import bounded
from ._beside_counts import by_histogram, values_beside
from ._forms import as_stacks
from ._pivot import pivot
from ._quantile_groups import from_quantile_groups
from ._samples import Samples


def extract(plan: Plan) -> Samples:
    """Extract all the histograms of a table, as its plan says."""
    if plan.layout == "raw":
        if plan.total_columns:
            raise ValueError(f"{option('totals')} is for counts in classes, not for observations.")
        return _raw(plan) if len(plan.values) == 1 else _raw_columns(plan)
    table, codes = plan.table, plan.codes
    groups = np.arange(len(table.body)) if codes is None else table.groups(plan.keys)
    width = 1 if codes is None else len(plan.values)  # histograms for each group of rows
    names = _names(plan, groups)
    amounts = _amounts(plan, names)
    classes = [c._replace(label=x) for c, x in zip(plan.classes, bounded(plan), strict=True)]
    explained = bool(plan.missing or plan.cumulative or plan.layout == "quantiles")
    panels = list(pivot(plan, classes, groups, amounts, explained))
    covariates = {name: np.repeat(x, width) for name, x in _covariates(plan, groups).items()}
    numbers: dict[str, Any] = {
        argument: np.repeat(_for_each_group(plan, argument, groups), width)
        for argument in ("sample_size", "means")
        if argument in plan.extras
    }
    if slices := from_quantile_groups(plan, panels, numbers.get("means"), names):
        stacks, numbers["totals"] = [slices[0]], pd.Series(list(slices[1])).to_numpy()
    else:
        stacks = [stack for panel in panels for stack in as_stacks(panel, plan, names)]
    for name, values in values_beside(plan).items():
        beside = list(pivot(plan, classes, groups, values, explained=True))
        numbers[name] = by_histogram(panels, beside, plan.missing)
    samples = Samples(np.array(names, dtype=object), stacks, covariates, numbers, plan.variable)
    if codes is None:
        _add_stated_sums(samples, plan)
    else:
        covariates |= _header_covariates(plan, groups.max() + 1)
        _add_other_rows(samples, plan, groups)
    return samples


def _names(plan: Plan, groups: Ints) -> list[str]:
    """Name each histogram by its key cells, by its column, or by both."""
    table = plan.table
    rows = table.joined(plan.keys, first_rows(groups))
    if plan.codes is None:
        return rows or [str(row) for row in range(len(groups))]
    columns = [table.names[column] for column in plan.values]
    if not plan.keys:
        return columns
    return rows if len(columns) == 1 else [f"{row} / {name}" for row in rows for name in columns]


def _amounts(plan: Plan, names: list[str]) -> Floats:
    """Read the values, and refuse negative or infinite counts."""
    table = plan.table
    is_count = plan.layout != "quantiles" and not plan.cumulative
    amounts = table.amounts(plan.values, 0.0 if is_count else np.nan, plan.decimal)
    if plan.layout == "quantiles" or not ((amounts < 0).any() or np.isinf(amounts).any()):
        return amounts
    # Values such as -4e-14 are floating-point noise from the program that wrote the file.
    amounts[(amounts < 0) & (amounts > -1e-12 * np.nanmax(amounts))] = 0
    owners = plan.owners()
    positive, negative = (
        np.bincount(owners[x], minlength=len(names)) for x in (amounts > 0, amounts < 0)
    )
    if (mirrored := (positive == 0) & (negative > 2)).any():
        table.notes.warn(
            f"All values are negative, as on one side of a population pyramid, and their signs "
            f"were dropped, in {listing([names[i] for i in np.flatnonzero(mirrored)], 4)}."
        )
        amounts = np.where(mirrored[owners], np.abs(amounts), amounts)
    for row, column in np.argwhere((amounts < 0) | np.isinf(amounts))[:1]:
        label = plan.classes[column if plan.codes is None else plan.codes[row]].name
        value = number(amounts[row, column])
        raise ValueError(
            f"Histogram {names[owners[row, column]]!r}, class {label!r} (row {table.lines[row]}): "
            f"{value} is negative or infinite. If it marks an unknown count, give "
            f"{option('na_values', value)}; if this is not a histogram, leave it out with "
            f"{option('ignore')}, or choose the counts with {option('value')}."
        )
    return amounts


def _covariates(plan: Plan, groups: Ints) -> dict[str, Any]:
    """Return the columns that are constant within each group of rows."""
    table, firsts = plan.table, first_rows(groups)
    columns = sorted(plan.covariates + (plan.keys if len(plan.keys) > 1 else []))
    if len(firsts) < len(groups):
        columns = [column for column in columns if (table.body[:, column] != "").any()]
        varying = [c for c in columns if not determines(groups, table.groups([c]))]
        if varying:
            table.notes.add(f"Not used, as they vary within a sample: {table.listing(varying, 4)}.")
        columns = [column for column in columns if column not in varying]
    covariates: dict[str, Any] = {}
    for column in columns:
        name = table.names[column]
        name = f"{name} (column {column + 1})" if name in covariates else name
        covariates[name] = table.covariate(column)[firsts]
    return covariates


def _for_each_group(plan: Plan, argument: str, groups: Ints) -> Floats:
    """Read the column of ``sample_size`` or ``means``, which must be constant within a sample."""
    given = plan.table.amounts([plan.extras[argument]], dash=np.nan)[:, 0]
    by_group = pd.Series(given).groupby(groups)
    if (by_group.nunique() > 1).any():
        raise ValueError(f"{option(argument)} must be the same in all rows of a sample.")
    return by_group.first().to_numpy()


def _header_covariates(plan: Plan, n_groups: int) -> dict[str, Cells]:
    """Turn the rows of a multi-row header into covariates, where each histogram has a column."""
    table, found = plan.table, {}
    if plan.keys and len(plan.values) > 1:
        found["column"] = [table.names[column] for column in plan.values]
    tiers = [row for row in table.spread_header if len(set(row[plan.values])) > 1]
    for position, row in enumerate(tiers if len(tiers) > 1 else [], 1):
        corner = texts(row[plan.class_columns])[0]
        own = corner and corner not in (plan.variable or "") and corner not in found
        found[corner if own else f"heading {position}"] = texts(row[plan.values])
    return {name: np.tile(np.array(cells, object), n_groups) for name, cells in found.items()}


def _add_stated_sums(samples: Samples, plan: Plan) -> None:
    """Keep a wide table's totals and unknowns, against which its classes can be checked."""
    for kind in ("total", "unknown"):
        columns = plan.table.aside.get(f"{kind}s", [])
        if len(columns) == 1 or (columns and kind == "unknown"):
            samples.numbers[kind] = parse_cells(plan.table.body[:, columns], plan.decimal).sum(1)


def _add_other_rows(samples: Samples, plan: Plan, groups: Ints) -> None:
    """Store the rows that are not classes: as totals to check, as options say, or as covariates."""
    rows = plan.other_rows
    if rows is None or not len(rows.body):
        return
    keys = plan.table.joined(plan.keys, first_rows(groups)) or [""]
    group_of = {key: group for group, key in enumerate(keys)}
    owners = np.array(
        [group_of.get(key, -1) for key in rows.joined(plan.keys) or [""] * len(rows.body)]
    )
    codes, names = rows.factorized(plan.class_columns[0])
    totals = []
    for code, name in enumerate(texts(names)):
        own = (codes == code) & (owners >= 0)
        by_group = np.full((len(keys), len(plan.values)), "", dtype=object)
        by_group[owners[own]] = rows.body[own][:, plan.values]
        cells, kind = by_group.ravel(), words.not_a_class(name)
        values = parse_cells(cells, plan.decimal)
        if arguments := [argument for argument, row in plan.extra_rows.items() if row == name]:
            samples.numbers |= dict.fromkeys(arguments, values)
        elif kind == "totals":
            totals.append(values)
        elif kind == "unknowns" or is_missing(name):
            samples.numbers["unknown"] = samples.numbers.get("unknown", 0) + np.nan_to_num(values)
        elif kind != "margins of error" and (cells != "").any():
            numeric = all(map(is_missing, cells[np.isnan(values)]))
            samples.covariates.setdefault(
                name, values if numeric else np.array(texts(cells), object)
            )
    if len(totals) == 1:
        samples.numbers["total"] = totals[0]


def _raw(plan: Plan) -> Samples:
    """Gather a column of observations by group."""
    table, (value,) = plan.table, plan.values
    values = table.amounts([value], np.nan, plan.decimal)[:, 0]
    weighted = "weights" in plan.extras
    weights = table.amounts([plan.extras["weights"]], np.nan)[:, 0] if weighted else np.zeros(1)
    lacking = np.isnan(values + weights) | (table.body[:, plan.keys] == "").any(axis=1)
    if lacking.any():
        table.notes.warn(
            f"{lacking.sum():,} of {len(lacking):,} rows lack a value, a weight or a group, and "
            f"are left out."
        )
        table.drop(lacking)
    groups = table.groups(plan.keys)
    names = table.joined(plan.keys, first_rows(groups)) or [table.names[value]]
    by = f", by {table.listing(plan.keys)}" if plan.keys else ""
    table.notes.add(f"Each row was read as one observation of {table.names[value]!r}{by}.")
    observations = Observations(
        values[~lacking], groups, weights[~lacking] if weighted else None, len(names)
    )
    covariates = _covariates(plan, groups)
    return Samples(np.array(names, object), [], covariates, {}, plan.variable, observations)


def _raw_columns(plan: Plan) -> Samples:
    """Gather the observations in each of several columns, which may differ in length."""
    table = plan.table
    observed = table.amounts(plan.values, np.nan, plan.decimal).T
    present = ~np.isnan(observed)
    names = [table.names[column] for column in plan.values]
    for position in np.flatnonzero(~present.any(axis=1))[:1]:
        raise ValueError(f"The column {names[position]!r} holds no observation.")
    table.notes.add(f"Each cell of {table.listing(plan.values)} was read as one observation.")
    observations = Observations(observed[present], np.nonzero(present)[0], None, len(names))
    return Samples(np.array(names, dtype=object), [], {}, observations=observations)
