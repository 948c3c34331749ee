import math

import numpy as np
import pytest

from psnp_opt.base.errors import UnsupportedError
from psnp_opt.evaluation.cash import Account, event_time
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.feasibility import loads
from psnp_opt.instance.instance import Instance
from psnp_opt.instance.objective_tables import Coefficients, ObjectiveTables, depends_on_makespan
from psnp_opt.instance.presolve import presolve
from psnp_opt.problem.features import FORMAT_1, FORMAT_2, FROM_INSTANCE
from psnp_opt.problem.objectives import CASH, PEAKS, resolution, sign
from support.enumeration import all_obj_values
from support.tiny import mixed_problem, tiny_problem, with_unknown_feature


def problem_of(seed):
    return mixed_problem(seed, [FORMAT_1, FORMAT_2, FROM_INSTANCE, FROM_INSTANCE][seed % 4])


def sample(problem):
    plans = all_obj_values(problem)
    return [plan for plan, _ in plans[:: 1 + len(plans) // 5]]


def names_of(problem):
    return sorted({*problem.criteria, *(CASH if problem.cash_scale else ())})


def hired(tables, plan):
    problem = tables.problem
    return sum(
        resource.hire_cost * float(max(0, load.use - load.own)) * tables.hiring[load.start : load.stop].sum()
        for resource in problem.resources
        if resource.hire_cost
        for load in loads(problem, plan, resource)
    )


def tabled(tables, plan):
    problem, obj = tables.problem, tables.by_makespan[plan.end] + hired(tables, plan)
    instance = Instance(problem)
    for i, done in enumerate(instance.assignments(plan)):
        m = done.mode - 1
        own = tables.start(i, m)[done.start] + tables.finish(i, m)[done.finish]
        own += tables.period(i, m)[list(done.periods)].sum()
        assert tables.least_by_finish(i, m, done.start)[done.finish] <= own + tables.noise
        if done.finish == instance.placements.finish(i, m, done.start):
            assert tables.non_preemptive(i, m)[done.finish] == pytest.approx(own, abs=tables.noise)
        elif not tables.preemption_can_pay:
            assert tables.non_preemptive(i, m)[done.finish] <= own + tables.noise
        obj += own
    return obj + sum(table[event_time(problem, plan, e)] for e, table in tables.payments(plan.shares).items())


@pytest.mark.parametrize("seed", range(100))
def test_tables_give_the_evaluators_value_and_bound_it_over_a_range_of_makespans(seed):
    problem = problem_of(seed)
    for k, plan in enumerate(sample(problem)):
        for name in names_of(problem):
            obj = sign(name) * value(problem, plan, name)
            if len(PEAKS & problem.objective(name).cash.keys()) < 2:  # each has its own deepest time
                check_exact(problem, name, plan, obj)
            check_range(problem, name, plan, obj, k)


def check_exact(problem, name, plan, obj):
    account = Account(problem, plan)
    indebted = np.flatnonzero(account.balances < 0).tolist()
    balance = account.net.cumsum() if "peak-exposure" in problem.terms_of(name) else account.balances
    debt_at = int(np.argmin(balance)) if min(balance) < 0 else None
    tables = ObjectiveTables(problem, name, plan.end, indebted=indebted, debt_at=debt_at)
    assert tabled(tables, plan) == pytest.approx(obj, abs=resolution(problem, name).solver_tolerance / 100)


def check_range(problem, name, plan, obj, k):
    instance = Instance(problem)
    first, last = max(0, plan.end - k % 4), min(problem.deadline, plan.end + k % 3)
    presolved = presolve(instance, last, dominance=False)
    done = {(i, a.mode - 1, a.finish) for i, a in enumerate(instance.assignments(plan))}
    taken = [(i, m, finish) in done for i, m, _, finish in zip(*presolved.columns, strict=True)]
    assert sum(taken) == instance.size
    assert presolved.placeable[taken].all() and presolved.makespans[0] <= plan.end
    for debt_at in range(problem.timing.balance_end(last) + 2) if name in PEAKS else [k]:
        tables = ObjectiveTables(problem, name, last, first, range(k % 3, 12, 1 + k % 2), debt_at)
        for shares in (None, plan.shares):
            check_spans(tables, presolved, taken)
            constant, table = tables.separated(presolved, shares)
            assert constant + table[taken].sum() + hired(tables, plan) <= obj + tables.noise + 1e-12 * abs(
                obj
            )


def check_spans(tables, arrays, taken):
    """The bound over a mode's whole window of finishes is no more than that at the finish taken."""
    modes, finishes = arrays.column_modes[taken], arrays.columns.finish[taken]
    over_window = tables.least(arrays, modes, arrays.earliest_finish[modes], arrays.latest_finish[modes])
    assert (over_window <= tables.least(arrays, modes, finishes, finishes) + tables.noise + 1e-9).all()


def test_tables_said_not_to_depend_on_the_makespan_are_the_same_at_every_makespan():
    checked = 0
    for problem in map(problem_of, range(30)):
        for name in names_of(problem):
            if not depends_on_makespan(problem, name):
                early, late = ObjectiveTables(problem, name, 3), ObjectiveTables(problem, name, 8)
                assert early.non_preemptive(0, 0) == pytest.approx(late.non_preemptive(0, 0)[:4])
                checked += 1
    assert checked > 25


def test_a_table_that_rises_and_falls_is_bounded_over_every_span():
    values = np.array([3.0, 5, 1, 4, 4, 0, 2])
    table = Coefficients(values)
    for last in range(len(values)):
        assert table.least(last, last) == values[last]
        assert all(table.least(first, last) <= values[first : last + 1].min() for first in range(last))
    assert table.least_mean(4, 4, 3) == pytest.approx(3)
    assert table.least_mean(2, 6, 2) <= min(values[1:]) / 2 + sorted(values[1:])[1] / 2


def test_extreme_rates_give_finite_tables():
    terms = {"deadline": 3000, "discount_rate": 90, "borrowing_rate": 90.01, "compounding": "continuous"}
    problem = tiny_problem(3).with_terms({"contract": terms})
    for name in ("npv", "peak-debt"):
        tables = ObjectiveTables(problem, name, 3000, indebted=range(3000), debt_at=2500)
        assert np.isfinite([tables.finish(0, 0), tables.start(0, 0), tables.by_makespan]).all()
        assert tables.noise < math.inf


def test_an_unknown_feature_is_refused():
    with pytest.raises(UnsupportedError, match="unknown_term"):
        ObjectiveTables(with_unknown_feature(tiny_problem(0)), "makespan", 5)
