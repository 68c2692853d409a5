"""What to say of a budget or a cap that no plan was found to meet."""

from corridors.model import Goal, InputError
from corridors.model.goal import most_cost


def over_budget(budget: float, bound: float, found: float | None) -> InputError:
    lean = 'set objective = "shortfall" for the best plan within it'
    if bound > most_cost(budget):
        return InputError(
            f"[goal] budget = {budget:.10g} is too small: no plan can meet the goal within it",
            f"every plan costs at least {bound:.10g}, locked-in cells included",
            f"raise the budget, or lock in less, or {lean}",
        )
    return InputError(
        f"no plan within [goal] budget = {budget:.10g} was found in time, though one may exist",
        f"the cheapest found costs {found:.10g}, and none can cost less than {bound:.10g}",
        f"raise the budget or the time limit, or {lean}",
    )


def over_cap(goal: Goal, least: float, proven: bool) -> InputError:
    cap, distance = (
        f"[goal] max_distance = {goal.max_distance:.10g}",
        f"{least:.10g} {goal.distance_unit}",
    )
    if proven:
        return InputError(
            f"{cap} is too small: no plan can meet it",
            f"even with all usable land, the total distance is at least {distance}",
            "raise max_distance; `corridors tradeoff` shows what each distance costs",
        )
    return InputError(
        f"no plan within {cap} was found in time, though one may exist",
        f"the shortest total distance found is {distance}",
        "raise max_distance",
    )
