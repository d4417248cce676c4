"""Whether the values are counts, or shares, rates, concentrations or heights."""

import numpy as np
import pandas as pd

from ..._utils import Floats, listing
from .._cells import texts
from .._options import Options, option
from ..extraction._samples import Samples
from ..notation import _words as words
from ..planning._meaning import speaks_of
from ..planning._plan import Plan
from ._setting_aside import MAX_STATISTICS, text_covariates


def are_counts(samples: Samples, plan: Plan, options: Options) -> bool:
    """Tell whether the values may add up to sample sizes, and warn of any that are doubtful."""
    table = plan.table
    headings = [table.titles[column] for column in plan.values[:200]]
    levels = _levels(samples, plan)
    _check_one_kind(samples, plan, levels)
    said = [*headings, *(level for column in levels for level in column)]
    fractional = (samples.stacks[0].counts % 1 > 0).any()
    titles = [title for title in table.titles_above if "=" not in title and fractional]
    rates = _saying(said + titles, words.RATE)
    if rates:
        table.notes.warn(
            f"{listing(rates, 2)} suggests rates. Rates are not counts: each has its own base, so "
            f"they do not add up to a distribution. If the table has counts too, choose them with "
            f"{option('value')} or {option('where')}."
        )
    elif plan.codes is not None and _saying(headings, words.AVERAGE) == headings:
        table.notes.warn(
            f"{listing(headings, 2)} suggests an average for each class, which is not a count. If "
            f"the table has counts too, name them with {option('value')}."
        )
    concentrations = _saying([*said, *table.titles_above], words.PER_VOLUME)
    concentrations += _saying(headings, words.CONCENTRATION) if plan.codes is not None else []
    heights, shares = _check_heights(samples, plan, options), _are_shares(samples, plan)
    if not (rates or heights or concentrations or plan.cumulative):
        _check_parts_of_a_whole(samples, plan, shares)
    if (shares or concentrations) and not options.sample_size:
        kind = "shares" if shares else f"concentrations, as {concentrations[0]!r} says"
        table.notes.add(f"The values were taken to be {kind}, so the sample sizes are unknown.")
    return not (rates or heights or shares or concentrations)


def _levels(samples: Samples, plan: Plan) -> list[list[str]]:
    """Return the few different cells of each column that may tell the unit or kind of a row."""
    columns = [plan.table.factorized(key)[1] for key in plan.keys] + list(
        text_covariates(samples).values()
    )
    levels = [[x for x in pd.unique(cells[:10_000]) if isinstance(x, str)] for cells in columns]
    return [column for column in levels if len(column) <= MAX_STATISTICS]


def _saying(phrases: list[str], *patterns: words.Pattern) -> list[str]:
    named = [x for x in phrases if not (len(x) == 2 and x.isupper())]  # MX is Mexico
    return [x for x in named if any(pattern.search(words.heading(x)) for pattern in patterns)]


def _check_one_kind(samples: Samples, plan: Plan, levels: list[list[str]]) -> None:
    """Warn of histograms that differ from the others in kind, by their names or their digits."""
    kinds = (words.SHARE, words.AVERAGE, words.HEIGHT, words.OTHER_VALUE)
    headings = [plan.table.names[c] for c in plan.values[:200]] if plan.codes is not None else []
    sets = [(names, _saying(names, *kinds)) for names in [*levels[: len(plan.keys)], headings]]
    odd = [name for names, found in sets if len(found) < len(names) for name in found]
    odd = [name for name in odd if name not in plan.table.notes.left_out]
    # Beside a column that is named as the counts, the others are something else.
    if not odd and any(words.COUNT.fullmatch(words.heading(x)) for x in headings if x != "N"):
        odd = [name for name in headings if not words.COUNT.search(words.heading(name))]
    if not odd and headings and not plan.keys and len(samples.stacks) == 1:
        rows, counts, _ = samples.stacks[0]
        fractions = (counts % 1 > 0).sum(axis=1) / (counts > 0).sum(axis=1)
        totals = np.nansum(counts, axis=1)
        whole, broken = fractions == 0, fractions > 0.5
        if whole.any() and broken.any() and totals[whole].max() > 5 * totals[broken].min():
            odd = samples.names[rows[broken]].tolist()
    if odd:
        plan.table.notes.warn(
            f"Read as histograms too, though they seem to be another kind of value: "
            f"{listing(odd, 4)}. To leave out all of one, give {option('ignore', odd[0])}; or "
            f"choose with {option('value')} or {option('where')}."
        )


def _check_heights(samples: Samples, plan: Plan, options: Options) -> bool:
    """Warn where it matters whether, or on which axis, the values are heights."""
    notes, per_log = plan.table.notes, speaks_of(plan, words.PER_LOG)
    edges = samples.stacks[0].edges
    edges = edges[np.isfinite(edges)]
    even = _is_even(edges)
    even_logs = len(edges) > 0 and edges[0] > 0 and _is_even(np.log(edges))
    if options.heights is True and plan.heights == "linear" and even_logs and not even:
        notes.warn(
            f"The heights were taken to be per unit, though the classes are equally wide on a log "
            f"axis. For dN/dlogD, give {option('heights', 'log')}."
        )
    if options.heights is not None or plan.cumulative:
        return bool(plan.heights)
    said = per_log or all(plan.table.says(column, words.HEIGHT) for column in plan.values)
    if said and (even_logs if per_log else even):
        notes.add(
            "The values seem to be heights, which in these equal classes are proportional to the "
            "counts."
        )
    elif said:
        notes.warn(
            f"The table speaks of a density, but its values were read as amounts in the classes. "
            f"If they are heights, give {option('heights', 'log' if per_log else True)}."
        )
    return said


def _is_even(edges: Floats) -> bool:
    steps = np.diff(edges)
    return len(steps) < 2 or bool(np.allclose(steps, steps.mean(), rtol=0.02))


def _are_shares(samples: Samples, plan: Plan) -> bool:
    """Tell whether the cells, the headings or the sums say that the values are percentages."""
    table, sums = plan.table, samples.sums()
    if plan.total in (1, 100):
        return True
    if any(cell.endswith("%") for cell in texts(table.body[:20, plan.values].ravel())):
        return True
    rounded = len(sums) > 1 and np.allclose(sums, 100, atol=2) and (sums != 100).any()
    return bool(rounded) or all(table.says(column, words.SHARE) for column in plan.values)


def _check_parts_of_a_whole(samples: Samples, plan: Plan, shares: bool) -> None:
    """Warn of fractions that add up to no whole, as rates and averages would not."""
    counts, sums = samples.stacks[0].counts, samples.sums()
    whole = np.isclose(sums[:, None], [1, 100, 1000], rtol=0.1).any(axis=1)
    if whole.mean() > 0.5 or not (shares or (counts % 1 > 0).mean() > 0.5):
        return
    below_one = np.nanmax(counts) <= 1 and np.median(sums) > 1
    level = counts.shape[1] > 4 and (counts.std(axis=1) < 0.1 * counts.mean(axis=1)).all()
    if shares or below_one or level:
        plan.table.notes.warn(
            f"The values look like shares, rates or averages, but add up to {np.median(sums):.3g} "
            f"in a typical histogram. If each has its own base, they are not a distribution; if "
            f"they add up in the other direction, change {option('layout')}."
        )
