import hashlib
import os

import pytest

from corridors.model import InputError, LimitError
from corridors.runtime.store import local_copies, open_store
from corridors.runtime.store.cache import BlobCache
from corridors.runtime.store.s3_files import S3Files


@pytest.fixture(autouse=True)
def private_copies(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def test_files_are_listed_fetched_and_hashed_by_content(s3_url, tmp_path):
    maps, name = open_store(s3_url), f"{s3_url}/maps/a.tif"
    digests = BlobCache(open_store(tmp_path / "digests"))
    maps.put("maps/a.tif.aux.xml", b"sidecar")
    for content in (b"first", b"again"):
        maps.put("maps/a.tif", content)
        files = S3Files(digests=digests)
        assert files.exists(name) and not files.exists(f"{s3_url}/maps/a.prj")
        assert files.list(f"{s3_url}/maps/") == (name, f"{name}.aux.xml")
        assert files.fetch(name).read_bytes() == content
        assert files.digest(name) == hashlib.sha256(content).hexdigest()
    with pytest.raises(LimitError, match="has 5 bytes"):
        S3Files(max_bytes=4).fetch(name)


def test_a_file_replaced_after_its_listing_is_not_taken_for_the_old_one(s3_url):
    maps, files = open_store(s3_url), S3Files()
    maps.put("a.tif", b"old")
    assert files.exists(f"{s3_url}/a.tif")
    maps.put("a.tif", b"new")
    with pytest.raises(InputError, match="changed while"):
        files.fetch(f"{s3_url}/a.tif")


def test_the_least_recently_used_copies_go_when_there_are_too_many(monkeypatch):
    monkeypatch.setattr(local_copies, "MOST_BYTES", 20)

    def copy(name):
        return local_copies.local_copy(name, lambda path: path.write_bytes(bytes(10)))

    oldest, older = copy("oldest"), copy("older")
    os.utime(oldest, (1, 1))
    os.utime(older, (2, 2))
    assert copy("new").exists() and older.exists() and not oldest.exists()
