"""The reader's options, and the notes in which it reports what it did."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from .._utils import Floats, listing, printable, spell_out

LAYOUTS = ("rows", "columns", "long", "raw", "quantiles")
EDGE_RULES = ("mid", "lower", "upper", "halfway")
_SWITCH = {"yes": True, "true": True, "no": False, "false": False, "none": False}


def flag(name: str, value: object = None) -> str:
    """Write an option as it is typed in a shell."""
    written = "--" + name.replace("_", "-")
    if isinstance(value, bool):
        value = "yes" if value else "no"
    return written if value is None else f"{written} {shlex.quote(printable(str(value)))}"


def option(name: str, value: object = None) -> str:
    """Name an option for users of Python and of the command line alike."""
    return f"{name}={'' if value is None else repr(value)} ({flag(name, value)})"


def portion(part: Floats, whole: Floats) -> str:
    """Write ``part`` as a percentage of ``whole``, for a message."""
    share = np.nansum(np.abs(part)) / (np.nansum(np.abs(whole)) or 1)
    return f"{'under 0.1%' if 0 < share < 0.001 else f'{share:.1%}'} of the counts"


def matches(name: str, pattern: str) -> bool:
    """Compare a name with a pattern, in which * is any text and ? any one character."""
    return fnmatchcase(name, pattern.replace("[", "[[]"))


def is_pattern(name: str) -> bool:
    """Tell whether a name holds a wildcard."""
    return "*" in name or "?" in name


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_histograms``, each in one form. None or empty means a guess."""

    sheet: str | int | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    cells: str | None
    header: list[int] | str | bool | None  #: rows from 1, or text; True for the first row
    where: dict[str, list[str]]
    ignore: list[str]
    na_values: list[str]
    layout: str | None
    classes: list[str]
    value: list[str]
    sample: list[str]
    width: str | None
    weights: str | None
    sample_size: str | None
    means: str | None
    totals: list[str]
    period: float | None
    rule: str | None  #: ``edges``, if it says what bare numbers stand for
    edges: list[float] | None  #: ``edges``, if it lists them
    bins: str | int | list[float] | None
    phi: bool | None
    cumulative: str | bool | None
    total: float | None
    heights: str | bool | None
    missing: str | None

    @classmethod
    def of(cls, **given: Any) -> Options:
        """Check the arguments, which may also be written as on the command line."""
        for name in ("sample", "classes", "value", "totals", "ignore", "na_values"):
            given[name] = as_names(given[name])
        edges = given["edges"]
        is_rule = isinstance(edges, str) and edges.isalpha()
        given["rule"] = _choice("edges", edges, EDGE_RULES) if is_rule else None
        given["edges"] = None if is_rule or edges is None else _numbers("edges", edges)
        if hasattr(given["bins"], "__iter__") and not str(given["bins"]).isalpha():
            given["bins"] = _numbers("bins", given["bins"])
        for name, choices in (
            ("layout", LAYOUTS),
            ("decimal", (".", ",")),
            ("cumulative", ("below", "above", False)),
            ("heights", (True, "linear", "log", False)),
            ("phi", (True, False)),
            ("missing", ("zero", "unknown", "joined")),
        ):
            given[name] = _choice(name, given[name], choices)
        if given["cumulative"] and given["heights"]:
            raise ValueError(f"Give either {option('cumulative')} or {option('heights')}.")
        if given["total"] is not None and not given["total"] > 0:
            raise ValueError(f"{option('total')} must be positive, such as 100.")
        if not isinstance(given["where"] or {}, Mapping):
            raise ValueError("where must map columns to values, as in {'sex': 'f'}.")
        given["where"] = {str(key): as_names(x) for key, x in (given["where"] or {}).items()}
        return cls(**{**given, "header": _header(given["header"])})

    @property
    def conditions(self) -> list[tuple[str, list[str], bool]]:
        """Each column of ``where``, its values, and whether these are the ones to leave out."""
        return [(x.removesuffix("!"), values, x.endswith("!")) for x, values in self.where.items()]

    @property
    def has_edges(self) -> bool:
        """Whether ``edges`` was given, in either form."""
        return self.rule is not None or self.edges is not None


@dataclass
class Notes:
    """The sentences that become ``Histograms.notes``."""

    sentences: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    hint: str = ""  #: added to any later error, of which an earlier guess may be the cause
    left_out: set[object] = field(default_factory=set)  #: the names of what was set aside
    ignored: set[str] = field(default_factory=set)  #: the names of ``ignore`` found in any table

    def add(self, sentence: str) -> None:
        """Record how something was read."""
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def warn(self, sentence: str) -> None:
        """Record that data were set aside, or may have been misread."""
        if sentence not in self.sentences:
            self.sentences.append(sentence)
            self.warnings.append(sentence)

    def include(self, other: Notes) -> None:
        """Add the notes on another table."""
        for sentence in other.sentences:
            (self.warn if sentence in other.warnings else self.add)(sentence)

    def ignore(self, name: str) -> None:
        """Record that a name of ``ignore`` was found, and left out."""
        self.ignored.add(name)
        self.add(f"Left out, as asked: {name!r}.")

    def set_aside(self, what: str, names: Sequence[object], limit: int = 8) -> None:
        """List the rows or columns, if any, that were left out as ``what``."""
        if len(names):
            self.left_out.update(names)
            self.warn(f"Set aside as {what}: {listing(names, limit)}.")


def as_names(names: Any) -> list[str]:
    """Turn none, one or several names into a list."""
    if names is None:
        return []
    several = hasattr(names, "__iter__") and not isinstance(names, str)
    return [str(name) for name in (names if several else [names])]


def _choice(name: str, value: Any, choices: Sequence[str | bool]) -> Any:
    value = _SWITCH.get(str(value).lower(), value) if value is not None else None
    if value is not None and value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise ValueError(f"{option(name)} must be one of {allowed}, not {value!r}.")
    return value


def _numbers(name: str, value: Any) -> list[float]:
    try:
        return spell_out(value if hasattr(value, "__iter__") else [value])
    except ValueError as error:
        raise ValueError(f"{option(name)}: {error}") from None


def _header(header: Any) -> list[int] | str | bool | None:
    """Parse the option ``header``: a switch, a text to look for, or row numbers such as "3-4"."""
    if header is None:
        return None
    written = ",".join(as_names(header)).lower().replace(" ", "") or "no"
    if written in _SWITCH:
        return _SWITCH[written]
    if isinstance(header, str) and not re.fullmatch(r"[-\d,:]+", written):
        return header
    spans = [re.fullmatch(r"([1-9]\d{0,8})(?:[-:](\d{1,9}))?", x) for x in written.split(",")]
    rows = [range(int(span[1]), int(span[2] or span[1]) + 1) for span in spans if span]
    if len(rows) < len(spans) or not all(0 < len(span) <= 100 for span in rows):
        raise ValueError(
            f"{option('header')} takes a heading, or rows counted from 1 such as 3 or '3-4', not "
            f"{header!r}. For a table without a header, give {option('header', False)}."
        )
    return sorted({row for span in rows for row in span})
