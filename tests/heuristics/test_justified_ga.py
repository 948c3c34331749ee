"""The genetic algorithm on justified schedules."""

import pytest

import psnp_opt
from psnp_opt.base.errors import InputError
from psnp_opt.heuristics.justified_ga import SUPPORT
from support.enumeration import all_obj_values
from support.tiny import supported_problems

JUSTIFIED = {"method": "ga", "settings": {"scheme": "justified"}}


@pytest.mark.parametrize("problem", supported_problems(SUPPORT, 25))
def test_it_finds_the_least_makespan_of_a_tiny_problem_and_only_valid_plans(problem):
    result = psnp_opt.solve(problem, objectives=problem.objectives[0], evaluations=200, **JUSTIFIED)
    assert result.notes == ()
    problem = problem.with_objectives("makespan")
    result, plans = psnp_opt.solve(problem, evaluations=2000, **JUSTIFIED), all_obj_values(problem)
    if all(link.type == "FS" for link in problem.links):  # otherwise a serial SGS can miss the optimum
        assert result.points == sorted({point for _, point in plans})[:1]


def test_it_is_the_default_for_makespans_and_beats_the_memetic_scheme():
    problem = psnp_opt.generate("holding", activities=100, tightness=0.8).with_objectives("makespan")
    default, justified, memetic = (
        psnp_opt.solve(problem, method="ga", settings={"scheme": scheme}, evaluations=10_000)
        for scheme in ("auto", "justified", "memetic")
    )
    assert default.solutions == justified.solutions and default.points < memetic.points


def test_two_threads_repeat_their_answer_and_keep_to_the_budget():
    problem = psnp_opt.generate("holding", activities=40).with_objectives("makespan")
    one, two = (psnp_opt.solve(problem, method="ga", evaluations=3001, workers=2) for _ in range(2))
    assert one.solutions == two.solutions and one.evaluations == 3001


def test_it_refuses_what_it_cannot_search_and_the_other_schemes_settings():
    with pytest.raises(InputError, match=r"activities\.preemptive.*memetic"):
        psnp_opt.solve("tardiness-10-01", objectives="npv", **JUSTIFIED)
    with pytest.raises(InputError, match="no other setting"):
        psnp_opt.solve("holding-10-01", method="ga", settings={"scheme": "justified", "population": 9})
