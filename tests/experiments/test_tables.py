import csv
import io
import shutil
import subprocess
from pathlib import Path

import pytest
from rich.console import Console

from psnp_opt.experiments.tables import StudyTable, as_csv, as_latex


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


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
@pytest.mark.parametrize("packages", ["booktabs", "booktabs,graphicx"])
def test_latex_compiles_with_any_name_and_size(packages):
    odd = table(r"""[*]\x_$&%#{}~^<>|`" α=0.5 Ω é ±† --""")
    large = StudyTable("Title", ["method", *(f"column {k}" for k in range(15))], "A note, 100%.")
    for _ in range(80):
        large.add(["[name]", *[(-1e-5, "-1.2e-05")] * 15])
    large.bold = {(0, 1)}
    document = rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
    Path("tables.tex").write_text(document + as_latex([odd, large]) + r"\end{document}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "tables.tex"]
    for _ in range(2):  # the second run reads the labels
        log = subprocess.run(command, capture_output=True, text=True, errors="replace", check=True).stdout
    assert "Warning" not in log
    assert ("Overfull" in log) == ("graphicx" not in packages)


def test_html_keeps_a_name_as_text_and_says_what_it_leaves_out():
    shown = table("<script>").html(most_rows=1)
    assert ("&lt;script&gt;" in shown, "The first 1 of 2 rows" in shown) == (True, True)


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
