import math

import pytest

from psnp_opt.core.clock import Clock
from psnp_opt.core.engine import Answer, Query
from psnp_opt.core.network import Network
from psnp_opt.core.objectives import resolution
from psnp_opt.models.ends import EndSearch
from support.cases import case
from support.enumeration import all_losses
from support.exactness import assert_answer_is_exact, random_queries
from support.tiny import tiny_problem


class Enumerator:
    """Answers by looking at every plan, and gives up at the ends in `stuck`."""

    def __init__(self, problem, stuck=()):
        self.problem, self.stuck, self.asked = problem, stuck, []

    def __call__(self, query, clock):
        self.asked.append(query.ends)
        if query.ends[0] in self.stuck:
            return Answer()
        names, best = self.problem.objectives, Answer(bound=math.inf)
        limits = [
            query.limits.get(name, math.inf) + resolution(self.problem, name).slack / 1e6 for name in names
        ]
        for plan, losses in all_losses(self.problem):
            inside = query.ends[0] <= plan.end <= query.ends[1] and query.shares in (None, plan.shares)
            loss = losses[names.index(query.objective)]
            if inside and loss < best.bound and all(x <= y for x, y in zip(losses, limits, strict=True)):
                best = Answer(plan, loss)
        return best


@pytest.fixture
def holding():
    problem = tiny_problem(3, ("npv",), "lump-sum")
    return problem.with_terms({"contract": {"discount_rate": 0.01, "holding_rate": 0.02}})


def best(problem):
    plan, (loss,) = min(all_losses(problem), key=lambda pair: pair[1])
    return plan, loss


@pytest.mark.parametrize("seed", range(25))
def test_the_search_is_exact_if_each_end_is(seed):
    problem = tiny_problem(seed)
    search = EndSearch(Network(problem), Enumerator(problem), workers=1 + seed % 2)
    for query in random_queries(problem, seed, 4):
        assert_answer_is_exact(problem, search, query)


def test_a_loss_that_multiplies_with_the_end_is_asked_one_end_at_a_time(holding):
    solve = Enumerator(holding)
    EndSearch(Network(holding), solve).minimise(Query("npv"), Clock())
    assert solve.asked
    assert all(first == last for first, last in solve.asked)


def test_any_other_loss_is_asked_once(holding):
    problem = holding.with_objectives("makespan")
    solve = Enumerator(problem)
    EndSearch(Network(problem), solve).minimise(Query("makespan"), Clock())
    assert [last for _, last in solve.asked] == [problem.deadline]


def test_an_end_left_open_keeps_the_bound_below_its_plans(holding):
    plan, loss = best(holding)
    answer = EndSearch(Network(holding), Enumerator(holding, stuck=[plan.end])).minimise(
        Query("npv"), Clock()
    )
    assert -math.inf < answer.bound <= loss
    assert answer.plan.end != plan.end


def test_a_second_try_asks_only_about_the_ends_left_open(holding):
    plan, loss = best(holding)
    solve = Enumerator(holding, stuck=[plan.end])
    search = EndSearch(Network(holding), solve)
    search.minimise(Query("npv"), Clock())
    solve.stuck, solve.asked = (), []
    assert search.minimise(Query("npv"), Clock()).bound == pytest.approx(loss)
    assert solve.asked == [(plan.end, plan.end)]


def test_an_error_in_any_thread_reaches_the_caller():
    def solve(query, clock):
        raise MemoryError

    with pytest.raises(MemoryError):
        EndSearch(Network(case("holding-lump-sum-1.json")), solve, workers=2).minimise(Query("npv"), Clock())
