"""The method `auto`: it goes through the table in `stages.py` until plans and bounds meet or time is up.

All stages share the job's state, so one stage's plans are the next one's warm starts and cut-offs.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from psnp_opt.search.job import Job

from ..stage_log import logged
from .stages import STAGES
from .tasks import Task, Tasks


def run(job: Job) -> None:
    """Solve `job` with all that supports its problem.

    Raises:
        UnsupportedError: If neither an engine nor the heuristics support the problem.
        MemoryError: If memory ran out before there was any plan.
    """
    tasks = Tasks(job)
    for stage in STAGES:
        if job.answered or (job.clock.expired and not stage.instant):
            break
        if stage.applies(job):
            part = job.stage(stage.seconds(job))
            job.state.activity, job.state.stage_clock = stage.name, part.clock
            with logged(part, stage.name, stage.reason):
                _run_together(part, stage.tasks(tasks))
            tasks.require_a_method()
    job.state.stage_clock = None
    gave_up = not (job.state.solutions or job.answered or job.clock.expired)
    if gave_up and tasks.tools.ran_out_of_memory:
        raise MemoryError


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
