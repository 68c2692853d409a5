"""Definition 2 as a whole-number flow: no two chains ever share a cell.

Each cell is one slot, and a chain counts against it on entering. That is exact unless a chain can
gain by leaving a cell and coming back, where it would count twice. For such cells a state also
remembers that its chain has been there, and the return is free.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from corridors.flow.commodity import Commodity
from corridors.flow.general.arc_model import ArcModel, node_model
from corridors.flow.network import Nodes
from corridors.model import Mask

SPARE_ARCS = 50_000  # memories may add this many arcs, and as many again as there were

# Past that limit, `inner` forbids returns, so that every flow is a set of chains, and `outer`
# lets chains share the cells in question, so that every set of chains is a flow.
Side = Literal["inner", "outer"]


@dataclass(frozen=True, eq=False)
class _Spells:
    """For each node, its *spell*: the unbroken run of periods in which its cell is suitable."""

    first: Nodes  # the spell's first node
    end: Nodes  # its last period
    place: Nodes  # the cell's position among the distinct cells
    last: Nodes  # for each distinct cell, the last period in which it is suitable


def arc_model_of(commodity: Commodity, side: Side = "inner") -> ArcModel:
    """Every node of the commodity's core must lie on some chain."""
    model = node_model(commodity, commodity.network())
    return cell_model(commodity, model, side) if commodity.kind == "all-periods" else model


def cell_model(commodity: Commodity, nodes: ArcModel, side: Side, reduce: bool = True) -> ArcModel:
    """Every node of `nodes` must lie on some chain."""
    spells, free = _spells(nodes), commodity.staying_is_free
    if free and reduce:
        nodes = _without_needless_moves(nodes, spells, commodity.core.periods)
    moved = (nodes.tail < 0) | (nodes.cell[nodes.tail] != nodes.cell[nodes.head])
    cells = np.unique(nodes.cell)
    entries = replace(
        nodes,
        slot=np.where(moved, spells.place[nodes.head], -1),
        slot_cell=cells,
        slot_capacity=np.ones(len(cells)),
    )
    # Where staying is free, staying is as good as leaving and coming back within one spell.
    worth_a_return = spells.last[spells.place] > (spells.end if free else nodes.period)
    if not worth_a_return[nodes.tail[moved & (nodes.tail >= 0)]].any():
        return _compact(entries)
    if unfolded := _with_memories(commodity, entries, spells, worth_a_return):
        return _compact(unfolded)
    if side == "inner":
        return _compact(replace(entries, exact=False))
    slot = np.where(moved, spells.first[nodes.head], -1) if free else nodes.head
    return _compact(replace(nodes, slot=slot, exact=False))


def _spells(nodes: ArcModel) -> _Spells:
    stays = (nodes.tail >= 0) & (nodes.cell[nodes.tail] == nodes.cell[nodes.head])
    first = np.arange(len(nodes.cell), dtype=np.int32)
    for arcs in nodes.steps():
        first[nodes.head[arcs][stays[arcs]]] = first[nodes.tail[arcs][stays[arcs]]]
    cells, place = np.unique(nodes.cell, return_inverse=True)
    end, last = np.zeros(len(first), np.int32), np.zeros(len(cells), np.int32)
    np.maximum.at(end, first, nodes.period)
    np.maximum.at(last, place, nodes.period)
    return _Spells(first, end[first], place.astype(np.int32), last)


def _without_needless_moves(nodes: ArcModel, spells: _Spells, periods: int) -> ArcModel:
    """A chain may as well stay in a cell that suits it to the end, and have started in one that
    has suited it from the start. Either way it uses fewer cells, at no higher price."""
    final, from_start = spells.end == periods - 1, nodes.period[spells.first] == 0
    tail, head = nodes.tail, nodes.head
    stays = nodes.cell[tail] == nodes.cell[head]
    keep = (tail < 0) | (~final[tail] & (stays | ~from_start[head]))
    reached, leads_on, steps = nodes.period == 0, final.copy(), nodes.steps()[1:]
    for arcs in steps:
        keep[arcs] &= reached[tail[arcs]]
        reached[head[arcs][keep[arcs]]] = True
    for arcs in reversed(steps):
        leads_on[tail[arcs][keep[arcs] & leads_on[head[arcs]]]] = True
    return replace(_with_arcs(nodes, np.flatnonzero(keep & leads_on[head])), final=final)


def _with_memories(
    commodity: Commodity, nodes: ArcModel, spells: _Spells, worth_a_return: Mask
) -> ArcModel | None:
    """One state for each node and each set of cells that its chain could yet return to."""
    reach = commodity.demand.dispersal.reach
    row, column = np.divmod(nodes.slot_cell, commodity.grid.width)
    steps, allowance = nodes.steps(), SPARE_ARCS + 2 * len(nodes.head)
    arcs = np.arange(len(nodes.head))[steps[0]]
    node, memory, first_state = nodes.head[arcs], np.empty((len(arcs), 0), np.int32), 0
    states, parts = [node], [(arcs, np.full(len(arcs), -1), np.arange(len(arcs)), nodes.slot[arcs])]
    for period, step in enumerate(steps[1:], 1):
        low, high = (np.searchsorted(nodes.tail[step], node, end) for end in ("left", "right"))
        allowance -= (high - low).sum()
        if allowance < 0:
            return None
        state = np.repeat(np.arange(len(node)), high - low)
        arcs = step.start + np.arange(len(state)) + (high - np.cumsum(high - low))[state]
        left = np.where(worth_a_return[node], spells.place[node], -1)
        memory = np.column_stack([memory, left])[state]
        here = spells.place[nodes.head[arcs]][:, None]
        slot = np.where((memory == here).any(axis=1), -1, nodes.slot[arcs])
        steps_left = spells.last[memory] - period
        in_reach = (abs(row[memory] - row[here]) <= steps_left * (reach.shape[2] // 2)) & (
            abs(column[memory] - column[here]) <= steps_left * reach.max()
        )
        memory = np.sort(np.where(in_reach & (memory != here), memory, -1), axis=1)
        distinct, head = np.unique(
            np.column_stack([nodes.head[arcs], memory]), axis=0, return_inverse=True
        )
        parts.append((arcs, first_state + state, first_state + len(node) + head.ravel(), slot))
        first_state += len(node)
        node, memory = distinct[:, 0], distinct[:, 1:]
        states.append(node)
    arcs, tail, head, slot = map(np.concatenate, zip(*parts, strict=True))
    unfolded = _with_states(_with_arcs(nodes, arcs), np.concatenate(states))
    return replace(unfolded, tail=tail, head=head.astype(np.int32), slot=slot)


def _compact(model: ArcModel) -> ArcModel:
    """Without the states and slots that no arc uses."""
    states, head = np.unique(model.head, return_inverse=True)
    assert np.isin(model.tail[model.tail >= 0], states).all()
    slots = np.unique(model.slot[model.slot >= 0])
    return replace(
        _with_states(model, states),
        tail=np.where(model.tail < 0, -1, np.searchsorted(states, model.tail)).astype(np.int32),
        head=head.astype(np.int32),
        slot=np.where(model.slot < 0, -1, np.searchsorted(slots, model.slot)).astype(np.int32),
        slot_cell=model.slot_cell[slots],
        slot_capacity=model.slot_capacity[slots],
    )


def _with_arcs(model: ArcModel, arcs: np.ndarray) -> ArcModel:
    names = "tail", "head", "price", "gain", "slot"
    return replace(model, **{name: getattr(model, name)[arcs] for name in names})


def _with_states(model: ArcModel, states: np.ndarray) -> ArcModel:
    names = "cell", "period", "final", "capacity"
    return replace(model, **{name: getattr(model, name)[states] for name in names})
