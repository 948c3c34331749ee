"""What both double loops know of the two parties: the events to pay at, the ideals, and Z."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from psnp_opt.core.ideals import ideal_client_saving, inequity
from psnp_opt.core.instance import Instance
from psnp_opt.core.plan import Plan
from psnp_opt.core.problem import Problem
from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct

from ...kernel.data import Layout, lay_out
from ...kernel.evaluate import score
from ...kernel.schedule import Schedule, copy_row, new_schedule, to_plan

Report: TypeAlias = Callable[[Plan, float], None]  # a deal, and the contractor's ideal npv

compiled_inequity = compiled(inequity)


class Terms(Struct):
    """Event 0 is always the start, so that the contractor's ideal is its answer to one more split."""

    layout: Layout  # with the objectives client-saving and npv
    deal: Schedule  # the last one appraised
    first_event: int  # 1 if the contract allows no payment at the start
    ideal_saving: float
    ideal_npv: float = 0.0


@dataclass(frozen=True)
class Parties:
    instance: Instance
    terms: Terms
    report: Report

    def announce(self, row: Ints) -> None:
        """Report a schedule with its split; if that is the ideal's forbidden one, with another."""
        deal = self.terms.deal
        deal.row[:] = row
        if self.terms.first_event:
            deal.shares[-1] += deal.shares[0]
            deal.shares[0] = 0
        self.report(to_plan(self.instance, self.terms.layout, deal), self.terms.ideal_npv)


def meet(problem: Problem, report: Report) -> Parties | None:
    """The parties to a problem, or None if it plainly has no plan."""
    allowed, saving = problem.payment_events, ideal_client_saving(problem)
    if "start" not in allowed:
        problem = problem.with_terms({"contract": {"payment": {"events": ["start", *allowed]}}})
    instance = Instance(problem.with_objectives(["client-saving", "npv"]))
    if (layout := lay_out(instance)) is None:
        return None
    terms = Terms(
        layout=layout, deal=new_schedule(layout), first_event="start" not in allowed, ideal_saving=saving
    )
    return Parties(instance, terms, report)


@compiled
def appraise(terms: Terms, row: Ints, shares: Ints) -> tuple[float, float]:
    """The npv and the client's saving of a feasible schedule under a split."""
    copy_row(row, terms.deal.row)
    copy_row(shares, terms.deal.shares)
    score(terms.layout, terms.deal)
    return -terms.deal.obj_values[1], -terms.deal.obj_values[0]
