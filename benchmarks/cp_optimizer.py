"""A peer: holding-cost NPV in IBM's CP Optimizer, whose free edition takes about 100 activities.

Each activity is an interval with an alternative for each mode. It shares no code with our own models.
"""

import shutil
import sys
from pathlib import Path

from docplex.cp import modeler as cp
from docplex.cp.model import CpoModel, interval_var
from seifi_milp import refuse_other_problems

from psnp_opt.problem.objectives import resolution


def solve(problem, time_limit, threads):
    """The best NPV found, and whether it is proved to the same tolerance as ours."""
    found = build(problem).solve(
        execfile=shutil.which("cpoptimizer", path=Path(sys.executable).parent) or "cpoptimizer",
        TimeLimit=time_limit,
        Workers=threads,
        OptimalityTolerance=resolution(problem, "npv").tolerance,
        RelativeOptimalityTolerance=0,
        log_output=None,
    )
    return (found.get_objective_value() if found else None), found.get_solve_status() == "Optimal"


def build(problem):
    refuse_other_problems(problem)
    model, timing, times = CpoModel(), problem.timing, range(problem.deadline + 1)
    whole = {each.id: interval_var(end=(0, problem.deadline)) for each in problem.activities}
    modes = {
        x.id: [interval_var(size=m.duration, optional=True) for m in x.modes] for x in problem.activities
    }
    model.add([cp.alternative(whole[key], modes[key]) for key in whole])
    model.add([cp.end_before_start(whole[link.source], whole[link.target]) for link in problem.links])
    model.add([cp.start_of(whole[each.id]) >= each.release for each in problem.activities])
    chosen = [pair for x in problem.activities for pair in zip(x.modes, modes[x.id], strict=True)]
    for resource in problem.resources:
        uses = [(_whole(mode.uses[resource.id]), x) for mode, x in chosen if mode.uses.get(resource.id)]
        renewable = resource.kind == "renewable"
        if terms := [cp.pulse(x, n) if renewable else n * cp.presence_of(x) for n, x in uses]:
            model.add(cp.sum(terms) <= _whole(resource.capacity))

    makespan = cp.max([cp.end_of(each) for each in whole.values()])
    discount, held = [timing.discount(t) for t in times], [0.0]
    for t in times[1:]:
        held.append(held[-1] + problem.contract.holding_rate * discount[t])
    npv = []
    for activity in problem.activities:
        finish = cp.end_of(whole[activity.id])
        cost = cp.sum(
            [m.cost * cp.presence_of(x) for m, x in zip(activity.modes, modes[activity.id], strict=True)]
        )
        per_unit = cp.element([v - h for v, h in zip(discount, held, strict=True)], finish) + cp.element(
            held, makespan
        )
        npv.append(
            activity.income * cp.element(discount, _billing_date(problem, finish, makespan)) - cost * per_unit
        )
    model.maximize(cp.sum(npv))
    return model


def _whole(amount):
    if amount != int(amount):
        raise ValueError(f"CP Optimizer takes only whole demands and capacities, not {amount}")
    return int(amount)


def _billing_date(problem, finish, makespan):
    payment, times = problem.contract.payment, range(problem.deadline + 1)
    if payment.model in ("at-events", "lump-sum"):
        return finish if payment.model == "at-events" else makespan
    if payment.model == "progress":
        return cp.min(
            cp.element([problem.timing.billing_date(t, times[-1]) for t in times], finish), makespan
        )
    dates = [problem.timing.billing_date(min(t, end), end) for end in times for t in times]
    return cp.element(dates, makespan * len(times) + finish)
