"""Measures, optional activities, working calendars and suppliers' terms in tables and workbooks."""

import pytest
from files.samples import heard, refusal, saved
from openpyxl import load_workbook

from psnp_opt import convert, read_problem
from psnp_opt.problem.features import FORMAT_2, FROM_INSTANCE
from support.cases import CASES, CERTAIN_3
from support.tiny import mixed_problem

TYPED = {
    "Tasks": [
        [
            "ID",
            "Name",
            "Duration",
            "Cost",
            "Optional",
            "Requires",
            "Calendar",
            "Cost delay",
            "Preemptive",
            "Min run",
        ],
        ["A", "Pour", 4, 10, "no", None, "office", "30d", "yes", "2 days"],
        ["B", "Crane", 1, 10, "yes", "Hoist; A", "None", 2],
        ["C", "Hoist", 1, 10, "x"],
    ],
    "Links": [["From", "To", "Lag", "Calendar"], ["A", "B", 2, "shift"]],
    "Choices": [["Activities", "Min", "Max"], ["B, Hoist", 0, 2]],
    "Measures": [
        ["Measure", "Sense", "Activity", "Mode", "At", "Values"],
        ["Green Points", "Maximise", "Pour", None, "Work", "3; 1,5; -1"],
        [None, None, "B", 1, "start", 40],
        [None, None, None, None, "end", "[0, 25]"],
    ],
    "Calendars": [
        ["Name", "Weekdays", "Holidays", "Pattern"],
        ["office", "Mon-Thu", "2027-03-02; 9 March 2027"],
        ["shift", None, None, 110],
    ],
    "Terms": [
        ["Start date", "2027-03-01"],
        ["Deadline", 30],
        ["Cost delay", "14 Tage"],
        ["In cash", "Green Points"],
        ["Objectives", "NPV, Green Points"],
        ["limits.Green Points", 2],
    ],
}


def test_a_typed_workbook_states_all_of_format_3(tmp_path):
    problem, warnings = heard(saved(tmp_path, "a.xlsx", TYPED))
    data, (pour, crane, hoist) = problem.to_dict(), problem.activities
    assert "not used" not in warnings
    assert (pour.calendar, pour.cost_delay, pour.min_run, pour.optional) == ("office", "30 days", 2, False)
    assert (crane.calendar, crane.cost_delay, crane.requires, hoist.optional) == (None, 2, ("C", "A"), True)
    assert data["links"] == [{"from": "A", "to": "B", "lag": 2, "calendar": "shift"}]
    assert data["choices"] == [{"activities": ["B", "C"], "min": 0, "max": 2}]
    assert data["measures"]["Green Points"] == {
        "sense": "max",
        "terms": [
            {"activity": "A", "at": "work", "values": [3, 1.5, -1]},
            {"activity": "B", "mode": 1, "at": "start", "values": 40},
            {"at": "end", "values": [0, 25]},
        ],
    }
    assert data["work_calendars"] == {
        "office": {"weekdays": ["mon", "tue", "wed", "thu"], "holidays": ["2027-03-02", "2027-03-09"]},
        "shift": {"pattern": [1, 1, 0]},
    }
    assert (data["objectives"], data["limits"]) == (["npv", "Green Points"], {"Green Points": 2})
    assert (problem.contract.in_cash, problem.contract.cost_delay) == (("Green Points",), "14 days")


@pytest.mark.parametrize(
    ("sheet", "row", "column", "typed", "cause"),
    [
        ("Tasks", 1, 6, "ofice", "cell G2 (Calendar): unknown"),
        ("Tasks", 2, 5, "Z", "cell F3 (Requires): unknown activity 'Z'"),
        ("Tasks", 1, 7, "3 weeks", "cell H2 (Cost delay)"),
        ("Measures", 2, 3, 2, "sheet 'Measures', cell D3 (Mode)"),
        ("Measures", 2, 1, "min", "cell B3 (Sense): an earlier row"),
        ("Measures", 1, 4, "during", "cell E2 (At)"),
        ("Choices", 1, 1, 3, "sheet 'Choices', cell B2 (Min)"),
        ("Calendars", 2, 3, "0; 0", "sheet 'Calendars', cell A3"),
        ("Terms", 5, 0, "limits.Green", "sheet 'Terms', cell B6"),
    ],
)
def test_a_fault_names_its_cell(tmp_path, sheet, row, column, typed, cause):
    book = {title: [list(each) for each in rows] for title, rows in TYPED.items()}
    book[sheet][row][column] = typed
    assert cause in refusal(saved(tmp_path, "a.xlsx", book))


def test_calendar_and_requires_columns_that_can_mean_nothing_are_reported_as_unused(tmp_path):
    path = saved(tmp_path, "a.csv", "ID,Duration,Calendar,Requires\nA,1,Standard,a permit\n")
    problem, warnings = heard(path)
    assert problem.format == 1 and "columns not used: 'Calendar', 'Requires'" in warnings


def written(problem, folder):
    convert(problem, folder / "out.xlsx")
    assert read_problem(folder / "out.xlsx").to_dict() == problem.to_dict()
    return load_workbook(folder / "out.xlsx").sheetnames


def test_a_workbook_is_written_with_a_sheet_for_each_part(tmp_path):
    problem, _ = heard(saved(tmp_path, "a.xlsx", TYPED))
    assert set(written(problem, tmp_path)) == set(TYPED)


@pytest.mark.parametrize("name", sorted(CERTAIN_3)[::3])
def test_a_case_comes_back_the_same(tmp_path, name):
    written(read_problem(CASES / name), tmp_path)


@pytest.mark.parametrize("seed", range(20))
def test_any_mixture_of_terms_comes_back_the_same(tmp_path, seed):
    written(mixed_problem(seed, FORMAT_2 | FROM_INSTANCE), tmp_path)


@pytest.mark.parametrize(
    "name", ["NPV", "peak_debt", "name", "due", "=1+1", " a, b ", "-", "7", "a.b", "None"]
)
def test_a_measure_and_a_calendar_keep_any_name(tmp_path, name):
    data = {
        "activities": [{"id": "A", "calendar": name, "modes": [{"duration": 1, "cost": 1}]}],
        "work_calendars": {name: {"pattern": [1]}},
        "measures": {name: {"terms": [{"at": "end", "values": [1.158]}]}},
        "contract": {"deadline": 5, "in_cash": [name]},
        "objectives": [name],
        "limits": {name: 9},
        "weights": {name: 2},
    }
    written(read_problem(data), tmp_path)


def test_what_no_cell_can_hold_goes_to_the_terms(tmp_path):
    data = {
        "activities": [{"id": "A", "modes": [{"duration": 1}]}],
        "measures": {"long": {"terms": [{"at": "end", "values": list(range(9000))}]}, "empty": {"terms": []}},
    }
    assert "Measures" not in written(read_problem(data), tmp_path)


def test_a_minimum_lag_is_not_in_minutes(tmp_path):
    book = {
        "Tasks": [["ID", "Duration"], ["A", 1], ["B", 1]],
        "Links": [["From", "To", "Min lag"], ["A", "B", 3]],
    }
    assert read_problem(saved(tmp_path, "a.xlsx", book)).links[0].lag == 3


@pytest.mark.parametrize("typed", ["200 per day", "200,00 € / Tag", "$1,000.00 per working week"])
def test_an_amount_per_day_is_converted_to_the_period(tmp_path, typed):
    terms = [["Start date", "2027-03-01"], ["calendar.period", "hour"], ["Deadline", 99], ["Overhead", typed]]
    problem, _ = heard(saved(tmp_path, "a.xlsx", {"Tasks": [["ID", "Duration"], ["A", 1]], "Terms": terms}))
    assert problem.contract.overhead == 25
