"""A page of a result's table as messages, read from its CSV file at a byte offset."""

import csv
import hashlib
import io
import re
from collections.abc import Iterator
from typing import Any

from google.protobuf.descriptor import FieldDescriptor

from corridors.runtime.errors import ApiError
from corridors.runtime.rpc.listing import foreign_token, page_size
from corridors.runtime.rpc.names import id_of
from corridors.server.results.storage import ResultStore


class _Lines:
    """A file's lines, and the offset of the next."""

    def __init__(self, chunks: Iterator[bytes], offset: int) -> None:
        self._chunks, self.offset = chunks, offset

    def __iter__(self) -> Iterator[str]:
        rest = b""
        for chunk in self._chunks:
            lines, rest = io.BytesIO(rest + chunk), b""
            for line in lines:
                if line.endswith(b"\n"):
                    self.offset += len(line)
                    yield line.decode()
                else:
                    rest = line


def table_page(results: ResultStore, request: Any, name: str, kind: Any) -> tuple[list[Any], str]:
    """The rows, and the token for those after. The message's fields are named as the columns."""
    id, size = id_of(request.parent, "results", "parent"), page_size(request)
    result = results.get(id)
    folder = request.folder.strip("/") or ("robust" if result.HasField("ensemble") else "")
    path = f"{folder}/{name}" if folder else name
    file = next((file for file in result.files if file.path == path), None)
    if file is None:
        raise ApiError("NOT_FOUND", f"results/{id} has no {path[:200]}\n  name a plan's folder")

    def seal(offset: int) -> str:
        return hashlib.sha256(f"{file.sha256} {offset}".encode()).hexdigest()[:8] + str(offset)

    lines = _Lines(results.chunks(id, path, 0), 0)
    rows = csv.reader(lines)
    columns = next(rows)
    if token := request.page_token:
        if not re.fullmatch(r"\w{8}[0-9]{1,18}", token) or token != seal(int(token[8:])):
            raise foreign_token()
        lines = _Lines(results.chunks(id, path, int(token[8:])), int(token[8:]))
        rows = csv.reader(lines)
    found = []
    for row in rows:
        found.append(_message(kind, dict(zip(columns, row, strict=True))))
        if len(found) == size:
            break
    return found, seal(lines.offset) if lines.offset < file.size_bytes else ""


def _message(kind: Any, row: dict[str, str]) -> Any:
    if id := row.get("planning_unit"):  # the planner's own may be text
        row["unit_id"] = id
        row["planning_unit"] = id if re.fullmatch(r"0|-?[1-9]\d{0,17}", id) else ""
    fields = (field for field in kind.DESCRIPTOR.fields if row.get(field.name))
    return kind(**{field.name: _value(field, row[field.name]) for field in fields})


def _value(field: FieldDescriptor, text: str) -> Any:
    if field.type == field.TYPE_STRING:
        return text.removeprefix("'")  # which kept it as text in a spreadsheet
    if field.type == field.TYPE_DOUBLE:
        return float(text)
    return text == "1" if field.type == field.TYPE_BOOL else int(text)
