"""What the user told the reader, and what the reader tells the user."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .._messages import listing

LAYOUTS = ("rows", "columns", "long", "raw")
EDGE_RULES = ("mid", "lower", "upper")


def option(name: str, value: str | None = None) -> str:
    """Name an option for users of Python and of the command line alike."""
    flag = "--" + name.replace("_", "-")
    return f"{name}= ({flag})" if value is None else f"{name}={value!r} ({flag} {value})"


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_histograms`` that concern the table, not its bytes."""

    sample: list[str]
    classes: list[str]
    value: list[str]
    edges: str | Sequence[float] | None
    layout: str | None
    bins: str | int | Sequence[float] | None
    weights: str | None
    sample_size: str | None
    ignore: list[str]
    decimal: str | None
    means: str | None

    def __post_init__(self) -> None:
        _check_choice("layout", self.layout, LAYOUTS)
        _check_choice("decimal", self.decimal, (".", ","))
        if isinstance(self.edges, str):
            _check_choice("edges", self.edges, EDGE_RULES)


@dataclass
class Notes:
    """The sentences that become ``Histograms.notes``."""

    sentences: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubt: str = ""  #: a guess that may be the cause of any later error

    def add(self, sentence: str) -> None:
        """Record how something was read."""
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def warn(self, sentence: str) -> None:
        """Record that data were set aside, or are in doubt."""
        if sentence not in self.sentences:
            self.sentences.append(sentence)
            self.warnings.append(sentence)

    def set_aside(self, what: str, names: Sequence[object], limit: int = 8) -> None:
        """List the rows or columns, if any, that were left out as ``what``."""
        if len(names):
            self.warn(f"Set aside as {what}: {listing(names, limit)}.")


def as_names(names: Any) -> list[str]:
    """Turn none, one or several column names into a list."""
    if names is None:
        return []
    several = hasattr(names, "__iter__") and not isinstance(names, str)
    return [str(name) for name in (names if several else [names])]


def _check_choice(name: str, value: str | None, choices: Sequence[str]) -> None:
    if value is not None and value not in choices:
        raise ValueError(f"{option(name)} must be one of {listing(choices)}, not {value!r}.")
