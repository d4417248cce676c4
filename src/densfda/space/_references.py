"""Reference measures as users name them, before any domain is known."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from scipy.stats import rv_histogram

from .._utils import Floats, Interval, Scale, Versioned, number
from ._axis import from_axis, to_axis
from ._scipy_copies import restore_normals

#: The weight outside a window, relative to that inside. A reference must be positive, and this
#: one is small enough to be ignored while clr_u can still be inverted to ten digits.
_OUTSIDE_WINDOW = 1e-6


class Reference(Versioned, ABC):
    """A weight p on the axis, which says where differences between densities matter."""

    normalize: bool

    @abstractmethod
    def _log_weight(self, x: Floats, domain: Interval) -> Floats:
        """Return ln p, up to a constant if the measure is to be normalised."""


#: A ``Reference``, "lebesgue", "uniform", "mean", "mixture", a SciPy distribution, or None.
ReferenceLike: TypeAlias = Any


@dataclass(frozen=True)
class Lebesgue(Reference):
    """The Lebesgue measure, p = 1, whose mass is the width of the domain."""

    normalize = False

    def _log_weight(self, x: Floats, domain: Interval) -> Floats:
        return np.zeros_like(x)

    def __str__(self) -> str:
        return "lebesgue"


@dataclass(frozen=True)
class Uniform(Reference):
    """The uniform measure of mass 1; without ``normalize``, the Lebesgue measure."""

    normalize: bool = True

    def _log_weight(self, x: Floats, domain: Interval) -> Floats:
        return np.zeros_like(x)

    def __str__(self) -> str:
        return _named("uniform", self.normalize)


@dataclass(frozen=True)
class Exponential(Reference):
    """The measure with p = exp(-rate · t).

    Parameters
    ----------
    rate : float
        Per unit of the axis. A positive rate favours low values, a negative one high.
    normalize : bool, default=True
        Whether to scale the measure to mass 1 on the domain.
    """

    rate: float
    normalize: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.rate, Real) or not np.isfinite(self.rate):
            raise ValueError(f"rate must be a finite number, not {self.rate!r}.")

    def _log_weight(self, x: Floats, domain: Interval) -> Floats:
        # Measuring from the domain keeps the digits on an axis far from zero.
        return -self.rate * (x - domain[0] if self.normalize else x)

    def __str__(self) -> str:
        return _named(f"exponential:{self.rate:.4g}", self.normalize)


@dataclass(frozen=True)
class Window(Reference):
    """The measure that emphasises a range: uniform within it, and a millionth of that outside.

    Densities are then compared by their shapes between ``low`` and ``high``. The measure has
    mass 1. On an unbounded domain, the outside weight falls exponentially beyond the knots.

    Parameters
    ----------
    low, high : float
        In the data's units, also on a log axis, where the weight is uniform in ln t. On a
        circular axis the range may pass the origin, as ``Window(300, 420)`` does for degrees.

    Examples
    --------
    >>> from densfda import DensityFPCA, datasets
    >>> pca = DensityFPCA(2, Window(0, 30)).fit(datasets.load_italy_income())
    >>> print(pca.reference_)
    window:0:30
    """

    low: float
    high: float
    normalize = True

    def __post_init__(self) -> None:
        ends = self.low, self.high
        if not all(isinstance(end, Real) for end in ends) or not self.low < self.high:
            raise ValueError(f"A window needs two numbers, with low below high, not {ends!r}.")

    def _ranges(self, support: Interval, scale: Scale, *, periodic: bool) -> list["Window"]:
        """Return the window on the axis, which it must overlap. On a circle it may be in two."""
        if periodic:
            period = support[1] - support[0]
            low = support[0] + (self.low - support[0]) % period
            high = low + self.high - self.low
            return [Window(low, high), Window(low - period, high - period)]
        low, high = to_axis([self.low, self.high], scale).tolist()
        if not max(low, support[0]) < min(high, support[1]):
            lower, upper = from_axis(support, scale)
            raise ValueError(
                f"The reference ({self}) lies outside the domain of the densities, which is "
                f"{lower:.6g} to {upper:.6g}. Give the window in the data's units."
            )
        return [Window(low, high)]

    def _log_weight(self, x: Floats, domain: Interval) -> Floats:
        beyond = np.abs(x - np.clip(x, *domain)) / np.ptp(domain)
        return np.where((self.low <= x) & (x <= self.high), 0, np.log(_OUTSIDE_WINDOW) - beyond)

    def __str__(self) -> str:
        return f"window:{number(self.low)}:{number(self.high)}"


@dataclass(frozen=True)
class Weight(Reference):
    """The measure with any positive density.

    Parameters
    ----------
    function : callable or frozen SciPy distribution
        Maps an array of points to p, which must be positive inside the domain. It may
        have kinks and jumps.
    normalize : bool, default=True
        Whether to scale the measure to mass 1 on the domain.
    """

    function: Any
    normalize: bool = True

    def __post_init__(self) -> None:
        if _needs_parameters(self.function):
            raise ValueError("Give the SciPy distribution its parameters, as in norm(30, 10).")
        if not (callable(self.function) or hasattr(self.function, "logpdf")):
            raise ValueError(
                f"A weight must be a function or a continuous SciPy distribution, not "
                f"{self.function!r}."
            )

    def _log_weight(self, x: Floats, domain: Interval) -> Floats:
        if hasattr(self.function, "logpdf"):
            log_weight = restore_normals(self.function).logpdf(x)
        else:
            weight = np.broadcast_to(np.asarray(self.function(x), dtype=float), x.shape)
            with np.errstate(divide="ignore", invalid="ignore"):
                log_weight = np.log(weight)
        bad = ~np.isfinite(log_weight)
        if bad.any():
            raise ValueError(
                f"The reference weight must be positive and finite from "
                f"{number(domain[0])} to {number(domain[1])}, but is not at "
                f"{x[bad][0]:.6g}. To down-weight a part of the axis, give it a small "
                f"positive weight."
            )
        return log_weight

    def __str__(self) -> str:
        source = restore_normals(self.function)
        if hasattr(source, "dist"):
            keywords = (f"{key}={value}" for key, value in source.kwds.items())
            name = f"{source.dist.name}({', '.join([*map(str, source.args), *keywords])})"
        else:
            default = type(source).__name__ if hasattr(source, "logpdf") else "weight"
            name = getattr(source, "__name__", default).replace("<lambda>", "weight")
        return _named(name, self.normalize)


def _needs_parameters(function: Any) -> bool:
    """Tell a family such as ``norm`` from a frozen distribution or a histogram."""
    return hasattr(function, "freeze") and not isinstance(function, rv_histogram)


def _named(name: str, normalized: bool) -> str:
    return name if normalized else f"{name}, not normalised"


def as_reference(reference: ReferenceLike) -> Reference:
    """Return the ``Reference`` for any spelling of one that needs no data."""
    if isinstance(reference, Reference):
        return reference
    if isinstance(reference, str):
        if reference in ("lebesgue", "uniform"):
            return Lebesgue() if reference == "lebesgue" else Uniform()
        if reference in ("mean", "mixture"):
            raise ValueError(
                f"reference={reference!r} needs a sample of densities. Give it to a smoother, "
                f"to UnweightingCLR or to an analysis."
            )
    elif not isinstance(reference, type) and (callable(reference) or hasattr(reference, "logpdf")):
        return Weight(reference)
    raise ValueError(
        f"reference must be 'lebesgue', 'uniform', 'mean', 'mixture', Exponential(rate), "
        f"Window(low, high), Weight(function) or a frozen SciPy distribution, not {reference!r}."
    )
