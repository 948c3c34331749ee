"""Three-point estimates and risks in tables and workbooks."""

import pytest
from files.samples import heard, refusal, saved
from files.test_spreadsheet_format_3 import written
from openpyxl import load_workbook

from psnp_opt import read_problem
from support.cases import CASES, EXPECTED_3

HEADER = "ID,Duration,Optimistic,Most likely,Pessimistic,Distribution\n"
TABLE = HEADER + "pour,10,8,,3 weeks,\nroof,6,80%,110%,150%,PERT\nsure,1,,,,\nend,0,0,0,0,\n"


def ranges(problem):
    return {
        each.activities: (each.distribution, each.low, each.likely, each.high)
        for each in problem.uncertainty.durations
    }


def test_estimates_become_factors_on_the_planned_duration(tmp_path):
    assert ranges(read_problem(saved(tmp_path, "a.csv", TABLE))) == {
        ("pour",): ("triangular", 0.8, 1, 1.5),
        ("roof",): ("pert", 0.8, 1.1, 1.5),
        ("end",): ("triangular", 1, 1, 1),
    }


def test_a_table_of_estimates_alone_plans_with_the_most_likely_duration(tmp_path):
    problem = read_problem(saved(tmp_path, "a.csv", "Task,Optimistic,Most likely,Pessimistic\nA,2,4,9\n"))
    assert problem.activities[0].modes[0].duration == 4
    assert ranges(problem) == {("A",): ("triangular", 0.5, 1, 2.25)}


def test_a_workbook_keeps_estimates_and_risks_where_they_can_be_edited(tmp_path):
    book = {
        "Tasks": [
            ["ID", "Duration", "Optimistic", "Pessimistic", "Cost", "Optimistic cost", "Pessimistic cost"],
            ["A", 3, 2, 7, 0],
            ["B", 2, None, None, 80.5, "90%", 161],
        ],
        "Risks": [["Risk", "Probability", "Activities", "Delay", "Cost"], ["rain", "30%", "A, B", "1w", 50]],
        "Terms": [["uncertainty.policy", "ASAP"], ["uncertainty.durations", '[{"low": 1, "high": 2}]']],
    }
    problem, _ = heard(saved(tmp_path, "a.xlsx", book))
    (risk,) = problem.uncertainty.risks
    assert (risk.probability, risk.activities, risk.delay, problem.uncertainty.policy) == (
        0.3,
        ("A", "B"),
        5,
        "asap",
    )
    assert list(ranges(problem)) == [None, ("A",)]
    assert [(each.activities, each.low, each.high) for each in problem.uncertainty.costs] == [
        (("B",), 0.9, 2)
    ]
    assert "Risks" in written(problem, tmp_path)
    header, first, _ = load_workbook(tmp_path / "out.xlsx")["Tasks"].values
    assert [first[header.index(name)] for name in ("Optimistic", "Most likely", "Pessimistic")] == [2, 3, 7]


@pytest.mark.parametrize("name", [name for name in sorted(EXPECTED_3) if "/risk-" in name][::2])
def test_scenarios_come_back_the_same(tmp_path, name):
    written(read_problem(CASES / name), tmp_path)


def test_a_seed_keeps_all_its_digits(tmp_path):
    problem = read_problem(saved(tmp_path, "a.csv", TABLE)).to_dict()
    problem["uncertainty"]["seed"] = 2**62 + 1
    written(read_problem(problem), tmp_path)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (
            "A,4,5,,9,",
            "cell C2 (Optimistic): the optimistic, planned and pessimistic durations are out of order",
        ),
        ("A,4,2,4,,", "cell E2 (Pessimistic): the pessimistic duration is missing"),
        ("A,4,,5,,", "cell D2 (Most likely): give the optimistic"),
        ("A,0,0,1,2,", "cell D2 (Most likely): the planned duration is 0"),
        ("A,4,2,4,9,normal", "cell F2 (Distribution): unknown distribution"),
    ],
)
def test_a_fault_names_its_cell(tmp_path, row, cause):
    assert cause in refusal(saved(tmp_path, "a.csv", f"{HEADER}{row}\n"))


def test_estimates_that_the_terms_replace_are_not_dropped_in_silence(tmp_path):
    terms = {"uncertainty": {"durations": [{"low": 1, "high": 2}]}}
    assert "estimates of durations are not used" in heard(saved(tmp_path, "a.csv", TABLE), terms=terms)[1]
