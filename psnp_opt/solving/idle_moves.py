"""Undo the changes to a baseline that gain nothing.

A search is indifferent between plans of equal value, but a planner has to explain each change. So before a
result is made, each activity goes back to its place in the baseline if no objective gets worse by that.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from psnp_opt.base.errors import TooLargeError, UnsupportedError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.objective_tables import SUPPORT as TABLES
from psnp_opt.problem.objectives import sign
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.search.clock import Clock, OutOfTime
from psnp_opt.search.job import Job

from .move_screens import NOISE, Prices, Room

_FEW_ACTIVITIES = 100  # up to here the evaluator is quick enough to try each return by itself
_EXACT_ACTIVITIES, _EXACT_SECONDS = 40, 1.0  # an engine that has no answer this soon seldom finds one later


def undo_idle_moves(job: Job, clock: Clock, with_engine: bool) -> None:
    """Replace each plan in the job's state by one that is as good, and moves no more than it needs to.

    Args:
        with_engine: On a small problem, also let CP-SAT look for activities that can only return together.
    """
    state = job.state
    try:
        for solution in state.solutions:
            undoing = _Undoing(job, solution, clock)
            try:
                undoing.one_by_one()
            finally:
                state.replace(solution, undoing.plan)
    except OutOfTime:
        state.note("Time ran out while moves that gain nothing were being undone, so some may remain.")
    if with_engine and job.instance.size <= _EXACT_ACTIVITIES:
        clock = clock.child(_EXACT_SECONDS)
        for solution in state.solutions:
            undoing = _Undoing(job, solution, clock)
            undoing.together()
            state.replace(solution, undoing.plan)


class _Undoing:
    """Brings one plan nearer to the baseline. `plan` is always valid, and as good as the first."""

    def __init__(self, job: Job, solution: Solution, clock: Clock) -> None:
        assert job.problem.baseline
        self.plan: Plan = solution
        self._job, self._problem, self._clock = job, job.problem, clock
        self._baseline = job.problem.baseline.schedule
        noise = [NOISE * each.tolerance for each in job.state.resolutions]
        self._worst_allowed = np.add(job.state.obj_values(solution), noise)

    def _moved(self) -> list[str]:
        """The activities that differ from the baseline, each after its predecessors."""
        activities = self._problem.activities
        ids = [activities[i].id for i in self._job.instance.order]
        return [key for key in ids if self.plan.schedule.get(key) != self._baseline.get(key)]

    def _with_returned(self, keys: Sequence[str]) -> Plan:
        schedule = dict(self.plan.schedule)
        for key in keys:
            if key in self._baseline:
                schedule[key] = self._baseline[key]
            else:
                del schedule[key]
        return Plan(schedule=schedule, shares=self.plan.shares)

    def _is_as_good(self, plan: Plan) -> bool:
        evaluation = evaluate(self._problem, plan)
        if not evaluation.valid:
            return False
        obj_values = [sign(name) * evaluation.values[name] for name in self._problem.objectives]
        return bool((obj_values <= self._worst_allowed).all())

    def one_by_one(self) -> None:
        """Return activities until none can return alone."""
        if self._job.instance.size > _FEW_ACTIVITIES and TABLES.covers(self._problem):
            self._in_batches()
            return
        returned = True
        while returned:
            returned = False
            for key in self._moved():
                self._clock.check_time()
                plan = self._with_returned([key])
                if self._is_as_good(plan):
                    self.plan, returned = plan, True

    def _in_batches(self) -> None:
        """Collect the returns that pass a quick screen, and let the evaluator judge many at once."""
        refused: set[str] = set()
        priced = Prices(self._job, self.plan, self._clock)
        while True:
            moved = [key for key in self._moved() if key not in refused]
            free = [key for key in moved if priced.is_free(key, self._baseline.get(key))]
            batch = list(Room(self._job.instance, self.plan).returns(free, self._baseline))
            if not batch:
                return
            accepted = self._longest_good_beginning(batch)
            self.plan = self._with_returned(batch[:accepted])
            refused.update(batch[accepted : accepted + 1])

    def _longest_good_beginning(self, batch: list[str]) -> int:
        """By bisection, how many of `batch` can return in their order before one cannot."""
        good, bad, count = 0, len(batch) + 1, len(batch)
        while good + 1 < bad:
            self._clock.check_time()
            if self._is_as_good(self._with_returned(batch[:count])):
                good = count
            else:
                bad = count
            count = (good + bad) // 2
        return good

    def together(self) -> None:
        """Let CP-SAT minimise `moves` among the plans that are as good."""
        problem = self._problem
        if len(self._moved()) < 2 or self._clock.expired or "moves" in problem.objectives:
            return
        from psnp_opt.models.engines import backends

        limits = dict(problem.limits)
        for name, fineness, worst in zip(
            problem.objectives, self._job.state.resolutions, self._worst_allowed.tolist(), strict=True
        ):
            slack = 0.0 if fineness.on_grid else fineness.tolerance  # by this much a limit may be passed
            limits[name] = sign(name) * (worst - slack)
        terms = {"contract": {"deadline": problem.deadline}, "limits": limits, "objectives": ["moves"]}
        fewest = Job(problem.with_terms(terms), self._clock, self._job.seed)
        fewest.state.offer(self.plan)
        with suppress(UnsupportedError, TooLargeError):
            backends.run(fewest, "cpsat")
        for plan in fewest.state.solutions:
            if self._is_as_good(plan):
                self.plan = plan
