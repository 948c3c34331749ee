"""How far from optimal can a result be?"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import Real
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms
from psnp_opt.library.truths import Truth
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.plan import Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.problem_record import FRONT_OBJECTIVES
from psnp_opt.result import Result, read_result
from psnp_opt.results.risk import StatisticalBound
from psnp_opt.search.clock import Clock
from psnp_opt.search.indicators import ReferenceFront, relative_gap
from psnp_opt.search.job import Job, Method
from psnp_opt.search.pareto import Points
from psnp_opt.solving import registry
from psnp_opt.solving.arguments import Named
from psnp_opt.solving.fresh_values import needs_fresh_values
from psnp_opt.solving.lexicographic import Lexicographic
from psnp_opt.solving.options import SolveOptions
from psnp_opt.solving.risk.perfect_information import statistical_bound
from psnp_opt.solving.runner import Procedure, Runner, Stop
from psnp_opt.solving.search import Search
from psnp_opt.solving.starts import PlanSource, read_plans
from psnp_opt.solving.status import bound_set_of

from .check import (
    Check,
    all_doubts,
    examine,
    has_sound_plans,
    read_both,
    with_its_objectives,
    with_true_values,
)
from .claims import as_points, is_complete
from .deal_claims import Negotiations
from .rows import RowGap, row_gaps
from .stored_truth import LibraryFindings, TruthComparison, why_not_stored

_SHARE_FOR_DEALS = 0.7  # of the time: a negotiation's result claims more about its rule than about the front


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
    absolute_gap: Real | None = Field(
        default=None, description="One objective: no plan gains more than this, in the objective's own unit."
    )
    statistical_bound: StatisticalBound | None = Field(
        default=None, description="A mean over drawn scenarios: a bound with 95% confidence, and no proof."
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

    def _unused(self) -> set[str]:
        """A file also leaves out the reference's plans."""
        empty = {key for key in ("stage", "rows", "library", "statistical_bound") if not getattr(self, key)}
        return {"reference", *empty, *super()._unused()}


def certify(
    problem: ProblemSource,
    result: PlanSource,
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

    Nothing that `result` claims is believed. A claim that is refuted is a fault, and one that could not be
    decided is listed in `unconfirmed`. For a problem of the library, its stored truth is the default
    `reference`.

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
    if not has_sound_plans(problem, result, checked):
        return Certificate(**dict(checked), seconds=round(clock.elapsed, 4))
    if checked.own_objectives or not (result.solutions or _claims_a_proof(result)):  # nothing to search for
        checked = checked.with_doubts(all_doubts(problem, result, checked))
        return Certificate(**dict(checked), seconds=round(clock.elapsed, 4))
    clock.limit = options.seconds("auto")
    if result.solutions and len(problem.objectives) == 1 and needs_fresh_values(problem):
        return _over_drawn_scenarios(problem, result, checked, options, clock)
    if result.status == "infeasible" and not (result.solutions or result.epsilons):
        options = options.model_copy(update={"gap": 1.0})  # any plan refutes it
    return _certificate(problem, result, checked, reference, reference_point, options, clock)


class _StatisticalBound(Procedure):
    """Bounds scenarios one by one. Its result holds no plan, and only says what stopped it."""

    bound: StatisticalBound | None = None

    def work(self) -> None:
        method: Method[Any] = registry.find(self.options.method).load("default")
        self.bound = statistical_bound(self.job, lambda job: method.run(job, method.settings()))

    def result(self, stopped: Stop) -> Result:
        return Result(stopped=stopped if stopped == "interrupt" else None).of(self.job.problem)


def _over_drawn_scenarios(
    problem: Problem, result: Result, checked: Check, options: SolveOptions, clock: Clock
) -> Certificate:
    """No plan is searched for: it would be fitted to the very scenarios by which the result is valued."""
    name, bounding = problem.objectives[0], _StatisticalBound(options.job(problem, clock), options)
    stopped = Runner(bounding).finish().stopped
    points = as_points(problem, [each.values for each in checked.solutions])
    note = "The scenarios are drawn, so nothing can be proved about the best plan."
    if bounding.bound:
        beyond = f"{'above' if sign(name) < 0 else 'below'} {bounding.bound.bound:,.2f}"
        note += f" With {bounding.bound.confidence:.0%} confidence, no plan's true {name} is {beyond}."
    return Certificate(
        **dict(checked.with_doubts(all_doubts(problem, result, checked))),
        value=sign(name) * float(points.min()) + 0.0,
        statistical_bound=bounding.bound,
        stopped=stopped,
        notes=(note,),
        seconds=round(clock.elapsed, 4),
    )


def _claims_a_proof(result: Result) -> bool:
    return (
        result.status == "infeasible" or result.bound is not None or bool(result.bound_set or result.epsilons)
    )


def _certificate(
    problem: Problem,
    result: Result,
    checked: Check,
    reference: ResultSource | None,
    reference_point: Sequence[float] | None,
    options: SolveOptions,
    clock: Clock,
) -> Certificate:
    """Find the best plans and bounds, test the result's claims against them, and measure its plans."""
    time_limit, plans = options.time_limit, with_true_values(result, checked)
    in_order = bool(result.lexicographic) and len(problem.objectives) > 1
    stored = Truth.of(problem) if reference is None else None
    comparison = None
    if stored and stored.covers(problem):
        comparison = TruthComparison(stored, problem, result, plans)
    may_solve = bool(time_limit) or (time_limit is None and reference is None and comparison is None)

    def job_for_claims(share: float) -> Job:
        asked = with_its_objectives(problem, result)
        own_clock = Clock(share * max(0.0, clock.limit - clock.elapsed))  # a search stops the one it is given
        return Job(asked, own_clock, options.seed, options.threads(exact=True))

    if comparison and comparison.is_deal:
        comparison.judge_deal(time_limit=time_limit, seed=options.seed, workers=options.workers)
    negotiations = Negotiations(comparison.negotiated() if comparison else [])
    if reference is not None and result.rule:
        negotiations.answers.append(
            read_result(reference, problem)
        )  # `_best_known` refuses one that does not fit
    if may_solve and result.rule:
        negotiations.solve(job_for_claims(_SHARE_FOR_DEALS), result, options.method)
    interrupted = any(each.stopped == "interrupt" for each in negotiations.solved)
    if interrupted:
        clock.limit = 0.0

    search: Lexicographic | Search | None = None
    if comparison and not in_order and comparison.is_enough(time_limit):
        truth = comparison.with_records()
    else:
        search = (Lexicographic if in_order else Search)(options.job(problem, clock), options)
        truth = _best_known(search, plans, comparison.front if comparison else reference, time_limit)

    conflict_job = job_for_claims(1.0) if may_solve and result.conflict and not truth.stopped else None
    doubts = list(all_doubts(problem, result, checked, truth, negotiations, conflict_job))
    notes: list[str] = []
    if comparison:
        doubts += comparison.equitable_doubts()
        notes += comparison.notes()
    elif reference is None:
        notes += why_not_stored(problem, stored)
    checked = checked.with_doubts(doubts)

    points, guarantees = as_points(problem, [each.values for each in plans]), {}
    if plans and isinstance(search, Lexicographic):
        guarantees = _by_stage(search, points)
    elif plans:
        guarantees = _guarantees(problem, points, truth, reference_point)
    stopped = truth.stopped or (comparison.stopped if comparison else None)
    return Certificate(
        **dict(checked),
        **guarantees,
        rows=tuple(row_gaps(problem, result, points, truth)),
        library=comparison.findings() if comparison else None,
        exact=is_complete(truth) or truth.status == "infeasible",
        bound_source=truth.bound_source,
        stopped="interrupt" if interrupted else stopped,
        notes=(*notes, *truth.notes),
        seconds=round(clock.elapsed, 4),
        reference=truth,
    )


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
    known, exact = as_points(problem, [each.values for each in truth.solutions]), is_complete(truth)
    if len(signs) == 1:
        obj, best = float(points.min()), float(known.min())
        if exact and obj <= best + resolution(problem, problem.objectives[0]).tolerance:
            gap: float | None = 0.0
        else:
            gap = None if truth.bound is None else relative_gap(obj, float(signs[0] * truth.bound), best)
        distance = None
        if truth.bound is not None:
            distance = 0.0 if gap == 0 else max(0.0, obj - float(signs[0] * truth.bound))
        return {
            "value": float(signs[0] * obj) + 0.0,
            "bound": truth.bound,
            "gap": gap,
            "absolute_gap": distance,
        }
    corner = None if reference_point is None else (signs * np.array(reference_point)).tolist()
    yardstick = ReferenceFront.of(known, bound_set_of(truth, problem), exact, corner)
    return {
        "hypervolume_ratio": yardstick.hypervolume_ratio(points),
        "reference_point": (yardstick.reference * signs).tolist(),
        "ranges": yardstick.ranges.tolist(),
        "epsilon": yardstick.epsilon(points),
        "igd_plus": yardstick.igd_plus(points) if exact else None,
    }
