"""The package's warning, and the wording that its messages share."""

import math
from collections.abc import Sequence


class DataWarning(UserWarning):
    """Something in the data was set aside, or had to be assumed."""


def number(value: float) -> str:
    """Write a number with enough digits to tell it from its neighbours."""
    return f"{value:.12g}"


def readable(value: float, digits: int = 6) -> str:
    """Write a number for a sentence, with marks for thousands in place of an exponent."""
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:,.{digits}g}"


def printable(text: str) -> str:
    """Put a space for each control character, so that a name cannot control a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def class_label(lower: float, upper: float) -> str:
    """Name a class as people write it: ``10-20``, ``under 5`` or ``85+``."""
    if lower == upper:
        return number(lower)
    if math.isinf(upper):
        return f"{number(lower)}+"
    if math.isinf(lower):
        return f"under {number(upper)}"
    return f"{number(lower)}{'-' if lower >= 0 else ' to '}{number(upper)}"


def listing(items: Sequence[object], limit: int = 8) -> str:
    """Quote the first few items, and count the rest."""
    shown = ", ".join(repr(str(item)) for item in items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"
