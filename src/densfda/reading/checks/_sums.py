"""Doubts that come from adding up: against the table's totals, and among the histograms."""

import numpy as np
import pandas as pd

from ..._utils import Floats, Ints, Mask, class_label, listing
from .._options import Notes, option
from ..extraction._samples import Samples
from ..planning._plan import Plan
from ._setting_aside import MAX_STATISTICS

_FEW = 60  #: histograms among which every pair is tried
_TELLING = 3  #: filled classes, from which on an agreement is no accident


def check_stated_total(samples: Samples, plan: Plan) -> None:
    """Warn where the classes do not add up to the table's own total."""
    if "total" not in samples.numbers:
        return
    total, unknown = samples.numbers["total"], samples.numbers.get("unknown", np.zeros(1))
    summed, slack = np.empty((2, len(total)))
    for rows, counts, _ in samples.stacks:
        summed[rows], slack[rows] = counts.sum(axis=1), counts.shape[1] / 2
    if np.allclose(summed, 100, atol=3) or np.allclose(summed, 1, atol=0.03):
        return
    shortfall = total - summed
    differing = np.minimum(np.abs(shortfall), np.abs(shortfall - unknown)) > 0.02 * total + slack
    if differing.any():
        table = plan.table
        stated = repr(table.names[plan.total_columns[0]]) if plan.total_columns else "their total"
        table.notes.warn(
            f"The classes do not add up to {stated} for "
            f"{listing(samples.names[differing].tolist())}."
        )


def check_parts_of_a_whole(samples: Samples, plan: Plan, shares: bool) -> None:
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
            f"in a typical histogram. If each has its own base, they form no distribution; if "
            f"they add up the other way, change {option('layout')}."
        )


def check_no_class_is_a_total(samples: Samples, notes: Notes) -> None:
    """Warn of a first or last class that is the sum of the others."""
    _, counts, edges = samples.stacks[0]
    if len(samples.stacks) > 1 or counts.shape[1] <= _TELLING or counts.size < 8:
        return
    sums = counts.sum(axis=1)
    for i in (0, counts.shape[1] - 1):
        if np.allclose(2 * counts[:, i], sums, rtol=0.001) and (len(sums) > 1 or sums[0] > 200):
            notes.warn(
                f"The class {class_label(*edges[i : i + 2])} is the sum of the others. If it is "
                f"their total, leave its label out with {option('ignore')}."
            )


def check_no_histogram_is_a_sum(samples: Samples, notes: Notes) -> None:
    """Warn of histograms that add up others, since those would count twice."""
    if len(samples.stacks) > 1 or len(samples.names) < 3:
        return
    rows, counts, _ = samples.stacks[0]
    counts = np.nan_to_num(counts if (np.diff(rows) > 0).all() else counts[np.argsort(rows)])
    for name, column in samples.covariates.items():
        codes, levels = pd.factorize(column)
        if 2 < len(levels) <= MAX_STATISTICS and len(levels) < len(codes):
            sums = np.array([counts[codes == code].sum(axis=0) for code in range(len(levels))])
            for level in levels[_sums_of_others(sums)][:1]:
                notes.warn(
                    f"The histograms whose {name!r} is {str(level)!r} add up others, which so "
                    f"count twice. Choose among them with {option('where')}."
                )
                return
    if (found := _sums_of_others(counts)).any():
        notes.warn(
            f"These histograms add up others, which so count twice: "
            f"{listing(samples.names[found].tolist(), 4)}. Leave them out with {option('ignore')}."
        )


def _sums_of_others(counts: Floats) -> Mask:
    """Find the rows that add up a run of their neighbours, all the others, or any two."""
    totals, n = counts.sum(axis=1), len(counts)
    found = _agree(counts, counts.sum(axis=0) - counts)
    ends = np.append(0, totals.cumsum())
    # Only where a run has the right total are its classes compared.
    running = None
    for own, target in ((np.arange(n), ends[:-1] - totals), (np.arange(n) + 1, ends[1:] + totals)):
        other = np.searchsorted((ends[1:] + ends[:-1]) / 2, target)
        rows = np.flatnonzero((np.abs(other - own) > 1) & _close(ends[other] - target, totals))
        if len(rows):
            running = _running_sums(counts) if running is None else running
            found[rows] |= _agree(counts[rows], np.abs(running[other[rows]] - running[own[rows]]))
    if n <= _FEW:
        first, second = np.triu_indices(n, 1)
        matches = _close(totals[first] + totals[second] - totals[:, None], totals[:, None])
        for row, pair in np.argwhere(matches):
            parts: Ints = np.array([first[pair], second[pair]])
            if row not in parts:
                found[row] |= _agree(counts[[row]], counts[parts].sum(axis=0, keepdims=True))[0]
    # A copy of a row, as of a country under two codes, is that row plus next to nothing.
    order = np.argsort(totals)
    close = np.flatnonzero(found[order][1:] & _close(np.diff(totals[order]), totals[order][1:]))
    twins = close[_agree(counts[order[close]], counts[order[close + 1]])]
    found[order[twins]] = found[order[twins + 1]] = False
    return found


def _running_sums(counts: Floats) -> Floats:
    return np.vstack([np.zeros(counts.shape[1]), counts.cumsum(axis=0)])


def _close(difference: Floats, size: Floats) -> Mask:
    """Allow for published figures that were rounded one by one."""
    return np.abs(difference) <= 0.001 * size


def _agree(counts: Floats, sums: Floats) -> Mask:
    totals = counts.sum(axis=1)
    return _close(np.abs(counts - sums).sum(axis=1), totals) & (
        (np.count_nonzero(counts, axis=1) >= _TELLING) & ((totals > 50) | (totals % 1 > 0))
    )
