"""From curves on either basis back to ordinary distributions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from skfda.representation.basis import FDataBasis

from .._resampling import generator
from .._typing import Floats, Interval, Ints, Scale, Seed
from ._axis import from_axis, log_stretch, to_axis, within
from ._basis import check_densities, sample_names
from ._quadrature import Quadrature, scaled_exp

_ROWS_PER_CHUNK = 512
_VALUES_PER_CHUNK = 2**19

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


class Densities:
    """A collection of continuous distributions, in the data's units.

    Make one with :func:`to_densities`. Methods that take points return an array of
    shape (n, len(t)); the moments have shape (n,). Outside the domain densities are 0,
    and clr curves NaN.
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
        lower, upper = from_axis(self._basis.measure.domain, self.scale).tolist()
        return lower, upper

    def grid(self, n_points: int = 200) -> Floats:
        """Return points that cover the domain evenly, on its linear or log scale."""
        return from_axis(np.linspace(*self._basis.measure.domain, n_points), self.scale)

    def logpdf(self, t: ArrayLike) -> Floats:
        """Evaluate the log-densities, which stay finite where the pdf underflows."""
        return self._normalized(self._log_kernel, self._log_masses, t)

    def pdf(self, t: ArrayLike) -> Floats:
        """Evaluate the ordinary densities, dμ/dt."""
        return np.exp(self.logpdf(t))

    def relative_pdf(self, t: ArrayLike) -> Floats:
        """Evaluate the densities relative to the reference, dμ/dP."""
        log_ratio = self._on_domain(self._clr_kernel, t, -np.inf)
        return np.exp(log_ratio - self._log_masses[:, None])

    def unweighted_pdf(self, t: ArrayLike) -> Floats:
        """Evaluate exp(clr_u), normalised: the weighted geometry to ordinary eyes."""
        log_masses = self._integrate(self._clr_u_kernel)
        return np.exp(self._normalized(self._clr_u_kernel, log_masses, t))

    def clr(self, t: ArrayLike) -> Floats:
        """Evaluate clr_P: the log of dμ/dP less its mean under P."""
        return self._on_domain(self._clr_kernel, t, np.nan)

    def clr_u(self, t: ArrayLike) -> Floats:
        """Evaluate the unweighting clr, √p · clr_P."""
        return self._on_domain(self._clr_u_kernel, t, np.nan)

    def cdf(self, t: ArrayLike) -> Floats:
        """Evaluate the distribution functions."""
        x = np.clip(to_axis(check_points(t), self.scale), *self._basis.measure.domain)
        return np.vstack([table.cdf(x) for _, table in self._cdf_tables(len(x))])

    def ppf(self, q: ArrayLike) -> Floats:
        """Evaluate the quantile functions at levels between 0 and 1."""
        levels = check_points(q)
        if ((levels < 0) | (levels > 1)).any():
            raise ValueError("The levels q of quantiles must lie between 0 and 1.")
        return self._quantiles(np.broadcast_to(levels, (len(self), len(levels))))

    def rvs(self, size: int = 1, random_state: Seed = None) -> Floats:
        """Draw ``size`` values from each distribution."""
        return self._quantiles(generator(random_state).random((len(self), size)))

    def moment(self, order: int, *, central: bool = False) -> Floats:
        """Return the moments of an order, about zero or about each mean."""
        moments = []
        for _, rule, log_values in self._resolved(self._log_kernel):
            t = from_axis(rule.nodes, self.scale)
            masses = scaled_exp(log_values) * rule.weights
            masses /= masses.sum(axis=1, keepdims=True)
            deviations = t - (masses @ t)[:, None] if central else t
            moments.append((masses * deviations**order).sum(axis=1))
        return np.concatenate(moments)

    def mean(self) -> Floats:
        """Return the mean of each distribution."""
        return self.moment(1)

    def var(self) -> Floats:
        """Return the variance of each distribution."""
        return self.moment(2, central=True)

    def std(self) -> Floats:
        """Return the standard deviation of each distribution."""
        return np.sqrt(self.var())

    def __len__(self) -> int:
        return self._fd.n_samples

    def __getitem__(self, rows: Any) -> Densities:
        return Densities(self._fd[rows])

    def __repr__(self) -> str:
        lower, upper = self.domain_range
        return f"Densities: {len(self):,} from {lower:.6g} to {upper:.6g}"

    def _clr_kernel(self, coefficients: Floats, x: Floats) -> Floats:
        return coefficients @ self._basis._clr(x)

    def _clr_u_kernel(self, coefficients: Floats, x: Floats) -> Floats:
        return coefficients @ (self._basis._clr(x) * self._basis.measure.sqrt_pdf(x))

    def _log_kernel(self, coefficients: Floats, x: Floats) -> Floats:
        return self._clr_kernel(coefficients, x) + self._basis.measure.log_pdf(x)

    def _on_domain(self, kernel: _LogKernel, t: ArrayLike, outside: float) -> Floats:
        domain = self._basis.measure.domain
        x = to_axis(check_points(t), self.scale)
        values = kernel(self._fd.coefficients, np.clip(x, *domain))
        values[:, ~within(x, domain)] = outside
        return values

    def _normalized(self, kernel: _LogKernel, log_masses: Floats, t: ArrayLike) -> Floats:
        x = np.clip(to_axis(check_points(t), self.scale), *self._basis.measure.domain)
        log_values = self._on_domain(kernel, t, -np.inf)
        log_values -= log_masses[:, None]
        log_values -= log_stretch(x, self.scale)
        return log_values

    @cached_property
    def _log_masses(self) -> Floats:
        return self._integrate(self._log_kernel)

    def _integrate(self, kernel: _LogKernel) -> Floats:
        """Return ln ∫ exp(kernel) for each row."""
        return np.concatenate(
            [
                np.log(scaled_exp(log_values) @ rule.weights) + log_values.max(axis=1)
                for _, rule, log_values in self._resolved(kernel)
            ]
        )

    def _resolved(
        self, kernel: _LogKernel, n_rows: int = _ROWS_PER_CHUNK
    ) -> Iterator[tuple[slice, Quadrature, Floats]]:
        """Yield chunks of rows, a rule that resolves them, and their values on it."""
        for start in range(0, len(self), n_rows):
            rows = slice(start, start + n_rows)
            log_function = partial(kernel, self._fd.coefficients[rows])
            rule = self._basis.rule.refined_for_exp(log_function)
            yield rows, rule, log_function(rule.nodes)

    def _cdf_tables(self, n_points: int) -> Iterator[tuple[slice, _CdfTable]]:
        n_rows = int(np.clip(_VALUES_PER_CHUNK // (n_points + 1), 1, _ROWS_PER_CHUNK))
        for rows, rule, log_values in self._resolved(self._log_kernel, n_rows):
            yield rows, _CdfTable(rule, scaled_exp(log_values))

    def _quantiles(self, levels: Floats) -> Floats:
        tables = self._cdf_tables(levels.shape[1])
        x = np.vstack([table.ppf(levels[rows]) for rows, table in tables])
        return from_axis(x, self.scale)


class _CdfTable:
    """Distribution functions as a Legendre series on each panel of a rule."""

    def __init__(self, rule: Quadrature, values: Floats) -> None:
        densities = values / (values @ rule.weights)[:, None]
        series = np.moveaxis(rule.series(densities), -1, 0) * rule.half_widths
        self.rule = rule
        self.series = legendre.legint(series, lbnd=-1)  # (degree, rows, panels)
        self.at_breaks = np.pad(np.cumsum(2 * series[0], axis=1), ((0, 0), (1, 0)))
        self.at_breaks /= self.at_breaks[:, -1:]

    def cdf(self, x: Floats) -> Floats:
        panel, place = self.rule.locate(x)
        return self._evaluate(place, np.arange(len(self.at_breaks))[:, None], panel)

    def ppf(self, levels: Floats) -> Floats:
        inner = self.at_breaks[:, 1:-1]
        panel = np.array(list(map(np.searchsorted, inner, levels)))
        panel[levels == 1] = inner.shape[1]
        place = find_root(
            lambda place, row, panel, level: self._evaluate(place, row, panel) - level,
            (-1.0, 1.0),
            args=(np.arange(len(levels))[:, None], panel, levels),
            tolerances={"xatol": 1e-14},
        ).x
        place[levels == 1] = 1
        return self.rule.breaks[panel] + self.rule.half_widths[panel] * (place + 1)

    def _evaluate(self, place: Floats, row: Ints, panel: Ints) -> Floats:
        start, end = self.at_breaks[row, panel], self.at_breaks[row, panel + 1]
        gained = legendre.legval(place, self.series[:, row, panel], tensor=False)
        # Exact values at the ends of a panel keep every level bracketed.
        inside = np.clip(start + gained, start, end)
        return np.where(place <= -1, start, np.where(place >= 1, end, inside))


def check_points(t: ArrayLike) -> Floats:
    """Return a number or several as a flat array."""
    points = np.atleast_1d(np.asarray(t, dtype=float))
    if points.ndim != 1 or np.isnan(points).any():
        raise ValueError("Points must be a number or a flat array of numbers, not NaN.")
    return points
