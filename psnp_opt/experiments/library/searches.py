"""One more search for a problem's truth. It starts from the stored plans and bounds, and loses none."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from psnp_opt.api import front, solve
from psnp_opt.base.errors import ProofError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.ideals import paid_at_start
from psnp_opt.library.envelopes import Envelope
from psnp_opt.library.splits import Ideals, best_known_response, best_response
from psnp_opt.library.stored import StoredCurve, StoredPlan, StoredResult, StoredSplit, StoredTruth
from psnp_opt.library.truths import Truth
from psnp_opt.models.envelope.time_cost_curve import TimeCostCurve
from psnp_opt.negotiation.negotiate import negotiate
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.solving.interrupt import InterruptibleThread
from psnp_opt.solving.status import bound_set_of

_FRONT_SECONDS = 2.0  # beside a proved equitable split, whose dense front no search completes


class Run:
    """Work on one problem, with a number of seconds that its steps share.

    Attributes:
        spent: The seconds used so far, without compilation.
        interrupted: Whether Ctrl-C came. The later steps then get no time.
    """

    def __init__(self, problem: Problem, seconds: float, seed: int, workers: int) -> None:
        self.problem, self.seed, self.workers = problem, seed, workers
        self.spent, self.interrupted, self._seconds = 0.0, False, seconds

    def left(self, share: float = 1.0) -> float:
        return 0.0 if self.interrupted else share * max(0.0, self._seconds - self.spent)

    def options(self, seconds: float) -> dict[str, Any]:
        return {"time_limit": seconds, "seed": self.seed, "workers": self.workers}

    def counted(self, result: Result) -> Result:
        self.spent += result.seconds or 0.0
        self.interrupted |= result.stopped == "interrupt"
        return result

    def job(self, problem: Problem) -> Job:
        return Job(problem, Clock(self.left()), self.seed, self.workers)

    def do(self, work: Callable[[], object], job: Job) -> None:
        """Run `work` until it ends, the job's clock does, or Ctrl-C comes."""
        thread = InterruptibleThread(work, job.clock)
        for _ in thread.ticks():
            pass
        self.spent += job.clock.elapsed
        self.interrupted |= thread.interrupted


def search(run: Run, truth: Truth, starts: Sequence[Solution]) -> StoredTruth:
    """The truth after one more search. `starts` are valid plans, with their values.

    Raises:
        ProofError: A valid plan contradicts a bound.
    """
    stored = truth.stored
    if stored.curve:
        return stored.model_copy(update={"curve": _curve(run, stored.curve, starts)})
    changes: dict[str, Any] = {}
    if stored.split and not stored.split.proved:
        changes["split"] = _split(run, truth, starts)
    seconds = min(run.left(), _FRONT_SECONDS) if changes and changes["split"].proved else run.left()
    return stored.model_copy(
        update=changes | {"front": _further(run, run.problem, stored.front, seconds, starts)}
    )


def _further(
    run: Run, problem: Problem, known: StoredResult, seconds: float, starts: Sequence[Solution] = ()
) -> StoredResult:
    earlier = known.result(problem)
    found = run.counted(
        (solve if len(problem.objectives) == 1 else front)(
            problem,
            resume=earlier.model_copy(update={"bound_set": None}) if _refuted(earlier, starts) else earlier,
            start=Result(solutions=tuple(starts)) if starts else None,
            **run.options(seconds),
        )
    )
    if found.stopped == "failure" or _refuted(earlier, found.solutions):
        cause = "; ".join(found.notes) or "a valid plan contradicts the stored bounds"
        raise ProofError(f"{run.problem.name}: {cause}. Its truth is left as it was; report this as a fault")
    return StoredResult.of(found)


def _refuted(known: Result, solutions: Sequence[Solution]) -> bool:
    bound_set, state = bound_set_of(known, known.problem), Job(known.problem).state
    return any(bound_set.contradicted_by(state.obj_values(each)) for each in solutions)


def _curve(run: Run, known: StoredCurve, starts: Sequence[Solution]) -> StoredCurve:
    problem, size = run.problem, len(run.problem.activities)
    heuristic = run.counted(front(problem, method="nsga2", **run.options(min(run.left(0.25), size**2 / 300))))
    job = run.job(problem)
    curve = TimeCostCurve(job)
    for plan in (*(each.solution(problem) for each in known.plans), *starts, *heuristic.solutions):
        curve.add(plan)
    if known.bounds is not None:
        curve.restore(known.bounds)

    def work() -> None:
        if not curve.proved:
            curve.relax(min(job.clock.remaining / 4, size**2 / 200))
            curve.prove("auto")

    run.do(work, job)
    found = StoredCurve(
        proved=curve.proved,
        plans=tuple(
            StoredPlan.of(problem, plan, [cost])
            for makespan in sorted({line.makespan for line in curve.inner()})
            for cost, plan in [curve.cheapest[makespan]]
        ),
        bounds={makespan: cost for makespan, cost in curve.cost_bounds.items() if cost < math.inf},
    )
    envelope = Envelope(problem, found)
    ends = (end for line in envelope.inner for end in line.segment)
    if job.state.failed or any(envelope.above(envelope.outer, end) for end in ends):
        cause = "; ".join(job.state.notes) or "a valid plan contradicts the bounds"
        raise ProofError(f"{problem.name}: {cause}. Its truth is left as it was; report this as a fault")
    return found


def _split(run: Run, truth: Truth, starts: Sequence[Solution]) -> StoredSplit:
    """A deal whose schedule is a proved best response is preferred to any other; then the least Z is."""
    problem, known = run.problem, truth.stored.split
    assert known
    known = known.model_copy(
        update={"ideal": _further(run, paid_at_start(problem), known.ideal, run.left(0.15))}
    )
    found = run.counted(negotiate(problem, rule="equitable", regret=False, **run.options(run.left(0.5))))
    if not known.ideal.plans:
        return known
    ideals = Ideals.of(problem, known)
    deals: list[tuple[bool, Plan]] = [(found.status == "optimal", each) for each in found.solutions]
    deals += [(False, each) for each in starts if len(starts) == 1]
    if known.deal:
        deals.append((known.best_response, known.deal.solution(problem)))
    if not deals:
        return known
    pool = [*truth.schedules(), *(plan for _, plan in deals)]
    for k, (proved, plan) in enumerate(deals):
        if not proved and found.status != "optimal":
            seconds = run.left(0.5 / (len(deals) - k))
            plan, solved = best_response(
                problem, best_known_response(problem, plan, pool), **run.options(seconds)
            )
            deals[k] = run.counted(solved).status == "optimal", plan
    is_response, deal = min(deals, key=lambda each: (not each[0], ideals.z(each[1])))
    if found.status == "optimal":
        assert found.equitable
        if ideals.z(deal) < found.equitable.z - ideals.tolerance:
            raise ProofError(f"{problem.name}: the stored deal refutes a proof. Report this as a fault")
        deal = found.best
    return StoredSplit(
        proved=found.status == known.ideal.status == "optimal",
        best_response=is_response,
        deal=StoredPlan.of(problem, deal, [value(problem, deal, name) for name in problem.objectives]),
        ideal=known.ideal,
    )
