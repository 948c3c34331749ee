"""The papers' studies and the manual's, as far as they can be checked without running them whole."""

import re
import tomllib
from pathlib import Path

import pytest

from psnp_opt import bench, negotiate
from psnp_opt.experiments.cases import cases_of
from psnp_opt.experiments.statistics import check_tables
from psnp_opt.experiments.study import Scope, read_study
from psnp_opt.experiments.variants import variants_of

ROOT = Path(__file__).parents[2]


def study_file(name):
    return ROOT / "examples" / "studies" / f"{name}.toml"


@pytest.mark.parametrize("name", ["seifi", "hosseini", "chen", "ulusoy", "krzeszowska"])
def test_a_papers_study_expands_and_its_methods_and_tables_fit(name):
    resolved = read_study(study_file(name), Scope(quick=True, count=1))
    cases = cases_of(resolved)
    variants = variants_of(resolved, cases)
    check_tables(resolved, variants)
    assert all(any(each.takes(case) for each in variants) for case in cases)


@pytest.mark.parametrize(
    ("name", "sets", "label", "runs"),
    [
        ("seifi", ["random"], "SA", 43_200),
        ("hosseini", ["small", "large"], "NRGA", 10 * 5),
        ("chen", ["ins1-10", "ins11-20"], "er-D(both)", 20 * 20),
        ("chen", ["ins1-10", "ins11-20"], "D-GA", 20 * 5),
        ("ulusoy", ["deadlines"], "double loop", 93 * 2),
    ],
)
def test_a_papers_study_has_the_papers_size(name, sets, label, runs):
    study = read_study(study_file(name), Scope()).study
    problems = sum(each.count * len(list(each.levels())) for each in study.problems if each.name in sets)
    (method,) = (each for each in study.methods if each.label == label)
    assert problems * len(method.seeds or study.seeds) == runs


def test_the_manuals_study_has_its_90_runs_and_its_tuning_table_is_valid():
    blocks = re.findall(
        r"```toml\n(.*?)```", (ROOT / "docs" / "experiments.md").read_text("utf-8"), re.DOTALL
    )
    study, tuning = map(tomllib.loads, blocks)
    resolved = read_study(study, Scope())
    cases = cases_of(resolved)
    assert sum(len(cases) * len(each.seeds) for each in variants_of(resolved, cases)) == 90
    assert variants_of(read_study(study | tuning, Scope()), cases)[0].design.design == "meta-ga"


def test_a_deal_is_measured_by_its_z_and_its_regret():
    terms = {"contract": {"payment": {"shares": 2}}}
    problems = [{"family": "equitable", "activities": 3, "events": 3, "modes": 2, "slack": 1, "terms": terms}]
    settings = {"replications": 1, "generations": 1, "backward_pass": False}
    settings |= {"inner_replications": 1, "inner_generations": 1, "inner_population": 2}
    methods = [{"method": "cpsat"}, {"method": "ga", "preset": "paper", "settings": settings}]
    study = {"problems": problems, "methods": [each | {"rule": "equitable"} for each in methods]}
    done = bench(study | {"reference": {"method": "cpsat"}}, workers=1)
    exact, rough = done.runs()
    assert (exact["optimal"], exact["proved"], exact["regret-bound"]) == (1, 1, 0)
    result = done.result(rough["key"])
    checked = negotiate(result.problem, deal=result, method="cpsat", workers=1).deal
    assert rough["z"] == result.equitable.z
    assert rough["regret"] == pytest.approx(checked.regret.at_least / checked.contractor_ideal)
    assert rough["regret"] > 0
