"""The baseline: Seifi and Tavakkoli-Moghaddam's own MILP, in Pyomo, on HiGHS.

Equations 1 to 8 as printed: a binary per activity, mode and finishing time inside the critical-path
windows, and summed precedence. The paper leaves its products with the makespan to LINGO; here
they are big-M rows, each M as small as the data allows. It shares no code with our own model.
"""

import highspy
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition

from psnp_opt.instance.instance import Instance
from psnp_opt.models.milp.highs import NO_HEURISTICS, SEARCH_OPTIONS
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.problem import Problem


def solve(
    problem: Problem, time_limit: float, threads: int, tuned: bool = False
) -> tuple[float | None, bool]:
    """The best NPV found, and whether it is proved to the same tolerance as ours.

    `tuned` gives HiGHS the options that we chose for our model, in place of its defaults.
    """
    highspy.Highs.resetThreadScheduler(True)  # or HiGHS refuses a number of threads other than its last
    found = SolverFactory("highs").solve(
        build(problem),
        threads=threads,
        time_limit=time_limit,
        rel_gap=0,
        abs_gap=resolution(problem, "npv").tolerance,
        solver_options=SEARCH_OPTIONS | NO_HEURISTICS if tuned else {},
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    proved = found.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    return found.incumbent_objective, proved


def build(problem: Problem) -> pyo.ConcreteModel:
    refuse_other_problems(problem)
    instance, v = Instance(problem), problem.timing.discount
    windows = instance.windows()
    options = [  # by activity: (mode, finishing time)
        [
            (m, t)
            for m in instance.modes[j]
            for t in range(windows.earliest_start[j] + instance.durations[j][m], windows.latest_finish[j] + 1)
        ]
        for j in range(instance.size)
    ]
    model = pyo.ConcreteModel()
    model.x = pyo.Var([(j, m, t) for j, each in enumerate(options) for m, t in each], within=pyo.Binary)
    model.end = pyo.Var(range(max(windows.earliest_finish), instance.deadline + 1), within=pyo.Binary)
    model.rows = pyo.ConstraintList()
    _schedule(model, instance, options)
    _resources(model, instance)
    costs = sum(_cost(problem, j, m) * v(t) * x for (j, m, t), x in model.x.items())
    npv = _receipts(model, problem, options) - costs - _holding(model, problem, options)
    model.npv = pyo.Objective(expr=npv, sense=pyo.maximize)
    return model


def refuse_other_problems(problem: Problem) -> None:
    contract = problem.contract
    if (
        problem.objectives != ("npv",)
        or contract.borrows
        or contract.costs_paid != "finish"
        or not contract.payment.pays_incomes
        or any(activity.preemptive for activity in problem.activities)
        or any(link.type != "FS" or link.lag for link in problem.links)
    ):
        raise ValueError(f"{problem.name} is outside the paper's model")


def _cost(problem: Problem, j: int, m: int) -> float:
    return problem.activities[j].modes[m].cost


def _schedule(model: pyo.ConcreteModel, instance: Instance, options: list[list[tuple[int, int]]]) -> None:
    """Equations 2 to 4. The dummy last activity finishes together with a real one."""
    finish = [sum(t * model.x[j, m, t] for m, t in each) for j, each in enumerate(options)]
    for j, each in enumerate(options):
        model.rows.add(sum(model.x[j, m, t] for m, t in each) == 1)
        start = sum((t - instance.durations[j][m]) * model.x[j, m, t] for m, t in each)
        for arc in instance.incoming[j]:
            model.rows.add(finish[arc.source] <= start)
    last = [j for j in range(instance.size) if not instance.outgoing[j]]
    model.rows.add(sum(model.end.values()) == 1)
    for j in last:
        model.rows.add(finish[j] <= sum(t * end for t, end in model.end.items()))
    if instance.problem.contract.payment.model == "equal-intervals":  # elsewhere a later end never pays
        for time, end in model.end.items():
            model.rows.add(end <= sum(model.x[j, m, t] for j in last for m, t in options[j] if t == time))


def _resources(model: pyo.ConcreteModel, instance: Instance) -> None:
    """Equations 5 and 6."""
    for resource in instance.renewables:
        for period in range(instance.deadline):
            uses = [
                resource.demand[j][m] * x
                for (j, m, t), x in model.x.items()
                if resource.demand[j][m] and t - instance.durations[j][m] <= period < t
            ]
            if uses:
                model.rows.add(sum(uses) <= resource.capacity_at(period))
    for resource in instance.nonrenewables:
        if uses := [resource.demand[j][m] * x for (j, m, _), x in model.x.items() if resource.demand[j][m]]:
            model.rows.add(sum(uses) <= resource.capacity[0])


def _holding(model: pyo.ConcreteModel, problem: Problem, options: list[list[tuple[int, int]]]) -> object:
    """Equation 7, charged up to the end: charged[t] ≥ HC[t] − M[t] × (1 if the end is before t)."""
    rate, times = problem.contract.holding_rate, range(1, problem.deadline + 1)
    model.hc = pyo.Var(range(problem.deadline + 1), within=pyo.NonNegativeReals)
    model.charged = pyo.Var(times, within=pyo.NonNegativeReals)
    model.hc[0].fix(0)
    for time in times:
        finished = sum(_cost(problem, j, m) * x for (j, m, t), x in model.x.items() if t == time - 1)
        model.rows.add(model.hc[time] == model.hc[time - 1] + rate * finished)
        most = sum(
            max((_cost(problem, j, m) for m, t in each if t < time), default=0)
            for j, each in enumerate(options)
        )
        over = sum(end for t, end in model.end.items() if t < time)
        model.rows.add(model.charged[time] >= model.hc[time] - rate * most * over)
    return sum(problem.timing.discount(time) * model.charged[time] for time in times)


def _receipts(model: pyo.ConcreteModel, problem: Problem, options: list[list[tuple[int, int]]]) -> object:
    """Equations 9 to 12. Where dates move with the end e: paid[j] ≤ its value at e + M × (1 − end[e])."""
    payment, v = problem.contract.payment, problem.timing.discount
    incomes = [activity.income for activity in problem.activities]
    if payment.model == "lump-sum":
        return sum(incomes) * sum(v(t) * end for t, end in model.end.items())
    if payment.model == "at-events":
        return sum(incomes[j] * v(t) * x for (j, _, t), x in model.x.items())
    model.paid = pyo.Var(range(len(incomes)), within=pyo.NonNegativeReals)
    for j, each in enumerate(options):
        value = {e: {t: v(problem.timing.billing_date(min(t, e), e)) for _, t in each} for e in model.end}
        best = {t: max(value[e][t] for e in model.end if e >= t) for _, t in each}
        model.rows.add(model.paid[j] <= sum(incomes[j] * best[t] * model.x[j, m, t] for m, t in each))
        for e, end in model.end.items():
            if (most := max(best[t] - value[e][t] for t in best)) > 0:
                at_e = sum(incomes[j] * value[e][t] * model.x[j, m, t] for m, t in each)
                model.rows.add(model.paid[j] <= at_e + incomes[j] * most * (1 - end))
    return sum(model.paid.values())
