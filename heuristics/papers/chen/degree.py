"""Chen and Zhang's optimisation degree: how far a plan's npv lies below a bound for its split.

Source: Chen and Zhang (2012), A preference-based bi-objective approach to the payment scheduling
negotiation problem with the extended r-dominance and NSGA-II, GECCO'12.
It takes any payment model, though the paper has only negotiated payments.
"""

from psnp_opt.core.evaluator import value
from psnp_opt.core.instance import Instance
from psnp_opt.core.plan import Plan
from psnp_opt.core.problem import Problem


def npv_bound(instance: Instance) -> tuple[float, list[float]]:
    """An upper bound on npv: a constant, plus this much for each share at each of the payment events.

    Its four steps ignore resources, take every receipt at its earliest, pay every cost at the latest
    that keeps the deadline, and charge each activity its cheapest mode.
    """
    problem, windows = instance.problem, instance.windows()
    payment, discount = problem.contract.payment, problem.contract.discount

    def discount_at(event: str) -> float:
        return discount(max((windows.earliest_finish[i] for i in instance.events[event]), default=0))

    bound = payment.prepay * payment.price + sum(
        discount_at(e) * amount for e, amount in payment.amounts.items()
    )
    paid = windows.latest_start if problem.contract.costs_paid == "start" else windows.latest_finish
    makespan = max(windows.earliest_finish)
    for i, activity in enumerate(problem.activities):
        if payment.pays_incomes:
            bound += activity.income * discount(
                makespan if payment.model == "lump-sum" else windows.earliest_finish[i]
            )
        bound -= min(activity.modes[m].cost for m in instance.modes[i]) * discount(paid[i])
    return bound, [payment.share_amount * discount_at(event) for event in problem.payment_events]


def optimisation_degree(problem: Problem, plan: Plan) -> float:
    """OD of a feasible plan. It is never less than what the contractor would gain by replanning."""
    bound, by_share = npv_bound(Instance(problem))
    shares = [(plan.shares or {}).get(event, 0) for event in problem.payment_events]
    return (
        bound
        + sum(n * discount_at for n, discount_at in zip(shares, by_share, strict=True))
        - value(problem, plan, "npv")
    )
