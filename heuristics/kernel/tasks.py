"""Batches of local searches, run a slice at a time."""

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Reals, RealTable, Struct

from .calendars import FAR, FORWARD
from .local_search import begin, decode_and_justify, evaluate, step
from .operators import crossover, random_solution
from .rng import below, uniform
from .schedule import copy_row
from .search_state import LocalSearchState, latest_finish
from .timed_moves import start_on_target

NO_PARENT = -1


class SchedulePool(Struct):
    """Scored schedules, a row each."""

    rows: IntTable
    obj_values: RealTable
    violations: Reals


class SearchTasks(Struct):
    """Task k searches for `steps[k]` evaluations, and leaves its best schedule in the pool's row `child[k]`.

    It starts from the father's row; with a mother, from their crossover; with neither, from scratch.
    """

    pool: SchedulePool
    father: Ints
    mother: Ints
    child: Ints
    steps: Ints
    first_acceptance: Reals  # it falls geometrically to the last
    last_acceptance: Reals
    weights: RealTable  # from here on: the search's `Scalarisation`
    anchor: RealTable
    blend: Reals
    retiming: Reals
    temperature_factor: Reals
    fits_shares: Ints


class TaskCursor(Struct):
    """One thread's place in the tasks: it does every `interval`-th before `stop`."""

    task: int = 0
    done: int = 0
    interval: int
    stop: int = 0
    starts: int = 0  # from scratch, so far


@compiled
def run_tasks(search: LocalSearchState, tasks: SearchTasks, cursor: TaskCursor, allowance: int) -> int:
    """Go on for at most `allowance` evaluations, and return how many were done."""
    spent = 0
    while spent < allowance and cursor.task < cursor.stop:
        k = cursor.task
        if cursor.done % 16 == 0:
            cooled = (tasks.last_acceptance[k] / tasks.first_acceptance[k]) ** (cursor.done / tasks.steps[k])
            search.target_acceptance = tasks.first_acceptance[k] * cooled
        if cursor.done:
            step(search)
        else:
            _start_task(search, tasks, cursor)
        spent, cursor.done = spent + 1, cursor.done + 1
        if cursor.done >= tasks.steps[k]:
            pool, child = tasks.pool, tasks.child[k]
            copy_row(search.best, pool.rows[child])
            copy_row(search.best_obj_values, pool.obj_values[child])
            pool.violations[child] = search.best_violation
            cursor.task, cursor.done = k + cursor.interval, 0
    return spent


@compiled
def _start_task(search: LocalSearchState, tasks: SearchTasks, cursor: TaskCursor) -> None:
    k, scalarisation, rows, rng = cursor.task, search.scalarisation, tasks.pool.rows, search.rng
    copy_row(tasks.weights[k], scalarisation.weights)
    copy_row(tasks.anchor[k], scalarisation.anchor)
    scalarisation.blend, scalarisation.fits_shares = tasks.blend[k], tasks.fits_shares[k] > 0
    scalarisation.retiming, scalarisation.temperature_factor = tasks.retiming[k], tasks.temperature_factor[k]
    search.marginal.makespan, search.marginal.events = -1, True
    father, mother, max_shift = tasks.father[k], tasks.mother[k], FAR
    if father == NO_PARENT:
        random_solution(search, uniform(rng) if cursor.starts + k else 0.0)
        if search.arrays.has_targets and (cursor.starts + k == 0 or below(rng, 4)):
            start_on_target(search)
            max_shift = 0
        cursor.starts += 1
    elif mother == NO_PARENT:
        copy_row(rows[father], search.candidate.row)
    else:
        crossover(search, rows[father], rows[mother])
        max_shift = FAR * below(rng, 2)
    if father == NO_PARENT or mother != NO_PARENT:
        makespan = min(latest_finish(search.candidate), search.arrays.deadline)
        decode_and_justify(search, FORWARD, max_shift, makespan, max_shift == 0, scalarisation.retiming > 0.5)
    begin(search, evaluate(search, True))
