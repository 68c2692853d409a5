"""What a plan's chains and flows come to: distance, chance of success, population."""

import numpy as np

from corridors.model import Plan, Problem
from corridors.results.extension import Extension
from corridors.results.formatting import number
from corridors.results.io.table import Column
from corridors.results.tables.chains import joined
from corridors.results.verify.flows import chain_chances, chain_lengths, population, terms


def measures(problem: Problem, plan: Plan) -> Extension:
    land, goal = problem.land, problem.goal
    pairs = list(zip(problem.graphs, plan.proofs, strict=True))
    species: dict[str, Column] = {}
    chains: dict[str, Column] = {}
    if goal.flow == "chains":
        lengths = [chain_lengths(graph, land, goal, proof.chains) for graph, proof in pairs]
        species["distance"] = [float(each.sum()) for each in lengths]
        chains["distance"] = joined(lengths, float)
        found = [chain_chances(graph, land, goal, proof.chains) for graph, proof in pairs]
        if any(each is not None for each in found):
            chances = [
                np.ones(len(length)) if each is None else each
                for each, length in zip(found, lengths, strict=True)
            ]
            species["mean_chance"] = [each.mean() if len(each) else np.nan for each in chances]
            chains["chance"] = joined(chances, float)
    if goal.objective == "population":
        species["population"] = [population(graph, proof) for graph, proof in pairs]
    totals = terms(problem, plan.cells, plan.proofs)
    return Extension(totals, species, chains, _words(problem, totals))


def _words(problem: Problem, totals: dict[str, float]) -> list[str]:
    """Only the terms that the goal has an interest in."""
    goal, said = problem.goal, []
    if goal.budget is not None:
        said.append(f"The budget is {number(goal.budget)}.")
    if goal.objective == "distance" or goal.distance_weight or goal.max_distance is not None:
        said.append(f"Dispersal adds up to {number(totals['distance'])} {goal.distance_unit}.")
    if "risk" in totals and (goal.objective == "risk" or goal.risk_weight):
        said.append(f"The risk, as a negative log of the chances, is {number(totals['risk'])}.")
    if "population" in totals:
        said.append(f"The population protected is {number(totals['population'])}.")
    if goal.boundary_penalty:
        said.append(
            f"The boundary of all protected land is {number(totals['boundary'])} cell edges."
        )
    if goal.allows_shortfall:
        said.append(f"The weighted shortfall is {number(totals['shortfall'])}.")
    return [" ".join(said)] if said else []
