"""A failure with one of the API's stable reasons."""

from corridors.model import CorridorsError


class ApiError(CorridorsError):
    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason

    def __str__(self) -> str:
        return str(self.args[1])
