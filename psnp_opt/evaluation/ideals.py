"""Each party's ideal, and Z, the distance between their shares of it (Ulusoy and Cebelli)."""

from psnp_opt.problem.problem import Problem

from .splits import limits_on, receipt_range, under_split


def ideal_client_saving(problem: Problem) -> float:
    """The most that the client saves by paying every share at the end, over all makespans to the deadline.

    Without a bonus or a penalty, that is its saving at the deadline.
    """
    receipts = receipt_range(problem)
    return float((receipts.nominal - receipts.least).max())


def paid_at_start(problem: Problem) -> Problem:
    """The problem whose best `npv` is the contractor's ideal: every share is billed at time 0.

    It has no limit on the client's objectives, so a plan that is feasible under any split is feasible here.
    """
    paid = under_split(problem, {"start": problem.contract.payment.shares})
    dropped = limits_on(problem, {"client-npv", "client-saving"})
    return paid.with_terms({"limits": dict.fromkeys(dropped)}) if dropped else paid


def inequity(npv: float, saving: float, ideal_npv: float, ideal_saving: float) -> float:
    """Z = |npv / its ideal − client-saving / its ideal|."""
    return abs(npv / ideal_npv - saving / ideal_saving)
