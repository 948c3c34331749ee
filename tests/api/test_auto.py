"""A stage of `auto` that cannot run costs only itself."""

import subprocess
import sys
import threading
from pathlib import Path

import pytest

import psnp_opt
from psnp_opt import InputError
from psnp_opt.base.errors import UnsupportedError
from psnp_opt.solving import runner
from psnp_opt.solving.auto import sizes, tools
from support.cases import EXPECTED, assert_same_front, case

EIGHT = Path(__file__).parent.parent / "data/faults/eight.json"
NAME = "negotiation-1.json"
FRONT = case(NAME)
ONE = FRONT.with_objectives("npv")
BEST_NPV = max(point[FRONT.objectives.index("npv")] for point in EXPECTED[NAME]["front"])

ENTRANCES = {
    "cpsat": ["psnp_opt.models.cpsat.make_backend", "psnp_opt.models.cpsat.lns.improve"],
    "highs": ["psnp_opt.models.milp.make_backend"],
    "heuristics": [
        "psnp_opt.solving.auto.tasks._default_heuristic",
        "psnp_opt.solving.auto.tasks._justified_ga",
    ],
    "others": [
        "psnp_opt.models.dp.prove",
        "psnp_opt.models.dp.search_guided",
        "psnp_opt.models.bounds.tighten",
    ],
}


def break_tools(monkeypatch, names, error=None):
    for name in names:

        def fail(*_, name=name, **__):
            raise error or UnsupportedError(f"{name} does not support a.new_term")

        for entrance in ENTRANCES[name]:
            monkeypatch.setattr(entrance, fail)


@pytest.mark.parametrize("workers", [1, 2])
def test_highs_alone_proves_a_front(monkeypatch, workers):
    break_tools(monkeypatch, ["cpsat", "heuristics", "others"])
    result = psnp_opt.front(FRONT, workers=workers, time_limit=300)
    assert (result.status, result.bound_source, result.notes) == ("optimal", "highs", ())
    assert_same_front(FRONT, result.points, EXPECTED[NAME]["front"])


def test_an_engine_alone_solves_a_problem_that_counts_as_large(monkeypatch):
    monkeypatch.setattr(sizes, "SMALL", 0)
    monkeypatch.setattr(sizes, "MEDIUM", 0)
    break_tools(monkeypatch, ["cpsat", "heuristics", "others"])
    result = psnp_opt.solve(ONE, time_limit=300)
    assert result.status == "optimal" and result.best.values["npv"] == pytest.approx(BEST_NPV)


def test_the_heuristics_alone_give_a_plan_and_end_with_their_budget(monkeypatch):
    break_tools(monkeypatch, ["cpsat", "highs", "others"])
    result = psnp_opt.solve(ONE, evaluations=3000, time_limit=float("inf"))
    assert result.best.values["npv"] == pytest.approx(BEST_NPV) and result.evaluations <= 3000


def test_a_problem_is_refused_by_name_only_if_nothing_supports_it(monkeypatch):
    break_tools(monkeypatch, ["cpsat", "highs", "heuristics"])
    with pytest.raises(InputError, match=r"cpsat does not support a\.new_term; highs .*; heuristics "):
        psnp_opt.solve(ONE)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError("std::bad_alloc"),
        RuntimeError("can't start new thread"),
        ImportError("libllvm.so: failed to map segment from shared object"),
    ],
    ids=repr,
)
def test_a_stage_that_runs_out_of_memory_costs_only_itself(monkeypatch, error):
    break_tools(monkeypatch, ["heuristics", "others"], error)
    result = psnp_opt.front(FRONT, time_limit=300)
    assert result.status == "optimal" and "too little memory for the heuristics" in result.notes[0]


def test_any_other_error_is_not_hidden(monkeypatch):
    break_tools(monkeypatch, ["heuristics"], ZeroDivisionError())
    with pytest.raises(ZeroDivisionError):
        psnp_opt.front(FRONT)


def test_without_memory_for_any_stage_there_is_an_error_and_no_result(monkeypatch):
    monkeypatch.setattr(tools.Library, "fits", lambda _: False)
    with pytest.raises(MemoryError):
        psnp_opt.solve(ONE)


def test_tasks_that_get_no_thread_run_in_turn(monkeypatch):
    def no_thread(*_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr("psnp_opt.solving.auto.ThreadPoolExecutor.submit", no_thread)
    assert psnp_opt.front(FRONT.with_objectives("npv,makespan,client-npv"), workers=2).status == "optimal"


def test_a_stage_is_stopped_before_a_container_would_kill_the_process(monkeypatch):
    full = threading.Event()

    def fill_memory(job):
        full.set()
        job.clock.wait()
        full.clear()

    monkeypatch.setattr("psnp_opt.models.dp.prove", fill_memory)
    monkeypatch.setattr(runner, "real_memory_left", lambda: 0 if full.is_set() else 2**40)
    result = psnp_opt.front(FRONT, time_limit=float("inf"))
    assert result.status == "optimal" and "memory was nearly used up" in result.notes[0]


def test_a_named_method_keeps_its_plans_when_memory_runs_out():
    plan = psnp_opt.solve(ONE, method="cpsat").best

    def greedy(job):
        job.state.offer(plan)
        raise MemoryError

    psnp_opt.register("greedy", greedy)
    result = psnp_opt.solve(ONE, method="greedy")
    assert (result.status, result.stopped, result.notes) == (
        "feasible",
        "failure",
        ("greedy ran out of memory",),
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_front_is_proved_within_an_address_space_of_1200_mb():
    command = f'ulimit -v 1200000; exec "{sys.executable}" -m psnp_opt front "{EIGHT}" --time-limit 300'
    assert "Complete front: 19 points" in subprocess.check_output(["sh", "-c", command], text=True)


def test_verbose_shows_each_stage_with_its_gain_and_why_one_was_skipped(monkeypatch, capsys):
    break_tools(monkeypatch, ["heuristics"])
    psnp_opt.front(FRONT, verbose=True, time_limit=300)
    shown = capsys.readouterr()
    assert shown.out == "" and "simple bounds, up to" in shown.err
    assert "skipped: heuristics does not support a.new_term" in shown.err
    assert "points 0 -> " in shown.err and shown.err.endswith("proved\n")
    psnp_opt.solve(ONE)
    assert capsys.readouterr().err == ""


def test_the_history_merges_the_gains_that_a_heuristic_only_sighted():
    plan = psnp_opt.solve(ONE, method="cpsat").best

    def sighting(job):
        for evaluations, npv in ((1, BEST_NPV - 9), (2, BEST_NPV - 20), (3, BEST_NPV)):
            job.state.sighted(0.0, evaluations, [-npv])
        job.state.count(50)
        job.state.offer(plan)

    psnp_opt.register("sighting", sighting)
    assert [each.evaluations for each in psnp_opt.solve(ONE, method="sighting").history] == [1, 3]
