"""What a rerun adds to an ensemble's result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from corridors.model.formatting import counted, listed, printable
from corridors.results.extension import Extension
from corridors.results.kinds.comparison import Changes

_FIRST: dict[str, Any] = {
    "previous_plan_holds": None,
    "previous_plan_fails": [],
    "scenarios_changed": [],
    "changes": None,
}


def night_extension(
    night: Mapping[str, Any], changes: Changes | None, work: Mapping[str, int]
) -> Extension:
    opening = f"Night {night['night']}"
    if changes is None:
        why = "is the first"
        if night["previous_night"]:
            why = "starts afresh, because the last good night is on another grid or unreadable"
        words = [f"{opening} {why}, so there is nothing to compare it with."]
        return Extension(summary={**night, **_FIRST}, words=words)
    parts, since = changes._extension(), f"night {night['previous_night']}"
    if night["outcome"] == "unchanged":
        words = [f"{opening}: nothing has changed since {since}, and its plan still holds."]
        words += parts.words[1:]
    else:
        verdict = "still holds" if night["previous_plan_holds"] else "no longer holds"
        if fails := night["previous_plan_fails"]:
            verdict += f": it fails {listed([*map(printable, fails)], 10)}"
        words = [f"{opening}. {parts.words[0]} The plan of {since} {verdict}.", *parts.words[1:]]
        if changed := [printable(name) for name in night["scenarios_changed"] if name]:
            words.append(f"- Changed scenarios: {listed(changed, 25)}.")
    words.append(
        f"This run built {counted(work['graphs_built'], 'graph')} and solved "
        f"{counted(work['plans_solved'], 'plan')}."
    )
    return replace(parts, summary={**night, **parts.summary}, words=words)
