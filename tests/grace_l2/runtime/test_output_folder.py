"""The one way in which jobs replace their results, tried with small text files."""

import json
import os
import shutil
from pathlib import Path

import pytest

from grace_l2 import InputError
from grace_l2.io.files import write_file
from grace_l2.io.receipts import WorkingFiles
from grace_l2.runtime.job_kinds import COMPARISON, RUN
from grace_l2.runtime.output_folder import new_result, opened_folder

OLD = {"comparison.json": "old summary", "results.csv": "old table", "grids/old.nc": "old grid"}
NEW = {"comparison.json": "new summary", "results.csv": "new table", "maps/new.nc": "new grid"}


def write_result(out, files, overwrite=False, inputs=()):
    with new_result(out, COMPARISON, overwrite, inputs) as draft:
        for name, text in files.items():
            write_file(draft / name, text)


def visible(out):
    names = [path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file()]
    return {name: (out / name).read_text() for name in names if not name.startswith(".")}


def test_a_result_is_replaced_only_on_request_and_other_files_stay(tmp_path):
    write_result(tmp_path, OLD)
    write_file(tmp_path / "grids/mine.nc", "mine")
    with pytest.raises(InputError, match="pass --overwrite"):
        write_result(tmp_path, NEW)
    assert visible(tmp_path) == OLD | {"grids/mine.nc": "mine"}
    write_result(tmp_path, NEW, overwrite=True)
    assert visible(tmp_path) == NEW | {"grids/mine.nc": "mine"}


def test_a_kill_leaves_the_old_result_whole_or_the_new_one_complete(tmp_path, monkeypatch):
    """The folder changes only by renames and removals, so these are all the states that a kill can leave."""
    out = tmp_path / "out"
    write_result(out, OLD)
    states = []

    def with_snapshot(original):
        def spy(*arguments, **options):
            states.append(shutil.copytree(out, tmp_path / f"state_{len(states)}"))
            original(*arguments, **options)

        return spy

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, with_snapshot(getattr(os, name)))
    write_result(out, NEW, overwrite=True)
    monkeypatch.undo()

    outcomes = []
    for state in states:
        before = visible(state)
        assert before in (OLD, NEW) or "comparison.json" not in before
        with opened_folder(state, COMPARISON) as folder:
            assert folder.is_whole()
        assert visible(state) == NEW or visible(state) == before == OLD
        outcomes.append(visible(state))
    assert OLD in outcomes and NEW in outcomes


@pytest.mark.parametrize("obstacle", ["file", "dangling link", "folder", "file for a folder"])
def test_nothing_from_elsewhere_is_replaced(tmp_path, obstacle):
    write_result(tmp_path, OLD)
    path = tmp_path / ("maps" if obstacle == "file for a folder" else "maps/new.nc")
    path.parent.mkdir(exist_ok=True)
    make = {"dangling link": lambda: path.symlink_to("nowhere"), "folder": path.mkdir}
    make.get(obstacle, path.touch)()
    before = visible(tmp_path)
    with pytest.raises(InputError, match=f"{path}, which is not from a comparison"):
        write_result(tmp_path, NEW, overwrite=True)
    assert visible(tmp_path) == before
    assert os.path.lexists(path)


@pytest.mark.parametrize("name", ["results.csv", "grids/old.nc", "grids", "link"])
def test_an_own_file_that_is_an_input_stays(tmp_path, name):
    write_result(tmp_path, OLD)
    (tmp_path / "link").symlink_to("results.csv")
    with pytest.raises(InputError, match="is an input"):
        write_result(tmp_path, NEW, overwrite=True, inputs=[tmp_path / name])
    assert visible(tmp_path).items() >= OLD.items()


def test_a_result_that_the_user_has_edited_is_kept(tmp_path):
    write_result(tmp_path, OLD)
    for number in (1, 2):
        (tmp_path / "results.csv").write_text(f"edit {number}")
        write_result(tmp_path, NEW, overwrite=True)
    assert visible(tmp_path) == NEW
    assert [path.read_text() for path in sorted(tmp_path.glob(".kept_*/results.csv"))] == ["edit 1", "edit 2"]


@pytest.mark.parametrize(
    ("content", "message"), [(b"\xff\xfe", "is damaged"), (b"[]", "is damaged"), (b'{"format_version": 2}', "Upgrade")]
)
def test_without_a_readable_record_nothing_is_touched(tmp_path, content, message):
    write_result(tmp_path, OLD)
    (tmp_path / ".grace-l2/compare.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        write_result(tmp_path, NEW, overwrite=True)
    assert visible(tmp_path) == OLD


def test_a_write_protected_folder_gets_one_line(tmp_path, monkeypatch):
    write_result(tmp_path, OLD)
    monkeypatch.setattr(os, "access", lambda *_: False)  # root would ignore a real protection
    with pytest.raises(InputError, match=f"{tmp_path} cannot be written to: Permission denied"):
        write_result(tmp_path, NEW, overwrite=True)


def test_only_working_files_with_a_receipt_are_replaced_or_removed(tmp_path):
    work = WorkingFiles(tmp_path)
    work.begin()
    for text in ("first", "second"):
        write_file(work.file("ours"), text)
    (tmp_path / "theirs").write_text("mine")
    with pytest.raises(InputError, match="did not write it"):
        write_file(tmp_path / "theirs", "ours")
    assert work.names() == ["ours"]
    for name in ("ours", "theirs"):
        work.remove(name)
    assert visible(tmp_path) == {"theirs": "mine"}


def test_a_folder_without_a_record_loses_only_what_its_summary_proves_to_be_ours(tmp_path):
    summary = {"format_version": 1, "stage": "solution", "provenance": {}, "arcs": [{}]}
    summary["files"] = ["solution.gfc", "GAC.gfc", "../other"]
    out = tmp_path / "out"
    files = {"solution.gfc": "ours", "GAC.gfc": "edited", "solution_60_ddk5.gfc": "mine", "../other": "mine"}
    files["kinematic/GRACE-1_kinematicOrbit_2008-07-01.txt"] = "mine"
    for name, text in {**files, "summary.json": json.dumps(summary)}.items():
        write_file(out / name, text)
    later = (out / "summary.json").stat().st_mtime + 60
    os.utime(out / "GAC.gfc", (later, later))
    with pytest.raises(InputError, match="pass --overwrite"), new_result(out, RUN, overwrite=False):
        pass
    with new_result(out, RUN, overwrite=True) as draft:
        write_file(draft / "summary.json", "new")
    left = {name: text for name, text in files.items() if text == "mine" and name != "../other"}
    assert visible(out) == left | {"summary.json": "new"}
    assert (out / ".kept_1/GAC.gfc").read_text() == "edited"
    assert Path(tmp_path, "other").read_text() == "mine"
