"""The presets' settings types, and how a budget and a paper's stopping rule end a run."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field, model_validator

from psnp_opt.base.records import Numeric
from psnp_opt.jit.structs import Struct
from psnp_opt.search.job import Job, Settings

from ..kernel.budget import BudgetedRun

Chance = Annotated[float, Field(ge=0, le=1), Numeric]
Size = Annotated[int, Field(ge=2, le=1_000), Numeric]
Count = Annotated[int, Field(ge=1, le=10**9), Numeric]

ENDLESS = 2**62
PERSISTENCE = 100_000  # evaluations for which a run without a feasible plan outlasts its stopping rule


class PaperSettings(Settings):
    """With `spend_budget`, a given budget replaces the paper's stopping rule; without, it is only a cap."""

    stopping_rule: ClassVar[tuple[str, ...]] = ("generations",)
    spend_budget: Annotated[bool, Field(strict=True)] = True

    @model_validator(mode="before")
    @classmethod
    def _keep_a_chosen_rule(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and any(data.get(key) is not None for key in cls.stopping_rule):
            return {"spend_budget": False, **data}
        return data

    def spends(self, job: Job) -> bool:
        """Whether the job's budget, and not the stopping rule, ends the run."""
        return self.spend_budget and (job.evaluations is not None or math.isfinite(job.clock.remaining))

    def termination(self, job: Job, rounds: int) -> "Termination":
        return Termination(limit=ENDLESS if self.spends(job) else rounds)


class Termination(Struct):
    """How far a run is, in the rounds that its stopping rule counts: generations, replications, coolings."""

    limit: int
    rounds: int = 0
    feasible: bool = False  # whether any plan so far was


def run_until_stopped(run: BudgetedRun, termination: Termination, advance: Callable[[int], int]) -> None:
    """Call `advance(allowance)`, which returns its evaluations, until `termination` or the budget ends."""
    while termination.rounds < termination.limit and (allowance := run.allowance()):
        run.spend(advance(allowance))
        if termination.rounds >= termination.limit and not termination.feasible and run.spent < PERSISTENCE:
            termination.limit += 1
