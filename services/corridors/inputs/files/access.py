"""The one way from a name in a study to bytes, or to a path that GDAL may open."""

import os
import posixpath
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from corridors.inputs.diagnostics import nearest
from corridors.inputs.files import ascii_grid, formats, server_checks
from corridors.inputs.files.folder import S3, Files, Folder
from corridors.inputs.files.formats import Format
from corridors.inputs.files.limits import Guard, check_limit
from corridors.model import InputError
from corridors_client.study_files import ADDED, holds_polygons, sidecar_names

_TOLD_BY_NAME = (".zip", ".kml", ".fgb", ".gml")


@dataclass(frozen=True)
class Access:
    files: Files
    guard: Guard | None = None

    @classmethod
    def to(cls, path: str | Path, files: Files | None, guard: Guard | None) -> "tuple[Access, str]":
        """Access to one file, and its name: a name in `files`, or else a local path."""
        if files is None:
            return cls(Folder(Path())), Path(path).as_posix()
        access = cls(files, guard)
        return access, access.name(str(path), "the request")

    def name(self, written: str, origin: str, beside: str = "") -> str:
        """The name of a file as `origin` wrote it, relative to the file called `beside`."""
        name = written.strip().replace("\\", "/")
        if not name or re.search(r"[\0-\x1f]", name):
            raise InputError(f"{origin}: {written!r} is not a file name", "correct it")
        if self.guard:
            self.guard.check_name(name, origin)
        if name.startswith(S3):
            return name
        if re.match(r"(?i)[a-z][\w+.-]+://|/vsi", name):
            raise InputError(f"{origin} names {name}, which is not a file", "download it first")
        if name.startswith("~/"):
            return Path(name).expanduser().as_posix()
        joined = posixpath.join(posixpath.dirname(beside), name)
        if joined.startswith(S3):
            return S3 + posixpath.normpath(joined.removeprefix(S3))
        return posixpath.normpath(joined)

    def missing(self, name: str) -> InputError:
        details = []
        if isinstance(self.files, Folder) and not name.startswith(S3):
            if os.path.isdir(self.files.fetch(name)):  # noqa: PTH112
                return InputError(f"{name} is a folder", "name a file in it")
            folder = self.files.fetch(name).parent
            others = os.listdir(folder) if os.path.isdir(folder) else []  # noqa: PTH112, PTH208
            close = nearest(posixpath.basename(name), others, 0.8) if len(others) < 100 else None
            details = [f"the nearest name in that folder is {close}"] if close else []
        remedy = "correct the path, which is relative to the file that names it"
        return InputError(f"{name} does not exist", *details, remedy)

    def path(self, name: str) -> Path:
        if not self.files.exists(name):
            raise self.missing(name)
        path = self.files.fetch(name)
        if not os.access(path, os.R_OK):
            raise InputError(f"{name} cannot be read", "check its permissions")
        return path

    def content(self, name: str) -> bytes:
        """A table, a study file or a sidecar."""
        path = self.path(name)
        self.check_table_size(name, path.stat().st_size)
        return path.read_bytes()

    def check_table_size(self, name: str, size: int) -> None:
        if self.guard:
            remedy = "split the study, or find the maps by a pattern"
            check_limit(f"{name} has", size, "bytes", self.guard.max_table_bytes, remedy)

    def sidecars(self, name: str) -> dict[str, str]:
        """The names of the files that belong with this one, by their ending."""
        found = {}
        for ending, usual in sidecar_names(name).items():
            spellings = usual, usual.removesuffix(ending) + ending.upper()
            if spelling := next(filter(self.files.exists, spellings), None):
                found[ending] = spelling
        return found

    @contextmanager
    def opened(self, name: str) -> Iterator[tuple[Path, Format | None]]:
        """A path for GDAL, with the sidecars beside it, and the driver that its content needs."""
        path = self.path(name)
        if not path.stat().st_size:
            raise InputError(f"{name} is empty", "write or copy it again")
        driver = formats.format_of(path)
        if self.guard:
            if driver is None and name.lower().endswith((".bil", ".flt")):
                driver = "EHdr"  # bare values, with no signature
            self._vet(name, path, driver)
        if driver == "netCDF":
            formats.check_whole_netcdf(name, path)
        rewritten = None
        if driver == "AAIGrid":
            rewritten = ascii_grid.tidied(name, path.read_bytes(), self.guard)
        if driver == "RRASTER":
            rewritten = formats.tidied_grd(path.read_bytes())
        in_place = isinstance(self.files, Folder) and not name.startswith(S3)
        if in_place and not self.guard and rewritten is None:
            yield path, driver
            return
        # Alone in a folder under a name of our choosing, it has no neighbours that GDAL could find.
        with tempfile.TemporaryDirectory(prefix="corridors-") as scratch:
            suffix = formats.SUFFIX.get(driver or "", posixpath.splitext(name)[1])
            staged = Path(scratch, "data" + suffix)
            if rewritten is None:
                staged.symlink_to(path.absolute())
            else:
                staged.write_bytes(rewritten)
            for ending, sidecar in self.sidecars(name).items():
                beside = staged.name if ending in ADDED else staged.stem
                self._stage_sidecar(sidecar, ending, staged.with_name(beside + ending))
            yield staged, driver

    def holds_features(self, name: str) -> bool:
        """Whether the name is that of polygons or points, and not of a raster."""
        if self.members(name):
            return True
        driver = formats.format_of(self.path(name))
        return driver in formats.POLYGON_FORMATS or name.lower().endswith(_TOLD_BY_NAME)

    def members(self, name: str) -> list[str]:
        """If the name is a folder's, the files in it that hold polygons."""
        if self.files.exists(name):
            return []
        inside = self.files.list(name + "/")
        return sorted(one for one in inside if holds_polygons(one[name.rfind("/") + 1 :]))

    @contextmanager
    def opened_geodatabase(self, name: str) -> Iterator[tuple[Path, None]]:
        """A folder for GDAL, with the geodatabase's tables and nothing else."""
        with tempfile.TemporaryDirectory(prefix="corridors-") as scratch:
            staged, size = Path(scratch, "data.gdb"), 0
            staged.mkdir()
            for member in self.members(name):
                own = member[len(name) + 1 :].lower()
                if re.fullmatch(r"a[\da-f]{8}\.gdbtabl[ex]", own) and not (staged / own).exists():
                    (staged / own).symlink_to(path := self.path(member).absolute())
                    self._check_polygon_size(name, size := size + path.stat().st_size)
                    if self.guard:
                        server_checks.check_geodatabase_table(name, path)
            yield staged, None

    def _check_polygon_size(self, name: str, size: int) -> None:
        if self.guard:
            remedy = "clip it to the study area"
            check_limit(f"{name} has", size, "bytes", self.guard.max_polygon_bytes, remedy)

    def _vet(self, name: str, path: Path, driver: Format | None) -> None:
        assert self.guard
        os.environ["PROJ_NETWORK"] = "OFF"
        if driver is None:
            raise InputError(
                f"{name} is in a format that a server does not read",
                "VRT and other formats that can point to further files are refused",
                "save it as GeoTIFF, ESRI ASCII, NetCDF, GeoPackage, Shapefile or GeoJSON",
            )
        if driver == "RRASTER":
            self.check_table_size(name, path.stat().st_size)
        if driver in formats.POLYGON_FORMATS:
            self._check_polygon_size(name, path.stat().st_size)
        server_checks.check_self_contained(name, path, driver)

    def _stage_sidecar(self, name: str, ending: str, staged: Path) -> None:
        if self.guard and ending == ".msk":
            raise server_checks.points_elsewhere(name, "a mask file may be in any format")
        if self.guard and ending == ".aux.xml":
            staged.write_bytes(server_checks.vetted_metadata(name, self.content(name)))
            return
        if self.guard and ending == ".prj":
            server_checks.check_crs_text(name, self.content(name).decode("utf-8", "replace"))
        if self.guard and ending == ".dbf":
            self._check_polygon_size(name, self.path(name).stat().st_size)
        staged.symlink_to(self.path(name).absolute())
