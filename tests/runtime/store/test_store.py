import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

from corridors.model import InputError
from corridors.runtime.store import StoreRefused, StoreUnavailable, open_store
from deploy.stack.processes import free_port


def keys(entries):
    return [entry.key for entry in entries]


def test_objects_are_written_read_and_deleted(store):
    assert (store.get("a/b"), store.stat("a/b"), store.read("a/b")) == (None, None, None)
    store.put("a/b", b"one")
    before = store.stat("a/b")
    store.put("a/b", b"three")
    assert pickle.loads(pickle.dumps(store.under("a"))).get("b") == b"three"
    assert store.stat("a/b").size == 5 and store.stat("a/b").tag != before.tag
    store.delete("a/b")
    store.delete("a/b")
    assert store.get("a/b") is None and keys(store.list()) == []


def test_exactly_one_racer_wins_a_conditional_write(store):
    with ThreadPoolExecutor(8) as pool:
        created = list(pool.map(lambda n: store.create("claim", b"first %d" % n), range(8)))
        [version] = filter(None, created)
        assert store.read("claim").version == version
        replaced = list(pool.map(lambda n: store.replace("claim", b"%d" % n, version), range(8)))
    [winner] = [n for n, won in enumerate(replaced) if won]
    assert store.get("claim") == b"%d" % winner
    assert store.replace("absent", b"x", version) is None


def test_listing_is_ordered_and_pages_past_a_thousand_keys(store):
    names = [f"maps/{n:04}" for n in range(1003)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: store.put(name, b""), [*names, "other"]))
    assert keys(store.list("maps/")) == names
    assert keys(store.list("maps/100")) == names[1000:]
    assert keys(store.under("maps").list(after="1000")) == ["1001", "1002"]
    store.clear("maps/100")
    assert keys(store.list(after="maps/0998")) == ["maps/0999", "other"]


def test_large_files_stream_both_ways(store, tmp_path):
    data = os.urandom(9 << 20)
    (tmp_path / "sent").write_bytes(data)
    store.upload("big", tmp_path / "sent")
    store.download("big", tmp_path / "new" / "received")
    assert (tmp_path / "new" / "received").read_bytes() == data
    assert b"".join(store.chunks("big", len(data) - 7)) == data[-7:]
    assert b"".join(store.chunks("big", len(data))) == b""
    with pytest.raises(KeyError):
        store.download("absent", tmp_path / "new" / "absent")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["received"]


@pytest.mark.parametrize("key", ["", "/etc/passwd", "../x", "a/../b", "a//b", "a/", "."])
def test_a_key_cannot_leave_the_store(store, key):
    with pytest.raises(ValueError, match="not a key"):
        store.put(key, b"")


def test_an_outage_or_a_missing_bucket_is_not_an_absent_key(seaweed):
    with pytest.raises(StoreUnavailable, match="cannot be reached"):
        open_store("s3://corridors", f"http://127.0.0.1:{free_port()}").get("key")
    with pytest.raises(StoreRefused, match="NoSuchBucket"):
        open_store("s3://not-made").get("key")
    with pytest.raises(InputError, match="s3://bucket/prefix"):
        open_store("s3://")


def test_a_bucket_is_created_once(seaweed):
    store = open_store("s3://made/prefix")
    store.create_bucket()
    store.create_bucket()
    assert store.get("key") is None


def test_a_real_server_passes_the_probe_and_keeps_nothing_of_it(store):
    store.verify()
    assert keys(store.list()) == []


def test_a_dead_write_to_a_folder_is_deleted_once_it_is_old(tmp_path):
    store, draft = open_store(tmp_path), tmp_path / "uploads" / ".corridors-1234"
    store.put("uploads/whole", b"")
    draft.touch()
    store.abandon_writes(before=0)
    assert draft.exists()
    store.abandon_writes(before=2e10)
    assert not draft.exists() and keys(store.list()) == ["uploads/whole"]
