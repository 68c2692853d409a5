"""Plans from the relaxation, by committing to its likeliest units a few at a time."""

from collections.abc import Iterator

import numpy as np

from corridors.model import Control
from corridors.solver.heuristics.rounding import rounded
from corridors.solver.instance import Instance, Solution
from corridors.solver.relaxation.relaxation import STEPS, Relaxation

_FIRST_SPELLS = 12
_UNDECIDED = 0.03, 0.97


def dive(instance: Instance, best: Solution, effort: int, control: Control) -> Iterator[Solution]:
    """Plans, not all of them feasible. More effort commits to fewer units at once."""
    relaxation, units, spells = Relaxation(instance, best), instance.units, _FIRST_SPELLS
    committed, rounds = np.zeros(len(instance.given), bool), 0
    while not control.expired():
        for spell in range(spells):
            relaxation.step(STEPS, control)
            if spell % 3 == 1 and not rounds:
                relaxation.take_in(0.01, control, best)
        spells, rounds = 1 + effort, rounds + 1
        if relaxation.take_in(0.01, control):
            continue
        share = relaxation.share()
        undecided = units[(share[units] > _UNDECIDED[0]) & (share[units] < _UNDECIDED[1])]
        undecided = undecided[np.argsort(-share[undecided], kind="stable")]
        room = instance.budget - instance.cost[committed].sum()
        undecided = undecided[instance.cost[undecided] <= room]
        lost = relaxation.bound()[0] > instance.undercut(best) + 0.001 * best.size
        if lost or not len(undecided) or (instance.is_covering and rounds % 8 == 0):
            yield rounded(instance, share, control, best)
        if lost or not len(undecided):
            return
        count = max(1, int(share[undecided].sum() * 0.2 / effort))
        committed[undecided[:count]] = True
        relaxation.commit(undecided[:count])
