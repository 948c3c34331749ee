import runpy
from pathlib import Path

import pytest

from psnp_opt import InputError, Job, Problem
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.heuristics import Kernel
from psnp_opt.solving import registry
from support.cases import case

PROBLEM = Problem.from_dict(
    {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [
            {"id": "A", "income": 90, "modes": [{"duration": 3, "uses": {"crew": 1}}]},
            {
                "id": "B",
                "modes": [{"duration": 1, "uses": {"crew": 2}}, {"duration": 2, "uses": {"crew": 1}}],
            },
            {"id": "C", "modes": [{"duration": 1, "cost": 50}]},
        ],
        "links": [{"from": "C", "to": "B", "type": "FF"}],
        "contract": {"deadline": 8, "discount_rate": 0.1},
    }
)


def starts(*arguments, **options):
    kernel = Kernel(PROBLEM)
    candidate = kernel.decode(*arguments, **options)
    plan = kernel.plan(candidate)
    truth = evaluate(PROBLEM, plan)
    assert (candidate.feasible, candidate.losses) == (truth.valid, pytest.approx((-truth.values["npv"],)))
    return [each.start for each in plan.schedule.values()]


def test_modes_that_never_fit_are_left_out():
    assert Kernel(PROBLEM).modes == ((1,), (2,), (1,))


def test_the_lowest_priority_number_goes_first_unless_it_must_wait_for_a_link():
    assert starts([1, 2, 0]) == [0, 3, 0]
    assert starts([2, 1, 0], [1, 2, 1]) == [2, 0, 0]
    assert starts([2, 1, 3]) == [0, 3, 0]


def test_delays_are_kept_even_past_the_deadline():
    assert starts([0, 1, 0], not_before=[1, 7, 2]) == [1, 7, 2]


def test_retiming_puts_off_a_cost_within_the_same_end():
    assert starts([0, 1, 0], retime=True) == [0, 3, 4]


def test_a_split_that_does_not_add_up_is_infeasible():
    problem = case("equitable-1.json")
    kernel, modes = Kernel(problem), [2, 2, 2, 2]
    good, bad = (kernel.decode([0, 1, 2, 3], modes, shares=each) for each in ([1, 1, 1, 1], [1, 1, 1, 0]))
    assert kernel.plan(good).shares == dict.fromkeys(problem.payment_events, 1)
    assert bad.violation == good.violation + 1


def test_it_counts_on_the_job_and_keeps_its_budget():
    job = Job(PROBLEM, evaluations=7)
    kernel = Kernel(job)
    while kernel.running:
        kernel.decode([0, 1, 2])
    assert job.state.evaluations == 7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priorities": [0, 1]}, "priorities: must be 3"),
        ({"priorities": [0, 1, float("nan")]}, "finite"),
        ({"priorities": "abc"}, "priorities: must be 3"),
        ({"modes": [1, 1, 1]}, "activity B can take only"),
        ({"not_before": [0.5, 0, 0]}, "whole"),
        ({"shares": [1]}, "shares"),
        ({"retime": [1, 2]}, "retime"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Kernel(PROBLEM).decode(**{"priorities": [0, 1, 2], **options})


def test_a_problem_without_a_usable_mode_never_runs():
    kernel = Kernel(PROBLEM.with_terms({"contract": {"deadline": 2}}))
    assert not kernel.running
    with pytest.raises(InputError, match="no plan"):
        kernel.decode([0, 1, 2])


def test_the_example_is_certified(capsys, monkeypatch):
    monkeypatch.setattr(registry, "_TABLE", dict(registry._TABLE))
    runpy.run_path(str(Path(__file__).parents[2] / "examples/own_heuristic.py"), run_name="__main__")
    assert "bound 1408.76, so the gap is at most 0.00%" in capsys.readouterr().out
