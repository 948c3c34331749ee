"""A workbook's cell is read as it is shown, where its number format changes what it says."""

import pytest
from files.samples import durations, heard, links, refusal
from openpyxl import Workbook

from psnp_opt import solve
from psnp_opt.files.spreadsheet.number_formats import FormattedNumber
from support.cases import DATA


def formatted(folder, **sheets):
    """A workbook in which a pair stands for a value and its number format."""
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for r, row in enumerate(rows, 1):
            for c, item in enumerate(row, 1):
                value, code = item if isinstance(item, tuple) else (item, "General")
                sheet.cell(r, c, value).number_format = code
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize(("name", "makespan"), [("id-1.10.xlsx", 10), ("unit-in-format.xlsx", 13)])
def test_the_makespan_is_that_of_the_table_as_shown(name, makespan):
    problem, _ = heard(DATA / "faults" / name)
    assert solve(problem, method="cpsat", workers=1).best.end == makespan


@pytest.mark.parametrize(
    ("stored", "code", "label"),
    [
        (1.1, "0.00", "1.10"),
        (2.01, "0.000", "2.010"),
        (1.1, "0.0#", "1.1"),
        (7, "000", "007"),
        (7, '"A-"00', "A-07"),
        (7, r"\TGeneral", "T7"),
        (1203, '0"."00', "12.03"),
        (1, "0.00", "1"),
        (1200, "#,##0", "1200"),
        (0, '0;0;"-"', "0"),
        (3, '[<3]"low"0;[Red]"high"0', "high3"),
    ],
)
def test_the_label_that_a_format_gives_a_number(stored, code, label):
    assert FormattedNumber(stored, code).label == label


def test_ids_links_and_outlines_are_those_that_are_shown(tmp_path):
    tasks = [
        ["ID", "Duration", "Predecessors"],
        [(1.1, "0.0"), 1],
        [(1.1, "0.00"), 2],
        [(7, '"A"00'), 3, "1.10"],
        ["B", 4, 7],
        ["C", 5, (7, '"A"00')],
    ]
    problem, _ = heard(formatted(tmp_path, Tasks=tasks, Links=[["From", "To"], [(1.1, "0.00"), "C"]]))
    assert [pair[:2] for pair in links(problem)] == [
        ("1.10", "A07"),
        ("A07", "B"),
        ("A07", "C"),
        ("1.10", "C"),
    ]


def test_a_link_to_a_missing_1_10_does_not_go_to_1_1(tmp_path):
    tasks = [["ID", "Duration", "Predecessors"], ["1.1", 1], ["B", 1, (1.1, "0.00")]]
    assert "unknown activity '1.10'" in refusal(formatted(tmp_path, Tasks=tasks))


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        ((2, r"0\ \w"), 10),
        ((2, 'General" Wochen"'), 10),
        ((1.4, '0 "weeks"'), 7),
        ((1, '[=1]0 "day";0 "weeks"'), 1),
        ((3, '[=1]0 "day";0 "weeks"'), 15),
        (("2", '@ "weeks"'), 10),
        ((2, "#,##0_);(#,##0)"), 2),
    ],
)
def test_a_unit_of_time_in_the_format_counts(tmp_path, cell, days):
    tasks = [["ID", "Duration", "Release"], ["A", cell], ["B", "1 day", cell]]
    problem, _ = heard(formatted(tmp_path, Tasks=tasks))
    assert (durations(problem), problem.activities[1].release) == ([days, 1], days)


def test_an_unknown_unit_in_a_format_is_refused_unless_formats_are_turned_off(tmp_path):
    tasks = [["ID", "Duration"], [(7, "000"), (2, '0 "shifts"')]]
    assert "'shifts' in the cell's number format" in refusal(formatted(tmp_path, Tasks=tasks))
    problem, _ = heard(formatted(tmp_path, Tasks=tasks, Terms=[["table.formats", "no"]]))
    assert (problem.activities[0].id, durations(problem)) == ("7", [2])


def test_amounts_keep_their_stored_value_and_words_that_may_change_it_are_reported(tmp_path):
    tasks = [
        ["ID", "Duration", "Cost", "Income", "crew"],
        ["A", 1, (5000.4, '#,##0,"k"'), (5, '0 "k€"'), (50, '0"%"')],
        ["B", 1, (7, '"$"0.00'), (8, "#,##0.00 [$€-407]"), (0.5, "0%")],
    ]
    terms = [["Start date", "2027-03-01"], ["Payment delay", (30, '0 "days"')]]
    book = formatted(
        tmp_path, Tasks=tasks, Resources=[["ID", "Capacity"], ["crew", (2, '0 "crews"')]], Terms=terms
    )
    problem, warnings = heard(book)
    rows = [(each.modes[0].cost, each.income, each.modes[0].uses["crew"]) for each in problem.activities]
    assert rows == [(5000.4, 5, 0.5), (7, 8, 0.5)] and problem.contract.payment.delay == "30 days"
    assert "only the number that is stored: 'k€' in sheet 'Tasks', cell D2 (Income)\n" in warnings
    assert "several currencies" in warnings
