import csv
import io

from rich.console import Console

from psnp_opt.experiments.tables import StudyTable, as_csv


def table(name):
    made = StudyTable("Title", ["method", "gap"])
    made.add([name, (0.125, "12.50%")])
    made.add(["none", None])
    return made


def test_markdown_keeps_a_name_as_text():
    assert table("a|<b>*").markdown().splitlines()[2:] == [
        "| method | gap |",
        "| --- | ---: |",
        r"| a\|\<b\>\* | 12.50% |",
        "| none | - |",
    ]


def test_latex_keeps_a_name_as_text():
    assert r"\textbackslash{}x\_\$\& & 12.50\% \\" in table(r"\x_$&").latex().splitlines()


def test_csv_holds_full_values_and_no_formula():
    other = StudyTable("Other", ["method", "z"])
    other.add(["b", (2.0, "2")])
    assert list(csv.reader(io.StringIO(as_csv([table("=1+1"), other])))) == [
        ["table", "method", "gap", "z"],
        ["Title", "'=1+1", "0.125", ""],
        ["Title", "none", "", ""],
        ["Other", "b", "", "2"],
    ]


def test_a_narrow_terminal_loses_no_figure_and_obeys_no_escape():
    wide = StudyTable("Title", ["method", *(f"column {k}" for k in range(12))])
    wide.add(["[bold]\x1b[2J", *((k, f"{k},000.50") for k in range(12))])
    wide.show(Console(file=(screen := io.StringIO()), width=50, markup=False))
    assert all(f" {k},000.50" in screen.getvalue() for k in range(12))
    assert r"[bold]\x1b[2J" in screen.getvalue()
