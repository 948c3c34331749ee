"""The terms of formats 2 and 3 in the evaluator, the description of the cash and the time windows."""

import math

import pytest

from psnp_opt.evaluation.evaluator import evaluate, value
from psnp_opt.evaluation.ledger import ledger
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.features import FORMAT_2, FROM_INSTANCE
from psnp_opt.problem.flows import weight
from psnp_opt.problem.problem import Problem
from support.cases import CERTAIN_3, EXPECTED_2, assert_same_front, case
from support.enumeration import all_plans, true_front
from support.tiny import mixed_problem


@pytest.mark.parametrize("name", EXPECTED_2 | CERTAIN_3)
def test_the_evaluator_gives_the_known_front(name):
    problem = case(name)
    assert_same_front(problem, true_front(problem), (EXPECTED_2 | CERTAIN_3)[name]["front"])
    again = Problem.from_dict(problem.to_dict())
    assert (again.fingerprint, again.format) == (problem.fingerprint, 2 if name in EXPECTED_2 else 3)


@pytest.mark.parametrize("seed", range(150))
def test_the_ledger_the_windows_and_the_evaluator_agree(seed):
    problem = mixed_problem(seed, FROM_INSTANCE if seed % 3 else FORMAT_2)
    plans, instance = list(all_plans(problem)), Instance(problem)
    assert not (plans and infeasibility_reason(instance))
    for plan in plans[:: 1 + len(plans) // 20]:
        assert evaluate(problem, plan).valid
        windows = zip(problem.activities, *instance.windows(plan.end), strict=True)
        for activity, first_start, first_finish, last_start, last_finish in windows:
            if done := plan.schedule.get(activity.id):
                assert first_start <= done.start <= last_start and first_finish <= done.finish <= last_finish
        entries = ledger(problem, plan)  # which reconciles itself with the evaluator
        flows = {flow.kind: flow for flow in problem.flows}
        for name in ("gross-npv", "holding-cost", "client-saving"):
            total = math.fsum(
                entry.amount
                * flows[entry.kind].sign("contractor")
                * (counted.present * problem.timing.discount(entry.time) + counted.nominal)
                for entry in entries
                for counted in [weight(name, flows[entry.kind])]
            )
            assert total == pytest.approx(value(problem, plan, name), abs=1e-9 * problem.cash_scale)
