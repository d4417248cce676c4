"""The overdispersion of the counts, and the effective sample sizes that follow from it.

Around a smooth curve, the logarithm of a count N has the variance φ / N + σ². Here φ is the
overdispersion (the design effect of a survey), and σ² is real roughness of the densities. The
two can be told apart because only the first falls as counts grow.

The estimate of ln φ is its posterior mean under a spike-and-slab prior (Mitchell and Beauchamp,
1988), whose spike is at φ = 1. So it rises continuously from there as the evidence grows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import logsumexp, softmax

from .._utils import Floats, Ints, Mask, record
from ..histograms import Block, totals
from ._contrasts import WINDOW, anscombe_contrasts

#: The range of sample sizes for proportions. Most are rounded to four or five digits.
_SIZES_OF_PROPORTIONS = (20, 1e5)
#: The prior probability that counts are multinomial. It is high because the real roughness of a
#: census, such as that of war years, can imitate overdispersion by a likelihood ratio of 4,000.
_PRIOR_OF_MULTINOMIAL = 0.9999
#: The mean of the exponential prior of σ. Birth cohorts differ from their neighbours by about this.
_TYPICAL_ROUGHNESS = 0.1
#: Contrasts are only roughly normal, which limits the accuracy of ln φ to this.
_APPROXIMATION_SD = 0.15
#: Neighbouring contrasts share four of their classes, so each is worth this part of one.
_INDEPENDENCE = 0.4
#: Contrasts follow Student's t with 4 degrees of freedom, so that one spike decides nothing.
#: Fitted to normal values, its squared scale is this multiple of their variance.
_T_SCALE = 0.685
#: The grid of ln σ². Along the axis it is constant, or varies on one of these Laplace scales.
_LOG_ROUGHNESS = np.arange(-14, 1, 0.5)
_VARIATION_OF_ROUGHNESS = np.array([0.1, 0.5, 2.0])
#: So many contrasts estimate φ within a few percent.
_MAX_CONTRASTS = 2000


@record
@dataclass(frozen=True)
class Dispersion:
    """Turns the sample sizes of histograms into effective sample sizes."""

    design_effect: float = 1.0  #: φ
    size_of_proportions: float = float(np.sqrt(np.prod(_SIZES_OF_PROPORTIONS)))
    #: Beyond this many observations, sampling error is smaller than that of the quadrature.
    largest_size: float = 1e8

    @classmethod
    def estimate(
        cls, blocks: list[Block], sample_sizes: Floats, design_effect: float | None
    ) -> Dispersion:
        """Estimate both from blocks whose edges are on the axis; φ may be given."""
        if design_effect is None:
            contrasts = _Contrasts.of(blocks, sample_sizes)
            largest = np.nanmax(sample_sizes, initial=1)
            design_effect = _estimate_effect(contrasts, largest, _PRIOR_OF_MULTINOMIAL)
        smallest, largest = _SIZES_OF_PROPORTIONS
        contrasts = _Contrasts.of(blocks, np.where(np.isnan(sample_sizes), largest, np.nan))
        return cls(design_effect, largest / _estimate_effect(contrasts, largest / smallest, 0.5))

    def effective_sizes(self, sample_sizes: Floats) -> Floats:
        """Return n / φ, but at least one observation. NaN stands for an unknown n."""
        effects = np.minimum(self.design_effect, np.maximum(sample_sizes, 1))
        sizes = 1 / (effects / sample_sizes + 1 / self.largest_size)
        return np.where(np.isnan(sample_sizes), self.size_of_proportions, sizes)

    def effective_counts(self, counts: Floats, sample_sizes: Floats) -> Floats:
        """Scale each row to its effective size."""
        return counts * (self.effective_sizes(sample_sizes) / totals(counts))[:, None]

    def is_overdispersed(self, sample_sizes: Floats) -> Mask:
        """Tell which histograms showed more sampling noise than their totals imply."""
        noisy = self.size_of_proportions < Dispersion.size_of_proportions
        return np.where(np.isnan(sample_sizes), noisy, self.design_effect > 1)


class _Contrasts(NamedTuple):
    """Contrasts, less the part that all histograms share, in flat arrays."""

    squares: Floats
    variances: Floats  #: that sampling would give them if φ were 1
    places: Ints  #: which run of which block's classes, in increasing order

    @classmethod
    def of(cls, blocks: list[Block], sizes: Floats) -> _Contrasts:
        """Take the first rows of each block, and leave out those whose size is NaN."""
        parts, n_places = [(np.empty(0), np.empty(0), np.empty(0, dtype=np.intp))], 0
        fraction = _MAX_CONTRASTS / sum(block.counts.size for block in blocks)
        for rows, counts, edges in blocks:
            closed, chosen = np.isfinite(np.diff(edges)), np.flatnonzero(~np.isnan(sizes[rows]))
            chosen = chosen[: int(fraction * len(rows)) + 2]
            if closed.sum() < WINDOW or not chosen.size:
                continue
            scaled = counts[chosen] * (sizes[rows[chosen]] / totals(counts[chosen]))[:, None]
            values, variances = anscombe_contrasts(scaled[:, closed], edges[np.isfinite(edges)])
            values, variances = _centred(values, variances)
            places, members = np.nonzero(~np.isnan(values.T))
            parts.append(
                (values[members, places] ** 2, variances[members, places], n_places + places)
            )
            n_places += values.shape[1]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def _centred(values: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Subtract from each contrast the precision-weighted mean of the other histograms' there."""
    if len(values) == 1:
        return values, variances
    weights = np.nan_to_num(1 / variances) * ~np.isnan(values)
    terms = weights * np.nan_to_num(values)
    others = weights.sum(axis=0) - weights
    others[others == 0] = np.nan
    return values - (terms.sum(axis=0) - terms) / others, variances + 1 / others


def _estimate_effect(contrasts: _Contrasts, largest: float, prior_of_one: float) -> float:
    """Return φ. Its logarithm has a point mass at 0, and is else uniform up to ``largest``."""
    step = 2 * _APPROXIMATION_SD
    log_effects = step * np.arange(-3, np.log(max(largest, 1)) / step + 2)
    likelihood = softmax([_log_likelihood(contrasts, effect) for effect in np.exp(log_effects)])
    # Counts that are smoother than multinomial ones count as multinomial.
    likelihood[:3] = likelihood[:4].max()
    likelihood = gaussian_filter1d(likelihood, _APPROXIMATION_SD / step, mode="nearest")[3:]
    continuous = (likelihood[1:] + likelihood[:-1]) / 2 / (len(likelihood) - 1)
    slab = (1 - prior_of_one) * continuous
    probability = slab.sum() / (slab.sum() + prior_of_one * likelihood[0])
    mean = np.average(log_effects[4:] - step / 2, weights=continuous + 1e-300)
    # A probability under a tenth counts as none, so that multinomial counts keep their size.
    return float(np.exp(np.interp(probability, [0.1, 1], [0, mean])))


def _log_likelihood(contrasts: _Contrasts, effect: float) -> float:
    """Integrate out σ² at each place, and the level around which those vary along the axis."""
    squares, variances, places = contrasts
    if not squares.size:
        return 0.0
    scales = _T_SCALE * (effect * variances + np.exp(_LOG_ROUGHNESS)[:, None])
    terms = -(np.log(scales) + 5 * np.log1p(squares / scales / 4)) / 2
    by_place = np.add.reduceat(terms, np.unique(places, return_index=True)[1], axis=1)
    by_place *= _INDEPENDENCE
    peaks = by_place.max(axis=0)
    distances = np.abs(_LOG_ROUGHNESS[:, None] - _LOG_ROUGHNESS)
    kernels = softmax(-distances / _VARIATION_OF_ROUGHNESS[:, None, None], axis=2)
    by_level = np.log(kernels @ np.exp(by_place - peaks)).sum(axis=2)
    log_prior = -np.exp(_LOG_ROUGHNESS / 2) / _TYPICAL_ROUGHNESS
    return float(logsumexp(by_level + log_prior) + peaks.sum())
