"""What each part of a planner's file becomes."""

from datetime import date

import pytest
from files.samples import durations, links
from schedules.projects import after, at, calendar, crew, needs_java, read, spans, task

from psnp_opt.evaluation.baseline import compare
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.instance import Instance

pytestmark = needs_java
DAY = 4800  # as a lag


def is_valid(problem):
    return evaluate(problem, problem.baseline).valid


def test_links_lags_and_the_calendar(tmp_path):
    own = calendar(1, off=["2027-03-16"], extra=["2027-03-20"])
    tasks = [
        task(1, 0, 4),
        task(2, 2, 1, after(1, "FS", -50, unit=19)),
        task(3, 1, 2, after(1, "SS", DAY)),
        task(4, 4, 2, after(1, "FF", 2 * DAY), after(3, "SF", DAY)),
    ]
    problem, said = read(tmp_path, *tasks, calendars=[own])
    assert links(problem) == [
        ("1", "2", "FS", -2),
        ("1", "3", "SS", 1),
        ("1", "4", "FF", 2),
        ("3", "4", "SF", 1),
    ]
    assert Instance(problem).windows().earliest_start == [start for start, _ in spans(problem).values()]
    assert [problem.calendar.date(t).day for t in range(10, 16)] == [15, 17, 18, 19, 20, 22]
    assert (problem.name, problem.objectives, said) == ("Yard", ("makespan",), "")


def test_part_days_give_hours_unless_the_terms_ask_for_days(tmp_path):
    first = task(1, 0, 1, Duration="PT4H0M0S", Finish=at(0, "12:00"))
    second = task(2, 0, 1, after(1), Duration="PT2H0M0S", Start=at(0, "13:00"), Finish=at(0, "15:00"))
    tasks = first, second, task(3, 0, 1, after(2), Start=at(0, "15:00"), Finish=at(1, "15:00"))
    problem, said = read(tmp_path, *tasks)
    assert spans(problem) == {"1": (0, 4), "2": (4, 6), "3": (6, 14)} and "a period is an hour" in said
    problem, said = read(tmp_path, *tasks, terms={"calendar": {"period": "day"}})
    assert spans(problem) == {"1": (0, 1), "2": (1, 2), "3": (2, 3)}
    assert "rounded to whole days (3): 1 'T1', 2 'T2', 3 'T3'" in said


def test_on_one_calendar_other_calendars_and_elapsed_time_keep_their_length(tmp_path):
    tasks = [
        task(1, 0, 7, CalendarUID=2, Finish="2027-03-07T18:00:00", Duration="PT70H0M0S"),
        task(2, 5, 7, after(1), Duration="PT168H0M0S", DurationFormat=8, Finish=at(10)),
        task(3, 15, 1, after(2, "FS", 7 * 3 * DAY, unit=8)),
        task(4, 0, 2, Finish=at(3, "17:00")),
    ]
    every_day = calendar(2, range(1, 8), times=[("08", "18")])
    problem, said = read(
        tmp_path, *tasks, calendars=[calendar(1), every_day], terms={"schedule": {"calendars": "one"}}
    )
    assert (durations(problem), problem.links[1].lag, problem.calendar.period) == ([5, 5, 1, 4], 5, "day")
    assert is_valid(problem)
    for words in (
        "own, which keep their length on 'C1' (1): 1 'T1'",
        "elapsed duration",
        "(1): 3 'T3'",
        "split",
    ):
        assert words in said


def test_summaries_hand_down_links_constraints_and_costs(tmp_path):
    tasks = [
        task(1, 0, 1),
        task(2, 2, 4, after(1), Summary=1, FixedCost=40000, ConstraintType=4, ConstraintDate=at(2)),
        task(3, 2, 1, OutlineLevel=2, Cost=5000),
        task(4, 3, 3, after(3), OutlineLevel=2),
        task(5, 6, 1, after(2)),
        task(6, 3, 1, after(2, "SS", DAY)),
        task(7, 0, 1, Active=0),
    ]
    problem, said = read(tmp_path, *tasks, terms={"schedule": {"markup": 0.1}})
    assert links(problem) == [
        ("1", "3", "FS", 0),
        ("3", "4", "FS", 0),
        ("4", "5", "FS", 0),
        ("3", "6", "SS", 1),
    ]
    assert [(x.release, x.modes[0].cost, x.income) for x in problem.activities[1:3]] == [
        (2, 150, 165),
        (2, 300, 330),
    ]
    assert list(problem.outline.members(1)) == ["3", "4"]
    assert "left out (1): 7 'T7'" in said and "spread over their tasks (1): 2 'T2'" in said


@pytest.mark.parametrize(
    ("kind", "time", "expected"),
    [
        (2, at(3), (3, 3, None)),
        (3, at(4, "17:00"), (3, None, 5)),
        (4, at(3), (3, None, None)),
        (5, at(3), (0, 3, None)),
        (6, at(4, "17:00"), (3, None, None)),
        (7, at(4, "17:00"), (0, None, 5)),
    ],
)
def test_date_constraints(tmp_path, kind, time, expected):
    problem, _ = read(
        tmp_path, task(1, 3, 2, ConstraintType=kind, ConstraintDate=time, Deadline=at(8, "17:00"))
    )
    (activity,) = problem.activities
    assert (activity.release, activity.latest_start, activity.deadline, activity.due) == (*expected, 9)


def test_a_late_constraint_that_cannot_be_met_becomes_a_due_date(tmp_path):
    tasks = [task(k, 0, 2, ConstraintType=7, ConstraintDate=at(k, "17:00")) for k in (1, 2)]
    problem, said = read(tmp_path, *tasks, units={1: 1, 2: 1})
    assert [(x.deadline, x.due) for x in problem.activities] == [(2, None), (None, 3)]
    assert "only a due date (1): 2 'T2'" in said
    assert compare(problem, problem.baseline).overloaded == ("crew",)
    for terms in ({"schedule": {"late_constraints": "hard"}}, {"resources": [{"id": "crew", "capacity": 2}]}):
        problem, _ = read(tmp_path, *tasks, units={1: 1, 2: 1}, terms=terms)
        assert [x.deadline for x in problem.activities] == [2, 3]


def test_progress_is_fixed_and_never_makes_the_problem_infeasible(tmp_path):
    tasks = [
        task(1, 0, 2, ActualStart=at(0), ActualFinish=at(1, "17:00"), PercentComplete=100),
        task(
            2, 1, 3, after(1), after(3), ActualStart=at(1), PercentComplete=33, RemainingDuration="PT16H0M0S"
        ),
        task(3, 4, 1),
        task(4, 1, 1),
    ]
    parts = {"units": {1: 1, 2: 1}, "StatusDate": at(2, "17:00")}
    for terms in (None, {"resources": [{"id": "crew", "capacity": 1}]}):
        problem, said = read(tmp_path, *tasks, **parts, terms=terms)
        assert [(x.fixed and x.fixed.start, x.release) for x in problem.activities] == [
            (0, 0),
            (1, 0),
            (None, 3),
            (None, 1),
        ]
        assert (problem.resources[0].capacity, links(problem), is_valid(problem)) == ((1, 2, 1), [], True)
        assert "out of sequence" in said and "overloaded by started work" in said and "(1): 4 'T4'" in said
    problem, _ = read(tmp_path, *tasks, **parts, terms={"schedule": {"status_date": date(2027, 3, 8)}})
    assert (spans(problem)["2"], [x.release for x in problem.activities[2:]]) == ((1, 7), [5, 5])


def test_manual_tasks_do_not_start_earlier_unless_freed(tmp_path):
    manual = task(1, 4, 1, Manual=1)
    assert read(tmp_path, manual)[0].activities[0].release == 4
    assert read(tmp_path, manual, terms={"schedule": {"manual_tasks": "free"}})[0].activities[0].release == 0


@pytest.mark.parametrize(
    ("resource", "units", "rule", "capacity", "warning"),
    [
        (crew((0, 1, 1), (3, 9000, 2)), 1, "stated", (1, 1, 0, 2), "stored dates overload"),
        (crew(MaxUnits=2.5), 1, "stated", 2.5, ""),
        (crew(), 3, "stated", 3, "a single task needs more"),
        (crew(), 1, "baseline", 2, ""),
        (crew(), 0.75, "unlimited", 1.5, ""),
        (crew((0, 2, 1)), 1, "stated", 1, "availability ends before their work can"),
        (crew((0, 3, 1)), 1, "stated", (1, 1, 1, 1, 0), "stored dates overload"),
        (
            crew(CalendarUID=2),
            1,
            "stated",
            (1, 1, 1, 1, 0, 1),
            "only the days off outside their planned work",
        ),
    ],
    ids=range(8),
)
def test_capacities(tmp_path, resource, units, rule, capacity, warning):
    parts = {"resource": resource, "units": {1: units, 2: units}}
    parts["calendars"] = [calendar(1), calendar(2, off=["2027-03-02", "2027-03-05"])]
    problem, said = read(
        tmp_path, task(1, 0, 2), task(2, 0, 2), **parts, terms={"schedule": {"capacities": rule}}
    )
    assert problem.resources[0].capacity == capacity
    assert warning in said and bool(said) == bool(warning)
