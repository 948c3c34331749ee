"""Studies that are killed, interrupted or changed, and runs that go wrong."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import pytest
from experiments import toys

from psnp_opt import bench, register


def stored_runs():
    with closing(sqlite3.connect("study.sqlite")) as sql:
        return sql.execute("SELECT count(*) FROM runs").fetchone()[0]


@contextmanager
def stuck_study(folder, *command):
    """A study in another process, with four runs stored and both its workers deep in native code."""
    study = toys.study(8, log=str(folder / "log"), gate=str(folder / "gate"), nap=600)
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    (folder / "study.json").write_text(json.dumps(study))
    command = [sys.executable, "-c", toys.SCRIPT, *command]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            toys.wait_for(lambda: len(toys.logged(folder / "log")) == 6 and stored_runs() == 4)
            yield study, process
        finally:
            process.kill()
    for _, worker, _ in toys.logged(folder / "log"):
        toys.wait_for(partial(toys.has_ended, worker))


def test_a_killed_study_leaves_no_worker_and_resumes_to_the_rows_of_an_unbroken_one(tmp_path):
    with stuck_study(tmp_path) as (study, process):
        process.kill()
    (tmp_path / "gate").touch()
    (tmp_path / "log").unlink()
    resumed = bench(study, workers=1)
    assert [seed for seed, _, _ in toys.logged(tmp_path / "log")] == [4, 5, 6, 7, *range(8)]
    assert (resumed.made, stored_runs()) == (12, 16)
    assert toys.rows(resumed) == toys.rows(bench(study, store="unbroken.sqlite", workers=1))


def test_ctrl_c_gives_the_finished_runs_and_records_no_crash(tmp_path):
    with stuck_study(tmp_path) as (_, process):
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=120)[0].split() == ["True", "4"]
    assert [each.name for each in Path().glob("study.sqlite*")] == ["study.sqlite"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_to_every_process_ends_the_command_with_its_tables_and_no_crash(tmp_path, number):
    with stuck_study(tmp_path, "bench", "study.json", "--workers", "2", "--out", "t.json") as (_, process):
        workers = {worker for _, worker, _ in toys.logged(tmp_path / "log")}
        for each in workers:
            os.kill(each, number)
        process.send_signal(number)
        assert "Interrupted" in process.communicate(timeout=120)[0]
    saved = json.loads(Path("t.json").read_text())
    assert (process.returncode, saved["interrupted"], saved["outcomes"]) == (128 + number, True, {"done": 4})


def test_runs_that_fail_crash_or_hang_are_recorded_and_made_again_only_if_asked():
    study = toys.study(5) | {"problems": [toys.chain(1)], "methods": [{"method": "experiments.toys:unruly"}]}
    study["timeout"] = 3
    done = bench(study, workers=1)
    runs = toys.rows(done)
    assert [run["outcome"] for run in runs] == ["done", "failed", "crashed", "hung", "done"]
    assert [run["feasible"] for run in runs] == [1, 0, 0, 0, 1]
    assert "ZeroDivisionError: no luck (toys.py" in runs[1]["error"]
    assert f"signal {signal.SIGABRT}" in runs[2]["error"]
    assert [row[1] for row in done.tables[-1].rows] == ["failed", "crashed", "hung"]
    assert bench(study).made == 0
    assert bench(study, retry=True, seeds=2, workers=1).made == 1
    assert bench(study | {"timeout": 3.1}, workers=1).made == 1


def test_a_method_that_ignores_its_time_limit_has_hung_and_its_process_is_replaced(tmp_path):
    study = toys.study(1, log=str(tmp_path / "log")) | {"problems": [toys.chain(1)]}
    after = {**study["methods"][0], "label": "after", "evaluations": 5}
    study["methods"] += [{"method": "experiments.toys:deaf", "time_limit": 0.1}, after]
    assert [run["outcome"] for run in bench(study, workers=1).runs()] == ["done", "hung", "done"]
    assert len({worker for _, worker, _ in toys.logged(tmp_path / "log")}) == 2


def test_compilation_is_neither_a_hang_nor_part_of_a_runs_time():
    methods = [{"method": "experiments.toys:slow_to_compile"}]
    study = toys.study(1) | {"problems": [toys.chain(1)], "methods": methods, "timeout": 2.5}
    (run,) = bench(study, workers=1).runs()
    assert run["outcome"] == "done"
    assert run["seconds"] < 3


def test_a_heuristic_made_at_run_time_reaches_the_workers_and_a_changed_one_is_run_anew():
    def delayed(delay):
        return lambda job: toys.in_a_row(job, toys.Knobs(delay=delay))

    study, ends = toys.study(1) | {"methods": [{"method": "delayed"}]}, []
    for delay, made in ((0, 2), (5, 2), (0, 0)):
        register("delayed", delayed(delay))
        done = bench(study, workers=1)
        ends.append([run["makespan"] - delay for run in done.runs()])
        assert done.made == made
    assert ends[0] == ends[1] == ends[2]


@pytest.mark.parametrize("twice", ["problems", "methods"])
def test_a_run_that_a_study_asks_for_twice_is_made_once(tmp_path, twice):
    study = toys.study(1, log=str(tmp_path / "log"))
    study[twice].append({**study[twice][0], "name" if twice == "problems" else "label": "again"})
    assert len(toys.rows(bench(study, workers=1))) == 4
    assert len(toys.logged(tmp_path / "log")) == 2
