"""What the unknown shapes within the classes add to the intervals of statistics."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri
from scipy.stats import norm

from .._utils import Floats
from ._influence import ClassNodes

#: The directions of a lower and an upper limit, for arrays of (n, statistics).
SIDES = np.array([-1.0, 1.0])[:, None, None]
#: The closed classes say about as much of an open one as so many values in it.
LEAST_IN_A_TAIL = 4
#: A trend of 1 across a class moves its mean by 0.29 standard deviations. Irregularities that
#: are finer than the classes do not show in the table, and real records need about twice that.
_ERROR_PER_TREND = 0.5


def margins_of_shape(
    nodes: ClassNodes, rest: Floats, sizes: Floats, covariances: Floats, z: float
) -> Floats:
    """Return the margins below and above, (2, n, statistics), at z standard errors.

    ``rest`` is the part of the influence functions that the table does not observe. It has the
    variance of the fit's posterior, and that of the model's error, which no sample size removes.
    """
    gradients = nodes.gradients(rest)
    of_posterior = np.vecdot(gradients @ covariances, gradients).clip(0)
    spreads, outward = nodes.spreads(rest)
    errors = _model_errors(nodes, sizes)[:, None]
    # The error of an open class multiplies its length, and so reaches further outward.
    counts = np.fmax(nodes.shares * sizes, LEAST_IN_A_TAIL)[:, None]
    log_factors = z * np.sqrt(errors**2 + 1 / counts)
    is_longer = SIDES[..., None] == outward
    of_open = np.where(is_longer, np.expm1(log_factors), np.minimum(log_factors, 1))
    shifts = nodes.shares[:, None] * spreads * np.where(nodes.is_open[:, None], of_open, z * errors)
    return np.sqrt(z**2 * of_posterior + np.vecdot(shifts, shifts))


def _model_errors(nodes: ClassNodes, sizes: Floats) -> Floats:
    """Return how far the model may misplace each class's mean, in the class's deviations."""
    counts, widths = (nodes.shares * sizes)[:, : nodes.n_classes], nodes.widths
    shares = counts / counts.sum(axis=1, keepdims=True)
    # Too few classes, or a circle, give no estimate. A class that holds everything may then
    # hold it anywhere, and many narrow ones add nothing.
    errors = shares**2
    if not nodes.periodic:
        spans = shares / norm.pdf(ndtri(shares.cumsum(axis=1) - shares / 2))  # in normal scores
        estimated = _ERROR_PER_TREND * _roughness(counts, widths) * spans
        errors = np.where(np.isnan(estimated), errors, estimated)
        errors = np.sqrt(errors**2 + shares * _extrapolated_parts(nodes))
    errors = np.nan_to_num(errors).clip(0, 1)
    return np.pad(errors, ((0, 0), (0, nodes.shares.shape[1] - nodes.n_classes)))


def _roughness(counts: Floats, widths: Floats) -> Floats:
    """Return by how much a class's two neighbours disagree on the trend within it, beyond chance.

    The trend is that of ln(dx / dz) in the normal score z. It is constant in normal and
    log-normal distributions. The mean square of its changes is estimated by moments, less their
    sampling variances, as in a random-effects meta-analysis. The result is (n, 1), and NaN
    without three occupied inner classes in a row.
    """
    cumulative = counts.cumsum(axis=1)
    scores = ndtri(cumulative / cumulative[:, -1:])  # at the upper edges
    log_slopes, variances = np.log(widths[:, 1:] / np.diff(scores)), 1 / counts[:, 1:]
    gaps = (scores[:, 2:] - scores[:, :-2]) / 2
    changes = np.diff(np.diff(log_slopes) / gaps)
    left, right = 1 / gaps[:, :-1], 1 / gaps[:, 1:]
    noise = left**2 * variances[:, :-2] + right**2 * variances[:, 2:]
    noise += (left + right) ** 2 * variances[:, 1:-1]
    known = np.isfinite(changes)
    weights = np.where(known, noise**-2, 0)  # the variance of a square is 2 noise²
    excess = np.sum(weights * (changes**2 - noise), axis=1, where=known) / weights.sum(axis=1)
    return np.sqrt(excess.clip(0))[:, None]


def _extrapolated_parts(nodes: ClassNodes) -> Floats:
    """Return the part of each outermost occupied class that exceeds its neighbour's width."""
    widths, classes = nodes.widths, slice(nodes.n_classes)
    ranks = np.cumsum(nodes.shares[:, classes] > 0, axis=1)
    is_lowest, is_highest = ranks == 1, ranks == ranks[:, -1:]
    neighbours = np.where(is_lowest, np.roll(widths, -1, axis=1), np.roll(widths, 1, axis=1))
    parts = np.where(is_lowest | is_highest, np.fmax(1 - neighbours / widths, 0), 0)
    return np.where(nodes.is_open[:, classes], 1, parts)
