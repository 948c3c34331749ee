import csv
import datetime

import openpyxl
import pytest
from reports.samples import hospital, kiosk, mixed, result_of

from psnp_opt.evaluation.evaluator import value
from psnp_opt.outputs.cash import CashFlowTable


def test_the_cash_flow_runs_to_the_close_by_kind():
    frame = kiosk().frame("cash-flow")
    assert frame["balance"].tolist() == [0, -10, -320, -330, -840, -840, -840, -300, -300, 60, 60, 160]
    assert frame["retention_outstanding"].tolist() == pytest.approx([0] * 7 + [60, 60, 100, 100, 0])
    assert frame["credit_left"].agg(["min", "max"]).tolist() == [60, 900]
    totals = {"receipts_bills": 900, "receipts_retention": 100, "costs_work": 800, "costs_overhead": 40}
    assert frame.filter(regex="^(receipts|costs)_").sum().to_dict() == pytest.approx(totals)


def test_all_is_outstanding_if_all_is_retained():
    frame = kiosk(contract={"payment": {"retention": 1}}).frame("cash-flow")
    assert frame["retention_outstanding"].tolist()[6:] == [0, 600, 600, 1000, 1000, 0]


def test_interest_is_paid_only_on_debt():
    result = kiosk(contract={"borrowing_rate": 0.01, "discount_rate": 0.001})
    cash = CashFlowTable(result.problem, result.best)
    assert min(cash.balance) < 0 < cash.balance[-2]
    assert cash.interest_paid == pytest.approx(-0.01 * sum(each for each in cash.balance[:-1] if each < 0))


def test_the_tables_agree_with_the_evaluator_under_any_terms():
    kinds = set()
    for result in mixed(range(30)):
        problem, plan = result.problem, result.best
        cash = CashFlowTable(problem, plan)
        flow, months, paid = (
            result.frame(name).query("solution == 1") for name in ("cash-flow", "cash-summary", "payments")
        )
        near = {"abs": 1e-9 * (problem.cash_scale + abs(flow["balance"]).max()) + 1e-12}
        assert flow["discounted_balance"].iloc[-1] == pytest.approx(value(problem, plan, "npv"), **near)
        assert (cash.peak_debt or (0, 0))[1] == pytest.approx(value(problem, plan, "peak-debt"), **near)
        saving = paid["amount"].sum() - paid["present_value"].sum()
        assert saving == pytest.approx(value(problem, plan, "client-saving"), **near)
        assert list(flow["receipts"] - flow["costs"] - flow["holding"]) == pytest.approx(cash.net, **near)
        assert months.iloc[:, 2:-2].sum().sum() == pytest.approx(cash.balance[-1], **near)
        kinds |= {kind for kind in cash.kinds if any(cash.of_kind(kind))}
    assert kinds >= {"prepayment", "bill", "retention", "cost", "overhead", "holding"}


def xnpv(rate, amounts, dates):
    return sum(x / (1 + rate) ** ((day - dates[0]).days / 365) for x, day in zip(amounts, dates, strict=True))


def test_with_yearly_rates_npv_is_the_xnpv_of_the_exported_cash_flows(tmp_path):
    problem = hospital().problem.with_terms({"contract": {"borrowing_rate": 0.08}})
    result = result_of(problem, hospital().solutions)
    result.save(tmp_path / "result.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "result.xlsx")["cash flow"].values
    sheet = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert xnpv(0.08, sheet["net"], sheet["date"]) == pytest.approx(result.best.values["npv"], rel=1e-10)
    assert sum(sheet["net"]) > 1.05 * result.best.values["npv"]


def test_csv_holds_iso_dates(tmp_path):
    kiosk().save(tmp_path / "result.csv")
    row = next(csv.DictReader((tmp_path / "result.csv").read_text().splitlines()))
    assert datetime.date.fromisoformat(row["finish_date"]) == datetime.date(2027, 2, 26)
