import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from psnp_opt.jit import cache as compiling
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from support.cases import case

CALLEE = "@compiled\ndef inner(x):\n    return x {} STEP\n"
CALLER = "@compiled\ndef outer(x):\n    return inner(x)\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "psnp-opt"


def program(operator="+", step=1):
    """A compiled function whose callee lies in another module, as a new process would define it."""
    callee = {"__name__": __name__, "compiled": compiling.compiled, "STEP": step}
    exec(CALLEE.format(operator), callee)
    caller = {"__name__": __name__, "compiled": compiling.compiled, "inner": callee["inner"]}
    exec(CALLER, caller)
    return caller["outer"]


def loaded(function):
    return sum(function.stats.cache_hits.values()) == 1


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setitem(sys.modules, __name__, sys.modules.get(__name__, compiling))


def test_a_second_run_loads_what_the_first_compiled(cache):
    first, second = program(), program()
    assert (first(1), second(1)) == (2, 2)
    assert (loaded(first), loaded(second)) == (False, True)


def test_a_changed_callee_or_constant_is_never_stale(cache):
    assert [program()(5), program("-")(5), program(step=3)(5)] == [6, 4, 8]


def test_a_damaged_file_is_compiled_again(cache):
    program()(1)
    for file in cache.iterdir():
        file.write_bytes(file.read_bytes()[:-100])
    again = program()
    assert again(1) == 2
    assert not loaded(again)


@pytest.fixture
def read_only(tmp_path, monkeypatch):
    """No folder can be made in the install or the home, even by root."""
    (tmp_path / "file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "file"))
    monkeypatch.setattr(compiling, "__file__", str(tmp_path / "file" / "cache.py"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"psnp-opt-{os.getuid()}"


def test_a_read_only_install_and_home_still_cache(read_only):
    program()(1)
    again = program()
    assert again(1) == 2
    assert loaded(again)


def test_a_temporary_folder_that_others_can_write_is_not_used(read_only):
    read_only.mkdir()
    read_only.chmod(0o777)
    assert program()(1) == 2
    assert not list(read_only.iterdir())


def test_compiling_holds_the_clock_of_every_waiting_job(cache):
    jobs = [Job(case("edge-loss-1.json"), Clock(1000)) for _ in range(2)]
    held = []

    def constant(_):  # Numba calls this while it compiles
        held.extend(job.clock.elapsed == job.clock.elapsed for job in jobs)
        return lambda _: 1

    compiling.numba.extending.overload(constant)(constant)
    function = compiling.compiled(lambda: constant(0))
    with compiling.compiling(jobs[0]), compiling.compiling(jobs[1]), ThreadPoolExecutor(2) as threads:
        assert list(threads.map(lambda _: function(), jobs)) == [1, 1]
        assert all(job.clock.elapsed < job.clock.elapsed for job in jobs)
    assert held
    assert all(held)


def test_two_first_runs_at_once_both_work_and_only_first_runs_say_so(cache):
    code = (
        "from psnp_opt import Job, read_problem\n"
        "from psnp_opt.jit.cache import compiling\n"
        "from psnp_opt.heuristics.kernel.rng import below, seeded, uniform\n"
        "with compiling(Job(read_problem('seifi-1-progress'))):\n"
        "    print(below(seeded(1), 9), uniform(seeded(1)))"
    )

    def run(_):
        return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)

    with ThreadPoolExecutor(2) as threads:
        first = list(threads.map(run, range(2)))
    later = run(0)
    assert {each.stdout for each in first} == {later.stdout}
    assert max(each.stderr.count("compiling heuristics.kernel for") for each in first) == 1
    assert later.stderr == ""
