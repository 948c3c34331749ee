"""Inside a worker process: time a run fairly, without compilation and without an earlier run's work."""

import os
import time

from psnp_opt.base import serving
from psnp_opt.jit.cache import on_compilation
from psnp_opt.solving.interrupt import work_left_behind

_GRACE = 2.0  # seconds for work that outlived its clock to end, before the process is given up
_compiled = [0.0, 0.0]  # the wall and CPU seconds that compilation has taken in this process


def working_time() -> tuple[float, float]:
    """Wall and CPU clocks that stand still during compilation."""
    return time.perf_counter() - _compiled[0], time.process_time() - _compiled[1]


def still_working() -> bool:
    """Whether a method goes on though its run is over. It would slow the next run, so the process must go."""
    give_up = time.monotonic() + _GRACE
    while work_left_behind() and time.monotonic() < give_up:
        time.sleep(0.02)
    return work_left_behind()


def prepare_worker() -> None:
    serving.retire_when(work_left_behind)
    os.environ["PSNP_OPT_WAIT_FOR_COMPILER"] = "1"  # or a study's first runs would be weaker than its others
    _listen_for_compilation()


def _listen_for_compilation() -> None:
    """Stop this process's clocks, and the parent's timeout, while Numba compiles."""
    began = [0.0, 0.0]

    def start(_: str) -> None:
        began[:] = time.perf_counter(), time.process_time()
        serving.pause_timeout()

    def end() -> None:
        _compiled[0] += time.perf_counter() - began[0]
        _compiled[1] += time.process_time() - began[1]
        serving.resume_timeout()

    on_compilation(start, end)
