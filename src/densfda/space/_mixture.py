"""The arithmetic mean of densities, as a reference measure."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre
from scipy.special import logsumexp

from .._typing import Floats
from ._measure import Measure
from ._quadrature import Quadrature

if TYPE_CHECKING:
    from ._basis import DensityBasis

#: So many of the densities choose the quadrature, on which all are then evaluated once.
_N_PILOTS = 256
_VALUES_PER_CHUNK = 2**18
_TOLERANCE = 1e-10


def mixture_measure(basis: DensityBasis, coefficients: Floats) -> Measure:
    """Return the measure whose density is the arithmetic mean of these densities."""

    def log_kernels(rows: Floats, x: Floats) -> Floats:
        return rows @ basis._clr(x) + basis.measure.log_pdf(x)

    pilots = partial(log_kernels, coefficients[:: 1 + len(coefficients) // _N_PILOTS])
    rule = basis.rule.refined_for_exp(pilots)
    log_masses = logsumexp(pilots(rule.nodes), b=rule.weights, axis=1, keepdims=True)
    # The log of a sum bends sharply where one density takes over from another.
    rule = rule.refined(lambda x: logsumexp(pilots(x) - log_masses, axis=0), _TOLERANCE)
    series = rule.series(_log_sum(basis, coefficients, rule))

    def log_weight(x: Floats) -> Floats:
        panel, place = rule.locate(x)
        return legendre.legval(place, series.T[:, panel], tensor=False)

    return Measure.tabulate("mixture", log_weight, rule, normalize=True)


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
