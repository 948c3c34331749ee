"""The default heuristics on objectives and rules that only Python code can state."""

import pytest

import psnp_opt
from psnp_opt import InputError, Job, Variant, VariantError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.heuristics import Kernel
from psnp_opt.heuristics.repair import repair
from psnp_opt.problem.plan import Plan
from psnp_opt.solving import registry
from support.cases import RISK_3, case, unmatched

DATA = {
    "activities": [{"id": key, "income": 10, "modes": [{"duration": 2}]} for key in "ABCD"],
    "links": [{"from": "A", "to": "B"}],
    "contract": {"deadline": 20, "discount_rate": 0.1},
}


def buffer(problem, plan):
    """The wider the gap between A and B the better, and C and D may not start together."""
    a, b, c, d = (plan.schedule[key] for key in "ABCD")
    assert a.finish <= b.start and plan.end <= 20, "the judge must see only plans that keep the other rules"
    return {"gap": b.start - a.finish, "violations": ["C starts with D"] if c.start == d.start else []}


def problem_with(judge=buffer, objectives="gap", **terms):
    variant = Variant("buffer", judge, objectives={"gap": "max"})
    return psnp_opt.read_problem(DATA, variant=variant, objectives=objectives, terms=terms)


def run(name, job, preset="default"):
    method = registry.find(name).load(preset)
    method.run(job, method.settings())
    assert job.state.notes == []  # an invalid plan would leave one
    return job.state.solutions


@pytest.mark.parametrize(("method", "workers"), [("sa", 1), ("sa", 3), ("ga", 1)])
def test_it_delays_an_activity_that_only_the_judge_wants_delayed(method, workers):
    (best,) = run(method, Job(problem_with(), workers=workers, evaluations=1500))
    assert best.values["gap"] == 16


def test_a_judged_objective_can_be_limited_and_traded_against_cash():
    (best,) = run("sa", Job(problem_with(objectives="npv", limits={"gap": 5}), evaluations=2000))
    assert sorted(each.start for each in best.schedule.values()) == [0, 0, 1, 7]
    front = run("nsga2", Job(problem_with(objectives="npv,gap"), evaluations=10_000))
    assert sorted(each.values["gap"] for each in front) == list(range(17))


def test_an_error_in_the_judge_ends_the_run_and_keeps_its_plans():
    def fails_later(problem, plan):
        if buffer(problem, plan)["gap"] > 10:
            raise KeyError("too wide")
        return buffer(problem, plan)

    job = Job(problem_with(fails_later), evaluations=10**9)
    job.state.offer(Plan(schedule={key: {"segments": [[2 * k, 2 * k + 2]]} for k, key in enumerate("ABCD")}))
    with pytest.raises(VariantError, match="too wide"):
        run("sa", job)
    assert job.state.solutions and job.state.evaluations < 10**4


def test_the_public_kernel_and_repair_ask_the_judge():
    problem = problem_with()
    kernel = Kernel(problem)
    together, apart = (kernel.decode(range(4), not_before=[0, 5, 0, start]) for start in (0, 1))
    assert (together.feasible, apart.feasible, apart.losses) == (False, True, (-3,))
    assert evaluate(problem, repair(Job(problem), kernel.plan(together))).valid
    with pytest.raises(VariantError, match="finite"):
        Kernel(problem_with(lambda problem, plan: {"gap": float("nan")})).decode(range(4))


def test_a_papers_preset_refuses_a_variant_by_name():
    with pytest.raises(InputError, match=r"does not support .*variant"):
        run("sa", Job(problem_with()), "paper")


@pytest.mark.parametrize("name", [name for name in RISK_3 if "-1" in name])
def test_it_finds_the_points_of_objectives_over_scenarios(name):
    problem = case(name)
    found = run("sa" if len(problem.objectives) == 1 else "nsga2", Job(problem, evaluations=4000))
    points = [tuple(each.values[objective] for objective in problem.objectives) for each in found]
    assert unmatched(problem, RISK_3[name]["front"], points) == []
