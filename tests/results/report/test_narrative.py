from dataclasses import replace

from corridors.results import Assessment, Result
from tests.support.results import demand, plan_of, valley, valley_result


def test_a_proven_plan_and_the_species_that_stay_short():
    words = valley_result().describe()
    assert words.startswith("Protect 3 new cells (12 km²) at a cost of 13.")
    assert "proven optimal" in words and "gap" not in words
    assert "Doomed (no chain reaches 2100)" in words and "Rare (1 of 2 chains)" in words
    assert "Climber" not in words


def test_a_gap_concerns_cost_only():
    words = valley_result(cells=(1, 2, 12)).describe()
    assert "No plan can cost less than 13, so at most 28% could be saved." in words
    assert "cost only: every requirement is met in full" in words and "optimal" not in words


def test_reserves_that_suffice_need_nothing_new():
    problem = valley(demand("Settled", [0], [0], [0]))
    for outcome in (Assessment(problem), Result(problem, plan_of(problem, []))):
        assert outcome.describe().startswith("Nothing new is needed: the existing reserves")


def test_a_species_is_named_once_by_its_worst_scenario():
    mild, harsh = [[1], [1], []], [[1], [], []]
    problem = valley(
        demand("A", [1], [1], [1], target=2, scenario="kind"),
        demand("A", *mild, target=2, scenario="mild"),
        demand("A", *harsh, target=2, scenario="harsh"),
    )
    words = Assessment(problem).describe()
    assert "1 species cannot reach its target" in words
    assert "A (no chain reaches 2050 under harsh)" in words and "mild" not in words


def test_a_count_that_is_not_proven_says_so():
    problem = valley(demand("A", [1], [1], [1], target=3))
    assessment = Assessment(replace(problem, graphs=(replace(problem.graphs[0], ceiling=2),)))
    assert "For A, a limit stopped the count" in assessment.describe()
    assert assessment.species["possible_at_most"].tolist() == [2]


def test_notes_of_the_study_and_of_the_plan_are_kept():
    result = valley_result(notes=("A polygon was repaired.",))
    result = Result(result.problem, replace(result.plan, notes=("Out of time.",)), result.source)
    assert result.describe().endswith("Note: A polygon was repaired.\nNote: Out of time.")
