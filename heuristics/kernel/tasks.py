"""Walks that a method asks for, done a slice at a time."""

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Reals, RealTable, Struct

from .local_search import appraise, begin, settle, step
from .operators import cross, scatter
from .rng import below, uniform
from .schedule import copy_row
from .search_state import Walker, latest_finish
from .sgs import FAR, FORWARD

NOBODY = -1


class Pool(Struct):
    """Scored schedules, a row each."""

    rows: IntTable
    obj_values: RealTable
    violations: Reals


class Errands(Struct):
    """Errand k walks `steps[k]` evaluations, and leaves its best schedule in the pool's row `child[k]`.

    It starts from the father's row; with a mother, from their crossover; with neither, from scratch.
    """

    pool: Pool
    father: Ints
    mother: Ints
    child: Ints
    steps: Ints
    first_heat: Reals  # it falls geometrically to the last
    last_heat: Reals
    weights: RealTable  # from here on: the walk's `Aim`
    anchor: RealTable
    blend: Reals
    retiming: Reals
    warmth: Reals
    fits_shares: Ints


class Cursor(Struct):
    """One walker's place in the errands: it does every `stride`-th before `stop`."""

    errand: int = 0
    done: int = 0
    stride: int
    stop: int = 0
    starts: int = 0  # from scratch, so far


@compiled
def run_errands(walker: Walker, errands: Errands, cursor: Cursor, allowance: int) -> int:
    """Go on for at most `allowance` evaluations, and return how many were done."""
    spent = 0
    while spent < allowance and cursor.errand < cursor.stop:
        k = cursor.errand
        if cursor.done % 16 == 0:
            cooled = (errands.last_heat[k] / errands.first_heat[k]) ** (cursor.done / errands.steps[k])
            walker.heat = errands.first_heat[k] * cooled
        if cursor.done:
            step(walker)
        else:
            _set_out(walker, errands, cursor)
        spent, cursor.done = spent + 1, cursor.done + 1
        if cursor.done >= errands.steps[k]:
            pool, child = errands.pool, errands.child[k]
            copy_row(walker.best, pool.rows[child])
            copy_row(walker.best_losses, pool.obj_values[child])
            pool.violations[child] = walker.best_violation
            cursor.errand, cursor.done = k + cursor.stride, 0
    return spent


@compiled
def _set_out(walker: Walker, errands: Errands, cursor: Cursor) -> None:
    k, aim, rows, rng = cursor.errand, walker.aim, errands.pool.rows, walker.rng
    copy_row(errands.weights[k], aim.weights)
    copy_row(errands.anchor[k], aim.anchor)
    aim.blend, aim.fits_shares = errands.blend[k], errands.fits_shares[k] > 0
    aim.retiming, aim.warmth = errands.retiming[k], errands.warmth[k]
    walker.prices.end, walker.prices.events = -1, True
    father, mother, pull = errands.father[k], errands.mother[k], FAR
    if father == NOBODY:
        scatter(walker, uniform(rng) if cursor.starts + k else 0.0)
        cursor.starts += 1
    elif mother == NOBODY:
        copy_row(rows[father], walker.trial.row)
    else:
        cross(walker, rows[father], rows[mother])
        pull = FAR * below(rng, 2)
    if father == NOBODY or mother != NOBODY:
        end = min(latest_finish(walker.trial), walker.layout.deadline)
        settle(walker, FORWARD, pull, end, pull == 0, aim.retiming > 0.5)
    begin(walker, appraise(walker, True))
