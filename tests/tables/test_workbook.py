import openpyxl
import pytest
from reports.samples import NAMES, bargained, exact, named, yard

from psnp_opt import Result
from psnp_opt.tables import workbook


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
