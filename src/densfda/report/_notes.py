"""Warnings, gathered as notes for the reader, merged and ranked."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from .._utils import DataWarning

_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
_NO_GLYPH = re.compile(r"Glyph \d+ .* missing from|Matplotlib currently does not support")
_NO_GLYPH_NOTE = (
    "The font of the figures lacks some characters in the names, which show there as boxes. "
    "Set font.family in a matplotlibrc file to a font that has them."
)
_QUOTED = r"'(?:[^'\\]|\\.)*'|\"(?:[^\"\\]|\\.)*\""
_LIST = re.compile(rf"([^'\"]+): ((?:(?:{_QUOTED})(?:, )?)+)\.")
_MOST_LISTED = 100
#: A note on the reading is a doubt if it offers another reading, or says that data were changed.
_DOUBT = re.compile(
    r"--[a-z]|do not add up|suggests|are left out|were dropped|in no order|are equal"
)
#: A skipped line with three numbers in a row may have been data.
_SKIPPED_NUMBERS = re.compile(r"Skipped as .*?(?:[\s'\"]-?\d[\d.,]*){3}[\s'\"]")
#: These change no conclusion, whatever remedy they offer. Any other warning may.
_ROUTINE = re.compile(
    r"The text was taken to be|The font of the figures|There is no Gini"
    r"|are too many for results|was taken to be the column of names"
    r"|class is open(, and was closed at 0\.|(?!.*holds up to))"
)
_INSPECT = "Run densfda inspect to check how the file was read."


def note(message: str) -> None:
    """Tell the reader of something that was assumed or left out."""
    warnings.warn(message, DataWarning, stacklevel=2)


@contextmanager
def gathered_notes() -> Iterator[Callable[[], list[str]]]:
    """Hold back warnings, and yield a function that lists those so far, each once."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for category in _FOR_DEVELOPERS:
            warnings.simplefilter("ignore", category)

        def notes() -> list[str]:
            messages = (str(warning.message) for warning in caught)
            return list(
                dict.fromkeys(_NO_GLYPH_NOTE if _NO_GLYPH.match(m) else m for m in messages)
            )

        yield notes


def ranked(
    of_reading: Iterable[str], warned: Iterable[str], named: Iterable[str | None] = ()
) -> tuple[list[str], list[str]]:
    """Return the notes that could change a conclusion, each with a remedy, and the others.

    The user has said what the ``named`` columns are, so there is no doubt that they are no classes.
    """
    cautions, routine = [], []
    settled = tuple(f"The column {name!r} was not read as a class" for name in named)
    for text in _merged(text for text in of_reading if not text.startswith(settled)):
        wording = re.sub(_QUOTED, "", text)  # a user's names must not decide the rank
        in_doubt = _DOUBT.search(wording) or _SKIPPED_NUMBERS.match(text)
        if in_doubt and not _ROUTINE.search(wording):
            cautions.append(text if "--" in wording else f"{text} {_INSPECT}")
        else:
            routine.append(text)
    for text in _merged(warned):
        (routine if _ROUTINE.search(re.sub(_QUOTED, "", text)) else cautions).append(text)
    return cautions, routine


def _merged(notes: Iterable[str]) -> list[str]:
    """Join notes that differ only in their names and numbers, as those on many files do."""
    alike: dict[str, list[str]] = {}
    for text in dict.fromkeys(notes):
        pattern = re.sub(rf"(?:(?:{_QUOTED})(?:, )?)+( and \S+ more)?|\d[\d,.]*", "", text)
        alike.setdefault(pattern, []).append(text)
    return [_joined(texts) for texts in alike.values()]


def _joined(texts: list[str]) -> str:
    if len(texts) == 1:
        return texts[0]
    lists = [match for text in texts if (match := _LIST.fullmatch(text))]
    if len(lists) < len(texts) or len({match[1] for match in lists}) > 1:
        return f"{texts[0]} (settings.json has {len(texts) - 1:,} more like this.)"
    names = list(dict.fromkeys(name for match in lists for name in re.findall(_QUOTED, match[2])))
    more = f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
    return f"{lists[0][1]}: {', '.join(names[:_MOST_LISTED])}{more}."
