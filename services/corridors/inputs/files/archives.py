"""Zip files of polygons, unpacked within a server's limits."""

import posixpath
import shutil
import zipfile
import zlib
from pathlib import Path

from corridors.inputs.files.limits import Guard, check_limit
from corridors.model import InputError
from corridors_client.study_files import holds_polygons

MOST_DEPTH = 3
MOST_MEMBERS = 10_000  # on a server


class Unpacker:
    """Unpacks a zip file, and those within it, each into a folder of the zip file's name."""

    def __init__(self, root: Path, guard: Guard | None) -> None:
        self.root, self._guard = root, guard
        self._bytes = self._members = 0

    def unpack(self, name: str, path: Path, depth: int = 1) -> None:
        if depth > MOST_DEPTH:
            raise InputError(f"{name} lies {depth} zip files deep", "unpack the outer ones")
        try:
            with zipfile.ZipFile(path) as archive:
                members = archive.infolist()
                self._members += len(members)
                wanted = {own: m for m in members if holds_polygons(own := _own_name(m))}
                self._bytes += sum(member.file_size for member in wanted.values())
                self._check(name, list(wanted.values()))
                for own, member in wanted.items():
                    place = self.root / name / own
                    place.parent.mkdir(parents=True, exist_ok=True)
                    nested = own.lower().endswith(".zip")
                    copy = self.root / f".{depth}" if nested else place
                    with archive.open(member) as packed, copy.open("wb") as plain:
                        shutil.copyfileobj(packed, plain)  # stops at the size that was counted
                    if nested:
                        self.unpack(f"{name}/{own}", copy, depth + 1)
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError) as why:
            cause = getattr(why, "strerror", None) or str(why)
            remedy = "download it again, or unpack it yourself"
            raise InputError(f"{name} cannot be unpacked", cause, remedy) from None

    def _check(self, name: str, members: list[zipfile.ZipInfo]) -> None:
        if not self._guard:
            return
        remedy, most = "clip it to the study area", self._guard.max_polygon_bytes
        check_limit(f"{name} unpacks to", self._members, "files", MOST_MEMBERS, remedy)
        check_limit(f"{name} unpacks to", self._bytes, "bytes", most, remedy)
        # Python bounds the memory that it takes to unpack these two methods alone.
        if {m.compress_type for m in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise InputError(f"{name} has a compression that a server does not read", "zip it anew")


def _own_name(member: zipfile.ZipInfo) -> str:
    """A name that stays within the folder, whatever the archive says."""
    name = member.filename.replace("\\", "/").replace(":", "_")
    return "" if name.endswith("/") else posixpath.normpath(f"/{name}").lstrip("/")
