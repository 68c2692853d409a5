"""From the solver's grounds to a certificate's regions, rows and steps."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from corridors.certificate import format
from corridors.certificate.format import runs_of
from corridors.flow.chains.cheapest import scarcity
from corridors.flow.commodity import Commodity, Places
from corridors.model import Cells, Control, Floats, Plan, Problem, distinct
from corridors.model.ranks import scenario_groups
from corridors.solver.benders.cuts import Cut
from corridors.solver.benders.master import Master
from corridors.solver.benders.solving import Multipliers
from corridors.solver.branch_and_cut.record import Branching, Step
from corridors.solver.certify.requirements import essential_cuts, requirement_of
from corridors.solver.certify.waivers import branches_on_waivers
from corridors.solver.incumbent import Incumbent
from corridors.solver.instance import Instance, Terms
from corridors.solver.presolve import commodities_of
from corridors.solver.relaxation.lagrangian import Charged, Lagrangian
from corridors.solver.terms import boundary

_SHORT = 1 - 1e-9  # of a price's weight, so that rounding leaves its reduced cost above 0
Weighed = tuple[format.Row, float]


def certificate_of(
    problem: Problem, whole: Instance, incumbent: Incumbent, plan: Plan, control: Control
) -> bytes:
    writer = _Writer(problem, whole, incumbent, plan, control)
    parts = zip(problem.graphs, plan.proofs, writer.commodities, writer.essential, strict=False)
    requirements = [
        requirement_of(graph, proof, commodity, [places for places, _ in cuts])
        for graph, proof, commodity, cuts in parts
    ]
    instance, grounds = incumbent.instance, incumbent.grounds
    regions = [writer.tree(one) for one in grounds if isinstance(one, Branching)]
    regions += [writer.relaxation(one) for one in grounds if isinstance(one, Multipliers)]
    if not regions or sum(one.bound for one in grounds) < instance.weights.of(instance.least):
        regions = [writer.relaxation(None)]
    return format.encode(format.Certificate(requirements=requirements, regions=regions))


class _Writer:
    def __init__(
        self, problem: Problem, whole: Instance, incumbent: Incumbent, plan: Plan, control: Control
    ) -> None:
        self._problem, self._whole, self._plan, self._control = problem, whole, plan, control
        self._instance, self.commodities = incumbent.instance, commodities_of(problem)
        self._rows: dict[int, tuple[Cut, format.Row, float]] = {}  # by the cut's identity

    @cached_property
    def essential(self) -> list[list[tuple[Places, Cells]]]:
        """Where every demand binds, one of them is ground enough for a unit."""
        land, goal, found = self._problem.land, self._problem.goal, []
        shown = np.full(land.grid.size, goal.allows_shortfall)
        for graph, commodity in zip(self._problem.graphs, self.commodities, strict=False):
            units = distinct(land.units_of(graph.essential))
            found.append(essential_cuts(commodity, land, units[~shown[units]]))
            shown[units] |= goal.scenarios_met is None
        return found

    def tree(self, record: Branching) -> format.Region:
        """With only the rows that its steps use."""
        columns, numbers = len(record.columns), dict[int, int]()
        steps, todo = list[format.Step](), [record.root]

        def number(which: int) -> int:
            return numbers.setdefault(which - columns, len(numbers))

        def later(step: Step) -> int:
            todo.append(step)
            return len(todo) - 1

        for step in todo:
            rows = [*map(number, step.sums.tolist())]
            own = format.Step(rows=rows, multipliers=(step.multipliers * record.unit).tolist())
            step = step.after[0] if len(step.after) == 1 and not len(step.after[0].sums) else step
            if step.split:
                which, at = step.split
                own.then = format.Branch(
                    on="unit" if which < columns else "row",
                    which=int(record.columns[which]) if which < columns else number(which),
                    at=at,
                    below=later(step.after[0]),
                    above=later(step.after[1]),
                )
            elif step.after:
                own.then = later(step.after[0])
            steps.append(own)
        stated = [
            format.Group(units=runs_of(np.sort(record.groups[at])))
            if at < len(record.groups)
            else self._cut(record.cuts[at - len(record.groups)])[0]
            for at in numbers
        ]
        return self._region(record.units, record.bound, stated, steps)

    def relaxation(self, argument: Multipliers | None) -> format.Region:
        """With no `argument`, the bound is from the least that each term can be."""
        rows: dict[int, tuple[int, format.Row]] = {}

        def step_of(weighed: Iterable[Weighed]) -> format.Step:
            used = {rows.setdefault(id(r), (len(rows), r))[0]: y for r, y in weighed if y}
            return format.Step(rows=[*used], multipliers=[*used.values()])

        if argument and argument.duals is None:
            steps = branches_on_waivers(
                argument, lambda duals: step_of(self._weighed(argument, duals)), self._control
            )
        else:
            steps = [step_of(self._weighed(argument, argument.duals if argument else None))]
        stated = [row for _, row in rows.values()]
        if argument and self._instance.is_covering and self._problem.goal.minimises_cost_alone:
            return self._region(argument.master.instance.units, argument.bound, stated, steps)
        return self._region(None, self._plan.value, stated, steps)

    def _region(
        self,
        units: Cells | None,
        ceiling: float,
        rows: Sequence[format.Row],
        steps: list[format.Step],
    ) -> format.Region:
        return format.Region(
            units=None if units is None else runs_of(units),
            ceiling=ceiling,
            multiple=self._instance.step,
            rows=list(rows),
            steps=steps,
        )

    def _weighed(self, argument: Multipliers | None, duals: Floats | None) -> Iterator[Weighed]:
        goal, limits, master = self._problem.goal, Terms(), argument.master if argument else None
        charges = argument.charges if isinstance(argument, Lagrangian) else []
        if argument and master and duals is not None:
            limits = master.limits_weights(duals)
            own = np.r_[-duals[master.cut_rows], duals[len(master.model.row_lower) :]]
            for at in np.flatnonzero(own > 0).tolist():
                row, scale = self._cut(argument.cuts[at])
                yield row, own[at] * scale
        yield format.Limit(kind="budget"), -max(limits.cost, 0.0)
        yield format.Limit(kind="max_distance"), -max(limits.price, 0.0)
        if goal.boundary_penalty:
            yield self._boundary(master, duals), goal.boundary_penalty
        if goal.scenarios_met:
            yield from self._waivers(master, duals)
        weight = self._whole.weights.price + max(limits.price, 0.0)
        for one in charges:
            yield self._charges(one, weight), 1 / one.member.commodity.typical_capacity
        charged = {one.member.commodity.key for one in charges}
        for commodity in self.commodities if weight else ():
            key = commodity.key
            constant = key not in self._instance.by_key and key in self._whole.by_key
            if (
                commodity.priced
                and key not in charged
                and (constant or self._whole.floors.get(key))
            ):
                network = commodity.network()
                least = scarcity(
                    network, commodity.moves(network), int(commodity.limit), commodity.reward
                )
                yield (
                    self._row(
                        commodity, commodity.places(network, np.arange(len(least[0]))), *least, 1.0
                    ),
                    weight,
                )

    def _cut(self, cut: Cut) -> tuple[format.Row, float]:
        """And what its multiplier is to be multiplied by."""
        if id(cut) not in self._rows:
            commodity, places, scale = self.commodities[cut.key], cut.places, 1.0
            land = self._problem.land
            if not len(places):  # it says that a unit is essential
                places = next(
                    own for own, units in self.essential[cut.key] if cut.units[0] in units
                )
            counted = np.isin(land.units_of((places % land.grid.size).astype(np.int32)), cut.units)
            row: format.Row
            if math.isinf(commodity.limit):
                row = self._row(commodity, places, np.ones(len(places)), 1.0, 0.0)
                scale /= commodity.typical_capacity
            else:
                nodes, given = runs_of(places[counted]), runs_of(places[~counted])
                row = format.Cut(demand=cut.key, nodes=nodes, given=given)
                scale = cut.least / max(commodity.limit - np.count_nonzero(~counted), 1)
            self._rows[id(cut)] = cut, row, scale
        return self._rows[id(cut)][1:]

    def _charges(self, one: Charged, weight: float) -> format.Charges:
        commodity, network = one.member.commodity, one.member.whole
        places = commodity.places(network, np.arange(len(network.cell)))
        return self._row(commodity, places, one.charge, one.paid, weight)

    def _row(
        self, commodity: Commodity, places: Places, charge: Floats, paid: float, weight: float
    ) -> format.Charges:
        kept, weight = charge > 0, weight * _SHORT * commodity.priced
        return format.Charges(
            demand=commodity.key % len(self._problem.graphs),
            population=math.isinf(commodity.limit),
            nodes=runs_of(places[kept]),
            charges=charge[kept].tolist(),
            per_distance=weight * commodity.per_distance,
            per_risk=weight * commodity.per_risk,
            paid=paid,
        )

    def _boundary(self, master: Master | None, duals: Floats | None) -> format.Boundary:
        units = master.units if master else self._instance.units
        excess = None if master is None or duals is None else -duals[master.edge_rows][:-1]
        east, south = boundary.multipliers(self._whole, self._instance, units, excess)
        whole = (
            np.round(one * format.WHOLE_EDGE).astype(int).ravel().tolist() for one in (east, south)
        )
        return format.Boundary(east=next(whole), south=next(whole))

    def _waivers(self, master: Master | None, duals: Floats | None) -> Iterator[Weighed]:
        """The master counts each waiver from the level that decides; the certificate, from 0."""
        found = {}
        if master and duals is not None:
            rows = np.arange(len(duals))[master.choice_rows]
            signs = master.model.matrix.data[master.model.matrix.indptr[rows]]
            found = dict(
                zip(
                    (one.keys[0] for one in master.instance.choices),
                    duals[rows] * signs,
                    strict=True,
                )
            )
        wanted = self._problem.goal.scenarios_met or 0
        for group in scenario_groups(self._problem):
            last = self.commodities[group[:wanted][-1]]
            level = last.reward * last.limit if math.isfinite(last.reward) else 0.0
            multiplier = level + sum(found.get(key, 0.0) for key in group)
            yield format.Limit(kind="waivers", demand=group[0]), multiplier * (len(group) > wanted)
