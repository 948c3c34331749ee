"""Saved files of format 2. Every later release must open them whole, so never regenerate them."""

import json

import pytest
from files.samples import heard
from test_format_1 import holds

import psnp_opt
from support.cases import DATA

SAVED = DATA / "format-2"
PROBLEM = json.loads((SAVED / "problem.json").read_text())
ENDINGS = ["json", "toml", "xlsx"]


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_problem_opens_whole(ending):
    problem, said = heard(SAVED / f"problem.{ending}")
    assert holds(problem.to_dict(), PROBLEM)
    assert (problem.fingerprint, said) == ("c6bde99211b157f8fc9500c945d038b6", "")


@pytest.mark.parametrize("ending", ENDINGS)
def test_converting_loses_nothing(tmp_path, ending):
    psnp_opt.convert(SAVED / "problem.json", tmp_path / f"a.{ending}")
    assert psnp_opt.read_problem(tmp_path / f"a.{ending}").to_dict() == PROBLEM


def test_the_format_written_is_the_least_that_holds_the_problem():
    plain = {"activities": [{"id": "A", "modes": [{"duration": 1, "cost": 5}]}]}
    assert psnp_opt.read_problem(plain | {"format": 2}).to_dict()["format"] == 1
    assert psnp_opt.read_problem(plain | {"contract": {"overhead": 1}}).to_dict()["format"] == 2
