from statistics import mean

import pytest

import psnp_opt
from psnp_opt.problem.problem import Problem
from support.cases import EXPECTED, case

SEIFI = [name for name in EXPECTED if name.startswith("paper/")]


def mean_gap(run, **settings):
    found = {name: run(case(name), "sa", **settings).solutions[0].values["npv"] for name in SEIFI}
    return mean(1 - npv / EXPECTED[name]["front"][0][0] for name, npv in found.items())


def test_the_first_schedule_has_the_problems_order_and_first_modes(run):
    modes = [{"duration": duration, "uses": {"crew": 1}} for duration in (2, 1)]
    data = {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [{"id": i, "modes": modes} for i in "CAB"],
    }
    (plan,) = run(Problem.from_dict(data), "sa", evaluations=1).solutions
    assert [plan.schedule[i].segments for i in "CAB"] == [((0, 2),), ((2, 4),), ((4, 6),)]


@pytest.mark.parametrize("scheme", ["serial", "parallel"])
@pytest.mark.parametrize("direction", ["forward", "backward", "bidirectional"])
def test_each_scheme_comes_near_the_optima_of_the_papers_problems(run, scheme, direction):
    assert (
        -1e-6 < mean_gap(run, scheme=scheme, direction=direction) < (0.05 if direction == "forward" else 0.03)
    )


def test_cooling_beats_a_random_walk(run):
    problem = psnp_opt.generate("holding", activities=20, seed=1)

    def mean_npv(**settings):
        return mean(run(problem, "sa", seed=seed, **settings).solutions[0].values["npv"] for seed in range(5))

    assert mean_npv() > 1.02 * mean_npv(temperature=1e12)
