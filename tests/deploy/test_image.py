"""The Dockerfile's steps give a working command, with its kernels compiled."""

import re

import pytest

import corridors
from tests.support.chart import VALUES, render
from tests.support.compose import SERVICES
from tests.support.containers import Machine
from tests.support.image import sources
from tests.support.needs import ROOT

SCRATCH = [("/tmp", None, True)]


@pytest.fixture
def machine(image):
    with Machine(image) as made:
        yield made


def test_the_build_context_holds_what_is_copied():
    kept = re.findall(r"(?m)^!(.*)", (ROOT / ".dockerignore").read_text())
    assert [name for name in sources() if not name.startswith(tuple(kept))] == []


def test_the_process_is_not_root_and_can_write_only_its_volumes(machine):
    script = (
        "id -u; grep CapEff /proc/self/status; corridors --version; "
        r"find / \( -path /proc -o -path /sys -o -path /usr -o -path /lib \) -prune "
        "-o -type d -writable -print 2>/dev/null; true"
    )
    lines = machine.start("shell", ["sh", "-c", script], mounts=SCRATCH).output().splitlines()
    assert lines[:2] == ["10001", f"CapEff:\t{0:016}"]
    assert corridors.__version__ in lines[2]
    assert lines[3:] == ["/tmp"]


def test_a_killed_container_leaves_nothing_running(machine):
    shell = machine.start("shell", ["sh", "-c", "setsid sleep 99 & echo started; sleep 99"])
    shell.wait_until(shell.log.read_text)
    processes = shell.processes()
    shell.kill()
    assert len(processes) > 2
    assert not any(process.is_running() for process in processes)


def test_a_new_container_compiles_nothing_to_assess_a_study(machine):
    script = "corridors example a && corridors assess a/study.toml --out b && test -s b/species.csv"
    said = machine.start(
        "shell", ["sh", "-c", script], {"NUMBA_DEBUG_CACHE": "1"}, SCRATCH
    ).output()
    assert "data loaded from '/tmp/" in said
    assert "data saved" not in said


def test_every_variable_is_one_that_the_image_reads(image):
    """A renamed variable is no error, and some change nothing that a short run would show."""
    installed = image.folder / "lib" / "python3.11" / "site-packages"
    ray = installed / "ray"
    readers = {
        "CORRIDORS": installed.glob("corridors*/**/*.py"),
        "AWS": installed.glob("botocore/*.py"),
        "NUMBA": [installed / "numba/core/config.py"],
        "RAY": [ray / "_raylet.so", *ray.glob("_common/**/*.py"), *ray.glob("_private/*.py")],
    }
    code = {key: b"".join(path.read_bytes() for path in paths) for key, paths in readers.items()}
    flags = re.findall(rb'(?:_flag|_port|_count|_size)\("([-a-z0-9]+)"', code["CORRIDORS"])
    code["CORRIDORS"] += b" CORRIDORS_".join([b"", *flags]).upper().replace(b"-", b"_") + b" "

    names = set(image.env).union(*(each.get("environment", ()) for each in SERVICES.values()))
    for pod in (pod for base in VALUES for pod in render(base).pods()):
        names.update(each["name"] for each in pod["spec"]["containers"][0].get("env", ()))
    names -= {"PATH", "HOME", "TZ", "POD_IP", "XDG_CACHE_HOME", "MPLCONFIGDIR"}

    def is_read(name):
        text = code.get(name.partition("_")[0], b"")
        if name == "AWS_ENDPOINT_URL_S3":  # botocore adds the service's name itself
            return b"AWS_ENDPOINT_URL_{" in text
        return re.search(name.encode() + rb"\b", text)

    assert len(names) > 15
    assert [name for name in names if not is_read(name)] == []
    assert not is_read("CORRIDORS_TOKEN_PATH")
