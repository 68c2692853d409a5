"""Studies and checks for tests of the services."""

import subprocess
import sys

import numpy as np
import pytest

import corridors
from corridors_client import ServiceError
from deploy.stack.processes import eventually
from tests.support.study_files import write_raster, write_study

# With one chain the moving range needs two cells, and with two it needs four. See MAPS.
SMALL_COST = 4


def small_study(folder, **sections):
    folder.mkdir(parents=True, exist_ok=True)
    return write_study(folder, **sections)


def endless_study(folder, seed=0, species=120):
    """A random covering problem: a plan comes at once, and its proof would take days."""
    maps = np.random.default_rng(seed).random((species, 30, 30)) < 0.04
    write_raster(folder / "maps.tif", maps.astype(np.uint8))
    rows = (f"s{n},,{year},maps.tif,{n + 1}\n" for n in range(species) for year in (2000, 2010))
    table = "species,scenario,period,path,band\n" + "".join(rows)
    return write_study(folder, table, species={"dispersal": "square 0"}, goal={"chains": 3})


def with_a_plan(run, attempts=1):
    """The run's status, once that attempt or a later one has reported a plan."""

    def probe():
        status = run.status()
        assert not status.HasField("end_time"), run.wait()
        reported = status.progress.HasField("value") and status.attempts >= attempts
        return status if reported else None

    return eventually(probe, "a plan")


def assert_one_whole_result(client, run, study, out):
    """Its files match their hashes, and its plan holds when it is checked again here."""
    result = run.download(out)
    found = corridors.verify(study, out / "plan.tif")
    assert found.ok and found.cost == result.plan.cost >= result.plan.lower_bound
    assert [listed.name for listed in client.results(f'label = "{result.label}"')] == [result.name]
    return result


def assert_referee_agrees(shared, study, out):
    command = [sys.executable, shared / "tools" / "referee.py", study, out]
    verdict = subprocess.run(command, capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr


def refusal_of(act):
    with pytest.raises(ServiceError) as caught:
        act()
    return caught.value
