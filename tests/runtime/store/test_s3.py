"""S3 servers as they differ from Amazon's, and as they fail."""

import os
import time
from dataclasses import replace

import pytest

from corridors.model import InputError
from corridors.runtime.operations.records import Operations
from corridors.runtime.store import StoreRefused, StoreUnavailable
from corridors.runtime.store.s3_files import S3Files
from corridors_client.v1.operation_pb2 import JOB_SOLVE, STATE_CANCELLED
from corridors_client.v1.solver_pb2 import SolveRequest
from tests.support.quirky_s3 import quirky_s3


@pytest.fixture
def s3(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: None)  # between retries
    with quirky_s3() as server:
        yield server


def cancelled(store):
    operations = Operations(store)
    id, _ = operations.create(JOB_SOLVE, SolveRequest())
    operations.cancel(id)
    return operations.record(id).metadata.state == STATE_CANCELLED


def test_a_server_that_matches_only_bare_tags_is_given_them(s3):
    s3.if_match = "bare"
    s3.store.verify()
    assert cancelled(s3.store)


@pytest.mark.parametrize(
    "quirk", [("if_match", "ignored"), ("if_match", "never"), ("if_none_match", False)]
)
def test_a_server_without_conditional_writes_is_refused(s3, quirk):
    setattr(s3, *quirk)
    with pytest.raises(InputError, match="conditional writes"):
        s3.store.verify()
    assert not s3.objects


def test_a_write_that_is_always_turned_down_ends(s3):
    s3.if_match = "never"
    with pytest.raises(StoreUnavailable, match="keeps turning down"):
        cancelled(s3.store)


@pytest.mark.parametrize(
    ("status", "code", "kind"),
    [
        (403, "AccessDenied", StoreRefused),
        (404, "NoSuchBucket", StoreRefused),
        (403, "InvalidObjectState", StoreRefused),
        (403, "QuotaExceeded", StoreRefused),
        (507, "XMinioStorageFull", StoreRefused),
        (400, "KMS.DisabledException", StoreRefused),
        (400, "KMS.ThrottlingException", StoreUnavailable),
        (400, "RequestTimeout", StoreUnavailable),
        (503, "SlowDown", StoreUnavailable),
        (500, "InternalError", StoreUnavailable),
    ],
)
def test_a_refusal_is_told_from_an_outage(s3, tmp_path, status, code, kind):
    s3.error, large = (status, code), tmp_path / "large"
    large.write_bytes(bytes(9 << 20))
    for act in (lambda: s3.store.get("key"), lambda: s3.store.upload("key", large)):
        with pytest.raises(kind, match=code):
            act()


def test_a_map_that_s3_withholds_is_the_studys_fault(s3):
    s3.error = 403, "AccessDenied"
    with pytest.raises(InputError, match=r"(?s)s3://bucket/maps/ cannot be read.*AccessDenied"):
        S3Files(s3.endpoint).exists("s3://bucket/maps/a.tif")


def test_a_body_that_breaks_off_is_read_again_but_not_for_ever(s3):
    s3.objects["key"] = data = os.urandom(5 << 20)
    for read in (s3.store.get, lambda key: b"".join(s3.store.chunks(key))):
        s3.breaks = 2
        assert read("key") == data
        s3.breaks = 100
        with pytest.raises(StoreUnavailable, match="breaking off"):
            read("key")


def test_a_silent_request_is_sent_again_after_its_own_timeout(s3):
    s3.objects["key"], s3.stalls = b"data", 1
    store = s3.store.with_timeout(0.5)
    assert store.under("a").timeout == 0.5 and store.get("key") == b"data" and not s3.stalls


def test_no_checksum_is_sent_that_the_server_did_not_ask_for(s3):
    s3.store.put("key", b"data")
    assert not [name for name in s3.requests[0][2] if "checksum" in name.lower()]


def test_only_old_multipart_uploads_are_aborted(s3):
    s3.multiparts = {"dead": "2020-01-01T00:00:00Z", "alive": "2090-01-01T00:00:00Z"}
    s3.store.abandon_writes(before=time.time())
    assert [*s3.multiparts] == ["alive"]


@pytest.mark.parametrize("layout", ["maps/s{:04}.tif", "maps/s{:04}/2050.tif"])
def test_another_worker_lists_maps_by_the_thousand(s3, layout):
    s3.objects = {layout.format(n): b"map" for n in range(1500)}
    files = S3Files(s3.endpoint)
    names = files.list("s3://bucket/maps/")
    worker = replace(files, session=f"{files.session} in another process")
    s3.requests.clear()
    assert all(map(worker.exists, names)) and len(names) == 1500
    assert not any(worker.exists(f"{name}.aux.xml") for name in names)
    assert len(s3.requests) <= 3
