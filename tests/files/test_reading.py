import json
import os

import numpy as np
import pandas as pd
import pytest
from files.samples import DEPOT, DEPOT_JSON, PATTERSON, PSPLIB, heard, refusal, saved

from psnp_opt import read_problem
from psnp_opt.files.reading import read_data, ready_names
from support.cases import case

ONE = '{"activities": [{"id": "A", "name": "Façade", "modes": [{"duration": 2}]}]}\n'
ONE_TOML = '[[activities]]\nid = "A"\nname = "Façade"\nmodes = [{duration = 2}]\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(("name", "text"), [("a.json", ONE), ("a.toml", ONE_TOML)], ids=["json", "toml"])
def test_any_encoding_and_line_ending_give_the_same_problem(tmp_path, name, text, encoding, ending):
    problem, said = heard(saved(tmp_path, name, text.replace("\n", ending).encode(encoding)))
    assert problem == read_problem(json.loads(ONE))
    assert ("read as Windows-1252" in said) == (encoding == "cp1252")


def test_the_terms_can_name_the_encoding(tmp_path):
    path = saved(tmp_path, "a.json", ONE.replace("Façade", "Фасад").encode("cp1251"))
    problem, said = heard(path, terms={"table": {"encoding": "cp1251"}})
    assert (problem.activities[0].name, said) == ("Фасад", "")
    assert "terms: table.encoding: unknown encoding 'hex'" in refusal(
        path, terms={"table": {"encoding": "hex"}}
    )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", "", "the file is empty"),
        ("a.json", "\ufeff \n", "the file is empty"),
        ("a.json", ONE[:40], "it may be truncated"),
        ("a.json", "[1, 2]", "must hold one table of keys and values"),
        ("a.json", ONE.replace("2}", "2,}"), "remove the comma before the closing bracket"),
        ("a.json", "// mine\n" + ONE, "line 1, column 1: not valid JSON: JSON has no comments"),
        ("a.json", ONE.replace("2}", '2, "duration": 3}'), "modes[0].duration: this key is given twice"),
        ("a.json", ONE.replace("2}", '2, "cost": NaN}'), "modes[0].cost: must be a finite number"),
        ("a.json", ONE.replace("2}", '2, "cost": 1e999}'), "modes[0].cost: must be a finite number"),
        ("a.json", ONE.replace("2}", "9" * 400 + "}"), "duration: a number has too many digits"),
        ("a.json", ONE.replace("2}", "9" * 5000 + "}"), "line 1: a number has too many digits"),
        ("a.json", ONE.replace("ç", r"\ud800"), "a lone surrogate"),
        ("a.json", ONE.encode().replace(b"A", b"\xff"), "line 1: this is neither UTF-8 nor Windows-1252"),
        ("a.json", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "this is not a text file"),
        ("a.json", '{"format": 4, "tasks": []}', "has format 4, and this release reads up to 3"),
        ("a.json", '{"solutions": []}', "this is a result, not a problem"),
        ("a.toml", ONE_TOML + "id = 3\n", "line 5, column 7: not valid TOML"),
        (
            "a.toml",
            ONE_TOML.replace(" = ", " =\xa0"),
            "line 2, column 5: not valid TOML: invalid value at '\\xa0",
        ),
        ("a.toml", ONE_TOML + "due = 2030-01-01\n", "due: the date 2030-01-01 needs a calendar"),
        ("a.toml", ONE_TOML + "due = 0x" + "f" * 5000, "due: a number has too many digits"),
        ("a.xls", b"\xd0\xcf\x11\xe0" + bytes(50), "save it as plain XLSX"),
        ("a.xlsx", DEPOT, "this is not an XLSX workbook"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_bad_file_is_named_with_the_place_and_the_cause(tmp_path, name, content, message):
    path = saved(tmp_path, name, content)
    assert refusal(path).startswith(f"{path}: ")
    assert message in refusal(path)


def test_what_is_no_file_is_refused(tmp_path):
    assert refusal(tmp_path) == f"{tmp_path}: this is a folder, not a file"
    assert refusal(tmp_path / "a.json").endswith("a.json: no such file")
    assert "cannot read" in refusal("a/\0.json")
    assert "must be a file's path or a mapping, not 3" in refusal(3)


@pytest.mark.parametrize(
    ("text", "size"), [(DEPOT_JSON, 5), (ONE_TOML, 1), (PSPLIB, 3), (PATTERSON, 3), (DEPOT, 5)], ids=range(5)
)
def test_the_content_tells_the_format_where_the_ending_does_not(tmp_path, text, size):
    assert len(heard(saved(tmp_path, "a.txt", text))[0].activities) == size


def test_a_pipe_can_be_read():
    reader, writer = os.pipe()
    os.write(writer, ONE.encode())
    os.close(writer)
    assert read_problem(f"/dev/fd/{reader}").activities[0].id == "A"
    os.close(reader)


def test_ready_problems_are_read_by_name_unless_a_file_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert read_problem("seifi-1-progress").fingerprint == case("paper/seifi-1-progress.json").fingerprint
    assert "did you mean 'warehouse'?" in refusal("warehous")
    saved(tmp_path, "warehouse", ONE)
    assert "warehouse" in ready_names()
    assert len(read_problem("warehouse").activities) == 1


def test_any_table_of_settings_can_be_read(tmp_path):
    assert read_data(saved(tmp_path, "s.toml", "a = 1".encode("utf-16"))) == {"a": 1}
    assert read_data(saved(tmp_path, "s", '{"a": [1]}')) == {"a": [1]}


def test_terms_and_objectives_can_be_what_makes_a_problem_valid():
    data = json.loads(ONE) | {"objectives": ["tardiness"]}
    assert "'tardiness' needs a 'due' time" in refusal(data)
    assert read_problem(data, objectives="makespan").objectives == ("makespan",)
    assert read_problem(data, terms={"activities": [{"id": "A", "due": 1}]}).activities[0].due == 1


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"contract": {"dedline": 3}}, "t.json: contract: unknown key 'dedline'; did you mean 'deadline'?"),
        ({"activities": [{"id": "D", "due": -1}]}, "t.json: activities[0] ('D').due: must be at least 0"),
        ({"activities": [{"id": "Z"}]}, "t.json: activities[0] ('Z'): the key 'modes' is missing"),
        ({"resources": [{"id": "steel", "own": 1}]}, "t.json: resources[0] ('steel'): only a renewable"),
        ({"links": [{"from": "A", "to": "Z"}]}, "t.json: links[0].to: unknown activity 'Z'"),
        ({"table": {"decimals": ","}}, "t.json: table: unknown key 'decimals'; did you mean 'decimal'?"),
    ],
)
def test_a_fault_in_the_terms_is_theirs(tmp_path, terms, message):
    path = saved(tmp_path, "t.json", json.dumps(terms))
    assert message in refusal(saved(tmp_path, "a.json", DEPOT_JSON), terms=path)


def test_a_fault_in_the_problem_stays_its_own_under_terms(tmp_path):
    path = saved(tmp_path, "a.json", DEPOT_JSON.replace('"income": 701', '"income": -1'))
    terms = saved(tmp_path, "t.json", '{"activities": [{"id": "D", "due": 4}]}')
    assert refusal(path, terms=terms).startswith(f"{path}: activities[3] ('D').income: ")


def test_a_fault_of_both_together_names_both(tmp_path):
    path = saved(tmp_path, "a.json", DEPOT_JSON.replace('"deadline": 10', '"borrowing_rate": 0.1'))
    terms = saved(tmp_path, "t.toml", "contract.discount_rate = 0.2")
    assert refusal(path, terms=terms).startswith(f"{path} with {terms}: contract.borrowing_rate: ")


def test_a_misspelt_objective_is_no_fault_of_the_file(tmp_path):
    message = refusal(saved(tmp_path, "a.json", ONE), objectives="makspan")
    assert message == "objectives: unknown objective 'makspan'; did you mean 'makespan'?"


def test_terms_that_add_a_resource_by_mistake_are_told():
    _, said = heard(json.loads(DEPOT_JSON), terms={"resources": [{"id": "Crew", "capacity": 9}]})
    assert said == "terms: resources that no activity uses: 'Crew'"


def test_data_and_terms_may_hold_numpy_and_pandas_values():
    mode = {"duration": np.int64(2), "uses": {np.int64(1): np.float32(0.1)}}
    data = {
        "resources": [{"id": np.int64(1), "capacity": np.array([1, 2])}],
        "activities": np.array([{"id": np.str_("A"), "modes": [mode]}]),
    }
    terms = {"resources": pd.DataFrame({"id": [1], "own": [1]}), "contract": {"deadline": np.uint8(9)}}
    assert heard(data, terms=terms, objectives=pd.Series(["makespan"]))[0].to_dict() == {
        "format": 1,
        "resources": [{"id": "1", "capacity": [1, 2], "own": 1}],
        "activities": [{"id": "A", "modes": [{"duration": 2, "uses": {"1": 0.1}}]}],
        "contract": {"deadline": 9},
        "objectives": ["makespan"],
    }
    assert "a lone surrogate" in refusal(data | {"objectives": np.array(["\ud800"])})
