"""A setting that `Goal` declares cannot be forgotten elsewhere."""

from dataclasses import asdict, fields, make_dataclass, replace
from typing import get_args

import numpy as np
import pytest

import corridors
from corridors import jobs
from corridors.graph_builder.cache import encode, setting_key
from corridors.jobs.ensemble.cases import terms_of
from corridors.model import Goal
from corridors.model.goal import Role, _setting
from tests.support.needs import ROOT
from tests.support.study_files import write_study

each_setting = pytest.mark.parametrize("setting", fields(Goal), ids=lambda setting: setting.name)


def changed(setting):
    """Some value that is not the default."""
    return {setting.name: 9 if setting.metadata["least"] is not None else get_args(setting.type)[1]}


def study_with(folder, **keys):
    target = {"chains": None, "individuals": 2} if keys.get("flow") == "individuals" else {}
    return corridors.load_study(write_study(folder, goal=keys | target))


@each_setting
def test_it_is_a_documented_key_of_the_study_file(setting, tmp_path):
    assert study_with(tmp_path, **changed(setting)).goal == Goal(**changed(setting)) != Goal()
    assert f"`{setting.name}`" in (ROOT / "docs" / "study.md").read_text()


@each_setting
def test_a_value_out_of_its_range_is_refused_by_name(setting, tmp_path):
    least = setting.metadata["least"]
    for value in ["other"] if least is None else [least - 1, True, "many"]:
        with pytest.raises(corridors.InputError, match=setting.name):
            study_with(tmp_path, **{setting.name: value})


@each_setting
def test_no_plan_or_bound_is_reused_once_it_changes(setting, tmp_path):
    usual, other = study_with(tmp_path), study_with(tmp_path, **changed(setting))
    assert terms_of(usual.land, usual.goal) != terms_of(other.land, other.goal)
    assert usual.fingerprints() != other.fingerprints()


@each_setting
def test_it_changes_the_graph_key_unless_it_leaves_the_graphs_alone(setting, tmp_path):
    studies = study_with(tmp_path), study_with(tmp_path, **changed(setting))
    keys = {setting_key(study.land, study.goal) for study in studies}
    graphs = {encode(jobs.Context().graphs(study).graphs[0]) for study in studies}
    assert len(graphs) <= len(keys) == 1 + (setting.metadata["role"] is Role.COUNTING)


@each_setting
def test_its_role_says_whether_the_objective_is_the_cost(setting, tmp_path):
    study = study_with(tmp_path, **changed(setting))
    result = corridors.solve(study)
    assert result.summary["goal"] == asdict(study.goal)
    assert np.isclose(result.lower_bound, result.cost) or setting.metadata["role"] is Role.OBJECTIVE


def test_the_unit_changes_the_graph_key_of_a_generalised_flow(tmp_path):
    land, goal = study_with(tmp_path).land, Goal(flow="generalised")
    assert setting_key(land, goal) != setting_key(land, replace(goal, distance_unit="km"))


def test_a_new_setting_keeps_the_keys_of_goals_that_leave_it_alone():
    added = [("patches", int, _setting(0, Role.JOINT_LIMIT, least=0))]
    later = make_dataclass("Goal", added, bases=(Goal,), frozen=True, repr=False)
    assert repr(later()) == (
        "Goal(disjoint='per-period', flow='chains', objective='cost', budget=None, "
        "max_distance=None, distance_unit='cells', distance_weight=0.0, risk_weight=0.0, "
        "boundary_penalty=0.0, shortfall_penalty=None, scenarios_met=None)"
    )
    assert repr(later(patches=3)).endswith("scenarios_met=None, patches=3)")
    assert later().is_separable and not later(patches=3).is_separable
