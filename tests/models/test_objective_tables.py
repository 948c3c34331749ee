import pytest

from psnp_opt.core.cash import balances, event_time
from psnp_opt.core.instance import Instance
from psnp_opt.core.objectives import resolution
from psnp_opt.models.objective_tables import ObjectiveTables, depends_on_makespan
from psnp_opt.models.presolve import presolve
from support.enumeration import all_losses
from support.tiny import tiny_problem


def tabled(problem, objective, plan):
    indebted = [period for period, balance in enumerate(balances(problem, plan)) if balance < 0]
    tables = ObjectiveTables(problem, objective, plan.end, indebted=indebted)
    obj = tables.constant
    for i, activity in enumerate(problem.activities):
        done = plan.schedule[activity.id]
        m = done.mode - 1
        own = tables.start(i, m)[done.start] + tables.finish(i, m)[done.finish]
        own += sum(tables.period(i, m)[start:stop].sum() for start, stop in done.segments)
        if len(done.segments) == 1:
            assert tables.non_preemptive(i, m)[done.finish] == pytest.approx(own)
        obj += own
    obj += sum(table[event_time(problem, plan, event)] for event, table in tables.events.items())
    return obj + sum(n * tables.share[event_time(problem, plan, e)] for e, n in (plan.shares or {}).items())


@pytest.mark.parametrize("seed", range(30))
def test_tables_add_up_to_the_evaluators_loss_or_bound_it(seed):
    problem = tiny_problem(seed, 3)
    for plan, obj_values in all_losses(problem)[::37]:
        for name, obj in zip(problem.objectives, obj_values, strict=True):
            noise = resolution(problem, name).solver_tolerance / 100
            if name != "hire-cost":
                assert tabled(problem, name, plan) == pytest.approx(obj, abs=noise)
            else:
                assert tabled(problem, name, plan) <= obj + noise


@pytest.mark.parametrize("seed", range(30))
def test_separated_losses_bound_every_plan_in_a_range_of_ends(seed):
    problem = tiny_problem(seed, 3)
    instance = Instance(problem)
    for k, (plan, obj_values) in enumerate(all_losses(problem)[::37]):
        first, last = max(0, plan.end - k % 3), min(problem.deadline, plan.end + k % 2)
        presolved = presolve(instance, last, dominance=False)
        done = {(i, a.mode - 1, a.finish) for i, a in enumerate(map(plan.schedule.get, instance.index))}
        taken = [(i, m, finish) in done for i, m, _, finish in zip(*presolved.columns, strict=True)]
        for name, obj in zip(problem.objectives, obj_values, strict=True):
            tables = ObjectiveTables(problem, name, last, first, indebted=range(k % 3, 8, 1 + k % 2))
            for shares in (None, plan.shares):
                constant, table = tables.separated(presolved, shares)
                assert constant + table[taken].sum() <= obj + resolution(problem, name).solver_tolerance / 100


def test_tables_said_not_to_depend_on_the_end_are_the_same_at_every_end():
    checked = 0
    for problem in (tiny_problem(seed, 3) for seed in range(30)):
        for name in problem.objectives:
            if not depends_on_makespan(problem, name):
                early, late = ObjectiveTables(problem, name, 3), ObjectiveTables(problem, name, 8)
                assert early.non_preemptive(0, 0) == pytest.approx(late.non_preemptive(0, 0)[:4])
                checked += 1
    assert checked > 25
