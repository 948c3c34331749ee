import pytest

from psnp_opt.base.errors import InputError
from psnp_opt.heuristics.kernel.prepare import to_arrays
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.objectives import OBJECTIVES, missing_terms
from psnp_opt.problem.problem import Problem
from support.cases import EXPECTED, EXPECTED_2, case
from support.kernel_check import assert_kernel_agrees
from support.tiny import mixed_problem, tiny_problem


@pytest.mark.parametrize("seed", range(40))
def test_values_and_feasibility_are_the_evaluators_for_every_objective(seed):
    problem = tiny_problem(seed)
    names = [name for name in OBJECTIVES if not missing_terms(problem, name)]
    for first in range(0, len(names), 3):
        assert_kernel_agrees(problem.with_objectives(names[first : first + 3]), seed)


@pytest.mark.parametrize("seed", range(60))
def test_the_kernel_agrees_on_mixtures_of_format_2_terms(seed):
    assert_kernel_agrees(mixed_problem(seed), seed)


def test_the_kernel_agrees_on_the_cases():
    for name in EXPECTED | EXPECTED_2:
        assert_kernel_agrees(case(name), 0, decodes=3)


def test_resources_that_fill_several_words_are_all_respected():
    capacities = [10**15, 3, 2**31, 2**31 - 1, 7, 10**12]
    activities = [
        {"id": i, "modes": [{"duration": 1 + i % 3, "uses": {f"r{i // 2}": capacities[i // 2] // 2 + 1}}]}
        for i in range(2 * len(capacities))
    ]
    resources = [
        {"id": f"r{r}", "capacity": each, "own": 1, "hire_cost": 1} for r, each in enumerate(capacities)
    ]
    problem = Problem.from_dict({"activities": activities, "resources": resources})
    assert len(to_arrays(Instance(problem)).renewables.guards) > 2
    assert_kernel_agrees(problem.with_objectives("makespan,hire-cost"), 0)


def test_more_preemptive_work_than_memory_holds_is_refused():
    activities = [{"id": i, "preemptive": True, "modes": [{"duration": 90_000}]} for i in range(30)]
    problem = Problem.from_dict({"activities": activities, "contract": {"deadline": 100_000}})
    with pytest.raises(InputError, match="2,700,000 periods"):
        to_arrays(Instance(problem))
