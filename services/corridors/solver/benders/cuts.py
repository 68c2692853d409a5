"""Benders feasibility cuts: what passes a set of nodes that every route must cross is at most the
capacity of those that are held."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from corridors.flow.chains.max_flow import no_chains, reroute
from corridors.flow.commodity import Commodity, Places
from corridors.flow.general import max_flow
from corridors.model import Cells, Control, Floats, Mask, Threads, distinct
from corridors.solver.instance import Instance, base_of

_NOWHERE = np.empty(0, np.int64)


class Cut(NamedTuple):
    """The `weights` of the bought `units`, and any shortfall, add up to `least` or more.

    Amounts are counted in the commodity's typical capacity. A waived scenario's cuts do not apply.
    """

    units: Cells
    weights: Floats
    least: float
    key: int  # of the commodity
    binding: bool = True
    places: Places = _NOWHERE  # the nodes that it was made from

    def missing(self, share: Floats | Mask) -> float:
        return self.least - float((self.weights * share.take(self.units)).sum())

    def within(self, instance: Instance) -> "Cut":
        """On the units that a narrower instance leaves in question."""
        kept, least = instance.for_sale[self.units], self.missing(instance.given)
        return self._replace(units=self.units[kept], weights=self.weights[kept], least=least)


class Pool:
    """Distinct cuts, in the order found."""

    def __init__(self, cuts: Iterable[Cut] = ()) -> None:
        self._cuts: dict[tuple[object, ...], Cut] = {}
        self.add(cuts)

    def __iter__(self) -> Iterator[Cut]:
        return iter(self._cuts.values())

    def __len__(self) -> int:
        return len(self._cuts)

    def add(self, cuts: Iterable[Cut]) -> list[Cut]:
        """Return those that are new."""
        new = []
        for cut in cuts:
            key = cut.units.tobytes(), cut.weights.tobytes(), cut.least, cut.binding or ~cut.key
            if key not in self._cuts:
                self._cuts[key] = cut
                new.append(cut)
        return new


def cut_through(
    instance: Instance, commodity: Commodity, places: Places, most: Floats
) -> list[Cut]:
    """From some nodes and the most that each passes; none if the given cells pass enough."""
    cells = (places % len(instance.given)).astype(np.int32)
    if commodity.kind == "all-periods":  # a cell serves one chain, in however many periods
        cells = distinct(cells)
        most = np.ones(len(cells))
    given, open_ = float(most[instance.given.take(cells)].sum()), instance.for_sale.take(cells)
    base, unit = base_of(commodity), commodity.typical_capacity
    if (lacking := (base or commodity.most) - given) <= 0:
        return []
    owners = instance.land.units_of(cells[open_])
    order = np.argsort(owners, kind="stable")
    first = np.flatnonzero(np.diff(owners[order], prepend=-1))
    weights = np.add.reduceat(most[open_][order], first) if len(first) else most[:0]
    # A unit is bought whole, so it need not count for more than all that is lacking.
    weights, binding = np.minimum(weights, lacking) / unit, commodity.key in instance.binding
    least = (base - given) / unit
    return [Cut(owners[order][first], weights, least, commodity.key, binding, places)]


def period_cuts(instance: Instance, commodity: Commodity) -> list[Cut]:
    """Every period is a cut. These need no arcs, and are nearly all where dispersal is wide."""
    cells, layer = commodity.core.nodes()
    most = (
        np.ones(len(cells)) if commodity.in_chains else commodity.most_arriving(commodity.network())
    )
    places = np.repeat(np.arange(len(layer) - 1), np.diff(layer)) * len(instance.given) + cells
    periods = zip(np.split(places, layer[1:-1]), np.split(most, layer[1:-1]), strict=True)
    return [cut for period in periods for cut in cut_through(instance, commodity, *period)]


def violated_cuts(
    instance: Instance,
    commodity: Commodity,
    point: Floats | Mask,
    inside: Floats,
    lean: float,
    depth: int = 1,
    wanted: float | None = None,
) -> list[Cut]:
    """Cuts that let less than `wanted` through at `point`; by default, than its requirement.

    This is in-out separation. Both points give the share in which each cell is held. Leaning toward
    the relaxation's answer, `inside`, finds cuts that pass close to it and rule out far more.
    """
    network, base = commodity.network(), base_of(commodity)
    wanted, unit = base if wanted is None else wanted, commodity.typical_capacity
    share = (1 - lean) * point.take(network.cell) + lean * inside.take(network.cell)
    share[share < 1e-4] = 0.0
    share[instance.given.take(network.cell)] = 1.0
    most, margin = commodity.most_arriving(network), (1e-2 if commodity.in_chains else 1e-9) * unit
    found = max_flow.violated_cuts(network, share, most, wanted - margin, depth)
    crossed = ((commodity.places(network, at), most[at]) for at in found)
    cuts = (cut for nodes in crossed for cut in cut_through(instance, commodity, *nodes))
    return [cut for cut in cuts if cut.missing(point) * unit > base - wanted + margin / 10]


def missed_cuts(
    instance: Instance,
    point: Floats | Mask,
    inside: Floats,
    lean: float,
    amounts: Mapping[int, float] | None = None,
    control: Control | None = None,
    depth: int = 2,
) -> list[Cut]:
    """Some violated cuts of every commodity that has any, or of those that have `amounts`."""
    whole = point > 1 - 1e-6

    def cuts_of(commodity: Commodity) -> list[Cut]:
        amount = base_of(commodity) if amounts is None else amounts.get(commodity.key, 0.0)
        if amount <= 0 or (control and control.expired()) or _holds(commodity, whole, amount):
            return []
        return violated_cuts(instance, commodity, point, inside, lean, depth, amount)

    large = sum(commodity.size for commodity in instance.commodities) > 100_000
    threads = Threads(control.threads if control and large else 1)
    return [cut for cuts in threads.map(cuts_of, instance.commodities) for cut in cuts]


def _holds(commodity: Commodity, held: Mask, amount: float) -> bool:
    """Whether it is quick to see that no cut of `held` lets less than `amount` through."""
    if not commodity.in_chains:
        return False
    network = commodity.network(held if commodity.size > 10_000 else None)
    count = int(np.ceil(amount - 1e-6))
    return reroute(network, no_chains(network), held.take(network.cell), count) >= count


def rows_of(cuts: Iterable[Cut], units: Cells) -> tuple[sparse.csr_array, Floats]:
    """The cuts as a matrix over `units`. Any other unit is left unbought."""
    cuts = list(cuts)
    flat = np.concatenate([units[:0], *(cut.units for cut in cuts)])
    weights = np.concatenate([np.empty(0), *(cut.weights for cut in cuts)])
    position = np.full(max(flat.max(initial=0), units.max(initial=0)) + 1, -1, np.int32)
    position[units] = np.arange(len(units))
    kept = np.flatnonzero((column := position.take(flat)) >= 0)
    first = np.searchsorted(kept, np.cumsum([0, *(len(cut.units) for cut in cuts)])).astype(
        np.int32
    )
    rows = sparse.csr_array((weights[kept], column[kept], first), (len(cuts), len(units)))
    return rows, np.array([cut.least for cut in cuts], float)
