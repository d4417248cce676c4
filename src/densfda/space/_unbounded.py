"""Tails toward an infinite end, in which a log-density ends as a straight line."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._utils import Floats, Function, Interval
from ._quadrature import Quadrature

#: The outward direction at the lower end, and at the upper one.
SIDES = (-1, 1)
#: Where a weight is probed, in widths of the domain from its end.
_PROBES = 2.0 ** np.arange(-6, 31)
#: A weight that has fallen by this much, in logs, is about to underflow.
_DEEPEST = 600.0
#: After this many of its mean lengths, an exponential tail is negligible even under a root.
_MEAN_LENGTHS = 128
#: The share of a weight's second moment that may lie beyond the probes.
_NEGLIGIBLE = 1e-6


def follow_tail(
    name: str, log_weight: Function, start: Quadrature, side: int
) -> tuple[Floats, float]:
    """Return breaks beyond ``start`` until ln p is linear, and the rate at which it then falls."""
    end, width = start.domain[side > 0], np.ptp(start.breaks)
    values = [log_weight(np.array([end]))[0]]
    with suppress(ValueError), np.errstate(all="ignore"):  # a Weight refuses its own underflow
        for probe in _PROBES:
            value = log_weight(np.array([end + side * width * probe]))[0]
            if not np.isfinite(value):
                break
            values.append(value)
            if value < max(values) - _DEEPEST:
                break
    if len(values) < 2:
        raise _ends_early(name, end)
    logs = np.array(values)
    distances = np.append(0, width * _PROBES[: len(logs) - 1])
    steps = np.diff(distances)
    rates = -np.diff(logs) / steps
    bends = np.abs(np.diff(rates)) * steps[1:] > 1e-10 * (1 + np.abs(logs[2:]))
    if not rates[-1] > 0:
        raise infinite_mass(name)

    # Straight lines must be square-integrable. Each step adds about distance³ · p to that.
    parts = np.append(logs[1:] + 3 * np.log(distances[1:]), log_weight(start.nodes).max())
    parts[-1] += 3 * np.log(width)
    if bends[-1:].any() and parts[-2] > parts.max() + np.log(_NEGLIGIBLE):
        if len(logs) <= len(_PROBES):
            raise _ends_early(name, end + side * distances[-1])
        raise ValueError(
            f"The tail of the reference ({name}) is too heavy for an unbounded domain: without "
            f"a finite variance, densities whose tails differ would be infinitely far apart. "
            f"Choose a lighter tail, or a log axis."
        )
    n_bent = np.flatnonzero(bends)[-1] + 1 if bends.any() else 0
    return end + side * distances[: n_bent + 1 + bends[-1:].sum()], float(rates[-1])


def tail_steps(fastest: float, slowest: float) -> Floats:
    """Return doubling distances whose panels integrate exponential tails between two rates."""
    n_doublings = np.ceil(np.log2(_MEAN_LENGTHS * fastest / slowest))
    return 2 ** np.arange(n_doublings + 1) / fastest


def with_tails(rule: Quadrature, domain: Interval, rates: Sequence[float | None]) -> Quadrature:
    """Return the part of a rule within ``domain``, with the rest and the lines beyond as tails."""
    breaks = np.union1d(rule.breaks, domain)
    tails = []
    for side, end, last, rate in zip(SIDES, domain, rule.domain, rates, strict=True):
        if rate is not None:
            bent = breaks[side * (breaks - end) >= 0]
            tails.append(Quadrature(np.union1d(bent, last + side * tail_steps(rate, rate))))
    return Quadrature(np.unique(breaks.clip(*domain)), rule.n_nodes, tuple(tails))


def check_falling(rates: Floats, names: Sequence[object] | None = None) -> Floats:
    """Return the rates of curves' tails, (n, 2), if each curve has a finite integral."""
    for row, column in np.argwhere(rates <= 0)[:1]:
        name = row if names is None or names[row] is None else names[row]
        raise ValueError(
            f"Curve {str(name)!r} is not a density: it does not decrease toward the infinite "
            f"{('lower', 'upper')[column]} end of its domain. Its clr curves still exist."
        )
    return rates


def infinite_mass(name: str) -> ValueError:
    """Return the error for a reference that does not fall toward an infinite end."""
    return ValueError(
        f"The reference ({name}) has infinite mass on an unbounded domain, so log-densities "
        f"have no mean under it and no clr. Choose a finite reference, such as 'mean', "
        f"'mixture' or a SciPy distribution, or close the domain."
    )


def _ends_early(name: str, last: float) -> ValueError:
    return ValueError(
        f"The reference ({name}) must be positive on the whole of an unbounded domain, but "
        f"vanishes beyond {last:.6g}. Close the domain there, or choose another reference."
    )
