"""Chen and Zhang's optimisation degree: how far a plan's npv lies below a bound for its split.

Source: Chen and Zhang (2012), A preference-based bi-objective approach to the payment scheduling
negotiation problem with the extended r-dominance and NSGA-II, GECCO'12.
It takes any payment model, though the paper has only negotiated payments.
"""

from collections.abc import Iterable, Iterator

from psnp_opt.evaluation.evaluator import value
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.features import FORMAT_2, Support
from psnp_opt.problem.flows import Basis, DateRule, Flow
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

SUPPORT = Support("the optimisation degree", FORMAT_2)


def npv_bound(instance: Instance) -> tuple[float, list[float]]:
    """An upper bound on npv: a constant, plus this much for each share at each of the payment events.

    Its four steps ignore resources, take every receipt at its earliest, pay every cost at the latest
    that keeps the deadline, and charge each activity its cheapest mode. Other outflows are left out.
    """
    SUPPORT.require(instance.problem)
    problem, windows = instance.problem, instance.windows()
    payment, timing, makespan = problem.contract.payment, problem.timing, max(windows.earliest_finish)

    def received(flow: Flow, time: int) -> float:
        """The most that one unit of `flow` is worth if it arises no sooner than `time`."""
        return flow.rate * timing.discount(int(flow._replace(billed=False).paid_at(timing, time, makespan)))

    def earliest(event: str) -> int:
        return max((windows.earliest_finish[i] for i in instance.events[event]), default=0)

    bound, by_share = 0.0, [0.0] * len(problem.payment_events)
    for flow in problem.flows:
        if flow.basis is Basis.COST and flow.date is not DateRule.AFTER_FINISH:
            paid = windows.latest_start if flow.date is DateRule.START else windows.latest_finish
            for activity, modes, time in zip(problem.activities, instance.modes, paid, strict=True):
                bound -= flow.rate * min(activity.modes[m].cost for m in modes) * timing.discount(time)
        elif flow.payee != "contractor":
            continue
        elif flow.basis is Basis.SHARES:
            by_share = [received(flow, earliest(event)) for event in problem.payment_events]
        elif flow.basis is Basis.MILESTONE:
            bound += sum(
                amount * received(flow, earliest(event)) for event, amount in payment.amounts.items()
            )
        elif flow.basis is Basis.INCOME:
            earned = windows.earliest_start if flow.date is DateRule.SPREAD else windows.earliest_finish
            for activity, time in zip(problem.activities, earned, strict=True):
                bound += activity.income * received(flow, makespan if payment.model == "lump-sum" else time)
        else:
            size = {Basis.ONE: 1, Basis.PERIODS_EARLY: max(0, (problem.contract.due or 0) - makespan)}[
                flow.basis
            ]
            bound += size * received(flow, 0 if flow.date is DateRule.TIME_ZERO else makespan)
    return bound, by_share


def optimisation_degrees(problem: Problem, plans: Iterable[Plan]) -> Iterator[float]:
    """OD of each feasible plan. It is never less than what the contractor would gain by replanning."""
    bound, by_share = npv_bound(Instance(problem))
    for plan in plans:
        shares = ((plan.shares or {}).get(event, 0) for event in problem.payment_events)
        receipts = sum(n * each for n, each in zip(shares, by_share, strict=True))
        yield bound + receipts - value(problem, plan, "npv")


def optimisation_degree(problem: Problem, plan: Plan) -> float:
    return next(optimisation_degrees(problem, [plan]))
