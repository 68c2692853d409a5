import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from corridors.runtime.garbage import collect_less_often

pytest_plugins = ["tests.support.s3", "tests.support.services"]

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("CORRIDORS_EXAMPLES", "25")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

collect_less_often()
# Each of the many processes would start threads that spin, and the tests' arrays are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share running services go to one process, and other tests stay with their file."""
    for item in items:
        if "image" in item.fixturenames:  # it takes minutes to build
            item.add_marker(pytest.mark.long)
        served = {"single", "stack", "services"} & set(item.fixturenames)
        group = "services" if served else item.path.relative_to(Path(__file__).parent).as_posix()
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Compiled once for all processes, so that no test's clock or progress sees it."""
    from corridors.jobs import Context

    Context().compile()


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party studies and the referee, which the project does not ship."""
    folder = Path(os.environ.get("CORRIDORS_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "tools" / "referee.py").exists():
        pytest.skip(f"the reference studies are not at {folder}; set CORRIDORS_SHARED")
    return folder
