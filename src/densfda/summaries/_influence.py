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

    def split(self, functions: Floats) -> tuple[Floats, Floats | None]:
        """Centre functions, and return the part that the data observe and any rest."""
        return functions - self.expect(functions)[..., None], None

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
        """Take the nodes of the panels and of the tails, and a class for each point mass."""
        n, n_nodes = len(cells.areas), len(cells.shapes)
        weights, (depths, of_tails) = roots_legendre(n_nodes)[1], roots_laguerre(n_nodes)
        places, shares = classes.points or np.empty((2, n, 0))

        def joined(lower: Floats, panels: Floats, upper: Floats, points: Floats) -> Floats:
            inner = panels.transpose(1, 2, 0).reshape(panels.shape[1], -1)
            return np.hstack(
                [np.broadcast_to(x, (n, x.shape[1])) for x in (lower, inner, upper, points)]
            )

        rates = np.maximum(cells.rates, 1 if cells.scale == "log" else 0)  # against overflow
        ends = (
            cells.breaks[:, :1] - depths[::-1] / rates[:, :1],
            cells.breaks[:, -1:] + depths / rates[:, 1:],
        )
        t = from_axis(joined(ends[0], cells.nodes, ends[1], np.zeros_like(places)), cells.scale)
        t[:, t.shape[1] - places.shape[1] :] = np.nan_to_num(places)
        of_cells = cells.masses * (1 - shares.sum(axis=1, keepdims=True))
        of_panels = cells.shapes * weights[:, None, None] * (of_cells[:, 1:-1] / cells.areas)
        masses = joined(
            of_cells[:, :1] * of_tails[::-1], of_panels, of_cells[:, -1:] * of_tails, shares
        )
        none = np.zeros((1, n_nodes))
        flat = joined(none, cells.half_widths * weights[:, None, None], none, np.ones_like(shares))

        own = slice(len(fitted.breaks))  # one row, if all have the same classes
        n_classes, ends = (
            classes.shares.shape[1],
            (fitted.breaks[:, :1] + none, fitted.breaks[:, -1:] + none),
        )
        x = joined(ends[0], fitted.nodes, ends[1], ends[0][:, :1] + np.zeros_like(places))[own]
        labels = (classes.labels(fitted)[own] % n_classes).repeat(n_nodes, axis=1)
        labels = np.hstack(
            [labels, np.tile(n_classes + np.arange(places.shape[1]), (len(labels), 1))]
        )
        members = (labels[..., None] == np.arange(n_classes + places.shape[1])).astype(float)
        with np.errstate(invalid="ignore"):
            is_open = np.isinf(np.diff(classes.layouts[classes.layout]))
        # "Under 5" is no tail if it was closed at 0.
        is_open[:, 1] &= cells.scale == "log" or basis.measure.support[0] != 0
        has_total = np.zeros_like(is_open) if classes.has_total is None else classes.has_total
        marks = (
            np.pad(x, ((0, 0), (0, places.shape[1])))
            for x in (is_open, np.isnan(classes.shares), has_total)
        )
        splines = basis._clr(x.ravel()).T.reshape(*x.shape, -1)
        return cls(
            t,
            masses,
            members,
            flat,
            splines,
            next(marks),
            next(marks),
            next(marks),
            has_mean,
            n_classes,
            basis.periodic,
        )

    @cached_property
    def shares(self) -> Floats:
        """The mass of each class."""
        return self._sums(self.masses[:, None])[:, 0]

    @cached_property
    def is_outer(self) -> Mask:
        """Which classes are open, or have no class with values on one side."""
        held = (self.shares > 0) & (np.arange(self.shares.shape[1]) < self.n_classes)
        rank = held.cumsum(axis=1)
        return self.is_open | (((rank == 1) | (rank == rank[:, -1:])) & (not self.periodic))

    def split(self, functions: Floats) -> tuple[Floats, Floats]:
        """Project on the observed classes, and on the values where their sum is known."""
        centred = functions - self.expect(functions)[..., None]
        rest = centred - self._on_nodes(
            self._means(centred, self.masses) * ~self.is_suppressed[:, None]
        )
        if self.has_total.any() or self.has_mean.any():
            moments = self.masses[:, None] * self._deviations
            sums, squares = self._sums(rest * moments), self._sums(moments * self._deviations)
            free = (~self.has_total & self.has_mean[:, None])[:, None]
            pooled = _ratio(*(np.sum(x * free, axis=2, keepdims=True) for x in (sums, squares)))
            slopes = np.where(self.has_total[:, None], _ratio(sums, squares), pooled * free)
            rest -= self._on_nodes(slopes) * self._deviations
        return centred - rest, rest

    def gradients(self, rest: Floats) -> Floats:
        """Return the derivatives of the statistics by the coefficients, with the shares held."""
        return rest * self.masses[:, None] @ self.splines

    def spreads(self, rest: Floats) -> tuple[Floats, Floats]:
        """Return the deviation of functions in each class, and 1 if they rise outward, else -1.

        A closed class is taken as flat, since a narrow fit in it is no evidence of a narrow truth.
        """
        weights = np.where(
            self._on_nodes(self.is_open[:, None] * 1.0)[:, 0], self.masses, self.flat
        )
        variances = self._means(rest**2, weights) - self._means(rest, weights) ** 2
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
    def _deviations(self) -> Floats:
        values = self.values[:, None]
        return values - self._on_nodes(self._means(values, self.masses))

    def _sums(self, functions: Floats) -> Floats:
        return functions @ self.members

    def _means(self, functions: Floats, weights: Floats) -> Floats:
        return _ratio(self._sums(functions * weights[:, None]), self._sums(weights[:, None]))

    def _on_nodes(self, by_class: Floats) -> Floats:
        return by_class @ self.members.mT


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
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, sd, z = _standardized(t, masses)
        squares = z**2
        found = {"mean": t, "std": sd * squares / 2}
        found["skewness"] = (
            z * (squares - 3) - 1.5 * np.vecdot(squares * z, masses)[:, None] * squares
        )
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
    with np.errstate(divide="ignore", invalid="ignore"):  # where no direction is preferred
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


def _ratio(numerators: Floats, denominators: Floats) -> Floats:
    return numerators / np.where(denominators > 0, denominators, np.inf)
