"""Distributions cut into cells, on each of which their density is known at a few nodes.

The cells of a distribution are its lower tail, the panels of a quadrature, and its upper
tail. A tail is exponential on the axis, and is empty at a finite end. Each cell has a mass
and a shape, so giving classes other shares, or stretching them, leaves the shapes alone.
A point mass is a panel without width.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from .._utils import Floats, Ints, Scale
from ._axis import from_axis, log_stretch, to_axis
from ._quadrature import standard_rule
from ._unbounded import SIDES

_MOST_STEPS = 60
#: Where a point mass at 0 lies on a log axis: its exponential is exactly 0.
_LOG_OF_ZERO = -750.0
#: Newton's error after a step of this size is about its square.
_LAST_STEP = 1e-9


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of n distributions. Arrays of breaks or points may have one row for all."""

    breaks: Floats  #: (n, panels + 1), on the axis
    log_shapes: Floats  #: (nodes, n, panels), the log-density less its peak in each panel
    shapes: Floats  #: the exponential of ``log_shapes``
    areas: Floats  #: (n, panels), the integrals of the shapes over places from -1 to 1
    log_masses: Floats  #: (n, panels + 2), of probabilities that sum to 1
    rates: Floats  #: (n, 2), at which the tails fall; inf at a finite end
    scale: Scale

    @classmethod
    def of(
        cls, breaks: Floats, log_values: Floats, rates: Floats, scale: Scale
    ) -> tuple[Cells, Floats]:
        """Return cells, and the logs of the integrals, for log-densities at the nodes.

        ``log_values`` is overwritten.
        """
        peaks = log_values.max(axis=0)
        log_values -= peaks
        shapes = np.exp(log_values)
        areas = np.tensordot(standard_rule(len(shapes))[1], shapes, 1)
        log_masses = np.empty((len(peaks), peaks.shape[1] + 2))
        with np.errstate(divide="ignore"):  # a panel may have no width
            log_masses[:, 1:-1] = peaks + np.log(areas * np.diff(breaks) / 2)
        for end, side in zip((0, -1), SIDES, strict=True):
            at_end = _interpolate(log_values[..., end], side) + peaks[:, end]
            log_masses[:, end] = at_end - np.log(rates[:, end])
        highest = log_masses.max(axis=1)
        log_totals = highest + np.log(np.exp(log_masses - highest[:, None]).sum(axis=1))
        log_masses -= log_totals[:, None]
        return cls(breaks, log_values, shapes, areas, log_masses, rates, scale), log_totals

    @cached_property
    def masses(self) -> Floats:
        """The probability of each cell."""
        return np.exp(self.log_masses)

    @cached_property
    def half_widths(self) -> Floats:
        """Half the width of each panel."""
        return np.diff(self.breaks) / 2

    @cached_property
    def nodes(self) -> Floats:
        """The nodes on the axis, as (nodes, n, panels)."""
        return nodes_between(self.breaks, len(self.shapes))

    @cached_property
    def log_peaks(self) -> Floats:
        """The log-density on the axis where each panel's shape is 1."""
        widths = np.where(self.half_widths > 0, self.half_widths, np.inf)
        return self.log_masses[:, 1:-1] - np.log(self.areas * widths)

    @cached_property
    def cumulative(self) -> Floats:
        """The probability below each cell, and then 1."""
        sums = np.pad(self.masses.cumsum(axis=1), ((0, 0), (1, 0)))
        return sums / sums[:, -1:]

    def expect(self, values: Floats) -> Floats:
        """Return the mean within each panel of a function that is given at the nodes."""
        weights = standard_rule(len(self.shapes))[1][:, None, None]
        return np.einsum("knp,knp->np", self.shapes, weights * values) / self.areas

    def take(self, rows: Ints) -> Cells:
        """Select distributions."""
        return Cells(
            self.breaks if len(self.breaks) == 1 else self.breaks[rows],
            self.log_shapes[:, rows],
            self.shapes[:, rows],
            self.areas[rows],
            self.log_masses[rows],
            self.rates[rows],
            self.scale,
        )

    def split(self, points: Floats) -> Cells:
        """Return the same distributions, with panels also ending at each one's ``points``."""
        points = np.clip(points, self.breaks[:, :1], self.breaks[:, -1:])
        rows = max(len(points), len(self.breaks))
        parts = [np.broadcast_to(x, (rows, x.shape[1])) for x in (self.breaks, points)]
        breaks = np.sort(np.hstack(parts), axis=1)
        # A panel without width, at the upper end, belongs to the last panel that has some.
        last = np.count_nonzero(self.breaks < self.breaks[:, -1:], axis=1, keepdims=True) - 1
        panel = np.minimum(search_rows(self.breaks, breaks[:, :-1]) - 1, last)
        places = self._places(panel, nodes_between(breaks, len(self.shapes)))
        log_values = _interpolate(_pick(self.log_shapes, panel), places)
        log_values += _pick(self.log_peaks, panel)
        return Cells.of(breaks, log_values, self.rates, self.scale)[0]

    def with_points(self, t: Floats, shares: Floats) -> Cells:
        """Add point masses at some breaks or beyond them, given in the data's units or as NaN."""
        breaks = np.broadcast_to(self.breaks, (len(t), self.breaks.shape[1]))
        x = np.where(np.isnan(t), breaks[:, :1], locate(t, self.scale))
        # Each point adds a panel for its mass, and an empty one that joins it to the others.
        beyond = (x > breaks[:, -1:])[..., None]
        added = np.where(beyond == [False, True], shares[..., None], 0).reshape(len(t), -1)
        order = np.argsort(np.hstack([x.repeat(2, axis=1), breaks[:, :-1]]), kind="stable")
        with np.errstate(divide="ignore"):
            log_masses = self.log_masses + np.log((1 - shares.sum(1, keepdims=True)).clip(0))
            of_panels = _pick(np.hstack([np.log(added), log_masses[:, 1:-1]]), order)
        padding = (0, 0), (0, 0), (added.shape[1], 0)
        return Cells(
            np.sort(np.hstack([x, x, breaks])),
            _pick(np.pad(self.log_shapes, padding), order),
            _pick(np.pad(self.shapes, padding, constant_values=1), order),
            _pick(np.pad(self.areas, padding[1:], constant_values=2), order),
            np.hstack([log_masses[:, :1], of_panels, log_masses[:, -1:]]),
            self.rates,
            self.scale,
        )

    def mirrored(self) -> Cells:
        """Return the distributions of minus the position on the axis."""
        return Cells(
            -self.breaks[:, ::-1],
            self.log_shapes[::-1, :, ::-1],
            self.shapes[::-1, :, ::-1],
            self.areas[:, ::-1],
            self.log_masses[:, ::-1],
            self.rates[:, ::-1],
            "linear",
        )

    def on_axis(self) -> Cells:
        """Return the distributions of the position on the axis."""
        return replace(self, scale="linear")

    def logpdf(self, x: Floats) -> Floats:
        """Evaluate the log-densities, in the data's units, at points of the axis."""
        finite = np.where(np.isinf(x), 0, x)
        inside = np.clip(finite, self.breaks[:, :1], self.breaks[:, -1:])
        rates = np.where(finite < inside, self.rates[:, :1], self.rates[:, 1:])
        # At a break the density is the upper panel's, unless only the lower one has any.
        candidates = []
        for point in (inside, np.nextafter(inside, -np.inf)):
            panel = search_rows(self.breaks[:, 1:-1], point)
            shape = _interpolate(_pick(self.log_shapes, panel), self._places(panel, inside))
            candidates.append(shape + _pick(self.log_peaks, panel))
        values = np.where(np.isneginf(candidates[0]), candidates[1], candidates[0])
        values -= np.where(finite == inside, 0, rates) * np.abs(finite - inside)
        return np.where(np.isinf(x), -np.inf, values - log_stretch(finite, self.scale))

    def cdf(self, x: Floats, *, strictly: bool = False) -> Floats:
        """Return the shares up to points of the axis, or ``strictly`` below them."""
        panel = search_rows(self.breaks[:, 1:-1], np.nextafter(x, -np.inf) if strictly else x)
        gained = _integrate(_pick(self.shapes, panel), self._places(panel, x))
        start, end = _pick(self.cumulative, panel + 1), _pick(self.cumulative, panel + 2)
        values = start + np.clip(gained / _pick(self.areas, panel), 0, 1) * (end - start)
        below, above = self.breaks[:, :1] - x, x - self.breaks[:, -1:]
        values = np.where(x >= _pick(self.breaks, panel + 1), end, values)
        values = np.where(x <= _pick(self.breaks, panel), start, values)
        values = np.where(below >= 0 if strictly else below > 0, self._beyond(0, below), values)
        return np.where(above > 0 if strictly else above >= 0, 1 - self._beyond(-1, above), values)

    def sf(self, x: Floats, *, strictly: bool = True) -> Floats:
        """Evaluate 1 - cdf, by sums from the upper end."""
        return self.mirrored().cdf(-x, strictly=strictly)

    def ppf(self, levels: Floats) -> Floats:
        """Return the quantiles, on the axis."""
        levels = np.broadcast_to(levels, (len(self.areas), levels.shape[1]))
        cell = search_rows(self.cumulative[:, 1:-1], np.nextafter(levels, -np.inf))
        panel = np.clip(cell - 1, 0, self.areas.shape[1] - 1)
        start, stop = _pick(self.cumulative, panel + 1), _pick(self.cumulative, panel + 2)
        part = np.clip((levels - start) / np.where(stop > start, stop - start, 1), 0, 1)
        places = _invert(_pick(self.shapes, panel), part)
        x = _pick(self.breaks, panel) + _pick(self.half_widths, panel) * (places + 1)

        occupied = self.log_masses > -np.inf
        limits = np.pad(self.breaks, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        lowest = _pick(limits, occupied.argmax(axis=1)[:, None])
        highest = _pick(limits[:, ::-1], occupied[:, ::-1].argmax(axis=1)[:, None])
        for end, side, outer in zip((0, -1), SIDES, (levels, 1 - levels), strict=True):
            with np.errstate(divide="ignore", invalid="ignore"):
                depth = (self.log_masses[:, [end]] - np.log(outer)) / self.rates[:, [end]]
            x = np.where(depth > 0, self.breaks[:, [end]] + side * depth, x)
        return np.where(levels == 0, lowest, np.where(levels == 1, highest, x))

    def partial_sums(self, values: Floats, x: Floats) -> tuple[Ints, Floats]:
        """Return each point's panel, and the integral up to it of the density times ``values``."""
        panel = search_rows(self.breaks[:, 1:-1], x)
        products = _pick(self.shapes, panel) * _pick(values, panel)
        gained = _integrate(products, self._places(panel, x)) / _pick(self.areas, panel)
        return panel, gained * _pick(self.masses, panel + 1)

    def cumulative_shapes(self) -> Floats:
        """Return the share of each panel's mass that lies below each of its nodes."""
        nodes = standard_rule(len(self.shapes))[0]
        matrix = legendre.legvander(nodes, len(nodes)) @ _antiderivatives(len(nodes))
        return np.tensordot(matrix, self.shapes, 1) / self.areas

    def mode(self) -> Floats:
        """Return where the densities, in the data's units, are highest."""
        log_shapes = self.log_shapes - log_stretch(self.nodes, self.scale)
        best = (log_shapes.max(axis=0) + self.log_peaks).argmax(axis=1)
        # The peak may lie just across a break from the highest node.
        panel = np.clip(best[:, None] + [-1, 0, 1], 0, self.areas.shape[1] - 1)
        places, heights = _maximize(_pick(log_shapes, panel))
        x = _pick(self.breaks, panel) + _pick(self.half_widths, panel) * (places + 1)
        winner = (heights + _pick(self.log_peaks, panel)).argmax(axis=1)[:, None]
        modes = from_axis(_pick(x, winner)[:, 0], self.scale)
        # A density that falls more slowly than t, on a log axis, has a pole at 0.
        return np.where(self.rates[:, 0] < 1, 0, modes) if self.scale == "log" else modes

    def _places(self, panel: Ints, x: Floats) -> Floats:
        half_widths = _pick(self.half_widths, panel)
        places = (x - _pick(self.breaks, panel)) / np.where(half_widths > 0, half_widths, 1) - 1
        return np.clip(places, -1, 1)

    def _beyond(self, end: int, distances: Floats) -> Floats:
        """Return the mass of a tail that lies further out than some distances."""
        rates = np.where(distances > 0, self.rates[:, [end]], 0)
        return self.masses[:, [end]] * np.exp(-rates * np.maximum(distances, 0))


def locate(t: Floats, scale: Scale) -> Floats:
    """Place points on the axis of cells, where a point mass may lie at 0 even on a log axis."""
    return np.where((t == 0) & (scale == "log"), _LOG_OF_ZERO, to_axis(t, scale))


def nodes_between(breaks: Floats, n_nodes: int) -> Floats:
    """Return the nodes of the panels between rows of breaks, as (nodes, n, panels)."""
    return breaks[:, :-1] + np.diff(breaks) / 2 * (standard_rule(n_nodes)[0][:, None, None] + 1)


def search_rows(increasing: Floats, values: Floats) -> Ints:
    """Count, row by row, the entries of ``increasing`` that are at most each value."""
    if len(increasing) == 1:
        return np.searchsorted(increasing[0], values, side="right")
    length = increasing.shape[1]
    counts = np.zeros((len(increasing), values.shape[1]), dtype=np.intp)
    for bit in reversed(range(length.bit_length())):
        trial = np.minimum(counts + (1 << bit), length)
        counts = np.where(_pick(increasing, trial - 1) <= values, trial, counts)
    return counts


def _pick(array: Floats, columns: Ints) -> Floats:
    """Take columns (n, m) from the rows of an array (..., n, columns)."""
    return array[..., np.arange(array.shape[-2])[:, None], columns]


@cache
def _antiderivatives(n_nodes: int) -> Floats:
    """Map values at the nodes to the Legendre series of their integral from -1."""
    return legendre.legint(standard_rule(n_nodes)[2].T, lbnd=-1)


def _series(values: Floats) -> Floats:
    return np.tensordot(standard_rule(len(values))[2].T, values, 1)


def _interpolate(values: Floats, places: Floats | float) -> Floats:
    return legendre.legval(places, _series(values), tensor=False)


def _integrate(values: Floats, places: Floats) -> Floats:
    series = np.tensordot(_antiderivatives(len(values)), values, 1)
    return legendre.legval(places, series, tensor=False)


@cache
def _to_powers(n_terms: int) -> Floats:
    """Map a Legendre series to the coefficients of the powers, from the highest down."""
    columns = [legendre.leg2poly(row) for row in np.eye(n_terms)]
    return np.array([np.pad(column, (0, n_terms - len(column))) for column in columns]).T[::-1]


def _invert(shapes: Floats, parts: Floats) -> Floats:
    """Return the places below which the shapes have these parts of their areas.

    Newton's method, kept within a bracket, takes a fifth of the time of SciPy's ``find_root``.
    """
    series = _antiderivatives(len(shapes)) @ shapes.reshape(len(shapes), -1)
    powers = _to_powers(len(series)) @ (series / series.sum(axis=0))
    powers[-1] -= parts.ravel()
    roots = 2 * parts.ravel() - 1
    active, x = np.arange(len(roots)), roots.copy()
    lower, upper = np.where(x == 1, x, -1), np.where(x == -1, x, 1)
    for _ in range(_MOST_STEPS):
        value, slope = powers[0].copy(), np.zeros_like(x)
        for coefficient in powers[1:]:  # Horner's rule
            slope *= x
            slope += value
            value *= x
            value += coefficient
        lower, upper = np.where(value < 0, x, lower), np.where(value > 0, x, upper)
        newton = x - value / np.maximum(slope, 1e-300)
        previous, x = (
            x,
            np.where((lower <= newton) & (newton <= upper), newton, (lower + upper) / 2),
        )
        roots[active] = x
        moving = np.abs(x - previous) > _LAST_STEP
        if not moving.any():
            break
        if moving.mean() < 0.5:
            active, x, lower, upper, powers = (
                part[..., moving] for part in (active, x, lower, upper, powers)
            )
    return roots.reshape(parts.shape)


def _maximize(values: Floats) -> tuple[Floats, Floats]:
    """Return the places and heights of the maxima: on a grid, and then by Newton's steps."""
    series, grid = _series(values), np.linspace(-1, 1, 33)
    on_grid = np.tensordot(series, legendre.legvander(grid, len(series) - 1), (0, 1))
    places = grid[on_grid.argmax(axis=-1)]
    lower, upper = (np.clip(places + side * (grid[1] - grid[0]), -1, 1) for side in SIDES)
    slopes = legendre.legder(series)
    bends = legendre.legder(slopes)
    for _ in range(2):
        slope, bend = (legendre.legval(places, x, tensor=False) for x in (slopes, bends))
        places = np.clip(places - slope / np.where(bend < 0, bend, np.inf), lower, upper)
    return places, legendre.legval(places, series, tensor=False)
