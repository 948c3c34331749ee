"""How a plan is carried out, and the objectives over explicit scenarios."""

import pytest

import psnp_opt
from psnp_opt import InputError, Plan, Problem
from psnp_opt.evaluation.policy import carry_out
from psnp_opt.evaluation.risk_values import scenario_problem
from psnp_opt.problem.features import FROM_INSTANCE
from psnp_opt.scenarios.sample import sample_of
from support.cases import RISK_3, assert_same_front, case
from support.enumeration import true_front
from support.risk_check import assert_simulation_agrees
from support.tiny import mixed_problem


@pytest.mark.parametrize("name", RISK_3)
def test_the_evaluator_gives_the_known_front(name):
    assert_same_front(case(name), true_front(case(name)), RISK_3[name]["front"])


@pytest.mark.parametrize("seed", range(40))
def test_the_compiled_simulation_agrees_with_the_definition(seed):
    assert_simulation_agrees(mixed_problem(seed, FROM_INSTANCE), seed)


def interrupted(factor, capacity=1):
    """A works in two runs of 2, around B, and both need the one crew."""
    problem = Problem.from_dict(
        {
            "resources": [{"id": "crew", "capacity": capacity}],
            "activities": [
                {"id": "A", "preemptive": True, "modes": [{"duration": 4, "uses": {"crew": 1}}]},
                {"id": "B", "modes": [{"duration": 1, "uses": {"crew": 1}}]},
            ],
            "uncertainty": {"scenarios": [{"durations": {"A": factor}}]},
        }
    )
    return problem, Plan.from_dict(
        {"schedule": {"A": {"segments": [[0, 2], [3, 5]]}, "B": {"segments": [[2, 3]]}}}
    )


@pytest.mark.parametrize(
    ("factor", "segments"),
    [(1.5, ((0, 2), (3, 7))), (0.625, ((0, 2), (3, 4))), (0.25, ((0, 1),)), (0, ((0, 0),))],
)
def test_an_overrun_lengthens_the_last_run_and_a_saving_takes_from_the_end(factor, segments):
    problem, plan = interrupted(factor)
    outcome = carry_out(problem, plan, scenario_problem(problem, sample_of(problem), 0))
    assert (outcome.schedule["A"].segments, outcome.schedule["B"].start) == (segments, 2)


def test_a_scenario_that_can_never_finish_is_an_error_of_the_simulation_and_a_fault_of_the_plan():
    problem, plan = interrupted(2, capacity=[1, 1, 1, 1, 1, 0])
    with pytest.raises(InputError, match="scenario 1 can never finish: for activity 'A'"):
        psnp_opt.simulate(problem, plan)
    assert psnp_opt.evaluate(problem, plan).valid
    (violation,) = psnp_opt.evaluate(problem, plan, objectives="mean:makespan").violations
    assert violation.kind == "scenario"
