"""What a release offers and what it reads, as lines of text. Later releases may only add lines."""

import csv
import hashlib
import inspect
import json
import re
from functools import cached_property
from typing import get_args

import numpy as np

import corridors
import corridors_client

_STORED = "status cost lower_bound gap summary map essential cells grid species chains needs flows"
# The members that the docs list. All others are private.
MEMBERS = {
    "Assessment": "summary species essential grid describe write",
    "Audit": "ok faults certified_bound lower_bound value describe",
    "Changes": "summary gained lost species describe write",
    "Connectivity": "max_flow flow cost map flows bottleneck summary describe write",
    "EnsembleOptions": "__init__ scenarios_met scenario_shares sweep_chains sweep_thresholds "
    "sweep_dispersals alternatives margin robust_gap robust_time_limit",
    "EnsembleResult": "complete robust scenarios frequency plans fares summary describe",
    "Priorities": "status table steps summary describe write",
    "Progress": "stage done total value lower_bound",
    "Result": f"{_STORED} describe write _repr_html_",
    "StoredResult": f"{_STORED} describe _repr_html_",
    "Study": "name species scenarios notes settings only varied",
    "Tradeoff": "table points summary describe write",
    "Verification": "ok faults notes cost new_cells species",
    "a grid": "height width transform crs",
    "a table": "columns __getitem__ __iter__ __len__",
    "a trade-off's point": "budget result",
    "what was pruned": "nights entries size_bytes",
}


def library(objects):
    """`objects` has one of each class in MEMBERS."""
    for package in (corridors, corridors_client):
        for name in package.__all__:
            value, title = getattr(package, name), f"{package.__name__}.{name}"
            yield f"name {title}"
            if not inspect.isclass(value):
                yield from _signature(title, value)
            elif issubclass(value, Exception):
                yield from (f"error {title} is a {base.__name__}" for base in value.__mro__[1:-2])
            elif package is corridors:
                assert isinstance(objects[name], value)
            else:
                public = [member for member in dir(value) if not member.startswith("_")]
                for member in public + ["__init__", "__enter__"] * (name == "Client"):
                    yield from _signature(f"{title}.{member}", getattr(value, member))
    for name, members in MEMBERS.items():
        for member in members.split():
            if hasattr(objects[name], member):
                value = getattr(objects[name], member)
                yield f"member {member} of {name}"
                if inspect.ismethod(value):
                    yield from _signature(f"{member} of {name}", value)
                elif hasattr(value, "columns"):
                    yield from (f"column {key} in {member} of {name}" for key in value.columns)
    yield from (f"setting {key} of Study" for key in _keys(objects["Study"].settings))


def _signature(title, function):
    if isinstance(function, property | cached_property):
        yield f"property {title}"
        return
    parameters = list(inspect.signature(function).parameters.values())
    plain = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    yield f"call {title} requires {[p.name for p in plain if p.default is p.empty]}"
    for place, parameter in enumerate(parameters):
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"call {title} takes {parameter.name} in place {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"call {title} takes {parameter.name}{default}"


def commands(command=None, title="corridors"):
    if command is None:
        from typer.main import get_command

        from corridors.cli.main import app

        command = get_command(app)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    needed = sorted(p.opts[0] for p in command.params if p.required and p not in arguments)
    yield f"command {title} requires {sum(p.required for p in arguments)} arguments and {needed}"
    for parameter in command.params:
        choices = get_args(parameter.type_descriptor.annotation)
        names = [*parameter.opts, *parameter.secondary_opts]
        for name in [f"argument {arguments.index(parameter)}"] if parameter in arguments else names:
            flag = f"flag {title} {name}"
            yield flag + " with no value" * getattr(parameter, "is_flag", False)
            yield from (f"{flag} may be {c}" for c in choices if isinstance(c, str))
            if parameter.default is not None:
                yield f"{flag} = {parameter.default}"
            if parameter.envvar:
                yield f"{flag} reads {parameter.envvar}"
            if parameter.multiple:
                yield f"{flag} repeats"
    for name, part in getattr(command, "commands", {}).items():
        yield from commands(part, f"{title} {name}")


def study_keys():
    from corridors.inputs import settings

    others = {
        "a layer": settings.LayerSettings,
        "the units": settings.UnitSettings,
        "the species table": settings.Traits,
    }
    for title, section in (settings.SECTIONS | others).items():
        for name, schema in section.model_json_schema()["properties"].items():
            key = f"key {name} of {title}"
            yield key
            if schema.get("default") is not None:
                yield f"{key} = {schema['default']!r}"
            for form in schema.get("anyOf", [schema]):
                yield from (f"{key} may be {value}" for value in form.get("enum", ()))


def result_files(folder):
    """The files of each result below `folder`, their columns, and their keys."""
    for path in _visible(folder):
        name = re.sub(r"(?<=/)\d+(?=/)", "N", path.relative_to(folder).as_posix())
        yield f"file {name}"
        name = f"{path.name} of kind {corridors.open_result(path.parent).summary['kind']}"
        if path.suffix == ".csv":
            with path.open(encoding="utf-8-sig") as file:
                yield from (f"column {column} in {name}" for column in next(csv.reader(file)))
        elif path.suffix == ".json":
            yield from (f"key {key} in {name}" for key in _keys(json.loads(path.read_text())))
        elif path.suffix == ".gpkg":
            import pyogrio

            for layer, _ in pyogrio.list_layers(path):
                fields = pyogrio.read_info(path, layer)["fields"]
                yield from (f"column {field} in layer {layer} of {name}" for field in fields)


def printed(folder):
    """The keys of what the commands print as JSON."""
    from tests.compatibility.program import command

    yield from (f"key {key} of history list" for key in _keys(command("history", "list", folder)))


def _visible(folder):
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    return [path for path in files if "/." not in f"/{path.relative_to(folder)}"]


def _keys(value, above=""):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, above)
    elif isinstance(value, dict) and above not in ("files.", "inputs.", "versions."):
        for key, item in value.items():
            yield above + key
            yield from _keys(item, f"{above}{key}.")


def read_results(folder):
    """All that `open_result` gives for each result below `folder`."""
    for path in _visible(folder):
        if path.name == "summary.json":
            result, name = corridors.open_result(path.parent), path.parent.relative_to(folder)
            for member in [*_STORED.split(), "describe"]:
                try:
                    value = getattr(result, member)
                except (KeyError, corridors.InputError):  # not of this kind
                    continue
                yield from _values(f"{name} {member}", value() if callable(value) else value)


def read_store(client, folder):
    """All that a server says of its store. Results are downloaded to `folder`."""
    from google.protobuf.json_format import MessageToDict

    for run, status in client.runs():
        if status.label != "unfinished":
            yield from _values(f"run {status.label}", MessageToDict(status) | {"name": run.name})
            try:
                yield from _values(f"response {status.label}", MessageToDict(run.wait()))
            except corridors_client.ServiceError as error:
                yield f"error {status.label}: {type(error).__name__} {str(error)!r}"
    for listed in client.results():
        if listed.label != "unfinished":
            result = client.download(listed.name, folder / listed.label)
            yield from _values(f"result {listed.label}", MessageToDict(result))
    yield from read_results(folder)
    for history in client.histories():
        yield from _values(history.name, MessageToDict(history))
        for night in client.nights(history.name):
            yield from _values(f"night {night.number}", MessageToDict(night))


def _values(title, value):
    if hasattr(value, "columns"):
        value = {name: value[name] for name in value.columns}
    elif hasattr(value, "transform"):
        value = {name: getattr(value, name) for name in ("height", "width", "transform")}
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _values(f"{title}.{key}", item)
    else:
        text = json.dumps(value.tolist() if isinstance(value, np.ndarray) else value)
        yield f"{title} = {text if len(text) < 80 else hashlib.sha256(text.encode()).hexdigest()}"
