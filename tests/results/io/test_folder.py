import errno
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from corridors.model import CorridorsError, InputError
from corridors.results import (
    Assessment,
    check_writable,
    discard,
    open_result,
    publishing,
    receiving,
    safe_name,
)
from tests.results.io import killed_writes
from tests.results.io.killed_writes import NEW, OLD, publish
from tests.support.results import valley, valley_result


def everything(folder):
    files = (path for path in folder.rglob("*") if not path.is_dir())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def readable(folder):
    return {name: (folder / name).read_text() for name in OLD | NEW if (folder / name).exists()}


@pytest.mark.parametrize("disk", ["links", "no links"])
def test_a_write_killed_at_any_point_leaves_one_whole_result(tmp_path, disk):
    subprocess.run([sys.executable, killed_writes.__file__, tmp_path, disk], check=True)
    outcomes = []
    for folder in sorted(tmp_path.iterdir(), key=lambda path: int(path.name)):
        seen = readable(folder)
        if disk == "links":
            assert seen in (OLD, NEW)
        assert seen.items() <= OLD.items() or seen.items() <= NEW.items()
        assert set(open_result(folder).files) == set(readable(folder))
        outcomes.append([OLD, NEW].index(readable(folder)))

        publish(folder, {"a.csv": "next"})
        assert {path.name for path in folder.iterdir()} == {"a.csv", "mine.txt", "summary.json"}
        assert not any(path.is_symlink() for path in folder.iterdir())
    assert outcomes == sorted(outcomes) and outcomes.count(0) > 5 and outcomes.count(1) > 5


@pytest.mark.parametrize(
    ("failure", "seen"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_changes_nothing(tmp_path, failure, seen):
    publish(tmp_path, OLD)
    before = everything(tmp_path)
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(seen), publishing(folder, {"kind": "test"}) as draft:
            (draft / "a.csv").write_text("half")
            raise failure
    assert everything(tmp_path) == before
    assert not (tmp_path / "new").exists()


def test_writers_that_race_leave_one_whole_result(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda files: publish(tmp_path, files), [OLD, NEW] * 6))
    assert readable(tmp_path) in (OLD, NEW)
    assert set(everything(tmp_path)) == {"summary.json", *open_result(tmp_path).files}


def test_our_stale_files_go_and_the_users_stay(tmp_path):
    publish(tmp_path, OLD)
    (tmp_path / "gone" / "mine.txt").write_text("mine")
    publish(tmp_path, NEW)
    assert set(everything(tmp_path)) == {*NEW, "summary.json", "gone/mine.txt"}
    discard(tmp_path)
    assert everything(tmp_path) == {"gone/mine.txt": b"mine"}


@pytest.mark.parametrize("name", ["species.csv", "summary.json", "map.png"])
def test_a_file_that_we_did_not_write_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    for write in (check_writable, valley_result().write, Assessment(valley()).write):
        with pytest.raises(InputError, match=f"{name} is not from an earlier result"):
            write(tmp_path)
    assert everything(tmp_path) == {name: b'{"mine": 1}'}


def test_an_input_is_never_replaced_even_if_we_wrote_it(tmp_path):
    valley_result().write(tmp_path)
    before = everything(tmp_path)
    with pytest.raises(InputError, match=r"plan\.tif is an input"):
        valley_result(input_paths=(tmp_path / "x" / ".." / "plan.tif",)).write(tmp_path)
    assert everything(tmp_path) == before


def test_edits_to_our_files_are_kept_aside(tmp_path):
    for edit in ("first", "second"):
        publish(tmp_path, OLD)
        (tmp_path / "a.csv").write_text(edit)
    publish(tmp_path, NEW)
    assert readable(tmp_path) == NEW
    assert [(tmp_path / f"a.edited-{n}.csv").read_text() for n in (1, 2)] == ["first", "second"]


def test_an_assessment_leaves_a_plan_alone_and_a_plan_replaces_an_assessment(tmp_path):
    assert Assessment(valley()).write(tmp_path) == tmp_path
    valley_result().write(tmp_path)
    before = everything(tmp_path)
    assert Assessment(valley()).write(tmp_path) == tmp_path / "assessment"
    assert before.items() < everything(tmp_path).items()
    assert open_result(tmp_path).kind == "plan"


def test_a_download_is_checked_and_then_replaces_the_result(tmp_path):
    for name in ("there", "here"):
        publish(tmp_path / name, {"a.csv": name, "robust/plan.csv": name})

    def download(damage=""):
        with receiving(tmp_path / "here") as draft:
            shutil.copytree(tmp_path / "there", draft, dirs_exist_ok=True)
            (draft / "a.csv").write_text("there" + damage)

    with pytest.raises(CorridorsError, match=r"a\.csv did not arrive whole"):
        download(damage="?")
    assert (tmp_path / "here" / "a.csv").read_text() == "here"
    download()
    download()
    assert set(everything(tmp_path / "here")) == set(everything(tmp_path / "there"))
    assert (tmp_path / "here" / "robust" / "plan.csv").read_text() == "there"


def test_the_early_check_leaves_nothing_and_explains_a_refusal(tmp_path):
    check_writable(tmp_path / "a" / "b")
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "file").touch()
    for folder in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(InputError, match=r"(?s)a file is in the way.*choose another folder"):
            check_writable(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer release"),
        ({"files": {"../mine.txt": ""}}, "not inside the folder"),
    ],
)
def test_a_summary_that_cannot_be_trusted_is_refused(tmp_path, change, message):
    publish(tmp_path, OLD)
    path = tmp_path / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    for use in (open_result, check_writable, discard):
        with pytest.raises(InputError, match=message):
            use(tmp_path)
    assert readable(tmp_path) == OLD


def test_a_folder_with_no_result_is_named(tmp_path):
    with pytest.raises(InputError, match="holds no result"):
        open_result(tmp_path / "nowhere")


@given(st.lists(st.text(max_size=120) | st.text("./\\%2E :", max_size=4), max_size=6, unique=True))
def test_safe_names_are_single_folders_and_never_alike(texts):
    names = [safe_name(text) for text in texts]
    assert len(set(names)) == len(texts)
    for name in names:
        assert Path(name).parts == (name,) and not name.startswith(".") and "\\" not in name
        assert len(name.encode()) <= 255


def test_ordinary_names_are_unchanged():
    names = ["ssp585", "MPI-ESM1.2_ssp245", "rcp 8.5", "sécheresse"]
    assert [safe_name(name) for name in names] == names
    assert (safe_name("../x"), safe_name("NUL")) == ("%2E.%2Fx", "%4EUL")
