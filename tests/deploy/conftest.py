import pytest

from tests.support.image import built


@pytest.fixture(scope="session")
def image():
    return built()
