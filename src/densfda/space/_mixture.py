"""Reference measures that are computed from the data: the geometric and arithmetic means."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.polynomial import legendre
from scipy.special import logsumexp
from skfda.representation.basis import FDataBasis

from .._utils import Floats
from ._axis import within
from ._basis import DensityBasis, check_densities
from ._measure import Measure
from ._quadrature import Quadrature
from ._references import ReferenceLike
from ._unbounded import SIDES, check_falling, tail_steps

#: So many of the densities choose the quadrature, on which all are then evaluated once.
_N_PILOTS = 256
_VALUES_PER_CHUNK = 2**18
_TOLERANCE = 1e-10


def measure_for(fd: FDataBasis, reference: ReferenceLike, weights: Floats | None = None) -> Measure:
    """Resolve a ``reference`` argument, None, "mean" and "mixture" included, against data.

    ``weights`` are those of the mean. The mixture needs none, since no density can dominate it.
    """
    basis = check_densities(fd)
    if reference is None:
        return basis.measure.finite()
    if isinstance(reference, str) and reference == "mean":
        weights = np.ones(fd.n_samples) if weights is None else weights
        mean = weights @ fd.coefficients / weights.sum()
        return Measure.tabulate(
            "mean",
            lambda x: basis._log_kernel(mean, x),
            basis.rule,
            normalize=True,
            support=basis.measure.support,
        )
    if isinstance(reference, str) and reference == "mixture":
        return mixture_measure(basis, fd.coefficients)
    domain, support = basis.measure.domain, basis.measure.support
    return Measure.of(reference, domain, support, basis.scale, periodic=basis.periodic).finite()


def mixture_measure(basis: DensityBasis, coefficients: Floats) -> Measure:
    """Return the measure whose density is the arithmetic mean of these densities."""
    pilots = partial(basis._log_kernel, coefficients[:: 1 + len(coefficients) // _N_PILOTS])
    rule = covering_rule(basis, coefficients).refined_for_exp(pilots)
    log_masses = logsumexp(pilots(rule.nodes), b=rule.weights, axis=1, keepdims=True)
    # The log of a sum bends sharply where one density takes over from another.
    rule = rule.refined(lambda x: logsumexp(pilots(x) - log_masses, axis=0), _TOLERANCE)
    series = rule.series(_log_sum(basis, coefficients, rule))

    def log_weight(x: Floats) -> Floats:
        panel, place = rule.locate(x)
        values = legendre.legval(place, series.T[:, panel], tensor=False)
        return np.where(within(x, rule.domain), values, -np.inf)

    start = Quadrature(basis.rule.split(rule.breaks).breaks)
    support = basis.measure.support
    return Measure.tabulate("mixture", log_weight, start, normalize=True, support=support)


def covering_rule(basis: DensityBasis, coefficients: Floats, n_nodes: int = 16) -> Quadrature:
    """Return panels between break points, and as far into the tails as any density reaches."""
    breaks = basis._bends
    rates = check_falling(basis._tail_rates(coefficients))
    for side, end, falls in zip(SIDES, breaks[[0, -1]], rates.T, strict=True):
        if np.isfinite(falls).all():
            breaks = np.union1d(breaks, end + side * tail_steps(falls.max(), falls.min()))
    return Quadrature(breaks, n_nodes)


def _log_sum(basis: DensityBasis, coefficients: Floats, rule: Quadrature) -> Floats:
    """Return the log of the sum of the densities at the nodes, even where it underflows."""
    splines, offsets = basis._clr(rule.nodes), basis.measure.log_pdf(rule.nodes)
    size = 1 + _VALUES_PER_CHUNK // len(offsets)
    total = np.full(len(offsets), -np.inf)
    for start in range(0, len(coefficients), size):
        logs = coefficients[start : start + size] @ splines + offsets
        logs -= logs.max(axis=1, keepdims=True)
        logs -= np.log(np.exp(logs) @ rule.weights)[:, None]
        highest = logs.max(axis=0)
        total = np.logaddexp(total, highest + np.log(np.exp(logs - highest).sum(axis=0)))
    return total
