"""Influence functions of the statistics, at nodes that carry each distribution's mass."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import roots_laguerre, roots_legendre

from .._utils import Floats, Mask
from ..space import Cells, DensityBasis, from_axis, to_axis
from ._classes import Classes
from ._discrete import Discrete
from ._statistics import Statistics


@dataclass(frozen=True, eq=False)
class Nodes:
    """Values that were each observed. Functions of them have the shape (n, functions, nodes)."""

    values: Floats  #: (n, nodes), in the data's units
    masses: Floats

    def expect(self, functions: Floats) -> Floats:
        """Return the means of some functions."""
        return (functions @ self.masses[..., None])[..., 0]

    def before(self, terms: Floats) -> Floats:
        """Add up terms over the lower values."""
        order, sums = np.argsort(self.values, kind="stable"), np.empty_like(terms)
        np.put_along_axis(sums, order, np.take_along_axis(terms, order, 1).cumsum(axis=1), 1)
        return sums - terms

    @cached_property
    def ranks(self) -> Floats:
        """The mass before each node."""
        return self.before(self.masses)

    def class_range(self, parts: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """Return the levels between which each level's class lies, given its ``lower_parts``."""
        return levels, levels


@dataclass(frozen=True, eq=False)
class ClassNodes(Nodes):
    """The nodes of a quadrature, of which only the classes were observed."""

    members: Floats  #: (n or 1, nodes, classes): 1 where a node is in a class
    flat: Floats  #: (n, nodes): the masses that a flat density would have
    splines: Floats  #: (n or 1, nodes, n_basis)
    is_open: Mask  #: (n, classes)
    is_suppressed: Mask
    has_total: Mask
    has_mean: Mask  #: (n,)
    n_classes: int  #: before those of the point masses
    periodic: bool

    @classmethod
    def of(
        cls, classes: Classes, fitted: Cells, cells: Cells, basis: DensityBasis, has_mean: Mask
    ) -> ClassNodes:
        """Take the nodes of the tails and of the panels, and a class for each point mass."""
        places, shares = classes.points or np.empty((2, len(cells.areas), 0))
        x, masses, flat = _quadrature(cells)
        values = np.hstack([from_axis(x, cells.scale), np.nan_to_num(places)])
        masses = np.hstack([masses * (1 - shares.sum(axis=1, keepdims=True)), shares])
        flat = np.hstack([flat, np.ones_like(shares)])

        # These have only one row if all histograms have the same classes.
        n_classes, n_points, n_nodes = classes.shares.shape[1], places.shape[1], len(cells.shapes)
        labels = classes.labels(fitted)[: len(fitted.breaks)] % n_classes
        of_points = np.tile(n_classes + np.arange(n_points), (len(labels), 1))
        labels = np.hstack([labels.repeat(n_nodes, axis=1), of_points])
        members = (labels[..., None] == np.arange(n_classes + n_points)).astype(float)
        x = np.pad(_by_row(fitted.nodes), ((0, 0), (n_nodes, n_nodes + n_points)))
        x[:, :n_nodes], x[:, -n_nodes - n_points :] = fitted.breaks[:, :1], fitted.breaks[:, -1:]
        splines = basis._clr(x.ravel()).T.reshape(*x.shape, -1)

        with np.errstate(invalid="ignore"):
            is_open = np.isinf(np.diff(classes.layouts[classes.layout]))
        # "Under 5" is no tail if it was closed at 0.
        is_open[:, 1] &= cells.scale == "log" or basis.measure.support[0] != 0
        has_total = np.zeros_like(is_open) if classes.has_total is None else classes.has_total
        marks = np.array([is_open, np.isnan(classes.shares), has_total])
        is_open, is_suppressed, has_total = np.pad(marks, ((0, 0), (0, 0), (0, n_points)))
        return cls(
            values,
            masses,
            members,
            flat,
            splines,
            is_open,
            is_suppressed,
            has_total,
            has_mean,
            n_classes,
            basis.periodic,
        )

    @cached_property
    def shares(self) -> Floats:
        """The mass of each class."""
        return self._sums(self.masses[:, None])[:, 0]

    @cached_property
    def widths(self) -> Floats:
        """The width on the axis of each class that is no point mass, within the domain."""
        return self._sums(self.flat[:, None])[:, 0, : self.n_classes]

    def unobserved(self, centred: Floats) -> Floats:
        """Return the residuals of functions on the observed classes, and on any known sums."""
        class_means = self._means(centred) * ~self.is_suppressed[:, None]
        rest = centred - self._on_nodes(class_means)
        if not (self.has_total.any() or self.has_mean.any()):
            return rest
        # A class with a total has a slope of its own. Given the mean, the others share one.
        moments = self.masses[:, None] * self._deviations
        sums, squares = self._sums(rest * moments), self._sums(moments * self._deviations)
        sharing = (~self.has_total & self.has_mean[:, None])[:, None]
        common = _ratio(np.vecdot(sums, sharing), np.vecdot(squares, sharing))[..., None]
        slopes = np.where(self.has_total[:, None], _ratio(sums, squares), common * sharing)
        return rest - self._on_nodes(slopes) * self._deviations

    def gradients(self, rest: Floats) -> Floats:
        """Return the derivatives of the statistics by the coefficients, with the shares held."""
        return _product(rest * self.masses[:, None], self.splines)

    def spreads(self, rest: Floats) -> tuple[Floats, Floats]:
        """Return the deviation of functions in each class, and 1 if they rise outward, else -1.

        A closed class is taken as flat, since a narrow fit in it is no evidence of a narrow truth.
        """
        weighted = rest * self._spread_weights
        variances = self._sums(weighted * rest) - self._sums(weighted) ** 2
        outward = np.where(np.arange(self.is_open.shape[1]) <= 1, -1, 1)
        trends = self._sums(rest * (self.masses[:, None] * self._deviations)) * outward
        return np.sqrt(variances.clip(0)), np.where(trends < 0, -1, 1)

    def class_range(self, parts: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """Return the levels between which each level's class lies, given its ``lower_parts``."""
        below = self._sums(parts * self.masses[:, None])
        above = self.shares[:, None] - below
        cut = (below > 1e-9) & (above > 1e-9)
        hidden = self.is_suppressed.any(axis=1, keepdims=True)  # then no share is certain
        down, up = (np.sum(x - 1e-9, axis=2, where=cut) + hidden for x in (below, above))
        return levels - down, levels + up

    @cached_property
    def _spread_weights(self) -> Floats:
        in_open_class = self._on_nodes(self.is_open[:, None] * 1.0)
        weights = np.where(in_open_class, self.masses[:, None], self.flat[:, None])
        return _ratio(weights, self._on_nodes(self._sums(weights)))

    @cached_property
    def _deviations(self) -> Floats:
        values = self.values[:, None]
        return values - self._on_nodes(self._means(values))

    def _sums(self, functions: Floats) -> Floats:
        return _product(functions, self.members)

    def _means(self, functions: Floats) -> Floats:
        return _ratio(self._sums(functions * self.masses[:, None]), self.shares[:, None])

    def _on_nodes(self, by_class: Floats) -> Floats:
        return _product(by_class, self.members.mT)


def _quadrature(cells: Cells) -> tuple[Floats, Floats, Floats]:
    """Return nodes on the axis, their masses, and the lengths that they stand for, (n, nodes)."""
    n_nodes = len(cells.shapes)
    weights = roots_legendre(n_nodes)[1][:, None, None]
    depths, of_tails = roots_laguerre(n_nodes)
    rates = np.maximum(cells.rates, 1 if cells.scale == "log" else 0)  # against overflow
    lower = cells.breaks[:, :1] - depths[::-1] / rates[:, :1]
    upper = cells.breaks[:, -1:] + depths / rates[:, 1:]
    inner = _by_row(cells.shapes * weights * (cells.masses[:, 1:-1] / cells.areas))
    masses = [cells.masses[:, :1] * of_tails[::-1], inner, cells.masses[:, -1:] * of_tails]
    x = np.broadcast_to(_by_row(cells.nodes), inner.shape)
    lengths = np.broadcast_to(_by_row(cells.half_widths * weights), inner.shape)
    lengths = np.pad(lengths, ((0, 0), (n_nodes, n_nodes)))
    return np.hstack([lower, x, upper]), np.hstack(masses), lengths


def _by_row(at_nodes: Floats) -> Floats:
    """Turn (nodes, n, panels) into a row for each distribution, in the order of the axis."""
    return at_nodes.transpose(1, 2, 0).reshape(at_nodes.shape[1], -1)


def influences(
    nodes: Nodes,
    distribution: Cells | Discrete,
    statistics: Statistics,
    estimates: dict[str, Floats],
) -> dict[str, Floats]:
    """Return the influence function of each moment and measure of inequality, up to a constant.

    Those of the geometric mean and deviation are for their logarithms.
    """
    t, masses = nodes.values, nodes.masses
    if statistics.period is not None and isinstance(distribution, Cells):
        return _on_circle(t, distribution, statistics.period, estimates)
    mean, sd, z = _standardized(t, masses)
    squares = z**2
    skewness = np.vecdot(squares * z, masses)[:, None]
    found = {"mean": t, "std": sd * squares / 2}
    found["skewness"] = z * (squares - 3) - 1.5 * skewness * squares
    if "gini" in estimates:
        distances = 2 * (t * nodes.ranks - nodes.before(t * masses)) + mean - t  # E|t − T|
        found["gini"] = (distances - estimates["gini"][:, None] * t) / mean
        limits = from_axis(distribution.ppf(1 - statistics.top[None]), distribution.scale)
        for name, limit in zip(statistics.top_shares, limits.T, strict=True):
            found[name] = ((t - limit[:, None]).clip(0) - estimates[name][:, None] * t) / mean
    if "geometric_mean" in estimates:
        _, sd, z = _standardized(np.where(masses > 0, to_axis(t, "log"), 0), masses)
        found |= {"geometric_mean": sd * z, "geometric_std": sd * z**2 / 2}
    return found


def _on_circle(
    t: Floats, cells: Cells, period: float, estimates: dict[str, Floats]
) -> dict[str, Floats]:
    mean, sd, length, median = (
        estimates[x][:, None] for x in ("mean", "std", "resultant_length", "median")
    )
    radius, start = period / (2 * np.pi), cells.breaks[:, :1]
    cosines, sines = np.cos((t - mean) / radius), np.sin((t - mean) / radius)
    diameter = start + (median + np.array([0, period / 2]) - start) % period
    contrast = np.abs(np.diff(np.exp(cells.logpdf(diameter))))
    return {
        "mean": radius * sines / length,
        "std": -(radius**2) * cosines / (length * sd),
        "resultant_length": cosines,
        "median": np.sign(np.sin((t - median) / radius)) / 2 / contrast,
    }


def lower_parts(nodes: Nodes, levels: Floats) -> Floats:
    """Return the part of each node's mass that lies below each of the levels, (n, levels)."""
    room = levels[..., None] - nodes.ranks[:, None]
    return (room / np.maximum(nodes.masses[:, None], 1e-300)).clip(0, 1)


def _standardized(values: Floats, masses: Floats) -> tuple[Floats, Floats, Floats]:
    mean = np.vecdot(values, masses)[:, None]
    sd = np.sqrt(np.vecdot((values - mean) ** 2, masses))[:, None]
    return mean, sd, _ratio(values - mean, sd)


def _product(stack: Floats, matrices: Floats) -> Floats:
    """Return ``stack @ matrices``, as one product where all share a matrix, which is faster."""
    return np.tensordot(stack, matrices[0], 1) if len(matrices) == 1 else stack @ matrices


def _ratio(numerators: Floats, denominators: Floats) -> Floats:
    return numerators / np.where(denominators > 0, denominators, np.inf)
