"""A deal's payments and values for both parties, and the contractor's regret."""

import math
from typing import Literal

from psnp_opt.evaluation.cash import balances, receipts
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.splits import under_split, with_shares
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.results.deal import Deal, Instalment, Regret
from psnp_opt.search.job import Job

from .subproblems import solve_part


def describe(
    problem: Problem,
    plan: Plan,
    client_ideal: float | None,
    contractor_ideal: float | None,
    regret: Regret | None = None,
    solution: int = 1,
) -> Deal:
    """The deal of `plan`. The client's ideal is of the problem's first objective."""
    client: Literal["client-npv", "client-saving"] = (
        "client-npv" if problem.objectives[0] == "client-npv" else "client-saving"
    )
    values = {name: value(problem, plan, name) for name in ("npv", "client-npv", "client-saving")}
    by_time = balances(problem, plan)
    lowest = min(by_time)
    return Deal(
        solution=solution,
        payments=tuple(
            Instalment(event=flow.source, time=flow.time, amount=flow.amount)
            for flow in sorted(receipts(problem, plan), key=lambda flow: flow.time)
        ),
        end=plan.end,
        npv=values["npv"],
        client_npv=values["client-npv"],
        client_saving=values["client-saving"],
        client_objective=client,
        contractor_ideal=contractor_ideal,
        contractor_distance=_distance(values["npv"], contractor_ideal),
        client_ideal=client_ideal,
        client_distance=_distance(values[client], client_ideal),
        deepest_debt=max(0.0, -lowest),
        deepest_debt_time=by_time.index(lowest) if lowest < 0 else None,
        regret=regret,
    )


def _distance(got: float, ideal: float | None) -> float | None:
    return (ideal - got) / ideal if ideal is not None and ideal > 0 else None


def regret_of(job: Job, plan: Plan, method: str, seconds: float | None) -> Regret:
    """How much more `npv` the contractor could make under the split of `plan`, by planning anew."""
    job.state.activity = "the contractor's best response"
    problem = under_split(job.problem, plan.shares or {})
    state = solve_part(job, problem, method, seconds, [with_shares(plan, None)])
    now, best = value(job.problem, plan, "npv"), state.solutions[0]
    gain = best.values["npv"] - now
    gain = gain if gain > state.resolutions[0].tolerance else 0.0
    sound = not state.bound_set.contradicted_by(state.obj_values(best))
    exact, most = sound and not state.open_zones(), -state.bound_set.ideal[0] - now
    return Regret(
        at_least=gain,
        at_most=gain if exact else max(most, gain) if sound and math.isfinite(most) else None,
        exact=exact,
        response=with_shares(best, plan.shares) if gain else None,
    )
