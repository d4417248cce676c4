"""What a component does to the mean density, in plain words."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import compress, pairwise

import numpy as np
from scipy.special import logit
from scipy.stats import rankdata
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Mask, sample_rows
from ..analysis import DensityFPCA
from ..plotting import grid
from ..space import take, to_densities

#: A part of the axis is named if it gains or loses this share of all that moves.
_NOTABLE = 0.1
_THIN_TAIL = 1e-3
_REACHES = (2, 1, 0.5, 0.2, 0.1)
_N_EXTREMES = 100
#: A sentence is printed if what it names has this rank correlation with the scores.
_CLOSE = 0.8
_MAX_CHECKED, _ROWS_PER_TERM = 5000, 3
#: A sentence with more ranges than this cannot be followed.
_MOST_NAMED = 3


def safe_reach(pca: DensityFPCA, fd: FDataBasis, scores: Floats, component: int) -> float:
    """Return the most standard deviations, up to 2, at which the modes resemble the data.

    Where the reference is almost zero nothing holds a component down, and a mode can
    pile up its mass there. No thin tail may hold much more than it does in some density.
    """
    ends = to_densities(pca.mean_).ppf([_THIN_TAIL, 1 - _THIN_TAIL])[0]

    def tails(curves: FDataBasis) -> np.ndarray:
        return np.abs(to_densities(curves).cdf(ends) - [0, 1]).max(axis=0)

    order = np.argsort(scores[:, component])
    allowed = tails(take(fd, np.union1d(order[:_N_EXTREMES], order[-_N_EXTREMES:]))) + 0.05
    for n_std in _REACHES:
        with suppress(ValueError):  # a mode rises toward an infinite end
            if (tails(pca.modes(component, n_std)) <= allowed).all():
                return n_std
    return _REACHES[-1]


def meaning(
    pca: DensityFPCA, fd: FDataBasis, scores: Floats, component: int, n_std: float = 2
) -> tuple[str, str]:
    """Say which parts of the axis gain with a high score at the expense of which, and how much.

    The modes of variation propose the parts. They may lie where no density does, so nothing
    is said that the densities ``fd`` themselves, with their ``scores``, do not bear out.
    """
    rows = sample_rows(len(scores), _MAX_CHECKED)
    densities, scores = to_densities(take(fd, rows)), scores[rows, : component + 1]
    borders, parts, gains = _parts(pca, component, n_std)
    shares = np.diff(densities.cdf(borders))
    rising, falling = _notable(gains), _notable(-gains)
    subject = "A high score" if component == 0 else "Other scores being equal, a high score"

    def log_odds(part: Mask) -> Floats:
        # An order among shares that are all but zero is no difference that a reader would see.
        return logit(shares[:, part].sum(axis=1).clip(_THIN_TAIL, 1 - _THIN_TAIL))

    borne_out = len(parts) > 1 and (
        _agreement(scores, log_odds(gains > 0)) >= _CLOSE
        and all(
            _agreement(scores, np.sign(gain) * log_odds(part)) > 0
            for part, gain, named in zip(
                np.eye(len(parts), dtype=bool), gains, rising | falling, strict=True
            )
            if named
        )
    )
    if not borne_out:
        with_median = _agreement(scores, densities.ppf(0.5)[:, 0])
        if abs(with_median) < _CLOSE:
            return (
                "No simple shift of values from one part of the axis to another describes it.",
                "",
            )
        return f"{subject} goes with a {'higher' if with_median > 0 else 'lower'} median.", ""

    gainers, losers = (" and ".join(compress(parts, named)) for named in (rising, falling))
    rest = ""
    if np.count_nonzero(rising | falling) > _MOST_NAMED:
        gainers, losers, rest = parts[gains.argmax()], parts[gains.argmin()], ", and lesser shifts"
    where = f"{subject} means more values {gainers}, at the expense of those {losers}{rest}."
    most, size = int(np.abs(gains).argmax()), max(len(scores) // 5, 1)
    in_order = shares[np.argsort(scores[:, -1]), most]
    low, high = in_order[:size].mean(), in_order[-size:].mean()
    if (high - low) * gains[most] <= 0:
        return where, ""
    ends = (
        "the lowest score to the highest"
        if size == 1
        else "the lowest fifth of the scores to the highest"
    )
    return where, f"From {ends}, the share {parts[most]} goes from {low:.1%} to {high:.1%}."


def _parts(pca: DensityFPCA, component: int, n_std: float) -> tuple[Floats, list[str], Floats]:
    """Return the borders, names and gains of the parts between the crossings of the modes."""
    curves = pca.modes(component, n_std)
    modes, t = to_densities(curves), grid(curves, 1000)
    gap = np.diff(modes.logpdf(t), axis=0)[0]
    left = np.flatnonzero((gap[:-1] > 0) != (gap[1:] > 0))
    crossings = t[left] + np.diff(t)[left] * gap[left] / (gap[left] - gap[left + 1])
    below = modes.cdf(crossings)
    crossings = crossings[(below.max(axis=0) > _THIN_TAIL) & (below.min(axis=0) < 1 - _THIN_TAIL)]
    borders = np.concatenate([[-np.inf], crossings, [np.inf]])
    low, high = np.diff(modes.cdf(borders))

    mean = to_densities(pca.mean_)
    spread = np.ptp(mean.ppf([0.25, 0.75]))
    scales = crossings if mean.scale == "log" else np.full(len(crossings), spread)
    limits = [rounded(at, size / 20) for at, size in zip(crossings, scales, strict=True)]
    if not limits:
        return borders, ["anywhere"], high - low
    inner = (f"between {a} and {b}" for a, b in pairwise(limits))
    return borders, [f"below {limits[0]}", *inner, f"above {limits[-1]}"], high - low


def _notable(changes: Floats) -> Mask:
    return changes >= min(_NOTABLE * changes.clip(0).sum(), changes.max())


def _agreement(scores: Floats, values: Floats) -> float:
    """Return the rank correlation with the last score, less what the earlier ones explain."""
    earlier = np.column_stack([np.ones(len(scores)), scores[:, :-1]])
    if len(scores) >= _ROWS_PER_TERM * 2 * earlier.shape[1]:  # shares are not linear in them
        earlier = np.column_stack([earlier, scores[:, :-1] ** 2])
    pair = np.column_stack([scores[:, -1], values])
    if scores.shape[1] > 1:
        pair = pair - earlier @ np.linalg.lstsq(earlier, pair)[0]
    ranks = rankdata(pair.round(12), axis=0)
    return float(np.corrcoef(ranks.T)[0, 1]) if np.ptp(ranks, axis=0).all() else 0.0


def rounded(value: float, resolution: float) -> str:
    """Write a value to the power of ten at or below ``resolution``."""
    digits = -math.floor(math.log10(max(resolution, 1e-300)))
    comma = "," if abs(value) >= 10_000 else ""
    return f"{round(value, digits) + 0.0:{comma}.{max(digits, 0)}f}"
