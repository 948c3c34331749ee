"""From a search state to a result and back. The status is decided here, from checked plans and bounds."""

import math
import platform
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.models.envelope.lines import DealLine, bound_points
from psnp_opt.problem.objectives import OwnObjective, resolution, sign
from psnp_opt.problem.plan import Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.results.effort import SolverEffort
from psnp_opt.results.record import HistoryEntry
from psnp_opt.search.indicators import even_sample, relative_gap
from psnp_opt.search.job import Job, SearchState
from psnp_opt.search.pareto import LowerBoundSet

TargetFields = Callable[[SearchState, Sequence[Solution]], dict[str, Any]]  # given the solutions listed

_LONGEST_HISTORY = 500


def build_result(
    job: Job, *, trust_bounds: bool = True, target_fields: TargetFields | None = None, **fields: Any
) -> Result:
    """The result that the job's state supports now. `fields` are further fields of the result."""
    state, problem = job.state.snapshot(), job.problem
    signs = [sign(name) for name in problem.objectives]
    if not trust_bounds:
        state.forget_bounds()
    if any(state.bound_set.contradicted_by(point) for point in state.points.tolist()):
        state.fail(
            f"a valid plan contradicts the bounds (last raised by {state.bound_source}), so none is kept"
        )
        state.forget_bounds()
    state.drop_near_ties()
    bounded = not np.isneginf(state.bound_set.points).all() or not len(state.bound_set.points)
    complete = bounded and not state.open_zones()
    proven = {id(each) for each in state.proven()}
    solutions = sorted(state.solutions, key=state.obj_values)
    if job.points and len(solutions) > job.points:
        pool = [each for each in solutions if id(each) in proven or len(proven) < job.points]
        solutions = [pool[k] for k in even_sample(np.array([state.obj_values(s) for s in pool]), job.points)]
        complete = False
    answered = complete
    if job.targets:
        chosen = [(target.best(state), not target.open_zones(state)) for target in job.targets]
        proven |= {id(best) for best, proved in chosen if proved}
        wanted = [each for each in solutions if any(each is best for best, _ in chosen)]
        complete, answered = complete and len(wanted) == len(solutions), all(proved for _, proved in chosen)
        solutions = wanted
        fields |= target_fields(state, solutions) if target_fields else {}
    stopped = fields.pop("stopped", None)
    if answered and stopped != "interrupt":
        stopped = None
    elif state.failed:
        stopped = stopped or "failure"
    if len(signs) == 1 and len(state.bound_set.points) and bounded:
        bound = state.obj_values(solutions[0])[0] if complete else state.bound_set.ideal[0]
        fields["bound"] = signs[0] * bound + 0.0
        fields["gap"] = relative_gap(state.obj_values(solutions[0])[0], bound) if solutions else None
    if bounded:
        corners = (state.bound_set.points * signs + 0.0).tolist()
        fields["bound_set"] = [[x if math.isfinite(x) else None for x in corner] for corner in corners]
    found, none = ("optimal", "infeasible") if complete else ("feasible", "unknown")
    fields.setdefault("status", found if solutions else none)
    terms: dict[str, Any] = {
        "limits": problem.limits,
        "weights": problem.weights if "weighted-sum" in problem.criteria else None,
    }
    terms["own_objectives"] = {
        str(name): "max" if name.maximised else "min"
        for name in problem.objectives
        if isinstance(name, OwnObjective)
    }
    return Result(
        objectives=problem.objectives,
        **{key: each for key, each in terms.items() if each},
        bound_source=state.bound_source,
        stopped=stopped,
        notes=tuple(state.notes),
        solutions=tuple(each.model_copy(update={"proven": id(each) in proven}) for each in solutions),
        seed=job.seed,
        workers=job.workers,
        seconds=round(job.clock.elapsed, 4),
        evaluations=state.evaluations,
        effort=_effort(job) or None,
        history=_history(state, signs),
        versions=versions(),
        fingerprint=problem.fingerprint,
        **fields,
    ).of(problem)


def _effort(job: Job) -> dict[str, SolverEffort]:
    return {
        solver: SolverEffort(**effort._replace(seconds=round(effort.seconds, 4))._asdict())
        for solver, effort in job.control.effort.items()
    }


def _history(state: SearchState, signs: list[int]) -> tuple[HistoryEntry, ...]:
    gains = state.gains()
    every = 1 + len(gains) // _LONGEST_HISTORY
    gains = gains[(len(gains) - 1) % every :: every]  # an even sample that has the last
    return tuple(
        HistoryEntry(
            seconds=round(seconds, 4), evaluations=count, values=tuple((np.array(point) * signs).tolist())
        )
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


def restore(state: SearchState, saved: Result, file: str = "") -> None:
    """Post the plans and proofs of an earlier result of the same problem."""
    problem = state.problem
    if saved.fingerprint != problem.fingerprint:
        cause = (
            "is another problem's"
            if saved.fingerprint
            else "has no fingerprint to show that it is this problem's"
        )
        raise InputError(
            f"the result {cause}; give the same problem and terms, or use it as a start", "fingerprint", file
        )
    if sorted(saved.objectives) != sorted(problem.objectives):
        cause = f"the result is for {', '.join(saved.objectives)}, not for {', '.join(problem.objectives)}"
        raise InputError(cause, "objectives", file)
    if saved.restricted and not saved.fixings:  # fixings are part of the fingerprint
        raise InputError(
            "the result's proofs hold only under constraints that were added", "restricted", file
        )
    for number, solution in enumerate(saved.solutions):
        if state.offer(solution, strict=True) is None:
            cause = f"an invalid plan: {evaluate(problem, solution).violations[0]}"
            raise InputError(cause, f"solutions[{number}]", file)
    if any(len(corner) != len(saved.objectives) for corner in saved.bound_set or ()):
        raise InputError(f"each point must have {len(saved.objectives)} values", "bound_set", file)
    bound_set = bound_set_of(saved, problem)
    for solution in state.solutions:
        if bound_set.contradicted_by(state.obj_values(solution)):
            raise InputError(
                f"a valid plan worth {dict(solution.values)} refutes this bound", "bound_set", file
            )
    state.bound(bound_set, saved.bound_source or saved.method)


def bound_set_of(result: Result, problem: Problem) -> LowerBoundSet:
    """What a result's bound set and its envelope prove.

    The points are in minimisation sense and in the order of the problem's objectives.
    """
    resolutions = [resolution(problem, name) for name in problem.objectives]

    def of(corners: Iterable[Sequence[float | None]]) -> LowerBoundSet:
        columns = [(result.objectives.index(name), sign(name)) for name in problem.objectives]
        rows = [[-math.inf if (x := row[k]) is None else by * x for k, by in columns] for row in corners]
        return LowerBoundSet(resolutions, rows)

    bound_set = LowerBoundSet(resolutions) if result.bound_set is None else of(result.bound_set)
    if (segments := result.outer_envelope or result.envelope) and len(result.objectives) == 2:
        lines, tolerance = [DealLine.of(each) for each in segments], resolution(problem, "npv").tolerance
        return bound_set.meet(of(bound_points(lines, tolerance)))
    return bound_set
