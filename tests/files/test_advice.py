"""The advice in each of the readers' messages works when it is followed."""

import pytest
from files.samples import durations, heard, refusal, saved

from support.cases import DATA

TASKS = [["ID", "Duration", "Resources"], ["A", 2, "crew"]]
CREW = [["ID", "Capacity"], ["crew", 1]]


@pytest.mark.parametrize(
    ("options", "duration", "message"),
    [
        ({"unit": "day"}, 9, "rounded to whole days: C2 '8.5' to 9"),
        ({"unit": "day", "period": "hour"}, 68, "a period is one hour"),
        ({"period": "day"}, 9, "plain numbers count days"),
        ({"period": "hour"}, 9, "plain numbers count hours, unless [table] unit names another"),
    ],
)
def test_half_days(options, duration, message):
    path = DATA / "faults/half-days.csv"
    assert '[table] unit = "day"' in refusal(path)
    problem, said = heard(path, terms={"table": options})
    assert durations(problem) == [duration]
    assert message in said


@pytest.mark.parametrize(
    ("content", "advice", "terms"),
    [
        ("Nr;Durata\nA;2\n", 'columns = { Nr = "id", Durata = "duration" }', "[table]\n{}"),
        ("ID,Duration,Incomme\nA,2,1\n", '"Incomme" = ""', "[table.columns]\n{}"),
        ("ID;Duration;Cost\nA;2;1.158\n", 'decimal = "."', "[table]\n{}"),
        ("ID,Duration\nA,1.5\n", 'unit = "day"', "[table]\n{}"),
        ("ID,Duration,Preds\nA,2,\nB,0,AFS+0.5\n", 'unit = "day"', "[table]\n{}"),
        ("ID,Duration\nŤ,2\n".encode("cp1250"), 'encoding = "cp1250"', "[table]\n{}"),
        ("ID,Duration,Resources\nA,2,crew\n", "[[resources]]", '{}\nid = "crew"\ncapacity = 1'),
        (
            {"Tasks": TASKS, "Resources": [["ID", "Capacity", "Hire cots"], ["crew", 1, 5]]},
            '"Hire cots" = ""',
            "[table.columns]\n{}",
        ),
    ],
    ids=range(8),
)
def test_the_terms_that_a_refusal_quotes_mend_it(tmp_path, content, advice, terms):
    path = saved(tmp_path, "a.xlsx" if isinstance(content, dict) else "a.csv", content)
    assert advice in refusal(path)
    assert durations(heard(path, terms=saved(tmp_path, "t.toml", terms.format(advice)))[0])[0] == 2


def test_longer_periods_bring_a_table_within_the_limit(tmp_path):
    path = saved(tmp_path, "a.csv", "ID,Duration\nA,60000\nB,60000\n")
    assert 'set [table] period = "week" in the terms, and [table] unit = "day"' in refusal(path)
    assert durations(heard(path, terms={"table": {"period": "week", "unit": "day"}})[0]) == [12000, 12000]


def test_options_on_the_terms_sheet_apply_to_every_sheet(tmp_path):
    sheets = {
        "Tasks": TASKS,
        "Resources": [["ID", "Anzahl"], CREW[1]],
        "Terms": [["Client revenue", "1,500"]],
    }
    assert "give the decimal mark" in refusal(saved(tmp_path, "a.xlsx", sheets))
    sheets["Terms"] += [["table.decimal", "."], ["table.columns.Anzahl", "Capacity"]]
    problem, _ = heard(saved(tmp_path, "a.xlsx", sheets))
    assert (problem.cash_scale, problem.resources[0].capacity) == (1500, 1)


def test_a_terms_file_is_not_told_to_name_its_own_encoding(tmp_path):
    message = refusal("warehouse", terms=saved(tmp_path, "t.toml", 'name = "Ť"'.encode("cp1250")))
    assert message.endswith("save it as UTF-8")
