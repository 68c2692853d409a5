"""Check a whole certificate against a study's maps."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from corridors.certificate import format
from corridors.certificate.branches import Branches
from corridors.certificate.format import Refuted, numbers_of
from corridors.certificate.network import Network
from corridors.certificate.program import Program, Row
from corridors.model import Demand, Goal, Land, Mask


class Certified(NamedTuple):
    bound: float  # no plan that meets the goal has a lower value
    required: list[int]  # of each demand
    forced: Mask  # the cells for sale that every such plan holds


def check(data: bytes, land: Land, goal: Goal, demands: Iterable[Demand]) -> Certified:
    """Raises Refuted. The demands are taken one at a time, by species and then by scenario."""
    if not format.covers(goal):
        raise Refuted("the study does not count chains under Definition 1")
    certificate = format.decode(data)
    program, count = Program(land, goal, certificate.requirements), len(certificate.requirements)
    stated = [row for region in certificate.regions for row in region.rows]
    if any(getattr(row, "demand", -1) >= count for row in stated):
        raise Refuted("a row is about a demand that is missing")
    by_demand, rows = defaultdict(list), dict[int, Row]()
    for number, row in enumerate(stated):
        if isinstance(row, format.Cut | format.Charges):
            by_demand[row.demand].append((number, row))
        else:
            rows[number] = program.other(row)

    for index, (demand, claim) in enumerate(zip_longest(demands, certificate.requirements)):
        if (
            not demand
            or not claim
            or (claim.species, claim.scenario) != (demand.species, demand.scenario)
        ):
            raise Refuted("its species and scenarios are not the study's")
        network = Network(demand, land, goal)
        cuts = [numbers_of(runs, network.end) for runs in claim.essential]
        program.take_in(index, network, cuts)
        network.check_chains(claim.chains)
        if len(claim.chains) != demand.target:
            cuts.append(numbers_of(claim.cut or [], network.end))
            if claim.cut is None or not len(cuts[-1]) <= len(claim.chains) < demand.target:
                raise network.refuted(
                    f"it requires {len(claim.chains)} of a target of {demand.target}"
                )
        for number, row in by_demand[index]:
            if isinstance(row, format.Charges):
                rows[number] = program.charges(row, network)
            else:
                nodes, given = (numbers_of(runs, network.end) for runs in (row.nodes, row.given))
                rows[number] = program.cut(row, nodes, given)
                cuts.append(np.r_[nodes, given])
        network.check_cuts(cuts)
    program.close()

    # Each region counts its own part of the objective, so that their bounds add up.
    left, bounds, first = program.objective.copy(), [], 0
    for region in certificate.regions:
        part = slice(None) if region.units is None else numbers_of(region.units, land.grid.size)
        objective = np.zeros(len(left))
        objective[part], left[part] = left[part], 0
        own = [rows[first + number] for number in range(len(region.rows))]
        first += len(own)
        bounds.append(Branches(program, region, own, objective).bound())
    rest = format.Region(ceiling=1e300, rows=[], steps=[format.Step()])
    bounds.append(Branches(program, rest, [], left).bound())
    if not math.isfinite(bound := math.fsum(bounds)):
        raise Refuted("it shows no bound")
    bound -= 1e-15 * sum(abs(part) for part in bounds if part % 1)
    forced = land.for_sale & (program.low[program.units_at(np.arange(land.grid.size))] == 1)
    return Certified(bound, program.required.tolist(), forced)
