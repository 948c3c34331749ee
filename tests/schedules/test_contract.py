"""Contract dates, float, and the terms of money for a planner's file."""

from datetime import date

import pytest
from files.samples import heard, refusal, saved
from schedules.networks import LUNCH, Network, as_xer
from schedules.projects import EXAMPLES, XER, after, at, mspdi, needs_java, read, spans, task

from psnp_opt import read_problem, solve
from psnp_opt.evaluation.cash import balances
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.files.reading import read_start

pytestmark = [needs_java, pytest.mark.filterwarnings("ignore::psnp_opt.InputWarning")]
CLINIC = EXAMPLES / "clinic.xml"
# Costs are paid at the end, and nothing is earned: the later the better.
PUT_OFF = {"objectives": ["npv"], "contract": {"discount_rate": 0.01, "deadline": 20, "costs_paid": "finish"}}
OFFICE = {1: (range(2, 7), LUNCH, [])}


def best_starts(problem):
    return {key: each.start for key, each in solve(problem, method="cpsat", workers=1).best.schedule.items()}


def milestone(uid, day, *links, **fields):
    """One at the close of `day`."""
    return task(uid, day, 0, *links, Start=at(day, "17:00"), Finish=at(day, "17:00"), **fields)


@pytest.mark.parametrize(
    "date_fields",
    [{"ConstraintType": 7, "ConstraintDate": at(2, "17:00")}, {"Deadline": at(2, "17:00")}],
    ids=["constraint", "deadline"],
)
def test_a_late_milestone_gets_no_later_than_in_the_baseline(tmp_path, date_fields):
    tasks = task(1, 0, 5, Cost=10000), milestone(2, 4, after(1), **date_fields)
    problem, _ = read(tmp_path, *tasks, terms=PUT_OFF)
    assert (best_starts(problem), problem.activities[1].due) == ({"1": 0, "2": 5}, 3)
    free, _ = read(tmp_path, *tasks, terms=PUT_OFF | {"schedule": {"late_constraints": "where-met"}})
    assert best_starts(free) == {"1": 15, "2": 20}


def test_a_milestone_that_levelling_must_delay_gets_no_later_than_that(tmp_path):
    late = milestone(3, 1, after(1), after(2), ConstraintType=7, ConstraintDate=at(1, "17:00"))
    tasks = task(1, 0, 2, Cost=100), task(2, 0, 2, Cost=100), late
    problem, said = read(tmp_path, *tasks, units={1: 1, 2: 1}, terms=PUT_OFF)
    assert best_starts(problem)["3"] == 4 and "as early as the baseline" in said


def test_damages_for_a_late_milestone_are_priced_by_the_day(tmp_path):
    tasks = task(1, 0, 5), milestone(2, 4, after(1), Deadline=at(2, "17:00"))
    terms = {
        "calendar": {"period": "hour"},
        "contract": {"in_cash": ["tardiness"], "deadline": 80},
        "activities": [{"id": "2", "weight": "500 per day"}],
    }
    problem, _ = read(tmp_path, *tasks, terms=terms)
    assert evaluate(problem, problem.baseline, ["npv"]).values["npv"] == pytest.approx(-1000)


@pytest.mark.parametrize("constraint", ["CS_MANDSTART|2027-03-04 08:00", "CS_MANDFIN|2027-03-05 17:00"])
def test_a_mandatory_date_overrides_its_link(tmp_path, constraint):
    """The task stays on its date, its successor follows from there, and its predecessor gets no later."""
    network = Network(OFFICE, {1: (40, 1), 2: (16, 1), 3: (8, 1)}, [(1, 2, "FS", 0), (2, 3, "FS", 0)])
    path = saved(tmp_path, "a.xer", as_xer(network, {2: constraint}))
    problem, said = heard(path, terms=PUT_OFF | {"schedule": {"daily_cost": 100}})
    assert spans(problem) == {"A1": (0, 5), "A2": (3, 5), "A3": (5, 6)}
    assert best_starts(problem) == {"A1": 0, "A2": 3, "A3": 19}
    assert "mandatory date overrides a link" in said


def test_a_mandatory_date_that_is_met_still_holds_its_predecessor(tmp_path):
    network = Network(OFFICE, {1: (8, 1), 2: (16, 1)}, [(1, 2, "FS", 0)])
    path = saved(tmp_path, "a.xer", as_xer(network, {2: "CS_MANDSTART|2027-03-08 08:00"}))
    problem, _ = heard(path, terms=PUT_OFF | {"schedule": {"daily_cost": 100}})
    assert best_starts(problem) == {"A1": 4, "A2": 5}


def test_the_rest_of_a_task_started_out_of_sequence_still_waits_in_primavera(tmp_path):
    """The roof is now the façade's predecessor, and the two days left of the façade are stored after it."""
    text = XER.replace("1\t102\t101", "1\t101\t102").replace(
        "2\t102\t201\t1\t2\tPR_FS\t0", "2\t103\t102\t1\t1\tPR_SS\t0"
    )
    text = text.replace("2027-03-03 08:00\t2027-03-04 16:00", "2027-03-10 08:00\t2027-03-11 16:00")
    terms = PUT_OFF | {"schedule": {"project": "NORTH", "daily_cost": 100}}
    assert best_starts(heard(saved(tmp_path, "a.xer", text), terms=terms)[0])["A20"] == 5


def test_a_milestone_keeps_its_side_of_the_night_and_started_work_its_dates(tmp_path):
    saturday = {"ActualStart": "2027-02-27T09:00:00", "ActualFinish": at(0, "17:00"), "PercentComplete": 100}
    problem, _ = read(tmp_path, task(1, 0, 1, **saturday), milestone(2, 4), task(3, 5, 0))
    rows = problem.outline.rows
    assert (spans(problem)["2"], spans(problem)["3"]) == ((5, 5), (5, 5))
    assert [row.side for row in rows] == [None, "finish", "start"]
    assert rows[0].actual_start.date() == date(2027, 2, 27)


@pytest.mark.parametrize(("share", "start"), [(0.5, 4), (0.3, 5), (1, 0)])
def test_a_share_of_each_tasks_float_is_kept(tmp_path, share, start):
    """The second task has eight days of float."""
    tasks = task(1, 0, 10, Cost=100), task(2, 0, 2, Cost=100), milestone(3, 9, after(1), after(2))
    problem, _ = read(tmp_path, *tasks, terms=PUT_OFF | {"schedule": {"keep_float": share}})
    assert best_starts(problem) == {"1": 0, "2": start, "3": 10}


def test_a_task_with_no_successor_is_flagged_and_can_be_held(tmp_path):
    tasks = task(1, 0, 2, Cost=100), task(2, 0, 10, Cost=100)
    problem, said = read(tmp_path, *tasks, terms=PUT_OFF)
    assert "put off to the last day (1): 1 'T1'" in said and best_starts(problem)["1"] == 18
    problem, said = read(tmp_path, *tasks, terms=PUT_OFF | {"schedule": {"open_ends": "not-later"}})
    assert "no successor" not in said and best_starts(problem)["1"] == 0


def test_an_accrual_that_all_costs_share_is_read_and_any_other_is_named(tmp_path):
    terms = {"contract": {"discount_rate": 0.01}}
    deposit = task(1, 0, 2, FixedCost=100, FixedCostAccrual=1)
    problem, said = read(tmp_path, deposit, task(2, 2, 1, after(1)), terms=terms)
    assert (problem.contract.costs_paid, said) == ("start", "")
    at_the_end = task(2, 2, 1, after(1), FixedCost=100, FixedCostAccrual=2)
    problem, said = read(tmp_path, deposit, at_the_end, terms=terms)
    assert (
        problem.contract.costs_paid == "finish" and "at their start in the file" in said and "(1): 1 " in said
    )


def test_an_amount_per_day_is_the_same_in_hours_and_a_plain_one_is_doubted(tmp_path):
    half_day = task(1, 0, 1, Duration="PT4H0M0S", Finish=at(0, "12:00"))
    problem, said = read(tmp_path, half_day, terms={"contract": {"overhead": "200 per day", "deadline": 8}})
    assert problem.contract.overhead == 25 and "overhead" not in said
    _, said = read(tmp_path, half_day, terms={"contract": {"overhead": 200, "deadline": 8}})
    assert '1,600 a day; if it is meant per day, write "200 per day"' in said


@pytest.mark.parametrize(
    ("period", "text", "amount"),
    [("day", "30/hour", 240), ("week", "200 a day", 1000), ("day", "500 per week", 100)],
)
def test_amounts_with_a_unit_in_any_problem_with_a_calendar(period, text, amount):
    data = {
        "activities": [{"id": "A", "modes": [{"duration": 1}]}],
        "contract": {"overhead": text, "deadline": 5},
    }
    assert (
        read_problem(data | {"calendar": {"start": "2027-03-01", "period": period}}).contract.overhead
        == amount
    )
    assert "contract.overhead: " in refusal(data) and "needs a calendar" in refusal(data)


@pytest.mark.parametrize("costs_paid", ["spread", "start"])
def test_the_balance_at_the_status_date_is_the_actual_one_in_every_plan(costs_paid):
    contract = {"rates_per": "year", "discount_rate": 0.08, "borrowing_rate": 0.12, "costs_paid": costs_paid}
    terms = {"schedule": {"markup": 0.1, "actual_balance": -50_000}, "contract": contract | {"deadline": 130}}
    problem = read_problem(CLINIC, terms=terms)
    late = {k: {"segments": [(x.start + 3, x.finish + 3)]} for k, x in problem.baseline.schedule.items()}
    late |= {x.id: problem.baseline.schedule[x.id] for x in problem.activities if x.fixed}
    status = problem.calendar.start_of(date(2027, 3, 8))
    assert balances(problem, problem.baseline.from_dict({"schedule": late}))[status] == pytest.approx(-50_000)
    assert min(x.release for x in problem.activities if not x.fixed) == status


def test_an_actual_balance_needs_a_status_date(tmp_path):
    said = refusal(saved(tmp_path, "a.xml", mspdi(task(1, 0, 1))), terms={"schedule": {"actual_balance": 5}})
    assert said.startswith("terms: schedule.actual_balance: the file has no status date")


@pytest.mark.parametrize("name", ["march.json", "march.xml"])
def test_a_newer_file_starts_from_last_months_plan(tmp_path, name):
    """The newer file has begun a day early, counts in hours, and has a new row that renumbers the others."""
    tasks = task(1, 0, 2, Cost=100), task(2, 2, 3, after(1), Cost=100), task(3, 2, 1, after(1), Cost=100)
    solve(read(tmp_path, *tasks, terms=PUT_OFF)[0], method="cpsat", workers=1).save(tmp_path / name)
    done = {"ActualStart": "2027-02-26T08:00:00", "ActualFinish": at(0, "17:00"), "PercentComplete": 100}
    new = task(9, 1, 1, Duration="PT4H0M0S", Finish=at(1, "12:00"))
    rows = [new, task(1, 0, 2, **done), task(2, 1, 3, after(1)), task(3, 1, 1, after(1))]
    rows = [
        row.replace(f"<ID>{uid}<", f"<ID>{k}<")
        for k, (uid, row) in enumerate(zip((9, 1, 2, 3), rows, strict=True), 1)
    ]
    april = read_problem(saved(tmp_path, "april.xml", mspdi(*rows, StatusDate=at(1))))
    (plan,) = read_start(tmp_path / name, april)
    days = {key: april.calendar.date(each.start) for key, each in plan.schedule.items()}
    assert days == {
        "1": date(2027, 3, 2),
        "2": date(2027, 2, 26),
        "3": date(2027, 3, 24),
        "4": date(2027, 3, 26),
    }
