import operator
import os
import signal
import tempfile
import threading
import time
from pathlib import Path

import psutil
import pytest

from corridors import jobs
from corridors.jobs.ensemble.fan_out import fan_out
from corridors.jobs.processes import Processes
from corridors.model import CorridorsError, Threads
from corridors.runtime.store import open_store
from deploy.stack.processes import eventually


def test_running_tasks_hear_of_an_interruption_and_no_more_begin(tmp_path):
    store, both, asked = open_store(tmp_path), threading.Barrier(2), threading.Event()

    def task(item, context):
        both.wait(60)
        asked.set()
        eventually(context.interrupted)
        return context.threads

    context = jobs.Context(Threads(2), interrupted=asked.is_set)
    assert list(fan_out("work", task, "abcdef", context, store)) == [("a", 1), ("b", 1)]
    assert not list(store.list())


def test_processes_answer_in_order_and_a_killed_one_is_explained():
    with Processes(2) as workers:
        assert list(workers.map(abs, range(0, -40, -1))) == list(range(40))
        assert os.getpid() not in workers.map(operator.call, [os.getpid] * 2)
        with pytest.raises(CorridorsError, match="worker process was killed"):
            list(workers.map(signal.raise_signal, [signal.SIGKILL] * 2))


def test_the_items_of_a_lost_process_are_run_again(tmp_path):
    def task(item):
        if item == 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            signal.raise_signal(signal.SIGKILL)
        return item

    with Processes(2) as workers:
        assert list(workers.map(task, range(40))) == list(range(40))
    assert (tmp_path / "died").exists()


def test_work_for_idle_cores_yields_them_and_is_killed_when_the_block_ends(tmp_path):
    def task(item):
        (tmp_path / "draft").write_text(f"{os.getpid()} {os.nice(0)} {tempfile.mkdtemp()}")
        (tmp_path / "draft").rename(tmp_path / item)
        time.sleep(3600)

    with Processes(2).meanwhile(task, ["first", "second"]):
        eventually((tmp_path / "first").exists)
    pid, niceness, folder = (tmp_path / "first").read_text().split(maxsplit=2)
    assert niceness == "19" and not Path(folder).exists() and not (tmp_path / "second").exists()
    eventually(lambda: not psutil.pid_exists(int(pid)))
