"""Checks of the numbers: they may be cumulative, repeated, or short of a total."""

import numpy as np

from ..._utils import Floats, class_label, listing
from .._options import Options, option
from ..extraction._samples import Samples
from ..planning._plan import Plan

_FEW = 60  #: columns among which every pair is compared
_SAMPLE = 2000  #: histograms that tell what the others are like


def check_not_cumulative(samples: Samples, plan: Plan, options: Options) -> None:
    """Refuse values that are monotonic up to 100%, and warn of any other monotonic ones."""
    if options.cumulative is False:
        return
    stacks = samples.stacks[:_SAMPLE]
    names = np.concatenate([samples.names[stack.rows[:_SAMPLE]] for stack in stacks])
    rise, fall, full, steps = np.hstack([_courses(stack.counts[:_SAMPLE]) for stack in stacks])
    rise, fall, full = rise > 0, fall > 0, (full > 0) & (steps > 1)
    notes = plan.table.notes
    for course, verb, side in ((rise, "rise", "below"), (fall, "fall", "above")):
        advice = f"give {option('cumulative', side)}; if not, {option('cumulative', False)}."
        if (course & full).all() and np.median(steps) > 2:
            raise ValueError(
                f"The values look cumulative: in every histogram they {verb} "
                f"{'to' if verb == 'rise' else 'from'} 100%. If each is the amount {side} its "
                f"label, {advice}"
            )
        if course.mean() >= 0.9 and np.median(steps) > 2:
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
        steady = (rise | fall) & (steps > 5)
        suspects |= steady & (steady.mean() <= 0.5)
    if suspects.any():
        notes.warn(
            f"Unlike the others, these only rise or only fall, as cumulative values or sizes "
            f"would: {listing(names[suspects].tolist(), 4)}. If they are not histograms, name "
            f"those with {option('value')}, or leave these out, as with "
            f"{option('ignore', names[suspects][0])}."
        )


def _courses(counts: Floats) -> Floats:
    """Tell of each row whether it rises, falls and reaches 100%, and in how many steps."""
    peaks = np.fmax.reduce(counts, axis=1)
    slack = 0.001 * peaks[:, None]  # for rounding
    rising, falling = np.fmax.accumulate(counts, axis=1), np.fmin.accumulate(counts, axis=1)
    rise, fall = ~(rising - counts > slack).any(axis=1), ~(counts - falling > slack).any(axis=1)
    steps = (np.diff(np.where(rise[:, None], rising, -falling), axis=1) > 0).sum(axis=1)
    full = np.isclose(peaks, 100, atol=0.1) | np.isclose(peaks, 1, atol=0.001)
    partial = ((counts > 0) & (counts < peaks[:, None])).sum(axis=1) > 1
    return np.array([rise, fall, full & partial, steps])


def check_columns_differ(samples: Samples, plan: Plan) -> None:
    """Warn of a column that is another's percentages or running sum, or hardly varies."""
    if plan.codes is None or plan.keys or not 1 < len(samples.names) <= _FEW:
        return
    rows, counts, _ = samples.stacks[0]
    if len(samples.stacks) > 1 or counts.shape[1] < 4:
        return
    counts, names = np.nan_to_num(counts), samples.names[rows]
    totals, telling = counts.sum(axis=1), np.count_nonzero(counts, axis=1) > 3
    # Samples may be much alike, but then so are their totals.
    compared = np.outer(telling, telling) & ~np.isclose(totals, totals[:, None], rtol=0.2)
    # Of shares and their counts, the counts also tell the sample size, and so are the source.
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


def check_totals(samples: Samples, plan: Plan) -> None:
    """Warn of an outer class that is the sum of the others, and of classes that miss a total."""
    table, (_, counts, edges) = plan.table, samples.stacks[0]
    sums = counts.sum(axis=1)
    telling = counts.shape[1] > 3 and counts.size > 7 and (len(sums) > 1 or sums[0] > 200)
    for i in (0, counts.shape[1] - 1) if telling else ():
        if np.allclose(2 * counts[:, i], sums, rtol=0.001):
            table.notes.warn(
                f"The class {class_label(*edges[i : i + 2])} is the sum of the others. If it is "
                f"their total, leave that half of the counts out with {option('ignore')}."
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
