"""For each variation, a landscape small enough to see in which it changes the plan."""

import math
from dataclasses import replace

import numpy as np
import pytest

from corridors import solver
from corridors.model import Control, Goal, InputError, Kernel
from corridors.results import check_plan
from corridors.results.verify.flows import chain_chances
from tests.support.variations import drawn, priced, problem_of


def plan_for(land, demands, control=None, **goal):
    problem = problem_of(land, Goal(**goal), demands)
    plan = solver.solve(problem, control or Control(threads=1))
    check_plan(problem, plan)
    assert plan.status == "optimal"
    return plan


def cells_for(land, demands, **goal):
    return plan_for(land, demands, **goal).cells.tolist()


# A species may move from cell 0 to cell 1 for a cost of 2, or stay in cell 3 for 5.
ROAD = priced(1, 4, [1, 1, 9, 5])
MOVER = drawn("#..#", ".#.#")


def test_definition_2_costs_more():
    land, demands = priced(1, 5, [1, 1, 1, 1, 5]), [drawn("##..#", ".##.#", target=2)]
    assert cells_for(land, demands) == [0, 1, 2]
    assert cells_for(land, demands, disjoint="all-periods") == [1, 4]


def test_one_chain_may_leave_a_cell_and_return():
    plan = plan_for(priced(1, 2), [drawn("#.", ".#", "#.")], disjoint="all-periods")
    assert plan.proofs[0].chains.tolist() == [[0, 1, 0]]


def test_a_chain_leaves_a_suitable_cell_while_it_is_unlikely_to_persist():
    demand = drawn("#.", "##", "#.", persistence=np.array([1, 0.01, 1, 1]))
    plan = plan_for(priced(1, 2), [demand], disjoint="all-periods", risk_weight=1)
    assert plan.proofs[0].chains.tolist() == [[0, 1, 0]]


@pytest.mark.parametrize(
    ("goal", "cells"),
    [
        ({"distance_weight": 2.9}, [0, 1]),
        ({"distance_weight": 3.1}, [3]),
        ({"max_distance": 1}, [0, 1]),
        ({"max_distance": 0.99}, [3]),
        ({"objective": "distance", "budget": 4.9}, [0, 1]),
        ({"objective": "distance", "budget": 5}, [3]),
        ({"objective": "distance"}, [3]),
        ({"shortfall_penalty": 2.1}, [0, 1]),
        ({"shortfall_penalty": 1.9}, []),
    ],
)
def test_each_setting_tips_the_plan_at_its_threshold(goal, cells):
    assert cells_for(ROAD, [MOVER], **goal) == cells


def test_a_species_that_reserves_hold_can_still_gain_from_new_land():
    land = priced(1, 4, protected=[0, 1])
    assert cells_for(land, [MOVER], distance_weight=0.5) == []
    assert cells_for(land, [MOVER], distance_weight=2) == [3]
    assert cells_for(land, [replace(MOVER, species=s) for s in "abc"], distance_weight=0.5) == [3]


def test_persistence_picks_the_likelier_cell_and_gives_its_chance():
    land, demand = priced(1, 2, [1, 2]), drawn("##", "##", persistence=np.array([0.2, 0.9] * 2))
    assert cells_for(land, [demand]) == [0]
    problem = problem_of(land, Goal(risk_weight=1), [demand])
    plan = solver.solve(problem, Control())
    assert plan.objective == pytest.approx(2 - math.log(0.81))
    chances = chain_chances(problem.graphs[0], land, problem.goal, plan.proofs[0].chains)
    assert chances == pytest.approx([0.81])


@pytest.mark.parametrize(("bearing", "cell"), [(0, 1), (90, 5), (180, 7), (270, 3)])
def test_a_kernel_favours_its_direction(bearing, cell):
    kernel = Kernel("exponential", 1, bearing, 0.5)
    demand = drawn("... .#. ...", ".#. #.# .#.", kernel=kernel)
    assert cells_for(priced(3, 3, protected=[4]), [demand], risk_weight=1) == [cell]


def test_one_rich_cell_holds_as_many_individuals_as_several_poor_ones():
    capacity = np.array([4.0, 4, 4, 10] * 2)
    land, demand = priced(1, 4, [1, 1, 1, 2.5]), drawn("####", "####", capacity=capacity)
    assert len(cells_for(land, [replace(demand, individuals=8)], flow="individuals")) == 2
    assert cells_for(land, [replace(demand, individuals=10)], flow="individuals") == [3]


def test_a_budget_goes_to_the_largest_population_once_chains_are_kept():
    common = drawn("###.", "###.", capacity=np.array([1.0, 7, 5] * 2))
    rare = drawn("...#", "...#", name="rare")
    plan = plan_for(priced(1, 4), [common, rare], objective="population", budget=3)
    assert (plan.cells.tolist(), plan.objective) == ([1, 2, 3], pytest.approx(-13))


def test_losses_need_more_land_at_the_start_and_growth_needs_less():
    def bought(growth):
        demand = drawn("####", "##..", reach=("square", 3), target=2, growth=growth)
        return len(cells_for(priced(1, 4, protected=[0, 1]), [demand], flow="generalised"))

    assert [bought(0.5), bought(0.7), bought(1.0)] == [2, 1, 0]


def test_a_boundary_penalty_buys_a_hole_that_no_chain_uses():
    land, demands = priced(3, 3), [drawn("### #.# ###", target=8)]
    assert 4 not in cells_for(land, demands, boundary_penalty=0.2)
    assert 4 in cells_for(land, demands, boundary_penalty=0.3)


def test_a_budget_goes_to_the_species_of_most_weight():
    demands = [drawn("#.", name="a"), drawn(".#", name="b", weight=3)]
    plan = plan_for(priced(1, 2), demands, objective="shortfall", budget=1)
    assert (plan.cells.tolist(), plan.objective) == ([1], 1)


def test_a_scenario_in_which_a_species_collapses_is_no_cheap_way_to_pass():
    futures = {"a": "##....", "b": "..##..", "c": "....#.", "d": "......"}
    demands = [drawn(picture, scenario=name, target=2) for name, picture in futures.items()]
    land = priced(1, 6, [3, 3, 2, 2, 1, 1])
    plans = [cells_for(land, demands, scenarios_met=k) for k in (1, 2, 3, 4, 9)]
    assert plans == [[2, 3], [0, 1, 2, 3], *[[0, 1, 2, 3, 4]] * 3]


def test_a_locked_cell_is_paid_for_and_used():
    land = replace(ROAD, locked_in=np.arange(4) == 3)
    assert cells_for(land, [MOVER], boundary_penalty=0.1) == [3]


@pytest.mark.parametrize("cell", range(3))
def test_the_start_wins_a_tie(cell):
    control = Control(start=np.array([cell], np.int32))
    plan = plan_for(priced(1, 3), [drawn("###", "###")], control, distance_weight=1)
    assert plan.cells.tolist() == [cell]


@pytest.mark.parametrize("objective", ["cost", "distance"])
def test_an_impossible_budget_is_refused_with_the_least_cost(objective):
    with pytest.raises(InputError, match=r"(?s)budget = 1.5 is too small.*at least 2"):
        cells_for(ROAD, [MOVER], objective=objective, budget=1.5)


def test_a_budget_is_not_called_impossible_for_want_of_time():
    problem = problem_of(ROAD, Goal("all-periods", objective="distance", budget=1.5), [MOVER])
    with pytest.raises(InputError, match="one may exist"):
        solver.solve(problem, Control(deadline=0))


def test_an_impossible_cap_is_refused_with_the_least_distance():
    with pytest.raises(InputError, match=r"(?s)max_distance = 0.5 is too small.*at least 1 cells"):
        cells_for(ROAD, [drawn("#...", ".#..")], max_distance=0.5)


def test_an_interruption_keeps_a_plan_and_progress_never_goes_back():
    problem, seen = problem_of(ROAD, Goal(boundary_penalty=2), [MOVER]), []
    control = Control(report=seen.append, interrupted=lambda: any(p.value for p in seen))
    plan = solver.solve(problem, control)
    check_plan(problem, plan)
    assert plan.status == "interrupted"

    seen.clear()
    plan = solver.solve(problem, Control(report=seen.append))
    values, bounds = [p.value for p in seen if p.value], [p.lower_bound for p in seen]
    assert values == sorted(values, reverse=True) and bounds == sorted(bounds)
    assert (values[-1], [p.cells for p in seen if p.cells is not None][-1].tolist()) == (
        plan.value,
        [3],
    )


def test_the_papers_method_falls_back_on_a_verified_plan_and_refuses_variations():
    problem = problem_of(ROAD, Goal(), [MOVER])
    plan = solver.solve(problem, Control(method="paper", deadline=0))
    check_plan(problem, plan)
    assert plan.status == "time_limit" and "no plan in time" in plan.notes[0]
    with pytest.raises(InputError, match="method paper"):
        solver.solve(replace(problem, goal=Goal(budget=9)), Control(method="paper"))
