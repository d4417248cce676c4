"""Doubts that come from the values' shapes: they may be cumulative, or repeat each other."""

import numpy as np

from ..._utils import Floats, Mask, listing
from .._options import Options, option
from ..extraction._samples import Samples
from ..planning._plan import Plan

_FEW = 60  #: columns among which every pair is compared
_SAMPLE = 2000  #: histograms that tell what the others are like


def check_not_cumulative(samples: Samples, plan: Plan, options: Options) -> None:
    """Refuse values that run one way to 100%, and warn of any others that run one way."""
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
            f"Unlike the others, these run one way, as cumulative values or sizes would: "
            f"{listing(names[suspects].tolist(), 4)}. If they are no histograms, name those "
            f"with {option('value')}, or leave these out, as with "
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
    telling: Mask = np.count_nonzero(counts, axis=1) > 3
    forms = {
        "is proportional to": counts,
        "is the running sum of": counts.cumsum(axis=1),
        "is the running sum, from the top, of": counts[:, ::-1].cumsum(axis=1)[:, ::-1],
    }
    own = counts / counts.sum(axis=1, keepdims=True)
    for relation, form in forms.items():
        shares = form / form.sum(axis=1, keepdims=True)
        for row in np.flatnonzero(telling):
            alike = telling & (np.abs(own[row] - shares).sum(axis=1) < 0.004)
            # Samples may be much alike, but then so are their totals.
            alike &= ~np.isclose(counts.sum(axis=1), counts[row].sum(), rtol=0.2)
            for other in np.flatnonzero(alike[: row if form is counts else None])[:1]:
                # Of shares and their counts, the counts also tell the sample size.
                counted = form is counts and not (counts[row] % 1).any()
                copy, source = (
                    (other, row) if counted and (counts[other] % 1).any() else (row, other)
                )
                plan.table.notes.warn(
                    f"The column {names[copy]!r} {relation} {names[source]!r}. If it is no "
                    f"histogram of its own, give {option('ignore', names[copy])}."
                )
                return
