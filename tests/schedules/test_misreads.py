"""Files that are easy to misread without an error, and the warnings that compare with the stored dates."""

from datetime import date

import pytest
from files.samples import heard, links, refusal, saved
from schedules.projects import P6_XML, after, at, crew, mspdi, needs_java, read, tags, task

from psnp_opt import solve
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.files.schedules.write import save_plan
from support.cases import DATA

pytestmark = needs_java
FAULTS = DATA / "faults"
DAY = 4800  # as a lag


def changed(folder, name, *pairs):
    """A copy of a file of the faults, with each text in `pairs` replaced by the one after it."""
    text = (FAULTS / name).read_text(encoding="utf-8")
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return saved(folder, name, text)


def least_makespan(problem):
    result = solve(problem, method="cpsat", objectives="makespan", workers=1)
    assert result.status == "optimal"
    return result.best.end


def loads(problem):
    return [sum(each.modes[0].uses.values()) for each in problem.activities]


def releases(problem):
    return {each.id: each.release for each in problem.activities}


@pytest.mark.parametrize(
    ("name", "makespan"),
    [
        ("inactive-task.xml", 10),
        ("other-project.xml", 30),
        ("manual-summary.xml", 25),
        ("work-above-units.xml", 10),
        ("zero-units.xml", 4),
        ("remaining-units.xer", 5),
        ("rate-date.xer", 5),
        ("decimal-mismatch.xer", 5),
    ],
)
def test_the_least_makespan_is_the_planners_and_nothing_is_in_doubt(name, makespan):
    problem, said = heard(FAULTS / name)
    assert least_makespan(problem) == makespan
    assert "likely" not in said


def test_links_pass_through_chains_and_summaries_of_inactive_tasks(tmp_path):
    tasks = [
        task(1, 0, 2),
        task(2, 3, 1, after(1, lag=DAY), Active=0),
        task(3, 4, 1, after(2), Summary=1, Active=0),
        task(4, 4, 1, OutlineLevel=2, Active=0),
        task(5, 5, 1, after(3, lag=2 * DAY)),
        task(6, 2, 1, after(2)),
    ]
    assert links(read(tmp_path, *tasks)[0]) == [("1", "5", "FS", 3), ("1", "6", "FS", 0)]


def test_no_link_passes_through_if_the_stored_dates_show_that_none_did(tmp_path):
    tasks = task(1, 0, 2), task(2, 2, 1, after(1), Active=0), task(3, 0, 1, after(2))
    assert links(read(tmp_path, *tasks)[0]) == []


def test_an_outside_predecessor_without_dates_in_each_format(tmp_path):
    ghost = task(1, 0, 1, ExternalTask=1, Start=None, Finish=None)
    summary = task(3, 9, 1, after(77), Summary=1), task(4, 9, 1, OutlineLevel=2)
    problem, said = read(tmp_path, ghost, task(2, 7, 1, after(1)), *summary)
    assert releases(problem) == {"1": 0, "2": 7, "4": 9} and "has no dates here" in said
    table = "%T\tTASKPRED\n%F\ttask_pred_id\ttask_id\tpred_task_id\tproj_id\tpred_type\n"
    table += "%R\t1\t2\t99\t1\tPR_FS\n%E"
    assert releases(heard(changed(tmp_path, "rate-date.xer", "%E", table))[0]) == {"A1": 0, "A2": 3}
    p6 = P6_XML.replace("<PredecessorActivityObjectId>1<", "<PredecessorActivityObjectId>99<")
    assert releases(heard(saved(tmp_path, "p6.xml", p6))[0]) == {"A10": 0, "A20": 1}


def test_a_manual_summary_holds_its_tasks_and_all_that_follow_it(tmp_path):
    """Its own dates count, also inside another summary, and also where a task overruns them."""
    tasks = [
        task(1, 2, 8, Summary=1),
        task(2, 2, 8, Summary=1, Manual=1, OutlineLevel=2),
        task(3, 4, 1, OutlineLevel=3, ConstraintType=4, ConstraintDate=at(4)),
        task(4, 11, 1, after(1, lag=DAY)),
        task(5, 3, 1, after(2, "SS", DAY)),
        task(6, 3, 2, Summary=1, Manual=1),
        task(7, 3, 6, OutlineLevel=2),
        task(8, 5, 1, after(6)),
    ]
    problem, _ = read(tmp_path, *tasks)
    assert releases(problem) == {"3": 4, "4": 11, "5": 3, "7": 3, "8": 5}
    assert evaluate(problem, problem.baseline).valid
    freed, _ = read(tmp_path, *tasks, terms={"schedule": {"manual_tasks": "free"}})
    assert releases(freed) == {"3": 4, "4": 0, "5": 0, "7": 0, "8": 0}


@pytest.mark.parametrize(
    ("assignment", "load"),
    [
        ({"Units": 2, "Work": "PT40H0M0S"}, 1),
        ({"Units": 1, "Work": "PT100H0M0S", "OvertimeWork": "PT20H0M0S"}, 2),
        ({"Units": 1, "Work": "PT40H1M0S"}, 1),
        ({"Units": 2, "Work": "PT32H0M0S", "Start": at(0), "Finish": at(1, "17:00")}, 2),
        ({"Units": 1.5}, 1.5),
    ],
    ids=["stale units", "overtime", "rounded work", "a part of the task", "no work stated"],
)
def test_the_load_is_regular_work_over_its_time(tmp_path, assignment, load):
    row = tags("Assignments", tags("Assignment", UID=1, TaskUID=1, ResourceUID=1, **assignment))
    text = mspdi(task(1, 0, 5), resource=crew(MaxUnits=3)).replace(tags("Assignments"), row)
    assert loads(heard(saved(tmp_path, "a.xml", text))[0]) == [load]


def test_primavera_loads_follow_the_remaining_work(tmp_path):
    stale_rate = changed(tmp_path, "remaining-units.xer", "48\t18\t2", "48\t18\t0.75")
    assert loads(heard(stale_rate)[0]) == [2, 2]


def test_each_primavera_limit_holds_until_the_next(tmp_path):
    """The first also holds before its date, and a new price without a limit changes nothing."""
    rates = "1\t50\t2027-03-02 00:00\n%R\t2\t1\t\t60\t2027-03-03 00:00\n%R\t3\t1\t2\t60\t2027-03-08 00:00"
    problem, _ = heard(changed(tmp_path, "rate-date.xer", "1\t50\t2027-09-01 00:00", rates))
    assert problem.resources[0].capacity == (1, 1, 1, 1, 1, 2)


@pytest.mark.parametrize("declared", ["\t,\t.\t", "\t.\t,\t"])
@pytest.mark.parametrize("numbers", [("0,75", "1234,5", "800,250"), ("0.75", "1,234.50", "800.25")])
def test_numbers_are_whole_whatever_mark_is_declared(tmp_path, declared, numbers):
    pairs = [each for pair in zip(("0.75", "1234.5", "800.25"), numbers, strict=True) for each in pair]
    problem, _ = heard(changed(tmp_path, "decimal-mismatch.xer", "\t,\t.\t", declared, *pairs))
    assert (loads(problem), [x.modes[0].cost for x in problem.activities]) == ([0.75, 0.75], [1234.5, 800.25])


def test_a_number_in_doubt_is_refused_with_its_line(tmp_path):
    assert "line 26, target_cost: the mark in '1,234'" in refusal(
        changed(tmp_path, "rate-date.xer", "1234.5", "1,234")
    )
    assert "must be a number, not '12x4'" in refusal(changed(tmp_path, "rate-date.xer", "1234.5", "12x4"))


def test_xml_with_decimal_commas(tmp_path):
    problem, _ = heard(changed(tmp_path, "currency.xml", "0.75", "0,75", ">1.5<", ">1,5<"))
    assert (loads(problem), problem.resources[0].capacity) == ([0.75, 0], 1.5)


@pytest.mark.parametrize(
    ("name", "pairs", "last_day"),
    [
        ("yearly-holiday.gan", (), date(2027, 5, 6)),
        ("neutral-day.gan", (), date(2027, 3, 5)),
        ("weekends-worked.gan", (), date(2027, 3, 10)),
        ("neutral-day.gan", ('date="2" type="NEUTRAL"', 'date="2" type="HOLIDAY"'), date(2027, 3, 8)),
        (
            "yearly-holiday.gan",
            ("Yearly</date>", '</date><date year="" month="2" date="29"/>'),
            date(2027, 5, 6),
        ),
        (
            "yearly-holiday.gan",
            ("<date ", '<date year="2027" month="4" date="29" type="WORKING_DAY"/><date '),
            date(2027, 5, 5),
        ),
        (
            "yearly-holiday.gan",
            ("<date ", '<date year="2027" month="5" date="1" type="WORKING_DAY"/><date '),
            date(2027, 5, 5),
        ),
    ],
)
def test_ganttprojects_calendar(tmp_path, name, pairs, last_day):
    problem, _ = heard(changed(tmp_path, name, *pairs))
    assert problem.calendar.finish_date(least_makespan(problem)) == last_day


@pytest.mark.parametrize(("entered", "npv"), [("500", -200), ("1500", -1200), ("0", 300), ("-50", 350)])
def test_an_entered_cost_replaces_the_sum_and_a_negative_one_is_income(tmp_path, entered, npv):
    problem, _ = heard(changed(tmp_path, "entered-cost.gan", 'value="500"', f'value="{entered}"'))
    assert evaluate(problem, problem.baseline, ["npv"]).values["npv"] == pytest.approx(npv)


@pytest.mark.parametrize(
    ("name", "pairs"), [("currency.xml", ()), ("rate-date.xer", ("USD", "EUR", "\t$\t", "\t€\t"))]
)
def test_the_currency_is_written_back(tmp_path, name, pairs):
    problem, _ = heard(changed(tmp_path, name, *pairs))
    save_plan(problem, problem.baseline, tmp_path / "plan.xml")
    text = (tmp_path / "plan.xml").read_text(encoding="utf-8")
    assert "<CurrencySymbol>€<" in text and "<CurrencyCode>EUR<" in text


@pytest.mark.parametrize(
    ("second", "parts", "words"),
    [
        (task(2, 1, 2, after(1)), {}, "break a link (1): 2 'T2'; likely"),
        (
            task(2, 2, 2, ConstraintType=4, ConstraintDate=at(5)),
            {},
            "earliest allowed start (1): 2 'T2'; likely",
        ),
        (task(2, 9, 2, after(1)), {}, "may start them earlier (1): 2 'T2'; likely"),
        (task(2, 1, 2), {"units": {1: 1, 2: 1}}, "overload a resource (2): 1 'T1', 2 'T2'; likely"),
        (
            task(2, 0, 2),
            {"units": {2: 1}, "resource": crew((5, 9000, 1))},
            "not available (1): 2 'T2'; likely",
        ),
        (task(2, 2, 2), {"units": {1: 1, 2: 1}}, ""),
        (task(2, 9, 2, after(1), LevelingDelay=90 * DAY, LevelingDelayFormat=8), {}, ""),
    ],
    ids=["link", "release", "late", "overload", "unavailable", "levelled", "levelling delay"],
)
def test_stored_dates_that_disagree_with_the_problem_are_named_with_a_cause(tmp_path, second, parts, words):
    _, said = read(tmp_path, task(1, 0, 2), second, **parts)
    assert words in said and said.count("likely") == bool(words)
