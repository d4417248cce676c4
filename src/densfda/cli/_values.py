"""The text of a flag, as numbers or words."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from .._utils import spell_out


def number_or_word(text: str) -> int | float | str:
    """Read a number if the text is one."""
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return text


def numbers(text: str) -> list[float]:
    """Read "0,10,20,inf", "0,5,...,100" or "0:100:5"."""
    try:
        return spell_out(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def word_or_numbers(text: str) -> Any:
    """Read "mid", "12" or a list of numbers."""
    if "," not in text and ":" not in text:
        return number_or_word(text)
    return [int(x) if x.is_integer() else x for x in numbers(text)]


def conditions(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> Any:
    """Read "sex=f" and its like. A column that is named twice may have either value."""
    found: dict[str, list[str]] = {}
    for text in texts:
        column, sign, value = text.partition("=")
        if not sign:
            raise click.BadParameter(f"{text!r} is not COLUMN=VALUE, such as sex=f.")
        found.setdefault(column, []).append(value)
    return found or None


def file_or_pattern(_: click.Context, __: click.Parameter, path: Path) -> Path:
    """Accept a file, a folder, or a pattern that the shell has left alone."""
    if not path.exists() and not set("*?[") & set(str(path)):
        raise click.BadParameter(f"File {str(path)!r} does not exist.")
    return path
