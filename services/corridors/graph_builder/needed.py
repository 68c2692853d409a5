"""The essential cells of a demand whose flow is not a plain maximum flow."""

import time
from dataclasses import replace

import numpy as np

from corridors.flow.route import Route
from corridors.flow.routing import Router
from corridors.model import Cells, Graph, Land, distinct
from corridors.model.ranks import reaches

SECONDS = 30.0  # for one demand


def with_essential_cells(graph: Graph, land: Land, router: Router, route: Route) -> Graph:
    essential, complete = _needed_cells(router, land, route)
    note = "may have more essential cells: a limit ended the search for them"
    return replace(graph, essential=essential, notes=() if complete else (note,))


def _needed_cells(router: Router, land: Land, route: Route) -> tuple[Cells, bool]:
    """The cells of the units that every route to the router's limit uses, given one such route.

    Only proven units are listed. The flag says whether every other was proven dispensable.
    """
    limit, deadline = router.commodity.limit, time.monotonic() + SECONDS

    def without(units: Cells) -> Route:
        land_left = land.usable.copy()
        land_left[land.cells_in(units)] = False
        seconds = max(0.0, deadline - time.monotonic()) / 4
        return router.route(land_left, route, seconds=seconds, only_in_full=True)

    suspects = distinct(land.units_of(route.cells[land.for_sale[route.cells]]))
    if not len(suspects) or reaches(without(suspects).amount, limit):
        return suspects[:0], True
    needed, complete = [], True
    while len(suspects) and time.monotonic() < deadline:
        unit, suspects = suspects[:1], suspects[1:]
        other = without(unit)
        if reaches(other.amount, limit):
            suspects = suspects[np.isin(suspects, land.units_of(other.cells))]
        elif reaches(other.ceiling, limit):
            complete = False
        else:
            needed.append(unit)
    return land.cells_in(distinct(*needed)), complete and not len(suspects)
