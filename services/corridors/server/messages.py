"""The figures of summary.json as the API's messages, whose fields have the same names."""

from collections.abc import Mapping
from typing import Any

from google.protobuf.descriptor import Descriptor

from corridors.results.io.folder import Summary
from corridors_client.v1.results_pb2 import Result


def result_message(summary: Summary) -> Result:
    kind = summary["kind"]
    many = kind in ("ensemble", "rerun")
    plans = [plan | {"plan": plan} for plan in summary["plans"]] if many else None
    parts = {
        "words": summary.get("words"),
        "notes": summary.get("notes"),
        "plan": summary if kind == "plan" or (many and "cost" in summary) else None,
        "study": summary if kind in ("plan", "assessment") else None,
        "tradeoff": summary["points"] if kind == "tradeoff" else None,
        "connectivity": summary if kind == "connectivity" else None,
        "ensemble": summary | {"plans": plans} if many else None,
        "rerun": summary if kind == "rerun" else None,
        "changes": summary.get("changes"),
    }
    return Result(**fields_of(Result.DESCRIPTOR, parts))


def fields_of(message: Descriptor, figures: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the figures that the message has a field for, as its constructor takes them."""
    fields = {}
    for field in message.fields:
        value = figures.get(field.name)
        if value is not None and field.enum_type:
            value = field.enum_type.values[0].name.removesuffix("UNSPECIFIED") + value.upper()
        elif value is not None and (inner := field.message_type):
            repeated = field.is_repeated
            value = [fields_of(inner, v) for v in value] if repeated else fields_of(inner, value)
        fields[field.name] = value
    return fields
