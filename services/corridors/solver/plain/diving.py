"""Plans from the relaxation, by committing to its likeliest cells a few at a time.

This finds the plans that local search misses where wide ranges have more cuts than it can learn.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from corridors import flow
from corridors.model import Cells
from corridors.solver.plain.greedy import pressing_needs, round_off
from corridors.solver.plain.instance import Instance
from corridors.solver.plain.relaxation import Relaxation

_STEPS = 50
_FIRST_SPELLS = 20
_UNDECIDED = 0.03, 0.97


def dive(
    instance: Instance, columns: Cells, patience: int, stopped: Callable[[], bool]
) -> Iterator[Cells]:
    """Plans within `columns`, which must hold one. More patience commits to fewer cells at once."""
    instance = _confined(instance, columns)
    if not instance.needs:
        return
    candidates = instance.candidates
    relaxation = Relaxation(
        instance, pressing_needs(instance), float(np.median(instance.price[candidates]))
    )
    spells = _FIRST_SPELLS
    while True:
        for _ in range(spells):
            if stopped():
                return
            relaxation.step(_STEPS)
        spells = 2 + 2 * patience
        if relaxation.take_in_violated():
            continue
        share = relaxation.share()
        yield round_off(instance, share)
        undecided = candidates[
            (share[candidates] > _UNDECIDED[0]) & (share[candidates] < _UNDECIDED[1])
        ]
        if not len(undecided):
            return
        count = max(1, int(share[undecided].sum() * 0.2 / patience))
        relaxation.commit(undecided[np.argsort(-share[undecided], kind="stable")[:count]])


def _confined(instance: Instance, columns: Cells) -> Instance:
    held = instance.holding(columns)
    needs = (
        replace(need, core=flow.on_some_chain(need.core.within(held), need.dispersal, need.width))
        for need in instance.needs
    )
    return replace(instance, needs=tuple(needs))
