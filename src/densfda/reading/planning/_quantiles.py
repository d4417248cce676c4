"""Planning a table of quantiles, whose cells are edges and whose labels give the shares."""

import numpy as np

from .._cells import text, texts
from .._options import Options, option
from ..notation import _words as words
from ..notation._label_sets import are_years
from ..notation._labels import Label, any_label
from ..notation._levels import in_percent, sets_of_levels
from ..notation._numbers import is_number
from ._across import header_labels, name_rows
from ._down import plan_rows
from ._plan import Class, Plan
from ._selection import ignore_rows
from ._table import Table, is_unique, span_of

_ROWS = 500  #: rows whose values are examined


def plan_quantiles(table: Table, options: Options) -> Plan | None:
    """Plan a table of quantiles, if the options or its labels say that it is one; else None."""
    asked = options.layout == "quantiles"
    other_form = options.has_edges or options.cumulative is not None or options.heights
    if not asked and (options.layout or other_form):
        return None
    columns = table.find(options.classes, "classes") or table.columns
    if asked and options.edges is not None:
        return _plan_listed(table, options)
    across = len(columns) > 1 and (asked or not options.value)
    if across and (levels := _levels_across(table, columns, asked, bool(options.classes))):
        return _plan_across(table, levels, options)
    for column in columns:
        found = _levels_down(
            table, column, asked and bool(options.classes), least=2 if asked else 3
        )
        if found and (asked or not _has_classes(table, [column])):
            ignore_rows(table, [column], options.ignore)
            return _plan_down(table, column, found, options)
    if asked:
        raise ValueError(
            f"No levels such as p10, 25%, Q3 or median were found. Name their columns, or the "
            f"column that holds them, with {option('classes')}, and list the levels in percent "
            f"with {option('edges')} if they are in words."
        )
    return None


def _plan_listed(table: Table, options: Options) -> Plan:
    """Plan quantiles whose levels are listed in the option ``edges``."""
    columns, levels = table.find(options.classes, "classes"), options.edges or []
    ignore_rows(table, columns, options.ignore if len(columns) == 1 else [])
    labels = texts(table.factorized(columns[0])[1]) if len(columns) == 1 else []
    if len(levels) != len(labels or columns) or not 0 <= min(levels) <= max(levels) <= 100:
        raise ValueError(
            f"For quantiles, {option('edges')} lists a level from 0 to 100 for each column, or "
            f"for each label in the one column, that {option('classes')} names."
        )
    if labels:
        return _plan_down(table, columns[0], dict(zip(labels, levels, strict=True)), options)
    return _plan_across(table, dict(zip(columns, levels, strict=True)), options)


def _levels_across(table: Table, columns: list[int], asked: bool, named: bool) -> dict[int, float]:
    """Return the level that heads each column of quantiles."""
    rows = [[table.names[column] for column in columns], *table.header[:-1, columns]]
    sets = next(filter(None, map(sets_of_levels, rows)), [])
    found = [{columns[i]: level for i, level in levels.items()} for levels in sets]
    found = [x for x in found if all(table.is_numeric(c) or not table.distinct(c) for c in x)]
    if asked and not found:
        bare = {c: text(cell) for c, (cell, x) in header_labels(table, columns).items() if x.bare}
        levels = in_percent(list(bare.values()), "level") if len(bare) > 1 else []
        found = [dict(zip(bare, levels, strict=True))] if levels else []
    if not asked:
        found = [levels for levels in found if len(levels) > 2 and _rise(table, levels)]
        if found and not named and _has_classes(table, list(found[0])):
            return {}
    if len(found) > 1:
        choices = (option("classes", span_of(list(levels))) for levels in found[:4])
        raise ValueError(
            f"The table has quantiles of several variables. Choose one: {' or '.join(choices)}."
        )
    return found[0] if found else {}


def _rise(table: Table, levels: dict[int, float]) -> bool:
    """Tell whether the values rise with the levels, and differ from row to row."""
    columns = sorted(levels, key=levels.__getitem__)
    values = table.as_floats(columns, slice(_ROWS))
    steps = np.diff(values, axis=1)
    rising = (steps < 0).any(axis=1).mean() < 0.1 and (steps > 0).any()
    # In a long table of counts, quantiles that are repeated for each class are covariates.
    return bool(rising and 2 * len(np.unique(values.astype(str), axis=0)) > len(values))


def _has_classes(table: Table, taken: list[int]) -> bool:
    """Tell whether other columns are headed by classes, beside which quantiles are statistics."""
    found = header_labels(table, [column for column in table.columns if column not in taken])
    return len(found) > 2 and not are_years([label for _, label in found.values()])


def _levels_down(table: Table, column: int, named: bool, least: int) -> dict[str, float]:
    """Return the level of each label in a column, or nothing if it has fewer than ``least``.

    ``named`` says that the user named this column as the one of levels.
    """
    heading = words.heading(table.names[column])
    kind = words.LEVEL.search(heading)
    if not (kind or named) and least > 2 and all(map(is_number, table.body[:3, column])):
        return {}  # spares a closer look at each of many columns of counts
    sample = table.distinct(column)
    if table.is_numeric(column) and (kind or named):
        written = [text(cell) for cell in table.factorized(column)[1] if is_number(cell)]
        levels = in_percent(written, kind[0] if kind and kind[0] != "p" else "level")
        if kind and kind[0].startswith("quant") and sorted(map(float, levels))[-1:] in ([4], [5]):
            return {}  # the quarters or fifths of the population, numbered
        # The tenth decile has no upper limit, so such a table gives means or shares.
        groups = len(levels) < 11 and 100 in levels and 0 not in levels
        groups &= not any(table.says(c, words.GROUP_STATISTIC) for c in table.columns)
        probabilities = heading != "p" or all(0 <= (any_label(x) or (9,))[0] <= 1 for x in written)
        if len(levels) < least or not (named or least < 3 or (probabilities and not groups)):
            return {}
        return dict(zip(written, levels, strict=True))
    if table.is_numeric(column) and (least > 2 or not all(text(x).endswith("%") for x in sample)):
        return {}  # percentages are levels only if the user asks for quantiles
    sets = sets_of_levels(sample)
    if len(sets) != 1 or len(sets[0]) < max(least, len(sample) / 2):
        return {}
    cells = texts(table.factorized(column)[1])
    return {cells[i]: x for levels in sets_of_levels(cells)[:1] for i, x in levels.items()}


def _plan_across(table: Table, levels: dict[int, float], options: Options) -> Plan:
    """Plan a table with a column for each level."""
    columns = list(levels)
    others = [c for c in table.columns if c not in columns and (table.body[:, c] != "").any()]
    keys, covariates = name_rows(table, others, columns[0], options)
    classes = [Class(Label(x, x), table.names[c], i) for i, (c, x) in enumerate(levels.items())]
    return Plan(table, "quantiles", columns, columns, keys, covariates, classes)


def _plan_down(table: Table, column: int, levels: dict[str, float], options: Options) -> Plan:
    """Plan a table with a row for each level, and set aside its other rows."""
    for before in table.columns[: table.columns.index(column)]:
        table.fill_down(before)
    others = ~np.isin(texts(table.body[:, column]), list(levels))
    other_rows = table.rows(others)
    table.notes.set_aside("no quantiles", texts(other_rows.factorized(column)[1]))
    table.drop(others)
    # Toward 100%, a listing prints levels that differ only beyond their last digit.
    printed = table.body[:, column]
    rounded = np.append(printed[1:] == printed[:-1], False)
    one_sample = is_unique(printed[~rounded].tolist()) and not rounded[0]
    if rounded.any() and one_sample and all(map(table.is_numeric, table.columns)):
        table.notes.add(
            f"Of rows with the same level, {rounded.sum():,} were ignored in favour of the last."
        )
        table.drop(rounded)
    if not options.value:
        _set_aside_counts(table, column)
    codes, cells = table.factorized(column)
    classes = [Class(Label(levels[x], levels[x]), x, i) for i, x in enumerate(texts(cells))]
    plan = plan_rows(table, [column], codes, classes, options)
    plan.layout, plan.other_rows = "quantiles", other_rows
    return plan


def _set_aside_counts(table: Table, levels: int) -> None:
    """Leave out the columns of counts and of 1/(1-Percentile) that latency reports add."""
    numeric = [column for column in table.numeric(table.columns) if column != levels]
    formula = f"-{table.names[levels]})"
    derived = [c for c in numeric if table.says(c, words.COUNT) or formula in table.names[c]]
    if len(derived) < len(numeric):
        table.set_aside("no quantiles", derived)
