"""The figures of summary.json as the API's messages, whose fields have the same names."""

from collections.abc import Mapping
from typing import Any

from google.protobuf.message import Message

from corridors.results.folder import Summary
from corridors_client.v1.results_pb2 import Result


def result_message(summary: Summary) -> Result:
    result = Result(words=summary.get("words"), notes=summary.get("notes"))
    kind = summary["kind"]
    if kind == "plan":
        _fill(result.plan, summary)
    if kind in ("plan", "assessment"):
        _fill(result.study, summary)
    if kind == "tradeoff":
        for point in summary["points"]:
            _fill(result.tradeoff.add(), point)
    if kind == "connectivity":
        _fill(result.connectivity, summary)
    return result


def _fill(message: Message, figures: Mapping[str, Any]) -> None:
    message.SetInParent()
    for field in message.DESCRIPTOR.fields:
        value = figures.get(field.name)
        if value is None:
            continue
        if field.enum_type:
            prefix = field.enum_type.values[0].name.removesuffix("UNSPECIFIED")
            value = field.enum_type.values_by_name[prefix + value.upper()].number
        if field.is_repeated:
            getattr(message, field.name).extend(value)
        else:
            setattr(message, field.name, value)
