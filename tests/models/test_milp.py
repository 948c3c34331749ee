"""What is peculiar to the Pyomo engine. test_engines.py holds it to the cases and to enumeration."""

import math
import re
import threading

import pyomo.environ as pyo
import pytest

import psnp_opt
from psnp_opt.base.errors import InputError, TooLargeError
from psnp_opt.instance.instance import Instance
from psnp_opt.models import milp
from psnp_opt.models.milp import size
from psnp_opt.models.milp.domains import Domains
from psnp_opt.models.milp.engine import MilpEngine
from psnp_opt.models.milp.model import CompiledModel, TimeIndexedModel
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem
from support.cases import EXPECTED, EXPECTED_2, assert_same_front, case
from support.enumeration import true_front
from support.exactness import assert_front_is_exact
from support.solvers import chain


def test_a_misspelt_id_makes_no_new_variable():
    formulation = milp.formulate(Instance(chain(2, 3)))
    for starts in (formulation.start, formulation.model.start):
        with pytest.raises(KeyError):
            starts["b0"]


def test_a_user_can_add_variables_fix_them_and_switch_constraints_off():
    formulation = psnp_opt.formulate(chain(2, 9), objectives="makespan", workers=1)
    model = formulation.model
    model.gap = pyo.Var(bounds=(3, 5))
    model.apart = pyo.Constraint(expr=formulation.start["a1"] >= formulation.finish["a0"] + model.gap)
    assert psnp_opt.solve(formulation).points == [(5,)]
    model.gap.fix(4)
    formulation.start["a0"].fix(1)
    assert psnp_opt.solve(formulation).points == [(7,)]
    model.apart.deactivate()
    assert psnp_opt.solve(formulation).points == [(2,)]
    formulation.finish["a0"].fix(9)
    assert psnp_opt.solve(formulation).status == "infeasible"


@pytest.mark.parametrize(
    "rule",
    [
        lambda f: pyo.Constraint(expr=f.start["a0"] * f.start["a1"] >= 2),
        lambda f: pyo.SOSConstraint(var=f.model.start, sos=1),
        lambda f: pyo.Constraint(expr=f.start["a0"] >= milp.formulate(Instance(f.problem)).end),
    ],
)
def test_a_constraint_that_cannot_be_honoured_is_refused_by_name(rule):
    formulation = psnp_opt.formulate(chain(2, 4), workers=1)
    formulation.model.mine = rule(formulation)
    with pytest.raises(InputError, match=r"mine: .*(linear|no part of this model)"):
        psnp_opt.solve(formulation)


@pytest.mark.parametrize("money", [1e-9, 1e11])
def test_the_currency_does_not_matter(money):
    name = "holding-front-1.json"
    data = case(name).to_dict()
    for activity in data["activities"]:
        activity["income"] *= money
        for mode in activity["modes"]:
            mode["cost"] *= money
    result = psnp_opt.front(data, method="highs", workers=1)
    assert result.status == "optimal"
    assert_same_front(case(name), [(x / money, y / money) for x, y in result.points], EXPECTED[name]["front"])


@pytest.mark.parametrize("kind", ["renewable", "nonrenewable"])
@pytest.mark.parametrize("demand", [10**7, 10**10, 3 * 10**14])
def test_an_overload_below_the_solvers_tolerance_is_not_a_plan(kind, demand):
    modes = [{"duration": 1, "uses": {"r": demand}}, {"duration": 3}]
    data = {"resources": [{"id": "r", "kind": kind, "capacity": 3 * demand - 1}], "contract": {"deadline": 3}}
    problem = Problem.from_dict(data | {"activities": [{"id": key, "modes": modes} for key in "ABC"]})
    assert true_front(problem) == [(2 if kind == "renewable" else 3,)]
    assert_front_is_exact(problem, milp.make_backend(Instance(problem)))


def test_a_debt_that_could_explode_by_a_far_deadline_still_gets_its_proof():
    far = chain(2, 30, borrowing_rate=3, costs_paid="start")
    for source in (far, psnp_opt.formulate(far, workers=1)):
        result = psnp_opt.solve(source, method="highs", workers=1)
        assert result.status == "optimal"
        assert_same_front(far, result.points, true_front(far))


def test_a_ruinous_plan_is_still_a_plan():
    data = chain(1, 12, borrowing_rate=3, costs_paid="start").to_dict()
    data["activities"][0]["modes"][0]["duration"] = 11
    problem = Problem.from_dict(data)
    ((best,),) = true_front(problem)
    answer = milp.make_backend(Instance(problem)).minimise(Subproblem("npv"), Clock())
    assert best < -1e6
    assert answer.bound == pytest.approx(-best)


def test_a_far_deadline_does_not_bloat_a_makespan_model():
    result = psnp_opt.solve(chain(12, 100_000), method="highs", objectives="makespan", workers=1)
    assert (result.status, result.points) == ("optimal", [(12,)])


def test_a_model_that_would_not_fit_is_refused_with_its_size():
    instance = Instance(chain(200, 100_000))
    with pytest.raises(TooLargeError, match=r"[\d,]{9,} variables.* GB; use .*sa"):
        milp.make_backend(instance).minimise(Subproblem("npv"), Clock())
    with pytest.raises(TooLargeError):
        milp.formulate(instance)


@pytest.mark.parametrize(
    "name",
    ["paper/seifi-1-progress.json", "tardiness-spread-1.json", "negotiation-1.json", "three-criteria-1.json"],
)
def test_the_size_is_foreseen_to_within_a_small_factor(monkeypatch, name):
    instance = Instance(case(name))
    arguments = Domains.by_critical_path(instance, instance.modes, (0, instance.deadline)), Clock()
    terms = len(CompiledModel(TimeIndexedModel(*arguments), Clock()).matrix.packed()[0].columns)
    monkeypatch.setattr(size, "MOST_TERMS", 0)
    with pytest.raises(TooLargeError) as refusal:
        TimeIndexedModel(*arguments)
    foreseen = int(re.search(r"([\d,]+) terms", str(refusal.value))[1].replace(",", ""))
    assert terms / 3 < foreseen < terms * 3


def test_building_stops_when_the_clock_does():
    class Counting(Clock):
        looks = 0

        @property
        def expired(self):
            self.looks += 1
            return self.looks > 500

    clock = Counting()
    answer = milp.make_backend(Instance(chain(300, 1000))).minimise(Subproblem("npv"), clock)
    assert (answer.plan, answer.bound, clock.looks) == (None, -math.inf, 501)


def test_a_stop_cancels_highs_and_keeps_the_plan_and_a_true_bound():
    name, clock = "paper/seifi-3-lump-sum.json", Clock()

    def stop(_):
        clock.stop()
        threading.Event().wait(0.1)  # for the watcher to pass it on

    answer = milp.make_backend(Instance(case(name))).minimise(Subproblem("npv", on_plan=stop), clock)
    assert answer.plan is not None
    assert answer.bound <= -EXPECTED[name]["front"][0][0] + 1e-3


def test_a_solver_that_ignores_the_clock_is_left_behind_and_muted():
    clock, released, finished, bounds = Clock(), threading.Event(), threading.Event(), []

    class Deaf:
        def solve(self, task, clock):
            clock.stop()
            released.wait()
            task.on_bound(0.0)
            finished.set()
            return math.inf

    answer = MilpEngine(Instance(chain(2, 4)), Deaf()).minimise(
        Subproblem("npv", on_bound=bounds.append), clock
    )
    released.set()
    finished.wait()
    assert (answer.plan, answer.bound, bounds) == (None, -math.inf, [])


def test_the_number_of_workers_can_change_within_a_thread():
    instance = Instance(case("holding-progress-1.json"))
    bounds = [
        milp.make_backend(instance, workers=n).minimise(Subproblem("npv"), Clock()).bound for n in (1, 2, 1)
    ]
    assert bounds == pytest.approx([-EXPECTED["holding-progress-1.json"]["front"][0][0]] * 3, abs=1e-2)


def test_one_model_serves_a_run_of_queries(monkeypatch):
    built, build = [], TimeIndexedModel.__init__
    monkeypatch.setattr(TimeIndexedModel, "__init__", lambda *arguments: built.append(build(*arguments)))
    assert len(psnp_opt.front(case("holding-front-1.json"), method="highs", workers=1).solutions) > 3
    assert len(built) == 1


@pytest.mark.parametrize("name", EXPECTED_2)
def test_the_fronts_of_format_2_come_out_exactly(name):
    problem, expected = case(name), EXPECTED_2[name]["front"]
    result = (psnp_opt.front if len(problem.objectives) > 1 else psnp_opt.solve)(
        problem, method="highs", workers=1
    )
    assert result.status == ("optimal" if expected else "infeasible")
    assert_same_front(problem, result.points, expected)
