"""The time-cost trade-off curve: the least cost for each makespan, as far as the envelope needs it."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice

from psnp_opt.base.errors import TooLargeError
from psnp_opt.evaluation.evaluator import evaluate, value
from psnp_opt.evaluation.ideals import paid_at_start
from psnp_opt.evaluation.splits import with_shares
from psnp_opt.instance.instance import Instance
from psnp_opt.instance.mode_arrays import MakespanRange, ModeArrays
from psnp_opt.models import bounds, dp
from psnp_opt.models.engines.checked_backend import SubproblemSolver
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet
from psnp_opt.search.protocols import Subproblem

from .lines import DealLine, DealLines, bound_points, why_not_applicable

_BOUND_POINTS = 1000  # of a bound set made from an envelope; its hypervolume is then too great by only 0.1%
_MOST_SHARING = 1000  # open makespans that share the time left; among more, no solve would get anywhere
_FIRST_TRY_SHARES = 2  # even shares of the time left for a makespan's first solve, since most finish early
_GUIDED_SHARE = 0.8  # of the time; what the guided search leaves open, the engine seldom closes
_RELAXATION_SHARE = 1 / 8  # of the time; the relaxations rule out the late makespans almost at once


class TimeCostCurve:
    """By makespan: the cheapest plan found, and a lower bound on the cost. `DealLines` defines the cost.

    The dicts are replaced, never changed, so that another thread can read them at any moment.
    """

    def __init__(self, job: Job) -> None:
        self._job = job
        self.prepaid = paid_at_start(job.problem)  # its npv is `lines.most_receipts` less the cost
        self.tolerance = job.state.resolutions[1].tolerance
        self.lines = DealLines(job.problem, self.tolerance)
        self._receipts = self.lines.most_receipts
        self.cheapest: dict[int, tuple[float, Plan]] = {}
        earliest = ModeArrays.of(job.instance).earliest_makespan
        self._bounds = dict.fromkeys(range(earliest, job.problem.deadline + 1), 0.0)

    def add(self, plan: Plan) -> None:
        plan = with_shares(plan, None)
        cost = self._receipts[plan.end] - value(self.prepaid, plan, "npv")
        known_cost, _ = self.cheapest.get(plan.end, (math.inf, None))
        if cost < known_cost:
            self.cheapest = self.cheapest | {plan.end: (cost, plan)}

    @property
    def cost_bounds(self) -> Mapping[int, float]:
        """By makespan, a lower bound on the cost. No plan has a makespan that is left out."""
        return self._bounds

    def restore(self, cost_bounds: Mapping[int, float]) -> None:
        """Add the `cost_bounds` of an earlier run on the same problem."""
        self._bounds = {key: max(old, cost_bounds.get(key, math.inf)) for key, old in self._bounds.items()}

    def inner(self) -> list[DealLine]:
        """The envelope of the plans found."""
        return self.lines.envelope({makespan: cost for makespan, (cost, _) in self.cheapest.items()})

    def outer(self) -> list[DealLine]:
        """An envelope that no deal lies above."""
        return self.lines.envelope(self._bounds)

    def open_makespans(self, after: int = -1) -> Iterator[tuple[int, float]]:
        """In order, the makespans that may still add to the envelope, each with the cost to beat."""
        inner, tolerance = self.inner(), self.tolerance
        for makespan, bound in self._bounds.items():
            if makespan > after:
                cost = self.lines.cost_to_beat(inner, makespan)
                if bound < cost - tolerance:
                    yield makespan, cost

    @property
    def proved(self) -> bool:
        return not any(self.open_makespans())

    def relax(self, seconds: float) -> None:
        """Raise the bounds by relaxations, which work at any size."""
        obj_values = bounds.bounds_by_makespan(Instance(self.prepaid), "npv", self._job.clock.child(seconds))
        self._bounds = {
            makespan: max(old, self._receipts[makespan] + obj_values.get(makespan, math.inf))
            for makespan, old in self._bounds.items()
        }

    def prove(self, method: str) -> None:
        """Solve each open makespan exactly: first with a share of the time, then with all that is left."""
        if method == "auto":
            self._search_guided(self._job.clock.child(_GUIDED_SHARE * self._job.clock.remaining))
        clock, solver = self._job.clock, SubproblemSolver(self._job, self.prepaid, method)
        for first_try in (True, False):
            makespan = -1
            while not clock.expired:
                still_open = list(islice(self.open_makespans(after=makespan), _MOST_SHARING))
                if not still_open:
                    break
                makespan, cost_to_beat = still_open[0]
                seconds = _FIRST_TRY_SHARES * clock.remaining / len(still_open) if first_try else None
                self._solve(solver, makespan, cost_to_beat, clock.child(seconds))

    def _search_guided(self, clock: Clock) -> None:
        job = Job(self.prepaid.with_objectives(["npv"]), clock, self._job.seed, self._job.workers)
        open_makespans = [makespan for makespan, _ in self.open_makespans()]
        if open_makespans and dp.suits_guided_search(job):
            from psnp_opt.models.dp.guided.optimum import search_by_makespan  # loads Numba

            self._job.state.activity = "guided search of the makespans"
            search_by_makespan(job, _CheaperPlans(self), last=open_makespans[-1])

    def _solve(self, solver: SubproblemSolver, makespan: int, cost_to_beat: float, clock: Clock) -> None:
        self._job.state.activity = f"least cost at makespan {makespan}"
        receipts = self._receipts[makespan]
        cut_off = cost_to_beat - receipts - self.tolerance / 2
        _, known = self.cheapest.get(makespan, (math.inf, None))
        result = solver.best(Subproblem("npv", makespan_range=(makespan, makespan)), clock, known, cut_off)
        if result.plan:
            self.add(result.plan)
        self._bounds = self._bounds | {makespan: max(self._bounds[makespan], receipts + result.bound)}


class _CheaperPlans:
    """The guided search's goal for a curve. The search's objective is the cost less the most receipts."""

    def __init__(self, curve: TimeCostCurve) -> None:
        self._curve, self._receipts = curve, curve.lines.most_receipts
        self._lock = threading.Lock()
        self._cutoffs = self._open_cutoffs()

    def _open_cutoffs(self) -> dict[int, float]:
        margin = self._curve.tolerance / 2
        return {each: cost - self._receipts[each] - margin for each, cost in self._curve.open_makespans()}

    def cutoff(self, makespans: MakespanRange) -> float:
        cutoffs, (first, last) = self._cutoffs, makespans
        return max(cutoffs.get(each, -math.inf) for each in range(first, last + 1))

    def offer(self, plan: Plan) -> None:
        with self._lock:
            if evaluate(self._curve.prepaid, plan).valid:
                self._curve.add(plan)
                self._cutoffs = self._open_cutoffs()

    def post(self, bounds: dict[MakespanRange, float]) -> None:
        costs = dict(self._curve.cost_bounds)
        for (first, last), bound in bounds.items():
            costs |= {each: self._receipts[each] + bound for each in range(first, last + 1)}
        with self._lock:
            self._curve.restore(costs)


def _with_client_first(problem: Problem) -> Problem | None:
    """`problem` with the client's objective first, if its objectives are the two parties'."""
    for client in ("client-npv", "client-saving"):
        if set(problem.objectives) == {client, "npv"}:
            return problem.with_objectives([client, "npv"])
    return None


def envelope_applies(problem: Problem) -> bool:
    """Whether the front of `problem` is one of deals, and lies under an envelope of lines."""
    if problem.contract.payment.model != "negotiated":
        return False
    parties = _with_client_first(problem)
    return parties is not None and not why_not_applicable(parties)


def bound_by_envelope(job: Job) -> None:
    """Where the job asks for the two parties' front, add the envelope's bound and plans to its state."""
    problem, state = _with_client_first(job.problem), job.state
    if problem is None or not envelope_applies(problem):
        return
    curve = TimeCostCurve(Job(problem, job.clock, job.seed, job.workers, control=job.control))
    for solution in state.solutions:
        curve.add(solution)
    curve.relax(_RELAXATION_SHARE * job.clock.remaining)
    with suppress(TooLargeError):
        curve.prove("auto")
    for _, plan in curve.cheapest.values():
        for event in ("start", "end"):
            state.offer(with_shares(plan, {event: problem.contract.payment.shares}))
    steps = bound_points(curve.outer(), state.resolutions[0].tolerance, _BOUND_POINTS)
    if job.problem.objectives == problem.objectives:
        corners = [(-client, -npv) for client, npv in steps]
    else:
        corners = [(-npv, -client) for client, npv in steps]
    state.bound(LowerBoundSet(state.resolutions, corners), "the envelope")
