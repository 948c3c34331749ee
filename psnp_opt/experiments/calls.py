"""What a worker process is called to do: run a method, find a reference, measure a run."""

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
from psnp_opt.core.result import Result
from psnp_opt.negotiation.negotiate import negotiate
from psnp_opt.solving import registry

from .generator.generate import generate
from .store import Proof, Row, packed, unpacked
from .study import Reference
from .workers.serve import still_working, working_time

Measures = dict[str, float | None]


@lru_cache(maxsize=4)
def _problem(blob: bytes) -> Problem:
    return Problem.from_dict(unpacked(blob))


@lru_cache(maxsize=16)
def _unloaded(method: str, cargo: bytes) -> tuple[str, dict[str, Any]]:
    """The name by which this process knows the method, and its settings."""
    own, settings = pickle.loads(cargo)
    if own is not None:
        method = method.replace(":", ".")
        registry.register(method, own.run, settings=own.settings)
    return method, settings


def _solved(problem: Problem, row: Row, cargo: bytes) -> Result:
    method, settings = _unloaded(row.method, cargo)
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


def load(problem: bytes, row: Row, cargo: bytes) -> None:
    """Load a method's code, so that its first run is timed like the rest."""
    _unloaded(row.method, cargo)
    if row.code:
        return  # a user's heuristic is called once for each run, and no more
    if registry.find(row.method).exact:
        load_engine(row.method, problem)
    else:
        _solved(_problem(problem), row._replace(time_limit=None, budget=500), cargo)


def run(problem: bytes, row: Row, cargo: bytes) -> Row:
    read = _problem(problem)
    wall, cpu = working_time()
    result = _solved(read, row, cargo).model_copy(update={"method": row.method})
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


def prove(problem: bytes, proof: Proof, workers: int) -> Proof:
    """Seek the reference, going on from the `proof` so far."""
    read = _problem(problem)
    result = (solve if len(read.objectives) == 1 else front)(
        read,
        method=proof.method,
        time_limit=proof.time_limit,
        workers=workers,
        resume=unpacked(proof.result) if proof.result else None,
    )
    still_working()
    return proof._replace(
        status=result.status,
        error="; ".join(result.notes) if result.stopped == "failure" else "",
        seconds=result.seconds,
        points=json.dumps(result.points),
        result=packed(result.model_copy(update={"history": ()}).to_dict()),
    )


def measure(problem: bytes, row: Row, truth: bytes | None, reference: Reference) -> Row:
    """`row` with its measures; "invalid" if it and the reference cannot both be right."""
    assert row.result
    read, result = _problem(problem), Result.from_dict(unpacked(row.result))
    measures: Measures = {}
    faults: tuple[str, ...] = ()
    if result.solutions:
        measures["makespan"] = fmean(each.end for each in result.solutions)
    if result.solutions and read.contract.payment.model == "negotiated":
        from psnp_opt.heuristics.papers.chen.degree import optimisation_degree

        measures["od"] = fmean(optimisation_degree(read, each) for each in result.solutions)
    if result.deal:
        measures |= _of_deal(read, result, reference)
    elif truth and not row.rule:
        try:
            faults = _certify(read, result, problem, truth, measures)
        except InputError as error:
            faults = (f"the reference is refuted: {error.cause}",)
    row = row._replace(measures=json.dumps({key: x for key, x in measures.items() if x is not None}))
    if faults:
        return row._replace(outcome="invalid", error=faults[0], measures="{}")
    return row._replace(outcome="done", error="") if row.outcome != "done" else row


@lru_cache(maxsize=4)
def _truth(problem: bytes, blob: bytes) -> tuple[Result, tuple[float, ...] | None]:
    """A reference, and the hypervolume's reference point, which all runs on the problem must share."""
    truth = Result.from_dict(unpacked(blob))
    if len(truth.objectives) == 1 or not truth.solutions:
        return truth, None
    return truth, certify(_problem(problem), truth, reference=truth).reference_point


def _certify(
    read: Problem, result: Result, problem: bytes, blob: bytes, measures: Measures
) -> tuple[str, ...]:
    truth, corner = _truth(problem, blob)
    if not result.solutions:
        refuted = result.status == "infeasible" and truth.solutions
        return ("false claim: the status is infeasible, but the reference holds a plan",) if refuted else ()
    if truth.status == "optimal":
        measures["hit"] = _share_found(read, result, truth)
    found = certify(read, result, reference=truth, reference_point=corner)
    measures |= {"gap": found.gap, "hypervolume": found.hypervolume_ratio}
    measures |= {"epsilon": found.epsilon, "igd+": found.igd_plus}
    return found.faults


def _share_found(problem: Problem, result: Result, truth: Result) -> float:
    """The share of the optimum, or of the exact front's points, that `result` matches."""
    axes = [(sign(name), resolution(problem, name).tolerance) for name in problem.objectives]
    points = result.points
    return fmean(
        any(
            all(by * (x - y) <= tolerance for x, y, (by, tolerance) in zip(point, best, axes, strict=True))
            for point in points
        )
        for best in truth.points
    )


def _of_deal(problem: Problem, result: Result, reference: Reference) -> Measures:
    """A deal's figures. Its ground truth is the contractor's regret: what replanning would gain."""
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
        limits = reference.model_dump()
        checked = negotiate(problem.with_objectives(result.objectives), deal=result, **limits).deal
        still_working()
        if checked and checked.regret and (scale := checked.contractor_ideal or 0) > 0:
            most = checked.regret.at_most
            measures["proved"] = checked.regret.exact
            measures["regret"] = checked.regret.at_least / scale
            measures["regret-bound"] = None if most is None else most / scale
    return measures
