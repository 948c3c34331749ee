"""Plans written as MS Project XML, read again and recalculated."""

import json
import random
import subprocess
import sys
import warnings
from itertools import product

import pytest
from files.samples import heard, saved
from schedules.projects import EXAMPLES, XER, needs_java, spans
from typer.testing import CliRunner

from psnp_opt import InputError, Plan, check, read_problem, read_result, solve
from psnp_opt.cli import app
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.files.schedules.write import save_plan

pytestmark = [needs_java, pytest.mark.filterwarnings("ignore::psnp_opt.InputWarning")]
CLINIC, TERMS = EXAMPLES / "clinic.xml", EXAMPLES / "clinic.toml"

RECALCULATE = """
import json, sys, jpype, mpxj
jpype.startJVM("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
moved = []
for path in sys.argv[1:]:
    file = jpype.JClass("org.mpxj.mspdi.MSPDIReader")().read(path)
    dates = lambda: [(path, str(x), str(x.getStart()), str(x.getFinish())) for x in file.getTasks()]
    before, start = dates(), file.getProjectProperties().getStartDate()
    jpype.JClass("org.mpxj.cpm.MicrosoftScheduler")().schedule(file, start)
    moved += [(old, new) for old, new in zip(before, dates()) if old != new]
print(json.dumps(moved))
"""


def random_plan(seed, period):
    """A problem and a valid plan, with every type of link, leads, milestones, modes and interruptions."""
    rng = random.Random(seed)
    activities, schedule = [], {}
    for key in "ABCDEFGH":
        start, duration = rng.randint(0, 12), rng.choice([0, 0, 1, 2, 3, 8])
        segments = [(start, start + duration)]
        if duration > 1 and rng.random() < 0.3:
            segments = [(start, start + 1), (start + 3, start + duration + 2)]
        modes = [{"duration": 9}, {"duration": duration, "cost": 10.5, "uses": {"crew": 1 / 3}}][seed % 2 :]
        release = rng.choice([0, 0, start, start // 2])
        activities.append({"id": key, "preemptive": True, "release": release, "modes": modes})
        schedule[key] = {"mode": len(modes), "segments": segments}
    links = []
    for first, second, kind in product("ABCDEFGH", "ABCDEFGH", ["FS", "SS", "FF", "SF"]):
        times = [
            schedule[key]["segments"][-(side == "F")][side == "F"]
            for key, side in zip((first, second), kind, strict=True)
        ]
        if first < second and rng.random() < 0.1:
            links.append(
                {
                    "from": first,
                    "to": second,
                    "type": kind,
                    "lag": times[1] - times[0] - rng.choice([0, 0, 2]),
                }
            )
    calendar = {
        "start": "2027-02-27",
        "period": period,
        "holidays": ["2027-03-03"],
        "workdays": ["2027-03-06"],
    }
    data = {
        "calendar": calendar | {"hours_per_day": rng.choice([8, 6, 24])},
        "resources": [{"id": "crew", "capacity": [3, 4, 4, 3]}],
        "activities": activities,
        "links": links,
        "contract": {"deadline": 30, "payment": {"model": "negotiated", "price": 90, "shares": 3}},
    }
    return read_problem(data), Plan(schedule=schedule, shares={"A": 1, "end": 2})


def test_any_plan_with_a_calendar_is_read_again_and_holds_when_recalculated(tmp_path):
    cases = [random_plan(seed, period) for seed in range(6) for period in ("day", "hour", "week")]
    north = read_problem(saved(tmp_path, "a.xer", XER), terms={"schedule": {"project": "NORTH"}})
    cases += [(each, each.baseline) for each in (north, read_problem(CLINIC))]
    paths = [tmp_path / f"{k}.xml" for k in range(len(cases))]
    for (problem, plan), path in zip(cases, paths, strict=True):
        assert evaluate(problem, plan).valid
        save_plan(problem, plan, path)
        back = read_result(path, problem).best
        assert (back.schedule, back.shares) == (plan.schedule, plan.shares)
        alone = read_problem(path)
        assert evaluate(alone, alone.baseline).violations == ()
    done = subprocess.run([sys.executable, "-c", RECALCULATE, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == []


def test_the_sample_is_improved_written_and_checked(tmp_path):
    problem, path = read_problem(CLINIC, terms=TERMS), tmp_path / "plan.xml"
    result = solve(problem, method="sa", evaluations=3000)
    change = result.baseline
    assert change.violations == () and change.after["npv"] > change.before["npv"]
    assert {each.id for each in change.moved}.isdisjoint({"2", "3"})  # they are finished
    result.save(path)
    for found in (check(CLINIC, path, terms=TERMS), check(path, terms=TERMS)):
        assert found.valid and found.solutions[0].values["npv"] == pytest.approx(change.after["npv"])
    again = read_problem(path, terms=TERMS)
    assert again.outline == problem.outline
    assert [x.name for x in again.activities] == [x.name for x in problem.activities]


def test_check_finds_a_task_that_was_moved_in_the_file(tmp_path):
    problem, path = read_problem(CLINIC), tmp_path / "plan.xml"
    early = {**problem.baseline.schedule, "27": {"segments": [(50, 50)]}}
    save_plan(problem, Plan(schedule=early), path)
    for found in (check(CLINIC, path), check(path)):
        assert any("link 26 -> 27" in each for each in found.faults)


def test_names_stay_text_and_what_is_not_written_is_said(tmp_path):
    names = ["=1+1 <b>&amp;</b> ]]>", "屋根\x07"]
    data = {
        "calendar": {"start": "2027-03-01"},
        "resources": [{"id": "steel", "kind": "nonrenewable", "capacity": 1}],
        "activities": [{"id": k, "name": name, "modes": [{"duration": 1}]} for k, name in enumerate(names)],
        "links": [{"from": 0, "to": 1, "max_lag": 2}],
    }
    plan = Plan(schedule={"0": {"segments": [(0, 1)]}, "1": {"segments": [(2, 3)]}})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        save_plan(read_problem(data), plan, tmp_path / "a.xml")
    assert [("maximum lag" in str(x.message), "steel" in str(x.message)) for x in caught] == [(1, 0), (0, 1)]
    back = read_problem(tmp_path / "a.xml")
    assert [x.name for x in back.activities] == [names[0], "屋根\ufffd"]
    assert spans(back) == {"0": (0, 1), "1": (2, 3)}
    del data["calendar"]
    with pytest.raises(InputError, match="no calendar"):
        save_plan(read_problem(data), plan, tmp_path / "b.xml")


@pytest.mark.parametrize("ending", ["json", "toml", "xlsx"])
def test_convert_keeps_the_baseline_and_the_outline(tmp_path, ending):
    out = tmp_path / f"a.{ending}"
    assert CliRunner().invoke(app, ["convert", str(CLINIC), str(out), "--terms", str(TERMS)]).exit_code == 0
    assert read_problem(out).to_dict() == read_problem(CLINIC, terms=TERMS).to_dict()


def test_the_terms_to_fill_in_work_as_they_are_and_with_every_line_in_use(tmp_path):
    out = tmp_path / "terms.toml"
    command = ["convert", str(CLINIC), "--template", str(out)]
    assert CliRunner().invoke(app, command).exit_code == 0
    problem, said = heard(CLINIC, terms=out)
    assert (problem.objectives, problem.deadline, said) == (("weighted-sum",), problem.baseline.end, "")
    assert problem.weights == {"npv": 1, "moves": 70}
    assert problem.total_bills == pytest.approx(1.1 * 791_000)
    assert "this file exists" in str(CliRunner().invoke(app, command).exception)
    lines = [
        x.removeprefix("# ") if " = " in x or x.startswith("# [") else x for x in out.read_text().split("\n")
    ]
    assert read_problem(CLINIC, terms=saved(tmp_path, "all.toml", "\n".join(lines))).limits == {
        "peak-debt": 1e5
    }
