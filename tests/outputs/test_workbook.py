from datetime import datetime

import openpyxl
import pytest
from reports.samples import NAMES, bargained, exact, in_conflict, kiosk, named, with_epsilons, yard

from psnp_opt import Result
from psnp_opt.outputs import workbook


def saved(result, folder):
    result.save(folder / "result.xlsx")
    return openpyxl.load_workbook(folder / "result.xlsx")


def test_each_sheet_holds_its_table(tmp_path):
    result = exact("negotiation-1.json")
    book = saved(result, tmp_path)
    assert book.sheetnames == ["summary", "schedule", "payments", "cash flow", "front"]
    for title in ("payments", "cash flow", "front"):
        header, *rows = book[title].values
        frame = result.frame(title.replace(" ", "-"))
        assert list(header) == list(frame)
        assert [list(row) for row in rows] == [pytest.approx(row) for row in frame.values.tolist()]
    assert book["schedule"].max_row == 1 + len(result.frame())


def test_the_summary_says_what_is_proved_and_keeps_numbers_as_numbers(tmp_path):
    summary = dict(
        saved(yard().model_copy(update={"bound": 250.0, "stopped": "time-limit"}), tmp_path).active.values
    )
    assert (summary["status"], summary["bound"], summary["npv"]) == (
        "feasible",
        250,
        pytest.approx(230.8585479),
    )
    assert "not proved optimal" in summary["what is proved"] and "cut short" in summary["what is proved"]


def test_a_negotiation_adds_its_deal_and_envelope(tmp_path):
    book = saved(bargained(), tmp_path)
    assert list(book["envelope"].values)[1] == ("found", 1435.76, 1730.79, 2131.12, 1035.43)
    assert dict(book["summary"].values)["deal: contractor_ideal"] == 1730.79


def test_an_infeasible_result_gives_its_reason_and_empty_tables(tmp_path):
    book = saved(Result(status="infeasible", reason="too little steel").of(yard().problem), tmp_path)
    assert "too little steel" in dict(book["summary"].values)["what is proved"]
    assert book["schedule"].max_row == 1


def test_names_are_text_cells_and_intact(tmp_path):
    names = (*NAMES, "#N/A", "007", "+1", " a ", "two\nlines")
    book = saved(named(names), tmp_path)
    assert tuple(cell.value for cell in book["schedule"]["B"][1 : len(names) + 1]) == names
    assert {cell.data_type for sheet in book for row in sheet for cell in row}.isdisjoint("fe")


def test_a_table_too_long_for_one_sheet_goes_on_in_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 2)
    book = saved(yard(), tmp_path)
    assert [[row[1] for row in book[title].values] for title in ("schedule", "schedule 2")] == [
        ["activity", "A", "B"],
        ["activity", "C"],
    ]


def test_a_control_character_that_no_workbook_can_hold_is_written_as_its_escape(tmp_path):
    assert saved(named(("a\x07",)), tmp_path)["schedule"]["B2"].value == "a\\x07"


def test_a_contracts_workbook_has_its_account_its_dates_and_what_moved(tmp_path):
    book = saved(kiosk(), tmp_path)
    assert book.sheetnames == [
        "summary",
        "moved",
        "schedule",
        "payments",
        "cash flow",
        "cash summary",
        "front",
    ]
    summary = dict(book["summary"].values)
    expected = {
        "peak debt": 840,
        "peak debt date": datetime(2027, 3, 3),
        "credit limit": 900,
        "retention": 100,
    }
    expected |= {"interest paid": 0, "baseline: npv": 170, "finish date": datetime(2027, 3, 2)}
    assert {key: summary[key] for key in expected} == expected
    assert "The baseline overloads crew." in summary["against the baseline"]
    assert [cell.value for cell in book["moved"][2]][::2] == [
        "B",
        datetime(2027, 2, 26),
        datetime(2027, 3, 1),
        1,
    ]


def test_epsilons_the_payoff_table_and_a_conflict_reach_the_workbook(tmp_path):
    book = saved(with_epsilons(), tmp_path)
    assert list(book["epsilons"].values)[1][:2] == (-1, "infeasible") and book["payoff"].max_row == 5
    rows = list(saved(in_conflict(), tmp_path)["summary"].values)
    assert ("conflict", "the deadline is 6") in rows and dict(rows)["deadline needed"].startswith(
        "2027-03-09"
    )
