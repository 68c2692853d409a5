"""buf, on a copy of a tree's definitions."""

import runpy
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path


def buf(tree, *arguments, edit=lambda copy: None):
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copytree(tree / "proto", copy / "proto")
        shutil.copy(tree / "buf.yaml", copy)
        runpy.run_path(tree / "proto" / "generate.py")["copy_google_definitions"](copy)
        edit(copy)
        command = [Path(sysconfig.get_path("scripts"), "buf"), *arguments]
        return subprocess.run(command, cwd=copy, capture_output=True, text=True)
