"""The functions that run inside a worker process: run a method, find a reference, measure a run."""

import json
import pickle
from functools import lru_cache
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from psnp_opt.api import front, solve
from psnp_opt.base.errors import InputError
from psnp_opt.certificates.certify import certify
from psnp_opt.certificates.check import examine
from psnp_opt.certificates.claims import as_points
from psnp_opt.evaluation.evaluator import value
from psnp_opt.instance.instance import Instance
from psnp_opt.library.truths import Truth
from psnp_opt.negotiation.negotiate import negotiate
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.search.indicators import ReferenceFront
from psnp_opt.search.pareto import LowerBoundSet
from psnp_opt.solving import registry
from psnp_opt.solving.status import bound_set_of

from . import hosseini_windows
from .deal_measures import Measures, envelope_gap, of_deal, of_regrets, spread
from .generator.generate import generate
from .sent import SentProblem, received
from .store import ReferenceResult, RunRecord, packed, unpacked
from .study import ReferenceSpec
from .workers.timing import still_working, working_time


@lru_cache(maxsize=16)
def _unpickled(method: str, payload: bytes) -> tuple[str, dict[str, Any]]:
    """The name by which this process knows the method, and its settings."""
    own, settings = pickle.loads(payload)
    if own is not None:
        method = method.replace(":", ".")
        registry.register(method, own.run, settings=own.settings)
    return method, settings


def _solved(problem: Problem, row: RunRecord, payload: bytes, starts: bytes | None = None) -> Result:
    method, settings = _unpickled(row.method, payload)
    options: dict[str, Any] = {"method": method, "preset": row.preset, "settings": settings, "seed": row.seed}
    options |= {"time_limit": row.time_limit, "evaluations": row.budget, "workers": row.workers}
    if row.rule:
        return negotiate(problem, rule=row.rule, regret=False, **options)
    if starts:
        options["start"] = Result.from_dict({"solutions": unpacked(starts)})
    return (solve if len(problem.objectives) == 1 else front)(problem, **options)


def load_engine(method: str, problem: SentProblem) -> None:
    """Load an exact method's code by solving a toy, so that no time limit pays for it."""
    one = len(received(problem).objectives) == 1
    toy = generate("holding", activities=3).with_objectives("npv" if one else "npv,makespan")
    for each in ("sa" if one else "nsga2", "cpsat", method) if method == "auto" else (method,):
        (solve if one else front)(toy, method=each, evaluations=200, workers=1)


def load(problem: SentProblem, row: RunRecord, payload: bytes) -> None:
    """Load a method's code, so that its first run is timed like the rest."""
    _unpickled(row.method, payload)
    if row.code:
        return  # a user's heuristic is called once for each run, and no more
    if registry.find(row.method).exact:
        load_engine(row.method, problem)
    else:
        _solved(received(problem), row._replace(time_limit=None, budget=500), payload)


def run(problem: SentProblem, row: RunRecord, payload: bytes, starts: bytes | None) -> RunRecord:
    read = received(problem)
    wall, cpu = working_time()
    result = _solved(read, row, payload, starts).model_copy(update={"method": row.method})
    wall_after, cpu_after = working_time()
    outcome, error = "done", ""
    if still_working():
        outcome, error = "done" if result.solutions else "hung", "the method went on past its time limit"
    elif result.stopped == "failure" and not result.solutions:
        outcome, error = "failed", "; ".join(result.notes)
    return row._replace(
        outcome=outcome,
        error=error,
        status=result.status,
        seconds=wall_after - wall,
        cpu=cpu_after - cpu,
        evaluations=result.evaluations,
        points=json.dumps(_points(read, result)),
        result=packed(result.to_dict()),
    )


def _points(problem: Problem, result: Result) -> list[list[float]]:
    """By the problem's objectives, which a rule of negotiation may have replaced."""
    return [
        [
            each.values[name] if name in each.values else value(problem, each, name)
            for name in problem.objectives
        ]
        for each in result.solutions
    ]


def solve_reference(problem: SentProblem, ref: ReferenceResult, spec: ReferenceSpec) -> ReferenceResult:
    """The library's stored truth, or else a search. All but an envelope resume from `ref`."""
    read = received(problem)
    options: dict[str, Any] = {"method": ref.method, "time_limit": ref.time_limit, "workers": spec.workers}
    truth = Truth.of(read)
    if truth and truth.problem.objectives == read.objectives and (truth.envelope or not spec.rule):
        result = truth.front
    elif spec.rule:
        result = negotiate(read, rule=spec.rule, **options)
    else:
        resume = unpacked(ref.result) if ref.result else None
        result = (solve if len(read.objectives) == 1 else front)(read, resume=resume, **options)
    still_working()
    return ref._replace(
        status=result.status,
        error="; ".join(result.notes) if result.stopped == "failure" else "",
        seconds=result.seconds,
        points=json.dumps(_points(read, result)),
        result=packed(result.model_copy(update={"history": ()}).to_dict()),
    )


def measure(
    problem: SentProblem, row: RunRecord, ref_result: bytes | None, reference: ReferenceSpec
) -> RunRecord:
    """`row` with its measures; "invalid" if it and the reference cannot both be right."""
    assert row.result
    read, result = received(problem), Result.from_dict(unpacked(row.result))
    measures = _of_plans(problem, result, reference) if result.solutions else {}
    faults: tuple[str, ...] = ()
    if ref_result:
        try:
            truth = _parsed_reference(problem, ref_result)
            faults = () if row.rule else _certify(read, result, truth, measures)
            measures["envelope-gap"] = _envelope_gap(read, result, truth.result)
        except InputError as error:
            faults = (f"the reference is refuted: {error.cause}",)
    row = row._replace(measures=json.dumps({key: x for key, x in measures.items() if x is not None}))
    if faults:
        return row._replace(outcome="invalid", error=faults[0], measures="{}")
    return row._replace(outcome="done", error="") if row.outcome != "done" else row


def _of_plans(problem: SentProblem, result: Result, reference: ReferenceSpec) -> Measures:
    """The measures that need no reference result."""
    read, plans = received(problem), result.solutions
    measures: Measures = {"makespan": fmean(each.end for each in plans)}
    if "tardiness" in read.objectives and hosseini_windows.SUPPORT.covers(read):
        instance = Instance(read)
        measures["in-windows"] = fmean(hosseini_windows.within_windows(instance, each) for each in plans)
    if read.contract.payment.model != "negotiated":
        return measures
    from psnp_opt.heuristics.papers.chen.degree import SUPPORT, optimisation_degrees

    if SUPPORT.covers(read):
        measures["od"] = fmean(optimisation_degrees(read, plans))
    deals = [plans[result.deal.solution - 1]] if result.deal else spread(result, reference.regrets)
    if deals and reference.time_limit:
        measures |= of_regrets(problem, read, deals, reference)
        still_working()
    if result.deal:
        measures |= of_deal(result) | {"proved": measures.get("regret-proved")}
    return measures


def _envelope_gap(problem: Problem, result: Result, ref_result: Result) -> float | None:
    if not (result.solutions and (envelope := ref_result.outer_envelope or ref_result.envelope)):
        return None
    return envelope_gap(envelope, _points(problem.with_objectives(ref_result.objectives), result))


class _Reference(NamedTuple):
    result: Result
    bound_set: LowerBoundSet
    front: ReferenceFront | None  # its reference point and units, which all runs on the problem must share


@lru_cache(maxsize=4)
def _parsed_reference(problem: SentProblem, blob: bytes) -> _Reference:
    """A reference, checked once for all the runs on its problem."""
    read, result = received(problem), Result.from_dict(unpacked(blob))
    if len(result.objectives) == 1 or not result.solutions:
        return _Reference(result, bound_set_of(result, read), None)
    checked = certify(read, result, reference=result)
    if checked.reference is None:
        raise InputError(checked.faults[0])
    bound_set = bound_set_of(checked.reference, read)
    known = as_points(read, [each.values for each in checked.reference.solutions])
    return _Reference(result, bound_set, ReferenceFront.of(known, bound_set, checked.exact))


def _certify(read: Problem, result: Result, truth: _Reference, measures: Measures) -> tuple[str, ...]:
    if not result.solutions:
        refuted = result.status == "infeasible" and truth.result.solutions
        return ("false claim: the status is infeasible, but the reference holds a plan",) if refuted else ()
    exact = truth.result.status == "optimal" and not truth.result.envelope  # its plans are only a sample
    if exact:
        measures["hit"] = _share_found(read, result, truth.result)
    claims = result.status != "feasible" or result.epsilons or any(each.proven for each in result.solutions)
    if truth.front is None or claims:
        found = certify(read, result, reference=truth.result)
        if truth.front is None or found.faults:
            measures |= {"gap": found.gap, "hypervolume": found.hypervolume_ratio, "epsilon": found.epsilon}
            return found.faults
    checked = examine(read, result)  # `certify` would evaluate the reference's many plans again
    if checked.faults:
        return checked.faults
    points = as_points(read, [each.values for each in checked.solutions])
    if any(map(truth.bound_set.contradicted_by, points.tolist())):
        raise InputError("a valid plan is better than its bound")
    measures |= {"hypervolume": truth.front.hypervolume_ratio(points), "epsilon": truth.front.epsilon(points)}
    measures["igd+"] = truth.front.igd_plus(points) if exact else None
    return ()


def _share_found(problem: Problem, result: Result, ref_result: Result) -> float:
    """The share of the optimum, or of the exact front's points, that `result` matches."""
    tolerances = [resolution(problem, name).tolerance for name in problem.objectives]
    signs = np.array([sign(name) for name in problem.objectives])
    points, best = (signs * np.array(_points(problem, each)) for each in (result, ref_result))
    return fmean(bool((points <= each + tolerances).all(axis=1).any()) for each in best)
