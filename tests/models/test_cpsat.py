"""What is particular to CP-SAT. test_engines.py holds it to enumeration."""

import math
import random
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from ortools.sat.python import cp_model

from psnp_opt import read_problem
from psnp_opt.base.errors import InputError, TooLargeError
from psnp_opt.evaluation.evaluator import evaluate, value
from psnp_opt.instance.instance import Instance
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.instance.presolve import presolve
from psnp_opt.models import cpsat
from psnp_opt.models.bounds import reduced_cost_fixing
from psnp_opt.models.bounds.reduced_cost_fixing import relax
from psnp_opt.models.cpsat import subproblem as searcher
from psnp_opt.models.cpsat.builder import ModelBuilder
from psnp_opt.models.cpsat.element import add_element
from psnp_opt.models.cpsat.parameters import CpSatParams, new_solver
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem
from support.cases import EXPECTED, case
from support.enumeration import all_obj_values
from support.exactness import assert_answer_is_exact, random_queries
from support.tiny import tiny_problem


def in_a_row(count, duration, objective, preemptive=False, **contract):
    """Activities that share one machine, and no link."""
    mode = {"duration": duration, "cost": 100, "uses": {"machine": 1}}
    activities = [
        {"id": f"a{k}", "income": 150 + k, "due": 0, "preemptive": preemptive, "modes": [mode]}
        for k in range(count)
    ]
    data = {"resources": [{"id": "machine", "capacity": 1}], "activities": activities}
    return Problem.from_dict(data | {"contract": contract, "objectives": [objective]})


def tables(problem, last, first=None):
    return partial(ObjectiveTables, problem, last=last, first=first)


def minimise(problem, clock=None, **subproblem):
    engine = cpsat.make_backend(Instance(problem))
    return engine.minimise(Subproblem(problem.objectives[0], **subproblem), clock or Clock())


@pytest.mark.parametrize("seed", range(20))
def test_stairs_take_each_tables_value_whatever_its_shape(seed):
    rng = random.Random(seed)
    times = sorted(rng.sample(range(9), 6))
    tables = {m: np.array([rng.choice([-3.0, 0, 2, 2, 7, math.inf]) for _ in range(9)]) for m in range(3)}
    builder = ModelBuilder(cp_model.CpModel(), Clock())
    time_var, modes = builder.time_var(times), {m: builder.literal() for m in tables}
    builder.model.add_exactly_one(modes.values())
    term, found = add_element(builder, time_var, modes, tables, exact=True), set()

    class Collector(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self):
            mode = next(m for m in modes if self.value(modes[m]))
            found.add((mode, self.value(time_var.variable), term.least + self.value(term.offset)))

    solver = cp_model.CpSolver()
    solver.parameters.enumerate_all_solutions = True
    solver.solve(builder.model, Collector())
    assert found == {(m, t, tables[m][t]) for m in tables for t in times if tables[m][t] < math.inf}


@pytest.mark.parametrize("work_entries", [10, 10_000])
@pytest.mark.parametrize("seed", range(12))
def test_no_plan_lies_below_the_relaxations_bound_plus_its_reduced_losses(monkeypatch, seed, work_entries):
    monkeypatch.setattr(reduced_cost_fixing, "_MAX_WORK_ENTRIES", work_entries)
    problem = tiny_problem(seed, [("npv", "tardiness"), ("hire-cost", "npv"), ("npv", "hire-cost")][seed % 3])
    plans = all_obj_values(problem) or all_obj_values(problem := case("tardiness-start-1.json"))
    name, other = problem.objectives
    chosen, (_, limit) = random.Random(seed).choice(plans)
    first, last = max(0, chosen.end - seed % 4), chosen.end
    presolved = presolve(Instance(problem), last, dominance=False)
    relaxation = relax(presolved, tables(problem, last, first), name, {other: limit}, None, Clock())
    _, reduced = relaxation.within(math.inf)
    for plan, obj_values in plans:
        if first <= plan.end <= last and obj_values[1] <= limit:
            done = [plan.schedule[activity.id] for activity in problem.activities]
            offset = sum(reduced[i][each.mode - 1][each.finish] for i, each in enumerate(done))
            assert relaxation.bound + offset <= obj_values[0] + 1e-12 * problem.cash_scale


def test_the_relaxation_sees_that_activities_share_a_resource():
    problem = in_a_row(4, 2, "npv", discount_rate=0.05)
    presolved = presolve(Instance(problem))
    relaxation = relax(presolved, tables(problem, 8), "npv", {}, None, Clock())
    assert relaxation.bound == pytest.approx(-sum((53 - k) / 1.05 ** (2 * k + 2) for k in range(4)))


def test_a_long_preemptive_project_keeps_its_relaxation():
    problem = in_a_row(30, 8, "tardiness", preemptive=True, deadline=300)
    relaxation = relax(presolve(Instance(problem)), tables(problem, 300), "tardiness", {}, None, Clock())
    optimum = 8 * sum(range(31))
    assert 0.9 * optimum < relaxation.bound <= optimum


@pytest.mark.parametrize("preemptive", [False, True])
def test_the_relaxation_sees_what_must_be_hired(preemptive):
    machine = {"id": "machine", "capacity": 4, "own": 1, "hire_cost": 5}
    problem = in_a_row(4, 2, "npv", preemptive, deadline=5).with_terms({"resources": [machine]})
    relaxation = relax(presolve(Instance(problem)), tables(problem, 5), "hire-cost", {}, None, Clock())
    assert relaxation.bound == pytest.approx(5 * (4 * 2 - 5))


@pytest.mark.parametrize("seed", range(10))
def test_the_engine_is_exact_where_the_relaxation_is_too_large(monkeypatch, seed):
    monkeypatch.setattr(searcher, "relax", lambda *_: None)
    problem = tiny_problem(seed)
    engine = cpsat.make_backend(Instance(problem), workers=2)
    for subproblem in random_queries(problem, seed, 3):
        assert_answer_is_exact(problem, engine, subproblem)


def test_a_limit_equal_to_a_loss_whose_terms_cancel_allows_its_plans():
    payment = {"model": "negotiated", "price": 2608, "shares": 1, "prepay": 0.1, "events": ["a0"]}
    problem = in_a_row(2, 1, "client-saving", payment=payment)
    result = minimise(problem, epsilons={"client-saving": 0.0})
    assert value(problem, result.plan, "client-saving") == 0
    assert result.bound <= 0


def test_each_plan_reported_is_better_than_the_last():
    problem, plans = in_a_row(5, 3, "npv", True, deadline=25, discount_rate=0.01, costs_paid="start"), []
    minimise(problem, epsilons={"npv": 0}, on_plan=plans.append)
    values = [value(problem, plan, "npv") for plan in plans]
    assert values == sorted(set(values)) != []


@pytest.mark.parametrize(("objective", "least"), [("makespan", 90_000), ("tardiness", 180_000)])
def test_objectives_without_cash_are_solved_on_the_longest_horizon(objective, least):
    assert minimise(in_a_row(3, 30_000, objective, deadline=100_000)).bound == least


def test_steps_of_more_than_32_bits_give_no_false_optimum():
    """Borrowing makes the unit fine. With its defaults, OR-Tools 9.15 proves 4825.48 here."""
    problem = read_problem(Path(__file__).parent.parent / "data" / "large-steps.json")
    assert minimise(problem).bound == pytest.approx(4777.468, abs=0.01)


@pytest.mark.parametrize("bits", [20, 33, 40])
def test_a_table_of_any_height_allows_each_of_its_entries(bits):
    rng = random.Random(bits)
    for _ in range(20):
        model = cp_model.CpModel()
        builder, tables = (
            ModelBuilder(model, Clock()),
            np.array([[rng.getrandbits(bits) for _ in "ab"] for _ in "xyz"], float),
        )
        time_var, options, mode = (
            builder.time_var(range(2)),
            [builder.literal() for _ in "xyz"],
            builder.integer(0, 2),
        )
        for k, chosen in enumerate(options):
            model.add(mode == k).only_enforce_if(chosen)
            model.add(mode != k).only_enforce_if(~chosen)
        term = add_element(builder, time_var, dict(enumerate(options)), dict(enumerate(tables)), exact=True)
        builder.equal_to(5 * builder.by(time_var, 0) + builder.literal(), 0, 6)
        sense = rng.choice([1, -1])
        model.minimize(sense * term.offset)
        solver = new_solver(CpSatParams(), False, Clock())
        assert solver.solve(model) == cp_model.OPTIMAL
        assert sense * (term.least + solver.value(term.offset)) == (sense * tables).min()


def test_a_model_too_large_for_memory_is_refused_with_its_size():
    problem = in_a_row(10, 1, "npv", deadline=100_000, discount_rate=0.001)
    with pytest.raises(TooLargeError, match=r"1,000,000 choices .* auto or a heuristic"):
        minimise(problem)
    with pytest.raises(TooLargeError):
        cpsat.formulate(Instance(problem))


def test_a_model_is_sized_by_the_work_and_refused_before_any_search(monkeypatch):
    mode = {"duration": 10, "cost": 1, "uses": {"crew": 1}}
    data = {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [{"id": str(k), "modes": [mode]} for k in range(200)],
        "contract": {"holding_rate": 0.01},
    }
    monkeypatch.setattr(searcher, "run", lambda *_: pytest.fail("it searched"))
    with pytest.raises(TooLargeError, match="398,200 choices"):
        minimise(Problem.from_dict(data))


def test_a_search_that_is_stopped_keeps_its_plan_and_claims_no_proof():
    problem, clock = in_a_row(30, 3, "npv", True, discount_rate=0.01, costs_paid="start"), Clock()
    result = minimise(problem, clock, on_plan=lambda _: clock.stop())
    evaluation = evaluate(problem, result.plan)
    assert evaluation.valid
    assert result.bound < -evaluation.values["npv"] - resolution(problem, "npv").step


def test_a_debt_beyond_the_integers_range_leaves_a_weaker_bound_that_holds():
    problem = in_a_row(2, 10, "npv", deadline=22, discount_rate=0.01, borrowing_rate=3, costs_paid="start")
    result = minimise(problem)
    assert evaluate(problem, result.plan).valid
    assert result.bound <= min(obj for _, (obj,) in all_obj_values(problem))


def test_weights_off_any_grid_are_proved_within_the_slack():
    weights = [{"id": f"a{k}", "weight": w} for k, w in enumerate([math.pi, math.e, 1 / 3])]
    problem = in_a_row(3, 2, "tardiness").with_terms({"activities": weights})
    assert not resolution(problem, "tardiness").on_grid
    assert_answer_is_exact(problem, cpsat.make_backend(Instance(problem)), Subproblem("tardiness"))


def test_a_model_that_the_solver_refuses_proves_nothing(monkeypatch, caplog):
    solve = cp_model.CpSolver.solve

    def overflowing(solver, model, listener):
        model.add(2**62 * model.new_int_var(0, 2**62, "") <= 1)
        return solve(solver, model, listener)

    monkeypatch.setattr(cp_model.CpSolver, "solve", overflowing)
    result = minimise(in_a_row(3, 2, "makespan"))
    assert (result.plan, result.bound) == (None, -math.inf)
    assert "refused the model" in caplog.text


def test_an_error_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        minimise(in_a_row(3, 2, "makespan"), on_plan=lambda _: 1 / 0)


def test_a_query_leaves_the_users_model_as_it_was():
    name = "holding-equal-intervals-1.json"
    formulation = cpsat.formulate(Instance(case(name)))
    before = str(formulation.model)
    result = formulation.minimise(Subproblem("npv"), Clock())
    assert -result.bound == pytest.approx(EXPECTED[name]["front"][0][0], abs=0.01)
    assert str(formulation.model) == before


def test_a_users_model_can_be_solved_with_an_objective_of_their_own():
    formulation, solver = cpsat.formulate(Instance(in_a_row(3, 2, "makespan"))), cp_model.CpSolver()
    formulation.model.maximize(formulation.start["a0"] - formulation.finish["a1"])
    solver.parameters.num_workers = 1
    assert solver.solve(formulation.model) == cp_model.OPTIMAL
    assert solver.objective_value == 2


def test_a_users_invalid_constraint_is_bad_input():
    formulation = cpsat.formulate(Instance(in_a_row(3, 2, "makespan")))
    formulation.model.add(2**62 * formulation.end <= 1)
    with pytest.raises(InputError, match="overflow"):
        formulation.minimise(Subproblem("makespan"), Clock())


def test_a_problem_without_a_plan_has_a_model_without_a_solution():
    formulation = cpsat.formulate(Instance(in_a_row(1, 5, "makespan", deadline=4)))
    assert cp_model.CpSolver().solve(formulation.model) == cp_model.INFEASIBLE
