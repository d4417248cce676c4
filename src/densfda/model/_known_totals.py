"""Class totals, as observations of the mean within each class."""

import numpy as np

from .._utils import Floats, Scale
from ..histograms import Block, Histograms, Stack, class_means
from ..space import from_axis, search_rows, to_axis
from ._tail_prior import Tail

#: No class's mean is trusted beyond this part of its standard deviation, whatever its count.
#: Real values heap within a class, and a smooth curve should not bend to follow that.
_LACK_OF_FIT_SD = 0.01
#: The same in a tail, whose shape the tail prior has already matched to the mean.
_TAIL_LACK_OF_FIT_SD = 0.1
#: An open class is closed where a generalised Pareto tail with its mean leaves this much of it.
_BEYOND = 1e-3
_HEAVIEST_SHAPE = 0.7


def given_class_means(X: Histograms) -> tuple[Floats, Floats] | None:
    """Return the means and the shares of the classes as given, padded with NaN and 0."""
    if X._totals is None or np.isnan(X._totals).all():
        return None
    means, shares = np.full_like(X._totals, np.nan), np.zeros_like(X._totals)
    for block in X._blocks:
        rows, counts, edges = block
        inside = np.nextafter(edges[:-1], np.inf), edges[1:] - 1e-9 * np.diff(edges).min()
        means[rows, : counts.shape[1]] = class_means(block, X._totals).clip(*inside)
        shares[rows, : counts.shape[1]] = counts / np.nansum(counts, axis=1, keepdims=True)
    return means, shares


def means_in_classes(
    block: Block | Stack, given: tuple[Floats, Floats] | None, scale: Scale
) -> Floats:
    """Return the means in the classes that are fitted, on the axis, where all parts have one."""
    rows, counts, edges = block
    if given is None:
        return np.empty((len(rows), 0))
    means, shares = (values[rows] for values in given)
    shares, means = np.where(np.isnan(means), 0, shares), np.nan_to_num(means)
    columns = search_rows(np.atleast_2d(edges)[:, 1:-1], to_axis(means, scale))
    labels = (columns + counts.shape[1] * np.arange(len(rows))[:, None]).ravel()
    known, sums = (
        np.bincount(labels, x.ravel(), counts.size).reshape(counts.shape)
        for x in (shares, shares * means)
    )
    complete = np.isclose(known, counts / np.nansum(counts, axis=1, keepdims=True), atol=0)
    return sums / np.where(complete & (known > 0), known, np.nan)


def observed_class_means(
    counts: Floats, edges: Floats, means: Floats, tails: list[Tail], scale: Scale
) -> tuple[Floats, Floats]:
    """Return the means, kept inside the domain, and one over their standard errors.

    The standard deviation in a class is about that of the density of greatest entropy with its
    mean: uniform if that is central, and exponential if it is near an edge.
    """
    if not means.size:
        return means, means
    limits = from_axis(edges, scale)
    lower, upper, widths = limits[..., :-1], limits[..., 1:], np.diff(limits)
    lack_of_fit = np.full(counts.shape, _LACK_OF_FIT_SD)
    for tail in tails:
        lack_of_fit[:, tail.end] += _TAIL_LACK_OF_FIT_SD * tail.weight[..., 0]
    nearest = np.minimum(means - lower, upper - means)
    # A mean on an edge, or beyond the domain, is left to the exact adjustment after the fit.
    usable = nearest > 1e-3 * widths
    sds = np.minimum(nearest, widths / np.sqrt(12))
    errors = np.where(usable, sds * np.sqrt(1 / np.fmax(counts, 1e-9) + lack_of_fit**2), np.inf)
    return np.where(usable, means, lower), 1 / errors


def pareto_length(excesses: Floats, levels: Floats) -> float:
    """Return how far most tails reach that have these mean excesses and hazards at their edge."""
    shapes = np.clip(1 - 1 / (levels * excesses), 0.01, _HEAVIEST_SHAPE)
    return float(np.quantile(excesses * (1 - shapes) * (_BEYOND**-shapes - 1) / shapes, 0.9))
