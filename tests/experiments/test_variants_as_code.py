"""Studies and sweeps of problems whose objective is a user's code."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from psnp_opt import InputError, bench, certify, sweep
from psnp_opt.cli import app
from psnp_opt.experiments.store import unpacked

CODE = """
from psnp_opt import Variant

PRICE = {price}

def judge(problem, plan):
    return {{"gain": -PRICE * sum(each.finish for each in plan.schedule.values())}}

def cpsat(problem, formulation):
    return {{"gain": -PRICE * sum(formulation.finish[each.id] for each in problem.activities)}}

FLOW = Variant("flow", judge, objectives={{"gain": "max"}}, cpsat=cpsat)
"""
PROJECT = {
    "resources": [{"id": "crew", "capacity": 1}],
    "activities": [{"id": str(d), "modes": [{"duration": d, "uses": {"crew": 1}}]} for d in (3, 1, 2)],
    "contract": {"deadline": 9},
}
STUDY = {
    "reference": {"method": "cpsat"},
    "problems": [{"files": "project.json"}],
    "methods": [{"method": "in-a-row", "settings": {"delay": 1}}, {"method": "cpsat"}],
}


@pytest.fixture(autouse=True)
def _files():
    Path("project.json").write_text(json.dumps(PROJECT))
    Path("mine.py").write_text(CODE.format(price=1))


def test_a_study_measures_a_variants_objective_and_believes_nothing_of_other_code():
    """The shortest first gives the least sum of finishes, 1 + 3 + 6."""
    done = bench(STUDY, variant="mine.py:FLOW", workers=1)
    heuristic, exact = done.runs()
    assert (exact["gain"], exact["hit"], heuristic["hit"]) == (-10, 1, 0)
    assert heuristic["gap"] == pytest.approx((-10 - heuristic["gain"]) / 10)
    result = done.result(exact["key"])
    assert certify(result.problem, result, reference=result).gap == 0
    Path("study.json").write_text(json.dumps(STUDY))
    command = ["bench", "study.json", "--variant", "mine.py:FLOW", "--json"]
    assert json.loads(CliRunner().invoke(app, command).stdout)["made"] == 0

    Path("mine.py").write_text(CODE.format(price=20))
    again = bench(STUDY, variant="mine.py:FLOW", workers=1)
    assert (again.made, [run["reference-gain"] for run in again.runs()]) == (2, [-200, -200])
    with closing(sqlite3.connect("study.sqlite")) as sql:
        assert [unpacked(x).get("variant") for (x,) in sql.execute("SELECT problem FROM problems")] == [
            None,
            None,
        ]


def test_a_studys_file_cannot_name_a_variant():
    with pytest.raises(InputError, match="no file may name"):
        bench(STUDY | {"problems": [{"files": "project.json", "terms": {"variant": "mine.py:FLOW"}}]})


def test_a_sweep_keeps_the_variant_in_every_row():
    done = sweep(
        "project.json", "resources.crew.capacity=1:3", variant="mine.py:FLOW", method="cpsat", workers=1
    )
    assert [(row.status, row.best("gain")) for row in done.rows] == [("optimal", x) for x in (-10, -7, -6)]
