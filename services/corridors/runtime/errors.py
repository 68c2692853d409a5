"""Failures that the API tells apart."""

from corridors.model import CorridorsError, InputError


class ApiError(CorridorsError):
    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[1])


class FieldError(InputError):
    """A fault in one field of a request."""

    def __init__(self, field: str, problem: str, remedy: str) -> None:
        super().__init__(f"{field}: {problem}", remedy)
        self.field = field

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return InputError, self.args


class Crashed(ApiError):
    """Every one of Ray's tries at a task lost its process."""
