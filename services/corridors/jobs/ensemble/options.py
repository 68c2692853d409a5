"""What an ensemble is asked for, beyond its single plans and its robust plan."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from corridors.inputs import Study
from corridors.inputs.files.limits import check_limit
from corridors.jobs.context import Limits
from corridors.model import InputError

MOST_SETTINGS = 1000
MOST_ALTERNATIVES = 1000


@dataclass(frozen=True)
class EnsembleOptions:
    scenarios_met: tuple[int, ...] = ()
    scenario_shares: tuple[float, ...] = ()
    sweep_chains: tuple[int, ...] = ()
    sweep_thresholds: tuple[float, ...] = ()
    sweep_dispersals: tuple[str, ...] = ()
    alternatives: int = 0
    margin: float = 0.01
    robust_gap: float | None = None
    robust_time_limit: float | None = None

    def __post_init__(self) -> None:
        for count in self.scenarios_met:
            if count < 1 or count % 1:
                raise InputError(f"scenarios met is {count}", "give a whole number, 1 or more")
        for share in self.scenario_shares:
            if not 0 < share <= 1:
                problem = f"the share of scenarios is {100 * share:g}%"
                raise InputError(problem, "give more than 0% and at most 100%")
        if self.alternatives < 0:
            raise InputError(f"the number of alternatives is {self.alternatives}", "give 0 or more")
        if not 0 <= self.margin <= 1:
            remedy = "give a fraction from 0 to 1: 0.01 means 1%"
            raise InputError(f"the margin is {self.margin}", remedy)
        check_limit(
            "the request is for",
            self.alternatives,
            "alternatives",
            MOST_ALTERNATIVES,
            "ask for fewer",
        )
        count = math.prod(map(len, self._sweeps().values()))
        check_limit("the sweeps make", count, "settings", MOST_SETTINGS, "sweep fewer values")
        self.joint_limits(Limits())

    def check(self, study: Study) -> None:
        """Refuse before the first solve what could only fail after the last."""
        count = len(study.scenarios)
        if max(self.scenarios_met, default=0) > count:
            problem = f"{max(self.scenarios_met)} scenarios cannot be met: the study has {count}"
            raise InputError(problem, f"give at most {count}, or a share such as 80%")
        if self.alternatives and not study.goal.minimises_cost_alone:
            raise InputError(
                "alternatives cannot be combined with a goal that weighs more than land cost",
                "their margin is on cost alone",
                "leave out the alternatives, or the objective, weights and penalties of [goal]",
            )
        for key, values in self._sweeps().items():
            for value in values:
                study.only(study.scenarios[:1]).varied(**{key: value})
        if study.goal.scenarios_met or self.scenarios_met or self.scenario_shares:
            study.only(study.scenarios[:1]).varied(scenarios_met=1)

    def joint_limits(self, limits: Limits) -> Limits:
        given: dict[str, Any] = {"gap": self.robust_gap, "time_limit": self.robust_time_limit}
        return replace(limits, **{key: value for key, value in given.items() if value is not None})

    def settings(self) -> dict[str, dict[str, Any]]:
        """The changes to the study, by label. The first is none: the study as it is written."""
        sweeps = self._sweeps()
        combinations = (dict(zip(sweeps, one, strict=True)) for one in product(*sweeps.values()))
        return {"": {}} | {
            ",".join(f"{key}={value}" for key, value in changes.items()): changes
            for changes in combinations
        }

    def shares(self, study: Study, scenarios: int) -> dict[str, int]:
        """Each k that was asked for, under a name that lasts when scenarios are added."""
        counts = filter(None, (*self.scenarios_met, study.goal.scenarios_met))
        asked = {f"{count:g}": min(int(count), scenarios) for count in counts}
        for share in self.scenario_shares:
            asked[f"{100 * share:g}%"] = max(1, math.ceil(share * scenarios - 1e-9))
        names = {count: name for name, count in asked.items()}
        return {names[count]: count for count in sorted(names)}

    def _sweeps(self) -> dict[str, list[Any]]:
        sweeps: dict[str, tuple[Any, ...]] = {
            "chains": self.sweep_chains,
            "threshold": self.sweep_thresholds,
            "dispersal": self.sweep_dispersals,
        }
        return {key: list(dict.fromkeys(values)) for key, values in sweeps.items() if len(values)}
