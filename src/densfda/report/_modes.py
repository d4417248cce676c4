"""What a component does to the mean density, in plain words."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from skfda.representation.basis import FDataBasis

from ..analysis._fpca import DensityFPCA
from ..plotting._views import grid
from ..space._basis import take
from ..space._densities import to_densities

#: A part of the axis is named if it gains or loses this share of all that moves.
_NOTABLE = 0.1
_THIN_TAIL = 1e-3
_REACHES = (2, 1, 0.5, 0.2, 0.1)
_N_EXTREMES = 100


def safe_reach(pca: DensityFPCA, fd: FDataBasis, component: int) -> float:
    """Return the most standard deviations, up to 2, at which the modes resemble the data.

    Where the reference is almost zero nothing holds a component down, and a mode can
    pile up its mass there. No thin tail may hold much more than it does in some density.
    """
    ends = to_densities(pca.mean_).ppf([_THIN_TAIL, 1 - _THIN_TAIL])[0]

    def tails(curves: FDataBasis) -> np.ndarray:
        return np.abs(to_densities(curves).cdf(ends) - [0, 1]).max(axis=0)

    order = np.argsort(pca.transform(fd)[:, component])
    allowed = tails(take(fd, np.union1d(order[:_N_EXTREMES], order[-_N_EXTREMES:]))) + 0.05
    safe = (n_std for n_std in _REACHES if (tails(pca.modes(component, n_std)) <= allowed).all())
    return next(safe, _REACHES[-1])


def shift(pca: DensityFPCA, component: int, n_std: float = 2) -> tuple[str, str]:
    """Say which parts of the axis gain with a high score at the expense of which, and how much.

    The parts lie between the points where the two modes of variation cross.
    """
    curves = pca.modes(component, n_std)
    modes, t = to_densities(curves), grid(curves, 1000)
    gap = np.diff(modes.logpdf(t), axis=0)[0]
    left = np.flatnonzero((gap[:-1] > 0) != (gap[1:] > 0))
    crossings = t[left] + np.diff(t)[left] * gap[left] / (gap[left] - gap[left + 1])
    below = modes.cdf(crossings)
    crossings = crossings[(below.max(axis=0) > _THIN_TAIL) & (below.min(axis=0) < 1 - _THIN_TAIL)]
    borders = np.concatenate([t[:1], crossings, t[-1:]])
    low, high = np.diff(modes.cdf(borders))
    gains = high - low

    mean = to_densities(pca.mean_)
    spread = np.ptp(mean.ppf([0.25, 0.75]))
    scales = crossings if mean.scale == "log" else np.full(len(crossings), spread)
    limits = [rounded(at, size / 20) for at, size in zip(crossings, scales, strict=True)]
    if not limits:
        return "It changes the densities too little to describe.", ""
    parts = [f"below {limits[0]}", *(f"between {a} and {b}" for a, b in pairwise(limits))]
    parts.append(f"above {limits[-1]}")

    def notable(changes: np.ndarray) -> str:
        least = min(_NOTABLE * changes.clip(0).sum(), changes.max())
        return " and ".join(parts[part] for part in np.flatnonzero(changes >= least))

    most = int(np.abs(gains).argmax())
    return (
        f"A high score means more values {notable(gains)}, at the expense of those "
        f"{notable(-gains)}.",
        f"From a low score to a high one, the share {parts[most]} goes from {low[most]:.1%} to "
        f"{high[most]:.1%}.",
    )


def rounded(value: float, resolution: float) -> str:
    """Write a value to the power of ten at or below ``resolution``."""
    digits = -math.floor(math.log10(max(resolution, 1e-300)))
    comma = "," if abs(value) >= 10_000 else ""
    return f"{round(value, digits) + 0.0:{comma}.{max(digits, 0)}f}"
