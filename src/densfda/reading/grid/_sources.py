"""From what the user passes, such as a folder or a DataFrame, to one grid or several."""

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..._utils import as_pandas, listing
from .._cells import Grid, frame_grid
from .._options import Notes, Options, option
from ._files import file_grids


class Part(NamedTuple):
    """One of the tables of a source."""

    origin: dict[str, str]  #: its file and its sheet, as far as they tell it from the others
    grid: Grid
    notes: Notes


def parts_of(source: Any, options: Options, ignored: set[str]) -> Iterator[Part]:
    """Yield the tables one at a time, and add the names of those left out to ``ignored``."""
    source = as_pandas(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        yield Part({}, frame_grid(source), Notes(ignored=ignored))
        return
    paths, several = files_of(source)
    for path, name in zip(paths, _names(paths), strict=True):
        if several and (names := {name, path.name} & set(options.ignore)):
            ignored |= names
            continue
        notes = Notes(ignored=ignored)
        try:
            for sheet, grid in file_grids(path, options, notes):
                origin = {"file": name if several else "", "sheet": sheet}
                own = Notes([*notes.sentences], [*notes.warnings], notes.hint, ignored=ignored)
                yield Part({key: value for key, value in origin.items() if value}, grid, own)
        except ValueError as error:
            raise ValueError(in_part(name * several, error, notes)) from None


def in_part(name: str, error: ValueError, notes: Notes) -> str:
    """Add to an error a guess that may have caused it, and the name of its table among several."""
    message = f"{error} {notes.hint.strip()}".strip()
    advice = f"To leave out that whole table, give {option('ignore', name)}."
    return f"In {name!r}: {message} {advice}" if name else message


def files_of(source: Any) -> tuple[list[Path], bool]:
    """Return the files, and whether the source is of a kind that holds several."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if path.is_dir():
            found = [x for x in path.iterdir() if not x.name.startswith((".", "~$"))]
        elif not path.exists() and re.search(r"[*?[]", str(path)):
            found = list(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        else:
            return [path], False
        if files := sorted(filter(Path.is_file, found), key=_natural_order):
            return files, True
        raise ValueError(f"No file was found in {str(path)!r}.")
    items = list(source) if hasattr(source, "__iter__") else []
    if not items or not all(isinstance(item, str | os.PathLike) for item in items):
        raise ValueError(
            f"source must be a path, a list of paths or a DataFrame, not {type(source).__name__}."
        )
    return [path for item in items for path in files_of(item)[0]], True


def _natural_order(path: Path) -> list[str]:
    """Put scan2 before scan10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def _names(paths: list[Path]) -> list[str]:
    """Name files by as little of their paths as tells them apart."""
    for names in (
        [Path(path.name.removesuffix(".gz")).stem for path in paths],
        [path.name for path in paths],
        [f"{path.parent.name}/{path.name}" for path in paths],
        list(map(str, paths)),
    ):
        if len(set(names)) == len(names):
            return names
    raise ValueError(f"A file is given twice among {listing(paths)}.")
