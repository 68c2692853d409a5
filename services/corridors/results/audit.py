"""Check a certificate: before its result is reported, and again for anyone who asks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from corridors.certificate.checker import Certified, check
from corridors.certificate.format import FILE, Refuted, covers
from corridors.inputs import Study, read_plan
from corridors.model import InputError, Plan, Problem, VerificationError, relative_gap
from corridors.model.formatting import at_least, percent
from corridors.results.extension import Extension
from corridors.results.kinds.stored import StoredResult

_NOT_COVERED = "Only a goal that counts chains under Definition 1 can be certified."
_TOLERANCE = 1e-6  # relative, as for "optimal"


@dataclass(frozen=True)
class Audit:
    """What a result's certificate shows, for a study."""

    certified_bound: float | None  # None if it does not hold
    lower_bound: float  # as the result reports it, like `value`
    value: float  # the plan's cost, or its objective
    faults: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.faults

    def describe(self) -> str:
        """The answer in plain words."""
        if self.certified_bound is None:
            return "\n  ".join(["The certificate does not hold for this study:", *self.faults])
        return (
            "The certificate holds. It shows each species' requirement, and that every essential "
            f"cell is needed. {_bound_words(self.certified_bound, self.value)}"
        )


def certified(problem: Problem, plan: Plan) -> tuple[Plan, Extension]:
    """What `--certify` adds to a result. Its bound is the checker's, which may be the better."""
    if plan.certificate is None:
        words = f"{_NOT_COVERED} This result's bound and essential cells are not."
        return plan, Extension({"certified_bound": None}, [words])
    demands = (graph.demand for graph in problem.graphs)
    try:
        bound = check(plan.certificate, problem.land, problem.goal, demands).bound
    except Refuted as fault:
        raise VerificationError(f"the certificate failed its own check: {fault}") from None
    if bound > plan.value + _TOLERANCE * abs(plan.value) + 1e-12:
        raise VerificationError(f"a certified bound of {bound} passes a plan of {plan.value}")
    words = f"{_bound_words(bound, plan.value)} Anyone can check that with `corridors audit`."
    extension = Extension({"certified_bound": bound}, [words], files={FILE: plan.certificate})
    if plan.lower_bound < bound <= plan.value:
        plan = replace(plan, lower_bound=bound)
    return plan, extension


def audit_result(study: Study, result: StoredResult) -> Audit:
    path, summary = result.folder / FILE, result.summary
    if result.kind != "plan" or not path.is_file():
        remedy = "write one with `corridors solve --certify`"
        raise InputError(
            f"{result.folder} has no {FILE}", remedy if covers(study.goal) else _NOT_COVERED
        )
    value, demands = (
        summary.get("objective", result.cost),
        (d for b in study.batches() for d in b.read()),
    )
    try:
        shown = check(path.read_bytes(), study.land, study.goal, demands)
        faults = tuple(_unshown(study, result, shown))
    except Refuted as fault:
        faults = (str(fault),)
    return Audit(None if faults else shown.bound, result.lower_bound, value, faults)


def _unshown(study: Study, result: StoredResult, shown: Certified) -> Iterator[str]:
    """The result's claims that the certificate does not bear out."""
    claimed, land = result.summary.get("certified_bound"), study.land
    if (result.grid.height, result.grid.width) != (land.grid.height, land.grid.width):
        yield "the result is not on the study's grid"
        return
    if not isinstance(claimed, int | float) or not shown.bound >= claimed - 1e-9 * abs(claimed):
        yield f"it shows a bound of {shown.bound:.10g}, and summary.json claims {claimed}"
    if result.species["required"].tolist() != shown.required:
        yield "species.csv has other requirements than it shows"
    if (result.essential.ravel() & ~shown.forced).any():
        yield "essential.tif has a cell for which it has no grounds"
    cost = land.price(read_plan(result.folder / "plan.tif", land))
    if not math.isclose(cost, result.cost, rel_tol=1e-9):
        yield f"plan.tif costs {cost:.10g} in this study, and summary.json says {result.cost:.10g}"
    value = result.summary.get("objective", result.cost)
    if shown.bound > value + _TOLERANCE * abs(value) + 1e-12:
        yield f"its bound of {shown.bound:.10g} is above the plan, which cannot meet this study"


def _bound_words(bound: float, value: float) -> str:
    gap = relative_gap(value, bound)
    verdict = "this one is the best" if gap <= _TOLERANCE else f"this one is within {percent(gap)}"
    return f"No plan can do better than the certified bound of {at_least(bound)}, so {verdict}."
