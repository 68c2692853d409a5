"""Ray as the place where tasks run."""

import logging
import math
import random
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

import ray
from ray.exceptions import (
    LocalRayletDiedError,
    NodeDiedError,
    OutOfMemoryError,
    RayTaskError,
    WorkerCrashedError,
)
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from corridors.model.parallel import ordered_map
from corridors.runtime.errors import ApiError, Crashed
from corridors.runtime.garbage import collect_less_often
from corridors.runtime.store.temporary import use_own_folder

log = logging.getLogger(__name__)
Item = TypeVar("Item")
Answer = TypeVar("Answer")
RETRIES = 3  # when a worker or its node dies
_NO_MEMORY = (
    "it ran out of memory on its Ray worker\n"
    "  give the workers more memory, or use fewer or coarser maps or a shorter dispersal"
)


class TaskFailed(Exception):
    """Carries what a task's own code raised, as Ray reports its own errors in the same way."""


@contextmanager
def asking_ray() -> Iterator[None]:
    """A task's own error as it was raised, and any of Ray's as a reason to try again."""
    try:
        yield
    except Exception as error:
        raise _translated(error) from error


def _translated(error: BaseException) -> BaseException:
    cause = error.cause if isinstance(error, RayTaskError) else error
    if own := isinstance(cause, TaskFailed):
        [cause] = cause.args
    if isinstance(cause, MemoryError | OutOfMemoryError):
        return ApiError("GAVE_UP", _NO_MEMORY)
    if own:
        return cause
    log.warning("Ray failed: %s", error)
    name = type(cause).__name__
    if isinstance(cause, WorkerCrashedError | NodeDiedError | LocalRayletDiedError):
        return Crashed(
            "UNAVAILABLE",
            f"its Ray worker kept dying ({name}), perhaps for lack of memory"
            "\n  give the workers more memory, or make the study smaller",
        )
    return ApiError("UNAVAILABLE", f"Ray failed with {name}")


@ray.remote(max_retries=RETRIES)
def _task(function: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
    collect_less_often()
    try:
        use_own_folder()
        return function(*arguments), this_node()
    except Exception as error:
        raise TaskFailed(error) from error


def this_node() -> str:
    return str(ray.get_runtime_context().get_node_id())


@asking_ray()
def cluster_cpus() -> int:
    return math.floor(ray.cluster_resources().get("CPU", 0))


@asking_ray()
def free_cpus() -> int:
    return math.floor(ray.available_resources().get("CPU", 0))


@asking_ray()
def cluster_memory() -> int:
    return math.floor(ray.cluster_resources().get("memory", 0))


def beside_others(node: str | None = None) -> dict[str, Any]:
    """The resources for a task that starts at once, on this node or on any worker. One that only
    asked for no CPUs could land on the head or beside a service, where there is no room for it."""
    if node is None:
        with asking_ray():
            nodes = [n["NodeID"] for n in ray.nodes() if n["Alive"] and n["Resources"].get("CPU")]
        if not nodes:
            raise ApiError("UNAVAILABLE", "Ray has no worker")
        node = random.choice(nodes)
    return {"num_cpus": 0, "scheduling_strategy": NodeAffinitySchedulingStrategy(node, soft=False)}


@asking_ray()
def submit(function: Any, *arguments: Any, **resources: Any) -> Any:
    return _task.options(**resources).remote(function, *arguments)


@asking_ray()
def collect(reference: Any) -> tuple[Any, str]:
    """A task's answer and its node. While a task waits here, Ray lends its CPUs to others."""
    answer, node = ray.get(reference)
    return answer, node


@dataclass(frozen=True)
class RayWorkers:
    """Tasks of one CPU each. They reserve no memory: the task that waits for them keeps its own
    reservation, so on a full cluster they would never start."""

    nodes: set[str] = field(default_factory=set)  # where tasks have run

    @property
    def count(self) -> int:
        return max(1, cluster_cpus())

    def map(self, task: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        # Ray lends a task's CPUs only while its main thread waits. On a full cluster any other
        # thread would wait for ever, so it does the work itself.
        if threading.current_thread() is not threading.main_thread():
            return map(task, items)
        shared = cache(asking_ray()(lambda: ray.put(task)))

        def start(item: Item) -> Any:
            return submit(shared(), item, num_cpus=1, scheduling_strategy="SPREAD")

        # The count is asked afresh, as the cluster may grow.
        cancel = asking_ray()(ray.cancel)
        return ordered_map(task, items, start, lambda: 4 * self.count, self._answer, cancel)

    def _answer(self, reference: Any) -> Any:
        answer, node = collect(reference)
        self.nodes.add(node)
        return answer
