"""Plans written back into the file that their problem was read from."""

import csv

import pytest
from files.samples import saved
from schedules.networks import LUNCH, Network, as_ms_project, as_p6_xml, as_xer, random_network, random_plan
from schedules.projects import EXAMPLES, GANTT, XER, after, at, mspdi, needs_java, tags, task
from schedules.recalculate import recalculated
from typer.testing import CliRunner

from psnp_opt import InputError, Plan, Result, read_problem, read_result
from psnp_opt.cli import app
from psnp_opt.files.schedules.source import source_of
from psnp_opt.files.schedules.write import save_plan
from psnp_opt.files.schedules.xer import XerFile

pytestmark = [needs_java, pytest.mark.filterwarnings("ignore::psnp_opt.InputWarning")]
OWN = {"schedule": {"calendars": "own"}}
NORTH = {"schedule": {"project": "NORTH"}}
CHAIN = Network(
    {1: (range(2, 7), LUNCH, [])}, dict.fromkeys((1, 2, 3), (16, 1)), [(1, 2, "FS", 0), (2, 3, "FS", 0)]
)


def shifted(problem, **shifts):
    """The baseline with some activities later. A key is an id after a letter or an underscore."""
    schedule = dict(problem.baseline.schedule)
    for key, shift in shifts.items():
        old = schedule[key.lstrip("_")]
        schedule[key.lstrip("_")] = {"segments": [(old.start + shift, old.finish + shift)]}
    return Plan(schedule=schedule)


def written_tasks(path):
    return {task.id: task for task in source_of(read_problem(path)).project.tasks}


def test_random_plans_on_several_calendars_hold_when_they_are_recalculated(tmp_path):
    """Each file is written twice over, so the second plan meets the first one's constraints."""
    paths = []
    for seed in range(100, 106):
        network = random_network(seed, in_hours=seed % 2)
        for write, ending in ((as_ms_project, "xml"), (as_xer, "xer"), (as_p6_xml, "pmxml")):
            path = saved(tmp_path, f"{seed}.{ending}", write(network))
            for step in (1, 2):
                problem = read_problem(path, terms=OWN)
                plan, path = random_plan(problem, step), tmp_path / f"{seed}-{step}.{ending}"
                save_plan(problem, plan, path)
                back = read_result(path, problem).best.schedule
                assert all(back[key] == each for key, each in plan.schedule.items() if each.periods)
                paths.append((path, [60 * hours for hours, _ in network.tasks.values()]))
        paths.append((tmp_path / f"{seed}-new.xml", None))
        save_plan(problem.from_dict(problem.to_dict()), plan, paths[-1][0])
    for (path, minutes), file in zip(paths, recalculated(*(path for path, _ in paths)), strict=True):
        moved = [key for key in file.not_kept() if minutes or file.rows[key].shift > 1]
        assert (path.name, moved) == (path.name, [])
        assert not any(row.on_day_off for row in file.rows.values())
        assert minutes is None or sorted(row.minutes for row in file.rows.values()) == sorted(minutes)


@pytest.mark.parametrize(("write", "ending"), [(as_ms_project, "xml"), (as_xer, "xer"), (as_p6_xml, "xml")])
def test_only_the_first_task_of_a_moved_chain_gets_a_constraint(tmp_path, write, ending):
    problem = read_problem(saved(tmp_path, f"a.{ending}", write(CHAIN)))
    save_plan(problem, shifted(problem, **{x.id: 2 for x in problem.activities}), tmp_path / f"b.{ending}")
    again = read_problem(tmp_path / f"b.{ending}")
    assert [x.release for x in again.activities] == [2, 0, 0]
    assert source_of(again).project.format == source_of(problem).project.format


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_every_other_line_of_an_xer_stays_byte_for_byte(tmp_path, encoding):
    columns = XER.replace("reend_date\n", "reend_date\tcstr_type\tcstr_date\n").replace("\n", "\r\n")
    source = saved(tmp_path, "a.xer", columns.encode(encoding))
    problem = read_problem(source, terms=NORTH)
    save_plan(problem, shifted(problem, A20=1), tmp_path / "b.xer")
    before, after_ = (
        each.read_bytes().decode(encoding).split("\r\n") for each in (source, tmp_path / "b.xer")
    )
    (changed,) = [new for old, new in zip(before, after_, strict=True) if old != new]
    assert (
        changed.endswith("\t2027-03-09 08:00\t2027-03-10 16:00\tCS_MSOA\t2027-03-09 08:00")
        and "A20" in changed
    )


def test_an_unchanged_plan_gives_the_source_itself(tmp_path):
    source = saved(
        tmp_path, "a.xml", "\ufeff" + mspdi(task(1, 0, 2, Name="Bé&#x1;ton"), task(2, 2, 1, after(1)))
    )
    problem = read_problem(source)
    save_plan(problem, problem.baseline, tmp_path / "b.xml")
    assert (tmp_path / "b.xml").read_bytes() == source.read_bytes()


def test_a_task_that_stays_is_held_when_its_predecessor_moves_away(tmp_path):
    tasks = task(1, 3, 1, ConstraintType=4, ConstraintDate=at(3)), task(2, 4, 1, after(1))
    problem = read_problem(
        saved(tmp_path, "a.xml", mspdi(*tasks)), terms={"activities": [{"id": 1, "release": 0}]}
    )
    save_plan(problem, shifted(problem, _1=-2), tmp_path / "b.xml")
    assert [x.release for x in read_problem(tmp_path / "b.xml").activities] == [1, 4]


def test_a_late_constraint_is_kept_beside_the_one_that_holds_the_task(tmp_path):
    """P6 has a second constraint for it, and MS Project a Deadline."""
    problem = read_problem(saved(tmp_path, "a.xer", as_xer(CHAIN, {3: "CS_MEOB|2027-03-19 17:00"})))
    save_plan(problem, shifted(problem, A3=2), tmp_path / "b.xer")
    row = XerFile((tmp_path / "b.xer").read_text()).tables["TASK"][2]
    assert [row[x] for x in ("cstr_type", "cstr_type2", "cstr_date2")] == [
        "CS_MSOA",
        "CS_MEOB",
        "2027-03-19 17:00",
    ]
    late = task(1, 0, 2, ConstraintType=7, ConstraintDate=at(9, "17:00"))
    problem = read_problem(saved(tmp_path, "a.xml", mspdi(late)))
    with pytest.warns(match="now their Deadline"):
        save_plan(problem, shifted(problem, _1=2), tmp_path / "b.xml")
    (activity,) = read_problem(tmp_path / "b.xml").activities
    assert (activity.release, activity.due) == (2, 10)


def test_summaries_assignments_and_their_work_by_day_move_with_a_task(tmp_path):
    def by_day(kind, day, hours):
        dates = {"Start": at(day), "Finish": at(day, "17:00")}
        return tags("TimephasedData", Type=kind, UID=1, **dates, Unit=2, Value=f"PT{hours}H0M0S")

    days = by_day(1, 0, 2) + by_day(1, 1, 6) + by_day(4, 0, 8)  # the last one is a saved baseline's
    dates = {"Finish": at(1, "17:00"), "Start": at(0)}
    assignment = tags("Assignment", days, UID=1, TaskUID=2, ResourceUID=1, **dates, Work="PT8H0M0S")
    text = mspdi(task(1, 0, 2, Summary=1), task(2, 0, 2, OutlineLevel=2))
    problem = read_problem(
        saved(tmp_path, "a.xml", text.replace("<Assignments>", f"<Assignments>{assignment}"))
    )
    save_plan(problem, shifted(problem, _2=4), tmp_path / "b.xml")
    text = (tmp_path / "b.xml").read_text()
    assert by_day(1, 4, 2) + by_day(1, 5, 6) + by_day(4, 0, 8) in text
    assert text.count(f"<Start>{at(4)}</Start>") == text.count(f"<Finish>{at(5, '17:00')}</Finish>") == 4


def test_milestones_keep_their_side_and_actual_dates_stay(tmp_path):
    started = task(
        1, 0, 1, ActualStart="2027-02-27T09:30:00", ActualFinish=at(0, "15:00"), PercentComplete=100
    )
    evening = task(2, 0, 0, after(1), Start=at(0, "17:00"), Finish=at(0, "17:00"))
    morning = task(3, 1, 0, ConstraintType=4, ConstraintDate=at(1))
    source = saved(tmp_path, "a.xml", mspdi(started, evening, morning))
    problem = read_problem(source)
    for each in (problem, problem.from_dict(problem.to_dict())):  # into the source, and as a new file
        save_plan(each, shifted(problem, _2=4, _3=4), tmp_path / "b.xml")
        dates = [
            (x.start.isoformat(), x.finish.isoformat()) for x in written_tasks(tmp_path / "b.xml").values()
        ]
        assert dates[-3:] == [("2027-02-27T09:30:00", at(0, "15:00")), (at(4, "17:00"),) * 2, (at(5),) * 2]


def test_the_table_of_changes_has_the_programs_words_and_no_formulas(tmp_path):
    problem = read_problem(saved(tmp_path, "a.xer", as_xer(CHAIN).replace("Task 3", "=1+1")))
    save_plan(problem, problem.baseline, tmp_path / "dated.xer")
    problem = read_problem(tmp_path / "dated.xer")
    Result(solutions=[shifted(problem, A3=1).model_dump()]).of(problem).save(tmp_path / "plan.changes.csv")
    with open(tmp_path / "plan.changes.csv", newline="") as table:
        (row,) = csv.DictReader(table)
    assert list(row.values())[:4] == ["A3", "'=1+1", "Start On or After", "2027-03-08 08:00"]
    assert (row["Start Before"], row["Finish"]) == ("2027-03-05 08:00", "2027-03-09 17:00")


@pytest.mark.parametrize(
    ("name", "content", "terms", "out", "cause"),
    [
        ("a.xml", mspdi(task(1, 0, 1)), "", "b.xer", "the source is MS Project XML; end the name in .xml"),
        ("a.gan", GANTT, "", "b.gan", "GanttProject imports .xml"),
        ("a.xer", as_xer(CHAIN), "", "b.pmxml", "the source is an XER file"),
        ("a.xer", as_xer(CHAIN), "", "a.xer", "would overwrite"),
        ("a.xer", as_xer(CHAIN), '[[activities]]\nid = "A1"\npreemptive = true', "b.xer", "be interrupted"),
        ("a.csv", "id,duration\nA,1\n", "", "b.xer", "this one has none"),
        ("a.csv", "id,duration\nA,1\n", "", "b.changes.csv", "this one has none"),
    ],
    ids=range(7),
)
def test_a_format_that_the_source_cannot_give_is_refused(tmp_path, name, content, terms, out, cause):
    source = saved(tmp_path, name, content)
    options = ["--terms", str(saved(tmp_path, "terms.toml", terms))] if terms else []
    error = CliRunner().invoke(app, ["solve", str(source), "--out", str(tmp_path / out), *options]).exception
    assert isinstance(error, InputError) and cause in str(error)
    assert source.read_text() == content and (out == name or not (tmp_path / out).exists())


def test_the_source_is_not_overwritten_under_another_name_either(tmp_path):
    source = saved(tmp_path, "a.xml", (EXAMPLES / "clinic.xml").read_bytes())
    (tmp_path / "link.xml").symlink_to(source)
    problem = read_problem(read_problem(source), terms={"contract": {"deadline": 200}})
    with pytest.raises(InputError, match="would overwrite the file that the problem was read from"):
        Result(solutions=[problem.baseline.model_dump()]).of(problem).save(tmp_path / "link.xml")
