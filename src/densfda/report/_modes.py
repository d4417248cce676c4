"""What a component does to the mean density, in plain words."""

from __future__ import annotations

from contextlib import suppress
from itertools import compress, pairwise

import numpy as np
from scipy.special import logit
from scipy.stats import rankdata
from skfda.representation.basis import FDataBasis

from .._utils import Floats, Mask, sample_rows
from ..analysis import DensityFPCA
from ..plotting import grid
from ..space import Densities, check_densities, take, to_densities
from ._wording import name_arc, resolutions, rounded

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


class Observed:
    """The densities that the modes are checked against. Nothing here depends on the reference."""

    def __init__(self, fd: FDataBasis, mean: FDataBasis) -> None:
        self.rows, self.period = sample_rows(fd.n_samples, _MAX_CHECKED), check_densities(fd).period
        self.densities = to_densities(take(fd, self.rows))
        self.medians = self.densities.median()
        self.points, self.resolution = grid(fd, 1000), resolutions(mean)[0]
        self._tail_starts = to_densities(mean).ppf([_THIN_TAIL, 1 - _THIN_TAIL])[0]
        self.tails = self.tails_of(self.densities)

    def tails_of(self, densities: Densities) -> Floats:
        """Return each density's shares in the two thin tails of the mean."""
        return np.abs(densities.cdf(self._tail_starts) - [0, 1])


def safe_reach(pca: DensityFPCA, observed: Observed, scores: Floats, component: int) -> float:
    """Return the most standard deviations, up to 2, at which the modes resemble the data.

    Where the reference is almost zero nothing holds a component down, and a mode can
    pile up its mass there. No thin tail may hold much more than it does in some density.
    """
    order = np.argsort(scores[observed.rows, component])
    extremes = np.union1d(order[:_N_EXTREMES], order[-_N_EXTREMES:])
    allowed = observed.tails[extremes].max(axis=0) + 0.05
    for n_std in _REACHES:
        with suppress(ValueError):  # a mode rises toward an infinite end
            if (observed.tails_of(to_densities(pca.modes(component, n_std))) <= allowed).all():
                return n_std
    return _REACHES[-1]


def meaning(
    pca: DensityFPCA, observed: Observed, scores: Floats, component: int, n_std: float = 2
) -> tuple[str, str]:
    """Say which parts of the axis gain with a high score at the expense of which, and how much.

    The modes of variation propose the parts. They may lie where no density does, so nothing
    is said that the observed densities themselves, with their ``scores``, do not bear out.
    """
    scores = scores[observed.rows, : component + 1]
    borders, parts, gains = _parts(pca.modes(component, n_std), observed)
    shares = _shares(observed.densities.cdf(borders))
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
        with_median = 0 if observed.period else _agreement(scores, observed.medians)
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


def _parts(curves: FDataBasis, observed: Observed) -> tuple[Floats, list[str], Floats]:
    """Return the borders, names and gains of the parts between the crossings of two modes."""
    modes, t = to_densities(curves), observed.points
    gap = np.diff(modes.logpdf(t), axis=0)[0]
    left = np.flatnonzero((gap[:-1] > 0) != (gap[1:] > 0))
    crossings = t[left] + np.diff(t)[left] * gap[left] / (gap[left] - gap[left + 1])
    period, step = observed.period, observed.resolution
    if period:
        borders = np.append(crossings, crossings[:1] + period)
    else:
        borders = np.concatenate([[-np.inf], crossings, [np.inf]])
    below = modes.cdf(borders)
    if not period:
        kept = (below.max(axis=0) > _THIN_TAIL) & (below.min(axis=0) < 1 - _THIN_TAIL)
        borders, below = borders[kept | np.isinf(borders)], below[:, kept | np.isinf(borders)]
    if len(borders) < 3:
        return np.array([-np.inf, np.inf]), ["anywhere"], np.zeros(1)
    low, high = _shares(below)
    if period:
        return borders, [name_arc(*ends, step, period) for ends in pairwise(borders)], high - low
    # A crossing is less exact than a quantile.
    limits = [rounded(at, at / 20 if modes.scale == "log" else 2.5 * step) for at in borders[1:-1]]
    between = (f"between {a} and {b}" for a, b in pairwise(limits))
    return borders, [f"below {limits[0]}", *between, f"above {limits[-1]}"], high - low


def _shares(below: Floats) -> Floats:
    """Return the shares between borders, of which on a circle the last is a turn further."""
    shares = np.diff(below)
    shares[:, -1] = 1 - shares[:, :-1].sum(axis=1)
    return shares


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
