import pytest
from reports.samples import FAMILIES, credit_front, exact, kiosk, with_epsilons, yard

from psnp_opt import InputError, Result


def test_the_schedule_has_a_row_for_each_activity():
    frame = yard().frame()
    assert frame[["activity", "start", "finish"]].values.tolist() == [["A", 0, 3], ["B", 2, 4], ["C", 1, 1]]
    assert frame["late"].fillna(-1).tolist() == [1, -1, 0]


def test_payments_carry_their_present_value():
    assert yard().frame("payments").values.tolist() == [
        [1, 3, "A", 100, pytest.approx(100 / 1.1**3)],
        [1, 4, "B", 500, pytest.approx(500 / 1.1**4)],
    ]


def test_the_cash_flow_adds_up_by_hand():
    last = yard().frame("cash-flow").iloc[-1].to_dict()
    figures = {"receipts": 500, "costs": 50, "holding": 2, "net": 448, "interest": -10, "balance": 338}
    assert last == pytest.approx({"solution": 1, "time": 4, **figures, "discounted_balance": 338 / 1.1**4})


@pytest.mark.parametrize("name", FAMILIES)
def test_each_plans_last_discounted_balance_is_its_npv(name):
    last = exact(name).frame("cash-flow").groupby("solution").last()
    assert last["discounted_balance"].tolist() == pytest.approx(exact(name).frame("front")["npv"].tolist())


def test_the_front_has_a_row_for_each_point():
    result = exact("three-criteria-1.json")
    frame = result.frame("front")
    assert list(frame) == ["solution", *result.objectives, "end", "proven"]
    assert [tuple(row) for row in frame[list(result.objectives)].values] == result.points


def test_values_that_another_program_leaves_out_are_computed():
    foreign = Result.from_dict({"solutions": [{"schedule": yard().best.schedule}]}).of(yard().problem)
    assert foreign.frame("front")["npv"].tolist() == [pytest.approx(338 / 1.1**4)]


def test_a_result_without_plans_gives_empty_frames_with_their_columns():
    frame = Result(status="unknown").of(yard().problem).frame()
    assert frame.empty and list(frame) == list(yard().frame())


def test_a_misspelt_table_is_refused():
    with pytest.raises(InputError, match="did you mean 'cash-flow'"):
        yard().frame("cashflow")


def days(column):
    return column.dt.strftime("%a %d").fillna("").tolist()


def test_a_finish_is_the_last_day_worked():
    frame = kiosk().frame()
    assert days(frame["start_date"]) == ["Thu 25", "Mon 01", "Fri 26"]
    assert days(frame["finish_date"]) == ["Fri 26", "Tue 02", "Fri 26"]
    assert days(frame["due_date"]) == ["", "Mon 01", ""]
    assert days(frame["baseline_start_date"]) == ["Thu 25", "Fri 26", "Mon 01"]
    assert days(kiosk().frame("front")["end_date"]) == ["Tue 02"]
    assert days(kiosk().frame("payments")["date"]) == ["Mon 08", "Wed 10", "Fri 12"]


def test_a_milestone_is_not_dated_before_its_release():
    frame = kiosk(activities=[{"id": "C", "release": "2027-03-01"}]).frame()
    assert days(frame["start_date"])[2] == days(frame["finish_date"])[2] == "Mon 01"


@pytest.mark.parametrize("table", ["schedule", "payments", "cash-flow"])
def test_format_2_only_adds_columns(table):
    old, new = list(yard().frame(table)), list(kiosk().frame(table))
    assert new[: len(old)] == old and len(new) > len(old)


def test_each_step_of_credit_has_its_rate():
    assert credit_front().frame("front")["npv_per_credit"].fillna(0).tolist() == pytest.approx([50 / 480, 0])


def test_epsilons_and_the_payoff_table_are_frames():
    result = with_epsilons()
    epsilons, payoff = result.frame("epsilons"), result.frame("payoff").set_index("row")
    assert list(epsilons) == ["epsilon_tardiness", "status", "solution", "npv", "tardiness"]
    assert epsilons["solution"].fillna(0).tolist() == [0, 2, 1]
    assert epsilons["npv"].isna().tolist() == [True, False, False]
    assert list(payoff.index) == ["best npv", "best tardiness", "ideal", "nadir"]
    assert payoff.loc["ideal", "npv"] == payoff.loc["best npv", "npv"] == result.points[0][0]


@pytest.mark.parametrize("table", ["epsilons", "payoff"])
def test_a_table_that_the_result_lacks_is_refused(table):
    with pytest.raises(InputError, match=f"has no {table}"):
        yard().frame(table)
