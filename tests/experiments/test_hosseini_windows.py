"""The paper's equations 3 to 12, written out, against our reading of them."""

import json

import pytest

from psnp_opt import InputError, bench, critical_path_windows
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.experiments.hosseini_windows import within_windows
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.problem import Problem
from support.enumeration import all_plans


def project(capacity):
    def activity(name, release, *durations):
        modes = [{"duration": each, "uses": {"r": 1}} for each in durations]
        return {"id": name, "release": release, "preemptive": True, "due": 2, "modes": modes}

    return Problem.from_dict(
        {
            "resources": [{"id": "r", "capacity": capacity}],
            "activities": [activity("a", 0, 1, 2), activity("b", 1, 1, 2), activity("c", 1, 1, 2)],
            "links": [{"from": "a", "to": "c"}],
            "contract": {"deadline": 6},
            "objectives": ["tardiness", "makespan"],
        }
    )


def meets_the_equations(problem, plan):
    a, b, c = (each.modes[plan.schedule[each.id].mode - 1].duration for each in problem.activities)
    end = max(1 + b, max(1, a) + c)
    windows = {"a": (0, end - c), "b": (1, end), "c": (max(1, a), end)}
    return all(
        low <= plan.schedule[k].start and plan.schedule[k].finish <= high
        for k, (low, high) in windows.items()
    )


@pytest.mark.parametrize("capacity", [1, 2])
def test_the_two_widths_enclose_the_papers_windows(capacity):
    problem, kinds = project(capacity), set()
    narrow, wide = (critical_path_windows(problem, each) for each in ("narrow", "wide"))
    for plan in all_plans(problem):
        inside = meets_the_equations(problem, plan)
        assert within_windows(Instance(problem), plan) == inside
        kinds.add((evaluate(narrow, plan).valid, inside, evaluate(wide, plan).valid))
    possible = {(False, False, False), (False, False, True), (False, True, True), (True, True, True)}
    assert kinds == possible if capacity == 2 else kinds < possible


def test_the_windows_are_the_critical_path_methods():
    windows = critical_path_windows(project(2), "wide").activities
    assert [(each.release, each.latest_start, each.deadline) for each in windows] == [
        (0, 2, 3),
        (1, 3, 4),
        (1, 3, 4),
    ]


def test_other_links_and_widths_are_refused():
    linked = project(2).to_dict() | {"links": [{"from": "a", "to": "c", "type": "FF"}]}
    with pytest.raises(InputError, match=r"does not support links\.type=FF"):
        critical_path_windows(linked, "wide")
    with pytest.raises(InputError, match="unknown width"):
        critical_path_windows(project(2), "tight")


def test_a_study_varies_the_windows(tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(project(1).to_dict()))
    problems = [{"files": "p.json", "vary": {"windows": ["none", "narrow"]}}]
    study = {"problems": problems, "methods": [{"method": "cpsat"}], "reference": {"method": "cpsat"}}
    free, narrow = bench(study, workers=1).runs()
    assert (free["in-windows"], free["reference-makespan"]) == (0, 3)
    assert (narrow["status"], narrow["reference-points"]) == ("infeasible", 0)
