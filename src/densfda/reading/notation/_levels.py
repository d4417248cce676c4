"""The levels of a table of quantiles, such as p10, D50, Q1 or "90th percentile"."""

import re
from collections import defaultdict
from collections.abc import Sequence

from .._cells import Cell, text
from . import _words as words
from ._numbers import parse_number

_NUMBER = r"(?P<number>\d+(?:[.,_]\d+)?)"
_KIND = r"(?P<kind>(?:per)?[cz]entile?|percentil|quant?ile?|quartile?|quintile?|de[cz]ile?)"
_PATTERNS = [
    re.compile(rf"(?<![a-z\d.]){pattern}(?![\d.]*\d)")
    for pattern in (
        rf"{_NUMBER}(?:st|nd|rd|th|er|eme|e|\.)?[ _]?{_KIND}",
        rf"{_KIND}[ _]?{_NUMBER}",
        rf"(?P<kind>p|pc|pct|pctl|perc|q|d|d[vxn])[ _.]?\(?(?:v, ?)?{_NUMBER}(?![a-z])\)?",
        rf"^{_NUMBER} ?(?P<kind>%|st|nd|rd|th)$",
        rf"(?<=[a-z.] ){_NUMBER} ?(?P<kind>%)$",
    )
]
_WORDED = {
    re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])"): level
    for pattern, level in {
        "min|minimum": 0.0,
        r"(?:lower|first) quartile|1st\.? qu": 25.0,
        "mediane?|mediana": 50.0,
        r"(?:upper|third) quartile|3rd\.? qu": 75.0,
        "max|maximum": 100.0,
    }.items()
}
_PARTS = {"quar": 4, "quin": 5, "deci": 10, "dezi": 10}


def sets_of_levels(cells: Sequence[Cell]) -> list[dict[int, float]]:
    """Return the levels in percent, by position, for each variable that the cells name.

    Examples
    --------
    >>> sets_of_levels(["town", "Q1", "median", "Q3"]), sets_of_levels(["d0.1", "d0.9"])
    ([{1: 25.0, 2: 50.0, 3: 75.0}], [{0: 10.0, 1: 90.0}])
    """
    numbered: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    in_words: dict[str, dict[int, float]] = defaultdict(dict)
    for position, cell in enumerate(cells):
        name = words.fold(text(cell))
        if found := next(filter(None, (pattern.search(name) for pattern in _PATTERNS)), None):
            kind = "%" if found["kind"] in ("st", "nd", "rd", "th") else found["kind"]
            numbered[_rest(name, found), kind][position] = found["number"]
            continue
        for pattern, level in _WORDED.items():
            if found := pattern.search(name):
                in_words[_rest(name, found)][position] = level
    variables: dict[str, dict[int, float]] = defaultdict(dict)
    for (variable, kind), written in numbered.items():
        if variable and kind == "%" and 50 not in in_words.get(variable, {}).values():
            continue  # "slope 10%" is a level only beside "slope median"
        levels = in_percent(list(written.values()), kind)
        variables[variable] |= dict(zip(written, levels, strict=False))
    for variable, named in in_words.items():
        if variables.get(variable) or set(named.values()) >= {25, 75}:
            known = variables[variable].values()
            variables[variable] |= {i: level for i, level in named.items() if level not in known}
    return [dict(sorted(found.items())) for found in variables.values() if len(found) > 1]


def _rest(name: str, found: re.Match[str]) -> str:
    return " ".join(re.findall(r"[^\W_]+", f"{name[: found.start()]} {name[found.end() :]}"))


def in_percent(written: Sequence[str], kind: str) -> list[float]:
    """Read the numbers of one kind of level together; return none if they are not levels."""
    plain = [x.replace("_", ".").replace(",", ".").rstrip("% ") for x in written]
    if any(re.fullmatch(r"0\d\d", x) for x in plain) and all(map(str.isdigit, plain)):
        plain = [f"{x[:2]}.{x[2:]}" if x > "100" or len(x) == 3 else x for x in plain]  # p025, p975
    numbers = [x for x in (parse_number(x, ".") for x in plain) if x is not None]
    if len(numbers) < len(written):
        return []
    found = set(numbers)
    parts = _PARTS.get(kind[:4])
    if kind == "q" and {1, 3} <= found <= {1, 2, 3}:
        parts = 4
    elif kind == "d" and {1, 9} <= found <= set(range(1, 10)):
        parts = 10
    elif parts is None and max(numbers) <= 1 and kind != "%":
        parts = 1
    elif parts is None and len(kind) < 3 and max(numbers) < min(2 * len(found), 90):
        return []  # P1, P2, P4 are the names of samples
    levels = [round(100 * number / (parts or 100), 10) for number in numbers]
    return levels if 0 <= min(levels) <= max(levels) <= 100 else []
