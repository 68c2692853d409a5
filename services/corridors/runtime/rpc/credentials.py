"""Bearer tokens and TLS keys, read again when their files change."""

import hmac
import logging
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc

from corridors.model import InputError
from corridors.runtime.errors import ApiError
from corridors.runtime.store.projects import DEFAULT, NAME

log = logging.getLogger(__name__)
_READ_ONLY = {"tokens": False, "read_only_tokens": True}


class Secret:
    """A file's latest content. While a rotation leaves it missing or empty, the last one stands."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._content = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}", "check the path") from None
        if not self._content.strip():
            raise InputError(f"{path} is empty", "put the token, key or certificate in it")

    def read(self) -> bytes:
        with suppress(OSError):
            if (content := self.path.read_bytes()).strip():
                self._content = content
        return self._content


@dataclass(frozen=True)
class Access:
    project: str = DEFAULT
    read_only: bool = False


def parse_projects(content: bytes, path: Path) -> dict[bytes, Access]:
    """The access that each token in a projects file gives. No error quotes a token."""

    def fault(problem: str) -> InputError:
        form = 'give each project a table such as [fynbos], with tokens = ["..."]'
        return InputError(f"{path} {problem}", f'{form} and perhaps read_only_tokens = ["..."]')

    try:
        tables = tomllib.loads(content.decode("utf-8-sig"))
    except ValueError as error:
        place = re.search(r"\(at .*\)$", str(error))
        raise fault(f"is not TOML in UTF-8 {place[0] if place else ''}".strip()) from None
    found: dict[bytes, Access] = {}
    for project, table in tables.items():
        if not isinstance(table, dict) or not table.keys() <= _READ_ONLY.keys():
            raise fault("has a key that is unknown, or outside a project's table")
        if not re.fullmatch(NAME, project):
            raise fault(f"names {project[:80]!r}; use up to 63 of a-z, 0-9 and hyphens")
        for key, tokens in table.items():
            words: list[Any] = tokens if isinstance(tokens, list) else [None]
            if not all(isinstance(word, str) and re.fullmatch("[!-~]+", word) for word in words):
                raise fault(f"has a {project}.{key} that is not a list of words in plain ASCII")
            access = Access(project, _READ_ONLY[key])
            if any(found.setdefault(word.encode(), access) != access for word in words):
                raise fault(f"has a token in {project}.{key} that it also lists elsewhere")
    return found


class Tokens:
    """The tokens that a service accepts. With none, all callers are the default project."""

    def __init__(self, token: str | None, file: Path | None, projects: Path | None = None) -> None:
        self._fixed = (token or "").encode().split()
        self._file = Secret(file) if file else None
        self._projects = Secret(projects) if projects else None
        self._parsed = self._projects.read() if self._projects else b""
        self._listed = parse_projects(self._parsed, projects) if projects else {}

    def __bool__(self) -> bool:
        return bool(self._fixed or self._file or self._projects)

    def projects(self) -> list[str]:
        return sorted({DEFAULT, *(access.project for access in self._all().values())})

    def writers(self) -> dict[str, str]:
        """A token that may write, for each project that has one."""
        tokens = reversed(self._all().items())
        return {access.project: token.decode() for token, access in tokens if not access.read_only}

    def own(self, project: str) -> str | None:
        """The one to send to peers on a project's behalf."""
        if not self:
            return None
        tokens = {token: a.read_only for token, a in self._all().items() if a.project == project}
        if not tokens:
            raise ApiError("UNAUTHENTICATED", f"the project {project} no longer has a token")
        return min(tokens, key=tokens.__getitem__).decode()

    def access(self, authorization: str) -> Access | None:
        if not self:
            return Access()
        scheme, _, sent = authorization.encode().partition(b" ")
        known = [a for token, a in self._all().items() if hmac.compare_digest(sent.strip(), token)]
        return known[0] if known and scheme.lower() == b"bearer" else None

    def _all(self) -> dict[bytes, Access]:
        if self._projects and (content := self._projects.read()) != self._parsed:
            self._parsed = content
            try:
                self._listed = parse_projects(content, self._projects.path)
            except InputError as error:
                log.error("the earlier projects still stand: %s", error)
        plain = (self._file.read().split() if self._file else []) + self._fixed
        return dict.fromkeys(plain, Access()) | self._listed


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
