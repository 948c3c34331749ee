import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

import psnp_opt
from psnp_opt.cli import main
from support.cases import CASES, EXPECTED

HOLDING, FRONT = CASES / "holding-at-events-1.json", CASES / "negotiation-1.json"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Run a command in a scratch folder; give its exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("psnp_opt.cli.work_left_behind", lambda: False)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["psnp-opt", *map(str, words)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return command


def test_solve_prints_only_json_and_writes_the_same(run, tmp_path):
    status, out, _ = run("solve", HOLDING, "--method", "highs", "--json", "--out", "best.json")
    result = json.loads(out)
    assert (status, result["status"]) == (0, "optimal")
    assert result["bound"] == pytest.approx(EXPECTED[HOLDING.name]["front"][0][0])
    assert json.loads((tmp_path / "best.json").read_text()) == result


def test_a_heuristic_front_is_checked_and_certified(run):
    assert run("front", FRONT, "--method", "nsga2", "--set", "population=20", "--out", "front.json")[0] == 0
    assert run("check", FRONT, "front.json")[0] == 0
    status, out, _ = run("certify", FRONT, "front.json", "--json")
    certificate = json.loads(out)
    assert status == 0 and certificate["valid"] and certificate["exact"]
    assert 0.99 <= certificate["hypervolume_ratio"] <= 1
    assert run("check", HOLDING, "front.json")[0] == run("certify", HOLDING, "front.json")[0] == 1


def test_a_deal_is_printed_with_its_payments(run):
    status, out, _ = run("negotiate", FRONT, "--rule", "nash", "--method", "cpsat")
    assert status == 0 and "prepayment" in out and "298.10" in out


def test_no_plan_is_exit_status_1(run):
    status, out, _ = run("solve", CASES / "edge-infeasible-1.json", "--json")
    assert (status, json.loads(out)["status"]) == (1, "infeasible")


def test_a_ready_problem_is_listed_and_exported_by_name(run, tmp_path):
    assert {"warehouse", "seifi-4-progress"} <= set(json.loads(run("instances", "--json")[1]))
    assert "warehouse" in run("instances")[1]
    assert run("export", "seifi-1-at-events", "--out", "model.lp")[0] == 0
    assert "max" in (tmp_path / "model.lp").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["solve", "missing.json"], "missing.json"),
        (["solve", FRONT], "use front"),
        (["front", HOLDING], "use solve"),
        (["solve", HOLDING, "--objectives", "tardiness"], "needs a 'due'"),
        (["solve", HOLDING, "--out", "nowhere/best.json"], "no folder nowhere"),
        (["solve", HOLDING, "--out", "best.txt"], "best.txt"),
        (["solve", HOLDING, "--out", HOLDING], "would overwrite this input"),
        (["solve", HOLDING, "--method", "sa", "--set", "cooling"], "KEY=VALUE"),
        (["solve", HOLDING, "--seed", "x"], "--seed"),
        (["negotiate", FRONT, "--rule", "nash", "--disagreement", "a,b"], "numbers separated by commas"),
        (["export", HOLDING, "model.txt"], ".lp or .mps"),
    ],
)
def test_bad_usage_is_exit_status_2_with_the_cause(run, words, cause):
    status, out, err = run(*words)
    assert (status, out) == (2, "") and cause in err


def test_help_loads_no_solver():
    code = "import sys, psnp_opt.cli; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numba", "ortools", "pyomo", "pandas", "matplotlib", "numpy", "pydantic"} & set(
        loaded.split()
    )


@pytest.mark.parametrize(("ending", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGHUP", 129)])
def test_a_signal_writes_the_best_so_far_with_its_usual_exit_status(tmp_path, ending, status):
    (tmp_path / "slow.py").write_text(
        "import sys, psnp_opt\n"
        "def run(job):\n"
        "    job.board.offer(psnp_opt.solve(job.problem, method='cpsat').best)\n"
        "    print('found', file=sys.stderr, flush=True)\n"
        "    job.clock.wait()\n"
    )
    words = [sys.executable, "-m", "psnp_opt", "solve", HOLDING, "--method", "slow:run", "--out", "best.json"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    with subprocess.Popen(
        words,
        cwd=tmp_path,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(getattr(signal, ending), signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline() == b"found\n"
        process.send_signal(getattr(signal, ending))
        assert process.wait(60) == status
    result = json.loads((tmp_path / "best.json").read_text())
    assert (result["status"], result["stopped"], len(result["solutions"])) == ("feasible", "interrupt", 1)


def test_a_long_run_saves_as_it_goes_and_can_be_resumed(run, tmp_path, monkeypatch):
    monkeypatch.setattr("psnp_opt.solving.runner.AUTOSAVE_SECONDS", 0.0)

    def until_saved(job):
        job.state.offer(psnp_opt.solve(job.problem, method="cpsat").best)
        while not (tmp_path / "best.json").exists():
            job.clock.child(0.02).wait()
        shutil.copy(tmp_path / "best.json", tmp_path / "left-by-a-kill.json")

    psnp_opt.register("until-saved", until_saved)
    assert run("solve", HOLDING, "--method", "until-saved", "--out", "best.json", "--time-limit", 60)[0] == 0
    assert "still going on" in (tmp_path / "left-by-a-kill.json").read_text()
    assert "still going on" not in (tmp_path / "best.json").read_text()
    status, out, _ = run("solve", HOLDING, "--resume", "left-by-a-kill.json", "--time-limit", 0, "--json")
    assert (status, len(json.loads(out)["solutions"])) == (0, 1)


def test_the_flags_of_a_question_reach_the_solve(run):
    tardy = CASES / "tardiness-spread-1.json"
    assert run("solve", tardy, "--lexicographic", "--method", "cpsat", "--out", "first.json")[0] == 0
    words = [
        "--from",
        "first.json",
        "--at",
        2,
        "--start",
        "first.json",
        "--limit",
        "makespan=50",
        "--method",
        "cpsat",
    ]
    status, out, _ = run(
        "solve", tardy, "--weights", "npv=1,tardiness=50", *words, "--json", "--out", "next.json"
    )
    result = json.loads(out)
    assert (status, result["status"], result["limits"], result["fixings"]["time"]) == (
        0,
        "optimal",
        {"makespan": 50},
        2,
    )
    assert run("check", tardy, "next.json")[0] == run("certify", tardy, "next.json")[0] == 0
    assert run("report", tardy, "next.json", "--out", "next.html")[0] == 0
    status, out, _ = run("front", tardy, "--epsilons", "tardiness=-1,1000", "--payoff", "--method", "cpsat")
    assert status == 0 and "infeasible" in out and "nadir" in out.lower()
