"""The data that both double loops share: the payment events, the two ideals, and Z."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from psnp_opt.evaluation.ideals import ideal_client_saving, inequity
from psnp_opt.instance.instance import Instance
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from ...kernel.data import ProblemArrays
from ...kernel.evaluate import score
from ...kernel.prepare import to_arrays
from ...kernel.schedule import Schedule, copy_row, new_schedule, to_plan

ReportDeal: TypeAlias = Callable[[Plan, float], None]  # a deal, and the contractor's ideal npv

compiled_inequity = compiled(inequity)


class DealArrays(Struct):
    """Event 0 is always the start, so that the contractor's ideal is its response to one more split."""

    arrays: ProblemArrays  # with the objectives client-saving and npv
    deal: Schedule  # the last one evaluated
    first_event: int  # 1 if the contract allows no payment at the start
    ideal_saving: float
    ideal_npv: float = 0.0


@dataclass(frozen=True)
class Parties:
    instance: Instance
    terms: DealArrays
    report: ReportDeal

    def announce(self, row: Ints) -> None:
        """Report a schedule and split. If `start` is not allowed, its shares go to the last event."""
        deal = self.terms.deal
        deal.row[:] = row
        if self.terms.first_event:
            deal.shares[-1] += deal.shares[0]
            deal.shares[0] = 0
        self.report(to_plan(self.instance, self.terms.arrays, deal), self.terms.ideal_npv)


def new_parties(problem: Problem, report: ReportDeal) -> Parties | None:
    """The parties to a problem, or None if preprocessing shows that it has no plan."""
    allowed, saving = problem.payment_events, ideal_client_saving(problem)
    if "start" not in allowed:
        problem = problem.with_terms({"contract": {"payment": {"events": ["start", *allowed]}}})
    instance = Instance(problem.with_objectives(["client-saving", "npv"]))
    if (arrays := to_arrays(instance)) is None:
        return None
    terms = DealArrays(
        arrays=arrays, deal=new_schedule(arrays), first_event="start" not in allowed, ideal_saving=saving
    )
    return Parties(instance, terms, report)


@compiled
def deal_values(terms: DealArrays, row: Ints, shares: Ints) -> tuple[float, float]:
    """The npv and the client's saving of a feasible schedule under a split."""
    copy_row(row, terms.deal.row)
    copy_row(shares, terms.deal.shares)
    score(terms.arrays, terms.deal)
    return -terms.deal.obj_values[1], -terms.deal.obj_values[0]
