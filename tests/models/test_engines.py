"""One suite for both exact engines, and for both whole formulations."""

import itertools
import math
import subprocess
import sys

import highspy
import pytest
from ortools.sat.python import cp_model

import psnp_opt
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.instance import Instance
from psnp_opt.models.engines import backends
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem
from support.cases import EXPECTED, assert_same_front, case, unmatched
from support.exactness import (
    ENGINES,
    add_constraint,
    assert_engine_is_exact,
    assert_formulation_is_exact,
    assert_no_plan_refutes_the_engine,
)
from support.tiny import harsh_problem, medium_problem, mixed_problem, tiny_problem

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def run(problem, source=None, **options):
    call = psnp_opt.front if len(problem.objectives) > 1 else psnp_opt.solve
    return call(source or problem, workers=1, **options)


@pytest.mark.parametrize("name", EXPECTED)
def test_the_cases_come_out_exactly(engine, name):
    problem, expected = case(name), EXPECTED[name]["front"]
    result = run(problem, method=engine)
    assert result.status == ("optimal" if expected else "infeasible")
    assert all(solution.proven and evaluate(problem, solution).valid for solution in result.solutions)
    assert_same_front(problem, result.points, expected)


@pytest.mark.parametrize(
    "name",
    [
        "borrowing-1.json",
        "edge-millions-1.json",
        "edge-mode-over-capacity-1.json",
        "edge-zero-duration-1.json",
        "holding-equal-intervals-1.json",
        "holding-lump-sum-1.json",
        "holding-progress-1.json",
        "tardiness-spread-1.json",
        "three-criteria-1.json",
        "paper/seifi-1-at-events.json",
    ],
)
def test_the_whole_formulation_gives_the_same(engine, name):
    problem = case(name)
    result = run(problem, psnp_opt.formulate(problem, engine, workers=1))
    assert result.status == "optimal"
    assert_same_front(problem, result.points, EXPECTED[name]["front"])


@pytest.mark.parametrize("seed", range(60))
def test_the_engine_agrees_with_enumeration(engine, seed):
    assert_engine_is_exact(tiny_problem(seed), engine, seed)


def test_no_heuristics_plan_refutes_a_bound_on_larger_problems(engine):
    assert sum(assert_no_plan_refutes_the_engine(medium_problem(seed), engine, seed) for seed in range(8))


@pytest.mark.parametrize("seed", range(110, 130))
def test_extreme_and_nearly_equal_numbers_give_no_false_proof(engine, seed):
    assert_engine_is_exact(harsh_problem(seed), engine, seed, near_ties=True)


@pytest.mark.parametrize("seed", range(60))
def test_the_formulation_agrees_with_enumeration_under_a_users_constraint(engine, seed):
    assert_formulation_is_exact(tiny_problem(seed), engine, seed)


def test_a_users_constraint_can_call_for_a_dominated_mode(engine):
    modes = [{"duration": 1, "cost": 5}, {"duration": 3, "cost": 9}]
    problem = Problem.from_dict({"activities": [{"id": "A", "income": 20, "modes": modes}]})
    formulation = psnp_opt.formulate(problem, engine, workers=1)
    assert run(problem, formulation).points == [(15,)]
    add_constraint(formulation, formulation.finish["A"] - formulation.start["A"] >= 2)
    assert run(problem, formulation).points == [(11,)]


def test_no_time_gives_no_claim(engine):
    problem = case("holding-progress-1.json")
    for solver in (
        backends.make_backend(engine, Instance(problem)),
        backends.formulate(engine, Instance(problem)),
    ):
        answer = solver.minimise(Subproblem("npv"), Clock(0))
        assert answer.bound < -EXPECTED["holding-progress-1.json"]["front"][0][0]
        assert solver.minimise(Subproblem("npv"), Clock()).plan is not None


def test_a_solve_prints_nothing(engine, capfd):
    assert run(case("holding-progress-1.json"), method=engine).status == "optimal"
    assert capfd.readouterr() == ("", "")


def test_either_solver_can_be_loaded_first(engine):
    order = sorted(ENGINES, key=lambda name: name != engine)
    script = (
        "import psnp_opt\n"
        f"for method in {order}:\n"
        f"    print(psnp_opt.solve({case('holding-lump-sum-1.json').to_dict()}, method=method).status)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout.split()) == (0, ["optimal", "optimal"]), done.stderr


def break_solver(monkeypatch, engine, how, call):
    """From its call number `call` on, the solver itself raises or has no time. Returns the calls made."""
    owner, method = (highspy.Highs, "run") if engine == "highs" else (cp_model.CpSolver, "solve")
    real, calls = getattr(owner, method), []

    def broken(solver, *arguments):
        calls.append(solver)
        if len(calls) < call:
            return real(solver, *arguments)
        if how == "fails":
            raise RuntimeError("an internal check failed")
        # Some models are decided in no time at all, so the status is set as well as the limit.
        if engine == "highs":
            solver.setOptionValue("time_limit", 0.0)
            solver.getModelStatus = lambda: highspy.HighsModelStatus.kTimeLimit
            return real(solver)
        solver.parameters.max_time_in_seconds = 0.0
        real(solver, *arguments)
        return cp_model.UNKNOWN

    monkeypatch.setattr(owner, method, broken)
    return calls


@pytest.mark.parametrize("how", ["fails", "times out"])
@pytest.mark.parametrize("name", ["holding-equal-intervals-1.json", "time-cost-front-1.json", "packed"])
def test_a_solver_that_breaks_on_any_call_proves_nothing_false(monkeypatch, engine, name, how):
    problem, truth = (packed(), []) if name == "packed" else (case(name), EXPECTED[name]["front"])
    for call in itertools.count(1):
        with monkeypatch.context() as patch:
            calls = break_solver(patch, engine, how, call)
            result = run(problem, method=engine)
        if len(calls) < call:
            break
        if result.status == "infeasible" and not truth:  # it broke after the proof, in the search for a cause
            assert call > 1 and not (result.conflict and result.conflict.minimal)
            continue
        assert result.status in ("feasible", "unknown")
        proven = [point for point, each in zip(result.points, result.solutions, strict=True) if each.proven]
        assert unmatched(problem, proven, truth) == []
        if result.bound is not None and truth:
            (objective,) = problem.objectives
            assert (
                sign(objective) * (result.bound - truth[0][0])
                <= resolution(problem, objective).solver_tolerance
            )
    assert call > 1
    assert result.status == ("optimal" if truth else "infeasible")


def packed():
    """Infeasible for no plain cause: no two activities fit side by side, and three do not fit in a row."""
    activities = [{"id": key, "modes": [{"duration": 2, "cost": 1, "uses": {"crew": 2}}]} for key in "ABC"]
    data = {"resources": [{"id": "crew", "capacity": [3, 3, 3, 0, 3]}], "contract": {"deadline": 7}}
    return Problem.from_dict(data | {"activities": activities})


def test_a_limit_of_minus_infinity_allows_no_plan(engine):
    solver = backends.make_backend(engine, Instance(case("time-cost-front-1.json")))
    first, second = case("time-cost-front-1.json").objectives
    for name in (first, second):
        answer = solver.minimise(Subproblem(first, {name: -math.inf}), Clock())
        assert (answer.plan, answer.bound) == (None, math.inf)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(117, id="a near tie hides a dominating plan"),
        pytest.param(147, id="GLOP cycles"),
    ],
)
def test_harsh_problems_that_need_a_guard(engine, seed):
    assert_engine_is_exact(mixed_problem(seed, kind="harsh"), engine, seed, near_ties=True)
