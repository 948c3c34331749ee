"""From a search state to a result and back. The status is decided here, from checked plans and bounds."""

import math
import platform
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from itertools import compress
from typing import Any

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.models.envelope.lines import DealLine, bound_points
from psnp_opt.problem.objectives import OwnObjective, resolution, sign
from psnp_opt.problem.outline import other_reading
from psnp_opt.problem.plan import Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.results.effort import SolverEffort
from psnp_opt.results.plan_checks import variant_misfit
from psnp_opt.results.questions import Status, VariantRecord
from psnp_opt.results.record import HistoryEntry
from psnp_opt.results.timeline import timeline_of
from psnp_opt.search.indicators import even_sample, relative_gap
from psnp_opt.search.job import Job, SearchState
from psnp_opt.search.pareto import LowerBoundSet
from psnp_opt.search.state import every_nth_and_last

TargetFields = Callable[[SearchState, Sequence[Solution]], dict[str, Any]]  # given the solutions listed

_LONGEST_HISTORY = 500  # enough to plot; a front's whole history could be most of its file


def build_result(
    job: Job, *, trust_bounds: bool = True, target_fields: TargetFields | None = None, **fields: Any
) -> Result:
    """The result that the job's state supports now. `fields` are further fields of the result."""
    state, problem = _consistent(job.state.snapshot(), trust_bounds), job.problem
    answer = _answer(job, state)
    if job.targets and target_fields:
        fields |= target_fields(state, answer.solutions)
    stopped = fields.pop("stopped", None)
    if answer.is_all_that_was_asked and stopped != "interrupt":
        stopped = None
    elif state.failed:
        stopped = stopped or "failure"
    fields.setdefault("status", answer.status)
    return Result(
        objectives=problem.objectives,
        **_terms(problem),
        **_bounds(state, answer),
        bound_source=state.bound_source,
        stopped=stopped,
        notes=tuple(state.notes),
        solutions=tuple(
            each.model_copy(update={"proven": id(each) in answer.proven}) for each in answer.solutions
        ),
        seed=job.seed,
        workers=job.workers,
        seconds=round(job.clock.elapsed, 4),
        evaluations=state.evaluations,
        effort=_effort(job) or None,
        history=_history(state),
        versions=versions(),
        fingerprint=problem.fingerprint,
        timeline=timeline_of(problem),
        **fields,
    ).of(problem)


def _consistent(state: SearchState, trust_bounds: bool) -> SearchState:
    """`state`, without bounds that are not to be trusted or that one of its plans refutes."""
    if not trust_bounds:
        state.forget_bounds()
    if any(state.bound_set.contradicted_by(point) for point in state.points.tolist()):
        state.fail(
            f"a valid plan contradicts the bounds (last raised by {state.bound_source}), so none is kept"
        )
        state.forget_bounds()
    state.drop_near_ties()
    return state


@dataclass
class _Answer:
    """The plans that a result lists, best first, and what is proved of them."""

    solutions: list[Solution]
    proven: set[int]  # the `id` of each that is optimal or nondominated
    is_complete: bool  # they are the optimum or the whole front; or there are none, and no plan exists
    is_all_that_was_asked: bool

    @property
    def status(self) -> Status:
        return status_of(found=bool(self.solutions), proved=self.is_complete)


def status_of(found: bool, proved: bool) -> Status:
    """The status of a question, from whether it has a plan and whether its search is finished."""
    if found:
        return "optimal" if proved else "feasible"
    return "infeasible" if proved else "unknown"


def _answer(job: Job, state: SearchState) -> _Answer:
    solutions = sorted(state.solutions, key=state.obj_values)
    proven = {id(each) for each in state.proven()}
    complete = _has_bounds(state) and not state.open_zones()
    if job.targets:
        best = [target.best(state) for target in job.targets]
        proved = [not target.open_zones(state) for target in job.targets]
        proven.update(id(each) for each in compress(best, proved))
        wanted = [each for each in solutions if any(each is chosen for chosen in best)]
        return _Answer(wanted, proven, complete and len(wanted) == len(solutions), all(proved))
    if job.points and len(solutions) > job.points:
        if len(proven) >= job.points:
            solutions = [each for each in solutions if id(each) in proven]
        sample = even_sample(np.array([state.obj_values(each) for each in solutions]), job.points)
        return _Answer([solutions[k] for k in sample], proven, False, False)
    return _Answer(solutions, proven, complete, complete)


def _has_bounds(state: SearchState) -> bool:
    """Whether anything is proved. An empty bound set proves that there is no plan."""
    points = state.bound_set.points
    return not len(points) or not np.isneginf(points).all()


def _bounds(state: SearchState, answer: _Answer) -> dict[str, Any]:
    """The result's `bound_set` and, for one objective, its `bound` and `gap`."""
    if not _has_bounds(state):
        return {}
    signs = [sign(name) for name in state.problem.objectives]
    corners = (state.bound_set.points * signs + 0.0).tolist()  # adding 0 turns −0 into 0
    fields: dict[str, Any] = {"bound_set": [list(map(_finite_or_none, corner)) for corner in corners]}
    if len(signs) == 1 and corners:
        bound = state.bound_set.ideal[0]
        if answer.solutions:
            (best,) = state.obj_values(answer.solutions[0])
            if answer.is_complete:
                bound = best
            fields["gap"] = relative_gap(best, bound)
        fields["bound"] = signs[0] * bound + 0.0
    return fields


def _finite_or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _terms(problem: Problem) -> dict[str, Any]:
    """The fields that record under which terms the problem was solved."""
    terms: dict[str, Any] = {}
    if problem.limits:
        terms["limits"] = problem.limits
    if "weighted-sum" in problem.criteria:
        terms["weights"] = problem.weights
    if problem.variant:
        terms["variant"] = _variant_record(problem)
    own = [name for name in problem.objectives if isinstance(name, OwnObjective)]
    if own:
        terms["own_objectives"] = {str(name): "max" if name.maximised else "min" for name in own}
    return terms


def _variant_record(problem: Problem) -> VariantRecord | None:
    if problem.variant is None:
        return None
    digest, model_digest = problem.variant_digests
    return VariantRecord(name=problem.variant.name, digest=digest, model_digest=model_digest)


def _effort(job: Job) -> dict[str, SolverEffort]:
    return {
        solver: SolverEffort(**effort._replace(seconds=round(effort.seconds, 4))._asdict())
        for solver, effort in job.control.effort.items()
    }


def _history(state: SearchState) -> tuple[HistoryEntry, ...]:
    signs = [sign(name) for name in state.problem.objectives]
    gains = every_nth_and_last(state.gains(), _LONGEST_HISTORY)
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
    cause = variant_misfit(problem, saved)
    if cause:
        raise InputError(f"{cause}; use the result as a start instead", "variant", file)
    if saved.fingerprint not in (problem.fingerprint, problem.terms_fingerprint):
        cause = (
            "is another problem's"
            if saved.fingerprint
            else "has no fingerprint to show that it is this problem's"
        )
        raise InputError(
            f"the result {cause}; give the same problem and terms, or use it as a start"
            + other_reading(problem.outline),
            "fingerprint",
            file,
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
    if saved.fingerprint != problem.fingerprint:
        state.note(
            "Only the earlier result's plans are kept: its proofs may rest on another default deadline."
        )
        return
    if saved.variant != _variant_record(problem):
        if saved.bound_set is not None:
            state.note("Only the earlier result's plans are kept: its proofs rest on another model.")
        return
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
        rows = []
        for corner in corners:
            values = dict(zip(result.objectives, corner, strict=False))
            rows.append([_as_lower_bound(name, values[name]) for name in problem.objectives])
        return LowerBoundSet(resolutions, rows)

    bound_set = LowerBoundSet(resolutions) if result.bound_set is None else of(result.bound_set)
    segments = result.outer_envelope or result.envelope
    if segments and len(result.objectives) == 2:
        lines = [DealLine.of(each) for each in segments]
        return bound_set.meet(of(bound_points(lines, resolution(problem, "npv").tolerance)))
    return bound_set


def _as_lower_bound(objective: str, bound: float | None) -> float:
    return -math.inf if bound is None else sign(objective) * bound
