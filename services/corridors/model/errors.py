"""The errors that Corridors raises on purpose."""


class CorridorsError(Exception):
    """Base of every error that Corridors raises on purpose."""


class InputError(CorridorsError):
    """Input that the user must fix. The message names the file, the cause and the remedy."""

    def __init__(self, problem: str, *details: str) -> None:
        """The last of `details` is the remedy."""
        super().__init__(problem, *details)

    def __str__(self) -> str:
        return "\n  ".join(self.args)


class LimitError(InputError):
    """Input past a stated limit."""


class VerificationError(CorridorsError):
    """A plan failed its own check. This is a fault in Corridors, and no plan is reported."""
