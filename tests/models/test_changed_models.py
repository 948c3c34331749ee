"""No change that a user makes to a formulation's model is ignored: it is honoured, or refused."""

import pyomo.environ as pyo
import pytest

import psnp_opt
from psnp_opt.base.errors import InputError
from support.exactness import ENGINES

JOBS = [
    {"id": "a", "modes": [{"duration": 2, "uses": {"crew": 1}}]},
    {"id": "b", "modes": [{"duration": 3, "uses": {"crew": 1}}]},
]
PROBLEM = {"resources": [{"id": "crew", "capacity": 1}], "activities": JOBS, "contract": {"deadline": 7}}


def formulate(engine="highs", **more):
    return psnp_opt.formulate(PROBLEM, engine, workers=1, **more)


def set_objective(f, expression, sense="min"):
    if isinstance(f.model, pyo.ConcreteModel):
        f.model.objective.deactivate()
        f.model.mine = pyo.Objective(expr=expression, sense=pyo.minimize if sense == "min" else pyo.maximize)
    elif sense == "min":
        f.model.minimize(expression)
    else:
        f.model.maximize(expression)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_replaced_objective_is_the_one_that_is_optimised(engine):
    """The plan with the best NPV has finishes that add up to 79."""
    f = psnp_opt.formulate("holding-10-01", engine, workers=1)
    set_objective(f, sum(f.finish.values()))
    result = psnp_opt.solve(f)
    assert (result.status, result.points) == ("optimal", [(69,)])
    assert sum(each.finish for each in result.best.schedule.values()) == 69


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("price", "sense", "best"), [(3, "max", 16), (3, "min", -11), (0.5, "max", 11), (0.5, "min", 6.5)]
)
def test_it_keeps_its_sense_constant_and_coefficients(engine, price, sense, best):
    f = formulate(engine)
    set_objective(f, 10 + price * (f.start["b"] - f.finish["a"]), sense)
    assert psnp_opt.solve(f).points == [(best,)]


@pytest.mark.parametrize("engine", ENGINES)
def test_one_that_is_also_added_by_name_counts_once(engine):
    f = formulate(engine)
    set_objective(f, f.finish["b"] + 2 * f.finish["a"])
    f.add_objective("finishes", 2 * f.finish["a"] + f.finish["b"])
    result = psnp_opt.solve(f)
    assert (result.objectives, result.points) == (("finishes",), [(9,)])


def test_an_objective_that_is_edited_in_place_is_honoured():
    f = formulate()
    f.model.objective.sense = pyo.maximize
    assert psnp_opt.solve(f).points == [(7,)]
    f.model.objective.expr += f.start["a"]
    assert psnp_opt.solve(f).points == [(12,)]


def second_objective(f):
    f.model.inner = pyo.Block()
    f.model.inner.mine = pyo.Objective(expr=f.start["a"])


def taken_name(f):
    f.model.objective.deactivate()
    f.model.npv = pyo.Objective(expr=f.start["a"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (second_objective, "objective and inner.mine are both active"),
        (taken_name, "named 'npv' already"),
        (lambda f: f.model.objective.deactivate(), "no active objective"),
        (lambda f: f.model.capacity.deactivate(), r"capacity\[crew,0\]: it states the problem"),
        (lambda f: f.model.del_component("capacity"), "it states the problem"),
        (lambda f: f.model.capacity.__delitem__(("crew", 1)), "it states the problem"),
        (lambda f: f.model.limit["makespan"].set_value(f.end <= 9), r"limit\[makespan\]: it states"),
    ],
)
def test_what_would_have_no_effect_is_refused(change, cause):
    f = formulate(limit={"makespan": 6})
    change(f)
    with pytest.raises(InputError, match=f"{cause}.*add_objective"):
        psnp_opt.solve(f)


def test_a_constraint_of_the_problem_cannot_be_taken_out_of_cpsat():
    f = formulate("cpsat")
    next(each for each in f.model.proto.constraints if each.has_cumulative()).clear_cumulative()
    with pytest.raises(InputError, match=r"states the problem was changed.*add_objective"):
        psnp_opt.solve(f)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_parts_of_a_formulation_cannot_be_replaced(engine):
    f = formulate(engine)
    with pytest.raises(InputError, match=r"`model` cannot be replaced.*add_objective"):
        f.model = f.model.clone()
    with pytest.raises(TypeError):
        f.start["a"] = 3


def test_a_written_model_has_the_added_objective_and_stays_as_it_was(tmp_path):
    f = formulate()
    f.add_objective("pause", f.start["b"] - f.finish["a"], "max")
    f.write(tmp_path / "model.lp")
    assert "max objective_pause: +1 start(b) -1 finish(a)" in " ".join(
        (tmp_path / "model.lp").read_text().split()
    )
    assert [each.name for each in f.model.component_objects(pyo.Objective, active=True)] == ["objective"]
