"""Turn any set of cells into a plan with no cell to spare."""

from collections.abc import Sequence

import numpy as np

from corridors.flow.bundle import bundle_of
from corridors.flow.repair import buy_chains, drop_idle
from corridors.model import Cells, Floats, Mask, cells_of
from corridors.solver.plain.instance import Instance, Need


def repair(instance: Instance, cells: Cells, price: Floats) -> Cells:
    """`cells`, and for each need in turn the chains that are cheapest at `price`."""
    held = instance.holding(cells)
    _buy_in_turn(instance, held, price)
    return cells_of(held & ~instance.given)


def prune(needs: Sequence[Need], given: Mask, cells: Cells) -> Cells:
    """Give up, in their order, the cells that the needs can do without."""
    if not needs:
        return cells[:0]
    held = given.copy()
    held[cells] = True
    bundle = bundle_of([need.network_within(held) for need in needs])
    required = np.array([need.required for need in needs], np.int32)
    return np.sort(cells[drop_idle(bundle, required, cells)])


def complete(instance: Instance, cells: Cells, doubt: Floats) -> Cells:
    """Repair and prune, shunning cells in proportion to their price times `doubt`."""
    weight = instance.price * doubt
    cells = repair(instance, cells, weight)
    return prune(instance.needs, instance.given, cells[np.argsort(-weight[cells], kind="stable")])


def round_off(instance: Instance, share: Floats) -> Cells:
    """A plan from the share in which the relaxation holds each cell."""
    candidates = instance.candidates
    return complete(instance, candidates[share[candidates] > 0.5], 1.01 - share)


def pressing_needs(instance: Instance) -> list[Need]:
    """Those that the cheapest chains of the smaller needs leave unmet."""
    return _buy_in_turn(instance, instance.given.copy(), instance.price)


def _buy_in_turn(instance: Instance, held: Mask, price: Floats) -> list[Need]:
    buyers = []
    for need in instance.needs:
        if not need.is_met(held):
            buy_chains(need.network, held, price, need.required)
            buyers.append(need)
    return buyers
