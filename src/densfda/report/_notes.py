"""Warnings, gathered as notes for the reader."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._utils import DataWarning

_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)
_NO_GLYPH = re.compile(r"Glyph \d+ .* missing from|Matplotlib currently does not support")
_NO_GLYPH_NOTE = (
    "The font of the figures lacks some characters in the names, which show there as boxes. "
    "Set font.family in a matplotlibrc file to a font that has them."
)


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
