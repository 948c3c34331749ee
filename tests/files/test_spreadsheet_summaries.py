"""Summaries that only indentation, row grouping or dotted ids show."""

import pytest
from files.samples import heard, links, refusal, saved
from openpyxl import load_workbook
from openpyxl.styles import Alignment

from psnp_opt import Problem, convert
from support.cases import DATA

HEADER = ["ID", "Name", "Duration", "Predecessors", "Cost"]
PHASE, LAST = [1, "Phase", "5 days", "", 300], [4, "Hand over", "1 day", 1, 0]
PARTS = [[2, "Dig", "2 days", "", 100], [3, "Pour", "3 days", 2, 200]]


def table(indent, rows=(PHASE, *PARTS, LAST), delimiter=",", quote=""):
    cells = ([x[0], f"{quote}{indent * (x in PARTS)}{x[1]}{quote}", *x[2:]] for x in rows)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in (HEADER, *cells))


def workbook(folder, rows, grouped=(), indented=()):
    book = load_workbook(path := saved(folder, "a.xlsx", {"Tasks": [HEADER, *rows]}))
    for number in grouped:
        book.active.row_dimensions[number].outlineLevel = 1
    for number in indented:
        book.active[f"B{number}"].alignment = Alignment(indent=1)
    book.save(path)
    return path


def ids(source, **options):
    return [each.id for each in heard(source, **options)[0].activities]


SOURCES = {
    "grouped and indented": lambda _: DATA / "faults/grouped-summary.xlsx",
    "grouped": lambda at: workbook(at, [PHASE, *PARTS, LAST], grouped=(3, 4)),
    "grouped, summary below": lambda at: workbook(at, [*PARTS, PHASE, LAST], grouped=(2, 3)),
    "indented by style": lambda at: workbook(at, [PHASE, *PARTS, LAST], indented=(3, 4)),
    "spaces": lambda at: saved(at, "a.csv", table("   ")),
    "one space": lambda at: saved(at, "a.csv", table(" ")),
    "quoted": lambda at: saved(at, "a.csv", table("  ", quote='"')),
    "no-break spaces": lambda at: saved(at, "a.csv", table("\xa0\xa0", delimiter="\t")),
    "tab": lambda at: saved(at, "a.csv", table("\t", delimiter="; ")),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_a_summary_is_no_activity_and_passes_its_links_on(tmp_path, kind):
    problem, said = heard(SOURCES[kind](tmp_path))
    assert ([each.id for each in problem.activities], problem.cash_scale) == (["2", "3", "4"], 300)
    assert [each[:2] for each in links(problem)] == [("2", "3"), ("2", "4"), ("3", "4")]
    assert "rows left out as summaries" in said and "disagrees with" not in said


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Activity ID,Name,Duration\nAll,,9\n  Civil,,7\n    A1,a,4\n    A2,b,4\n  A3,c,2\n", "A1 A2 A3"),
        ("ID,Name,Duration,Cost\n,Phase,4,30\nA,  a,4,10\nB,  b,3,20\n", "A B"),
        ("ID,Duration,Cost\n1,5,30\n1.1,2,10\n1.2,3,20\n2,1,5\n", "1.1 1.2 2"),
        ("ID,Name,Duration\nA,a,9\n,Phase two,\nB,  b,3\nC,  c,4\n", "A B C"),
        ("ID,Name,Duration\nA,a,3\nB, b,3\nC,c,1\n", "A B C"),
        ("ID, Name, Duration\n 9, a, 5\n10, b, 3\n  1, c, 3\n", "9 10 1"),
        ("ID,Duration,Summary\nS,5,Yes\nA,2,No\n", "A"),
        ("ID,Name,Duration,Summary\nS,s,5,No\nA,  a,2,No\nB,  b,3,No\n", "S A B"),
    ],
    ids=["nested", "no id", "dotted", "heading", "stray space", "padded", "marked", "marked as none"],
)
def test_which_rows_are_activities(tmp_path, text, expected):
    assert ids(saved(tmp_path, "a.csv", text)) == expected.split()


def test_the_activity_above_a_group_with_a_subtotal_stays(tmp_path):
    rows = [[1, "Permit", "9 days", "", 1000], *PARTS, [None, "Phase total", None, None, 300]]
    assert ids(workbook(tmp_path, rows, grouped=(3, 4))) == ["1", "2", "3"]


def test_figures_that_contradict_the_layout_are_reported_and_an_option_decides(tmp_path):
    path = saved(tmp_path, "a.csv", table("  ", [[1, "Permit", "1 day", "", 40], *PARTS]))
    assert ids(path) == ["1", "2", "3"]
    assert "set [table] outline = true in the terms): 2 ('Permit')" in heard(path)[1]
    assert ids(path, terms={"table": {"outline": True}}) == ["2", "3"]
    path = saved(tmp_path, "a.csv", table("  "))
    assert ids(path, terms={"table": {"outline": False}}) == ["1", "2", "3", "4"]


def test_a_link_to_a_summary_with_unknown_parts_is_refused(tmp_path):
    path = saved(tmp_path, "a.csv", "ID,Duration,Summary,Preds\nS,5,Yes,\nA,2,No,S\n")
    assert "add an Outline Level column" in refusal(path)


def test_dotted_ids_in_a_converted_problem_stay_activities(tmp_path):
    modes = {"1": 5, "1.1": 2, "1.2": 3}
    data = {"activities": [{"id": key, "modes": [{"duration": each}]} for key, each in modes.items()]}
    convert(Problem.from_dict(data), tmp_path / "a.xlsx")
    assert ids(tmp_path / "a.xlsx") == list(modes)
