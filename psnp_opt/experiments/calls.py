"""The functions that run inside a worker process: run a method, find a reference, measure a run."""

import json
import pickle
from functools import lru_cache
from statistics import fmean
from typing import Any

from psnp_opt.api import front, solve
from psnp_opt.certificates.certify import certify
from psnp_opt.core.errors import InputError
from psnp_opt.core.evaluator import value
from psnp_opt.core.objectives import resolution, sign
from psnp_opt.core.problem import Problem
from psnp_opt.negotiation.negotiate import negotiate
from psnp_opt.result import Result
from psnp_opt.solving import registry

from .generator.generate import generate
from .store import ReferenceResult, RunRecord, packed, unpacked
from .study import ReferenceSpec
from .workers.serve import still_working, working_time

Measures = dict[str, float | None]


@lru_cache(maxsize=4)
def _problem(blob: bytes) -> Problem:
    return Problem.from_dict(unpacked(blob))


@lru_cache(maxsize=16)
def _unpickled(method: str, payload: bytes) -> tuple[str, dict[str, Any]]:
    """The name by which this process knows the method, and its settings."""
    own, settings = pickle.loads(payload)
    if own is not None:
        method = method.replace(":", ".")
        registry.register(method, own.run, settings=own.settings)
    return method, settings


def _solved(problem: Problem, row: RunRecord, payload: bytes) -> Result:
    method, settings = _unpickled(row.method, payload)
    options: dict[str, Any] = {"method": method, "preset": row.preset, "settings": settings, "seed": row.seed}
    options |= {"time_limit": row.time_limit, "evaluations": row.budget, "workers": row.workers}
    if row.rule:
        return negotiate(problem, rule=row.rule, regret=False, **options)
    return (solve if len(problem.objectives) == 1 else front)(problem, **options)


def load_engine(method: str, problem: bytes) -> None:
    """Load an exact method's code by solving a toy, so that no time limit pays for it."""
    one = len(_problem(problem).objectives) == 1
    toy = generate("holding", activities=3).with_objectives("npv" if one else "npv,makespan")
    for each in ("sa" if one else "nsga2", "cpsat", method) if method == "auto" else (method,):
        (solve if one else front)(toy, method=each, evaluations=200, workers=1)


def load(problem: bytes, row: RunRecord, payload: bytes) -> None:
    """Load a method's code, so that its first run is timed like the rest."""
    _unpickled(row.method, payload)
    if row.code:
        return  # a user's heuristic is called once for each run, and no more
    if registry.find(row.method).exact:
        load_engine(row.method, problem)
    else:
        _solved(_problem(problem), row._replace(time_limit=None, budget=500), payload)


def run(problem: bytes, row: RunRecord, payload: bytes) -> RunRecord:
    read = _problem(problem)
    wall, cpu = working_time()
    result = _solved(read, row, payload).model_copy(update={"method": row.method})
    wall_after, cpu_after = working_time()
    outcome, error = "done", ""
    if still_working():
        outcome, error = "done" if result.solutions else "hung", "the method went on past its time limit"
    elif result.stopped == "failure" and not result.solutions:
        outcome, error = "failed", "; ".join(result.notes)
    points = [
        [each.values[name] if name in each.values else value(read, each, name) for name in read.objectives]
        for each in result.solutions
    ]
    return row._replace(
        outcome=outcome,
        error=error,
        status=result.status,
        seconds=wall_after - wall,
        cpu=cpu_after - cpu,
        evaluations=result.evaluations,
        points=json.dumps(points),
        result=packed(result.to_dict()),
    )


def solve_reference(problem: bytes, ref: ReferenceResult, workers: int) -> ReferenceResult:
    """Solve for the reference, resuming from `ref`."""
    read = _problem(problem)
    result = (solve if len(read.objectives) == 1 else front)(
        read,
        method=ref.method,
        time_limit=ref.time_limit,
        workers=workers,
        resume=unpacked(ref.result) if ref.result else None,
    )
    still_working()
    return ref._replace(
        status=result.status,
        error="; ".join(result.notes) if result.stopped == "failure" else "",
        seconds=result.seconds,
        points=json.dumps(result.points),
        result=packed(result.model_copy(update={"history": ()}).to_dict()),
    )


def measure(problem: bytes, row: RunRecord, ref_result: bytes | None, reference: ReferenceSpec) -> RunRecord:
    """`row` with its measures; "invalid" if it and the reference cannot both be right."""
    assert row.result
    read, result = _problem(problem), Result.from_dict(unpacked(row.result))
    measures: Measures = {}
    faults: tuple[str, ...] = ()
    if result.solutions:
        measures["makespan"] = fmean(each.end for each in result.solutions)
    if result.solutions and read.contract.payment.model == "negotiated":
        from psnp_opt.heuristics.papers.chen.degree import SUPPORT, optimisation_degree

        if SUPPORT.covers(read):
            measures["od"] = fmean(optimisation_degree(read, each) for each in result.solutions)
    if result.deal:
        measures |= _of_deal(read, result, reference)
    elif ref_result and not row.rule:
        try:
            faults = _certify(read, result, problem, ref_result, measures)
        except InputError as error:
            faults = (f"the reference is refuted: {error.cause}",)
    row = row._replace(measures=json.dumps({key: x for key, x in measures.items() if x is not None}))
    if faults:
        return row._replace(outcome="invalid", error=faults[0], measures="{}")
    return row._replace(outcome="done", error="") if row.outcome != "done" else row


@lru_cache(maxsize=4)
def _parsed_reference(problem: bytes, blob: bytes) -> tuple[Result, tuple[float, ...] | None]:
    """A reference, and the hypervolume's reference point, which all runs on the problem must share."""
    ref_result = Result.from_dict(unpacked(blob))
    if len(ref_result.objectives) == 1 or not ref_result.solutions:
        return ref_result, None
    return ref_result, certify(_problem(problem), ref_result, reference=ref_result).reference_point


def _certify(
    read: Problem, result: Result, problem: bytes, blob: bytes, measures: Measures
) -> tuple[str, ...]:
    ref_result, reference_point = _parsed_reference(problem, blob)
    if not result.solutions:
        refuted = result.status == "infeasible" and ref_result.solutions
        return ("false claim: the status is infeasible, but the reference holds a plan",) if refuted else ()
    if ref_result.status == "optimal":
        measures["hit"] = _share_found(read, result, ref_result)
    found = certify(read, result, reference=ref_result, reference_point=reference_point)
    measures |= {"gap": found.gap, "hypervolume": found.hypervolume_ratio}
    measures |= {"epsilon": found.epsilon, "igd+": found.igd_plus}
    return found.faults


def _share_found(problem: Problem, result: Result, ref_result: Result) -> float:
    """The share of the optimum, or of the exact front's points, that `result` matches."""
    axes = [(sign(name), resolution(problem, name).tolerance) for name in problem.objectives]
    points = result.points
    return fmean(
        any(
            all(by * (x - y) <= tolerance for x, y, (by, tolerance) in zip(point, best, axes, strict=True))
            for point in points
        )
        for best in ref_result.points
    )


def _of_deal(problem: Problem, result: Result, reference: ReferenceSpec) -> Measures:
    """A deal's figures. Its quality is measured by the contractor's regret."""
    deal = result.deal
    assert deal
    paid = [each for each in deal.payments if each.amount]
    price = sum(each.amount for each in paid)
    measures: Measures = {
        "z": result.equitable.z if result.equitable else None,
        "client-deviation": deal.client_distance,
        "contractor-deviation": deal.contractor_distance,
        "makespan": deal.end,
        "debt": deal.deepest_debt,
        "payments": len(paid),
        "largest-payment": max(each.amount for each in paid) / price if paid else None,
        "payment-time": sum(each.amount * each.time for each in paid) / price if paid else None,
    }
    if reference.time_limit:
        options = reference.model_dump()
        checked = negotiate(problem.with_objectives(result.objectives), deal=result, **options).deal
        still_working()
        if checked and checked.regret and (scale := checked.contractor_ideal or 0) > 0:
            most = checked.regret.at_most
            measures["proved"] = checked.regret.exact
            measures["regret"] = checked.regret.at_least / scale
            measures["regret-bound"] = None if most is None else most / scale
    return measures
