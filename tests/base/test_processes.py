"""Calls in a child process, and that no process is left behind."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing

import psutil
import pytest

from psnp_opt.base.processes import CallError, Child

HELPERS = """
import ctypes, os, subprocess, sys, time
from psnp_opt.base import serving

def start_a_solver():
    return subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"]).pid

def hold_the_interpreter():
    print("holding", flush=True)
    ctypes.PyDLL(None).sleep(600)

def compile_slowly():
    serving.pause_timeout()
    time.sleep(1.5)
    serving.resume_timeout()
    return "compiled"

def spend():
    serving.retire_when(lambda: True)
    return os.getpid()
"""
PARENT = """
import os, sys, time
from psnp_opt.base.processes import Child

child = Child()
solver = child.call("helpers:start_a_solver")
fork = os.fork()
if not fork:
    time.sleep(600)
print(child.pid, solver, fork, file=sys.stderr, flush=True)
child.call("helpers:hold_the_interpreter")
"""


@pytest.fixture
def child(tmp_path, monkeypatch):
    (tmp_path / "helpers.py").write_text(HELPERS)
    monkeypatch.syspath_prepend(tmp_path)
    with closing(Child()) as child:
        yield child


def ends(pid):
    for _ in range(1200):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def outcome(child, *call, **options):
    with pytest.raises(CallError) as raised:
        child.call(*call, **options)
    return raised.value.outcome, str(raised.value)


def test_one_process_answers_call_after_call_whatever_they_print_or_raise(child):
    pid = child.call(os.getpid)
    assert child.call(print, "noise") is None
    kind, cause = outcome(child, divmod, 1, 0)
    assert (kind, cause.startswith("ZeroDivisionError")) == ("failed", True)
    assert outcome(child, threading.Lock)[0] == "failed"  # its value cannot be pickled
    assert child.call("os:getpid") == pid == child.pid != os.getpid()


def test_a_crash_a_hang_and_a_cancellation_end_the_process_and_the_next_call_starts_another(child):
    assert outcome(child, os._exit, 3) == ("crashed", "the process exited with status 3")
    assert outcome(child, "helpers:hold_the_interpreter", timeout=0.1) == ("hung", "no answer after 0.1 s")
    solver = child.call("helpers:start_a_solver")
    assert outcome(child, time.sleep, 600, cancelled=lambda: True)[0] == "cancelled"
    assert (child.pid, ends(solver), child.call(abs, -1)) == (None, True, 1)


def test_ctrl_c_ends_the_process_so_that_its_answer_is_not_taken_for_the_next(child):
    def interrupt():
        raise KeyboardInterrupt

    pid = child.call(os.getpid)
    with pytest.raises(KeyboardInterrupt):
        child.call(time.sleep, 600, cancelled=interrupt)
    assert not psutil.pid_exists(pid)


def test_a_paused_timeout_does_not_run_and_a_spent_process_still_answers(child):
    assert child.call("helpers:compile_slowly", timeout=1) == "compiled"
    assert not psutil.pid_exists(child.call("helpers:spend"))


def test_a_process_outlives_the_thread_that_started_it(child):
    thread = threading.Thread(target=child.call, args=(os.getpid,))
    thread.start()
    thread.join()
    pid = child.pid
    assert child.call(os.getpid) == pid


def test_closing_leaves_no_process_not_even_a_zombie_and_starts_none(child):
    before = set(psutil.Process().children())
    child.call(os.getpid)
    child.close()
    assert outcome(child, os.getpid)[0] == "cancelled"
    assert set(psutil.Process().children()) <= before


def test_a_killed_parent_takes_along_a_child_in_native_code_and_its_solver_though_a_fork_lives_on(child):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", PARENT]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as parent:
        pid, solver, fork = map(int, parent.stderr.readline().split())
        try:
            assert parent.stderr.readline() == "holding\n"
            parent.kill()
            assert ends(pid)
            assert ends(solver)
        finally:
            parent.kill()
            os.kill(fork, signal.SIGKILL)
