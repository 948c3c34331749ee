"""Solvers that are reached through Pyomo: what they get wrong, and what Pyomo gets wrong about them."""

import math
import threading
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError

import psnp_opt
from psnp_opt.base.errors import InputError
from psnp_opt.instance.instance import Instance
from psnp_opt.models import milp
from psnp_opt.models.milp import other_solvers
from psnp_opt.models.milp.engine import MilpEngine
from psnp_opt.models.milp.matrix import LinearRow, LinearSum, MatrixModel
from psnp_opt.models.milp.solver import MilpTask
from psnp_opt.problem.features import FORMAT_2
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem
from support.cases import DATA, EXPECTED, assert_same_front, case
from support.enumeration import true_front
from support.exactness import add_constraint, assert_engine_is_exact, assert_formulation_is_exact
from support.solvers import CBC, GLPK, MILP_METHODS, chain, needs
from support.tiny import mixed_problem, tiny_problem

Ending = pyo.TerminationCondition


@pytest.mark.parametrize("method", MILP_METHODS)
@pytest.mark.parametrize(("name", "least"), [("cbc", 29_999_996), ("glpk", 200_000_004)])
def test_one_unit_in_millions_decides_an_optimum_and_a_front(method, name, least):
    problem = psnp_opt.read_problem(DATA / f"faults/large-amounts-{name}.json")
    result = psnp_opt.solve(problem, method=method, workers=1)
    assert (result.status, result.points) == ("optimal", [(least,)])
    problem = problem.with_objectives("hire-cost,makespan")
    result = psnp_opt.front(problem, method=method, workers=1)
    assert result.status == "optimal"
    assert_same_front(problem, result.points, true_front(problem))


@pytest.mark.filterwarnings("ignore:.*500%")
@pytest.mark.parametrize("method", MILP_METHODS)
def test_a_percentage_typed_as_a_rate_gives_the_true_optimum(method):
    result = psnp_opt.solve(DATA / "faults/high-borrowing-rate.json", method=method, workers=1)
    assert result.points == [(pytest.approx(-6_059_840_658.57, abs=0.01),)]


@pytest.mark.parametrize("method", [CBC, GLPK])
@pytest.mark.parametrize("seed", range(3))
def test_cbc_and_glpk_prove_ordinary_problems(method, seed):
    assert_engine_is_exact(mixed_problem(seed), method, seed, must_prove=True)


@needs("glpsol")
@pytest.mark.parametrize("seed", [34, 1155, 1239, 100_010])
def test_glpk_is_not_believed_when_it_calls_a_badly_scaled_model_infeasible(seed):
    assert_engine_is_exact(mixed_problem(seed, FORMAT_2, "harsh"), "pyomo:glpk", seed, near_ties=True)


@needs("cbc")
def test_nor_is_cbc():
    assert_formulation_is_exact(mixed_problem(100_068, FORMAT_2, "harsh"), "pyomo:cbc", 100_068)


@pytest.mark.parametrize("method", [CBC, GLPK])
def test_highs_takes_over_when_cbc_or_glpk_crashes(method, monkeypatch):
    def crash(*_):
        raise ApplicationError

    monkeypatch.setattr(other_solvers, "call_solver", crash)
    assert_engine_is_exact(tiny_problem(0), method, 0, must_prove=True)


@needs("glpsol")
def test_glpks_bound_is_the_cost_of_its_incumbent_before_rounding():
    """It takes x = 0.999995 as 1, and then does not look at y, which is cheaper than x."""
    matrix = MatrixModel()
    x, y, spare = matrix.add_column(0, 1), matrix.add_column(0, 1), matrix.add_column(0, 5e-6, whole=False)
    matrix.add_row(LinearRow([x, y, spare], [1.0, 1.5, 1.0], 1, math.inf))
    matrix.add_row(LinearRow([y, matrix.add_column(0, 1)], [1.0, -1.0], 0, 0))
    task = MilpTask(matrix, LinearSum([x, y], [10_000, 15_000.5], 0), math.inf, 1e-4, id, id)
    assert other_solvers.PyomoSolver("glpk").solve(task, Clock()) < 10_000 - 0.04


@pytest.mark.parametrize("seed", [*range(3), 20, 33])  # the last two have objectives without a variable
def test_a_solver_reached_through_pyomo_is_exact_too(seed):
    assert_engine_is_exact(tiny_problem(seed), "pyomo:appsi_highs", seed, must_prove=True)


def test_a_solver_whose_gap_is_not_known_is_believed_less(monkeypatch):
    def first_bound():
        solver, bounds = other_solvers.PyomoSolver("appsi_highs"), []
        spy = SimpleNamespace(solve=lambda *arguments: bounds.append(solver.solve(*arguments)) or bounds[-1])
        MilpEngine(Instance(case("holding-at-events-1.json")), spy).minimise(Subproblem("npv"), Clock())
        return bounds[0]

    known = first_bound()
    monkeypatch.setattr(other_solvers, "_OPTIONS", {})
    assert first_bound() < known - 1e-5 * abs(known)


@pytest.mark.parametrize(
    ("name", "cause"), [("glkp", "did you mean 'glpk'"), ("baron", "not installed"), ("", "unknown")]
)
def test_a_solver_that_is_not_there_is_refused_in_silence(monkeypatch, capfd, name, cause):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=cause):
        milp.make_backend(Instance(chain(1, 2)), solver=name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["highs", "pyomo:appsi_highs"])
def test_what_the_caller_prints_during_a_stream_arrives(capfd, method):
    lines = []
    for _ in psnp_opt.stream_front(case("time-cost-front-1.json"), method=method, workers=1):
        for _ in range(50):  # while the next subproblem is solved
            lines.append(f"line {len(lines)}")
            print(lines[-1], flush=True)
            threading.Event().wait(0.001)
    assert len(lines) == 50 * len(EXPECTED["time-cost-front-1.json"]["front"])
    assert capfd.readouterr().out.splitlines() == lines


@pytest.fixture
def imitate():
    """Registers a solver of the given name, which solves with GLPK and then changes how that ended."""
    names, calls = [], []

    def register(name, change):
        class Imitation:
            def available(self, exception_flag=False):
                return True

            def solve(self, model, **keywords):
                calls.append(keywords)
                results = pyo.SolverFactory("glpk").solve(model, load_solutions=False)
                change(results.solver)
                return results

        names.append(name)
        pyo.SolverFactory.register(name)(Imitation)
        return f"pyomo:{name}", calls

    yield register
    for name in names:
        pyo.SolverFactory.unregister(name)


@needs("glpsol")
def test_cbcs_time_limit_is_on_the_wall_clock(imitate):
    method, calls = imitate("like_cbc", lambda _: None)
    psnp_opt.solve(chain(2, 4), method=method, time_limit=1000)
    assert calls[0]["options"]["timeMode"] == "elapsed" and calls[0]["options"]["sec"] <= 1000


@needs("glpsol")
@pytest.mark.parametrize(("limit", "status"), [("gap", "optimal"), ("memory", "unknown")])
def test_of_scips_limits_only_the_gap_is_a_proof(imitate, limit, status):
    def stop_at_the_limit(solver):
        if solver.termination_condition == Ending.optimal:
            solver.termination_condition, solver.message = Ending.other, f"{limit} limit reached"

    method, _ = imitate("like_scip", stop_at_the_limit)
    assert psnp_opt.solve(chain(2, 4), method=method).status == status


@needs("glpsol")
@pytest.mark.parametrize("answer", [Ending.infeasibleOrUnbounded, Ending.infeasible])
def test_infeasible_and_unbounded_are_told_apart_whatever_the_solver_says(imitate, answer):
    def confuse(solver):
        if solver.termination_condition != Ending.optimal:
            solver.termination_condition = answer

    formulation = psnp_opt.formulate(chain(2, 4), imitate("like_gurobi", confuse)[0])
    formulation.model.x = pyo.Var()
    formulation.add_objective("mine", formulation.model.x)
    with pytest.raises(InputError, match="mine: it has no best value"):
        psnp_opt.solve(formulation)
    add_constraint(formulation, formulation.start["a0"] == formulation.start["a1"])
    assert [psnp_opt.solve(formulation, objectives=each).status for each in ("mine", "npv")] == [
        "infeasible"
    ] * 2
