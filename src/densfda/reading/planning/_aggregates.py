"""Recognising totals and subtotals by arithmetic, whatever they are called."""

import numpy as np

from ..._utils import Floats, Mask
from .._options import portion
from ..notation._label_sets import unreadable_labels

_MAX_PAIRWISE = 60  #: rows among which every pair is tried
_MIN_FILLED = 3  #: nonzero classes that a row needs, so that a sum is unlikely to match by chance


def sums_of_others(counts: Floats, candidates: list[int] | None = None) -> Mask:
    """Find the rows, among any ``candidates``, that are sums of others, nested sums included."""
    counts, found = np.nan_to_num(counts), np.zeros(len(counts), dtype=bool)
    allowed = ~found if candidates is None else np.isin(np.arange(len(counts)), candidates)
    while (~found).sum() > 2 and (further := _direct_sums(counts[~found]) & allowed[~found]).any():
        found[~found] = further
    return found


def check_subtotals(counts: Floats, unread: list[int], names: list[str], place: str) -> None:
    """Refuse the rows with unreadable labels, in one error, unless they are sums of other rows."""
    # In a long table, the last column may be the only one that adds up.
    summed = sums_of_others(counts, unread) | sums_of_others(counts[:, -1:], unread)
    if others := [row for row in unread if not summed[row]]:
        loss = portion(counts[others], counts[~summed])
        raise unreadable_labels([names[row] for row in others], place, loss)


def _direct_sums(counts: Floats) -> Mask:
    """Find the rows that are the sum of all others, of a run of adjacent rows, or of any two."""
    totals, n = counts.sum(axis=1), len(counts)
    rows, ends = np.arange(n), np.append(0, totals.cumsum())
    # Only the parts that have the right total are compared cell by cell.
    trials = [(i, np.delete(rows, i)) for i in rows[_close(ends[-1] - 2 * totals, totals)]]
    for own, target in ((rows, ends[:-1] - totals), (rows + 1, ends[1:] + totals)):
        other = np.searchsorted((ends[1:] + ends[:-1]) / 2, target)
        runs = rows[(np.abs(other - own) > 1) & _close(ends[other] - target, totals) & (totals > 0)]
        trials += [(i, rows[slice(*sorted([own[i], other[i]]))]) for i in runs]
    if n <= _MAX_PAIRWISE:
        pairs = np.transpose(np.triu_indices(n, 1))
        matches = _close(totals[pairs].sum(axis=1) - totals[:, None], totals[:, None])
        trials += [(i, pairs[pair]) for i, pair in np.argwhere(matches)]
    informative = np.count_nonzero(counts, axis=1) >= min(_MIN_FILLED, counts.shape[1])
    informative &= (totals > 50) | (totals % 1 > 0)
    found = np.zeros(n, dtype=bool)
    for row, parts in trials:
        # A duplicate row would otherwise pass as the sum of its original and a tiny row.
        if informative[row] and not _close((totals[row] - totals[parts].max()) / 2, totals[row]):
            found[row] |= _close(np.abs(counts[row] - counts[parts].sum(axis=0)).sum(), totals[row])
    return found


def _close(difference: Floats, size: Floats) -> Mask:
    """Tell whether a difference is within the rounding of published figures."""
    return np.abs(difference) <= 0.001 * size


def shares_of_total(counts: Floats, parts: Mask) -> Mask:
    """Find the rows, among counts, that are the shares or percentages of the sum of the parts."""
    totals = np.nansum(counts, axis=1)
    shares = np.isclose(totals, 1, rtol=0.02) | np.isclose(totals, 100, rtol=0.02)
    summed = np.nansum(counts[parts & ~shares], axis=0)
    if shares.sum() > 2 or (parts & ~shares).sum() < 2 or np.count_nonzero(summed) < _MIN_FILLED:
        return np.zeros(len(counts), dtype=bool)
    error = np.abs(counts[shares] / totals[shares, None] - summed / summed.sum())
    shares[shares] = (error < 0.006).all(axis=1)  # as they may be rounded to whole percent
    return shares
