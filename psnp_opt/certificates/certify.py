"""How far from optimal can a result be?"""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from psnp_opt.core.base import Real, plain
from psnp_opt.core.clock import Clock
from psnp_opt.core.errors import InputError
from psnp_opt.core.indicators import ReferenceFront, relative_gap
from psnp_opt.core.objectives import resolution, sign
from psnp_opt.core.pareto import Points
from psnp_opt.core.plan import Solution
from psnp_opt.core.problem import Problem
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms
from psnp_opt.result import Result
from psnp_opt.solving.options import MethodChoice, SolveOptions
from psnp_opt.solving.registry import find
from psnp_opt.solving.runner import Runner
from psnp_opt.solving.status import bound_set_of

from .check import Check, examine, read_both


class Certificate(Check):
    """A check, and guarantees on the distance from the best. A result that fails the check has none."""

    exact: bool = Field(
        default=False, description="The reference is the proven optimum or the complete front."
    )
    bound_source: str = ""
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
    stopped: Literal["time-limit", "interrupt", "failure"] | None = None
    notes: tuple[str, ...] = ()
    seconds: Real = 0.0
    reference: Result | None = Field(default=None, description="The best plans and bounds known.", repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The certificate as JSON holds it, without the reference's plans."""
        return dict(plain(self.model_dump(exclude={"reference"})))


def certify(
    problem: ProblemSource,
    result: ResultSource | Solution,
    *,
    reference: ResultSource | None = None,
    reference_point: Sequence[float] | None = None,
    method: str = "auto",
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Certificate:
    """Check `result`, from this or any program, and bound its distance from the optimum or the front.

    Nothing that `result` claims is believed, and a claim that is refuted is a fault.

    Args:
        reference: A saved result of the same problem, whose proofs are believed. Nothing more is
            solved unless there is a `time_limit` too.
        reference_point: For the hypervolume. The default is the worst of each objective over the
            best front known, made worse by a tenth of its range.
        method: The exact method that looks for the proof.
        time_limit: Seconds to look for bounds; 60 by default.
    """
    clock = Clock()
    options = SolveOptions.from_dict({"time_limit": time_limit, "seed": seed, "workers": workers})
    if not find(method).exact:
        raise InputError(f"the method {method!r} proves nothing; certify with auto, cpsat or highs")
    problem, result = read_both(problem, result, objectives, terms)
    if reference_point is not None and len(reference_point) != len(problem.objectives):
        raise InputError(f"needs a value for each of {', '.join(problem.objectives)}", "reference_point")
    checked = examine(problem, result)
    if not checked.valid:
        return Certificate(**dict(checked), seconds=round(clock.elapsed, 4))
    clock.limit = options.seconds("auto")
    run = Runner(problem, MethodChoice(method, "default", None), options, clock)
    for solution in result.solutions:
        run.job.state.offer(solution)
    if reference is not None:
        run.resume(reference)
    truth = run.finish(progress) if reference is None or time_limit else run.result()
    points = _losses(problem, [verdict.values for verdict in checked.solutions])
    faults = tuple(_refuted_claims(problem, result, points, truth))
    return Certificate(
        **dict(checked.model_copy(update={"valid": not faults, "faults": faults})),
        **_guarantees(problem, points, truth, reference_point),
        exact=truth.status == "optimal",
        bound_source=truth.bound_source,
        stopped=truth.stopped,
        notes=truth.notes,
        seconds=round(clock.elapsed, 4),
        reference=truth,
    )


def _losses(problem: Problem, values: Sequence[Any]) -> Points:
    return np.array([[sign(name) * each[name] for name in problem.objectives] for each in values], float)


def _guarantees(
    problem: Problem, points: Points, truth: Result, reference_point: Sequence[float] | None
) -> dict[str, Any]:
    signs = np.array([sign(name) for name in problem.objectives])
    known, exact = _losses(problem, [each.values for each in truth.solutions]), truth.status == "optimal"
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


def _refuted_claims(problem: Problem, result: Result, points: Points, truth: Result) -> Iterator[str]:
    """The claims of `result` that a known plan disproves."""
    if result.status == "infeasible":
        yield "false claim: the status is infeasible, but the result holds a valid plan"
    other_objectives = result.objectives and set(result.objectives) != set(problem.objectives)
    if result.restricted or result.rule or other_objectives:
        return  # its proofs answer another question
    tolerances = np.array([resolution(problem, name).tolerance for name in problem.objectives])
    margins = tolerances + [resolution(problem, name).solver_tolerance for name in problem.objectives]
    proven = np.array([solution.proven for solution in result.solutions])
    bound = result.bound if len(tolerances) == 1 else None
    known = _losses(problem, [each.values for each in truth.solutions])
    for better, point in zip(truth.solutions, known, strict=True):
        worth = ", ".join(f"{name} {better.values[name]:.10g}" for name in problem.objectives)
        beaten = (point < points - margins).any(axis=1)
        dominated = np.flatnonzero(proven & beaten & (point <= points).all(axis=1))
        if result.status == "optimal" and beaten.all():
            yield f"false claim: the status is optimal, but it misses a plan with {worth}"
        elif bound is not None and point[0] < sign(problem.objectives[0]) * bound - margins[0]:
            yield f"false claim: the bound is {bound:.10g}, but there is a plan with {worth}"
        elif len(dominated):
            yield f"false claim: solution {dominated[0] + 1} is not proven; a plan with {worth} beats it"
