"""Scenarios that are named for a climate model and an emissions pathway, grouped by either."""

import re
from collections.abc import Sequence

_PATHWAY = re.compile(r"(?i)(?<![a-z])(?:ssp[ _-]?\d(?:[ _-]?\d\.?\d)?|rcp[ _-]?\d[._p]?\d)(?!\d)")

Groups = dict[str, dict[str, list[str]]]  # "model" or "pathway" -> its name -> the scenarios


def scenario_groups(scenarios: Sequence[str]) -> Groups:
    """Only the groupings that have several groups, and that put some scenarios together."""
    groups: Groups = {"model": {}, "pathway": {}}
    for name in scenarios:
        if not (parts := _split(name)):
            return {}
        for own, part in zip(groups.values(), parts, strict=True):
            own.setdefault(part, []).append(name)
    useful = {by: own for by, own in groups.items() if 1 < len(own) < len(scenarios)}
    return {by: dict(sorted(own.items())) for by, own in useful.items()}


def _split(name: str) -> tuple[str, str] | None:
    """A pathway such as ssp245 or rcp8.5 may stand anywhere. Any other follows the last "_"."""
    if found := _PATHWAY.search(name):
        sides = name[: found.start()].strip(" _-."), name[found.end() :].strip(" _-.")
        model, pathway = "_".join(filter(None, sides)), found[0]
    else:
        model, _, pathway = name.rpartition("_")
    return (model, pathway) if model and pathway else None
