"""Files that release 1.0 saved. Every later release must open them whole, so never regenerate them."""

import json

import pytest

import psnp_opt
from support.cases import DATA

SAVED = DATA / "format-1"


def holds(now, then):
    """Whether `now` has all that `then` had; a later release may add keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("ending", ["json", "toml", "xlsx"])
def test_a_problem_opens_whole(ending):
    then = json.loads((SAVED / "problem.json").read_text())
    assert holds(psnp_opt.read_problem(SAVED / f"problem.{ending}").to_dict(), then)


@pytest.mark.parametrize("kind", ["optimum", "front", "nash", "equitable"])
def test_a_result_opens_whole_and_still_fits_its_problem(kind):
    path = SAVED / f"result-{kind}.json"
    assert holds(psnp_opt.read_result(path).to_dict(), json.loads(path.read_text()))
    assert psnp_opt.check(SAVED / "problem.json", path).valid


def test_a_proof_still_serves_as_a_reference():
    path = SAVED / "result-front.json"
    assert psnp_opt.certify(SAVED / "problem.json", path, reference=path).exact
