"""Checks of the values: they may be cumulative, repeated, incomplete, or not counts at all."""

import numpy as np
import pandas as pd

from ..._utils import Floats, class_label, listing
from .._cells import texts
from .._options import Options, option
from ..extraction._samples import Samples
from ..notation import _words as words
from ..notation._numbers import is_number
from ..planning._meaning import mentions
from ..planning._plan import Plan
from ._setting_aside import MAX_STATISTICS, text_covariates

_MAX_PAIRWISE = 60  #: columns among which every pair is compared
_SAMPLE = 2000  #: histograms that are examined


def check_values(samples: Samples, plan: Plan, options: Options) -> None:
    """Refuse or warn of values that suggest a misreading, and decide whether they are counts."""
    _note_suppressed(samples, plan)
    _note_means(samples, plan)
    if plan.layout == "quantiles":
        _check_quantiles(samples, plan)
    else:
        if not (plan.cumulative or plan.heights):
            _check_not_cumulative(samples, plan, options)
            if not mentions(plan, words.PER_LOG):
                _check_totals(samples, plan)
        _check_columns_differ(samples, plan)
    if plan.layout == "quantiles" or not _are_counts(samples, plan, options):
        samples.numbers.setdefault("sample_size", np.full(len(samples.names), np.nan))


def _note_means(samples: Samples, plan: Plan) -> None:
    """Point out a published mean. It is not used unasked, as it may be of another variable."""
    if "means" in samples.numbers:
        return
    numbers = [name for name, x in samples.covariates.items() if x.dtype.kind in "if"]
    if means := [name for name in numbers if words.MEAN.search(words.heading(name))]:
        advice = f"To make the fits match it, give {option('means', means[0])}."
    else:
        means = [x for x in plan.table.prose if words.MEAN.search(words.heading(x))]
        means = [line for line in means if any(map(is_number, line.split()))]
        advice = "To make the fits match it, set the attribute means of the histograms."
    if means:
        plan.table.notes.add(f"The file may hold a published mean: {listing(means, 3)}. {advice}")


def _note_suppressed(samples: Samples, plan: Plan) -> None:
    """Warn of the blank or suppressed counts, which were read as unknown."""
    blank = [np.isnan(stack.counts) for stack in samples.stacks]
    if cells := sum(map(np.count_nonzero, blank)):
        rows = [s.rows[x.any(axis=1)] for s, x in zip(samples.stacks, blank, strict=True)]
        plan.table.notes.warn(
            f"Blank or suppressed cells ({cells:,}) count as unknown, not as zero, in "
            f"{listing(samples.names[np.sort(np.concatenate(rows))].tolist(), 4)}."
            + f" If they are zeros, give {option('missing', 'zero')}."
            * (plan.missing is None)
        )


def _check_quantiles(samples: Samples, plan: Plan) -> None:
    """Warn of quantiles that are named as counts, or may be the means of quantile groups."""
    table, levels = plan.table, sorted(label.lower for label in plan.labels)
    if plan.codes is not None and all(table.says(c, words.COUNT) for c in plan.values):
        table.notes.warn(
            f"{table.listing(plan.values, 2)} suggests counts, but was read as the quantiles. If "
            f"another column holds the variable, choose that with {option('value')}."
        )
    slices = levels[-1] == 100 and levels[0] > 0 and np.allclose(np.diff(levels), levels[0])
    named = any(table.says(c, words.GROUP_STATISTIC) for c in plan.values[:20])
    if (slices or named) and "totals" not in samples.numbers:
        table.notes.warn(
            "The values were taken to be the limits between the quantile groups. If they are "
            "each group's mean or share, they are not quantiles, and this reading is wrong. If "
            f"the table also has each group's maximum, choose that with {option('value')} or "
            f"{option('where')}."
        )


def _check_not_cumulative(samples: Samples, plan: Plan, options: Options) -> None:
    """Refuse values that are monotonic up to 100%, and warn of any other monotonic ones."""
    if options.cumulative is False:
        return
    stacks = samples.stacks[:_SAMPLE]
    names = np.concatenate([samples.names[stack.rows[:_SAMPLE]] for stack in stacks])
    rise, fall, full, steps = np.hstack([_trends(stack.counts[:_SAMPLE]) for stack in stacks])
    rise, fall, full = rise > 0, fall > 0, (full > 0) & (steps > 1)
    notes = plan.table.notes
    for trend, verb, side in ((rise, "rise", "below"), (fall, "fall", "above")):
        advice = f"give {option('cumulative', side)}; if not, {option('cumulative', False)}."
        if (trend & full).all() and np.median(steps) > 2:
            raise ValueError(
                f"The values look cumulative: in every histogram they {verb} "
                f"{'to' if verb == 'rise' else 'from'} 100%. If each is the amount {side} its "
                f"label, {advice}"
            )
        if trend.mean() >= 0.9 and np.median(steps) > 2:
            quantiles = f" For quantiles, give {option('layout', 'quantiles')}."
            levels = all(x.bare and 0 <= x.lower <= 100 for x in plan.labels) and verb == "rise"
            notes.warn(
                f"The values only {verb} from class to class. If they are cumulative, {advice}"
                + quantiles * levels
            )
            return
    suspects = (rise | fall) & full & (steps > 2)
    if plan.codes is not None and len(plan.values) > 1 and not plan.keys:
        # A column of sizes in another unit, or of survivors, stands out among histograms.
        monotonic = (rise | fall) & (steps > 5)
        suspects |= monotonic & (monotonic.mean() <= 0.5)
    if suspects.any():
        notes.warn(
            f"Unlike the others, these only rise or only fall, as cumulative values or sizes "
            f"would: {listing(names[suspects].tolist(), 4)}. If they are not histograms, name "
            f"those with {option('value')}, or leave these out, as with "
            f"{option('ignore', names[suspects][0])}."
        )


def _trends(counts: Floats) -> Floats:
    """Return for each row whether it only rises, only falls, or peaks at 100%, and its steps.

    The result has the shape (4, rows). The last entry counts the changes in the row's direction.
    """
    peaks = np.fmax.reduce(counts, axis=1)
    slack = 0.001 * peaks[:, None]  # for rounding
    rising, falling = np.fmax.accumulate(counts, axis=1), np.fmin.accumulate(counts, axis=1)
    rise, fall = ~(rising - counts > slack).any(axis=1), ~(counts - falling > slack).any(axis=1)
    steps = (np.diff(np.where(rise[:, None], rising, -falling), axis=1) > 0).sum(axis=1)
    full = np.isclose(peaks, 100, atol=0.1) | np.isclose(peaks, 1, atol=0.001)
    partial = ((counts > 0) & (counts < peaks[:, None])).sum(axis=1) > 1
    return np.array([rise, fall, full & partial, steps])


def _check_columns_differ(samples: Samples, plan: Plan) -> None:
    """Warn of a column that is proportional to another, or is another's cumulative sum."""
    if plan.codes is None or plan.keys or not 1 < len(samples.names) <= _MAX_PAIRWISE:
        return
    rows, counts, _ = samples.stacks[0]
    if len(samples.stacks) > 1 or counts.shape[1] < 4:
        return
    counts, names = np.nan_to_num(counts), samples.names[rows]
    totals, informative = counts.sum(axis=1), np.count_nonzero(counts, axis=1) > 3
    # Replicate samples are nearly proportional too, so columns with similar totals are exempt.
    compared = np.outer(informative, informative) & ~np.isclose(totals, totals[:, None], rtol=0.2)
    # Of counts and their shares, advise dropping the shares: the counts give the sample size.
    rank = np.arange(len(rows)) + len(rows) * (counts % 1).any(axis=1)
    for relation, form, pairs in (
        ("is proportional to", counts, compared & (rank[:, None] > rank)),
        ("is the running sum of", counts.cumsum(axis=1), compared),
        ("is the running sum, from the top, of", counts[:, ::-1].cumsum(axis=1)[:, ::-1], compared),
    ):
        shares = form / form.sum(axis=1, keepdims=True)
        distances = np.array([np.abs(x - shares).sum(axis=1) for x in counts / totals[:, None]])
        for copy, source in names[np.argwhere(pairs & (distances < 0.004))[:1]]:
            plan.table.notes.warn(
                f"The column {copy!r} {relation} {source!r}. If it is not a separate histogram, "
                f"leave it out with {option('ignore', copy)}."
            )


def _check_totals(samples: Samples, plan: Plan) -> None:
    """Warn if the first or last class is the sum of the others, or they miss the stated total."""
    table, (_, counts, edges) = plan.table, samples.stacks[0]
    sums = counts.sum(axis=1)
    informative = counts.shape[1] > 3 and counts.size > 7 and (len(sums) > 1 or sums[0] > 200)
    for i in (0, counts.shape[1] - 1) if informative else ():
        if np.allclose(2 * counts[:, i], sums, rtol=0.001):
            table.notes.warn(
                f"The class {class_label(*edges[i : i + 2])} is the sum of the others. If it is "
                f"their total, leave it out, and so half of the counts, with {option('ignore')}."
            )
    summed, slack = np.empty((2, len(samples.names)))
    for rows, counts, _ in samples.stacks:
        summed[rows], slack[rows] = counts.sum(axis=1), counts.shape[1] / 2
    if np.allclose(summed, 100, atol=3) or np.allclose(summed, 1, atol=0.03):
        return
    total, unknown = samples.numbers.get("total", summed), samples.numbers.get("unknown", 0)
    shortfall = total - summed
    differing = np.minimum(np.abs(shortfall), np.abs(shortfall - unknown)) > 0.02 * total + slack
    if differing.any():
        stated = table.listing(table.aside.get("totals", [])) or "their total"
        names = listing(samples.names[differing].tolist())
        table.notes.warn(f"The classes do not add up to {stated} for {names}.")


def _are_counts(samples: Samples, plan: Plan, options: Options) -> bool:
    """Tell whether the values are counts, and not shares, rates, concentrations or heights.

    Only counts add up to a sample size. The other kinds get a note or a warning.
    """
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
    """Return the levels of each text column that has few, as they may name a unit or statistic."""
    columns = [plan.table.factorized(key)[1] for key in plan.keys] + list(
        text_covariates(samples).values()
    )
    levels = [[x for x in pd.unique(cells[:10_000]) if isinstance(x, str)] for cells in columns]
    return [column for column in levels if len(column) <= MAX_STATISTICS]


def _saying(phrases: list[str], *patterns: words.Pattern) -> list[str]:
    """Return the phrases in which any of the patterns occurs."""
    named = [x for x in phrases if not (len(x) == 2 and x.isupper())]  # MX is Mexico
    return [x for x in named if any(pattern.search(words.heading(x)) for pattern in patterns)]


def _check_one_kind(samples: Samples, plan: Plan, levels: list[list[str]]) -> None:
    """Warn if some histograms seem to hold another kind of value, such as means among counts."""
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
        whole, fractional = fractions == 0, fractions > 0.5
        if whole.any() and fractional.any() and totals[whole].max() > 5 * totals[fractional].min():
            odd = samples.names[rows[fractional]].tolist()
    if odd:
        plan.table.notes.warn(
            f"Read as histograms too, though they seem to be another kind of value: "
            f"{listing(odd, 4)}. To leave out all of one, give {option('ignore', odd[0])}; or "
            f"choose with {option('value')} or {option('where')}."
        )


def _check_heights(samples: Samples, plan: Plan, options: Options) -> bool:
    """Tell whether the values are density heights, and warn if they may be scaled wrongly."""
    notes, per_log = plan.table.notes, mentions(plan, words.PER_LOG)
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
            f"The table mentions a density, but its values were read as amounts in the classes. "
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
    """Warn of fractional values that do not add up to 1, 100 or 1,000, as rates would not."""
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
