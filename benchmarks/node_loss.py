"""An ensemble on a stack of two Ray nodes, of which one is killed while it works for the run."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from corridors_client import Client
from corridors_client.v1.solver_pb2 import SolveEnsembleRequest
from deploy.stack.processes import eventually, kill_tree
from deploy.stack.stack import Stack


def ensemble_with_a_node_killed(
    stack: Stack, client: Client, study: Path, out: Path, gap: float, seconds: int = 300
) -> Any:
    """Downloads the result to `out`, and gives the run's last status. The node stays down."""
    request = SolveEnsembleRequest(study=client.upload_study(study))
    request.limits.gap, request.limits.time_limit.seconds = gap, seconds
    run = client.submit(request)

    def working() -> list[Any]:
        nodes = []
        for node in stack.nodes:
            for child in psutil.Process(node.child.pid).children(recursive=True):
                with suppress(psutil.Error):
                    nodes += [node] * ("ray::_task" in "".join(child.cmdline()))
        return nodes

    eventually(lambda: run.status().progress.stage.startswith("robust"), "the robust plan", 900)
    (solving,) = eventually(lambda: len(nodes := working()) == 1 and nodes, "the solver alone", 900)
    (other,) = (node for node in stack.nodes if node is not solving)
    eventually(lambda: other in working(), "a task on the other node", 900)
    kill_tree(other.child.pid)
    other.child.wait()
    run.download(out)
    return run.status()
