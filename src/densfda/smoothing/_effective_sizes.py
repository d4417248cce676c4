"""How many independent observations a histogram is worth.

Counts are believed, unless they scatter as those of a smaller sample would. Around a smooth
curve, the log of a count N has the variance

    φ / N + σ²,

where φ is the design effect and σ² belongs to real bumps. The two can be told apart because
only the first falls as counts grow, from class to class and from histogram to histogram.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d

from .._utils import Floats, Ints, Mask
from ..histograms import Block, totals
from ._contrasts import WINDOW, contrasts

#: Beyond this many observations, sampling error is smaller than that of the quadrature.
_LARGEST_SIZE = 1e8
#: Shares that show no sampling noise count as this many, since they are mostly rounded to
#: four or five digits. Those with too few classes to show any count as a typical survey.
_SIZE_OF_EXACT_SHARES, _SIZE_OF_A_SURVEY = 1e5, 1e3
_SMALLEST_SIZE = 20
#: The log-odds that it takes to doubt counts.
_BURDEN_OF_PROOF = 5.0
#: A smaller design effect widens no interval by much, and is not worth doubting counts for.
_SMALLEST_EFFECT = 2.0
#: Neighbouring contrasts share four of their classes, so each is worth this part of one.
_INDEPENDENCE = 0.4
#: The log of a count that is expected to hold fewer observations is too far from normal.
_FEWEST_OBSERVATIONS = 2.0
#: Contrasts are taken as Student's t, so that a war year or a spike decides nothing. Fitted
#: to normal values, its squared scale is this multiple of their variance.
_FREEDOM, _SCALE_OVER_VARIANCE = 4, 0.685
#: Enough to tell φ within a few percent.
_MAX_CONTRASTS, _MAX_PASSES, _N_STEPS = 3000, 6, 30


@dataclass(frozen=True)
class Dispersion:
    """A histogram of n counts is worth 1 / (φ/n + τ) observations, or 1/τ if n is unknown."""

    counted: float = 1 / _LARGEST_SIZE  #: τ where n is known
    uncounted: float = 1 / _SIZE_OF_A_SURVEY  #: τ where it is not
    design_effect: float = 1.0  #: φ

    @classmethod
    def find(
        cls, blocks: list[Block], sample_sizes: Floats, design_effect: float | None
    ) -> Dispersion:
        """Weigh the scatter of blocks on the axis; a design effect may be given."""
        if design_effect is None:
            effect, log_odds, _ = _sampling_noise(blocks, sample_sizes)
            proven = log_odds > _BURDEN_OF_PROOF and effect >= _SMALLEST_EFFECT
            design_effect = effect if proven else 1.0
        # Shares claim no size. They get the one that fits best, and the benefit of the doubt.
        as_if_exact = np.where(np.isnan(sample_sizes), _SIZE_OF_EXACT_SHARES, np.nan)
        effect, _, log_error = _sampling_noise(blocks, as_if_exact)
        size = _SIZE_OF_EXACT_SHARES / np.maximum(effect * np.exp(-log_error), 1)
        size = _SIZE_OF_A_SURVEY if np.isnan(size) else max(size, _SMALLEST_SIZE)
        return cls(uncounted=1 / size, design_effect=design_effect)

    def sizes(self, sample_sizes: Floats) -> Floats:
        """Return the effective sizes; no design effect leaves less than one observation."""
        effects = np.minimum(self.design_effect, np.maximum(sample_sizes, 1))
        counted = effects / sample_sizes + self.counted
        return 1 / np.where(np.isnan(sample_sizes), self.uncounted, counted)

    def discounts(self, sample_sizes: Floats) -> Mask:
        """Tell which histograms are worth much less than they would be if believed."""
        noisy_shares = self.uncounted * _SIZE_OF_EXACT_SHARES >= _SMALLEST_EFFECT
        return np.where(np.isnan(sample_sizes), noisy_shares, self.design_effect > 1)

    def effective_counts(self, counts: Floats, sample_sizes: Floats) -> Floats:
        """Scale each row to its effective size."""
        return counts * (self.sizes(sample_sizes) / totals(counts))[:, None]


class _Scatter(NamedTuple):
    """Contrasts, less the part that all histograms share, in flat arrays."""

    squares: Floats
    variances: Floats  #: that sampling would give them if φ were 1
    places: Ints  #: which run of which block's classes


def _sampling_noise(blocks: list[Block], sizes: Floats) -> tuple[float, float, float]:
    """Return φ, its log-odds against 1, and the standard error of ln φ.

    Rows whose size is NaN are left out. All three are NaN if the classes are too few to tell.
    """
    effect = log_odds = log_error = np.nan
    assumed = 1.0
    for _ in range(_MAX_PASSES):  # what counts as a small count depends on φ itself
        scatter = _scatter(blocks, sizes, assumed)
        if scatter is None:
            break
        evidence, effect = _best_explanation(scatter, None)
        log_odds = evidence - _best_explanation(scatter, 1.0)[0] if effect > 1 else 0.0
        log_error = np.sqrt(2 / (_INDEPENDENCE * len(scatter.squares)))
        if effect < 1.3 * assumed:
            break
        assumed = effect
    return effect, log_odds, log_error


def _scatter(blocks: list[Block], sizes: Floats, effect: float) -> _Scatter | None:
    parts, n_places = [], 0
    for rows, counts, edges in blocks:
        closed, chosen = np.isfinite(np.diff(edges)), ~np.isnan(sizes[rows])
        if closed.sum() < WINDOW or not chosen.any():
            continue
        observations = counts * (sizes[rows] / effect / np.nansum(counts, axis=1))[:, None]
        observations = observations[chosen][:, closed]
        values, variances = contrasts(observations, edges[np.isfinite(edges)])
        # Judging a count by its neighbours too, since leaving out only the low ones would
        # hide their scatter.
        expected = convolve1d(observations, [0.25, 0.5, 0.25], mode="mirror")
        usable = sliding_window_view(expected, WINDOW, axis=1).min(axis=2) >= _FEWEST_OBSERVATIONS
        usable &= ~np.isnan(values)
        if len(values) > 1:
            usable &= usable.sum(axis=0) > 1
            values = _centred(np.where(usable, values, 0), usable)
        places = n_places + np.nonzero(usable)[1]
        parts.append((values[usable] ** 2, variances[usable] / effect, places))
        n_places += usable.shape[1]
    n = sum(len(part[0]) for part in parts)
    if n == 0:
        return None
    kept = np.random.default_rng(0).permutation(n)[:_MAX_CONTRASTS]
    squares, variances, places = (np.concatenate(part)[kept] for part in zip(*parts, strict=True))
    return _Scatter(squares, variances, np.unique(places, return_inverse=True)[1])


def _centred(values: Floats, usable: Mask) -> Floats:
    """Subtract each column's mean, and undo the shrinking that this causes."""
    n = np.maximum(usable.sum(axis=0), 2)
    return (values - values.sum(axis=0) / n) * np.sqrt(n / (n - 1))


def _best_explanation(scatter: _Scatter, effect: float | None) -> tuple[float, float]:
    """Try no bumps, bumps of one size, and a size for each place; return the best."""
    alike = scatter._replace(places=0 * scatter.places)
    models = ((alike, False), (alike, True), (scatter, True))
    return max(_explain(model, effect, bumpy) for model, bumpy in models)


def _explain(scatter: _Scatter, given_effect: float | None, bumpy: bool) -> tuple[float, float]:
    """Fit φ and a σ² for each place; return Schwarz's log-evidence, and φ."""
    squares, poisson, places = scatter
    effect = given_effect or max(float(np.median(squares / poisson)), 1.0)
    bumps = np.full(places.max() + 1, bumpy * np.median(squares))
    for _ in range(_N_STEPS):
        scales = _SCALE_OVER_VARIANCE * (effect * poisson + bumps[places])
        # Each variance grows by the ratio of the squares seen to those expected, where it acts.
        seen = (_FREEDOM + 1) * squares / (_FREEDOM * scales + squares)
        bumps *= np.bincount(places, seen / scales) / np.bincount(places, 1 / scales)
        if given_effect is None:
            effect = max(effect * np.vdot(seen, poisson / scales) / np.sum(poisson / scales), 1.0)
    scales = _SCALE_OVER_VARIANCE * (effect * poisson + bumps[places])
    deviance = np.sum(np.log(scales) + (_FREEDOM + 1) * np.log1p(squares / scales / _FREEDOM))
    sizes = [*np.bincount(places)] * bumpy + [len(places)] * (given_effect is None)
    cost = np.sum(np.log1p(_INDEPENDENCE * np.array(sizes)))
    return float(-(_INDEPENDENCE * deviance + cost) / 2), float(effect)
