"""Measures, optional activities, runs, working calendars and suppliers' terms in the exact engines."""

import pytest

import psnp_opt
from psnp_opt.problem.features import FROM_INSTANCE
from support.cases import CERTAIN_3, assert_same_front, case
from support.exactness import ENGINES, assert_engine_is_exact, assert_formulation_is_exact
from support.tiny import mixed_problem


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", CERTAIN_3)
def test_the_fronts_of_format_3_come_out_exactly(engine, name):
    problem, expected = case(name), CERTAIN_3[name]["front"]
    search = psnp_opt.front if len(problem.objectives) > 1 else psnp_opt.solve
    result = search(problem, method=engine, workers=1)
    assert result.status == ("optimal" if expected else "infeasible")
    assert_same_front(problem, result.points, expected)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(0, 32, 4))
def test_mixtures_of_all_terms_agree_with_enumeration(engine, seed):
    """Every fourth seed also puts a query to the engine of a cross-check."""
    problem = mixed_problem(seed, FROM_INSTANCE)
    assert_engine_is_exact(problem, engine, seed)
    assert_formulation_is_exact(problem, engine, seed)
