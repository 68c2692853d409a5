"""The Dockerfile's steps, run without Docker.

This machine's system and Python stand in for the stage `base`, whose RUN is therefore left out.
Every other step runs as written, in a private mount namespace where the image's paths are folders.
"""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path
from string import Template

from filelock import FileLock

from tests.support.needs import ROOT, need, need_namespaces

DOCKERFILE = ROOT / "deploy" / "Dockerfile"
PREFIX = "/opt/corridors"
_KEPT = ROOT / ".tools" / "image"
_PATH = "/base:/usr/bin:/bin"
_FOR_THE_REGISTRY = re.compile(r"(PIP|UV|SSL)_.*|.*_proxy", re.IGNORECASE)


@dataclass(frozen=True)
class Image:
    folder: Path  # what is at PREFIX
    env: dict
    user: str
    workdir: str


def sandbox():
    """The start of a bwrap command: an empty root, with this machine's programs read-only.

    The folders above Python are made anew, so any user can reach it though it lies in root's home.
    """
    words = ["bwrap", "--die-with-parent", "--unshare-pid", "--proc", "/proc", "--dev", "/dev"]
    for path in ("/usr", "/bin", "/lib", "/lib64", "/sys", sys.base_prefix):
        words += bind(path, path) if Path(path).exists() else []
    words += bind(Path(sysconfig.get_path("scripts"), "weed"), "/base/weed")
    return [*words, "--symlink", Path(sys.executable).resolve(), "/base/python"]


def bind(source, path, writable=False):
    """Without --dir, bwrap would make the folders above for root alone."""
    return ["--dir", Path(path).parent, "--bind" if writable else "--ro-bind", source, path]


def stages():
    """Each stage's instructions, with those that it inherits. The last stage's name is empty."""
    text = re.sub(r"(?m)^\s*#.*\n", "", DOCKERFILE.read_text()).replace("\\\n", " ")
    found = {}
    for verb, rest in re.findall(r"(?m)^([A-Z]+) +(.*)", text):
        if verb == "FROM":
            parent, _, name = rest.partition(" AS ")
            steps = found[name] = [step for step in found.get(parent, ()) if step[0] != "RUN"]
        else:
            steps.append((verb, rest))
    return found


def sources():
    """What the Dockerfile copies from the project."""
    copies = [rest.split() for verb, rest in stages()["build"] if verb == "COPY"]
    return [name for words in copies for name in words[:-1]]


def built():
    """The image, built again only if a file of it has changed and CORRIDORS_KEEP_IMAGE is unset."""
    need_namespaces()
    need(sys.version_info[:2] == (3, 11), "the image is built with Python 3.11")
    stamp, digest = _KEPT / "stamp", _digest()
    with FileLock(_KEPT.with_suffix(".lock")):  # every test process may come here at once
        if not (
            stamp.exists() and (stamp.read_text() == digest or os.getenv("CORRIDORS_KEEP_IMAGE"))
        ):
            shutil.rmtree(_KEPT, ignore_errors=True)
            _build(_KEPT)
            stamp.write_text(digest)
    final = stages()[""]
    assert [step for step in final if step[0] in ("COPY", "RUN")] == [
        ("COPY", f"--from=build {PREFIX} {PREFIX}")
    ]
    last = dict(final)
    return Image(_KEPT / PREFIX[1:], _environment(final), last["USER"], last["WORKDIR"])


def _digest():
    digest = hashlib.sha256(DOCKERFILE.read_bytes())
    for name in sources():
        for path in [ROOT / name, *sorted((ROOT / name).rglob("*"))]:
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(bytes(path) + path.read_bytes())
    return digest.hexdigest()


def _environment(steps):
    env = {"PATH": _PATH}
    for verb, rest in steps:
        if verb == "ENV":
            pairs = (word.split("=", 1) for word in shlex.split(rest))
            env |= {name: Template(value).substitute(env) for name, value in pairs}
    return env


def _build(root):
    steps = stages()["build"]
    workdir, passing = dict(steps)["WORKDIR"], ["tools", "tmp"]
    passing.append(workdir[1:])
    command = [*sandbox(), *bind("/etc", "/etc"), "--chdir", workdir]
    for name in (PREFIX[1:], *passing):
        (root / name).mkdir(parents=True)
        command += bind(root / name, f"/{name}", writable=True)
    env = {name: value for name, value in os.environ.items() if _FOR_THE_REGISTRY.fullmatch(name)}
    env |= _environment(steps)
    for verb, rest in steps:
        if verb == "RUN":
            subprocess.run([*command, "sh", "-c", rest], env=env, check=True, umask=0o022)
        elif verb == "COPY":
            *names, place = rest.split()
            target = root / Path(workdir, place).relative_to("/")
            for source in (ROOT / name for name in names):
                if source.is_dir():
                    shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
                else:
                    shutil.copy(source, target)
    for name in passing:
        shutil.rmtree(root / name)
