import itertools
from types import SimpleNamespace

import pytest

import psnp_opt
from psnp_opt.heuristics.kernel import budget
from psnp_opt.heuristics.kernel.archive import keep
from psnp_opt.heuristics.kernel.evaluate import score
from psnp_opt.heuristics.kernel.prepare import to_arrays
from psnp_opt.heuristics.kernel.schedule import new_schedule
from psnp_opt.heuristics.kernel.sgs import decode
from psnp_opt.search import clock
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job

MODES = [{"duration": k, "cost": 100 - k} for k in range(1, 13)]  # each is a point of the front
PROBLEM = psnp_opt.read_problem({"activities": [{"id": "A", "modes": MODES}]}, objectives="npv,makespan")


def posted_after(end, monkeypatch):
    """How many of 12 plans reach the board once `end(whole, stage)` has ended the run, at 30 ms each."""
    whole = Clock()
    job = Job(PROBLEM, whole).stage()
    arrays = to_arrays(job.instance)
    run, schedule = budget.BudgetedRun(job, arrays, None, 100), new_schedule(arrays)
    for schedule.mode[0] in range(len(MODES)):
        decode(arrays, schedule)
        score(arrays, schedule)
        keep(run.archive, schedule)
    monkeypatch.setattr(budget, "time", SimpleNamespace(perf_counter=itertools.count(0, 0.01).__next__))
    end(whole, job.clock)
    run.flush()
    return len(job.state.solutions)


def test_an_interrupted_run_takes_time_to_hand_in_its_front(monkeypatch):
    assert posted_after(lambda whole, stage: whole.stop(), monkeypatch) == 12


def test_a_stage_that_is_over_hands_in_the_fronts_ends_and_makes_way(monkeypatch):
    assert posted_after(lambda whole, stage: stage.stop(), monkeypatch) == 2


@pytest.mark.parametrize(
    ("loading", "evaluations", "staged", "noted"),
    [(6, None, False, True), (4, None, False, False), (6, 500, False, False), (6, None, True, False)],
)
def test_a_note_tells_when_loading_took_most_of_the_users_time(
    loading, evaluations, staged, noted, monkeypatch
):
    now = SimpleNamespace(monotonic=lambda: 100)
    monkeypatch.setattr(clock, "time", now)
    job = Job(PROBLEM, Clock(10), evaluations=evaluations)
    job = job.stage(10) if staged else job
    with budget.running(job, to_arrays(job.instance), None) as run:
        now.monotonic = lambda: 100 + loading
        run.spend(32)
        now.monotonic = lambda: 110
        run.spend(1000)
    assert ["took 6 s, and the time limit is 10 s" in note for note in job.state.notes] == [True] * noted
