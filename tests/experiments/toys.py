"""Heuristics of a user's own, in plain Python, and a small study of them."""

import ctypes
import os
import time
from pathlib import Path
from random import Random

import psutil

from psnp_opt import Settings

TIMES = ("seconds", "cpu")
SCRIPT = """
import sys
import psnp_opt
from experiments import toys

psnp_opt.register("in-a-row", toys.in_a_row, settings=toys.Knobs)
if sys.argv[1:]:
    from psnp_opt.cli import main

    main()
done = psnp_opt.bench("study.json", workers=2)
print(done.interrupted, len(list(done.runs())))
"""


class Knobs(Settings):
    tries: int = 1
    delay: int = 0
    spare: int = 0
    log: str = ""  # a file that gets a line for each run
    gate: str = ""  # from seed 4 on, a run waits for this file
    nap: int = 1  # the seconds for which it then holds the GIL at a time


def in_a_row(job, knobs):
    """One activity after another, in random modes, from time `delay` on."""
    instance, random = job.instance, Random(job.seed)
    if knobs.log:
        with open(knobs.log, "a") as log:
            print(job.seed, os.getpid(), os.getppid(), file=log)
    while knobs.gate and job.seed >= 4 and not Path(knobs.gate).exists():
        ctypes.PyDLL(None).sleep(knobs.nap)
    for _ in range(knobs.tries):
        modes, spans, now = (
            [random.choice(each) for each in instance.modes],
            [()] * instance.size,
            knobs.delay,
        )
        for i in instance.order:
            spans[i] = [(now, now := now + instance.durations[i][modes[i]])]
        job.state.offer(instance.plan(modes, spans))
    job.state.count(knobs.tries)


def unruly(job):
    print("noise on standard output")
    if job.seed == 1:
        raise ZeroDivisionError("no luck")
    if job.seed == 2:
        os.abort()
    if job.seed == 3:
        ctypes.PyDLL(None).sleep(600)
    in_a_row(job, Knobs())


def deaf(job):
    time.sleep(600)


def slow_to_compile(job):
    """Announces three seconds of compilation, as Numba does."""
    from numba.core import event

    with event.trigger_event("numba:compile"):
        time.sleep(3)
    in_a_row(job, Knobs())


def chain(count=2, **keys):
    """Problems of three activities that may be done in a row, in any modes."""
    shape = {"activities": 3, "nonrenewables": 0, "slack": 12}
    return {"family": "holding", "count": count, **shape, **keys}


def study(seeds=3, **settings):
    methods = [{"method": "in-a-row", "settings": settings}]
    return {"seeds": seeds, "reference": {"time_limit": 0}, "problems": [chain()], "methods": methods}


def rows(benchmark):
    """The runs without their times, which alone may differ between two makings."""
    return [{key: value for key, value in run.items() if key not in TIMES} for run in benchmark.runs()]


def logged(path):
    """The seed, the process and the parent of each run that began."""
    lines = path.read_text().splitlines(keepends=True) if path.exists() else []
    return [tuple(map(int, line.split())) for line in lines if line.endswith("\n")]


def wait_for(condition):
    give_up = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
