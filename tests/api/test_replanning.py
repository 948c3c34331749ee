"""Going on from a plan whose durations have changed: the work before `at` is history."""

from pathlib import Path

import pytest

import psnp_opt
from psnp_opt import InputError

FAULTS = Path(__file__).parent.parent / "data/faults"
EXACT = ["auto", "cpsat", "highs"]


def project(**durations):
    """Interruptible activities that share one machine."""
    activities = [
        {"id": key, "preemptive": True, "modes": [{"duration": duration, "uses": {"machine": 1}}]}
        for key, duration in durations.items()
    ]
    return {"resources": [{"id": "machine", "capacity": 1}], "activities": activities}


def old_plan(**segments):
    return {"solutions": [{"schedule": {key: {"segments": spans} for key, spans in segments.items()}}]}


@pytest.mark.parametrize("method", EXACT)
def test_added_work_comes_after_the_time_of_replanning(method):
    result = psnp_opt.solve(FAULTS / "replan.json", from_=FAULTS / "replan-old.json", at=4, method=method)
    assert result.status == "optimal" and result.best.schedule["C"].segments == ((0, 1), (4, 6))
    assert psnp_opt.check(FAULTS / "replan.json", result.to_dict()).valid


@pytest.mark.parametrize("method", EXACT)
def test_the_rest_of_two_activities_is_planned_freely_without_a_deadline(method):
    terms = {"activities": [{"id": "B", "due": 11}]}
    old = old_plan(A=[[0, 1]], B=[[2, 3]])
    result = psnp_opt.solve(
        project(A=3, B=2),
        terms=terms,
        objectives="tardiness,makespan",
        lexicographic=True,
        from_=old,
        at=10,
        method=method,
    )
    assert result.status == "optimal"
    assert [result.best.schedule[key].periods for key in "AB"] == [[0, 11, 12], [2, 10]]


def test_check_refuses_a_plan_that_rewrites_the_past():
    result = psnp_opt.solve(FAULTS / "replan.json", from_=FAULTS / "replan-old.json", at=4).to_dict()
    result["solutions"] = [{"schedule": {"C": {"segments": [[0, 3]]}}}]
    assert (
        "does not keep the work that it did before 4"
        in psnp_opt.check(FAULTS / "replan.json", result).faults[0]
    )


@pytest.mark.parametrize(("duration", "periods"), [(1, [0]), (2, [0, 2]), (3, [0, 2, 4])])
def test_a_shorter_duration_drops_the_last_work(duration, periods):
    old = old_plan(A=[[0, 1], [2, 3], [7, 9]])
    assert psnp_opt.solve(project(A=duration), from_=old, at=4).best.schedule["A"].periods == periods


def test_an_interruption_in_the_past_of_an_activity_that_allows_none_is_refused():
    terms = {"activities": [{"id": "A", "preemptive": False}]}
    with pytest.raises(InputError, match="from: its activity A was interrupted, but is not preemptive"):
        psnp_opt.solve(project(A=3), terms=terms, from_=old_plan(A=[[0, 1], [2, 4]]), at=4)


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [
        ({"start": 0, "worked": [[0, 1]]}, "give 'worked' with 'until'"),
        ({"start": 1, "worked": [[0, 1]], "until": 3}, "the 'start' of its first span"),
        ({"start": 0, "worked": [[0, 4]], "until": 3}, "pass 'until'"),
    ],
)
def test_work_so_far_that_makes_no_sense_is_refused(fixed, cause):
    with pytest.raises(InputError, match=cause):
        psnp_opt.read_problem(project(A=5), terms={"activities": [{"id": "A", "fixed": fixed}]})
