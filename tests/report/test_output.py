import errno
import json
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from densfda.report import analyze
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


def test_a_run_that_ends_leaves_the_stage_of_one_that_goes_on(tmp_path):
    with OutputFolder(tmp_path).staging() as slow:
        (slow / "a").write_text("slow")
        write(tmp_path, {"a": "quick", "b": "quick"})
        (slow / "c").write_text("slow")
    assert contents(tmp_path) == {"a": "slow", "c": "slow"}


def test_runs_at_once_all_succeed_and_leave_the_files_of_one(tmp_path):
    def run(number):
        OutputFolder(tmp_path).check("abc")
        write(tmp_path, dict.fromkeys("abc", str(number)))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(24)))
    assert contents(tmp_path).keys() == set("abc")
    assert len(set(contents(tmp_path).values())) == 1


def states_during(run, folder, monkeypatch):
    """Return copies of the folder as a kill would leave it, before and after each rename."""
    replace, states = Path.replace, []

    def copy():
        states.append(shutil.copytree(folder, folder.with_name(f"{folder.name}-{len(states)}")))

    def watched(source, target):
        copy()
        replace(source, target)
        copy()

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watched)
        run(folder)
    return states


def test_the_next_run_replaces_whatever_one_kill_or_two_left(tmp_path, monkeypatch):
    def second(folder):
        write(folder, {"a": "2", "c": "2"})

    def third(folder):
        write(folder, {"a": "3", "d": "3"})

    write(tmp_path / "out", {"a": "1", "b": "1"})
    once = states_during(second, tmp_path / "out", monkeypatch)
    assert len(once) == 12
    for killed in once[1::2]:
        for killed_again in states_during(third, killed, monkeypatch)[::2]:
            write(killed_again, {"a": "4", "b": "4"})
            assert contents(killed_again) == {"a": "4", "b": "4"}
        assert contents(killed) == {"a": "3", "d": "3"}


def test_a_file_edited_after_a_kill_is_not_ours(tmp_path, monkeypatch):
    killed = states_during(lambda out: write(out, {"a": "1"}), tmp_path / "out", monkeypatch)[1]
    (killed / "a").write_text("edited")
    with pytest.raises(ValueError, match="would overwrite 'a'"):
        write(killed, {"a": "2"})


def test_the_next_run_replaces_what_could_not_be_undone(tmp_path, monkeypatch):
    write(tmp_path, {"a": "1", "b": "1"})
    replace, calls = Path.replace, iter(range(99))

    def failing(source, target):
        if next(calls) > 3:
            raise OSError("The disk is gone.")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", failing)
        with pytest.raises(OSError, match="gone"):
            write(tmp_path, {"a": "2", "b": "2"})
    write(tmp_path, {"a": "3"})
    assert contents(tmp_path) == {"a": "3"}


@pytest.mark.parametrize("out", [".", "not/yet/made"])
def test_a_read_only_folder_is_refused_before_the_analysis(tmp_path, monkeypatch, income, out):
    def refuse(*args, **kwargs):  # chmod binds neither root nor Windows
        raise PermissionError(errno.EACCES, "Permission denied")

    steps = []
    with monkeypatch.context() as patch:
        patch.setattr(os, "mkdir", refuse)
        with pytest.raises(PermissionError, match=r"Cannot write to .*Permission denied.*--out"):
            analyze(income, tmp_path / out, progress=steps.append)
    assert steps == []


def test_the_stage_has_the_rights_of_any_new_folder(tmp_path):
    """On Windows a file takes its rights from the folder in which it was made."""
    (tmp_path / "plain").mkdir()
    with OutputFolder(tmp_path / "out").staging() as stage:
        folders = [tmp_path / "plain", stage, stage.parent]
        assert len({stat.S_IMODE(folder.stat().st_mode) for folder in folders}) == 1
