import math

import pytest

from psnp_opt.instance.instance import Instance
from psnp_opt.models.subproblems.makespan_search import MakespanSearch
from psnp_opt.problem.objectives import resolution
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem, SubproblemResult
from support.cases import case
from support.enumeration import all_obj_values
from support.exactness import assert_answer_is_exact, random_queries
from support.tiny import tiny_problem


class Enumerator:
    """Answers by looking at every plan, and gives up at the ends in `stuck`."""

    def __init__(self, problem, stuck=()):
        self.problem, self.stuck, self.asked = problem, stuck, []

    def __call__(self, subproblem, clock):
        self.asked.append(subproblem.makespan_range)
        if subproblem.makespan_range[0] in self.stuck:
            return SubproblemResult()
        names, best = self.problem.objectives, SubproblemResult(bound=math.inf)
        limits = [
            subproblem.epsilons.get(name, math.inf) + resolution(self.problem, name).solver_tolerance / 1e6
            for name in names
        ]
        for plan, obj_values in all_obj_values(self.problem):
            inside = subproblem.makespan_range[0] <= plan.end <= subproblem.makespan_range[
                1
            ] and subproblem.shares in (None, plan.shares)
            obj = obj_values[names.index(subproblem.objective)]
            if inside and obj < best.bound and all(x <= y for x, y in zip(obj_values, limits, strict=True)):
                best = SubproblemResult(plan, obj)
        return best


@pytest.fixture
def holding():
    problem = tiny_problem(3, ("npv",), "lump-sum")
    return problem.with_terms({"contract": {"discount_rate": 0.01, "holding_rate": 0.02}})


def best(problem):
    plan, (obj,) = min(all_obj_values(problem), key=lambda pair: pair[1])
    return plan, obj


@pytest.mark.parametrize("seed", range(25))
def test_the_search_is_exact_if_each_end_is(seed):
    problem = tiny_problem(seed)
    search = MakespanSearch(Instance(problem), Enumerator(problem), workers=1 + seed % 2)
    for subproblem in random_queries(problem, seed, 4):
        assert_answer_is_exact(problem, search, subproblem)


def test_a_loss_that_multiplies_with_the_end_is_asked_one_end_at_a_time(holding):
    solve = Enumerator(holding)
    MakespanSearch(Instance(holding), solve).minimise(Subproblem("npv"), Clock())
    assert solve.asked
    assert all(first == last for first, last in solve.asked)


def test_any_other_loss_is_asked_once(holding):
    problem = holding.with_objectives("makespan")
    solve = Enumerator(problem)
    MakespanSearch(Instance(problem), solve).minimise(Subproblem("makespan"), Clock())
    assert [last for _, last in solve.asked] == [problem.deadline]


def test_an_end_left_open_keeps_the_bound_below_its_plans(holding):
    plan, obj = best(holding)
    result = MakespanSearch(Instance(holding), Enumerator(holding, stuck=[plan.end])).minimise(
        Subproblem("npv"), Clock()
    )
    assert -math.inf < result.bound <= obj
    assert result.plan.end != plan.end


def test_a_second_try_asks_only_about_the_ends_left_open(holding):
    plan, obj = best(holding)
    solve = Enumerator(holding, stuck=[plan.end])
    search = MakespanSearch(Instance(holding), solve)
    search.minimise(Subproblem("npv"), Clock())
    solve.stuck, solve.asked = (), []
    assert search.minimise(Subproblem("npv"), Clock()).bound == pytest.approx(obj)
    assert solve.asked == [(plan.end, plan.end)]


def test_an_error_in_any_thread_reaches_the_caller():
    def solve(subproblem, clock):
        raise MemoryError

    with pytest.raises(MemoryError):
        MakespanSearch(Instance(case("holding-lump-sum-1.json")), solve, workers=2).minimise(
            Subproblem("npv"), Clock()
        )
