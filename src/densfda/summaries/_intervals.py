"""Intervals for statistics, by the delta method on their influence functions.

The influence function is split in two. What the table observes of it, which is its mean in each
class and its trend there if a total or the mean is known, has the variance of sampling. The rest
depends on the shapes within the classes. It has the variance of the fit's posterior, and that of
the model's own error, which no sample size removes. The parts are joined on each side of the
estimate by the root of the sum of their squares (Zou and Donner, 2008).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from .._utils import Floats, Interval, Ints
from ..histograms import Histograms, row_order
from ..model import Fit, Table
from ..space import Cells, Densities, Precision, from_axis, locate, log_stretch
from ._discrete import Discrete
from ._influence import ClassNodes, Nodes, influences, lower_parts
from ._statistics import Statistics
from ._ungrouping import Ungrouped

#: Variances need only two digits.
_COARSE = Precision(5, 0.2)
#: The model misplaces the mean of a closed class by about its share to this power, in standard
#: deviations of a flat class. So one that holds everything may hold it anywhere, and many narrow
#: ones add nothing.
_POWER_OF_SHARE = 2.0
#: The same error in an outer class, whose shape is extrapolated, as a multiple of the root of its
#: share. Both were chosen on real records of wages, prices, body measures and test scores.
_OUTER_CLASS_SD = 1.0
#: The closed classes say about as much of an open one as so many values in it.
_LEAST_IN_A_TAIL = 4
_SIDES = np.array([-1.0, 1.0])[:, None, None]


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
            limits = self._limits(rows, distribution, nodes, own) | self._modes(rows, own)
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

    def _limits(
        self, rows: Ints, distribution: Cells | Discrete, nodes: Nodes, covariances: Floats
    ) -> dict[str, Floats]:
        estimates = {name: values[rows] for name, values in self.estimates.items()}
        sizes, z, limits = self.sample_sizes[rows, None], self._z, {}
        levels = self.statistics.levels(self.densities.scale)
        shares = {name: estimates[name] for name in self.statistics.thresholds}
        smooth = influences(nodes, distribution, self.statistics, estimates)
        wanted = [np.broadcast_to(x, len(rows)) for x in (levels | shares).values()]
        at = np.reshape(wanted, (len(wanted), len(rows))).T
        functions = np.concatenate([np.stack(list(smooth.values()), 1), lower_parts(nodes, at)], 1)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            observed, rest = nodes.split(functions)
            squares = observed**2
            variances, thirds, fourths = (nodes.expect(squares * x) for x in (1, observed, squares))
            of_shape = np.zeros((2, *variances.shape))
            if isinstance(nodes, ClassNodes) and rest is not None:
                of_shape = self._margins_of_shape(nodes, rest, sizes, covariances)

            # Student's t allows for the error of a standard error (Satterthwaite, 1946), and the
            # first term of Edgeworth's series for skewness (Hall, 1992).
            freedom = np.fmax(2 * sizes / (fourths / variances**2 - 1).clip(2), _LEAST_IN_A_TAIL)
            shifts = np.nan_to_num(thirds / variances**1.5) * (2 * z**2 + 1) / 6 / np.sqrt(sizes)
            multiples = stdtrit(freedom, (1 + self.confidence) / 2) + _SIDES * shifts.clip(
                -z / 2, z / 2
            )
            margins = np.hypot(multiples * np.sqrt(variances / sizes), of_shape)
            for column, name in enumerate(smooth):
                estimate, steps = estimates[name], _SIDES[:, 0] * margins[..., column]
                on_log = name.startswith("geometric")
                limits[name] = estimate * np.exp(steps) if on_log else estimate + steps

        if period := self.statistics.period:
            for name in ("mean", "median"):  # which at worst may lie anywhere
                margins = np.fmin(np.abs(limits[name] - estimates[name]), period / 2)
                limits[name] = estimates[name] + _SIDES[:, 0] * margins
            return limits

        # Wilson's interval for each share, inverted for a quantile (Woodruff, 1952).
        variances, of_shape = variances[:, len(smooth) :], of_shape[..., len(smooth) :]
        centres = (at + z**2 / 2 / sizes) / (1 + z**2 / sizes)
        halves = z * np.sqrt(variances / sizes + (z / 2 / sizes) ** 2) / (1 + z**2 / sizes)
        inside = nodes.class_range(functions[:, len(smooth) :], at)
        ends = np.concatenate(
            [[at], centres + _SIDES * halves, np.clip(at + _SIDES * of_shape, *inside)]
        )
        ends = ends.clip(1e-12, 1 - 1e-12)
        quantiles = distribution.ppf(np.hstack(list(ends[..., : len(levels)])))
        ends[..., : len(levels)] = np.hsplit(from_axis(quantiles, distribution.scale), len(ends))
        margins = _SIDES * np.hypot(ends[1:3] - ends[0], ends[3:] - ends[0])
        for column, name in enumerate(levels | shares):
            limits[name] = (ends[0] + margins)[..., column]
        return limits

    def _margins_of_shape(
        self, nodes: ClassNodes, rest: Floats, sizes: Floats, covariances: Floats
    ) -> Floats:
        """Return the margins below and above that the shapes within the classes add."""
        z, shares = self._z, nodes.shares[:, None]
        gradients = nodes.gradients(rest)
        variances = np.vecdot(gradients @ covariances, gradients).clip(0)
        spreads, signs = nodes.spreads(rest)
        is_open, errors = nodes.is_open[:, None], shares**_POWER_OF_SHARE
        errors = np.where(nodes.is_outer[:, None], _OUTER_CLASS_SD * np.sqrt(shares), errors)
        variances += np.sum((spreads * shares * errors) ** 2, axis=2, where=~is_open)
        # The error of an open class multiplies its length, and so reaches further outward.
        counts = np.fmax(shares * sizes[..., None], _LEAST_IN_A_TAIL)
        logs = z * np.sqrt(errors**2 + 1 / counts)
        factors = np.where(_SIDES[..., None] == signs, np.expm1(logs), np.minimum(logs, 1))
        of_tails = np.sum((spreads * shares * factors) ** 2, axis=-1, where=is_open)
        return np.sqrt(z**2 * variances + of_tails)

    def _modes(self, rows: Ints, covariances: Floats) -> dict[str, Floats]:
        """Return the range in which each density is not clearly below its peak.

        Near a peak, the drop in log-density over its standard error grows linearly. It is z / 2
        where the delta method puts the limits, and another peak that is as high is taken in.
        """
        basis, coefficients, limits = self.densities._basis, self.densities._coefficients[rows], {}
        for name in {"mode", "geometric_mode"} & {*self.estimates}:
            estimates = self.estimates[name][rows]
            mode = locate(self.densities._wrapped(estimates), basis.scale).clip(
                *basis.measure.domain
            )
            x = np.union1d(basis._bends, basis._bends[:-1] + np.diff(basis._bends) / 2)
            points, scale = np.append(x, mode), basis.scale if name == "mode" else "linear"
            splines, offsets = basis._clr(points).T, basis.measure.log_pdf(points)
            offsets = offsets - log_stretch(points, scale)
            contrasts = splines[len(x) :, None] - splines[: len(x)]
            with np.errstate(invalid="ignore", divide="ignore"):
                drops = (
                    np.vecdot(contrasts, coefficients[:, None])
                    + offsets[len(x) :, None]
                    - offsets[: len(x)]
                )
                ratios = drops / np.sqrt(np.vecdot(contrasts @ covariances, contrasts))
                ratios = np.nan_to_num(ratios / (self._z / 2), posinf=1e300).clip(0)
            distances = x - mode[:, None]
            if period := basis.period:
                mode, distances = estimates, (distances + period / 2) % period - period / 2
            reach = [_reach(side * distances, ratios) * side for side in (-1, 1)]
            limits[name] = from_axis(mode + np.array(reach), basis.scale)
        return limits


def _reach(distances: Floats, ratios: Floats) -> Floats:
    """Return the furthest distance at which a ratio, which is 0 at the distance 0, crosses 1."""
    rows, accepted = np.arange(len(ratios)), np.where(ratios <= 1, distances, 0)
    inner = accepted.max(axis=1).clip(0)
    start = np.where(inner > 0, ratios[rows, accepted.argmax(axis=1)], 0)
    following = np.where(distances > inner[:, None], distances, np.inf).argmin(axis=1)
    step = (distances[rows, following] - inner).clip(0)
    return inner + step * (1 - start) / np.maximum(
        ratios[rows, following] - start, 1e-9 + 1 - start
    )
