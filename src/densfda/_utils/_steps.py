"""Evenly spaced edges, written without each of them. The commands load this without NumPy."""

import math
from collections.abc import Iterable
from typing import Any

from ._limits import MAX_CLASSES


def spell_out(edges: str | Iterable[Any]) -> list[float]:
    """Return all the numbers of a list that may hold ``...`` or ``START:STOP:STEP``.

    A range has both its ends, and by default steps of 1.

    Examples
    --------
    >>> spell_out("0:15:5,inf"), spell_out([1, 2, 4, ..., 16])
    ([0.0, 5.0, 10.0, 15.0, inf], [1.0, 2.0, 4.0, 8.0, 16.0])
    """
    numbers: list[float] = []
    continued = False
    for part in edges.split(",") if isinstance(edges, str) else edges:
        if part is ... or str(part).strip() in ("...", "…"):
            continued = True
            continue
        try:
            values = [float(x) for x in (part.split(":") if isinstance(part, str) else [part])]
        except (TypeError, ValueError):
            values = []
        if not 1 <= len(values) <= 3 or any(map(math.isnan, values)):
            raise ValueError(
                f"{edges!r} is not a list of numbers such as 0,10,20 or 0,5,...,100 or 0:100:5."
            )
        if continued:
            numbers += _continuation(numbers, values[0])
        elif len(values) == 1:
            numbers += values
        if len(values) > 1:
            start, stop, step = [*values, 1.0][:3]
            steps = _steps(start, stop, step)
            numbers += steps[1:] if numbers[-1:] == steps[:1] else steps  # ranges may meet
        continued = False
    if continued:
        raise ValueError("The last edge must follow the dots, as in 0,5,...,100.")
    return numbers


def _continuation(before: list[float], stop: float) -> list[float]:
    """Go on by the last step; or by the last factor, if the two last steps share it."""
    if len(before) < 2:
        raise ValueError("Two edges must precede the dots, as in 0,5,...,100.")
    *_, second, third = before
    if len(before) > 2 and min(*before[-3:], stop) > 0:
        geometric = math.isclose(second / before[-3], third / second)
        if geometric and third != second:
            powers = _steps(0, math.log(stop / third, third / second), 1, f"{stop:g}")
            return [_rounded(third * (third / second) ** power) for power in powers[1:]]
    return _steps(third, stop, third - second)[1:]


def _steps(start: float, stop: float, step: float, end: str = "") -> list[float]:
    count = (stop - start) / step if step else math.inf
    if not 0 <= count <= MAX_CLASSES or not math.isclose(count, round(count), abs_tol=1e-6):
        raise ValueError(
            f"The edges do not reach {end or f'{stop:g}'} in a whole number of steps, up to "
            f"{MAX_CLASSES:,}."
        )
    return [round(_rounded(start + i * step), 14) + 0.0 for i in range(round(count) + 1)]


def _rounded(value: float) -> float:
    return float(f"{value:.12g}")
