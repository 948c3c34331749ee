import pytest
from files.samples import heard, saved

from support.cases import DATA


def test_a_total_of_zero_does_not_hide_a_fixed_cost():
    problem, said = heard(DATA / "faults/zero-total-cost.csv")
    assert problem.cash_scale == 975
    assert "so their sum is used: E2 (Total Cost) is 0 against 975" in said


@pytest.mark.parametrize(
    ("cells", "cost", "message"),
    [
        (
            {"Total Cost": 500, "Fixed Cost": 975},
            500,
            "the total is used: C2 (Total Cost) is 500 against 975",
        ),
        ({"Total Cost": 975.01, "Fixed Cost": 975}, 975.01, ""),
        ({"Total Cost": 0, "Cost/Hour": 10}, 80, "is 0 against 80"),
        ({"Variable Cost": 50, "Cost/Hour": 10}, 50, "(Variable Cost) is 50 against 80"),
        ({"Resource Cost": 0, "Resources": "crew[2]"}, 48, "(Resource Cost) is 0 against 48"),
        ({"Cost": 60, "Fixed Cost": 12, "Resources": "crew[2]"}, 60, ""),
        ({"Cost": 60, "Fixed Cost": "see notes"}, 60, ""),
        ({"Cost": 0, "Fixed Cost": 0}, 0, ""),
    ],
)
def test_a_total_that_disagrees_with_its_parts_is_reported(tmp_path, cells, cost, message):
    sheets = {
        "Tasks": [["ID", "Duration", *cells], ["A", "1d", *cells.values()]],
        "Resources": [["ID", "Capacity", "Cost/Unit"], ["crew", 2, 3]],
    }
    problem, said = heard(saved(tmp_path, "a.xlsx", sheets))
    assert problem.cash_scale == cost
    assert message in said if message else "disagrees with" not in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ID,WBS,Duration,Cost\nS,1,5,350\na,1.1,2,100\nb,1.2,3,200\n", "D2 (Cost) is 350 against 300"),
        ("ID,WBS,Duration,Fixed Cost\nS,1,5,50\na,1.1,2,\n", "D2 (Fixed Cost) is 50 against 0"),
        ("ID,WBS,Duration,Income\nS,1,5,900\na,1.1,2,\n", "D2 (Income) is 900 against 0"),
        ("ID,Duration,Cost\na,2,100\nb,3,200\nTotal,,400\n", "C4 (Cost) is 400 against 300"),
        ("ID,Duration,Cost\na,2,100\nSubtotal,,100\nb,3,200\nSubtotal,,200\nTotal,,300\n", ""),
    ],
)
def test_money_that_only_a_summary_or_total_holds_is_reported(tmp_path, text, message):
    said = heard(saved(tmp_path, "a.csv", text))[1]
    assert f"only those count: {message}" in said if message else "disagrees with" not in said
