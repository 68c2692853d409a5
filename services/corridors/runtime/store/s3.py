"""A store in an S3 bucket."""

import os
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

import boto3
from boto3.exceptions import Boto3Error
from botocore import exceptions
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from corridors.model import InputError
from corridors.runtime.store.base import (
    CHUNK,
    Entry,
    Store,
    Stored,
    StoreError,
    StoreRefused,
    StoreUnavailable,
    checked,
)

ABSENT = ("NoSuchKey", "404")
_CONNECTING = threading.Lock()
_BROKEN = (
    exceptions.ResponseStreamingError,
    exceptions.IncompleteReadError,
    exceptions.ReadTimeoutError,
)
_MISCONFIGURED = (
    exceptions.NoCredentialsError,
    exceptions.PartialCredentialsError,
    exceptions.ProfileNotFound,
    exceptions.ParamValidationError,
    exceptions.SSOError,
    exceptions.TokenRetrievalError,
)
# Codes whose HTTP status says the opposite.
_PASSING = ("RequestTimeout", "OperationAborted", "BadDigest", "IncompleteBody", "Throttl")
_LASTING = ("NotImplemented", "Quota", "StorageFull", "InsufficientStorage")
MOST_BREAKS = 3  # in a body, with no byte between them


@cache
def _connect(endpoint: str | None, timeout: float, _key_id: str | None) -> Any:
    # Other stores than Amazon's refuse the trailers that boto3 sends its own checksums in.
    checksums = "when_required" if endpoint else None
    config = Config(
        connect_timeout=min(5, timeout),
        read_timeout=timeout,
        request_checksum_calculation=checksums,
        response_checksum_validation=checksums,
        retries={"mode": "standard", "total_max_attempts": 3},
        max_pool_connections=64,
        s3={"addressing_style": "path" if endpoint else "auto"},
    )
    return boto3.Session().client("s3", endpoint_url=endpoint, config=config)


@dataclass
class S3Store(Store):
    bucket: str
    prefix: str  # empty, or ends in a slash
    endpoint: str | None
    timeout: float = 30
    bare_tags: bool = False  # some stores match an ETag only without its quotes

    @classmethod
    def at(cls, url: str, endpoint: str | None = None) -> Self:
        bucket, _, prefix = url.removeprefix("s3://").rstrip("/").partition("/")
        try:
            checked(f"{bucket}/{prefix}" if prefix else bucket)
        except ValueError:
            raise InputError(f"{url} is not an S3 location", "write s3://bucket/prefix") from None
        endpoint = endpoint or os.getenv("AWS_ENDPOINT_URL_S3") or os.getenv("AWS_ENDPOINT_URL")
        return cls(bucket, f"{prefix}/" if prefix else "", endpoint or None)

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.prefix}"

    def create_bucket(self) -> None:
        with self._client("404", "NoSuchBucket") as client:
            client.head_bucket(Bucket=self.bucket)
            return
        with self._client("BucketAlreadyOwnedByYou", "BucketAlreadyExists") as client:
            region = client.meta.region_name
            placed = {"CreateBucketConfiguration": {"LocationConstraint": region}}
            default_region = region in ("us-east-1", "aws-global")
            client.create_bucket(Bucket=self.bucket, **({} if default_region else placed))

    def under(self, prefix: str) -> "S3Store":
        return replace(self, prefix=f"{self.prefix}{checked(prefix)}/")

    def with_timeout(self, seconds: float) -> "S3Store":
        return replace(self, timeout=seconds)

    def verify(self) -> None:
        for store in (self, replace(self, bare_tags=True)):
            key = f"probes/{uuid.uuid4().hex}"
            stale = store.create(key, b"first")
            works = (
                stale
                and not store.create(key, b"second")
                and store.replace(key, b"third", stale)
                and not store.replace(key, b"fourth", stale)
            )
            store.delete(key)
            if works:
                self.bare_tags = store.bare_tags
                return
        raise InputError(
            f"{self} does not honour conditional writes, so two replicas could claim one run",
            "use an S3 server that honours If-None-Match and If-Match",
        )

    def read(self, key: str) -> Stored | None:
        for _ in range(MOST_BREAKS):
            with self._client(*ABSENT) as client:
                found = client.get_object(**self._at(key))
                try:
                    data = found["Body"].read()
                except _BROKEN:
                    continue
                return Stored(data, found["ETag"], found["LastModified"].timestamp())
            return None
        raise StoreUnavailable(f"{self}{key} keeps breaking off")

    def stat(self, key: str) -> Entry | None:
        with self._client(*ABSENT) as client:
            found = client.head_object(**self._at(key))
            return _entry(key, found["ContentLength"], found)
        return None

    def put(self, key: str, data: bytes) -> None:
        with self._client() as client:
            client.put_object(**self._at(key), Body=data)

    def create(self, key: str, data: bytes) -> str | None:
        return self._put_if(key, data, IfNoneMatch="*")

    def replace(self, key: str, data: bytes, version: str) -> str | None:
        return self._put_if(key, data, IfMatch=version.strip('"') if self.bare_tags else version)

    def delete(self, key: str) -> None:
        with self._client(*ABSENT) as client:
            client.delete_object(**self._at(key))

    def list(self, prefix: str = "", after: str = "") -> Iterator[Entry]:
        start = {"StartAfter": self.prefix + after} if after else {}
        with self._client() as client:
            for page in client.get_paginator("list_objects_v2").paginate(
                Bucket=self.bucket, Prefix=self.prefix + prefix, **start
            ):
                for found in page.get("Contents", ()):
                    if not found["Key"].endswith("/"):  # consoles make such keys for folders
                        yield _entry(found["Key"].removeprefix(self.prefix), found["Size"], found)

    def upload(self, key: str, path: Path) -> None:
        if path.stat().st_size <= 8 * CHUNK:
            return self.put(key, path.read_bytes())
        with self._client() as client:
            client.upload_file(str(path), **self._at(key))

    def chunks(self, key: str, offset: int = 0) -> Iterator[bytes]:
        tag, breaks = None, 0
        with self._client(*ABSENT, "InvalidRange") as client:
            while breaks < MOST_BREAKS:
                part = {"Range": f"bytes={offset}-"} if offset else {}
                found = client.get_object(**self._at(key), **part)
                with closing(found["Body"]) as body:
                    if (tag := tag or found["ETag"]) != found["ETag"]:
                        raise StoreUnavailable(f"{self}{key} changed while it was being read")
                    try:
                        for chunk in body.iter_chunks(CHUNK):
                            offset, breaks = offset + len(chunk), 0
                            yield chunk
                        return
                    except _BROKEN:
                        breaks += 1
            raise StoreUnavailable(f"{self}{key} keeps breaking off")
        if not offset or self.stat(key) is None:
            raise KeyError(key)

    def abandon_writes(self, before: float) -> None:
        with self._client() as client:
            pages = client.get_paginator("list_multipart_uploads")
            for page in pages.paginate(Bucket=self.bucket, Prefix=self.prefix):
                for found in page.get("Uploads", ()):
                    if "Initiated" in found and found["Initiated"].timestamp() < before:
                        upload = {"Key": found["Key"], "UploadId": found["UploadId"]}
                        with self._client("NoSuchUpload"):
                            client.abort_multipart_upload(Bucket=self.bucket, **upload)

    def _at(self, key: str) -> dict[str, str]:
        return {"Bucket": self.bucket, "Key": self.prefix + checked(key)}

    def _put_if(self, key: str, data: bytes, **condition: str) -> str | None:
        for pause in (0.05, 0.2, 1, 3):
            with self._client("PreconditionFailed", *ABSENT) as client:
                try:
                    return str(client.put_object(**self._at(key), Body=data, **condition)["ETag"])
                except ClientError as error:
                    if error.response["Error"]["Code"] != "ConditionalRequestConflict":
                        raise
                time.sleep(pause)  # a rival's write is under way, and may yet fail
                continue
            stored = self.read(key)  # boto3 may have repeated a write that had succeeded
            return stored.version if stored and stored.data == data else None
        raise StoreUnavailable(f"{self}{key} is being written by too many others")

    @contextmanager
    def _client(self, *expected: str) -> Iterator[Any]:
        """Leaves the block quietly on an `expected` error code."""
        try:
            with _CONNECTING:
                client = _connect(self.endpoint, self.timeout, os.getenv("AWS_ACCESS_KEY_ID"))
            yield client
        except ClientError as error:
            if error.response["Error"]["Code"] not in expected:
                raise self._fault(error) from error
        except (BotoCoreError, Boto3Error) as error:
            raise self._fault(error) from error

    def _fault(self, error: BaseException) -> StoreError:
        if isinstance(error, Boto3Error):  # a multipart upload wraps its cause
            error = error.__context__ or error
        lasting = isinstance(error, _MISCONFIGURED)
        if isinstance(error, ClientError):
            code = error.response["Error"].get("Code") or ""
            status = error.response["ResponseMetadata"].get("HTTPStatusCode", 500)
            passing = status >= 500 or status in (408, 429) or any(w in code for w in _PASSING)
            lasting = not passing or any(word in code for word in _LASTING)
        if lasting:
            remedy = "check the bucket, its quota, and what the keys may do there"
            return StoreRefused(f"{self} refused: {error}\n  {remedy}")
        return StoreUnavailable(f"{self} cannot be reached: {error}")


def _entry(key: str, size: int, found: dict[str, Any]) -> Entry:
    return Entry(key, size, found["LastModified"].timestamp(), found["ETag"].strip('"'))
