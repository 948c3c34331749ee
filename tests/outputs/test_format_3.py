"""Measures, activities that are left out, pauses and delayed costs in every table, file and plot."""

import io
import math

import matplotlib.pyplot as plt
import pytest
from openpyxl import load_workbook
from reports.samples import compared, hospital, kiosk, of_format_3, plan, result_of, studio
from rich.console import Console

from psnp_opt import evaluate, plots, read_problem, read_result
from psnp_opt.outputs.cash import CashFlowTable
from psnp_opt.outputs.gains import comparable_baseline, gain_by_cause, worth_of_moves
from psnp_opt.reports.terminal import show_result


def printed(result):
    console = Console(file=io.StringIO(), width=160)
    show_result(result, console)
    return [" ".join(line.split()) for line in console.file.getvalue().splitlines()]


def test_an_activity_that_is_left_out_has_a_row_with_no_times_and_no_money():
    frame = studio().frame().set_index("activity")
    assert frame["performed"].tolist() == [True, True, False]
    assert frame.loc["C", ["mode", "start", "late", "cost", "start_date"]].isna().all()
    assert (frame["cost"].sum(), frame.loc["C", "baseline_start"], str(frame["start"].dtype)) == (
        120,
        0,
        "Int64",
    )


def test_a_pause_is_in_the_segments_but_is_no_interruption():
    row = studio().frame().iloc[0]
    assert (row["segments"], row["interruptions"], row["calendar"]) == ("0 to 1, 3 to 4", 0, "office")
    assert row["segment_dates"] == "2027-03-05 to 2027-03-05, 2027-03-08 to 2027-03-08"
    labels = plots.gantt(studio()).get_legend_handles_labels()[1]
    assert "Time off" in labels and "Interrupted" not in labels
    plt.close("all")


def test_the_account_has_a_line_for_each_objective_in_cash_and_runs_to_the_last_supplier():
    frame = studio().frame("cash-flow")
    assert frame["receipts_Green <b>"].tolist() == [7, 5, 0, 0, 5, 0, 0, 0]
    assert frame["costs_tardiness"].tolist() == [0, 0, 1, 0, 0, 0, 0, 0]
    assert frame["costs_work"].tolist() == [0, 0, 20, 0, 0, 0, 0, 100]
    assert frame["retention_outstanding"].tolist() == [0] * 8  # it is released with the only bill
    assert frame["balance"].iloc[-1] == 300 + 17 - 121
    assert studio().frame("payments")["amount"].sum() == pytest.approx(300)


def test_the_terminal_names_what_is_left_out_and_a_maximised_limit():
    result = studio()
    lines = printed(read_result(result.to_dict(), result.problem))
    assert "Only plans with Green <b> at least 1 count." in lines
    assert {"Left out: C: Porch.", "Left out, unlike in the baseline: C."} <= set(lines)
    assert "A 2027-03-05 2027-03-08 office 100.00" in lines


@pytest.mark.parametrize("name", ["work", "Balance", "Plan", "end_date", "delivery_date", "start", "=1+1"])
def test_a_measure_never_takes_the_place_of_another_column(name, tmp_path):
    problem = studio(name, objectives=["npv", name], contract={"in_cash": [name]}).problem
    result = result_of(problem, [plan(A=[(0, 1), (3, 4)], B=[(0, 2)])])
    for table in ("front", "cash-flow", "cash-summary"):
        frame = result.frame(table)
        (column,) = [each for each in frame if each.startswith((f"{name} (", f"receipts_{name}"))] or [name]
        assert frame.columns.is_unique and frame[column].sum() == 17
    result.save(tmp_path / "a.xlsx")
    cells = [
        cell for sheet in load_workbook(tmp_path / "a.xlsx") for row in sheet.iter_rows() for cell in row
    ]
    assert not any(cell.data_type == "f" for cell in cells)


def test_a_plan_that_performs_nothing_can_be_shown(tmp_path):
    problem = read_problem(
        {"activities": [{"id": "A", "optional": True, "modes": [{"duration": 1, "cost": 1}]}]}
    )
    result = result_of(problem, [plan()])
    result.save(tmp_path / "a.xlsx")
    assert "Left out: A." in printed(result) and plots.gantt(result)
    plt.close("all")


def test_every_output_takes_any_mixture_of_terms(tmp_path):
    for result in of_format_3(range(14)):
        problem, cash = result.problem, result.frame("cash-flow").query("solution == 1")
        assert (cash["receipts"] - cash["costs"] - cash["holding"]).tolist() == pytest.approx(
            cash["net"].tolist()
        )
        if problem.has_cash:
            npv = evaluate(problem, result.best, objectives="npv").values["npv"]
            assert cash["discounted_balance"].iloc[-1] == pytest.approx(npv)
        for ending in ("csv", "xlsx"):
            result.save(tmp_path / f"a.{ending}")
        assert printed(result) and len(result.frame()) == len(result.solutions) * len(problem.activities)
        for draw in (plots.gantt, plots.cash, plots.resources):
            draw(result)
        plt.close("all")


def test_the_gain_by_cause_and_by_move_worked_by_hand():
    """Leaving C out saves its 50. Starting B earlier brings 6 more of the measure, and 1 less tardiness."""
    result = studio()
    problem, baseline = result.problem, result.problem.baseline
    causes = gain_by_cause(CashFlowTable(problem, baseline), CashFlowTable(problem, result.best))
    gains = {each.name: each.gain for each in causes if each.gain}
    assert gains == {"Costs of the work": 50, "Green <b>": 6, "tardiness": 1}
    worths = worth_of_moves(problem, baseline, result.best, "npv", most=5)
    assert [(each.activity.id, each.worth) for each in worths] == [("C", 50), ("B", 7)]


def test_the_causes_add_up_to_the_gain_with_interest_on_debt():
    result = hospital()
    problem, comparison = result.problem, result.baseline
    before = CashFlowTable(problem, comparable_baseline(problem, result.best))
    causes = gain_by_cause(before, CashFlowTable(problem, result.best))
    assert "Extra interest on debt" in [each.name for each in causes]
    assert math.fsum(each.gain for each in causes) == pytest.approx(
        comparison.after["npv"] - comparison.before["npv"]
    )


def under_way():
    """The kiosk on the evening of its second day, with A finished and the milestone C in the morning."""
    rows = [
        {"id": "A", "actual_start": "2027-02-24T10:00", "actual_finish": "2027-02-26T15:00"},
        {"id": "C", "side": "start"},
    ]
    return compared(kiosk(outline={"rows": rows, "status_date": "2027-02-26T17:00"}))


def test_actual_dates_and_a_milestones_side_are_shown():
    frame = under_way().frame()
    assert frame["start_date"].astype(str).tolist() == ["2027-02-24", "2027-03-01", "2027-03-01"]
    assert kiosk().frame()["start_date"].astype(str).tolist()[2] == "2027-02-26"


def test_the_cash_summary_leads_with_what_remains_after_the_status_date():
    result = under_way()
    summary = result.frame("cash-summary")
    assert summary["when"].tolist() == ["Up to 2027-03-01", "2027-03"]
    assert summary["work"].tolist() == [-300, -500]
    assert {"Balance so far -320.00 on 2027-03-01", "Peak debt to come 840.00 on 2027-03-03"} <= set(
        printed(result)
    )
