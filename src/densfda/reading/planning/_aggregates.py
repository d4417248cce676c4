"""Recognising totals and subtotals by arithmetic, whatever they are called."""

import numpy as np

from ..._utils import Floats, Ints, Mask

_FEW = 60  #: rows among which every pair is tried
_TELLING = 3  #: filled cells, from which on an agreement is no accident


def sums_of_others(counts: Floats, candidates: list[int] | None = None) -> Mask:
    """Find the rows, among any ``candidates``, that add up others; then those of the rest."""
    counts, found = np.nan_to_num(counts), np.zeros(len(counts), dtype=bool)
    allowed = ~found if candidates is None else np.isin(np.arange(len(counts)), candidates)
    while (~found).sum() > 2 and (further := _direct_sums(counts[~found]) & allowed[~found]).any():
        found[~found] = further
    return found


def _direct_sums(counts: Floats) -> Mask:
    """Find the rows that add up a run of their neighbours, all the others, or any two."""
    totals, n = counts.sum(axis=1), len(counts)
    found = _agree(counts, counts.sum(axis=0) - counts)
    running = np.vstack([np.zeros(counts.shape[1]), counts.cumsum(axis=0)])
    ends = running.sum(axis=1)
    for own, target in ((np.arange(n), ends[:-1] - totals), (np.arange(n) + 1, ends[1:] + totals)):
        # Only where a run has the right total are its cells compared.
        other = np.searchsorted((ends[1:] + ends[:-1]) / 2, target)
        rows = np.flatnonzero((np.abs(other - own) > 1) & _close(ends[other] - target, totals))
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


def _close(difference: Floats, size: Floats) -> Mask:
    """Allow for published figures that were rounded one by one."""
    return np.abs(difference) <= 0.001 * size


def _agree(counts: Floats, sums: Floats) -> Mask:
    totals = counts.sum(axis=1)
    telling = np.count_nonzero(counts, axis=1) >= min(_TELLING, counts.shape[1])
    telling &= (totals > 50) | (totals % 1 > 0)
    return telling & _close(np.abs(counts - sums).sum(axis=1), totals)


def shares_of_total(counts: Floats, parts: Mask) -> Mask:
    """Find the rows, among counts, that are the shares or percentages of the sum of the parts."""
    totals = np.nansum(counts, axis=1)
    shares = np.isclose(totals, 1, rtol=0.02) | np.isclose(totals, 100, rtol=0.02)
    summed = np.nansum(counts[parts & ~shares], axis=0)
    if shares.sum() > 2 or (parts & ~shares).sum() < 2 or np.count_nonzero(summed) < _TELLING:
        return np.zeros(len(counts), dtype=bool)
    error = np.abs(counts[shares] / totals[shares, None] - summed / summed.sum())
    shares[shares] = (error < 0.006).all(axis=1)  # as they may be rounded to whole percent
    return shares
