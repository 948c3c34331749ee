"""A user's own constraints and domains hold exactly, or are refused by name."""

import pyomo.environ as pyo
import pytest
from ortools.sat.python import cp_model
from pyomo.gdp import Disjunction

import psnp_opt
from psnp_opt.base.errors import InputError, InputWarning
from support.solvers import MILP_METHODS

JOBS = [{"id": "a", "modes": [{"duration": 2}]}, {"id": "b", "modes": [{"duration": 3}]}]
TWO_JOBS = {"activities": JOBS, "contract": {"deadline": 9}}
ONE_JOB = {
    "activities": [{"id": "A", "release": 1, "modes": [{"duration": 2}]}],
    "contract": {"deadline": 12},
}


def formulate(problem, method="highs"):
    formulation = psnp_opt.formulate(problem, method, workers=1)
    if method != "cpsat":
        formulation.model.rules = pyo.ConstraintList()
    return formulation, formulation.model


def proved(formulation):
    """The least makespan, or None if there is no plan."""
    result = psnp_opt.solve(formulation)
    assert result.status in ("optimal", "infeasible"), result.notes
    return result.points[0][0] if result.points else None


@pytest.mark.parametrize("method", MILP_METHODS)
@pytest.mark.parametrize("big", [1e5, 1e9, 1e9 + 0.5, 1e14])
@pytest.mark.parametrize("continuous", [False, True])
def test_a_big_m_keeps_two_jobs_apart(method, big, continuous):
    f, model = formulate(TWO_JOBS, method)
    model.y, model.pause = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0.5, 4))
    pause = model.pause if continuous else 0
    model.rules.add(f.finish["a"] + pause <= f.start["b"] + big * model.y)
    model.rules.add(f.finish["b"] + pause <= f.start["a"] + big * (1 - model.y))
    assert proved(f) == 5 + continuous


@pytest.mark.parametrize("big", [10**9, 10**14, 10**17])
def test_a_big_m_keeps_two_jobs_apart_in_cpsat(big):
    f, model = formulate(TWO_JOBS, "cpsat")
    y = model.new_bool_var("y")
    model.add(f.finish["a"] <= f.start["b"] + big * y)
    model.add(f.finish["b"] <= f.start["a"] + big * (1 - y))
    assert proved(f) == 5


@pytest.mark.parametrize("method", MILP_METHODS)
@pytest.mark.parametrize(
    ("rule", "makespan"),
    [
        (lambda start, x: 1e-9 * start >= 4e-9, 6),
        (lambda start, x: start >= 3.0000001, 6),
        (lambda start, x: 0.1 * start == 0.3, 5),
        (lambda start, x: start / 3 >= 1, 5),
        (lambda start, x: 1e12 * start >= 3e12 + 1, 6),
        (lambda start, x: start == 3.0000001, None),
        (lambda start, x: start + x >= 4.0000001, 6),
        (lambda start, x: 1e-10 * start + 1e-10 * x >= 5e-10, 6),
        (lambda start, x: start + 1e-8 * x >= 3.0000001, 6),
        (lambda start, x: 1e8 * x >= 1e8 + 4 - start, 6),
        (lambda start, x: 1e-12 * x >= 2e-12, None),
    ],
)
def test_no_tolerance_bends_a_constraint(method, rule, makespan):
    f, model = formulate(ONE_JOB, method)
    model.x = pyo.Var(bounds=(0, 1))
    model.rules.add(rule(f.start["A"], model.x))
    assert proved(f) == makespan


@pytest.mark.parametrize("method", MILP_METHODS)
@pytest.mark.parametrize(
    ("variable", "makespan"),
    [
        (lambda: pyo.Var(within=pyo.RangeSet(0, 10, 5)), 7),
        (lambda: pyo.Var(within=pyo.RangeSet(-3, 20, 7)), 6),
        (lambda: pyo.Var(within=pyo.RangeSet(10, 0, -5)), 7),
        (lambda: pyo.Var(within=pyo.RangeSet(0, 10, 5), bounds=(6, None)), 12),
        (lambda: pyo.Var(within=pyo.Set(initialize=[0, 1.5, 3, 4.5])), 5),
        (lambda: pyo.Var(within=pyo.Set(initialize=[0, 6, 7, 11])), 8),
        (lambda: pyo.Var(within=pyo.Set(initialize=[0.5, 2.25, 11])), None),
        (lambda: pyo.Var(within=pyo.RangeSet(-2, 0) | pyo.RangeSet(6, 8)), 8),
        (lambda: pyo.Var(within=pyo.Integers, bounds=(3.0000001, None)), 6),
        (lambda: pyo.Var(bounds=(3.0000001, None)), 6),
    ],
)
def test_a_variable_keeps_to_its_domain(method, variable, makespan):
    f, model = formulate(ONE_JOB, method)
    model.day = variable()
    model.rules.add(f.start["A"] == model.day)
    assert proved(f) == makespan


def test_a_variable_keeps_to_its_domain_in_cpsat():
    f, model = formulate(ONE_JOB, "cpsat")
    model.add(
        f.start["A"] == model.new_int_var_from_domain(cp_model.Domain.from_values([0, 5, 10]), "monday")
    )
    assert proved(f) == 7


def test_the_models_own_variables_take_a_new_domain_but_stay_integers():
    f, _ = formulate(ONE_JOB)
    f.start["A"].domain = pyo.RangeSet(0, 10, 5)
    assert proved(f) == 7
    f, model = formulate(ONE_JOB)
    model.rules.add(f.start["A"] >= 3.25)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    with pytest.warns(InputWarning, match="stay integers"):
        assert proved(f) == 6


def test_a_parameter_is_read_at_each_solve():
    f, model = formulate(ONE_JOB)
    model.first = pyo.Param(initialize=2, mutable=True)
    model.inner = pyo.Block()
    model.inner.rule = pyo.Constraint(expr=f.start["A"] >= model.first)
    assert proved(f) == 4
    model.first = 5
    assert proved(f) == 7


def test_a_disjunction_is_refused_until_it_is_transformed():
    f, model = formulate(TWO_JOBS)
    model.apart = Disjunction(expr=[[f.finish["a"] <= f.start["b"]], [f.finish["b"] <= f.start["a"]]])
    with pytest.raises(InputError, match=r"apart.*transform"):
        psnp_opt.solve(f)
    pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=1e9)
    assert proved(f) == 5


@pytest.mark.parametrize(
    ("component", "cause"),
    [
        (lambda f: pyo.Var(within=pyo.PositiveReals), "leaves out its own bound"),
        (lambda f: pyo.Var(within=pyo.Any), "domain must be"),
        (lambda f: pyo.Var(within=pyo.RangeSet(0, 1, 0) | pyo.RangeSet(3, 4, 0)), "domain must be"),
        (lambda f: pyo.Constraint(expr=f.end >= 1e20 * f.mode["A", 1] - 1e20 + 5), "within 1e15"),
        (lambda f: pyo.Constraint(expr=abs(f.end - 4) >= 2), "linear"),
        (lambda f: pyo.LogicalConstraint(expr=pyo.BooleanConstant(False)), "linear"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(component, cause):
    f, model = formulate(ONE_JOB)
    model.mine = component(f)
    with pytest.raises(InputError, match=f"mine: .*{cause}"):
        psnp_opt.solve(f)


def test_a_constraint_that_overflows_is_refused_by_name_in_cpsat():
    f, model = formulate(ONE_JOB, "cpsat")
    model.add(2**62 * f.start["A"] - 2**62 * f.end <= 1).with_name("mine")
    with pytest.raises(InputError, match=r"(?s)overflow.*mine"):
        psnp_opt.solve(f)
