"""The measures of deals: their payments, their distance from the envelope, and the contractor's regret."""

from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean

from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.ideals import ideal_client_saving, inequity, paid_at_start
from psnp_opt.negotiation.deals import regret_of
from psnp_opt.negotiation.subproblems import solve_part
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.results.deal import Regret, Segment
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job

from .sent import SentProblem, received
from .study import ReferenceSpec

Measures = dict[str, float | None]


def of_deal(result: Result) -> Measures:
    """The figures of the deal that a rule chose."""
    deal = result.deal
    assert deal
    paid = [each for each in deal.payments if each.amount]
    price = sum(each.amount for each in paid)
    return {
        "z": result.equitable.z if result.equitable else None,
        "client-deviation": deal.client_distance,
        "contractor-deviation": deal.contractor_distance,
        "makespan": deal.end,
        "debt": deal.deepest_debt,
        "payments": len(paid),
        "largest-payment": max(each.amount for each in paid) / price if paid else None,
        "payment-time": sum(each.amount * each.time for each in paid) / price if paid else None,
    }


def envelope_gap(envelope: Sequence[Segment], points: Sequence[Sequence[float]]) -> float | None:
    """The mean npv that the envelope adds to these deals at no loss to the client, over its greatest npv.

    A point is the client's value, then npv.
    """
    most = max(npv for (_, npv), _ in envelope)
    last = max(client for _, (client, _) in envelope)

    def best(client: float) -> float:
        client = min(client, last)
        reaching = (each for each in envelope if each[1][0] >= client - 1e-9 * abs(client))
        return max(npv - max(0.0, client - low) for (low, npv), _ in reaching)

    return fmean(max(0.0, best(client) - npv) for client, npv in points) / most if most > 0 else None


def spread(result: Result, count: int) -> list[Plan]:
    """At most `count` plans of a front: the middle ones of equal parts, in the order of their points."""
    plans = [result.solutions[k] for k, _ in sorted(enumerate(result.points), key=lambda each: each[1])]
    count = min(count, len(plans))
    return [plans[(2 * k + 1) * len(plans) // (2 * count)] for k in range(count)]


def of_regrets(
    sent: SentProblem, problem: Problem, plans: Sequence[Plan], reference: ReferenceSpec
) -> Measures:
    """The mean regret of `plans` and its bound, over the contractor's ideal; and Z after replanning."""
    ideal, ideal_proved = _ideal(sent, reference.method, reference.time_limit, reference.workers)
    if ideal <= 0:
        return {}
    job = Job(problem.with_objectives(["client-saving", "npv"]), Clock(), 0, reference.workers)
    regrets = [regret_of(job, plan, reference.method, reference.time_limit) for plan in plans]
    bounds = [each.at_most for each in regrets if each.at_most is not None]
    measures: Measures = {
        "regret": fmean(each.at_least for each in regrets) / ideal,
        "regret-bound": fmean(bounds) / ideal if len(bounds) == len(regrets) else None,
        "regret-proved": fmean(each.exact for each in regrets),
    }
    if ideal_proved and all(each.exact for each in regrets) and ideal_client_saving(problem) > 0:
        measures["z-replanned"] = fmean(
            _inequity(problem, plan, regret, ideal) for plan, regret in zip(plans, regrets, strict=True)
        )
    return measures


def _inequity(problem: Problem, plan: Plan, regret: Regret, ideal: float) -> float:
    npv, saving = (value(problem, regret.response or plan, name) for name in ("npv", "client-saving"))
    return inequity(npv, saving, ideal, ideal_client_saving(problem))


@lru_cache(maxsize=16)
def _ideal(sent: SentProblem, method: str, seconds: float, workers: int) -> tuple[float, bool]:
    """The contractor's ideal, or 0 if no plan is found, and whether it is proved. All runs share it."""
    problem = received(sent)
    state = solve_part(Job(problem, Clock(), 0, workers), paid_at_start(problem), method, seconds)
    if not state.solutions:
        return 0.0, False
    best = state.solutions[0]
    sound = not state.bound_set.contradicted_by(state.obj_values(best))
    return best.values["npv"], sound and not state.open_zones()
