"""From a table to a plan, step by step."""

from .._options import Options, option
from ._across import plan_across
from ._down import plan_down
from ._layout import find_classes
from ._plan import Plan
from ._quantiles import plan_quantiles
from ._raw import plan_raw
from ._selection import select
from ._table import Table


def make_plan(table: Table, options: Options, alone: bool) -> Plan:
    """Settle where each thing is, as far as the options leave it open, or refuse to.

    ``alone`` says whether this is the only table. One of several may be a single sample.
    """
    select(table, options)
    totals = table.find(options.totals, "totals")
    table.columns = [column for column in table.columns if column not in totals]
    extras, extra_rows = _reserve(table, options)
    plan = _plan_layout(table, options, extras, alone)
    plan.extras |= extras
    plan.extra_rows, plan.total_columns = extra_rows, totals
    for argument, name in extra_rows.items():
        if plan.other_rows is None or name not in plan.other_rows.joined(plan.class_columns[:1]):
            table.find([name], argument)
    return plan


def _reserve(table: Table, options: Options) -> tuple[dict[str, int], dict[str, str]]:
    """Keep the columns that options name from other roles. Any other name must be a row's."""
    columns, rows = {}, {}
    for argument in ("width", "weights", "sample_size", "means"):
        if (name := getattr(options, argument)) is None:
            continue
        if table.named(str(name)) or argument in ("width", "weights"):
            columns[argument] = table.find([str(name)], argument)[0]
        else:
            rows[argument] = str(name)
    table.columns = [column for column in table.columns if column not in columns.values()]
    if not table.columns:
        raise ValueError("No column of the table is left to read.")
    return columns, rows


def _plan_layout(table: Table, options: Options, extras: dict[str, int], alone: bool) -> Plan:
    if options.layout == "raw" or options.bins is not None or options.weights is not None:
        if options.layout not in (None, "raw"):
            raise ValueError(f"{option('bins')} and {option('weights')} are for raw observations.")
        return plan_raw(table, options, alone)
    if plan := plan_quantiles(table, options):
        return plan
    across, down = find_classes(table, options)
    if across:
        return plan_across(table, across, options)
    if down:
        return plan_down(table, down, options, extras.get("width"))
    return plan_raw(table, options, alone)
