"""The baselines solve the same problems as we do, and the checks on all contenders can fail."""

import json
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from psnp_opt.instance.instance import Instance
from psnp_opt.models import milp
from psnp_opt.search.protocols import Subproblem, SubproblemResult
from support.cases import CASES, EXPECTED, assert_same_front, case
from support.exactness import assert_answer_is_exact
from support.tiny import tiny_problem


@pytest.fixture(autouse=True)
def benchmarks_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")


@pytest.mark.parametrize("payment", ["at-events", "lump-sum", "equal-intervals", "progress"])
def test_the_papers_milp_finds_the_known_optimum(payment):
    name = f"paper/seifi-1-{payment}.json"
    best, proved = import_module("seifi_milp").solve(case(name), 600, threads=1)
    assert proved
    assert_same_front(case(name), [(best,)], EXPECTED[name]["front"])


def test_the_plain_loop_finds_the_whole_front():
    name = "tardiness-start-1.json"
    points, complete = import_module("plain_loop").front(case(name), 600, threads=1)
    assert complete
    assert_same_front(case(name), points, EXPECTED[name]["front"])


def test_a_time_out_counts_as_the_limit_in_the_shifted_mean():
    rows = [{"proved": True, "seconds": 1}, {"proved": False, "seconds": 2, "time_limit": 7}]
    assert import_module("exact").shifted_mean(rows, shift=1) == pytest.approx(3)


def test_the_command_resumes_and_fails_on_a_proof_that_another_plan_refutes(tmp_path, capsys):
    name, out = "holding-at-events-1.json", tmp_path / "rows.jsonl"
    row = {"problem": name, "contender": "seifi", "proved": True, "seconds": 1, "points": [[700]]}
    out.write_text(json.dumps(row | {"suite": "holding", "time_limit": 60, "threads": 1, "jobs": 1}) + "\n")
    options = ["--only", name, "--contenders", "highs", "seifi", "--out", str(out), "--resume"]
    assert import_module("exact").main(["holding", str(CASES), *options]) == 1
    assert "which seifi ruled out" in capsys.readouterr().out
    assert [json.loads(line)["contender"] for line in out.read_text().splitlines()] == ["seifi", "highs"]


@pytest.mark.parametrize(
    ("lie", "verdict"),
    [
        (lambda answer: replace(answer, bound=answer.bound + 1), "false bound"),
        (lambda answer: replace(answer, bound=answer.bound - 1), "no proof"),
        (lambda answer: SubproblemResult(None, answer.bound), "no plan and no proof"),
    ],
)
def test_the_soaks_check_catches_an_engine_that_lies(lie, verdict):
    problem = tiny_problem(18, ("makespan",))
    engine = milp.make_backend(Instance(problem))
    liar = SimpleNamespace(minimise=lambda subproblem, clock: lie(engine.minimise(subproblem, clock)))
    with pytest.raises(AssertionError, match=verdict):
        assert_answer_is_exact(problem, liar, Subproblem("makespan"))
