"""From a board to a result and back. The status is decided here, from checked plans and bounds alone."""

import math
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from .core.errors import InputError
from .core.job import Board, Job
from .core.objectives import resolution, sign
from .core.pareto import Outer
from .core.problem import Problem
from .core.quality import even_sample, relative_gap
from .core.result import Gain, Result

_MOST_GAINS = 500


def summarise(job: Job, *, trust_bounds: bool = True, **fields: Any) -> Result:
    """The result that the board supports now. `fields` are further fields of the result."""
    board, problem = job.board.snapshot(), job.problem
    signs = [sign(name) for name in problem.objectives]
    if not trust_bounds:
        board.forget_bounds()
    if any(board.outer.contradicted_by(point) for point in board.points.tolist()):
        board.fail(
            f"a valid plan contradicts the bounds (last raised by {board.bound_source}), so none is kept"
        )
        board.forget_bounds()
    bounded = not np.isneginf(board.outer.corners).all() or not len(board.outer.corners)
    complete = bounded and not board.open_zones()
    proven = {id(each) for each in board.proven()}
    solutions = sorted(board.solutions, key=board.losses)
    if job.points and len(solutions) > job.points:
        pool = [each for each in solutions if id(each) in proven or len(proven) < job.points]
        solutions = [pool[k] for k in even_sample(np.array([board.losses(s) for s in pool]), job.points)]
        complete = False
    stopped = fields.pop("stopped", None)
    if complete and stopped != "interrupt":
        stopped = None
    elif board.failed:
        stopped = stopped or "failure"
    if len(signs) == 1 and len(board.outer.corners) and bounded:
        bound = board.losses(solutions[0])[0] if complete else board.outer.ideal[0]
        fields["bound"] = signs[0] * bound + 0.0
        fields["gap"] = relative_gap(board.losses(solutions[0])[0], bound) if solutions else None
    if bounded:
        corners = (board.outer.corners * signs + 0.0).tolist()
        fields["bound_set"] = [[x if math.isfinite(x) else None for x in corner] for corner in corners]
    return Result(
        status=("optimal" if solutions else "infeasible")
        if complete
        else "feasible"
        if solutions
        else "unknown",
        objectives=problem.objectives,
        bound_source=board.bound_source,
        stopped=stopped,
        notes=tuple(board.notes),
        solutions=tuple(each.model_copy(update={"proven": id(each) in proven}) for each in solutions),
        seed=job.seed,
        workers=job.workers,
        seconds=round(job.clock.elapsed, 4),
        evaluations=board.evaluations,
        history=_history(board, signs),
        versions=versions(),
        fingerprint=problem.fingerprint,
        **fields,
    ).of(problem)


def _history(board: Board, signs: list[int]) -> tuple[Gain, ...]:
    gains = board.history[::-1][:: 1 + len(board.history) // _MOST_GAINS][::-1]
    return tuple(
        Gain(seconds=round(seconds, 4), evaluations=count, values=tuple((np.array(point) * signs).tolist()))
        for seconds, count, point in gains
    )


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in ("psnp-opt", "ortools", "highspy", "pyomo", "numba", "numpy"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found


def restore(board: Board, saved: Result, file: str = "") -> None:
    """Post the plans and proofs of an earlier result of the same problem."""
    problem = board.problem
    if saved.fingerprint != problem.fingerprint:
        cause = (
            "is another problem's"
            if saved.fingerprint
            else "has no fingerprint to show that it is this problem's"
        )
        raise InputError(f"the result {cause}; give the same problem and terms", "fingerprint", file)
    if sorted(saved.objectives) != sorted(problem.objectives):
        cause = f"the result is for {', '.join(saved.objectives)}, not for {', '.join(problem.objectives)}"
        raise InputError(cause, "objectives", file)
    if saved.restricted:
        raise InputError(
            "the result's proofs hold only under constraints that were added", "restricted", file
        )
    for number, solution in enumerate(saved.solutions):
        if board.offer(solution, closely=True) is None:
            raise InputError(board.notes[-1].replace(" was dropped", ""), f"solutions[{number}]", file)
    if any(len(corner) != len(saved.objectives) for corner in saved.bound_set or ()):
        raise InputError(f"each point must have {len(saved.objectives)} values", "bound_set", file)
    outer = outer_of(saved, problem)
    for solution in board.solutions:
        if outer.contradicted_by(board.losses(solution)):
            raise InputError(
                f"a valid plan worth {dict(solution.values)} refutes this bound", "bound_set", file
            )
    board.bound(outer, saved.bound_source or saved.method)


def outer_of(result: Result, problem: Problem) -> Outer:
    """A result's bound set, as losses in the order of the problem's objectives."""
    resolutions = [resolution(problem, name) for name in problem.objectives]
    if result.bound_set is None:
        return Outer(resolutions)
    columns = [(result.objectives.index(name), sign(name)) for name in problem.objectives]
    rows = [[-math.inf if (x := row[k]) is None else by * x for k, by in columns] for row in result.bound_set]
    return Outer(resolutions, rows)
