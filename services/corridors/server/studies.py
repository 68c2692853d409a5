"""Studies as the API gives them, and as the jobs take them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from google.protobuf.duration_pb2 import Duration
from google.protobuf.message import Message

from corridors import inputs
from corridors.inputs.files.folder import S3
from corridors.model import InputError
from corridors.runtime.errors import FieldError
from corridors.runtime.operations.uploads import Uploads
from corridors.runtime.store import Store
from corridors.runtime.store.cache import BlobCache
from corridors.runtime.store.s3_files import S3Files
from corridors_client.study_files import folded
from corridors_client.v1 import study_pb2 as api
from corridors_client.v1.settings_pb2 import Disjoint, Overrides

TYPED_STUDY = "study"  # the name of a study that has no file


class RequestFiles:
    """A request's uploads and the S3 objects that its guard allows, and nothing else."""

    def __init__(self, files: Iterable[api.File], uploads: Uploads, s3: S3Files) -> None:
        self._uploads, self._s3 = uploads, s3
        self._hashes: dict[str, str] = {}
        self._spellings: dict[str, set[str]] = {}
        for file in files:
            if self._hashes.setdefault(file.path, file.sha256) != file.sha256:
                raise InputError(f"two different files are called {file.path}", "rename one")
            self._spellings.setdefault(folded(file.path), set()).add(file.sha256)

    def exists(self, name: str) -> bool:
        return self._s3.exists(name) if name.startswith(S3) else bool(self._hash(name))

    def fetch(self, name: str) -> Path:
        return (
            self._s3.fetch(name) if name.startswith(S3) else self._uploads.fetch(self._hash(name))
        )

    def digest(self, name: str) -> str:
        return self._s3.digest(name) if name.startswith(S3) else self._hash(name)

    def list(self, prefix: str) -> Iterable[str]:
        if prefix.startswith(S3):
            return self._s3.list(prefix)
        folder = prefix[: prefix.rfind("/") + 1]  # as on a disk, its letter case may differ
        inside = (name for name in self._hashes if folded(name).startswith(folded(folder)))
        names = (folder + name.split("/", folder.count("/"))[-1] for name in inside)
        return [name for name in names if name.startswith(prefix)]

    def _hash(self, name: str) -> str:
        alike = self._spellings.get(folded(name), set())
        return self._hashes.get(name) or (next(iter(alike)) if len(alike) == 1 else "")


@dataclass(frozen=True)
class Studies:
    """Opens what requests name. It travels to Ray's workers: no service parses a client's file."""

    uploads: Uploads
    guard: inputs.Guard
    s3_endpoint: str | None

    def within(self, store: Store) -> "Studies":
        """For the project whose store this is."""
        return replace(self, uploads=replace(self.uploads, store=store))

    def files(self, files: Iterable[api.File]) -> RequestFiles:
        digests = BlobCache(self.uploads.store.under("cache/digests"))
        s3 = S3Files(self.s3_endpoint, digests, self.uploads.max_bytes)
        return RequestFiles(files, self.uploads, s3)

    def open(self, message: api.Study, **options: Any) -> inputs.Study:
        files = self.files(message.files)
        if message.HasField("settings"):
            settings = as_keys(message.settings)
            study = inputs.open_study(TYPED_STUDY, files, self.guard, settings=settings, **options)
        elif message.study_file:
            study = inputs.open_study(message.study_file, files, self.guard, **options)
        else:
            raise FieldError("study", "it is empty", "set its study_file or its settings")
        if message.scenarios:
            study = study.only(message.scenarios)
        changes = as_keys(message.overrides)
        changes = changes.pop("goal", {}) | dict.fromkeys(changes.pop("unset", ())) | changes
        return study.varied(**changes) if changes else study


def graph_cache(store: Store) -> BlobCache:
    return BlobCache(store.under("cache/graphs"))


def derived(original: api.Study, study: inputs.Study) -> api.Study:
    """The message for a study that a job has narrowed or varied from the `original`."""
    message = api.Study()
    message.CopyFrom(original)
    if "scenarios" in study.settings.get("maps", {}):
        message.scenarios[:] = filter(None, study.scenarios)
    message.ClearField("overrides")
    for key, value in study.changes.items():
        own = key in Overrides.DESCRIPTOR.fields_by_name
        holder: Message = message.overrides if own else message.overrides.goal
        if value is None:
            message.overrides.unset.append(key)
        elif enum := holder.DESCRIPTOR.fields_by_name[key].enum_type:
            setattr(holder, key, {word: n for n, word in words_of(enum).items()}[value])
        else:
            setattr(holder, key, value)
    return message


def as_keys(message: Message, only: Collection[str] | None = None) -> dict[str, Any]:
    """The fields that are set, as a study file would have them."""
    keys = {}
    for field, value in message.ListFields():
        if only is not None and field.name not in only:
            continue
        if field.enum_type:
            if (value := words_of(field.enum_type).get(value)) is None:
                raise InputError(f"this server does not know that {field.name}", "upgrade it")
        elif isinstance(value, Duration):
            value = value.ToNanoseconds() / 1e9
        elif field.message_type:
            value = list(map(as_keys, value)) if field.is_repeated else as_keys(value)
        keys[field.name] = list(value) if field.is_repeated else value
    return keys


def words_of(enum: Any) -> Mapping[int, str]:
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    joint = "-" if enum is Disjoint.DESCRIPTOR else "_"
    return {
        value.number: value.name.removeprefix(prefix).lower().replace("_", joint)
        for value in enum.values
        if value.number
    }
