"""Dates and the other keys of format 2, as people type them in sheets."""

import datetime

import pytest
from files.samples import durations, heard, refusal, saved
from openpyxl import load_workbook
from openpyxl.utils.datetime import MAC_EPOCH

from psnp_opt import convert

CALENDAR = {"calendar": {"start": "2027-03-01"}}  # a Monday
MONDAY = datetime.date(2027, 3, 8)


def releases(folder, *typed, table=None):
    text = "ID|Duration|Release\n" + "".join(f"{k}|1|{each}\n" for k, each in enumerate(typed))
    problem, said = heard(saved(folder, "a.csv", text), terms=CALENDAR | {"table": table or {}})
    return [each.release for each in problem.activities], said


@pytest.mark.parametrize(
    "typed",
    [
        *("2027-03-08", "2027/3/8", "2027-03-08T00:00:00", "8.3.2027", "08.03.27", "8 March 2027", "5", "1w"),
        *(
            "March 8, 2027",
            "08-Mar-27",
            "08-MAR-2027 A",
            "Mon 3/8/27",
            "Mon 08/03/27",
            "Monday, 8th Mar 2027",
        ),
    ],
)
def test_a_date_as_it_is_typed(tmp_path, typed):
    assert releases(tmp_path, typed) == ([5], "")


def test_the_order_of_day_and_month_comes_from_other_dates_or_an_option(tmp_path):
    path = saved(tmp_path, "b.csv", "ID,Duration,Release\nA,1,04/03/2027\n")
    assert "C2 (Release): '04/03/2027' is ambiguous: 2027-03-04 or 2027-04-03" in refusal(
        path, terms=CALENDAR
    )
    assert releases(tmp_path, "04/03/2027", "15/03/2027")[0] == [3, 10]
    assert releases(tmp_path, "04/03/2027", "03/15/2027")[0] == [25, 10]
    assert releases(tmp_path, "04/03/2027", table={"dates": "dmy"})[0] == [3]


def test_what_a_date_loses_or_a_number_may_hide_is_said(tmp_path):
    assert "times of day are not used: C2" in releases(tmp_path, "March 8, 2027 1:00 PM")[1]
    path = saved(tmp_path, "b.csv", "ID,Duration,Release\nA,1,46454\n")
    assert "46454 looks like a spreadsheet's number for a date; format" in refusal(path, terms=CALENDAR)
    hourly = {"calendar": {"start": "2027-03-01", "period": "hour"}}
    assert "but is read as a number of hours" in heard(path, terms=hourly)[1]


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_stored_date_is_the_start_or_the_close_of_its_day(tmp_path, from_1904):
    header = [
        "ID",
        "Duration",
        "Start No Earlier Than",
        "Latest Start",
        "Must Start On",
        "Due date",
        "Deadline",
    ]
    rows = [header, ["A", 1, *[MONDAY] * 5], ["B", 1, *["NA"] * 5]]
    book = load_workbook(path := saved(tmp_path, "a.xlsx", {"Tasks": rows}))
    if from_1904:
        book.epoch = MAC_EPOCH
    book.save(path)
    times = {"release": 5, "latest_start": 5, "fixed": {"start": 5}, "due": 6, "deadline": 6}
    assert heard(path, terms=CALENDAR)[0].to_dict()["activities"] == [
        {"id": "A", **times, "modes": [{"duration": 1}]},
        {"id": "B", "modes": [{"duration": 1}]},
    ]
    assert "C2 (Start No Earlier Than): the date 2027-03-08 needs a calendar" in refusal(path)


def test_the_calendar_gives_the_length_of_a_period_a_day_and_a_week(tmp_path):
    path = saved(tmp_path, "a.csv", "ID,Duration\nA,1w\nB,12h\nC,3\n")
    calendar = {"start": "2027-03-01", "weekdays": ["mon", "tue", "wed"], "hours_per_day": 6}
    assert durations(heard(path, terms={"calendar": calendar})[0]) == [3, 2, 3]
    assert durations(heard(path, terms={"calendar": calendar | {"period": "hour"}})[0]) == [18, 12, 3]
    message = refusal(path, terms={"calendar": calendar, "table": {"period": "hour"}})
    assert "the table has period = 'hour', and the calendar 'day'" in message
    assert "terms: calendar: the key 'start' is missing" in refusal(
        path, terms={"calendar": {"period": "day"}}
    )


@pytest.mark.parametrize(
    ("typed", "link"),
    [
        ("AFS+2 max 5", {"lag": 2, "max_lag": 5}),
        ("A max 12h", {"max_lag": 1}),
        ("A SS none max -1d", {"type": "SS", "lag": None, "max_lag": -1}),
    ],
)
def test_a_maximum_lag_follows_its_link(tmp_path, typed, link):
    problem, _ = heard(saved(tmp_path, "a.csv", f"ID,Duration,Preds\nA,1,\nB,1,{typed}\n"))
    assert problem.to_dict()["links"] == [{"from": "A", "to": "B", **link}]


def test_the_latest_starts_of_a_critical_path_analysis_are_no_constraints(tmp_path):
    problem, said = heard(saved(tmp_path, "a.csv", "ID,Duration,Latest Start,Late Start,Slack\nA,1,0,0,0\n"))
    assert problem.format == 1
    assert "not used: 'Latest Start', 'Late Start', 'Slack'" in said


def test_a_workbook_in_a_planners_words(tmp_path):
    sheets = {
        "Tasks": [
            ["ID", "Duration", "Income", "Splittable", "Max splits", "Fixed segments"],
            ["A", 2, 90, "yes", 1, "0-1; 2-3"],
            ["B", 1, 10],
        ],
        "Links": [["From", "To", "Min lag", "Max lag"], ["A", "B", "None", "1w"]],
        "Holidays": [["Date"], [MONDAY], ["26/03/2027"]],
        "Baseline": [["ID", "Start", "Finish"], ["A", "2027-03-02", "2027-03-03"], ["B", "2027-03-04"]],
        "Terms": [
            ["Start date", datetime.date(2027, 3, 1)],
            ["Working days", "Mon-Thu"],
            ["Deadline", datetime.date(2027, 3, 11)],
            ["Rates per", "Year"],
            ["Payment", "progress"],
            ["Payment period", "Monthly"],
            ["Payment delay", "30 Days"],
            ["Retention", "5%"],
            ["Retention delay", 4],
            ["Credit limit", "€2 000"],
            ["Makespan limit", 6],
            ["weights.npv", 1],
        ],
    }
    problem, said = heard(saved(tmp_path, "a.xlsx", sheets))
    payment = {"model": "progress", "period": "month", "delay": "30 days", "retention": 0.05}
    assert said == ""
    assert problem.to_dict() == {
        "format": 2,
        "calendar": {"start": "2027-03-01", "weekdays": ["mon", "tue", "wed", "thu"]}
        | {"holidays": ["2027-03-08", "2027-03-26"]},
        "activities": [
            {"id": "A", "income": 90, "preemptive": True, "max_interruptions": 1, "modes": [{"duration": 2}]}
            | {"fixed": {"segments": [[0, 1], [2, 3]]}},
            {"id": "B", "income": 10, "modes": [{"duration": 1}]},
        ],
        "links": [{"from": "A", "to": "B", "lag": None, "max_lag": 4}],
        "contract": {"deadline": 7, "rates_per": "year", "payment": payment | {"retention_delay": 4}},
        "limits": {"peak-debt": 2000, "makespan": 6},
        "weights": {"npv": 1},
        "baseline": {"schedule": {"A": {"segments": [[1, 3]]}, "B": {"segments": [[3, 4]]}}},
    }


@pytest.mark.parametrize(
    "cells", [["2027-03-08, 2027-03-26"], ["March 8, 2027; 26/3/2027"], [MONDAY, "26.3.2027", "Easter"]]
)
def test_holidays_on_the_terms_sheet(tmp_path, cells):
    sheets = {
        "Tasks": [["ID", "Duration"], ["A", 1]],
        "Terms": [["start", "2027-03-01"], ["holidays", *cells]],
    }
    holidays = heard(saved(tmp_path, "a.xlsx", sheets))[0].calendar.holidays
    assert holidays == (MONDAY, datetime.date(2027, 3, 26))


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Terms": [["retention", 5]]}, "cell B1 (retention): must be at most 1"),
        ({"Terms": [["delay", "30 days"]]}, "cell B1 (delay): '30 days' needs a calendar"),
        ({"Terms": [["delay", -1]]}, "cell B1 (delay): must be at least 0"),
        ({"Terms": [["deadline", MONDAY]]}, "cell B1 (deadline): the date 2027-03-08 needs a calendar"),
        ({"Terms": [["start", "2027-02-30"]]}, "cell B1 (start): '2027-02-30' is not a valid date"),
        ({"Terms": [["start", MONDAY], ["weekdays", "Mo"]]}, "cell B2 (weekdays): unknown value 'mo'"),
        ({"Terms": [["limits.tardines", 5]]}, "did you mean 'tardiness'?"),
        ({"Terms": [["limits.npv", "high"]]}, "cell B1 (limits.npv): must be a number"),
        ({"Links": [["From", "To", "Lag"], ["A", "B", "none"]]}, "cell C2 (Lag): a link without a minimum"),
        ({"Tasks": [["ID", "Duration", "Fixed mode"], ["A", 1, 2]]}, "C2 (Fixed mode): there is no mode 2"),
    ],
)
def test_a_fault_is_named_with_its_cell(tmp_path, sheets, message):
    tasks = {"Tasks": [["ID", "Duration"], ["A", 1], ["B", 1]]}
    assert message in refusal(saved(tmp_path, "a.xlsx", tasks | sheets))


def test_a_workbook_is_written_with_dates_where_they_are_exact(tmp_path):
    data = {"activities": [{"id": "A", "release": 40, "deadline": 43, "modes": [{"duration": 1}]}]}
    convert(data | {"calendar": {"start": "2027-03-01", "period": "hour"}}, tmp_path / "a.xlsx")
    header, row = load_workbook(tmp_path / "a.xlsx")["Tasks"].values
    assert (header[-2:], row[-2:]) == (("Release", "Deadline"), (datetime.datetime(2027, 3, 8), 43))
