"""Holds the compiled simulation, and the bound over scenarios, to enumeration on one tiny problem."""

import random

import pytest

import psnp_opt
from psnp_opt.evaluation.evaluator import Valuation
from psnp_opt.evaluation.policy import carry_out
from psnp_opt.evaluation.risk_values import scenario_problem
from psnp_opt.problem.objectives import missing_terms, resolution, sign
from psnp_opt.problem.runs import NeverFinishes
from psnp_opt.scenarios.sample import sample_of
from psnp_opt.scenarios.simulator import Simulator
from support import terms_3
from support.enumeration import all_plans

MOST_PLANS = 400  # for which the search and its bound are checked; each plan is carried out in each scenario


def with_scenarios(problem, seed):
    data = problem.to_dict() | {"objectives": list(problem.objectives)}
    data["contract"]["deadline"] = problem.deadline
    terms_3.scenarios(random.Random(seed), data)
    return psnp_opt.Problem.from_dict(data)


def assert_simulation_agrees(problem, seed, count=6):
    """The compiled policy and its values are those of the plain policy and the evaluator."""
    problem, plans = with_scenarios(problem, seed), list(all_plans(problem))
    sample = sample_of(problem)
    simulator, names = Simulator(problem, sample), problem.objective_names
    scenarios = [scenario_problem(problem, sample, row) for row in range(len(sample))]
    for plan in random.Random(seed).sample(plans, min(count, len(plans))):
        assert carry_out(problem, plan, problem) == plan or problem.uncertainty.policy == "asap"
        try:
            outcomes = [carry_out(problem, plan, scenario) for scenario in scenarios]
        except NeverFinishes:
            with pytest.raises(NeverFinishes):
                simulator.outcomes(plan, slice(0, None))
            continue
        compiled = simulator.outcomes(plan, slice(0, None), critical=True)
        for row, (scenario, outcome) in enumerate(zip(scenarios, outcomes, strict=True)):
            for i, activity in enumerate(problem.activities):
                if done := outcome.schedule.get(activity.id):
                    assert (compiled.start[row, i], compiled.finish[row, i]) == (done.start, done.finish)
                    assert compiled.critical[row, i] or done.finish < outcome.end
            for name in (name for name in names if not missing_terms(problem, name)):
                wanted, slack = Valuation(scenario, outcome).value(name), resolution(problem, name).tolerance
                assert compiled.value(name)[row] == pytest.approx(wanted, rel=1e-9, abs=slack / 100), name


def assert_risk_search_is_sound(problem, seed):
    """No plan refutes the bound by perfect information, and the plan found has the value that is reported."""
    name = f"mean:{problem.objectives[0]}"
    plans = list(all_plans(problem))
    if problem.objectives[0] == "weighted-sum" or not 0 < len(plans) <= MOST_PLANS:
        return
    risky = with_scenarios(problem, seed).with_objectives([name])
    name = risky.objectives[0]
    evaluations = (psnp_opt.evaluate(risky, plan) for plan in plans)
    least = min((sign(name) * each.values[name] for each in evaluations if each.valid), default=None)
    result = psnp_opt.solve(risky, time_limit=5, evaluations=100, seed=seed, workers=1)
    if least is None:
        assert not result.solutions
        return
    slack = resolution(risky, name).tolerance
    assert result.status != "infeasible"
    assert result.bound is None or sign(name) * result.bound <= least + slack, "false bound"
    assert result.status != "optimal" or sign(name) * result.best.values[name] <= least + slack
