"""A user's linear expression as an objective and as an axis of a front, on both engines."""

import csv

import pyomo.environ as pyo
import pytest

import psnp_opt
from psnp_opt.base.errors import InputError
from psnp_opt.outputs.rows import result_table
from support.exactness import ENGINES, add_constraint, assert_own_objective_is_exact
from support.solvers import MILP_METHODS
from support.tiny import mixed_problem

JOBS = [
    {"id": "a", "modes": [{"duration": 2, "uses": {"crew": 1}}]},
    {"id": "b", "modes": [{"duration": 3, "uses": {"crew": 1}}]},
]
PROBLEM = {"resources": [{"id": "crew", "capacity": 1}], "activities": JOBS, "contract": {"deadline": 7}}


@pytest.fixture(params=ENGINES)
def f(request):
    return psnp_opt.formulate(PROBLEM, request.param, workers=1)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(12))
def test_optima_and_fronts_agree_with_enumeration(engine, seed):
    assert_own_objective_is_exact(mixed_problem(seed), engine, seed)


def test_an_added_objective_is_the_default_of_solve_and_a_further_axis_of_front(f):
    f.add_objective("pause", f.start["b"] - f.finish["a"], "max")
    best, front = psnp_opt.solve(f), psnp_opt.front(f)
    assert (best.status, best.objectives, best.points, best.bound) == ("optimal", ("pause",), [(2,)], 2)
    assert (front.status, front.points) == ("optimal", [(5, 0), (6, 1), (7, 2)])
    assert psnp_opt.solve(f, objectives="makespan").points == [(5,)]


def test_it_takes_epsilons_and_a_lexicographic_order(f):
    f.add_objective("pause", f.start["b"] - f.finish["a"], "max")
    assert psnp_opt.front(f, epsilons={"pause": [1, 3]}).points == [(6, 1)]
    first = psnp_opt.solve(f, objectives=["pause", "makespan"], lexicographic=True)
    assert (first.status, first.points) == ("optimal", [(2, 7)])


def test_two_of_them_make_a_front_under_a_later_constraint(f):
    for key in "ab":
        f.add_objective(key, 0.1 * f.finish[key] + 0.05)
    assert psnp_opt.front(f, objectives="a,b").points == [(0.25, 0.55), (0.55, 0.35)]
    add_constraint(f, f.start["a"] >= 1)
    assert psnp_opt.front(f, objectives="a,b").points == [(0.35, 0.65), (0.55, 0.35)]


@pytest.mark.parametrize("constant", [0, 10**12])
def test_a_difference_of_one_in_millions_decides(f, constant):
    f.add_objective("weighted", constant + 6_000_000 * f.finish["a"] + 9_000_001 * f.finish["b"])
    result = psnp_opt.solve(f)
    assert (result.status, result.points) == ("optimal", [(constant + 57_000_003,)])


@pytest.mark.parametrize("name", ["pause", "proven", "solution", "start"])
def test_its_result_is_saved_read_checked_and_shown(f, tmp_path, name):
    f.add_objective(name, f.start["b"] - f.finish["a"], "max")
    result = psnp_opt.front(f)
    for ending in ("json", "csv", "xlsx"):
        result.save(tmp_path / f"front.{ending}")
    saved = psnp_opt.read_result(tmp_path / "front.json")
    assert (saved.points, saved.own_objectives) == (result.points, {name: "max"})
    assert psnp_opt.check(PROBLEM, saved).valid
    table = result_table(result, "front")
    assert [row[:3] for row in table.rows] == [(k, *x) for k, x in enumerate(result.points, 1)]
    assert table.columns[2].startswith(name) and table.columns[3:] == ("end", "proven")


@pytest.mark.parametrize(
    ("name", "sense", "cause"),
    [
        ("npv", "min", "named 'npv' already"),
        ("mine", "min", "named 'mine' already"),
        ("a,b", "min", "without a comma"),
        (3, "min", "is text"),
        ("other", "most", "other: the sense is"),
    ],
)
def test_a_bad_name_or_sense_is_refused(f, name, sense, cause):
    f.add_objective("mine", f.end)
    with pytest.raises(InputError, match=cause):
        f.add_objective(name, f.end, sense)


def test_what_is_no_expression_of_this_model_is_refused_by_name(f):
    others = [psnp_opt.formulate(PROBLEM, engine).end for engine in ENGINES]
    for expression in ("end", None, f.end >= 3, float("nan") * f.end, *others):
        with pytest.raises(InputError, match="mine: "):
            f.add_objective("mine", expression)
    assert not f.own_objectives


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_a_continuous_variable_is_valued_in_any_unit(size):
    f = psnp_opt.formulate(PROBLEM, workers=1)
    f.model.pause = pyo.Var()
    add_constraint(f, f.model.pause <= size * (f.start["b"] - f.finish["a"]) / 3)
    f.add_objective("pause", f.model.pause, "max")
    result = psnp_opt.front(f)
    assert result.status == "optimal"
    assert [x / size for _, x in result.points] == pytest.approx([0, 1 / 3, 2 / 3])


@pytest.mark.parametrize("method", MILP_METHODS)
def test_an_unbounded_objective_is_refused_unless_there_is_no_plan(method):
    f = psnp_opt.formulate(PROBLEM, method, workers=1)
    f.model.x = pyo.Var()
    f.add_objective("mine", f.model.x)
    with pytest.raises(InputError, match="mine: it has no best value"):
        psnp_opt.solve(f)
    add_constraint(f, f.start["a"] == f.start["b"])
    assert psnp_opt.solve(f).status == "infeasible"


@pytest.mark.parametrize("name", ["start", "end", "cost"])
def test_an_objective_named_like_a_column_gets_a_column_of_its_own(name, tmp_path):
    formulation = psnp_opt.formulate(psnp_opt.generate("holding", activities=3), "cpsat")
    formulation.add_objective(name, formulation.end + 100)
    result = psnp_opt.solve(formulation, objectives=[name])
    result.save(tmp_path / "plan.csv")
    header, first, *_ = csv.reader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines())
    assert len(set(header)) == len(header)
    assert float(first[header.index(f"{name} (objective)")]) == result.best.end + 100
