"""Fixtures: one SeaweedFS for the whole session, and fresh stores on it."""

import pytest

from corridors.runtime.store import open_store


@pytest.fixture(scope="session")
def seaweed(tmp_path_factory):
    from deploy.stack.seaweed import Seaweed

    server = Seaweed(tmp_path_factory.mktemp("s3") / "data")
    try:
        server.wait_until_ready()
        with pytest.MonkeyPatch.context() as patch:
            for name, value in server.env.items():
                patch.setenv(name, value)
            yield server
    finally:
        server.close(seconds=0)


@pytest.fixture
def s3_url(seaweed):
    return seaweed.bucket()


@pytest.fixture(params=["folder", "s3"])
def store(request, tmp_path):
    on_s3 = request.param == "s3"
    return open_store(request.getfixturevalue("s3_url") if on_s3 else tmp_path / "store")
