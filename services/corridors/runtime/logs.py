"""One JSON object a line, carrying the id of the operation at hand."""

import io
import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

_OPERATION: ContextVar[str | None] = ContextVar("operation", default=None)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


@contextmanager
def about(id: str) -> Iterator[None]:
    token = _OPERATION.set(id)
    try:
        yield
    finally:
        _OPERATION.reset(token)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": _COLOUR.sub("", record.getMessage()),
            **({"operation": id} if (id := _OPERATION.get()) else {}),
            **{key: value for key, value in vars(record).items() if _is_extra(key)},
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _Printed(io.TextIOBase):
    def write(self, text: str) -> int:
        if text.strip():
            logging.getLogger("printed").warning(text.strip())
        return len(text)


@contextmanager
def as_json(level: str) -> Iterator[None]:
    """Log to standard error, and with that whatever a library prints, as Ray does."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Json())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("corridors").setLevel(level.upper())
    logging.captureWarnings(True)
    printed: Any = _Printed()
    with redirect_stdout(printed), redirect_stderr(printed):
        yield


def _is_extra(key: str) -> bool:
    return key not in _STANDARD and not key.startswith("_")
