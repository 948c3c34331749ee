import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
from experiments import toys

from psnp_opt import InputError, bench

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address, its process and its two workers, none of which can import the tests' modules."""
    tests = Path(toys.__file__).parents[1]
    paths = [each for each in sys.path if each and Path(each) != tests]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    with ExitStack() as stack:

        def start(name, *arguments):
            (tmp_path / name).mkdir()
            log = stack.enter_context((tmp_path / name / "log").open("w"))
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = subprocess.Popen(command, cwd=tmp_path / name, env=environment, stdout=log, stderr=log)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "scheduler", "--port", "0", "--scheduler-file", "address.json")
        file = tmp_path / "scheduler" / "address.json"
        toys.wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
        workers = [start(name, "worker", address, *options) for name in "ab"]
        toys.wait_for(lambda: all("Registered to" in (tmp_path / name / "log").read_text() for name in "ab"))
        yield address, scheduler, workers


def test_a_cluster_that_loses_a_worker_gives_the_rows_of_a_local_run(cluster, tmp_path):
    address, _, (lost, kept) = cluster
    log, gate = tmp_path / "log", tmp_path / "gate"
    study = toys.study(12, log=str(log), gate=str(gate), tries=3) | {"reference": {"method": "cpsat"}}
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(bench, study, scheduler=address)
        try:
            held = {lost.pid, kept.pid}
            toys.wait_for(
                lambda: running.done() or {at for seed, _, at in toys.logged(log) if seed >= 4} == held
            )
            lost.kill()
            lost.wait()
        finally:
            gate.touch()
        remote = running.result(120)
    began = toys.logged(log)
    assert len(began) > remote.made == remote.outcomes["done"] == 24  # the lost worker's run was made again
    assert all(run["proved"] and run["gap"] > 0 for run in remote.runs())
    for _, worker, _ in began:
        toys.wait_for(partial(toys.has_ended, worker))
    assert toys.rows(remote) == toys.rows(bench(study, store="local.sqlite", workers=1))


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_lost_scheduler_ends_the_command_with_its_cause_and_no_traceback(cluster, tmp_path, number):
    address, scheduler, _ = cluster
    log, gate = tmp_path / "log", tmp_path / "gate"
    study = toys.study(6, log=str(log), gate=str(gate)) | {"problems": [toys.chain(1)]}
    (tmp_path / "study.json").write_text(json.dumps(study))
    command = [sys.executable, "-c", toys.SCRIPT, "bench", "study.json", "--scheduler", address]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            toys.wait_for(lambda: any(seed >= 4 for seed, _, _ in toys.logged(log)))
            scheduler.send_signal(number)
            (line,) = process.communicate(timeout=120)[1].splitlines()
        finally:
            process.kill()
            gate.touch()
    assert process.returncode == 2
    assert f"{address}: the connection to the Dask scheduler was lost" in line


def test_a_scheduler_and_local_workers_exclude_each_other():
    with pytest.raises(InputError, match="not both"):
        bench(toys.study(), scheduler="tcp://127.0.0.1:0", workers=2)


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"psnp-opt\[dask\]"):
        bench(toys.study(), scheduler="tcp://127.0.0.1:0")
