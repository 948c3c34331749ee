import json
from pathlib import Path

from experiments import toys
from typer.testing import CliRunner

from psnp_opt import Problem, generate, read_problem
from psnp_opt.cli import app


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_generate_prints_or_writes_the_problem():
    arguments = "generate", "equitable", "--activities", "9", "--events", "6", "--seed", "4"
    expected = generate("equitable", activities=9, events=6, seed=4)
    assert Problem.from_dict(json.loads(run(*arguments).stdout)) == expected
    assert "activities 9" in run(*arguments, "--out", "made.toml").stdout
    assert read_problem("made.toml").fingerprint == expected.fingerprint


def test_tune_writes_settings_and_a_plot_and_bench_finds_its_runs_made():
    study = toys.study(2)
    study["methods"][0]["tune"] = {"factors": {"delay": [2, 0, 1]}, "response": "makespan"}
    Path("mine.json").write_text(json.dumps(study))
    assert "response table" in run("tune", "mine.json", "--plot", "effects.svg", "--workers", "1").stdout
    assert "delay = 0" in Path("mine-settings.toml").read_text()
    assert "<svg" in Path("effects.svg").read_text()
    assert json.loads(run("bench", "mine.json", "--json").stdout)["outcomes"] == {"done": 4}
    shown = run("bench", "mine.json", "--out", "tables.tex")
    assert (shown.exit_code, "Runs: 4 done. Made 0 runs now" in shown.stdout) == (0, True)
    assert Path("tables.tex").read_text().count(r"\begin{tabular}") == 3


def test_a_study_in_which_every_run_fails_exits_with_1():
    study = toys.study([1]) | {"methods": [{"method": "experiments.toys:unruly"}]}
    Path("study.json").write_text(json.dumps(study))
    shown = run("bench", "study.json", "--workers", "1")
    assert (shown.exit_code, "ZeroDivisionError" in shown.stdout) == (1, True)
