"""Modified band depth (López-Pintado and Romo, 2009), from pointwise ranks."""

from collections.abc import Iterable

import numpy as np

from .._utils import Floats, Ints


def modified_band_depth(values: Iterable[Floats], weights: Floats, n: int) -> Floats:
    """Return the weighted share of the points at which a band of two curves holds each.

    ``values`` yields the n curves' values at one point after another. At a point, the
    curve of rank r lies in (r - 1)(n - r) + n - 1 of the bands (Sun, Genton and Nychka,
    2012). Tied curves share the mean of their ranks, as in R's ``fda``.
    """
    below = np.arange(n, dtype=float)
    bands_by_rank = below * below[::-1]
    bands = np.zeros(n)
    for at_point, weight in zip(values, weights / weights.sum(), strict=True):
        order, tied = _sort(at_point)
        in_order = weight * bands_by_rank
        if tied.size:
            positions, mean_below = _mean_ranks(tied)
            in_order[positions] = weight * mean_below * (n - 1 - mean_below)
        np.add.at(bands, order, in_order)
    return (bands + n - 1) / (n * (n - 1) / 2)


def _sort(values: Floats) -> tuple[Ints, Ints]:
    """Return the sorting order, and the positions in it that tie with the next.

    Sorting numbers is much faster than an argsort, so each value carries its index in
    the last bits of its mantissa. Values that agree in the other bits, which hold ten
    digits for a million curves, count as tied.
    """
    index_bits = (1 << len(values).bit_length()) - 1
    keys = values.view(np.int64) & ~index_bits
    keys |= np.arange(len(values))
    keys.view(np.float64).sort()
    order = keys & index_bits
    keys ^= order
    return order, np.flatnonzero(keys[1:] == keys[:-1])


def _mean_ranks(tied: Ints) -> tuple[Ints, Floats]:
    """Return the positions within runs of ties, and the middle of the run of each."""
    starts_run = np.diff(tied, prepend=-2) > 1
    first, last = tied[starts_run], tied[np.roll(starts_run, -1)] + 1
    middles = (first + last) / 2
    return np.append(tied, last), np.append(middles[np.cumsum(starts_run) - 1], middles)
