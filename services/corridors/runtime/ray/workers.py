"""Ray as the place where tasks run."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from corridors.model.parallel import ordered_map
from corridors.runtime.errors import ApiError

Item = TypeVar("Item")
Answer = TypeVar("Answer")
RETRIES = 3  # when a worker or its node dies


@ray.remote(max_retries=RETRIES)
def _task(function: Callable[..., Any], *arguments: Any) -> tuple[Any, str]:
    return function(*arguments), this_node()


def this_node() -> str:
    return str(ray.get_runtime_context().get_node_id())


def cluster_cpus() -> int:
    return math.floor(ray.cluster_resources().get("CPU", 0))


def cluster_memory() -> int:
    return math.floor(ray.cluster_resources().get("memory", 0))


def submit(function: Any, *arguments: Any, **resources: Any) -> Any:
    return _task.options(**resources).remote(function, *arguments)


def collect(reference: Any) -> tuple[Any, str]:
    """A task's answer and its node. While a task waits here, Ray lends its CPUs to others."""
    try:
        answer, node = ray.get(reference)
    except RayTaskError as error:
        raise error.cause from error
    except RayError as error:
        raise ApiError(
            "GAVE_UP",
            f"its Ray worker kept dying ({type(error).__name__}), most likely for lack of memory"
            "\n  give the workers more memory, or make the study smaller",
        ) from error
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
        shared = cache(lambda: ray.put(task))

        def start(item: Item) -> Any:
            return submit(shared(), item, num_cpus=1, scheduling_strategy="SPREAD")

        # The count is asked afresh, as the cluster may grow.
        return ordered_map(task, items, start, lambda: 4 * self.count, self._answer, ray.cancel)

    def _answer(self, reference: Any) -> Any:
        answer, node = collect(reference)
        self.nodes.add(node)
        return answer
