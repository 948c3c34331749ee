"""The method `auto`: it goes through the table in `stages.py` until plans and bounds meet or time is up.

All stages share the job's state, so one stage's plans are the next one's warm starts and cut-offs.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from psnp_opt.search.clock import POLL_SECONDS
from psnp_opt.search.job import Job

from ..stage_log import logged
from .risk_stages import risk_stages
from .stages import STAGES, Stage
from .tasks import Task, Tasks
from .tools import Tool

_STILL_COMPILING = (
    "Some methods were still being compiled for this machine, so this run did without them. "
    "A later run goes on from there, and `psnp-opt compile` finishes it at once."
)


def run(job: Job, repair: Callable[[], object] | None = None) -> None:
    """Solve `job` with all that supports its problem.

    Args:
        repair: Repairs the user's invalid starts. It needs kernels, so it is a stage like any other.

    Raises:
        UnsupportedError: If neither an engine nor the heuristics support the problem.
        MemoryError: If memory ran out before there was any plan.
    """
    tasks, root = Tasks(job, repair), job.clock.root
    may_pause, root.may_pause = root.may_pause, waits_for_compiler()
    try:
        _run_stages(job, tasks)
        if tasks.tools.compiler.is_compiling() and not job.answered:
            job.state.note(_STILL_COMPILING)
    finally:
        job.state.stage_clock, root.may_pause = None, may_pause
        tasks.tools.compiler.close()
    gave_up = not (job.state.solutions or job.answered or job.clock.expired)
    if gave_up and tasks.tools.ran_out_of_memory:
        raise MemoryError


def waits_for_compiler() -> bool:
    """Whether `auto` is to stop its clock and compile, as a study must if its runs are to be comparable."""
    return os.environ.get("PSNP_OPT_WAIT_FOR_COMPILER", "") not in ("", "0")


def _run_stages(job: Job, tasks: Tasks) -> None:
    """Go through the table. When a tool's kernels are ready, go back to the first stage that it missed."""
    stages = risk_stages(solve=run) if job.problem.has_risk_objectives else STAGES
    tools, number = tasks.tools, 0
    cut_short = 0  # the last stage that ran; a tool that becomes ready ends it, so it runs again
    first_missed: dict[Tool, int] = {}
    while not job.answered:
        was_compiling = tools.compiler.is_compiling()
        for tool in tools.compiler.take_ready():
            number = min(number, cut_short, first_missed.pop(tool, number))
        if number < len(stages):
            if job.clock.expired and not stages[number].instant:
                return
            _run_stage(job, stages[number], tasks)
            first_missed = dict.fromkeys(tools.put_off, number) | first_missed
            tools.put_off.clear()
            cut_short, number = number, number + 1
        elif was_compiling and not job.clock.expired:
            job.state.activity = "waiting for the compiler, with nothing else to do"
            job.clock.child(POLL_SECONDS).wait()
        else:
            return


def _run_stage(job: Job, stage: Stage, tasks: Tasks) -> None:
    stage_tasks = stage.tasks(tasks) if stage.applies(job) else ()
    if stage_tasks:
        part = job.stage(stage.seconds(job))
        job.state.activity, job.state.stage_clock = stage.name, part.clock
        with logged(part, stage.name, stage.reason):
            _run_together(part, stage_tasks)
        tasks.require_a_method()


def _run_together(job: Job, tasks: Sequence[Task]) -> None:
    """Run `tasks` side by side, sharing the workers. With too few workers, they share the time."""
    if 1 < len(tasks) <= job.workers:
        tasks = _side_by_side(job, tasks)
    for done, task in enumerate(tasks):
        if not job.answered:
            task(job.stage(job.clock.remaining / (len(tasks) - done)))


def _side_by_side(job: Job, tasks: Sequence[Task]) -> Sequence[Task]:
    """Run the first task in this thread and each other in its own. Returns those that got no thread."""

    def run_task(number: int) -> None:
        workers = len(range(number, job.workers, len(tasks)))
        try:
            tasks[number](job.stage(workers=workers))
        except BaseException:
            job.clock.stop()
            raise
        if job.answered:
            job.clock.stop()

    running, left_over = [], []
    for number in range(1, len(tasks)):
        thread = ThreadPoolExecutor(1)
        try:
            running.append(thread.submit(run_task, number))
        except RuntimeError:  # there is no memory for another thread
            left_over.append(tasks[number])
        thread.shutdown(wait=False)
    try:
        run_task(0)
    finally:
        for each in running:
            each.result()
    return left_over
