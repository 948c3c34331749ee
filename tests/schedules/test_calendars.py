"""Tasks and lags on calendars of their own."""

from datetime import date

import pytest
from files.samples import durations, heard, refusal, saved
from schedules.networks import LUNCH, Network, as_xer
from schedules.projects import after, at, calendar, crew, mspdi, needs_java, read, spans, tags, task

from psnp_opt import check, solve
from psnp_opt.evaluation.evaluator import evaluate

pytestmark = needs_java
DAY = 4800  # as a lag
OWN, ONE = ({"schedule": {"calendars": each}} for each in ("own", "one"))
EVERY_DAY = calendar(2, range(1, 8))


def days(problem, plan):
    dates = problem.calendar
    return {k: (dates.date(x.start).day, dates.finish_date(x.finish).day) for k, x in plan.schedule.items()}


def earliest(problem, **releases):
    changed = problem.with_terms({"activities": [{"id": k[1:], "release": t} for k, t in releases.items()]})
    return days(problem, solve(changed, method="cpsat", workers=1).best)


def test_a_moved_task_keeps_its_work_and_its_days_off(tmp_path):
    """Curing runs through a weekend, and the office pauses for one."""
    tasks = task(1, 0, 3, CalendarUID=2), task(2, 3, 2, after(1)), task(3, 5, 5, after(2))
    problem, said = read(tmp_path, *tasks, calendars=[calendar(1), EVERY_DAY], terms=OWN)
    assert [(x.calendar, x.modes[0].duration) for x in problem.activities] == [
        (None, 3),
        ("C1", 2),
        ("C1", 5),
    ]
    assert days(problem, problem.baseline) == {"1": (1, 3), "2": (4, 5), "3": (8, 12)}
    assert earliest(problem, _1=4) == {"1": (5, 7), "2": (8, 9), "3": (10, 16)}
    assert "keep their length" not in said


def test_elapsed_durations_and_lags_run_through_days_off(tmp_path):
    tasks = [
        task(1, 0, 1),
        task(2, 1, 3, after(1), Duration="PT72H0M0S", DurationFormat=8, Start=at(0, "17:00")),
        task(3, 5, 1, after(2, lag=2 * 3 * DAY, unit=8)),
    ]
    problem, _ = read(tmp_path, *tasks, terms=OWN)
    assert (durations(problem), problem.links[1].lag, problem.calendar.period) == ([1, 3, 1], 2, "day")
    assert earliest(problem, _1=4) == {"1": (5, 5), "2": (6, 8), "3": (11, 11)}


def test_part_of_an_elapsed_day_needs_the_nights(tmp_path):
    second = task(2, 1, 1, after(1, lag=18 * 600, unit=6), Start=at(1, "11:00"), Finish=at(2, "11:00"))
    problem, _ = read(tmp_path, task(1, 0, 1), second, terms=OWN)
    assert (problem.calendar.hours_per_day, spans(problem)) == (24, {"1": (8, 17), "2": (35, 59)})
    assert evaluate(problem, problem.baseline).valid


def test_a_primavera_lag_counts_its_predecessors_calendar(tmp_path):
    calendars = {1: (range(2, 7), LUNCH, []), 2: (range(1, 8), LUNCH, [])}
    network = Network(calendars, {1: (32, 1), 2: (8, 2), 3: (8, 1)}, [(1, 2, "FS", 16), (2, 3, "FS", 0)])
    problem, _ = heard(saved(tmp_path, "a.xer", as_xer(network)), terms=OWN)
    assert days(problem, problem.baseline) == {"A1": (1, 4), "A2": (9, 9), "A3": (10, 10)}


def test_calendars_with_other_hours_share_a_day_of_all_their_hours(tmp_path):
    """The second task begins at 16:00, when the first one's day ends and its own has an hour left."""
    first = task(1, 0, 1, CalendarUID=2, Finish=at(0, "16:00"))
    second = task(2, 0, 1, after(1), Start=at(0, "16:00"), Finish=at(1, "16:00"))
    straight = calendar(2, times=[("08", "16")])
    problem, _ = read(tmp_path, first, second, calendars=[calendar(1), straight], terms=OWN)
    assert problem.calendar.hours_per_day == 9
    assert problem.baseline.schedule["2"].segments == ((8, 13), (14, 17))


def test_a_short_friday_is_short_wherever_a_task_is_moved(tmp_path):
    text = mspdi(task(1, 0, 2))
    monday_to_thursday, _, friday = text.partition("<DayType>6</DayType>")
    afternoon = tags("WorkingTime", FromTime="13:00:00", ToTime="17:00:00")
    short = monday_to_thursday + "<DayType>6</DayType>" + friday.replace(afternoon, "", 1)
    problem, _ = heard(saved(tmp_path, "a.xml", short), terms=OWN)
    assert earliest(problem, _1=date(2027, 3, 4)) == {"1": (4, 8)}


def test_a_task_follows_its_resources_calendar_where_its_dates_do(tmp_path):
    parts = {"resource": crew(CalendarUID=2), "calendars": [calendar(1), calendar(2, off=["2027-03-02"])]}
    tasks = task(1, 0, 2, Finish=at(2, "17:00")), task(2, 0, 2), task(3, 0, 2)
    problem, _ = read(tmp_path, *tasks, units={1: 1}, **parts, terms=OWN)
    assert (durations(problem), problem.baseline.schedule["1"].segments) == ([2, 2, 2], ((0, 1), (2, 3)))


def test_a_manual_task_on_a_day_off_stays_on_it(tmp_path):
    sunday = task(1, 0, 1, Manual=1, Start="2027-03-07T08:00:00", Finish="2027-03-07T17:00:00")
    problem, _ = read(tmp_path, sunday, task(2, 4, 2), terms=OWN)
    assert days(problem, problem.baseline) == {"1": (7, 7), "2": (5, 8)}


def test_a_task_that_ends_on_the_friday_before_its_links_monday_stays_there(tmp_path):
    tasks = task(1, 5, 1, Manual=1), task(2, 3, 2, after(1, "SF")), task(3, 0, 1, CalendarUID=2)
    problem, said = read(tmp_path, *tasks, calendars=[calendar(1), EVERY_DAY], terms=OWN)
    assert days(problem, problem.baseline)["2"] == (4, 5) and evaluate(problem, problem.baseline).valid
    assert "shortened to fit (1): 2 'T2'" in said


def test_a_calendar_without_working_days_is_refused_by_name(tmp_path):
    text = mspdi(task(1, 0, 1), task(2, 0, 1, CalendarUID=2), calendars=[calendar(1), calendar(2, ())])
    assert "the calendar 'C2' has no working day" in refusal(saved(tmp_path, "a.xml", text), terms=OWN)


def test_one_calendar_in_use_is_read_as_before(tmp_path):
    tasks = task(1, 0, 2), task(2, 2, 0, after(1), CalendarUID=2)
    own, one = (read(tmp_path, *tasks, calendars=[calendar(1), EVERY_DAY], terms=x)[0] for x in (OWN, ONE))
    assert own.fingerprint == one.fingerprint


@pytest.mark.filterwarnings("ignore::psnp_opt.InputWarning")
def test_a_result_of_the_earlier_reading_is_told_the_option_that_makes_it_fit(tmp_path):
    tasks = task(1, 0, 7, CalendarUID=2, Finish="2027-03-07T17:00:00"), task(2, 5, 1, after(1)), task(3, 0, 1)
    path = saved(tmp_path, "a.xml", mspdi(*tasks, calendars=[calendar(1), EVERY_DAY]))
    schedule = {"1": {"segments": [[0, 5]]}, "2": {"segments": [[5, 6]]}, "3": {"segments": [[0, 1]]}}
    result = {
        "fingerprint": "acede5019122a270979d174fc9bea83f",
        "solutions": [{"schedule": schedule}],
    }  # as release 1.0 saved it
    assert 'reading = "1.0"' in check(path, result, terms=OWN).faults[0]
    assert check(path, result, terms={"schedule": {"reading": "1.0"}}).valid
