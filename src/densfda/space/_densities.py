"""From curves on either basis back to ordinary distributions."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp
from skfda.representation.basis import FDataBasis

from .._utils import (
    DataWarning,
    Floats,
    Interval,
    Ints,
    Mask,
    Scale,
    Seed,
    Versioned,
    check_confidence,
    check_mask,
    generator,
    listing,
    serial_blas,
)
from ._axis import from_axis, log_stretch, to_axis, within
from ._basis import check_densities, sample_names
from ._cells import Cells, locate
from ._circular import Circular
from ._moments import Moments
from ._quadrature import Quadrature
from ._tabulating import chunks, tabulate
from ._unbounded import check_falling

#: Maps coefficients (n, n_basis) and points (m,) to a log-density up to constants.
_LogKernel = Callable[[Floats, Floats], Floats]


def to_densities(fd: FDataBasis) -> Densities:
    """Return the distributions that curves stand for.

    Parameters
    ----------
    fd : FDataBasis
        The output of a smoother or of ``UnweightingCLR``, or anything that scikit-fda
        made from it: a mean, a prediction, a cluster centre.

    Examples
    --------
    >>> from densfda import ZBSplineBasis, from_log_density
    >>> fd = from_log_density(lambda t: -t, ZBSplineBasis((0, 30), n_basis=3))
    >>> to_densities(fd).ppf([0.5]).round(4)  # ln 2
    array([[0.6931]])
    """
    return Densities(fd)


class Densities(Versioned):
    """A collection of continuous distributions, in the data's units.

    Make one with :func:`to_densities` or :func:`ungroup`. Methods that take points return
    an array of shape (n, len(t)); statistics have shape (n,). Outside the domain densities
    are 0, and clr curves NaN. Index by position, slice, mask or name to select some.

    On an unbounded log axis, a tail may be too heavy for a moment to exist. The moment is
    then inf, what depends on it is NaN, and a :class:`DataWarning` names the distribution.

    On a circle, ``pdf`` repeats, ``cdf`` and ``ppf`` count from the start of the domain, and the
    mean, median and ``std`` are the circular ones. Other moments and inequality are refused.
    """

    def __init__(self, fd: FDataBasis) -> None:
        self._basis = check_densities(fd)
        self._fd = fd

    @property
    def names(self) -> list[str]:
        """The name of each distribution."""
        return sample_names(self._fd)

    @property
    def scale(self) -> Scale:
        """Whether the splines and the reference are on t or on ln t."""
        return self._basis.scale

    @property
    def domain_range(self) -> Interval:
        """The interval that holds all the probability."""
        lower, upper = from_axis(self._basis.measure.support, self.scale).tolist()
        return lower, upper

    def grid(self, n_points: int = 200) -> Floats:
        """Return points from the first knot to the last, even on the linear or log scale."""
        return from_axis(np.linspace(*self._finite_range, n_points), self.scale)

    def logpdf(self, t: ArrayLike) -> Floats:
        """Evaluate the log-densities, which stay finite where the pdf underflows."""
        return self._normalized(self._basis._log_kernel, self._log_masses, t)

    def pdf(self, t: ArrayLike) -> Floats:
        """Evaluate the ordinary densities, dμ/dt."""
        return np.exp(self.logpdf(t))

    def relative_pdf(self, t: ArrayLike) -> Floats:
        """Evaluate the densities relative to the reference, dμ/dP."""
        log_ratio = self._on_domain(self._clr_kernel, t, -np.inf)
        return np.exp(log_ratio - self._log_masses[:, None])

    def unweighted_pdf(self, t: ArrayLike) -> Floats:
        """Evaluate exp(clr_u), normalised: the clr_u curve shown as a density.

        It tends to a constant at an infinite end, so it is normalised between the knots.
        """
        log_masses = []
        for rows in chunks(np.arange(len(self)), self._basis):
            clr_u = partial(self._clr_u_kernel, self._coefficients[rows])
            rule = Quadrature(self._basis.rule.breaks).refined_for_exp(clr_u)
            log_masses.append(logsumexp(clr_u(rule.nodes), b=rule.weights, axis=1))
        return np.exp(self._normalized(self._clr_u_kernel, np.concatenate(log_masses), t))

    def clr(self, t: ArrayLike) -> Floats:
        """Evaluate clr_P: the log of dμ/dP less its mean under P."""
        return self._on_domain(self._clr_kernel, t, np.nan)

    def clr_u(self, t: ArrayLike) -> Floats:
        """Evaluate the unweighting clr, √p · clr_P."""
        return self._on_domain(self._clr_u_kernel, t, np.nan)

    def cdf(self, t: ArrayLike) -> Floats:
        """Evaluate the distribution functions."""
        return self._at_points(Cells.cdf, t)

    def sf(self, t: ArrayLike) -> Floats:
        """Evaluate the shares above t, more exactly than 1 - cdf where they are small."""
        return self._at_points(Cells.sf, t)

    def ppf(self, q: ArrayLike) -> Floats:
        """Evaluate the quantile functions at levels between 0 and 1."""
        levels = check_levels(q)
        return self._quantiles(np.broadcast_to(levels, (len(self), len(levels))))

    def rvs(self, size: int = 1, random_state: Seed = None) -> Floats:
        """Draw ``size`` values from each distribution."""
        return self._quantiles(generator(random_state).random((len(self), size)))

    def median(self) -> Floats:
        """Return the median of each distribution."""
        return self._on_circle(Circular.median) if self._period else self.ppf(0.5)[:, 0]

    def interval(self, confidence: float) -> tuple[Floats, Floats]:
        """Return the limits of the central range that holds this share of each distribution."""
        self._check_line("A central range")
        tail = (1 - check_confidence(confidence)) / 2
        lower, upper = self.ppf([tail, 1 - tail]).T
        return lower, upper

    def mode(self) -> Floats:
        """Return the point at which each ``pdf`` is highest."""
        if self._period:
            return self._on_circle(lambda circular: circular.reduced(circular.cells.mode()))
        return self._collect(lambda _, cells: cells.mode())

    def moment(self, order: int, *, central: bool = False) -> Floats:
        """Return the moments of an order, about zero or about each mean."""
        self._check_line("A moment")
        if not isinstance(order, Integral) or order < 0:
            return self._power_mean(order, central)
        moment = partial(Moments.central if central else Moments.raw, order=int(order))
        return self._statistic(f"moment of order {order}", moment)

    def mean(self) -> Floats:
        """Return the mean of each distribution."""
        if self._period:
            return self._on_circle(lambda circular: circular.mean)
        return self._statistic("mean", lambda moments: moments.mean)

    def var(self) -> Floats:
        """Return the variance of each distribution."""
        self._check_line("The variance")
        return self._statistic("variance", partial(Moments.central, order=2))

    def std(self) -> Floats:
        """Return the standard deviation of each distribution."""
        if self._period:
            return self._on_circle(Circular.std)
        return self._statistic("standard deviation", Moments.std)

    def skewness(self) -> Floats:
        """Return the third moment of each distribution, once it is standardised."""
        self._check_line("The skewness")
        return self._statistic("skewness", Moments.skewness)

    def entropy(self) -> Floats:
        """Return the differential entropy of each distribution, in nats."""
        return self._statistic("entropy", Moments.entropy)

    def gini(self) -> Floats:
        """Return the Gini coefficient of each distribution, which debts may lift above 1.

        It is NaN where the mean is not positive.
        """
        self._check_positive("The Gini coefficient")
        return self._statistic("Gini coefficient", Moments.gini)

    def lorenz(self, q: ArrayLike) -> Floats:
        """Evaluate the Lorenz curves: the share of the total that the lowest share q holds."""
        self._check_positive("The Lorenz curve")
        levels = check_levels(q)[None]
        return self._statistic(
            "Lorenz curve", lambda m: m.lorenz(levels, m.cells.ppf(levels)), levels.size
        )

    def __len__(self) -> int:
        return self._fd.n_samples

    def __getitem__(self, rows: Any) -> Densities:
        return self._take(self._positions(rows))

    def __repr__(self) -> str:
        lower, upper = self.domain_range
        return f"Densities: {len(self):,} from {lower:.6g} to {upper:.6g}"

    def _positions(self, key: Any) -> Ints:
        check_mask(key, lambda: self.names)
        if isinstance(key, slice) or np.asarray(key).dtype.kind not in "OUT":
            return np.atleast_1d(np.arange(len(self))[key])
        return pd.Series(np.arange(len(self)), self.names).loc[np.atleast_1d(key)].to_numpy()

    def _take(self, rows: Ints) -> Densities:
        return Densities(self._fd[rows])

    @property
    def _finite_range(self) -> Interval:
        return self._basis.measure.domain

    @property
    def _period(self) -> float | None:
        return self._basis.period

    @property
    def _label(self) -> str | None:
        return self._fd.argument_names[0]

    def _on_circle(self, statistic: Callable[[Circular], Floats]) -> Floats:
        return self._collect(lambda _, cells: statistic(Circular(cells, self._period or 0)))

    def _wrapped(self, t: ArrayLike) -> Floats:
        """Return points, which on a circle are moved by whole turns into the domain."""
        points, (lower, upper) = check_points(t), self._finite_range
        if self._period is None:
            return points
        outside = np.isfinite(points) & ((points < lower) | (points > upper))
        return np.where(
            outside, lower + (np.where(outside, points, 0) - lower) % (upper - lower), points
        )

    def _check_line(self, statistic: str) -> None:
        if self._period:
            raise ValueError(f"{statistic} has no meaning on a circular axis, which has no origin.")

    def _check_positive(self, statistic: str) -> None:
        self._check_line(statistic)
        if self.domain_range[0] < 0:
            positive = self._collect(lambda _, cells: Moments(cells).positive_mean) > 0
            check_positive_means(statistic, positive, self.names)

    @property
    def _coefficients(self) -> Floats:
        return self._fd.coefficients

    def _clr_kernel(self, coefficients: Floats, x: Floats) -> Floats:
        return coefficients @ self._basis._clr(x)

    def _clr_u_kernel(self, coefficients: Floats, x: Floats) -> Floats:
        return coefficients @ (self._basis._clr(x) * self._basis.measure.sqrt_pdf(x))

    def _on_domain(self, kernel: _LogKernel, t: ArrayLike, outside: float) -> Floats:
        support = self._basis.measure.support
        x = to_axis(self._wrapped(t), self.scale)
        values = kernel(self._coefficients, np.clip(np.where(np.isinf(x), 0, x), *support))
        values[:, ~within(x, support) | np.isinf(x)] = outside
        return values

    def _normalized(self, kernel: _LogKernel, log_masses: Floats, t: ArrayLike) -> Floats:
        x = to_axis(check_points(t), self.scale)
        log_values = self._on_domain(kernel, t, -np.inf)
        log_values -= log_masses[:, None]
        log_values -= log_stretch(np.where(np.isinf(x), 0, x), self.scale)
        return log_values

    @cached_property
    def _log_masses(self) -> Floats:
        return np.concatenate([log_masses for _, _, log_masses in self._tabulated(0)])

    def _tabulated(self, n_points: int) -> Iterator[tuple[Ints, Cells, Floats]]:
        check_falling(self._basis._tail_rates(self._coefficients), self._fd.sample_names)
        for rows in chunks(np.arange(len(self)), self._basis, n_points):
            yield rows, *tabulate(self._basis, self._coefficients[rows])

    def _cells(self, n_points: int = 0) -> Iterator[tuple[Ints, Cells, Cells]]:
        """Yield chunks of rows, in any order, with their cells and those of the smooth curves."""
        return ((rows, cells, cells) for rows, cells, _ in self._tabulated(n_points))

    def _collect(self, function: Callable[[Ints, Cells], Floats], n_points: int = 0) -> Floats:
        """Apply a function to each chunk's rows and cells, and put its results in order."""
        results = np.empty(0)
        with serial_blas():
            for rows, cells, _ in self._cells(n_points):
                part = function(rows, cells)
                if len(results) == 0:
                    results = np.empty((len(self), *part.shape[1:]))
                results[rows] = part
        return results

    def _at_points(self, method: Callable[[Cells, Floats], Floats], t: ArrayLike) -> Floats:
        x = locate(check_points(t), self.scale)[None]
        return self._collect(lambda _, cells: method(cells, x), x.size)

    def _quantiles(self, levels: Floats) -> Floats:
        x = self._collect(lambda rows, cells: cells.ppf(levels[rows]), levels.shape[1])
        return from_axis(x, self.scale)

    def _power_mean(self, order: float, central: bool) -> Floats:
        """Return moments of a negative or fractional order, for which tails have no formula."""

        def moment(_: Ints, cells: Cells) -> Floats:
            if np.isfinite(cells.rates).any():
                raise ValueError(f"On an unbounded domain, order must be 0, 1, 2, ...: {order!r}.")
            centres = Moments(cells).mean[:, None] if central else 0
            powers = cells.expect((from_axis(cells.nodes, self.scale) - centres) ** order)
            return np.vecdot(powers, cells.masses[:, 1:-1])

        return self._collect(moment)

    def _statistic(
        self, name: str, function: Callable[[Moments], Floats], n_points: int = 0
    ) -> Floats:
        values = self._collect(lambda _, cells: function(Moments(cells)), n_points)
        self._warn_if_missing(name, values)
        return values

    def _warn_if_missing(self, name: str, values: Floats) -> None:
        missing = np.flatnonzero(~np.isfinite(values.reshape(len(self), -1)).all(axis=1))
        if missing.size and self.domain_range[1] == np.inf and self.scale == "log":
            names = self.names
            warnings.warn(
                f"The {name} does not exist for {listing([names[row] for row in missing])}: "
                f"the tail is too heavy. Quantiles always exist.",
                DataWarning,
                stacklevel=4,
            )


def as_densities(X: FDataBasis | Densities) -> Densities:
    """Return curves as ``Densities``, and those as they are."""
    return X if isinstance(X, Densities) else Densities(X)


def check_positive_means(statistic: str, positive: Mask, names: list[str]) -> None:
    """Warn of the distributions that have no total to share, or refuse if none has one."""
    if not positive.all():
        lacking = listing([names[row] for row in np.flatnonzero(~positive)], 3)
        message = f"{statistic} needs a positive mean, and so does not exist for {lacking}."
        if not positive.any():
            raise ValueError(message)
        warnings.warn(message, DataWarning, stacklevel=4)


def check_levels(q: ArrayLike) -> Floats:
    """Return probabilities as a flat array."""
    levels = check_points(q)
    if ((levels < 0) | (levels > 1)).any():
        raise ValueError("The levels q of quantiles must lie between 0 and 1.")
    return levels


def check_points(t: ArrayLike) -> Floats:
    """Return a number or several as a flat array."""
    points = np.atleast_1d(np.asarray(t, dtype=float))
    if points.ndim != 1 or np.isnan(points).any():
        raise ValueError("Points must be a number or a flat array of numbers, not NaN.")
    return points
