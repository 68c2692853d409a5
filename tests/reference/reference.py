"""The model of docs/variations.md as one mixed integer program, with no reduction.

The program only proposes cells. `Reference.judge` then values them afresh, one demand at a time and
with no large number in any solve, so a value that is reported here is that of a real plan.
"""

import math
from dataclasses import dataclass

import numpy as np

from tests.reference.network import Network
from tests.reference.program import Program

BUDGET_SLACK = 1e-7  # as documented
EXACT = 1e-9  # relative, on amounts and distances: what rounding alone can lose
TIED = 1e-10  # relative: plans this near in value are equal, as the docs promise
_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Plan:
    cells: np.ndarray  # a mask of the new cells
    cost: float
    value: float
    size: float  # the sum of the value's terms without their signs, which tolerances follow
    distance: float  # where it is capped or weighted


@dataclass(frozen=True, eq=False)
class Demand:
    species: int
    weight: float  # for each of the network's units
    network: Network
    population: Network
    required: float  # in the network's units


def demands_of(case):
    flow, usable = case.goal.get("flow"), case.reserves | case.for_sale
    kind, demands = flow or case.goal.get("disjoint", "per-period"), []
    for number, species in enumerate(case.species):
        for scenario in range(len(species.maps)):
            network = population = Network(case, species, scenario, kind)
            if not flow and case.goal.get("objective") == "population":
                population = Network(case, species, scenario, "individuals")
            required = min(species.target / network.unit, network.most(usable))
            demands.append(Demand(number, species.weight, network, population, required))
    return demands


class Reference:
    def __init__(self, case, goal=None, demands=None):
        """Another `goal` must count the same kind of flow as the case's own."""
        self.case, self.goal = case, case.goal if goal is None else goal
        self.demands = demands or demands_of(case)
        objective = self.goal.get("objective", "cost")
        self.weight = {
            "cost": 0.0,
            "population": 0.0,
            "distance": self.goal.get("distance_weight", 0.0),
            "risk": self.goal.get("risk_weight", 0.0),
            "boundary": self.goal.get("boundary_penalty", 0.0),
            "shortfall": self.goal.get("shortfall_penalty", 0.0),
        } | {objective: 1.0}
        self.may_fall_short = objective == "shortfall" or "shortfall_penalty" in self.goal
        self.budget = self.goal.get("budget", math.inf) * (1 + BUDGET_SLACK)
        self.cap = self.goal.get("max_distance", math.inf)

    def having(self, goal):
        return Reference(self.case, goal, self.demands)

    def judge(self, cells, slack=EXACT):
        """The plan that these new cells make, or None if they miss the goal."""
        case, weight = self.case, self.weight
        cost, held = math.fsum(case.prices[cells]), cells | case.reserves
        if cost > self.budget or (cells & ~case.for_sale).any() or (case.locked & ~cells).any():
            return None
        edged = np.pad(held.reshape(case.shape), 1)
        terms = dict.fromkeys(weight, 0.0) | {"cost": cost}
        terms["boundary"] = float(np.diff(edged, axis=0).sum() + np.diff(edged, axis=1).sum())
        for group, count in self._groups():
            amounts = [self._carry(demand, held, terms) for demand in group]
            ranked = (sorted(values)[-count:] for values in ([d.required for d in group], amounts))
            for required, amount in zip(*ranked, strict=True):
                if not self.may_fall_short and amount < required * (1 - slack):
                    return None
                if amount < required * (1 - EXACT):
                    scale = group[0].weight * group[0].network.unit
                    terms["shortfall"] += scale * (required - amount)
        if terms["distance"] > self.cap * (1 + slack):
            return None
        parts = [weight[name] * value for name, value in terms.items()]
        return Plan(cells, cost, math.fsum(parts), math.fsum(map(abs, parts)), terms["distance"])

    def best(self):
        """An optimal plan, or None if there is none."""
        best, scale = None, self._first_scale()
        while True:
            program, buy, objective = self._state(best)
            for plan, bound in self._proposals(program, buy, objective, scale):
                if plan and (not best or plan.value < best.value):
                    best = plan
                if best and best.size and not scale / 100 < best.size < scale * 100:
                    scale = best.size  # HiGHS's tolerances are absolute, so start again near 1
                    break
                if best and best.value <= bound + 1e-7 * (best.size or scale):
                    return best
            else:
                return best

    def cheapest_like(self, plan):
        """The cheapest plan whose value is as good as this plan's."""
        program, buy, objective = self._state(plan)
        scale, limit = 1e3 / (plan.size or 1.0), plan.value + TIED * plan.size
        program.row(*_times(objective, scale, most=1e9), most=scale * limit)
        prices = self.case.prices
        for column in buy[prices > plan.cost]:
            program.upper[column] = 0.0
        for other, bound in self._proposals(program, buy, [(buy, prices)], plan.cost or 1.0):
            if other and other.value <= limit and other.cost < plan.cost:
                plan = other
            if plan.cost <= bound + 1e-7 * plan.cost:
                break
        return plan

    def relaxation(self):
        """The least value with cells bought in shares."""
        program, _, objective = self._state(None)
        return program.minimise(objective, relaxed=True)[1]

    def _proposals(self, program, buy, objective, scale):
        """The program's answer as judged, and its own value; then the next best, and so on."""
        # A coefficient that dwarfs the answer only blurs the others. To lower it relaxes the
        # program, and an answer that gains by that is found out when it is judged.
        objective = _times(objective, 1e3 / scale, most=1e9)
        for _ in range(_ROUNDS):
            if not (found := program.minimise(objective)):
                return
            cells = (found[0][buy] > 0.5) & self.case.for_sale
            yield (plan := self.judge(cells)), found[1] * scale / 1e3
            self._rule_out(program, buy, cells, plan)
        raise ArithmeticError("the reference found no answer that its own check bears out")

    def _rule_out(self, program, buy, cells, plan):
        """Cut off these cells, with all larger or smaller sets that can be no better."""
        prices, others = self.case.prices, self.case.for_sale & ~cells
        if math.fsum(prices[cells]) > self.budget:
            dear = cells & (prices > 0)
            program.row((buy[dear], 1), most=dear.sum() - 1)
        elif not plan:
            program.row((buy[others], 1), least=1)
        else:
            program.row((buy[others], 1), (buy[cells], -1), least=1 - cells.sum())

    def _groups(self):
        """Each species' demands, and how many of them count."""
        for number in range(len(self.case.species)):
            group = [demand for demand in self.demands if demand.species == number]
            yield group, min(self.goal.get("scenarios_met", len(group)), len(group))

    def _carry(self, demand, held, terms):
        """The amount that serves the goal best. Its other terms are added to `terms`."""
        weight, network = self.weight, demand.network
        if weight["population"]:
            flow = demand.population
            terms["population"] -= demand.weight * flow.unit * flow.most(held)
        amount = min(demand.required, network.most(held))
        per_distance = 1.0 if self.cap < math.inf else weight["distance"]
        if amount and (per_distance or weight["risk"]):
            least = 0.0 if self.may_fall_short else amount
            reward = weight["shortfall"] * demand.weight
            amount, distance, risk = network.cheapest(
                held, least, amount, per_distance, weight["risk"], reward
            )
            terms["distance"] += network.unit * distance
            terms["risk"] += network.unit * risk
        return amount

    def _first_scale(self):
        prices = self.case.prices[self.case.prices > 0]
        usual = float(np.median(prices)) if self.weight["cost"] and len(prices) else 1.0
        return max(usual, self.weight["boundary"], self.weight["distance"], self.weight["risk"])

    def _state(self, known):
        """The program, the columns of its cells, and its objective. `known` is some plan."""
        case, weight, program = self.case, self.weight, Program()
        prices, given = case.prices, case.reserves | case.locked
        most_cost = min(self.budget, known.value) if known and weight["cost"] else self.budget
        usable = given | (case.for_sale & (prices <= most_cost))
        buy = program.columns(len(prices), 1.0 * given, 1.0 * usable, whole=True)
        prices = np.where(usable, prices, 0.0)
        objective, distances = [(buy, weight["cost"] * prices)], []
        if self.budget < math.inf:
            scale = 1e3 / (self.budget or 1.0)
            program.row((buy, scale * prices), most=scale * self.budget)
        if weight["boundary"]:
            objective += _times(_boundary(program, buy.reshape(case.shape)), weight["boundary"])
        for group, count in self._groups():
            unit, amounts = group[0].network.unit, []
            for demand in group:
                amount, distance, risk = demand.network.state(program, usable, buy)
                program.row(amount, most=demand.required)
                amounts.append(amount)
                distances += _times([distance], unit)
                objective += _times([risk], unit * weight["risk"])
                if weight["population"]:
                    most, _, _ = demand.population.state(program, usable, buy)
                    objective += _times([most], -demand.weight * demand.population.unit)
            short = self._requirements(program, group, count, amounts)
            objective.append((short, weight["shortfall"] * group[0].weight * unit))
        if self.cap < math.inf:
            scale = 1e3 / (self.cap or 1.0)
            program.row(*_times(distances, scale), most=scale * self.cap * (1 + EXACT))
        return program, buy, objective + _times(distances, weight["distance"])

    def _requirements(self, program, group, count, amounts):
        """Give each of the `count` highest requirements a scenario. Returns the shortfalls."""
        short = program.columns(len(group), upper=np.inf if self.may_fall_short else 0.0)
        if count == len(group):
            for demand, amount, column in zip(group, amounts, short, strict=True):
                program.row(amount, (column, 1), least=demand.required)
            return short
        levels = np.sort([demand.required for demand in group])[-count:]
        ranks = program.columns(len(group) * count, upper=1, whole=True).reshape(-1, count)
        for scenarios in ranks.T:
            program.row((scenarios, 1), least=1, most=1)
        for own, amount, column in zip(ranks, amounts, short, strict=True):
            program.row((own, 1), most=1)
            program.row(amount, (column, 1), (own, -levels), least=0)
        return short


def _boundary(program, buy):
    """The grid's edge beside held cells, and each inner edge whose two cells differ."""
    one = np.r_[buy[:-1].ravel(), buy[:, :-1].ravel()]
    other = np.r_[buy[1:].ravel(), buy[:, 1:].ravel()]
    differ = program.columns(len(one))
    for edge, first, second in zip(differ, one, other, strict=True):
        program.row(([edge, first, second], [1, 1, -1]), least=0)
        program.row(([edge, first, second], [1, -1, 1]), least=0)
    return [(differ, 1.0), (np.r_[buy[0], buy[-1], buy[:, 0], buy[:, -1]], 1.0)]


def _times(terms, factor, most=np.inf):
    return [(columns, np.minimum(factor * np.asarray(values), most)) for columns, values in terms]
