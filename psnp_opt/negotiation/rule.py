"""The base class of the negotiation rules."""

from abc import abstractmethod
from typing import Any, ClassVar

from psnp_opt.base.records import Record
from psnp_opt.problem.features import Support
from psnp_opt.problem.plan import Plan
from psnp_opt.result import Result
from psnp_opt.results.deal import Regret
from psnp_opt.results.questions import Conflict
from psnp_opt.search.job import Job
from psnp_opt.solving.options import SolveOptions
from psnp_opt.solving.runner import Procedure, Stop
from psnp_opt.solving.status import build_result

from .deals import regret_of

REGRET_SECONDS = 10.0  # the time limit for the regret of a deal that a rule picked


class Rule(Procedure):
    """A rule applied to a job whose objectives are (the client's, npv)."""

    support: ClassVar[Support]
    settings: Record

    def __init__(self, name: str, job: Job, options: SolveOptions, wants_regret: bool) -> None:
        self.support.require(job.problem)
        super().__init__(job, options)
        self.name, self.problem, self.wants_regret = name, job.problem, wants_regret
        self.regret: Regret | None = None
        self._conflict: Conflict | None = None

    @abstractmethod
    def solve(self) -> None:
        """Apply the rule."""

    @abstractmethod
    def outcome(self) -> dict[str, Any]:
        """The fields of the result in which it differs from the front in `job.state`."""

    def work(self) -> None:
        if not self.plainly_infeasible():
            self.solve()
        if self.options.exact and not len(self.job.state.bound_set.points):
            from psnp_opt.models.checks.conflicts import explain

            explain(self.job, lambda conflict: setattr(self, "_conflict", conflict))

    def result(self, stopped: Stop) -> Result:
        job, fields = self.job, self.outcome()
        result = build_result(job, rule=self.name, **self.options.record(self.settings)).model_copy(
            update=fields
        )
        # The stages end before the job's clock does, so a late finish without a proof is a time-out.
        late = self.options.exact and job.clock.elapsed > 0.8 * job.clock.limit
        cause = "failure" if job.state.failed else "time-limit" if late else None
        proved = result.status in ("optimal", "infeasible")
        changes: dict[str, Any] = {
            "stopped": stopped if stopped == "interrupt" else None if proved else cause
        }
        if result.status == "infeasible":
            sentences = self._conflict.sentences(bool(self.reason)) if self._conflict else ()
            changes |= {
                "reason": "; ".join(filter(None, [self.reason, *sentences])),
                "conflict": self._conflict,
            }
        return result.model_copy(update=changes)

    def main_stage(self) -> Job:
        """The job, less the time that is kept for the regret."""
        remaining = self.job.clock.remaining
        return self.job.stage(remaining - min(remaining / 8, REGRET_SECONDS) if self.wants_regret else None)

    def find_regret(self, plan: Plan) -> None:
        if self.wants_regret and not self.job.clock.expired:
            method = self.options.method if self.options.exact else "auto"
            self.regret = regret_of(self.job, plan, method, REGRET_SECONDS)
