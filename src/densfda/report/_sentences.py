"""The results in plain words."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from .._messages import listing
from ..analysis._fpca import DensityFPCA
from ..plotting._views import grid
from ..space._densities import to_densities
from ._analysis import Analysis

#: A part of the axis is named if it gains or loses this share of all that moves.
_NOTABLE = 0.1
#: Crossings in a tail that holds less than this are ignored.
_THIN_TAIL = 1e-3


def rounded(value: float, resolution: float) -> str:
    """Write a value to the power of ten at or below ``resolution``."""
    digits = -math.floor(math.log10(max(resolution, 1e-300)))
    comma = "," if abs(value) >= 10_000 else ""
    return f"{round(value, digits) + 0.0:{comma}.{max(digits, 0)}f}"


def findings(analysis: Analysis) -> list[str]:
    """Return the main results, a sentence or two each."""
    found = []
    if (pca := analysis.pca) is not None:
        for k, share in enumerate(pca.explained_variance_ratio_[:3]):
            found.append(f"PC{k + 1} explains {share:.1%} of the variation. {shift(pca, k)[0]}")
    if analysis.boxplot is not None:
        names = analysis.boxplot.outlier_names
        counted = f"{len(names):,} outlier{'s' * (len(names) > 1)}: {listing(names, 3)}."
        found.append(counted if names else "No histogram is an outlier.")
    if analysis.anova is not None and analysis.groups is not None:
        anova = analysis.anova
        subject, p = f"The groups of {analysis.groups.name!r}", f"p = {anova.pvalue:.3f}"
        found.append(
            f"{subject} differ ({p}), and account for {anova.r_squared:.0%} of the variation."
            if anova.pvalue <= 0.05
            else f"{subject} differ no more than chance could explain ({p})."
        )
    return found


def shift(pca: DensityFPCA, component: int) -> tuple[str, str]:
    """Say which parts of the axis gain with a high score at the expense of which, and how much.

    The parts lie between the points where the two modes of variation cross.
    """
    curves = pca.modes(component)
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


def weighting(reference: object) -> str:
    """Say where a reference, known by its name, puts its weight."""
    name = str(reference)
    if name in ("lebesgue", "uniform", "exponential:0"):
        return "every part of the axis counts the same, thin tails included"
    if name == "mean":
        return "each part of the axis counts as much as the mean density there"
    if name.startswith("exponential:"):
        return f"{'high' if name.startswith('exponential:-') else 'low'} values count more"
    return "each part of the axis counts as much as this weight there"
