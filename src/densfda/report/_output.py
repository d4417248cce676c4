"""A folder of results that changes all at once, and only in the files that are ours.

A run writes to ``new`` in a stage of its own, inside the folder so that each move is a rename.
Then it locks the folder, moves the earlier files to ``old``, and moves the new ones in, with
their manifest last. If it is killed meanwhile, the manifests in its stage tell the next run
whose the files are.
"""

from __future__ import annotations

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from .._utils import listing

#: Holds the SHA-256 of each file written, so that an edited file is no longer ours.
MANIFEST = ".densfda-manifest.json"
_STAGING_PREFIX = ".densfda-staging-"
#: In the folder, held while a run looks at it or changes it. In a stage, while its run lives.
_LOCK = ".densfda-lock"


class OutputFolder:
    """The folder ``path``, in which the input file ``source`` is never ours."""

    def __init__(self, path: Path, source: Path | None = None) -> None:
        self.path, self._source = path, source

    def check(self, names: Iterable[str]) -> set[str]:
        """Refuse if ``names`` cannot be written, and return the files that are ours."""
        existing = next(place for place in (self.path, *self.path.parents) if place.exists())
        if not existing.is_dir():
            raise ValueError(f"{existing} is a file, not a folder. Choose another --out.")
        # Only an attempt tells: os.access knows nothing of Windows' access lists or of quotas.
        probe = _new_stage_name(existing)
        try:
            probe.mkdir()
        except OSError as error:
            raise type(error)(
                f"Cannot write to {existing}: {error.strerror}. Choose another --out."
            ) from error
        shutil.rmtree(probe, ignore_errors=True)
        if existing != self.path:
            return set()
        with self._locked():
            return self._replaceable(names)

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """Yield an empty folder, whose files replace the earlier results if all goes well."""
        created = [place for place in (self.path, *self.path.parents) if not place.exists()]
        stage = _new_stage_name(self.path)
        new, old = stage / "new", stage / "old"
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with ExitStack() as alive:
                with self._locked():
                    # Not mkdtemp: on Windows, files keep its owner-only rights when they move.
                    new.mkdir(parents=True)
                    old.mkdir()
                    alive.enter_context(FileLock(stage / _LOCK))
                yield new
                digests = {file.name: _digest(file) for file in sorted(new.iterdir())}
                with self._locked():
                    self._move_in(digests, new, old)
                    self._remove_abandoned_stages(but=stage)
        finally:
            # A manifest still waiting means that the moves were neither finished nor undone.
            if not (new / MANIFEST).exists():
                shutil.rmtree(stage, ignore_errors=True)
            with suppress(OSError):  # unless the run failed, they are not empty
                for place in created:
                    place.rmdir()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with FileLock(self.path / _LOCK):
            try:
                yield
            finally:
                # filelock notices a file unlinked under it. On Windows it removes the file itself.
                with suppress(OSError):
                    (self.path / _LOCK).unlink()

    def _move_in(self, digests: dict[str, str], new: Path, old: Path) -> None:
        outgoing = sorted(self._replaceable(digests))
        if (self.path / MANIFEST).exists():
            outgoing.append(MANIFEST)
        incoming = [*digests, MANIFEST]
        (new / MANIFEST).write_text(json.dumps({"densfda": digests}, indent=1), "utf-8")
        try:
            for name in outgoing:
                (self.path / name).replace(old / name)
            for name in incoming:
                (new / name).replace(self.path / name)
        except BaseException:
            for name in reversed(incoming):
                if not (new / name).exists():
                    (self.path / name).replace(new / name)
            for file in list(old.iterdir()):
                file.replace(self.path / file.name)
            (new / MANIFEST).unlink()
            raise

    def _stages(self) -> list[Path]:
        return [stage for stage in self.path.glob(f"{_STAGING_PREFIX}*") if not stage.is_symlink()]

    def _remove_abandoned_stages(self, but: Path) -> None:
        for stage in set(self._stages()) - {but}:
            with suppress(OSError):  # among them the timeout, if the stage's run is alive
                with FileLock(stage / _LOCK, timeout=0):
                    pass
                shutil.rmtree(stage, ignore_errors=True)

    def _replaceable(self, names: Iterable[str]) -> set[str]:
        """Return the files that are ours, and refuse if any of ``names`` is another's."""
        ours = {name for name, digest in self._recorded() if self._is_ours(name, digest)}
        foreign = sorted(name for name in set(names) - ours if os.path.lexists(self.path / name))
        if foreign:
            raise ValueError(
                f"Writing to {self.path} would overwrite {listing(foreign)}, which densfda "
                f"did not write, or which was edited since, or is the input. Move it away, "
                f"or choose another --out."
            )
        return ours

    def _recorded(self) -> set[tuple[str, str]]:
        """Return the names and digests of the last run, and of any that was killed since."""
        manifest = self.path / MANIFEST
        recorded = _read_manifest(manifest) if os.path.lexists(manifest) else set()
        for stage in self._stages():
            for part in ("new", "old"):
                # A run that left no whole manifest here had moved nothing that it lists.
                with suppress(OSError, ValueError):
                    recorded |= _read_manifest(stage / part / MANIFEST)
        return recorded

    def _is_ours(self, name: str, digest: str) -> bool:
        file = self.path / name
        if file.name != name or file.is_symlink() or not file.is_file():
            return False
        is_input = (
            self._source is not None and self._source.exists() and file.samefile(self._source)
        )
        return not is_input and _digest(file) == digest


def _new_stage_name(folder: Path) -> Path:
    return folder / f"{_STAGING_PREFIX}{secrets.token_hex(6)}"


def _read_manifest(manifest: Path) -> set[tuple[str, str]]:
    try:
        return set(dict(json.loads(manifest.read_text("utf-8"))["densfda"]).items())
    except (ValueError, KeyError, TypeError):
        raise ValueError(
            f"{manifest} is damaged, so densfda cannot tell which files are its own. "
            f"Choose another --out."
        ) from None


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
