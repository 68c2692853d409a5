import pytest

import corridors
from tests.support.study_files import write_study


@pytest.mark.parametrize("goal", [{"risk_weight": 1}, {"objective": "risk", "budget": 9}])
def test_a_risk_term_with_no_chances_says_so(tmp_path, goal):
    def notes(**sections):
        return " ".join(
            corridors.assess(write_study(tmp_path, goal=goal, **sections)).summary["notes"]
        )

    assert "the risk term has no effect" in notes()
    assert "persistence adds no risk" in notes(maps={"persistence": True})
    assert "risk" not in notes(species={"kernel": "exponential 2"})
    study = corridors.load_study(write_study(tmp_path))
    assert not study.notes and "no effect" in study.varied(**goal).notes[0]
