"""On a new machine `auto` does not wait for the compiler. A tiny kernel stands for the real ones here."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

KERNELS = """
import os, time
import numba.extending
from psnp_opt.jit.cache import compiled, compiling

def slowly(x):
    pass

@numba.extending.overload(slowly)
def _(x):  # Numba calls this while it compiles
    with open("compiled-in", "a") as log:
        print(os.getpid(), file=log)
    while os.path.exists("stall"):
        time.sleep(0.05)
    return lambda x: x + 1

@compiled
def first(x):
    return slowly(x)

@compiled
def second(x):
    return slowly(x) * 2

def heuristic(job):
    with compiling(job):
        job.state.count(first(1) + second(1.0) > 0)
"""

RUN = """
import os, sys, psutil, psnp_opt, kernels
from psnp_opt.solving import auto
from psnp_opt.solving.auto import tasks

def engine(job):
    "It stands for a proof that goes on until the stage is stopped, or the heuristic has had its turn."
    if not job.state.evaluations:
        job.clock.wait()

tasks._default_heuristic = kernels.heuristic
if sys.argv[1] == "unproved":
    first_plans = next(stage for stage in auto.STAGES if stage.name == "first plans")
    auto.STAGES = [first_plans, auto.Stage(name="proof", tasks=lambda _: [engine], reason="")]
else:
    auto.STAGES = [stage for stage in auto.STAGES if stage.name in ("first plans", "proof")]
result = psnp_opt.solve("seifi-1-progress", time_limit=float(sys.argv[2]))
compilers = open("compiled-in").read().split() if os.path.exists("compiled-in") else []
children = len(psutil.Process().children())
print(result.status, result.evaluations, str(os.getpid()) in compilers, children, *result.notes)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(*arguments, **more):
        paths = os.pathsep.join([str(tmp_path), str(Path(__file__).parents[2])])
        settings = {"NUMBA_CACHE_DIR": "cache", "PYTHONPATH": paths, "PSNP_OPT_WAIT_FOR_COMPILER": "0"}
        command = [sys.executable, "-c", RUN, *arguments]
        return subprocess.check_output(
            command, cwd=tmp_path, env=os.environ | settings | more, text=True
        ).strip()

    return run


def test_a_proof_does_not_wait_for_a_compiler_that_never_finishes_and_no_process_is_left(run, tmp_path):
    (tmp_path / "stall").touch()
    assert run("proved", "300") == "optimal 0 False 0"


def test_the_time_limit_holds_and_the_result_says_what_it_did_without(run, tmp_path):
    (tmp_path / "stall").touch()
    assert run("unproved", "8").startswith("unknown 0 False 0 Some methods were still being compiled")


def test_kernels_are_taken_up_when_ready_and_kept_for_the_next_run(run, tmp_path):
    """One child compiles both: the one that was missed, and the other as it rehearses."""
    assert run("unproved", "300") == "unknown 1 False 0"
    log = tmp_path / "compiled-in"
    assert len(set(log.read_text().split())) == 1
    log.unlink()
    assert run("unproved", "300") == "unknown 1 False 0" and not log.exists()


def test_it_can_be_told_to_wait(run):
    assert run("unproved", "300", PSNP_OPT_WAIT_FOR_COMPILER="1") == "unknown 1 True 0"
