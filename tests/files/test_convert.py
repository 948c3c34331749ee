import json
import random
import sys

import pytest
from files.samples import DEPOT_TERMS, heard, saved
from openpyxl import load_workbook

from psnp_opt import InputError, Problem, convert
from psnp_opt.cli import main
from support.cases import DATA, case
from support.tiny import mixed_problem, tiny_problem

AWKWARD = [
    *("=1+1", "+1", "-", "@x", "'q", '"q"', '""', "#N/A", "#", "<script>", "$x_$", "{}", "[1]", "a[2]", "€"),
    *(
        " a",
        "a ",
        "a",
        "A",
        "a,b",
        "a, A",
        "a;b",
        "a\nb",
        "a\r\nb",
        "a\tb",
        "\0",
        "\x7f",
        "\xa0",
        "e\u0301",
        "é",
        "👩‍🔧",
    ),
    *(
        "1",
        "01",
        "1.0",
        "1.1",
        "1-2",
        "1e3",
        "aFS",
        "FS1",
        "a SS+1",
        "TRUE",
        "none",
        "Total",
        "Value",
        "\uffff",
    ),
    *(
        "ID",
        "cost",
        "Duration",
        "Cost (x)",
        "uses: a",
        "days",
        "_x000D_",
        "x005F_",
        "amounts.a",
        "Predecesors",
    ),
]
ENDINGS = ["json", "toml", "xlsx"]


def assert_round_trip(problem, path):
    convert(problem, path)
    back, said = heard(path)
    others = [line for line in said.splitlines() if "a rate of" not in line]  # some draw rates above 1
    assert (back.to_dict(), others) == (problem.to_dict(), [])


def awkward_problem(seed):
    rng = random.Random(seed)
    ids, resources, events = (rng.sample(AWKWARD, size) for size in (9, 6, 4))
    pairs = [(ids[i], ids[j]) for j in range(len(ids)) for i in range(j) if rng.random() < 0.2]
    kinds = [{}, {"type": "SS"}, {"lag": -1}, *([{"type": "FS", "lag": 0}] * (seed % 2))]
    modes = [
        {"duration": 0, "uses": {}},
        {"duration": 2, "cost": rng.random(), "uses": dict.fromkeys(resources, 1)},
    ]
    return Problem.from_dict(
        {
            "name": rng.choice(AWKWARD),
            "resources": [{"id": each, "capacity": rng.choice([2, [2], [0.5, 3]])} for each in resources],
            "activities": [{"id": each, "name": rng.choice([*AWKWARD, ""]), "modes": modes} for each in ids],
            "links": [{"from": x, "to": y, **rng.choice(kinds)} for x, y in pairs],
            "events": [{"id": each, "after": rng.sample(ids, rng.randint(1, 2))} for each in events],
            "contract": {"payment": {"model": "milestones", "amounts": dict.fromkeys(events, 0.1 + 0.2)}},
        }
    )


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_feature_survives(tmp_path, ending):
    for seed in range(20):
        assert_round_trip(tiny_problem(seed), tmp_path / f"a.{ending}")
        assert_round_trip(mixed_problem(seed), tmp_path / f"a.{ending}")


@pytest.mark.parametrize("ending", ENDINGS)
def test_awkward_ids_and_names_survive(tmp_path, ending):
    for seed in range(30):
        assert_round_trip(awkward_problem(seed), tmp_path / f"a.{ending}")


@pytest.mark.parametrize("ending", ENDINGS)
def test_empty_parts_and_values_too_long_for_a_cell_survive(tmp_path, ending):
    data = {"name": "n " * 20_000, "links": [], "events": [], "contract": {"payment": {}}}
    data["resources"] = [{"id": "crew", "capacity": list(range(20_000))}]
    data["activities"] = [{"id": "A", "name": "x" * 40_000, "modes": [{"duration": 1}]}]
    assert_round_trip(Problem.from_dict(data), tmp_path / f"a.{ending}")


def test_a_workbook_has_the_planners_columns_and_no_formula(tmp_path):
    terms = {"activities": [{"id": "E", "name": "=1+1"}]}
    convert(case("holding-at-events-1.json"), tmp_path / "a.xlsx", terms=terms)
    sheet = load_workbook(tmp_path / "a.xlsx")["Tasks"]
    assert [cell.value for cell in sheet[1]][-3:] == ["Predecessors", "crew", "steel"]
    assert [cell.value for cell in sheet[7]] == ["E", "=1+1", 1, 3, 429, 754, "A, B", 2, 3]
    assert sheet["B7"].data_type == "s"


def test_what_cannot_be_written_leaves_the_files_as_they_were(tmp_path):
    source = saved(
        tmp_path, "a.json", json.dumps({"activities": [{"id": "x" * 40_000, "modes": [{"duration": 1}]}]})
    )
    out = saved(tmp_path, "b.xlsx", "mine")
    refused = [(source, source, "overwrite the input"), (source, out, "too long for a cell")]
    refused += [(None, out, "this file exists"), (source, tmp_path / "b.csv", "as .json, .toml or .xlsx")]
    for each, target, message in refused:
        with pytest.raises(InputError, match=message):
            convert(each, target)
    assert out.read_text() == "mine"
    assert sorted(tmp_path.iterdir()) == [source, out]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["psnp-opt", "convert", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("psnp_opt.cli.work_left_behind", lambda: False)
    return run


@pytest.mark.parametrize("out", [["a.toml"], ["--out", "a.toml"]])
def test_the_command_takes_its_file_either_way(run, out):
    assert run(DATA / "tables/depot.csv", *out, "--terms", DEPOT_TERMS) == (
        0,
        "Wrote a.toml: 5 activities\n",
        "",
    )
    assert heard("a.toml")[0].fingerprint == case("holding-at-events-1.json").fingerprint


def test_the_command_keeps_warnings_and_errors_off_standard_output(run):
    status, out, err = run(DATA / "tables/depot.csv", "a.json", "--json")
    assert (status, json.loads(out)["activities"]) == (0, 5)
    assert "columns not used: 'crew', 'steel'" in err
    assert run("warehouse") == (
        2,
        "",
        "error: name the problem and the file to write: psnp-opt convert PROBLEM OUT\n",
    )


def test_the_template_is_a_problem_that_reads_in_silence(run):
    assert run("--template", "t.xlsx")[0] == 0
    problem, said = heard("t.xlsx")
    assert (len(problem.activities), len(problem.links), said) == (3, 3, "")
    assert load_workbook("t.xlsx").sheetnames == ["Tasks", "Resources", "Events", "Terms", "Guide"]
