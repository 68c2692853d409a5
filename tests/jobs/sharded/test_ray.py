import numpy as np

import corridors
from benchmarks.node_loss import with_a_node_killed
from corridors_client.v1.solver_pb2 import SolveEnsembleRequest
from tests.support.ensembles import Futures


def test_an_ensemble_outlives_a_node_and_agrees_with_a_local_one(stack, tmp_path):
    """A covering problem that is too hard to prove, so that each plan takes its two seconds."""
    rng, sections = np.random.default_rng(0), {"species": {"dispersal": "square 0"}}
    futures = Futures(tmp_path, [1] * 400, (20, 20), goal={"chains": 3}, **sections)
    for scenario in "abc":
        for species in range(40):
            futures.add(f"s{species}", scenario, rng.choice(400, 24))
    request = SolveEnsembleRequest(study=(client := stack.client()).upload_study(futures.path))
    request.limits.time_limit.seconds = 2
    try:
        status = with_a_node_killed(stack.processes, client.submit(request), futures.out)
    finally:
        for node in stack.processes.nodes:
            if node.child.poll() is not None:
                node.start()
        stack.processes.wait_until_ready()
    there, here = corridors.open_result(futures.out), corridors.solve(futures.path, time_limit=2)
    assert there.summary["complete"] and status.attempts == 1
    assert corridors.verify(futures.path, futures.out / "robust" / "plan.tif").ok
    assert max(here.lower_bound, there.lower_bound) <= min(here.cost, there.cost)
