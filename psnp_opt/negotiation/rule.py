"""The base class of the negotiation rules."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from psnp_opt.core.base import Record
from psnp_opt.core.deal import Regret
from psnp_opt.core.features import Support
from psnp_opt.core.job import Job
from psnp_opt.core.plan import Plan
from psnp_opt.solving.options import MethodChoice

from .deals import regret_of

REGRET_SECONDS = 10.0  # the time limit for the regret of a deal that a rule picked


class Rule(ABC):
    """A rule applied to a job whose objectives are (the client's, npv).

    `work` runs in its own thread. `outcome` may be called once that has ended or been abandoned.
    """

    support: ClassVar[Support]
    settings: Record

    def __init__(self, job: Job, choice: MethodChoice, wants_regret: bool) -> None:
        self.support.require(job.problem)
        self.job, self.choice, self.wants_regret = job, choice, wants_regret
        self.problem = job.problem
        self.regret: Regret | None = None

    @abstractmethod
    def work(self) -> None:
        """Do the solving."""

    @abstractmethod
    def outcome(self) -> dict[str, Any]:
        """The fields of the result in which it differs from the front in `job.state`."""

    def main_stage(self) -> Job:
        """The job, less the time that is kept for the regret."""
        remaining = self.job.clock.remaining
        return self.job.stage(remaining - min(remaining / 8, REGRET_SECONDS) if self.wants_regret else None)

    def find_regret(self, plan: Plan) -> None:
        if self.wants_regret and not self.job.clock.expired:
            method = self.choice.method
            exact = method in ("cpsat", "highs") or method.startswith("pyomo:")
            self.regret = regret_of(self.job, plan, method if exact else "auto", REGRET_SECONDS)
