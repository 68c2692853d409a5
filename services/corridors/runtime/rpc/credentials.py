"""Bearer tokens and TLS keys, read again when their files change."""

import hmac
from contextlib import suppress
from pathlib import Path

import grpc

from corridors.model import InputError


class Secret:
    """A file's latest content. While a rotation leaves it missing or empty, the last one stands."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._content = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}", "check the path") from None
        if not self._content.strip():
            raise InputError(f"{path} is empty", "put the token, key or certificate in it")

    def read(self) -> bytes:
        with suppress(OSError):
            if (content := self._path.read_bytes()).strip():
                self._content = content
        return self._content


class Tokens:
    """The tokens that a service accepts. With none, it asks for none."""

    def __init__(self, token: str | None, file: Path | None) -> None:
        self._fixed = (token or "").encode().split()
        self._file = Secret(file) if file else None

    def __bool__(self) -> bool:
        return bool(self._fixed or self._file)

    def own(self) -> str | None:
        """The one to send to peers."""
        return self._all()[0].decode() if self else None

    def accept(self, authorization: str) -> bool:
        if not self:
            return True
        scheme, _, sent = authorization.encode().partition(b" ")
        known = any(hmac.compare_digest(sent.strip(), token) for token in self._all())
        return known and scheme.lower() == b"bearer"

    def _all(self) -> list[bytes]:
        return (self._file.read().split() if self._file else []) + self._fixed


def server_credentials(certificate: Path, key: Path) -> grpc.ServerCredentials:
    chain, private = Secret(certificate), Secret(key)
    served = private.read(), chain.read()

    def renewed() -> grpc.ServerCertificateConfiguration | None:
        nonlocal served
        if (pair := (private.read(), chain.read())) == served:
            return None
        served = pair
        return grpc.ssl_server_certificate_configuration([pair])

    first = grpc.ssl_server_certificate_configuration([served])
    return grpc.dynamic_ssl_server_credentials(first, renewed)
