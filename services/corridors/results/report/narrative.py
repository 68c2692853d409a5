"""The answer in plain words, for the terminal, the report and the notebook.

Words are paragraphs. One that begins with "- " is an item of a list.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from corridors.model import Goal
from corridors.model.formatting import at_least, counted, listed, number, percent, printable
from corridors.model.ranks import reaches
from corridors.results.io.folder import Summary
from corridors.results.tables.review import Review
from corridors.results.tables.species import REASONS

Row = dict[str, Any]

_NAMES_SHOWN = 25  # in each list
_STOPS = {
    "within_gap": "The search stopped at the gap that was asked for.",
    "time_limit": "The search stopped at the time limit; more time may narrow the gap.",
    "interrupted": "The search was interrupted; more time may narrow the gap.",
}


def describe(summary: Summary) -> str:
    """The closing words of a command, from its summary.json alone."""
    notes = (f"Note: {note}" for note in summary.get("notes", ()))
    lines = (
        line for paragraph in (*summary.get("words", ()), *notes) for line in paragraph.split("\n")
    )
    return "\n".join(map(printable, lines))


def plan_words(summary: Summary, review: Review, goal: Goal) -> list[str]:
    rows = _rows(review)
    unmet = [row for row in rows if not reaches(row["achieved"], row["required"])]
    return [
        _purchase(summary, rows, unmet),
        *_quality(summary, unmet),
        *_targets(rows, unmet, goal),
    ]


def assessment_words(summary: Summary, review: Review, goal: Goal) -> list[str]:
    rows, size = _rows(review), summary["size"]
    lacking = {row["species"] for row in rows if not reaches(row["existing"], row["required"])}
    if lacking:
        verdict = (
            f"New land is needed for {len(lacking):,} of {counted(size['species'], 'species')}."
        )
    else:
        verdict = _nothing_new(rows)
    if summary["essential_cells"]:
        verdict += (
            f" Every plan needs the same {counted(summary['essential_cells'], 'essential cell')}"
            f"{_area(summary['essential_area_km2'])}, at a cost of "
            f"{number(summary['essential_cost'])}."
        )
    scale = (
        f"The study has {counted(size['species'], 'species')}, "
        f"{counted(size['scenarios'], 'scenario')} and {counted(size['periods'], 'period')}, on "
        f"{size['rows']:,} rows by {size['columns']:,} columns: "
        f"{counted(size['protected_cells'], 'cell')} protected, "
        f"{size['transformed_cells']:,} transformed and {size['cells_for_sale']:,} for sale."
    )
    if lacking:
        scale += (
            f" A solve chooses among {counted(size['candidate_cells'], 'cell')} to meet "
            f"{counted(size['open_demands'], 'requirement')}, on networks of "
            f"{counted(size['open_nodes'], 'node')} in all."
        )
    return [verdict, scale, *_out_of_reach(rows, goal)]


def plan_figures(summary: Summary) -> list[tuple[str, str]]:
    figures = [(f"{summary['new_cells']:,}", "new cells")]
    if summary["new_area_km2"] is not None:
        figures.append((_km2(summary["new_area_km2"]), "km² of new land"))
    proven = summary["status"] == "optimal"
    gap = "gap in the objective" if "objective" in summary else "could be saved, at most"
    return [
        *figures,
        (number(summary["cost"]), "cost"),
        ("Optimal", "proven") if proven else (percent(summary["gap"]), gap),
        (
            f"{summary['species_at_target']:,} of {summary['size']['species']:,}",
            "species at target",
        ),
    ]


def _rows(review: Review) -> list[Row]:
    rows, several = review.species.rows(), len(set(review.species["scenario"])) > 1
    for row, periods in zip(rows, review.details["periods"], strict=True):
        row["scenario"] = row["scenario"] if several else ""  # the only one goes without saying
        row["periods_reached"] = (*periods, "").index(row["ends_in"])
    return rows


def _purchase(summary: Summary, rows: list[Row], unmet: list[Row]) -> str:
    if not summary["new_cells"]:
        return "This plan buys no new land." if unmet else _nothing_new(rows)
    text = (
        f"Protect {counted(summary['new_cells'], 'new cell')}{_area(summary['new_area_km2'])} "
        f"at a cost of {number(summary['cost'])}."
    )
    if essential := summary["essential_cells"]:
        them = "it" if essential == 1 else "them"
        verb = "is" if essential == 1 else "are"
        text += f" Of these, {essential:,} {verb} essential: no plan can do without {them}."
    if summary["locked_in_cells"]:
        text += f" The study locks in {counted(summary['locked_in_cells'], 'cell')}."
    return text


def _nothing_new(rows: list[Row]) -> str:
    if any(row["required"] for row in rows):
        return "Nothing new is needed: the existing reserves already meet every requirement."
    return "Nothing new is needed, because no land would carry any species to the last period."


def _quality(summary: Summary, unmet: list[Row]) -> Iterator[str]:
    by_cost = "objective" not in summary
    if summary["status"] == "optimal":
        if not by_cost:
            yield f"Its objective is {number(summary['objective'])}, which is proven optimal."
        elif summary["new_cells"]:
            yield "This plan is proven optimal: no cheaper one meets the goal."
        return
    bound, gap = at_least(summary["lower_bound"]), percent(summary["gap"])
    if by_cost:
        text = f"No plan can cost less than {bound}, so at most {gap} could be saved."
    else:
        value = number(summary["objective"])
        text = f"Its objective is {value} and no plan's is below {bound}: a gap of {gap}."
    text += f" {_STOPS[summary['status']]} The gap concerns "
    text += "cost only" if by_cost else "the objective only"
    yield text + ("." if unmet else ": every requirement is met in full.")


def _targets(rows: list[Row], unmet: list[Row], goal: Goal) -> Iterator[str]:
    names = {row["species"] for row in rows}
    below = {row["species"] for row in rows if not reaches(row["achieved"], row["target"])}
    scenarios = len({row["scenario"] for row in rows})
    everywhere = " in every scenario" if scenarios > 1 else ""
    if not below:
        yield f"Every species reaches its target{everywhere}."
    elif count := len(names) - len(below):
        verb = "reaches its" if count == 1 else "reach their"
        yield f"{count:,} of {len(names):,} species {verb} target{everywhere}."
    if unmet:
        why = "The goal allows a shortfall"
        if not goal.allows_shortfall:
            why = f"The goal asks for {goal.scenarios_met} of {scenarios} scenarios"
        left = _worst(unmet, "achieved", "required")
        yield (
            f"{why}, and the plan gives {counted(len(left), 'species')} less than more land "
            f"could: {_named(left, 'achieved', 'required', goal)}."
        )
    yield from _out_of_reach(
        rows, goal, "" if unmet else " The plan gives each all that it can have."
    )


def _out_of_reach(rows: list[Row], goal: Goal, comfort: str = "") -> Iterator[str]:
    short = _worst((row for row in rows if row["reason"]), "required", "target")
    if not short:
        return
    comfort = comfort if any(row["required"] for row in short) else ""
    worst = " The figures are for the worst scenario." if short[0]["scenario"] else ""
    unproven = [row for row in short if row.get("possible_at_most", 0) > row["required"]]
    yield (
        f"{counted(len(short), 'species')} cannot reach {'its' if len(short) == 1 else 'their'} "
        f"target, whatever land is bought.{comfort}{worst}"
    )
    for reason, explanation in REASONS.items():
        if group := [row for row in short if row["reason"] == reason]:
            yield f"- {explanation}: {_named(group, 'required', 'target', goal)}."
    if unproven:
        names = listed([printable(row["species"]) for row in unproven], _NAMES_SHOWN)
        yield f"For {names}, a limit stopped the count: it is not proven that no more is possible."


def _worst(rows: Iterable[Row], have: str, want: str) -> list[Row]:
    """Each species' worst scenario, the worst species first."""
    worst: dict[str, Row] = {}
    for row in sorted(rows, key=lambda row: (row[have] / row[want], row["periods_reached"])):
        worst.setdefault(row["species"], row)
    return list(worst.values())


def _named(rows: list[Row], have: str, want: str, goal: Goal) -> str:
    def named(row: Row) -> str:
        unit = {"chains": "chain", "individuals": "individual", "generalised": "unit"}[goal.flow]
        amount = f"{number(row[have])} of {counted(row[want], unit)}"
        amount = f"no chain reaches {row['ends_in']}" if row["ends_in"] else amount
        scenario = f" under {row['scenario']}" if row["scenario"] else ""
        return printable(f"{row['species']} ({amount}{scenario})")

    return listed([named(row) for row in rows], _NAMES_SHOWN)


def _area(km2: float | None) -> str:
    return "" if km2 is None else f" ({_km2(km2)} km²)"


def _km2(area: float) -> str:
    return number(round(area) if area >= 100 else area)
