"""How far from optimal can a result be?"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import Real, plain
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms
from psnp_opt.library.truths import Truth
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.plan import Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.problem_record import FRONT_OBJECTIVES
from psnp_opt.result import Result
from psnp_opt.search.clock import Clock
from psnp_opt.search.indicators import ReferenceFront, relative_gap
from psnp_opt.search.pareto import Points
from psnp_opt.solving.arguments import Named
from psnp_opt.solving.lexicographic import Lexicographic
from psnp_opt.solving.options import SolveOptions
from psnp_opt.solving.runner import Runner
from psnp_opt.solving.search import Search
from psnp_opt.solving.starts import read_plans
from psnp_opt.solving.status import bound_set_of

from .check import Check, examine, read_both
from .claims import as_points, refuted_claims
from .rows import RowGap, row_gaps
from .stored_truth import LibraryFindings, TruthComparison, why_not_stored


class Certificate(Check):
    """A check, and guarantees on the distance from the best. A result that fails the check has none."""

    exact: bool = Field(
        default=False, description="The reference is the proven optimum or the complete front."
    )
    bound_source: str = ""
    stage: str | None = Field(
        default=None, description="Lexicographic: the objective that `value`, `bound` and `gap` are of."
    )
    value: Real | None = Field(default=None, description="One objective: the result's best true value.")
    bound: Real | None = Field(default=None, description="One objective: no plan is better than this.")
    gap: Real | None = Field(
        default=None, description="Never below the true gap; null if the optimum may be 0."
    )
    hypervolume_ratio: Real | None = Field(default=None, description="A front: never above the true ratio.")
    reference_point: tuple[Real, ...] | None = None
    ranges: tuple[Real, ...] | None = Field(
        default=None, description="The units of `epsilon` and `igd_plus`."
    )
    epsilon: Real | None = Field(default=None, description="A front: never below the true additive epsilon.")
    igd_plus: Real | None = Field(default=None, description="A front, where the reference is exact.")
    rows: tuple[RowGap, ...] = Field(default=(), description="An epsilon list: the gap of each row.")
    library: LibraryFindings | None = Field(default=None, description="Where a stored truth was used.")
    stopped: Literal["time-limit", "interrupt", "failure"] | None = None
    notes: tuple[str, ...] = ()
    seconds: Real = 0.0
    reference: Result | None = Field(default=None, description="The best plans and bounds known.", repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The certificate as JSON holds it, without the reference's plans."""
        unused = {key for key in ("stage", "rows", "library") if not getattr(self, key)}
        return dict(plain(self.model_dump(exclude={"reference", *unused})))


def certify(
    problem: ProblemSource,
    result: ResultSource | Solution,
    *,
    reference: ResultSource | None = None,
    reference_point: Sequence[float] | None = None,
    method: str = "auto",
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    limit: Named = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Certificate:
    """Check `result`, from this or any program, and bound its distance from the optimum or the front.

    Nothing that `result` claims is believed, and a claim that is refuted is a fault. For a problem of the
    library, its stored truth is the default `reference`.

    The arguments are those of `check` and `solve`, and:

    Args:
        reference: A saved result of the same problem, whose proofs are believed. Nothing more is
            solved unless there is a `time_limit` too.
        reference_point: For the hypervolume. The default is the worst of each objective over the
            best front known, made worse by a tenth of its range.
        method: The exact method that looks for the proof.
        time_limit: Seconds to look for bounds; 60 by default.

    Returns:
        The check, with a gap for one objective and indicators for a front.

    Raises:
        InputError: If a file cannot be read, an argument is not valid, or the reference does not fit.
    """
    clock = Clock()
    options = SolveOptions.of(
        method=method, time_limit=time_limit, seed=seed, workers=workers, progress=progress
    )
    if not options.exact:
        raise InputError(f"the method {method!r} proves nothing; certify with auto, cpsat or highs")
    problem, result = read_both(problem, result, objectives, terms, limit)
    if reference_point is not None and len(reference_point) != len(problem.objectives):
        raise InputError(f"needs a value for each of {', '.join(problem.objectives)}", "reference_point")
    in_order = bool(result.lexicographic) and len(problem.objectives) > 1
    if len(problem.objectives) > FRONT_OBJECTIVES and not in_order:
        raise InputError("a front is certified for at most three objectives; choose some", "objectives")
    checked = examine(problem, result)
    if not checked.valid:
        return Certificate(**dict(checked), seconds=round(clock.elapsed, 4))
    clock.limit = options.seconds("auto")
    plans = [
        plan.model_copy(update={"values": each.values})
        for plan, each in zip(result.solutions, checked.solutions, strict=True)
    ]
    stored = Truth.of(problem) if reference is None else None
    comparison = (
        TruthComparison(stored, problem, result, plans) if stored and stored.covers(problem) else None
    )
    search: Lexicographic | Search | None = None
    if comparison and comparison.is_deal:
        comparison.judge_deal(time_limit=time_limit, seed=seed, workers=workers)
    if comparison and not in_order and comparison.is_enough(time_limit):
        truth = comparison.with_records()
    else:
        search = (Lexicographic if in_order else Search)(options.job(problem, clock), options)
        truth = _best_known(search, plans, comparison.front if comparison else reference, time_limit)
    points = as_points(problem, [each.values for each in plans])
    faults = (
        *refuted_claims(problem, result, points, truth),
        *(comparison.false_claims() if comparison else ()),
    )
    notes = comparison.notes() if comparison else why_not_stored(problem, stored) if reference is None else ()
    return Certificate(
        **dict(checked.model_copy(update={"valid": not faults, "faults": faults})),
        **_by_stage(search, points)
        if isinstance(search, Lexicographic)
        else _guarantees(problem, points, truth, reference_point),
        rows=() if faults else tuple(row_gaps(problem, result, points, truth)),
        library=comparison.findings() if comparison else None,
        exact=_is_complete(truth),
        bound_source=truth.bound_source,
        stopped=truth.stopped or (comparison.stopped if comparison else None),
        notes=(*notes, *truth.notes),
        seconds=round(clock.elapsed, 4),
        reference=truth,
    )


def _is_complete(truth: Result) -> bool:
    """Whether its plans are the optimum or the whole front. An envelope's plans are only a sample."""
    return truth.status == "optimal" and truth.envelope is None


def _best_known(
    search: Lexicographic | Search,
    plans: Sequence[Solution],
    reference: ResultSource | None,
    time_limit: float | None,
) -> Result:
    """The best plans and bounds, from `plans`, the reference and, if it is asked for, a search."""
    for plan in plans:
        search.job.state.offer(plan)
    solves = reference is None or bool(time_limit)
    if isinstance(search, Search) and reference is not None:
        search.resume(reference)
    elif reference is not None:  # a lexicographic result holds no bounds, so only its plans serve
        search.starts.add(read_plans(reference, search.job.problem, "reference"), "the reference")
        solves = time_limit != 0
    return Runner(search).finish() if solves else Runner(search).result()


def _by_stage(search: Lexicographic, points: Points) -> dict[str, Any]:
    """The guarantees of the first stage in which the best plan is not proved optimal, or of the last."""
    best, guarantees = points[np.lexsort(points.T[::-1])[0]], {}
    for axis, stage in enumerate(search.stages):
        problem = stage.job.problem
        guarantees = _guarantees(problem, best[None, [axis]], stage.result(None), None) | {
            "stage": problem.objectives[0]
        }
        if guarantees["gap"] != 0:
            break
    return guarantees


def _guarantees(
    problem: Problem, points: Points, truth: Result, reference_point: Sequence[float] | None
) -> dict[str, Any]:
    signs = np.array([sign(name) for name in problem.objectives])
    known, exact = as_points(problem, [each.values for each in truth.solutions]), _is_complete(truth)
    if len(signs) == 1:
        obj, best = float(points.min()), float(known.min())
        if exact and obj <= best + resolution(problem, problem.objectives[0]).tolerance:
            gap: float | None = 0.0
        else:
            gap = None if truth.bound is None else relative_gap(obj, float(signs[0] * truth.bound), best)
        return {"value": float(signs[0] * obj) + 0.0, "bound": truth.bound, "gap": gap}
    corner = None if reference_point is None else (signs * np.array(reference_point)).tolist()
    yardstick = ReferenceFront.of(known, bound_set_of(truth, problem), exact, corner)
    return {
        "hypervolume_ratio": yardstick.hypervolume_ratio(points),
        "reference_point": (yardstick.reference * signs).tolist(),
        "ranges": yardstick.ranges.tolist(),
        "epsilon": yardstick.epsilon(points),
        "igd_plus": yardstick.igd_plus(points) if exact else None,
    }
