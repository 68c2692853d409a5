"""An ensemble in plain words."""

from collections.abc import Iterator
from typing import Any

from corridors.model.formatting import at_least, counted, listed, number, percent, printable
from corridors.results.ensemble.summary import EnsembleSummary, Member


def ensemble_words(found: EnsembleSummary) -> list[str]:
    robust = found.robust()
    opening = [_answer(found, robust)] if robust else ["There is no robust plan."]
    return [
        *opening,
        *_trouble(found),
        *[f"Costs are in {printable(found.cost_unit)}."] * bool(found.cost_unit),
        *(_robustness(found, robust) if robust else ()),
        *_agreement(found),
        *(_others(found, robust) if robust else ()),
    ]


def ensemble_figures(found: EnsembleSummary) -> list[tuple[str, str]]:
    tiles = [(f"{len(found.plans('single')):,} of {len(found.scenarios):,}", "scenarios solved")]
    if robust := found.robust():
        proven = robust.status == "optimal"
        tiles += [
            (f"{len(robust.cells):,}", "new cells in the robust plan"),
            (number(robust.cost), f"cost, in {found.cost_unit}" if found.cost_unit else "cost"),
            ("Optimal", "proven") if proven else (percent(robust.gap), "gap"),
        ]
    return [*tiles, (f"{_always(found):,}", "cells in every single plan")]


def _always(found: EnsembleSummary) -> int:
    return int((found.frequency(found.singles) == 1).sum())


def _answer(found: EnsembleSummary, robust: Member) -> str:
    total = len(found.scenarios)
    count = total - sum(bool(f.scenario) and not f.setting for f in found.failed)
    scope = f"all {total:,} scenarios" if count == total else f"{count:,} of {total:,} scenarios"
    return (
        f"The robust plan protects {counted(len(robust.cells), 'new cell')} at a cost of "
        f"{number(robust.cost)}, and serves {scope if total > 1 else 'the one scenario'}. "
        + _quality(found, robust)
    )


def _quality(found: EnsembleSummary, plan: Member) -> str:
    if plan.status == "optimal":
        return "It is proven optimal."
    if not found.by_cost:
        return f"Its objective is proven within {percent(plan.gap)} of the best."
    return f"None can cost less than {at_least(plan.lower_bound)}, a gap of {percent(plan.gap)}."


def _trouble(found: EnsembleSummary) -> Iterator[str]:
    if left_out := [printable(f.scenario) for f in found.failed if f.scenario and not f.setting]:
        yield f"It leaves out {listed(left_out, 25)}, and may not hold there."
    errors: dict[str, list[str]] = {}
    for failure in found.failed:
        name = failure.scenario or failure.folder
        where = f" ({failure.setting})" if failure.setting and failure.scenario else ""
        errors.setdefault(failure.error, []).append(printable(name + where))
    for error, names in errors.items():
        yield f"- {listed(names, 5)} failed: {error}"
    if found.unfinished:
        yield (
            f"The run was interrupted before it finished {listed(found.unfinished, 5)}. "
            "Run the same command again to resume."
        )


def _robustness(found: EnsembleSummary, robust: Member) -> Iterator[str]:
    singles = sorted(found.plans("single"), key=lambda member: member.cost)
    if len(singles) > 1:
        cheapest, dearest, union = singles[0], singles[-1], found.land.price(found.union())
        yield (
            f"Plans for one scenario cost from {number(cheapest.cost)} "
            f"({printable(cheapest.scenario)}) to {number(dearest.cost)} "
            f"({printable(dearest.scenario)}). The robust plan costs "
            f"{_against(robust.cost, dearest.cost)} the dearest, and "
            f"{_against(robust.cost, union)} all of them together ({number(union)})."
        )
    if short := robust.species_short:
        yield (
            f"Whatever land is bought, {counted(len(short), 'species')} cannot reach the target "
            f"in some scenario: {listed([*map(printable, short)], 10)}."
        )
    for kind in ("scenario", "species"):
        rows = found.by_saving(found.drivers(kind))
        if len(rows) > 1 and rows[0]["saving_at_most"] is not None:
            top = [f"{_range(row)} for {printable(row[kind])}" for row in rows[:2]]
            text = f"Leaving out one {kind} would save {listed(top)}"
            rest = [row["saving_at_most"] for row in rows[2:]]
            yield text + (f"; for any other, at most {number(max(rest))}." if rest else ".")


def _range(row: dict[str, Any]) -> str:
    least, most = number(row["saving_at_least"]), number(row["saving_at_most"])
    return least if least == most else f"at most {most}" if least == "0" else f"{least} to {most}"


def _against(cost: float, other: float) -> str:
    if abs(cost - other) <= 1e-9 * other:
        return "the same as"
    return f"{number(abs(cost - other))} {'more' if cost > other else 'less'} than"


def _agreement(found: EnsembleSummary) -> Iterator[str]:
    if len(found.singles) > 1:
        ever = int((found.frequency(found.singles) > 0).sum())
        yield (
            f"Of the {counted(ever, 'cell')} that some single plan buys, all "
            f"{len(found.singles):,} plans agree on {_always(found):,}."
        )
    swept = [m.cost for m in found.members if m.role == "robust" and m.setting]
    if swept:
        yield (
            f"Over the {counted(len(swept), 'setting')} of the sweeps, the robust plan costs from "
            f"{number(min(swept))} to {number(max(swept))}."
        )


def _others(found: EnsembleSummary, robust: Member) -> Iterator[str]:
    count = len(found.plans("single"))
    for plan in sorted(found.plans("share"), key=lambda plan: plan.scenarios_met or count):
        yield (
            f"Meeting {plan.scenarios_met or count:,} of {count:,} scenarios for each species "
            f"costs {number(plan.cost)}, {_against(plan.cost, robust.cost)} the robust plan. "
            + _quality(found, plan)
        )
    if asked := found.alternatives_asked:
        others = found.plans("alternative")
        text = (
            f"The search found {counted(len(others), 'other plan')} within "
            f"{100 * found.margin:g}% of the robust plan's cost."
        )
        if len(others) < asked:
            text += f" That is fewer than the {asked:,} asked for, but no proof that none is left."
        if others:
            shared = int((found.frequency([robust, *others]) == 1).sum())
            text += f" They share {shared:,} of its {counted(len(robust.cells), 'cell')}."
        if others and (least := min(other.cost for other in others)) < robust.cost * (1 - 1e-9):
            text += f" The cheapest costs {number(least)}, which is less than the robust plan."
        yield text
