import json
from pathlib import Path

import pytest

from densfda.report._output import MANIFEST, OutputFolder


def write(path, files, source=None):
    with OutputFolder(path, source).staging() as stage:
        for name, text in files.items():
            (stage / name).write_text(text)


def contents(path):
    return {file.name: file.read_text() for file in path.iterdir() if file.name != MANIFEST}


def test_a_run_replaces_our_files_and_removes_the_stale(tmp_path):
    write(tmp_path, {"a": "1", "b": "1", "c": "1"})
    (tmp_path / "c").write_text("edited")
    (tmp_path / "mine").write_text("kept")
    write(tmp_path, {"a": "2"})
    assert contents(tmp_path) == {"a": "2", "c": "edited", "mine": "kept"}


@pytest.mark.parametrize("owner", ["never ours", "edited", "input", "link"])
def test_a_file_that_is_not_ours_is_not_overwritten(tmp_path, owner):
    write(tmp_path, {"a": "1"} if owner == "never ours" else {"a": "1", "b": "1"})
    if owner == "link":
        (tmp_path / "b").unlink()
        (tmp_path / "b").symlink_to(tmp_path / "a")
    elif owner != "input":
        (tmp_path / "b").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="would overwrite 'b'"):
        write(tmp_path, {"a": "2", "b": "2"}, tmp_path / "b" if owner == "input" else None)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("moves", range(6))
def test_an_interruption_at_any_move_leaves_the_earlier_results(tmp_path, monkeypatch, moves):
    write(tmp_path, {"a": "1", "b": "1"})
    replace, calls = Path.replace, iter(range(99))

    def interrupted(source, target):
        replace(source, target)
        if next(calls) == moves:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, {"a": "2", "c": "2"})
    assert contents(tmp_path) == {"a": "1", "b": "1"}
    assert OutputFolder(tmp_path).check([]) == {"a", "b"}


def test_a_failed_first_run_leaves_no_folder(tmp_path):
    with pytest.raises(TypeError):
        write(tmp_path / "new" / "results", {"a": "1", "b": None})
    assert contents(tmp_path) == {}


def test_a_manifest_reaches_nothing_outside_its_folder(tmp_path):
    write(tmp_path / "out", {"a": "1"})
    (tmp_path / "outside").write_text("1")
    manifest = tmp_path / "out" / MANIFEST
    digest = json.loads(manifest.read_text())["densfda"]["a"]
    manifest.write_text(json.dumps({"densfda": {"../outside": digest}}))
    write(tmp_path / "out", {"b": "2"})
    assert (tmp_path / "outside").read_text() == "1"


def test_a_damaged_manifest_is_an_error(tmp_path):
    (tmp_path / MANIFEST).write_text("[1")
    with pytest.raises(ValueError, match="damaged"):
        write(tmp_path, {"a": "1"})
