"""Record a release: `make record-release NAME=…`. It describes the `corridors` that is installed.

surface.txt    its public names, flags, study keys, result files and columns
api.binpb      its protos, as a descriptor set
stored.tar.xz  what it stored, and in read-*.txt what it then read back
"""

import contextlib
import io
import shutil
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import corridors
from tests.compatibility import facts, program
from tests.compatibility.protos import buf

RELEASES = Path(__file__).with_name("releases").resolve()
KNOWN = Path(__file__).resolve().parents[1] / "reference" / "known"


def surface(folder):
    objects = program.run_locally(folder)
    return {
        *facts.library(objects),
        *facts.commands(),
        *facts.study_keys(),
        *facts.result_files(folder / "results"),
        *facts.printed(folder / "results" / "nights"),
    }


def record(release):
    release.mkdir(parents=True)
    tree, here = Path(corridors.__file__).parents[2], Path()
    buf(
        tree, "build", "proto", "--exclude-source-info", "-o", release / "api.binpb"
    ).check_returncode()
    # Relative paths keep this machine's out of what is stored.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _write(release / "surface.txt", surface(here))
        shutil.copytree(KNOWN / "false-optimum", "hard")
        corridors.rerun("hard/study.toml", "results/hard-nights", workers=1)
        _write(here / "read-results.txt", facts.read_results(here / "results"))
        with program.served("store") as client, tempfile.TemporaryDirectory() as downloads:
            submit = program.run_remotely(client, here)
            _write(here / "read-store.txt", facts.read_store(client, Path(downloads)))
            assert not submit().status().HasField("end_time")
        _refuse_traces([folder, str(tree), sys.prefix])
        with tarfile.open(release / "stored.tar.xz", "w:xz") as archive:
            for path in sorted(here.iterdir()):
                archive.add(
                    path, filter=lambda entry: entry.replace(uname="", gname="", deep=False)
                )


def _write(path, lines):
    path.write_text("".join(f"{line}\n" for line in sorted(set(lines))))


def _refuse_traces(words):
    for path in filter(Path.is_file, Path().rglob("*")):
        contents = [path.read_bytes()]
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(io.BytesIO(contents[0])) as parts:
                contents += map(parts.read, parts.namelist())
        for word in words:
            assert not any(word.encode() in part for part in contents), f"{path} names {word}"


if __name__ == "__main__":
    record(RELEASES / sys.argv[1])
