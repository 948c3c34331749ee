"""Saved files of format 3. Every later release must open them whole, so never regenerate them."""

import json

import pytest
from files.samples import heard
from test_format_1 import holds

import psnp_opt
from support.cases import DATA

SAVED = DATA / "format-3"
PROBLEM = json.loads((SAVED / "problem.json").read_text())


@pytest.mark.parametrize("ending", ["json", "toml", "xlsx"])
def test_a_problem_opens_whole(ending):
    problem, said = heard(SAVED / f"problem.{ending}")
    assert holds(problem.to_dict(), PROBLEM)
    assert (problem.fingerprint, said) == ("359960eb2758fb4794b1e9a240ed9d94", "")


@pytest.mark.parametrize("kind", ["optimum", "front", "risk"])
def test_a_result_opens_whole_and_still_fits_its_problem(kind):
    """For the result over drawn scenarios, this also holds the seed to the same scenarios."""
    path = SAVED / f"result-{kind}.json"
    assert holds(psnp_opt.read_result(path).to_dict(), json.loads(path.read_text()))
    assert psnp_opt.check(SAVED / "problem.json", path).valid
