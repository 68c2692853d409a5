"""Run `corridors` as a whole command, and measure it."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Measured:
    ok: bool
    seconds: float
    gb: float  # the peak of the largest process
    log: str


def corridors_command(*arguments: object) -> Measured:
    line = [sys.executable, "-m", "corridors", *map(str, arguments)]
    began = time.monotonic()
    with tempfile.TemporaryFile("w+") as file:
        _, status, usage = os.wait4(subprocess.Popen(line, stdout=file, stderr=file).pid, 0)
        seconds = time.monotonic() - began
        file.seek(0)
        log = file.read()
    if status:
        print(log[-1500:], file=sys.stderr)
    return Measured(not status, seconds, usage.ru_maxrss * 1024 / 1e9, log)


def landscape(folder: Path, **sizes: int) -> Path:
    """Write a synthetic study, and return its study file."""
    flags = [f"--{name}={value}" for name, value in sizes.items()]
    generator = Path(__file__).with_name("landscape.py")
    subprocess.run([sys.executable, generator, folder, *flags], check=True)
    return folder / "study.toml"
