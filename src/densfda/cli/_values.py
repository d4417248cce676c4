"""The text of a flag, as numbers or words."""

from contextlib import suppress
from typing import Any

import click


def number_or_word(text: str) -> int | float | str:
    """Read a number if the text is one."""
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return text


def word_or_numbers(text: str) -> Any:
    """Read "mid", "12" or "0,10,20,inf"."""
    parts = [number_or_word(part) for part in text.split(",")]
    if len(parts) > 1 and any(isinstance(part, str) for part in parts):
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 0,10,20.")
    return parts if len(parts) > 1 else parts[0]
