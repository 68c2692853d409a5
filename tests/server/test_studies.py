"""The typed study stays in step with the study file, and graphs survive their trip."""

from dataclasses import fields, is_dataclass, replace
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import numpy as np
import pytest
from google.protobuf.descriptor import FieldDescriptor as Field
from hypothesis import given
from pydantic import BaseModel

from corridors import inputs
from corridors.graph_builder.storage import read_graphs, write_graphs
from corridors.inputs.settings import GoalSettings, LayerSettings, Traits, UnitSettings
from corridors.jobs.ensemble import EnsembleOptions
from corridors.model import CorridorsError, Kernel
from corridors.runtime.operations.uploads import Uploads
from corridors.runtime.rpc import status
from corridors.runtime.store import open_store
from corridors.server.studies import Studies, derived, words_of
from corridors_client.study_files import study_files
from corridors_client.transfers import _describe
from corridors_client.v1 import operation_pb2, settings_pb2, solver_pb2, study_pb2
from tests.support.landscapes import random_problem, seeds
from tests.support.remote import small_study

SCALARS = {Field.TYPE_STRING: str, Field.TYPE_DOUBLE: float, Field.TYPE_INT32: int}
SCALARS[Field.TYPE_BOOL] = bool


def shape_of_key(annotation):
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType):
        return shape_of_key(inner[0])
    if origin is list:
        return [shape_of_key(inner[0])]
    if origin is Literal:
        return set(inner)
    if annotation is LayerSettings:  # one message serves every layer, planning units included
        annotation = UnitSettings
    if issubclass(annotation, BaseModel):
        return {key: shape_of_key(f.annotation) for key, f in annotation.model_fields.items()}
    return annotation


def shape_of_field(field):
    if field.message_type:
        shape = {inner.name: shape_of_field(inner) for inner in field.message_type.fields}
    else:
        assert field.is_repeated or field.has_presence or field.enum_type, field.full_name
        shape = set(words_of(field.enum_type).values()) if field.enum_type else SCALARS[field.type]
    return [shape] if field.is_repeated else shape


def test_every_key_of_the_study_file_has_a_field_of_its_type():
    typed, keys = study_pb2.Study.DESCRIPTOR.fields_by_name, shape_of_key(inputs.StudySettings)
    del keys["format"]  # the API has its own version
    assert shape_of_field(typed["settings"]) == keys
    overrides = shape_of_field(typed["overrides"])
    del overrides["unset"]
    assert overrides.pop("goal") | overrides == shape_of_key(GoalSettings) | shape_of_key(Traits)


def test_every_ensemble_option_and_every_reason_is_in_the_api():
    options = solver_pb2.EnsembleOptions.DESCRIPTOR.fields_by_name
    assert {*options} == {field.name for field in fields(EnsembleOptions)}
    reasons = operation_pb2.ErrorReason.keys()[1:]
    assert reasons == [f"ERROR_REASON_{reason}" for reason in status.CODES]


@pytest.mark.parametrize(
    "changes",
    [{"chains": 0, "dispersal": "diamond 2"}, {"disjoint": "all-periods", "budget": None}],
)
def test_a_derived_study_is_named_to_the_graph_builder_as_it_is(tmp_path, changes):
    table = "species,scenario,period,path,band\nP,,2000,maps.tif,1\n"
    table += "P,a,2010,maps.tif,2\nP,b,2010,maps.tif,3\n"
    paths = study_files(small_study(tmp_path / "study", table=table, goal={"budget": 9}))
    uploads, files = (
        Uploads(open_store(tmp_path / "store")),
        [*map(_describe, paths, paths.values())],
    )
    for file in files:
        uploads.receive(file, [paths[file.path].read_bytes()])
    studies = Studies(uploads, inputs.Guard(), None)
    overrides = settings_pb2.Overrides(weight=2)
    message = study_pb2.Study(files=files, study_file="study.toml", overrides=overrides)
    ours = studies.open(message).only(["b"]).varied(**changes)
    theirs = studies.open(derived(message, ours))
    assert theirs.keys == [("P", "b")] and theirs.changes == {"weight": 2, **changes}
    assert theirs.fingerprints() == ours.fingerprints()


def assert_alike(one, other):
    assert type(one) is type(other) or one == other
    if isinstance(one, np.ndarray):
        assert one.dtype == other.dtype and np.array_equal(one, other) and other.flags.writeable
    elif is_dataclass(one):
        for field in fields(one):
            assert_alike(getattr(one, field.name), getattr(other, field.name))
    else:
        assert one == other


@given(seeds)
def test_graphs_are_read_back_as_they_were_written(tmp_path_factory, seed):
    graphs = list(random_problem(seed).graphs)
    chances = np.random.default_rng(seed).random(graphs[0].demand.habitat.size)
    rich = replace(
        graphs[0].demand, persistence=chances, kernel=Kernel("gaussian", 1.5), notes=("é\n",)
    )
    graphs.append(replace(graphs[0], demand=rich, ceiling=float("inf")))
    write_graphs(path := tmp_path_factory.getbasetemp() / "graphs", graphs)
    for written, read in zip(graphs, read_graphs(path), strict=True):
        assert_alike(written, read)


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-1], lambda data: data.replace(b'"<i4"', b'"|O"', 1)]
)
def test_a_file_of_graphs_that_is_short_or_holds_objects_is_refused(tmp_path, damage):
    write_graphs(path := tmp_path / "graphs", random_problem(1).graphs)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(CorridorsError, match="damaged"):
        read_graphs(path)
