"""Intervals for statistics, by the delta method on their influence functions.

The influence function is split in two. What the table observes of it, which is its mean in each
class and its trend there if a total or the mean is known, has the variance of sampling. The rest
depends on the shapes within the classes. The two margins are joined on each side of the estimate
by the root of the sum of their squares (Zou and Donner, 2008).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from .._utils import Floats, Interval, Ints, Scale
from ..histograms import Histograms, row_order
from ..model import Fit, Table
from ..space import Cells, Densities, DensityBasis, Precision, from_axis, locate, log_stretch
from ._discrete import Discrete
from ._influence import ClassNodes, Nodes, influences, lower_parts
from ._shape_errors import LEAST_IN_A_TAIL, SIDES, margins_of_shape
from ._statistics import Statistics
from ._ungrouping import Ungrouped

#: Variances need only two digits.
_COARSE = Precision(5, 0.2)


@dataclass(frozen=True, eq=False)
class Intervals:
    """The intervals of a collection's statistics."""

    histograms: Histograms
    densities: Densities
    statistics: Statistics
    sample_sizes: Floats  #: the effective size of each histogram
    estimates: dict[str, Floats]
    confidence: float

    def limits(self, fit: Fit) -> Floats:
        """Return the lower and upper limits, as (n, 2, statistics)."""
        limits = fit.map_posteriors(self._of_table)[0]
        raw = self.histograms._observations
        if raw is not None:  # one observation shows no spread
            limits[raw.sizes < 2] = [[-np.inf], [np.inf]]
        return limits.clip(*np.transpose([self._range(name) for name in self.estimates]))

    def _range(self, name: str) -> Interval:
        """Return the values that a statistic can have."""
        never_negative = self.densities.domain_range[0] >= 0 and self.statistics.period is None
        if name.startswith(("gini", "top_")):
            return 0, 1 if never_negative else np.inf
        if name.startswith(("below_", "resultant_length")):
            return 0, 1
        is_signed = name == "skewness" or not (never_negative or name == "std")
        return -np.inf if is_signed else 0, np.inf

    @property
    def _z(self) -> float:
        return float(ndtri((1 + self.confidence) / 2))

    def _of_table(self, table: Table, covariances: Floats) -> list[Floats]:
        parts = []
        for members, distribution, nodes in self._parts(table.rows):
            rows, own = table.rows[members], covariances[members]
            with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
                limits = self._of_moments(rows, distribution, nodes, own)
                if self.statistics.period is None:
                    limits |= self._of_quantiles(rows, distribution, nodes, own)
                limits |= self._of_modes(rows, own)
            parts.append((members, np.stack([limits[name].T for name in self.estimates], axis=-1)))
        return [np.concatenate([x for _, x in parts])[row_order(members for members, _ in parts)]]

    def _parts(self, rows: Ints) -> Iterator[tuple[Ints, Cells | Discrete, Nodes]]:
        """Yield positions in ``rows`` with their distributions and nodes."""
        basis, coefficients = self.densities._basis, self.densities._coefficients[rows]
        if (raw := self.histograms._observations) is not None:
            for members, sample in Discrete.batches(raw, rows):
                yield members, sample, Nodes(sample.values, sample.masses)
            return
        assert isinstance(self.densities, Ungrouped)
        classes, means = self.densities._classes.take(rows), self.histograms.means
        has_mean = np.zeros(len(rows), dtype=bool) if means is None else ~np.isnan(means[rows])
        for members in classes.chunks(basis):
            part = classes.take(members)
            fitted = part.fitted_cells(basis, coefficients[members], _COARSE)
            cells = part.imposed_on(fitted)
            nodes = ClassNodes.of(part, fitted, cells, basis, has_mean[members])
            yield members, part.with_points(cells), nodes

    def _split(
        self, rows: Ints, nodes: Nodes, functions: Floats, covariances: Floats
    ) -> tuple[Floats, Floats]:
        """Return the observed part of influence functions, and the margins that the rest adds."""
        centred = functions - nodes.expect(functions)[..., None]
        if not isinstance(nodes, ClassNodes):
            return centred, np.zeros((2, *functions.shape[:2]))
        rest, sizes = nodes.unobserved(centred), self.sample_sizes[rows, None]
        return centred - rest, margins_of_shape(nodes, rest, sizes, covariances, self._z)

    def _of_moments(
        self, rows: Ints, distribution: Cells | Discrete, nodes: Nodes, covariances: Floats
    ) -> dict[str, Floats]:
        """Return the limits of moments, measures of inequality and circular statistics."""
        estimates = {name: values[rows] for name, values in self.estimates.items()}
        functions = influences(nodes, distribution, self.statistics, estimates)
        stacked = np.stack(list(functions.values()), axis=1)
        observed, of_shape = self._split(rows, nodes, stacked, covariances)
        margins = np.hypot(self._margins_of_sampling(rows, nodes, observed), of_shape)
        limits, period = {}, self.statistics.period
        for name, steps in zip(functions, np.moveaxis(SIDES * margins, -1, 0), strict=True):
            if name.startswith("geometric"):
                limits[name] = estimates[name] * np.exp(steps)
            elif period and name in ("mean", "median"):  # which at worst may lie anywhere
                limits[name] = estimates[name] + SIDES[:, 0] * np.fmin(np.abs(steps), period / 2)
            else:
                limits[name] = estimates[name] + steps
        return limits

    def _margins_of_sampling(self, rows: Ints, nodes: Nodes, observed: Floats) -> Floats:
        """Return the margins below and above the means of some centred functions.

        Student's t allows for the error of a standard error (Satterthwaite, 1946), and the first
        term of Edgeworth's series for skewness (Hall, 1992).
        """
        sizes, z, squares = self.sample_sizes[rows, None], self._z, observed**2
        variances = nodes.expect(squares)
        skewness = np.nan_to_num(nodes.expect(squares * observed) / variances**1.5)
        kurtosis = nodes.expect(squares**2) / variances**2
        degrees_of_freedom = np.fmax(2 * sizes / (kurtosis - 1).clip(2), LEAST_IN_A_TAIL)
        t = stdtrit(degrees_of_freedom, (1 + self.confidence) / 2)
        shifts = np.clip(skewness * (2 * z**2 + 1) / 6 / np.sqrt(sizes), -z / 2, z / 2)
        return (t + SIDES * shifts) * np.sqrt(variances / sizes)

    def _of_quantiles(
        self, rows: Ints, distribution: Cells | Discrete, nodes: Nodes, covariances: Floats
    ) -> dict[str, Floats]:
        """Return Wilson's interval for each share, inverted for a quantile (Woodruff, 1952)."""
        levels = self.statistics.levels(self.densities.scale)
        wanted = levels | {name: self.estimates[name][rows] for name in self.statistics.thresholds}
        shares = np.column_stack([np.broadcast_to(x, len(rows)) for x in wanted.values()])
        functions = lower_parts(nodes, shares)
        observed, of_shape = self._split(rows, nodes, functions, covariances)
        variances, sizes = nodes.expect(observed**2), self.sample_sizes[rows, None]
        by_sampling = _wilson(shares, variances, sizes, self._z)
        by_shape = np.clip(shares + SIDES * of_shape, *nodes.class_range(functions, shares))

        ends = np.concatenate([[shares], by_sampling, by_shape]).clip(1e-12, 1 - 1e-12)
        quantiles = distribution.ppf(np.hstack(list(ends[..., : len(levels)])))
        ends[..., : len(levels)] = np.hsplit(from_axis(quantiles, distribution.scale), len(ends))
        limits = ends[0] + SIDES * np.hypot(ends[1:3] - ends[0], ends[3:] - ends[0])
        return dict(zip(wanted, np.moveaxis(limits, -1, 0), strict=True))

    def _of_modes(self, rows: Ints, covariances: Floats) -> dict[str, Floats]:
        """Return the range in which each density is not clearly below its peak.

        Near a peak, the drop in log-density over its standard error grows linearly. It is z / 2
        where the delta method puts the limits, and another peak that is as high is taken in.
        """
        basis, coefficients, limits = self.densities._basis, self.densities._coefficients[rows], {}
        x = np.union1d(basis._bends, basis._bends[:-1] + np.diff(basis._bends) / 2)
        for name in {"mode", "geometric_mode"} & {*self.estimates}:
            estimates = self.estimates[name][rows]
            modes = locate(self.densities._wrapped(estimates), basis.scale)
            modes = modes.clip(*basis.measure.domain)
            scale = basis.scale if name == "mode" else "linear"
            contrasts, offsets = _log_density_ratios(basis, modes, x, scale)
            drops = np.vecdot(contrasts, coefficients[:, None]) + offsets
            errors = np.sqrt(np.vecdot(contrasts @ covariances, contrasts))
            ratios = np.nan_to_num(drops / errors / (self._z / 2), posinf=1e300).clip(0)
            distances = x - modes[:, None]
            if period := basis.period:
                modes, distances = estimates, (distances + period / 2) % period - period / 2
            reach = [_reach(side * distances, ratios) * side for side in (-1, 1)]
            limits[name] = from_axis(modes + np.array(reach), basis.scale)
        return limits


def _wilson(shares: Floats, variances: Floats, sizes: Floats, z: float) -> Floats:
    """Return Wilson's limits of shares, given the variance of a single observation."""
    half_widths = z * np.sqrt(variances / sizes + (z / 2 / sizes) ** 2)
    return (shares + z**2 / 2 / sizes + SIDES * half_widths) / (1 + z**2 / sizes)


def _log_density_ratios(
    basis: DensityBasis, modes: Floats, x: Floats, scale: Scale
) -> tuple[Floats, Floats]:
    """Return A and b such that ln f(mode) − ln f(x) = A c + b, for each mode and each x."""
    points = np.append(x, modes)
    splines = basis._clr(points).T
    offsets = basis.measure.log_pdf(points) - log_stretch(points, scale)
    n = len(x)
    return splines[n:, None] - splines[:n], offsets[n:, None] - offsets[:n]


def _reach(distances: Floats, ratios: Floats) -> Floats:
    """Return the furthest distance at which a ratio, which is 0 at the distance 0, crosses 1."""
    rows, accepted = np.arange(len(ratios)), np.where(ratios <= 1, distances, 0)
    inner = accepted.max(axis=1).clip(0)
    start = np.where(inner > 0, ratios[rows, accepted.argmax(axis=1)], 0)
    following = np.where(distances > inner[:, None], distances, np.inf).argmin(axis=1)
    step = (distances[rows, following] - inner).clip(0)
    rise = np.maximum(ratios[rows, following] - start, 1e-9 + 1 - start)
    return inner + step * (1 - start) / rise
