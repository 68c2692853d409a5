"""Generate the Python stubs, or check that they are current."""

import argparse
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = Path(sysconfig.get_path("scripts"))
GOOGLE = Path(".tools/googleapis")
# The API's stubs cannot be in the package `corridors`: the client installs without it.
PACKAGES = {
    "corridors.v1": ("corridors_client.v1", ROOT / "clients/python"),
    "corridors.stored.v1": ("corridors.runtime.stored", ROOT / "services"),
}


def copy_google_definitions(root: Path) -> None:
    installed = Path(sysconfig.get_path("purelib"), "google")
    names = ("annotations", "client", "field_behavior", "http", "launch_stage")
    copies = {f"api/{name}.proto": f"api/{name}.proto" for name in names}
    copies["rpc/status.proto"] = "rpc/status.proto"
    copies["longrunning/operations_proto.proto"] = "longrunning/operations.proto"
    for source, name in copies.items():
        target = root / GOOGLE / "google" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(installed / source, target)


def stubs() -> dict[Path, str]:
    with tempfile.TemporaryDirectory() as out:
        sources = sorted(path.relative_to(ROOT) for path in ROOT.glob("proto/**/*.proto"))
        command = [sys.executable, "-m", "grpc_tools.protoc", "-Iproto", f"-I{GOOGLE}"]
        command += [f"--plugin={SCRIPTS / 'protoc-gen-mypy'}", f"--mypy_out=quiet:{out}"]
        command += [f"--python_out={out}", f"--grpc_python_out={out}", *map(str, sources)]
        subprocess.run(command, cwd=ROOT, check=True)
        made = {}
        for package, (module, base) in PACKAGES.items():
            for path in Path(out, *package.split(".")).iterdir():
                text = path.read_text()
                if not path.name.endswith("_grpc.py") or "Stub" in text:
                    made[base.joinpath(*module.split("."), path.name)] = _moved(text)
        return made


def _moved(text: str) -> str:
    for package, (module, _) in PACKAGES.items():
        text = re.sub(rf"\b{re.escape(package)}(?= import |\.\w+_pb2\b)", module, text)
    return text


def present() -> dict[Path, str]:
    folders = (base.joinpath(*module.split(".")) for module, base in PACKAGES.values())
    return {path: path.read_text() for folder in folders for path in folder.glob("*_pb2*")}


def export(folder: Path) -> int:
    """The API with all that it imports but protoc's own, and the same compiled to descriptors."""
    shutil.copytree(ROOT / GOOGLE, folder, dirs_exist_ok=True)
    shutil.copytree(ROOT / "proto/corridors/v1", folder / "corridors/v1", dirs_exist_ok=True)
    sources = sorted(str(path.relative_to(folder)) for path in folder.glob("corridors/v1/*.proto"))
    command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--include_imports"]
    return subprocess.call([*command, "--descriptor_set_out=corridors.binpb", *sources], cwd=folder)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="lint, and compare with the stubs")
    parser.add_argument("--export", metavar="DIR", type=Path, help="write the API out, compiled")
    options = parser.parse_args()
    copy_google_definitions(ROOT)
    if options.export:
        return export(options.export)
    wanted, found = stubs(), present()
    stale = sorted(path for path in wanted | found if wanted.get(path) != found.get(path))
    for path in stale:
        if options.check:
            print(f"{path.relative_to(ROOT)} is out of date: run `make proto`", file=sys.stderr)
        elif path in wanted:
            path.write_text(wanted[path])
        else:
            path.unlink()
    lint = subprocess.call([SCRIPTS / "buf", "lint"], cwd=ROOT)
    return lint or int(options.check and bool(stale))


if __name__ == "__main__":
    sys.exit(main())
