"""Replacement of empty classes, whose logarithm least squares cannot take."""

import numpy as np

from .._utils import Floats

ZERO_RULES = ("count", "perks", "jeffreys", "bayes-laplace", "square-root")


def replace_zeros(counts: Floats, sample_sizes: Floats, rule: str) -> Floats:
    """Return positive values in proportion to the counts; NaN stays NaN.

    The rule "count" makes an empty class 2/3 of an observation. The others are
    Bayesian-multiplicative (Martín-Fernández and others, 2015): with n observations in
    D classes, an empty class gets its posterior share s / (D (n + s)) under a uniform
    Dirichlet prior of strength s, and the others shrink in proportion. Where n is
    unknown, the smallest positive value stands for one observation.
    """
    if counts.min() > 0:
        return counts
    empty = counts == 0
    totals = counts @ np.ones(counts.shape[1])
    if np.isnan(totals).any():
        totals = np.nansum(counts, axis=1)
    totals, sizes = totals[:, None], sample_sizes[:, None]
    if np.isnan(sizes).any():
        smallest = np.nanmin(np.where(empty, np.inf, counts), axis=1, keepdims=True)
        sizes = np.where(np.isnan(sizes), totals / smallest, sizes)

    if rule == "count":
        return counts + empty * (2 / 3 * totals / sizes)
    n_classes = np.isfinite(counts).sum(axis=1, keepdims=True)
    strength = {
        "perks": 1,
        "jeffreys": n_classes / 2,
        "bayes-laplace": n_classes,
        "square-root": np.sqrt(sizes),
    }[rule]
    share = strength / (n_classes * (sizes + strength))
    shrinkage = 1 - share * empty.sum(axis=1, keepdims=True)
    return np.where(empty, share * totals, shrinkage * counts)
