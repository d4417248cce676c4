"""A folder of results that changes all at once, and only in the files that are ours."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._messages import listing

#: Holds the SHA-256 of each file written, so that an edited file is no longer ours.
MANIFEST = ".densfda-manifest.json"
_STAGING_PREFIX = ".densfda-staging-"


class OutputFolder:
    """The folder ``path``, in which the input file ``source`` is never ours."""

    def __init__(self, path: Path, source: Path | None = None) -> None:
        self.path, self._source = path, source

    def check(self, names: Iterable[str]) -> set[str]:
        """Refuse if any of ``names`` is another's file, and return the names that are ours."""
        existing = next(place for place in (self.path, *self.path.parents) if place.exists())
        if not existing.is_dir():
            raise ValueError(f"{existing} is a file, not a folder. Choose another --out.")
        ours = {name for name, digest in self._recorded().items() if self._is_ours(name, digest)}
        foreign = sorted(name for name in set(names) - ours if os.path.lexists(self.path / name))
        if foreign:
            raise ValueError(
                f"Writing to {self.path} would overwrite {listing(foreign)}, which densfda "
                f"did not write, or which was edited since, or is the input. Move it away, "
                f"or choose another --out."
            )
        return ours

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """Yield an empty folder, whose files replace the earlier results if all goes well."""
        created = [place for place in (self.path, *self.path.parents) if not place.exists()]
        self.path.mkdir(parents=True, exist_ok=True)
        # Inside the folder, so that each move is a rename on one file system.
        stage = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=self.path))
        try:
            new, old = stage / "new", stage / "old"
            new.mkdir()
            old.mkdir()
            yield new
            self._move_in(new, old)
            for abandoned in self.path.glob(f"{_STAGING_PREFIX}*"):  # by a run that was killed
                shutil.rmtree(abandoned, ignore_errors=True)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
            with suppress(OSError):  # unless the run failed, they are not empty
                for place in created:
                    place.rmdir()

    def _move_in(self, new: Path, old: Path) -> None:
        digests = {file.name: _digest(file) for file in sorted(new.iterdir())}
        (new / MANIFEST).write_text(json.dumps({"densfda": digests}, indent=1), "utf-8")
        incoming = [*digests, MANIFEST]
        outgoing = self.check(digests)
        if (self.path / MANIFEST).exists():
            outgoing.add(MANIFEST)
        try:
            for name in outgoing:
                (self.path / name).replace(old / name)
            for name in incoming:
                (new / name).replace(self.path / name)
        except BaseException:
            for name in incoming:
                if not (new / name).exists():
                    (self.path / name).unlink()
            for file in list(old.iterdir()):
                file.replace(self.path / file.name)
            raise

    def _recorded(self) -> dict[str, str]:
        manifest = self.path / MANIFEST
        if not os.path.lexists(manifest):
            return {}
        try:
            return dict(json.loads(manifest.read_text("utf-8"))["densfda"])
        except (ValueError, KeyError, TypeError):
            raise ValueError(
                f"{manifest} is damaged, so densfda cannot tell which files are its own. "
                f"Choose another --out."
            ) from None

    def _is_ours(self, name: str, digest: str) -> bool:
        file = self.path / name
        if file.name != name or file.is_symlink() or not file.is_file():
            return False
        is_input = (
            self._source is not None and self._source.exists() and file.samefile(self._source)
        )
        return not is_input and _digest(file) == digest


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
