"""Ticks whose labels are easy to read and have room."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from matplotlib.ticker import Formatter, Locator, LogLocator, MaxNLocator

from ..space import to_axis

STEPS = [1, 2, 5, 10]
_LOG_TICKS = ((1, 1.5, 2, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class PlainNumbers(Formatter):
    """Labels such as 0.02, 1990 and 25,000; with ``factor``, tiny ones share a power of ten."""

    def __init__(self, *, factor: bool = False) -> None:
        self._factor, self._exponent = factor, 0

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.6g}"

    def get_offset(self) -> str:
        """Return the shared power of ten."""
        return "×10" + str(self._exponent).translate(_SUPERSCRIPTS) if self._exponent else ""

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        """Write evenly spaced ticks with equal decimals, and others with those they need."""
        ticks = np.array(values, dtype=float)
        largest, steps = np.abs(ticks).max(initial=0), np.diff(ticks)
        even = len(steps) > 1 and np.ptp(steps) <= 1e-3 * abs(steps[0])
        tiny = self._factor and even and 0 < largest < 1e-3
        self._exponent = math.floor(math.log10(largest / 2)) if tiny else 0
        if even:  # a tick meant to be 0 can be off by rounding
            ticks = np.where(np.abs(ticks) > 1e-6 * abs(steps[0]), ticks, 0) / 10**self._exponent
        decimals = [max(-int(Decimal(f"{tick:.12g}").as_tuple().exponent), 0) for tick in ticks]
        if even:
            decimals = [max(decimals)] * len(ticks)
        comma = "," if largest >= 10_000 else ""
        return [
            self.fix_minus(
                f"{tick:{comma}.{digits}f}" if digits <= 7 and largest < 1e13 else f"{tick:.12g}"
            )
            for tick, digits in zip(ticks, decimals, strict=True)
        ]


class RoomyLocator(Locator):
    """As many round ticks, on a linear or a log axis, as leave room for their labels."""

    axis: Any

    def __init__(self) -> None:
        self._chosen: dict[tuple[float, float, int], Sequence[float]] = {}

    def __call__(self) -> Sequence[float]:
        lower, upper = sorted(self.axis.get_view_interval())
        key = lower, upper, self.axis.get_tick_space()
        if key not in self._chosen:  # a layout asks dozens of times
            self._chosen[key] = self.tick_values(lower, upper)
        return self._chosen[key]

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        """Return the densest of the candidates that fits."""
        scale: Any = "log" if self.axis.get_scale() == "log" else "linear"
        candidates: list[Locator] = [MaxNLocator(n, steps=STEPS) for n in (8, 6, 4, 3, 2)]
        if scale == "log" and vmax > 3 * vmin:
            candidates = [LogLocator(subs=subs, numticks=99) for subs in _LOG_TICKS]
            candidates += [LogLocator(numticks=n) for n in (6, 3)]
        ems_per_unit = 3 * self.axis.get_tick_space() / np.ptp(to_axis([vmin, vmax], scale))
        for locator in candidates:
            ticks = [tick for tick in locator.tick_values(vmin, vmax) if vmin <= tick <= vmax]
            widest = max(map(len, PlainNumbers().format_ticks(ticks)), default=0)
            gap = np.diff(to_axis(ticks, scale)).min(initial=np.inf) * ems_per_unit
            if gap >= 0.6 * widest + 1:
                break
        return ticks
