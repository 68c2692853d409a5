"""Files to the services and back."""

import hashlib
import io
import re
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import BinaryIO

from corridors_client.connection import Connection
from corridors_client.errors import LimitExceeded, ServiceError
from corridors_client.v1 import results_pb2 as api
from corridors_client.v1.study_pb2 import File

CHUNK = 1 << 20
AT_ONCE = 4


def upload(connection: Connection, paths: Mapping[str, Path]) -> list[File]:
    def send(file: File) -> None:
        stream = partial(connection.results.UploadFile, metadata=connection.metadata)
        connection.retrying(lambda: stream(_parts(file, paths[file.path])))

    with ThreadPoolExecutor(AT_ONCE) as pool:
        files = list(pool.map(_describe, paths, paths.values()))
        distinct = {file.sha256: file for file in files}
        request = api.FindMissingFilesRequest(sha256=distinct)
        answer = connection.call(connection.results.FindMissingFiles, request)
        missing = [distinct[sha256] for sha256 in answer.sha256]
        for file in missing:
            if file.size_bytes > answer.max_size_bytes:
                raise LimitExceeded(
                    f"{file.path} has {file.size_bytes:,} bytes; this server takes "
                    f"{answer.max_size_bytes:,}\n  compress or crop the file",
                    "LIMIT_EXCEEDED",
                )
        list(pool.map(send, missing))
    return files


def _describe(name: str, path: Path) -> File:
    with path.open("rb") as content:
        sha256 = hashlib.file_digest(content, "sha256").hexdigest()
        return File(path=name, sha256=sha256, size_bytes=content.tell())


def _parts(file: File, path: Path) -> Iterator[api.UploadFileRequest]:
    yield api.UploadFileRequest(header=file)
    with path.open("rb") as content:
        while chunk := content.read(CHUNK):
            yield api.UploadFileRequest(chunk=chunk)


def download(connection: Connection, result: api.Result, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise FileExistsError(f"{folder} is not empty; download into a new folder")
    with tempfile.TemporaryDirectory(prefix=".download-", dir=folder) as draft:
        with ThreadPoolExecutor(AT_ONCE) as pool:
            list(pool.map(partial(_receive, connection, result.name, Path(draft)), result.files))
        for path in sorted(Path(draft).iterdir(), key=lambda path: path.name == "summary.json"):
            path.rename(folder / path.name)


def _receive(connection: Connection, result: str, folder: Path, file: File) -> None:
    if {"", ".", ".."} & {*file.path.split("/")} or re.search(r"[\\:]", file.path):
        raise ServiceError(f"{result} lists {file.path!r}, which is not inside it", "INTERNAL")
    path = folder / file.path
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as content:
        _stream(connection, result, file, content)


def read(connection: Connection, result: str, file: File) -> bytes:
    _stream(connection, result, file, content := io.BytesIO())
    return content.getvalue()


def _stream(connection: Connection, result: str, file: File, content: BinaryIO) -> None:
    digest = hashlib.sha256()
    for part in connection.stream(
        connection.results.DownloadFile,
        lambda: api.DownloadFileRequest(result=result, path=file.path, offset=content.tell()),
    ):
        content.write(part.chunk)
        digest.update(part.chunk)
    if digest.hexdigest() != file.sha256:
        raise ServiceError(f"{file.path} of {result} does not match its hash", "INTERNAL")
