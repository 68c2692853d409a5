"""A run on a stack of two Ray nodes, of which one is killed while it works for the run."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from corridors_client import Run
from deploy.stack.processes import eventually, kill_tree
from deploy.stack.stack import Stack

PATIENCE = 3600


def with_a_node_killed(stack: Stack, run: Run, out: Path) -> Any:
    """Downloads the result to `out`, and gives the run's last status. The node stays down.

    It is killed during the search for the robust plan, and is not the solver's own.
    """

    def searching() -> bool:
        if (status := run.status()).HasField("end_time"):
            run.wait()
            raise RuntimeError("the run ended before a node could be killed")
        return status.progress.stage.startswith(("robust", "solving", "serving"))

    def working() -> list[Any]:
        nodes = []
        for node in stack.nodes:
            for child in psutil.Process(node.child.pid).children(recursive=True):
                with suppress(psutil.Error):
                    nodes += [node] * ("ray::_task" in "".join(child.cmdline()))
        return nodes

    eventually(searching, "the robust plan", PATIENCE)
    (solving,) = eventually(lambda: len(nodes := working()) == 1 and nodes, "the solver alone", 900)
    (other,) = (node for node in stack.nodes if node is not solving)
    eventually(lambda: other in working(), "a task on the other node", 900)
    kill_tree(other.child.pid)
    other.child.wait()
    run.download(out)
    return run.status()
