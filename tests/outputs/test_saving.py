import csv
import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from reports.samples import FAMILIES, NAMES, credit_front, exact, in_conflict, large, named, yard

from psnp_opt import InputError, InputWarning, Result, check, read_result
from psnp_opt.outputs.saving import check_ending, csv_cell


def saved_rows(result, folder):
    result.save(folder / "result.csv")
    with (folder / "result.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", FAMILIES)
def test_json_reads_back_as_the_same_result(name, tmp_path):
    exact(name).save(tmp_path / "result.json")
    assert read_result(tmp_path / "result.json").to_dict() == exact(name).to_dict()


def test_json_gives_each_activity_of_one_plan_a_line(tmp_path):
    yard().save(tmp_path / "result.JSON")
    lines = (tmp_path / "result.JSON").read_text().splitlines()
    assert '    "A": {"mode": 1, "segments": [[0, 1], [2, 3]]},' in lines


def test_json_of_a_large_front_is_hardly_larger_than_on_one_line(tmp_path):
    large().save(tmp_path / "result.json")
    assert (tmp_path / "result.json").stat().st_size < 1.02 * len(json.dumps(large().to_dict()))


def test_json_keeps_names_readable_and_control_codes_escaped(tmp_path):
    names = (*NAMES, "a\x1b[2J\x9b")
    named(names).save(tmp_path / "result.json")
    text = (tmp_path / "result.json").read_text(encoding="utf-8")
    assert tuple(json.loads(text)["solutions"][0]["schedule"]) == names
    assert "Кровля" in text and not {"\x1b", "\x9b"} & set(text)


def test_json_and_the_terminal_load_no_heavy_library(tmp_path):
    code = (
        "import sys, psnp_opt.reports.terminal; from psnp_opt import Result; Result().save(sys.argv[1]);"
        "print([m for m in ('pandas', 'openpyxl', 'matplotlib', 'jinja2') if m in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "r.json"], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


def test_csv_is_the_schedule_with_the_plans_values(tmp_path):
    first = saved_rows(yard(), tmp_path)[0]
    assert float(first.pop("npv")) == pytest.approx(338 / 1.1**4)
    assert ",".join(first) == (
        "solution,activity,name,mode,start,finish,duration,segments,due,late,cost,income,end,proven"
    )
    assert ";".join(first.values()) == "1;A;Dig;1;0;3;2;0 to 1, 2 to 3;2;1;200;100;4;False"


def test_csv_of_a_front_holds_every_plan_and_its_shares(tmp_path):
    result = exact("negotiation-1.json")
    rows = saved_rows(result, tmp_path)
    assert len(rows) == 3 * len(result.solutions)
    assert [(float(row["client-npv"]), float(row["npv"])) for row in rows[::3]] == result.points
    assert rows[-1]["shares"] == "start: 2"


def test_csv_without_a_plan_is_a_header(tmp_path):
    assert saved_rows(Result(status="infeasible").of(yard().problem), tmp_path) == []


def test_csv_keeps_names_and_disarms_formulas(tmp_path):
    names = (*NAMES, 'a,"b"\nc')
    rows = saved_rows(named(names), tmp_path)[: len(names)]
    assert [row["activity"] for row in rows] == [name.replace("=1+1", "'=1+1") for name in names]


@pytest.mark.parametrize("text", ["=A1", "+A1", "-1+A1", "@SUM(A1)", " =A1", "\tA", "＝A1", "'=A1"])
def test_what_a_spreadsheet_would_run_gets_one_apostrophe(text):
    assert csv_cell(text) == "'" + text


@pytest.mark.parametrize("cell", ["-1", "+2.5", "a=b", "'tis", -3.5])
def test_harmless_cells_stay_as_they_are(cell):
    assert csv_cell(cell) == cell


def test_csv_has_a_byte_order_mark_only_where_excel_needs_one(tmp_path):
    for result, start in ((yard(), b"solution"), (named(), b"\xef\xbb\xbfsolution")):
        result.save(tmp_path / "result.csv")
        assert (tmp_path / "result.csv").read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.txt", "must end in .json, .csv, .xlsx or .xml"),
        ("a.html", "psnp-opt report"),
        ("no/a.csv", "no folder"),
    ],
)
def test_a_path_that_cannot_take_a_result_is_refused(name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        check_ending(tmp_path / name)


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_failed_save_leaves_the_old_file(ending, tmp_path):
    path = tmp_path / f"result.{ending}"
    path.write_text("old")
    with pytest.raises(InputError, match="solution 1: unknown activity"):
        yard().of(named().problem).save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


@pytest.mark.skipif(
    not (shutil.which("java") and find_spec("mpxj")) and not os.environ.get("CI"), reason="no MPXJ"
)
def test_xml_holds_one_plan_and_says_which(tmp_path):
    front, path = credit_front(), tmp_path / "plan.xml"
    with pytest.warns(InputWarning, match="only plan 1 of 2 is written"):
        front.save(path)
    (checked,) = check(front.problem, path).solutions
    assert checked.valid and checked.values == front.best.values
    with pytest.raises(InputError, match="no plan to write"):
        in_conflict().save(path)
    with pytest.raises(InputError, match="calendar"):
        check_ending(path, yard().problem)
