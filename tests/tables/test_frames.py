import pytest
from reports.samples import FAMILIES, exact, yard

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
