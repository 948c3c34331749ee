"""The least cost of a project for each end, as far as the envelope needs it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from psnp_opt.core.errors import TooLargeError
from psnp_opt.core.evaluator import value
from psnp_opt.core.ideals import paid_at_start
from psnp_opt.core.instance import Instance
from psnp_opt.core.job import Job
from psnp_opt.core.pareto import LowerBoundSet
from psnp_opt.core.plan import Plan
from psnp_opt.core.protocols import Subproblem
from psnp_opt.core.splits import with_shares

from . import bounds
from .checked_backend import SubproblemSolver
from .envelope import Line, bound_points, cost_to_beat, envelope, why_not_applicable

_STAIRS = 1000  # the corners of a bound set made from an envelope
_MOST_SHARING = 1000  # open ends among which the time left is shared


class TimeCostCurve:
    """By end: the cheapest plan found, and a lower bound on the cost. Costs include holding, discounted.

    The dicts are replaced, never changed, so that another thread can read them at any moment.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._problem = job, job.problem
        self._prepaid = paid_at_start(job.problem)  # its loss is the cost less the price
        self._price = job.problem.contract.payment.price
        self._tolerance = job.state.resolutions[1].tolerance
        self.cheapest: dict[int, tuple[float, Plan]] = {}
        earliest = max(job.instance.windows().earliest_finish)
        self._bounds = dict.fromkeys(range(earliest, job.problem.deadline + 1), 0.0)

    def add(self, plan: Plan) -> None:
        plan = with_shares(plan, None)
        cost = self._price - value(self._prepaid, plan, "npv")
        if cost < self.cheapest.get(plan.end, (math.inf,))[0]:
            self.cheapest = self.cheapest | {plan.end: (cost, plan)}

    def inner(self) -> list[Line]:
        """The envelope of the plans found."""
        return envelope(
            self._problem, {end: cost for end, (cost, _) in self.cheapest.items()}, self._tolerance
        )

    def outer(self) -> list[Line]:
        """An envelope that no deal lies above."""
        return envelope(self._problem, self._bounds, self._tolerance)

    def open_ends(self, after: int = -1) -> Iterator[tuple[int, float]]:
        """In order, the ends that may still add to the envelope, each with the cost to stay below."""
        inner, tolerance = self.inner(), self._tolerance
        for end, bound in self._bounds.items():
            if (
                end > after
                and bound < (cost := cost_to_beat(self._problem, inner, end, tolerance)) - tolerance
            ):
                yield end, cost

    @property
    def proved(self) -> bool:
        return not any(self.open_ends())

    def relax(self, seconds: float) -> None:
        """Raise the bounds by relaxations, which work at any size."""
        obj_values = bounds.by_end(Instance(self._prepaid), "npv", self._job.clock.child(seconds))
        self._bounds = {
            end: max(old, self._price + obj_values.get(end, math.inf)) for end, old in self._bounds.items()
        }

    def prove(self, method: str) -> None:
        """Solve each open end exactly: first each with a part of the time, then with all that is left."""
        job, oracle = self._job, SubproblemSolver(self._job, self._prepaid, method)
        for parts in (2, None):
            end = -1
            while not job.clock.expired and (ends := list(islice(self.open_ends(end), _MOST_SHARING))):
                end, cost = ends[0]
                job.state.activity = f"least cost at end {end}"
                clock = job.clock.child(job.clock.remaining * parts / len(ends) if parts else None)
                cut_off = cost - self._price - self._tolerance / 2
                known = self.cheapest[end][1] if end in self.cheapest else None
                reply = oracle.best(Subproblem("npv", makespan_range=(end, end)), clock, known, cut_off)
                if reply.plan:
                    self.add(reply.plan)
                self._bounds = self._bounds | {end: max(self._bounds[end], self._price + reply.bound)}


def bound_by_envelope(job: Job) -> None:
    """Where the job asks for the two parties' front, post the envelope as its bound, and each end's plan."""
    problem, state = job.problem, job.state
    client = next((name for name in problem.objectives if name.startswith("client-")), None)
    if problem.contract.payment.model != "negotiated" or set(problem.objectives) != {client, "npv"}:
        return
    assert client
    problem = problem.with_objectives([client, "npv"])
    if why_not_applicable(problem):
        return
    curve = TimeCostCurve(Job(problem, job.clock, job.seed, job.workers))
    for solution in state.solutions:
        curve.add(solution)
    curve.relax(job.clock.remaining / 8)
    with suppress(TooLargeError):
        curve.prove("cpsat")
    for _, plan in curve.cheapest.values():
        for event in ("start", "end"):
            state.offer(with_shares(plan, {event: problem.contract.payment.shares}))
    steps = bound_points(curve.outer(), _STAIRS, margin=2 * state.resolutions[0].tolerance)
    order = 1 if job.problem.objectives == problem.objectives else -1
    state.bound(LowerBoundSet(state.resolutions, [(-x, -y)[::order] for x, y in steps]), "the envelope")
