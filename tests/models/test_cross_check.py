"""Faults planted in what the methods share give false proofs, and a cross-check catches each."""

import sys
import threading

import numpy as np
import pytest

import psnp_opt
from psnp_opt.base.errors import ProofError
from psnp_opt.instance import instance as instance_module
from psnp_opt.instance import presolve
from psnp_opt.instance.flow_tables import FlowTables
from psnp_opt.instance.instance import Instance
from psnp_opt.models.checks.cross_check import cross_check
from psnp_opt.models.engines import backends
from psnp_opt.models.engines.stated_instance import StatedInstance
from psnp_opt.problem.charges import Curve
from psnp_opt.problem.features import FROM_INSTANCE
from psnp_opt.search.job import Job
from support.cases import assert_same_front, case
from support.enumeration import all_obj_values, true_front
from support.exactness import ENGINES
from support.tiny import mixed_problem

# The best plan has A in its slow, cheap mode from time 0, and the loss-making B as late as it can be.
PROBLEM = psnp_opt.Problem.from_dict(
    {
        "activities": [
            {"id": "A", "income": 100, "modes": [{"duration": 1, "cost": 60}, {"duration": 2, "cost": 20}]},
            {"id": "B", "modes": [{"duration": 1, "cost": 30}]},
        ],
        "links": [{"from": "A", "to": "B"}],
        "contract": {"deadline": 5, "discount_rate": 0.1},
    }
)


def distort(monkeypatch, owner, name, change):
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: change(real(*arguments)))


def presolve_keeps_only_first_modes(monkeypatch):
    distort(monkeypatch, presolve, "_efficient", lambda modes: [each[:1] for each in modes])


def presolve_keeps_no_mode(monkeypatch):
    distort(monkeypatch, presolve, "_fitting_nonrenewables", lambda modes: [[] for _ in modes])


def modes_are_lost(monkeypatch):
    monkeypatch.setattr(Instance.stated_modes, "func", lambda self: [[0]] * self.size)


def windows_close_early(monkeypatch):
    distort(
        monkeypatch,
        Instance,
        "windows",
        lambda w: w._replace(latest_finish=[min(t, 4) for t in w.latest_finish]),
    )


def releases_are_late(monkeypatch):
    distort(monkeypatch, instance_module, "_own_times", lambda times: (times[0] + 1, *times[1:]))


def deadlines_are_too_early_for_any_plan(monkeypatch):
    distort(monkeypatch, instance_module, "_own_times", lambda times: (*times[:2], 1))


def tables_overstate_late_costs(monkeypatch):
    real = FlowTables._add

    def add(self, flow, by_date, soonest):
        real(self, flow, by_date + 10 * (by_date > 0) * (np.arange(len(by_date)) > 3), soonest)

    monkeypatch.setattr(FlowTables, "_add", add)


SHARED_BY_ALL = [
    presolve_keeps_only_first_modes,
    presolve_keeps_no_mode,
    modes_are_lost,
    windows_close_early,
    releases_are_late,
    deadlines_are_too_early_for_any_plan,
]
FAULTS = [(method, fault) for method in ENGINES for fault in SHARED_BY_ALL]
FAULTS.append(("cpsat", tables_overstate_late_costs))


@pytest.mark.parametrize(("method", "plant"), FAULTS)
def test_a_false_optimum_or_infeasibility_is_caught(monkeypatch, method, plant):
    ((best,),) = true_front(PROBLEM)
    plant(monkeypatch)
    unchecked = psnp_opt.solve(PROBLEM, method=method, workers=1)
    assert unchecked.status == "infeasible" or (unchecked.status == "optimal" and unchecked.bound < best - 1)
    with pytest.raises(ProofError, match="the engines disagree"):
        psnp_opt.solve(PROBLEM, method=method, workers=1, cross_check=True)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(
    "question",
    [{}, {"points": 2}, {"epsilons": {"makespan": [3]}}, {"payoff": True}, {"lexicographic": True}],
    ids=str,
)
def test_every_kind_of_proof_is_confirmed_or_caught(monkeypatch, method, question):
    call = psnp_opt.solve if "lexicographic" in question else psnp_opt.front
    options = {"method": method, "objectives": "npv,makespan", "workers": 1, "cross_check": True} | question
    assert call(PROBLEM, **options).confirmed_by == next(each for each in ENGINES if each != method)
    presolve_keeps_only_first_modes(monkeypatch)
    with pytest.raises(ProofError):
        call(PROBLEM, **options)


def test_a_wrong_charge_is_caught_by_the_milp(monkeypatch):
    """With a charge on each start from 2 on, CP-SAT rules out the plans that put B late."""
    problem = PROBLEM.with_terms(
        {
            "measures": {"fee": {"terms": [{"activity": "B", "at": "start", "values": [9, 8, 7, 6, 5]}]}},
            "objectives": ["fee"],
        }
    )
    real = Curve.table
    monkeypatch.setattr(Curve, "table", lambda values: real([*values[:2], 50]))
    problem = psnp_opt.Problem.from_dict(problem.to_dict())
    assert psnp_opt.solve(problem, method="cpsat", workers=1).points == [(8,)]
    with pytest.raises(ProofError, match="the engines disagree"):
        psnp_opt.solve(problem, method="cpsat", workers=1, cross_check=True)


def test_a_wrong_table_cannot_reach_a_proof_by_the_milp_that_is_cross_checked(monkeypatch):
    tables_overstate_late_costs(monkeypatch)
    result = psnp_opt.solve(PROBLEM, method="highs", workers=1, cross_check=True)
    assert result.confirmed_by == "cpsat"
    assert_same_front(PROBLEM, result.points, true_front(PROBLEM))


@pytest.mark.parametrize(("first", "second"), [ENGINES, ENGINES[::-1]])
@pytest.mark.parametrize(
    "name", ["2/contract-1", "2/credit-limit-1", "2/schedule-1", "3/variants-1", "3/work-calendars-1"]
)
def test_the_second_engine_runs_none_of_the_shared_code(first, second, name):
    job, called = Job(case(f"format-{name}.json")), set()
    backends.run(job, first)
    backends.make_backend(second, job.instance)  # so that nothing is imported while the calls are watched
    threading.setprofile(watch := lambda frame, *_: called.add(frame.f_code))
    sys.setprofile(watch)
    try:
        confirmed = cross_check(job, second)
    finally:
        sys.setprofile(None)
        threading.setprofile(None)
    assert confirmed
    shared = (
        "presolve.py",
        "mode_arrays.py",
        "_tables.py",
        "time_windows.py",
        "flows.py",
        "/bounds/",
    )
    assert [code for code in called if any(part in code.co_filename for part in shared)] == []
    assert not called & {Instance.windows.__code__, Instance.modes.func.__code__}
    assert any(code.co_filename.endswith("stated_instance.py") for code in called)


@pytest.mark.parametrize("seed", range(0, 60, 3))
def test_the_stated_modes_and_windows_hold_every_plan(seed):
    problem = mixed_problem(seed, FROM_INSTANCE)
    instance = StatedInstance(problem)
    windows = [instance.windows(end) for end in range(problem.deadline + 1)]
    for plan, _ in all_obj_values(problem)[:300]:
        window = windows[plan.end]
        for i, done in enumerate(instance.assignments(plan)):
            assert done.mode - 1 in instance.modes[i]
            if done.mode - 1 != instance.absence[i]:
                assert window.earliest_start[i] <= done.start <= window.latest_start[i]
                assert window.earliest_finish[i] <= done.finish <= window.latest_finish[i]
