"""The cross-check of a proved truth, by another engine on the problem as stated.

That engine is HiGHS or, for a front that dynamic programming proved, CP-SAT. It shares no presolve, time
windows, objective tables or bounds with the first proof. It takes from that proof only the plans, which
the evaluator values again.
"""

import math
from itertools import groupby

from psnp_opt.base.errors import ProofError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.ideals import paid_at_start
from psnp_opt.evaluation.splits import all_splits, with_shares
from psnp_opt.library.splits import Ideals, best_known_response
from psnp_opt.library.stored import StoredTruth
from psnp_opt.library.truths import Truth
from psnp_opt.models.checks.cross_check import cross_check
from psnp_opt.models.dp.fronts import SOURCE as DYNAMIC_PROGRAMMING
from psnp_opt.models.engines.checked_backend import SubproblemSolver
from psnp_opt.models.envelope.lines import DealLines
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.plan import Plan
from psnp_opt.result import Result
from psnp_opt.search.job import Job
from psnp_opt.search.protocols import Subproblem
from psnp_opt.solving.status import bound_set_of, build_result, restore

from .searches import Run

ENGINE = "highs"


def confirm(run: Run, truth: Truth) -> StoredTruth:
    """The truth after a cross-check. That of an optimum or a front goes on from where the last one ended.

    Raises:
        ProofError: The engines disagree.
    """
    stored, job, confirmed = truth.stored, run.job(truth.problem), []
    by_dp = not (stored.split or stored.curve) and stored.front.bound_source == DYNAMIC_PROGRAMMING
    second, engine = job.restarted(), "cpsat" if by_dp else ENGINE
    if stored.second_bound_set is not None:
        earlier = truth.front.model_copy(update={"bound_set": stored.second_bound_set})
        second.state.bound(bound_set_of(earlier, job.problem), engine)

    def work() -> None:
        if stored.split:
            confirmed.append(_split(job, truth))
        elif stored.curve:
            confirmed.append(_envelope(job, truth))
        else:
            confirmed.append(_result(job, truth.front, engine, second))

    try:
        run.do(work, job)
    except ProofError as error:
        raise ProofError(f"{stored.name}: {error}") from None
    if confirmed == [True]:
        return stored.model_copy(update={"confirmed_by": engine, "second_bound_set": None})
    return stored.model_copy(update={"second_bound_set": build_result(second).bound_set})


def _result(job: Job, proved: Result, engine: str = ENGINE, second: Job | None = None) -> bool:
    restore(job.state, proved)
    return job.answered and cross_check(job, engine, second)


def _disagree(what: str) -> ProofError:
    return ProofError(f"the engines disagree: {ENGINE} found {what}. Report this problem as a fault")


def _envelope(job: Job, truth: Truth) -> bool:
    """No plan of any makespan may be cheap enough to add to the envelope."""
    assert truth.stored.curve
    problem, prepaid = job.problem, paid_at_start(job.problem)
    tolerance = resolution(problem, "npv").tolerance
    lines, solver = DealLines(problem, tolerance), SubproblemSolver(job, prepaid, ENGINE, independent=True)
    plans = [with_shares(each.solution(problem), None) for each in truth.stored.curve.plans]
    inner = lines.envelope({x.end: lines.most_receipts[x.end] - value(prepaid, x, "npv") for x in plans})

    def cut_off(makespan: int) -> float:
        return lines.cost_to_beat(inner, makespan) - lines.most_receipts[makespan] - tolerance

    for limit, group in groupby(range(problem.deadline + 1), key=cut_off):
        makespans = list(group)
        found = solver.best(
            Subproblem("npv", makespan_range=(makespans[0], makespans[-1])), job.clock, None, limit
        )
        if found.obj < limit - tolerance / 5:
            raise _disagree(f"a plan that adds to the envelope, with a makespan of {makespans[0]} or more")
        if found.bound < limit - tolerance / 5:
            return False
    return True


def _split(job: Job, truth: Truth) -> bool:
    """The ideal and the deal's best response are proved again, and no other split may have a lower Z."""
    problem, split = job.problem, truth.stored.split
    assert split and split.deal
    prepaid = paid_at_start(problem)
    if not _result(Job(prepaid, job.clock, job.seed, job.workers), split.ideal.result(prepaid)):
        return False
    ideals, deal = Ideals.of(problem, split), split.deal.solution(problem)
    responses = _Responses(job, ideals, deal)
    if (response := responses.best(deal)) is None:
        return False
    if abs(ideals.z(response) - (least := ideals.z(deal))) > ideals.tolerance:
        raise _disagree("a better response to the equitable split")
    for shares in all_splits(problem):
        known = responses.best_known(with_shares(deal, shares))
        if shares == deal.shares or responses.favours_the_contractor(known, least - ideals.tolerance):
            continue
        if (response := responses.best(known)) is None:
            return False
        if ideals.z(response) < least - ideals.tolerance:
            raise _disagree(f"the more equitable split {shares}")
    return True


class _Responses:
    """The contractor's best responses, by the independent engine."""

    def __init__(self, job: Job, ideals: Ideals, first: Plan) -> None:
        self._job, self._problem, self._ideals, self._pool = job, job.problem, ideals, [first]
        self._solver = SubproblemSolver(job, job.problem, ENGINE, independent=True)
        self._tie = resolution(job.problem, "npv").solver_tolerance

    def best_known(self, deal: Plan) -> Plan:
        return best_known_response(self._problem, deal, self._pool)

    def favours_the_contractor(self, known: Plan, z: float) -> bool:
        """Whether it is proved that every response as good as `known` leaves the client over `z` behind."""
        npv = value(self._problem, known, "npv") - self._tie
        saving = self._ideals.saving * (npv / self._ideals.npv - z)
        if value(self._problem, known, "client-saving") >= saving:
            return False
        as_good = Subproblem("client-saving", {"npv": -npv}, shares=known.shares)
        return self._solver.best(as_good, self._job.clock, None, -saving).bound >= -saving

    def best(self, known: Plan) -> Plan | None:
        """The best response to the split of `known`, and among ties the client's best; None if unproved."""
        clock = self._job.clock
        first = self._solver.best(Subproblem("npv", shares=known.shares), clock, known)
        if not first.proven:
            return None
        ties = Subproblem("client-saving", {"npv": first.obj + self._tie}, shares=known.shares)
        second = self._solver.best(ties, clock, first.plan)
        if second.plan is not None and second.plan is not known:
            self._pool.append(second.plan)
        return second.plan if second.proven and math.isfinite(second.obj) else None
