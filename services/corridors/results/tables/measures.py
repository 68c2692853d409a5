"""What a plan's chains and flows come to: distance, chance of success, population."""

import numpy as np

from corridors.model import Floats, Goal, Plan, Problem
from corridors.model.formatting import number
from corridors.results.io.table import Column
from corridors.results.verify.flows import chain_chances, chain_lengths, population


def measures(problem: Problem, plan: Plan) -> tuple[dict[str, Column], list[Floats | None]]:
    """More columns of species.csv, and for each demand its chains' chances, if it has any."""
    land, goal = problem.land, problem.goal
    pairs = list(zip(problem.graphs, plan.proofs, strict=True))
    species: dict[str, Column] = {}
    chances: list[Floats | None] = [None] * len(pairs)
    if goal.flow == "chains":
        species["distance"] = [
            float(chain_lengths(g, land, goal, p.chains).sum()) for g, p in pairs
        ]
        chances = [chain_chances(graph, land, goal, proof.chains) for graph, proof in pairs]
    if any(own is not None for own in chances):
        species["mean_chance"] = [
            np.nan if not len(proof.chains) else 1.0 if own is None else own.mean()
            for own, proof in zip(chances, plan.proofs, strict=True)
        ]
    if goal.objective == "population":
        species["population"] = [population(graph, proof) for graph, proof in pairs]
    return species, chances


def term_words(goal: Goal, totals: dict[str, float]) -> list[str]:
    """Only the terms that the goal has an interest in."""
    said = []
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
