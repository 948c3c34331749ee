"""The papers' studies and the manual's, in their quick forms."""

import re
import tomllib
from pathlib import Path

import pytest

from psnp_opt import bench
from psnp_opt.experiments.cases import cases_of
from psnp_opt.experiments.statistics import check_tables
from psnp_opt.experiments.study import Scope, read_study
from psnp_opt.experiments.variants import variants_of

ROOT = Path(__file__).parents[2]
STUDIES = ["seifi", "hosseini", "chen-small", "ulusoy-small", "krzeszowska", "defaults"]


def study_file(name):
    return ROOT / "examples" / "studies" / f"{name}.toml"


@pytest.mark.parametrize("name", STUDIES)
def test_a_studys_quick_form_runs_and_fills_its_tables(name):
    done = bench(study_file(name), quick=True, workers=1)
    assert set(+done.outcomes) == {"done"}
    specs = read_study(study_file(name), Scope()).study.tables
    assert {each.title for each in specs} <= {each.title for each in done.tables}
    assert any("random" in run["method"] for run in done.runs())


@pytest.mark.parametrize(
    ("name", "only"),
    [("chen", ["ins1-10", "D-GA", "er-D(both)"]), ("ulusoy", ["borrowing", "double loop, forward"])],
)
def test_a_long_studys_quick_form_is_valid_and_a_part_of_it_runs(name, only):
    resolved = read_study(study_file(name), Scope(quick=True))
    check_tables(resolved, variants_of(resolved, []))
    assert set(+bench(study_file(name), quick=True, only=only, workers=1).outcomes) == {"done"}


@pytest.mark.parametrize(
    ("name", "sets", "label", "runs"),
    [
        ("seifi", ["printed"], "SA", 16 * 30),
        ("hosseini", ["small", "large"], "NRGA", 10 * 5),
        ("chen", ["ins1-10", "ins11-20"], "er-D(both)", 20 * 20),
        ("chen", ["ins1-10", "ins11-20"], "D-GA", 20 * 5),
        ("ulusoy", ["deadlines, smallest", "deadlines"], "double loop", 93 * 2),
    ],
)
def test_a_papers_study_has_the_papers_size(name, sets, label, runs):
    study = read_study(study_file(name), Scope()).study
    problems = sum(
        (each.count or len(each.files)) * len(list(each.levels()))
        for each in study.problems
        if each.name in sets
    )
    (method,) = (each for each in study.methods if each.label == label)
    assert problems * len(method.seeds or study.seeds) == runs


def test_the_manuals_study_has_its_90_runs_and_its_tuning_table_is_valid():
    blocks = re.findall(
        r"```toml\n(.*?)```", (ROOT / "docs/how-to/experiments.md").read_text("utf-8"), re.DOTALL
    )
    study, tuning = map(tomllib.loads, blocks)
    resolved = read_study(study, Scope())
    cases = cases_of(resolved)
    assert sum(len(cases) * len(each.seeds) for each in variants_of(resolved, cases)) == 90
    assert variants_of(read_study(study | tuning, Scope()), cases)[0].design.design == "meta-ga"
