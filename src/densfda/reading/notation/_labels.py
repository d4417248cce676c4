"""One class label, as people write it, to its bounds."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from .._cells import Cell
from . import _words as words
from ._numbers import parse_number

#: Units that convert into each other, in nanometres, milligrams and nanoseconds.
SCALES = (
    {"nm": 1.0, "µm": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9, "km": 1e12},
    {"mg": 1.0, "g": 1e3, "kg": 1e6},
    {"ns": 1.0, "µs": 1e3, "ms": 1e6, "s": 1e9},
)

_DIGITS = re.compile(
    r"((?:\d+(?:[.,']\d+| \d{3}(?!\d))*|(?<![\w.])\.\d+)(?:e[-+]?\d+)?|(?<![a-z])inf(?:inity)?\b)",
    re.ASCII,
)
_BRACKETS = re.compile(r"([\[\](])([^\[\]()]+)([\[\])])")
_PARTS = re.compile(r"!!|\||[;:](?: -)? | - (?=[a-z ]+:)|(?<=^\d)[.)] |(?<=^\d\d)[.)] ")
_AREA = re.compile(r"(?<![^\W\d])([kcm]?m)[²2](?!\d)")
_CODE = re.compile(r"\d[a-df-z]\d{3,}|\d+-(?!to|a-|bis)[a-z]+-\d+")
_SIGNS = str.maketrans({"≤": "<=", "≦": "<=", "⩽": "<=", "≥": ">=", "≧": ">=", "⩾": ">=", "_": " "})
_LINK = re.compile(r"-|~|÷|\.\.|<|^k? $")
_UNITS = words.UNITS | words.SECONDS
_KEYWORDS = (
    words.OR_LOSS,
    *(words.AND_LESS, words.UP_TO, words.AT_LEAST, words.BELOW, words.ABOVE, words.AND_MORE),
    *(words.TO, words.FROM, words.FILLER, *words.MULTIPLIERS.values(), *words.UNITS.values()),
)
#: What to try on a label that cannot be read as it is.
_REWRITINGS = (
    (re.compile(r" \([^()]+\)$"), ""),  # the class again, in another unit
    (re.compile(rf"(?<![^ _])({words.YEAR.pattern})(?![^ _])"), r"|\1|"),  # 0-14 2020
    (words.ONE, "1"),
)
_COUNTED = re.compile(f" {words.COUNTED.pattern}")
_LONGEST = 300


class Label(NamedTuple):
    """What a label says of its class. A bare number has equal bounds."""

    lower: float
    upper: float
    open_lower: bool = False  #: the bound itself is outside the class, as in "over 5"
    open_upper: bool = False
    unit: str = ""
    multiplier: float = 1.0  #: 1000 in "25K"
    series: str = ""  #: the other words, such as "male" in "Male: 5 to 9 years"
    descending: bool = False

    @property
    def bare(self) -> bool:
        """Whether the label is one number, and so does not say where the class ends."""
        return self.lower == self.upper

    @property
    def bounds(self) -> tuple[float, float]:
        """The lower and the upper bound."""
        return self.lower, self.upper


#: What passes the finest sieve, whose size only the other labels tell.
PAN = Label(-math.inf, math.inf)


class _Bound(NamedTuple):
    value: float
    multiplier: float
    unit: str


def any_label(cell: Cell) -> Label | None:
    """Parse a label under either decimal mark, for guesses that need only its kind or order."""
    return parse_label(cell, ".") or parse_label(cell, ",")


@lru_cache(maxsize=65_536)
def parse_label(cell: Cell, decimal: str = ".") -> Label | None:
    """Read a class label, or return None if the cell is none.

    Examples
    --------
    >>> [parse_label(x)[:2] for x in ("$10,000 to $14,999", "(-5, 0]", "Y_GE85")]
    [(10000.0, 14999.0), (-5.0, 0.0), (85.0, inf)]
    >>> parse_label("900 bis unter 1.500", decimal=",")[:2]
    (900.0, 1500.0)
    """
    if not isinstance(cell, str):
        return Label(float(cell), float(cell)) if math.isfinite(cell) else None
    if len(cell) > _LONGEST:
        return None
    # Folding would lose the difference between millions and metres, make a 2 of m², and make
    # one number of "50  100", whose dash was lost.
    cell = re.sub(r"(?<=\d) {2,}(?=\d)", " - ", cell)
    cell = re.sub(r"(?<=\d)M\b", " mn", _AREA.sub(r"sq\1", cell))
    label = words.fold(words.without_footnote(cell))
    if words.PAN.fullmatch(label):
        return PAN
    if words.ZERO.fullmatch(label):
        return Label(0.0, 0.0)
    if words.NEGATIVE.fullmatch(label):
        return Label(-math.inf, 0.0, open_upper=True)
    if decade := re.fullmatch(r"(\d0)[代대](以上)?", label):  # those in their thirties
        start = float(decade[1])
        return Label(start, math.inf if decade[2] else start + 10, open_upper=not decade[2])
    if words.DATE.fullmatch(label) or _CODE.fullmatch(label):
        return None
    pair = re.fullmatch(r"(\D*)(\d+)_(\d{3})(\D*)", label)
    if pair and int(pair[2]) < int(pair[3]) and (_parts(label, decimal) or Label(0, 0)).bare:
        label = "{}{}-{}{}".format(*pair.groups())  # 90_100 is a range, and 10_000 a number
    if found := _interval(label, decimal) or _parts(label, decimal):
        return found
    rewritten = (pattern.sub(new, label, 1) for pattern, new in _REWRITINGS)
    readings = (_parts(other, decimal) for other in rewritten if other != label)
    return next((found for found in readings if found and not found.bare), None)


def _parts(label: str, decimal: str) -> Label | None:
    """Find the class in a label such as "Male: 5 to 9", or after its code, as in "2: 5-9"."""
    label = re.sub(r"^([a-z][\w-]*):(?=\w)", r"\1: ", re.sub(r"\|-+|-+\|", "-", label))
    parts = _PARTS.split(label.translate(_SIGNS))
    years = [part for part in parts if len(parts) > 1 and words.YEAR.fullmatch(part.strip())]
    readings = {x: found for x in parts if x not in years and (found := _phrase(x, decimal))}
    classes = [found for found in readings.values() if not found.bare] or [*readings.values()]
    if len({found[:2] for found in classes}) != 1:
        return None
    others = [part.strip(" :") for part in parts if part not in readings]
    return classes[-1]._replace(series=" ".join([*others, classes[-1].series]).strip())


def _interval(label: str, decimal: str) -> Label | None:
    """Parse interval notation such as ``(10, 20]``, also in its R and French forms."""
    found = _BRACKETS.search(label)
    if found is None:
        return None
    half_open = found[1] + found[3] not in ("()", "[]")  # (10:30) is a time
    separator = next((x for x in (";", ", ", ",", *":" * half_open) if x in found[2]), None)
    ends = [end.strip() for end in found[2].split(separator)] if separator else []
    if len(ends) != 2:
        return None
    mark = "." if separator == "," else decimal
    lower, upper = (_value(end, mark) for end in ends)
    if lower is not None and upper is not None:
        inner = Label(lower, upper, descending=lower > upper)
    elif not (half_open and (in_words := _phrase(" to ".join(ends), mark))):  # [1K, 2K)
        return None
    else:
        inner = in_words
    if inner.descending or math.inf in (inner.lower, -inner.upper):
        return None
    rest = _other_words(label[: found.start()] + " " + label[found.end() :])
    return inner._replace(open_lower=found[1] != "[", open_upper=found[3] != "]", series=rest)


def _value(digits: str, decimal: str) -> float | None:
    if re.fullmatch(r"[-+]?(?:inf|infinity|∞)", digits):
        return -math.inf if digits.startswith("-") else math.inf
    return parse_number(digits, decimal)


def _phrase(phrase: str, decimal: str) -> Label | None:
    """Read one or two numbers and the words around them."""
    pieces = _DIGITS.split(phrase.replace("∞", "inf"))
    around, digits = pieces[::2], pieces[1::2]
    if len(digits) not in (1, 2):
        return None
    money = words.CURRENCY.search(phrase) is not None
    bounds = []
    for position, written in enumerate(digits):
        value = _value(written, decimal)
        if value is None:
            return None
        negative, around[position] = _take_sign(around[position], first=position == 0)
        bounds.append(_bound(-value if negative else value, around[position + 1], money))
        if seconds := words.SECONDS.get(bounds[-1].unit):
            around[position + 1] = seconds.sub("", around[position + 1], 1)
    if len(bounds) == 1:
        return _one_sided(bounds[0], *around)
    label = _two_sided(bounds[0], bounds[1], *around)
    # 2019-20 and 2020-01 are periods, and B19001_002 is a code.
    period = re.fullmatch(r"\d{4} \d\d?|.* 0\d+", " ".join(digits))
    return None if label and label.descending and (period or label.series) else label


def _take_sign(before: str, first: bool) -> tuple[bool, str]:
    """Tell a minus sign from a dash, by the text before it."""
    found = re.fullmatch(r"(.*)(?:-|minus )[$€£]?", before)
    if found is None:
        return False, before
    rest = found[1]
    if first:
        negative = not rest[-1:].isalpha()
    else:
        negative = bool(re.search(r"[-~<]|\.\.", rest) or words.TO.search(rest))
    return negative, rest if negative else before


def _bound(value: float, after: str, money: bool) -> _Bound:
    """Attach to a number the unit or multiplier with which the text after it starts."""
    after = after.lstrip(" $€£")
    unit = next((unit for unit, pattern in _UNITS.items() if pattern.match(after)), "")
    if money and unit == "m":
        return _Bound(value, 1e6, "")
    factor = next((f for f, pattern in words.MULTIPLIERS.items() if pattern.match(after)), 1.0)
    return _Bound(value, factor, unit)


def scaled(value: float, factor: float) -> float:
    """Multiply, without the rounding that would make 1.1K differ from 1,100."""
    return value if factor == 1 else float(f"{value * factor:.15g}")


def _one_sided(bound: _Bound, before: str, after: str) -> Label | None:
    """Parse a label with one number, such as "under 5", "85+" or a bare "10"."""
    value = scaled(bound.value, bound.multiplier)
    if not math.isfinite(value):
        return None
    label = Label(value, value, unit=bound.unit, multiplier=bound.multiplier)
    after = re.sub(r"^ (?=(?:more|less)\b(?! than))", " or ", after)  # as in 4000_more
    label = label._replace(series=_other_words(f"{before} {after}"))
    below, above = label._replace(lower=-math.inf), label._replace(upper=math.inf)
    if words.AND_LESS.search(after) or re.search("<=|=<|< or =", before):
        return below
    if words.AND_MORE.search(after) or "+" in after or re.search(">=|=>|> or =", before):
        return above
    if re.search(r"\b(?:no|not) (?:less|under)|au moins|al menos", before):
        return above
    if words.UP_TO.search(before):
        return below._replace(open_upper=words.BELOW.search(before) is not None)
    if before.strip() == "~":  # as Japanese and Korean tables write "up to"
        return below
    if "<" in before or words.BELOW.search(before):
        return below._replace(open_upper=True)
    if ">" in before or words.ABOVE.search(before):
        return above._replace(open_lower=True)
    if words.AT_LEAST.search(before) or after.strip() in ("-", "~", ".."):
        return above
    if words.ABOVE.search(after) and not label.series:  # y95_above
        return above
    if words.BELOW.search(after) and not label.series:  # in East Asia the word always follows
        return below._replace(open_upper=not after.isascii())
    if sign := re.fullmatch(r" ?([<>]=?) ?[a-z]*", after):  # 20 <= x
        side = above if "<" in sign[1] else below
        return side._replace(open_lower=sign[1] == "<", open_upper=sign[1] == ">")
    # "X5" is R's name for a column 5, but any other word makes it a name such as "S1".
    signs = re.search(r"[-<>#~]|\.\.|\b[dtaegmh]\b", before) or re.search("[<>~]", after)
    counted = not before and _COUNTED.match(after)  # 2 persons in household
    return None if (label.series and not counted) or signs else label


def _two_sided(first: _Bound, second: _Bound, before: str, link: str, after: str) -> Label | None:
    """Parse a range such as "10 to 19", given the text before, between and after its numbers."""
    linked = _LINK.search(link) or words.TO.search(link) or words.BELOW.search(link)
    if not linked or len(_other_words(link).split()) > 1:
        return None
    if words.AND_MORE.search(after) or words.AND_LESS.search(after) or "+" in after:
        return None
    # In "10-25K" the K serves both numbers; in "500-1K" it does not.
    shared = first.multiplier == 1 and abs(first.value) < abs(second.value)
    start = scaled(first.value, second.multiplier if shared else first.multiplier)
    end = scaled(second.value, second.multiplier)
    unit = second.unit or first.unit
    if first.unit not in ("", unit):
        scale = next((s for s in SCALES if first.unit in s and unit in s), None)
        if scale is None:
            return None
        start = scaled(start, scale[first.unit] / scale[unit])
    if start == end and math.isinf(start):
        return None
    return Label(
        -math.inf if words.OR_LOSS.search(after) else min(start, end),
        max(start, end),
        open_lower=bool(re.search(">(?!=)", before) or words.ABOVE.search(before)),
        open_upper=bool(
            re.search("<(?!.*=)", link) or words.BELOW.search(link + after * (not after.isascii()))
        ),
        unit=unit,
        multiplier=second.multiplier,
        series=_other_words(f"{before} {after}"),
        descending=start > end,
    )


def _other_words(phrase: str) -> str:
    """Return the words that say nothing of the bounds, such as "male"."""
    for pattern in _KEYWORDS:
        phrase = pattern.sub(" ", phrase)
    return " ".join(re.findall(r"[^\W_]+|±", phrase))
