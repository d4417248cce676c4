"""Between the data's units and the axis that carries the splines: t or ln t."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Floats, Interval, Scale


def check_scale(scale: Any) -> Scale:
    """Return ``scale`` if it is one."""
    if scale not in ("linear", "log"):
        raise ValueError(f"scale must be 'linear' or 'log', not {scale!r}.")
    return scale


def check_domain(domain_range: Any) -> Interval:
    """Return a finite interval, given as a pair or in scikit-fda's nested form."""
    ends = np.ravel(np.asarray(domain_range, dtype=float))
    if ends.shape != (2,) or not -np.inf < ends[0] < ends[1] < np.inf:
        raise ValueError(
            f"domain_range must be two finite, increasing numbers, not {domain_range!r}."
        )
    return float(ends[0]), float(ends[1])


def check_support(domain_range: Any) -> Interval:
    """Return an interval that may be infinite at either end."""
    ends = np.ravel(np.asarray(domain_range, dtype=float))
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"domain_range must be two increasing numbers, not {domain_range!r}.")
    return float(ends[0]), float(ends[1])


def to_axis(t: ArrayLike, scale: Scale) -> Floats:
    """Place points on the axis; on a log axis, 0 and below go to minus infinity."""
    points = np.asarray(t, dtype=float)
    if scale == "linear":
        return points
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(points, 0))


def from_axis(x: ArrayLike, scale: Scale) -> Floats:
    """Return points of the axis in the data's units."""
    points = np.asarray(x, dtype=float)
    return points if scale == "linear" else np.exp(points)


def log_stretch(x: Floats, scale: Scale) -> Floats:
    """Return ln(dt/dx), by which a log-density on the axis exceeds that in t."""
    return np.zeros_like(x) if scale == "linear" else x


def within(x: Floats, domain: Interval) -> np.ndarray:
    """Tell which points lie in the domain, up to rounding at its ends."""
    lower, upper = domain
    finite = [end for end in domain if np.isfinite(end)] or [0.0]
    slack = 1e-12 * np.ptp(finite) + 4 * np.spacing(np.abs(finite).max())
    return (lower - slack <= x) & (x <= upper + slack)
