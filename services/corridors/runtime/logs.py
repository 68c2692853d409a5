"""One JSON object a line, carrying the id of the operation at hand."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

_OPERATION: ContextVar[str | None] = ContextVar("operation", default=None)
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
            "message": record.getMessage(),
            **({"operation": id} if (id := _OPERATION.get()) else {}),
            **{key: value for key, value in vars(record).items() if _is_extra(key)},
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("corridors").setLevel(level.upper())
    logging.captureWarnings(True)


def _is_extra(key: str) -> bool:
    return key not in _STANDARD and not key.startswith("_")
