"""Why a problem is infeasible: a small set of rules that conflict, and how far one of them must move.

The set comes from a deletion filter (Chinneck and Dravnieks, 1991, "Locating minimal infeasible
constraint sets in linear programs"), which drops rules in ever smaller groups. A group is dropped only
on a proof that the rest is still infeasible, so the set is a true conflict whenever time runs out.
It takes every problem that CP-SAT takes. Durations and working calendars are never dropped.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.models.engines import backends
from psnp_opt.problem.built_in import uses_baseline
from psnp_opt.problem.features import FROM_INSTANCE, WORK_SO_FAR, Support
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import MAX_DEADLINE
from psnp_opt.results.questions import Conflict, Remedy
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.search.protocols import Subproblem

from .rules import Data, Droppable, droppable_rules

__all__ = ["ConflictSearch", "Droppable", "explain"]

SUPPORT = Support("the search for conflicts", FROM_INSTANCE | WORK_SO_FAR)

_LEAST_SECONDS = 10.0  # that the explanation may take; after a longer proof, as long as that took
_SHARE_OF_TIME = 0.9  # of what is left, so that the result is still made in time
_SHARE_PER_TEST = 1 / 4  # of what is left, so that one hard set of rules does not take it all
_MOST_WAITS = 5  # payments that a plan may have to wait for in turn; more would make the model too large


def explain(job: Job, report: Callable[[Conflict], object]) -> None:
    """Call `report` with ever better explanations of why the job's problem has no plan."""
    if not SUPPORT.covers(job.problem):
        return
    job.state.activity = "why it is infeasible"
    seconds = max(_LEAST_SECONDS, job.clock.elapsed)
    clock = job.clock.child(min(seconds, job.clock.remaining * _SHARE_OF_TIME))
    search, remedies = ConflictSearch(job), list[Remedy]()
    movable = [each for each in search.rules if each.rule.kind in ("limit", "deadline")]
    for done, each in enumerate(movable):
        if clock.expired:
            break
        turns_left = len(movable) - done + 1  # the last is for the set of rules
        if remedy := search.remedy(each, clock.child(clock.remaining / turns_left)):
            remedies.append(remedy)
            report(Conflict(remedies=tuple(remedies)))
    for rules, minimal in search.conflicts(clock):
        report(Conflict(rules=tuple(each.rule for each in rules), minimal=minimal, remedies=tuple(remedies)))


class ConflictSearch:
    def __init__(self, job: Job) -> None:
        self._job, self._problem = job, job.problem
        self.rules = list(droppable_rules(job.problem))
        self._data = job.problem.to_dict()
        self._data.pop("outline", None)
        if not any(map(uses_baseline, job.problem.criteria)):
            self._data.pop("baseline", None)

    def _without(self, dropped: Sequence[Droppable], objective: str) -> Problem:
        data = copy.deepcopy(self._data)
        for each in dropped:
            each.drop(data)
        for key in ("links", "choices"):  # a dropped one was emptied, so that the others kept their places
            data[key] = [each for each in data.get(key, ()) if each]
        if "deadline" in data.get("contract", {}) or objective == "makespan":
            return Problem.from_dict(data | {"objectives": [objective]})
        # The objective is one that was limited, so it is measured up to the same deadline.
        contract = data.get("contract", {}) | {"deadline": self._problem.deadline}
        return Problem.from_dict(data | {"contract": contract, "objectives": [objective]})

    def remedy(self, movable: Droppable, clock: Clock) -> Remedy | None:
        """The best value of a limited objective without its limit, or the least makespan with no deadline."""
        problem, job, is_limit = self._problem, self._job, movable.rule.kind == "limit"
        objective = movable.rule.ids[0] if is_limit else "makespan"
        dropped = movable if is_limit else _later_deadline(problem, movable)
        with suppress(InputError):
            relaxed = self._without([dropped], objective)
            part = Job(relaxed, clock, job.seed, job.workers)
            if not infeasibility_reason(part.instance):
                backends.run(part, "cpsat")
            for best in part.state.solutions:
                if evaluate(problem, best).valid:  # it refutes the proof, and the result must say so
                    job.state.offer(best)
                limits: Any = problem.limits
                return Remedy(
                    term=objective if is_limit else "deadline",
                    value=limits[objective] if is_limit else problem.deadline,
                    needed=best.values[objective],
                    proven=part.answered,
                )
        return None

    def conflicts(self, clock: Clock) -> Iterator[tuple[list[Droppable], bool]]:
        """Ever smaller sets of rules that conflict, each with whether it is known to be minimal."""
        kept, size = list(self.rules), len(self.rules)
        while kept and not clock.expired:
            size, position, minimal = max(1, size // 2), 0, True
            while position < len(kept):
                rest = kept[:position] + kept[position + size :]
                feasible = None
                if not clock.expired:
                    feasible = self.has_plan(rest, clock.child(clock.remaining * _SHARE_PER_TEST))
                if feasible is False:
                    kept = rest
                    yield kept, False
                else:
                    position += size
                    minimal = minimal and feasible is True
            if size == 1:
                yield kept, minimal
                return

    def has_plan(self, kept: Sequence[Droppable], clock: Clock) -> bool | None:
        """Whether these rules alone admit a plan; None if that was not decided."""
        plans, keep = list[Plan](), set(map(id, kept))

        def take(plan: Plan) -> None:
            plans.append(plan)
            clock.stop()

        try:
            relaxed = self._without([each for each in self.rules if id(each) not in keep], "makespan")
            instance = Instance(relaxed)
            if infeasibility_reason(instance):
                return False
            backend = backends.make_backend("cpsat", instance, self._job.workers, self._job.seed)
            result = backend.minimise(Subproblem("makespan", on_plan=take), clock)
        except InputError:  # too large, or no default deadline under a limit on cash
            return None
        if result.plan:
            plans.append(result.plan)
        if any(evaluate(relaxed, plan).valid for plan in plans):
            return True
        return False if result.bound == math.inf else None


def _later_deadline(problem: Problem, deadline: Droppable) -> Droppable:
    """No deadline or, where a limit on cash needs one, one with room for all the work and payments again."""

    def drop(data: Data) -> None:
        deadline.drop(data)
        try:
            Problem.from_dict(data)
        except InputError:
            default = Problem.from_dict(data | {"limits": {}}).deadline
            waits = min(len(problem.activities), _MOST_WAITS) * problem.timing.balance_end(0)
            data["contract"]["deadline"] = min(MAX_DEADLINE, problem.deadline + default + waits)

    return deadline._replace(drop=drop)
