"""Why a problem is infeasible: a small set of rules that conflict, and how far one of them must move.

The set comes from a deletion filter (Chinneck and Dravnieks, 1991, "Locating minimal infeasible
constraint sets in linear programs"), which drops rules in ever smaller groups. A group is dropped only
on a proof that the rest is still infeasible, so the set is a true conflict whenever time runs out.
It takes every problem that CP-SAT takes.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.models.engines import backends
from psnp_opt.problem.features import FROM_FLOWS, Support
from psnp_opt.problem.objectives import sign
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import MAX_DEADLINE, levels
from psnp_opt.results.questions import Conflict, ConflictingRule, Remedy
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.search.protocols import Subproblem

SUPPORT = Support("the search for conflicts", FROM_FLOWS)

_LEAST_SECONDS = 10.0  # that the explanation may take; after a longer proof, as long as that took

Data = dict[str, Any]


class Droppable(NamedTuple):
    rule: ConflictingRule
    drop: Callable[[Data], object]


def explain(job: Job, report: Callable[[Conflict], object]) -> None:
    """Call `report` with ever better explanations of why the job's problem has no plan."""
    if not SUPPORT.covers(job.problem):
        return
    job.state.activity = "why it is infeasible"
    clock = job.clock.child(min(job.clock.remaining * 0.9, max(_LEAST_SECONDS, job.clock.elapsed)))
    search, remedies = ConflictSearch(job), list[Remedy]()
    movable = [each for each in search.rules if each.rule.kind in ("limit", "deadline")]
    for left, each in zip(range(len(movable), 0, -1), movable, strict=True):
        if not clock.expired and (remedy := search.remedy(each, clock.child(clock.remaining / (left + 1)))):
            remedies.append(remedy)
            report(Conflict(remedies=tuple(remedies)))
    for rules, minimal in search.conflicts(clock):
        report(Conflict(rules=tuple(each.rule for each in rules), minimal=minimal, remedies=tuple(remedies)))


class ConflictSearch:
    def __init__(self, job: Job) -> None:
        self._job, self._problem = job, job.problem
        self.rules = list(_rules(job.problem))
        self._data = {k: x for k, x in job.problem.to_dict().items() if k not in ("baseline", "outline")}

    def _without(self, dropped: Sequence[Droppable], objective: str) -> Problem:
        data = copy.deepcopy(self._data)
        for each in dropped:
            each.drop(data)
        data["links"] = [link for link in data.get("links", ()) if link]
        if "deadline" in data.get("contract", {}) or objective == "makespan":
            return Problem.from_dict(data | {"objectives": [objective]})
        # The objective is one that was limited, so it is measured up to the same deadline.
        contract = data.get("contract", {}) | {"deadline": self._problem.deadline}
        return Problem.from_dict(data | {"contract": contract, "objectives": [objective]})

    def remedy(self, movable: Droppable, clock: Clock) -> Remedy | None:
        """The best value of a limited objective without its limit, or the least makespan with no deadline."""
        problem, job, is_limit = self._problem, self._job, movable.rule.kind == "limit"
        objective = movable.rule.ids[0] if is_limit else "makespan"
        with suppress(InputError):
            relaxed = self._without([movable] if is_limit else [_later_deadline(problem, movable)], objective)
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
                feasible = None if clock.expired else self.has_plan(rest, clock.child(clock.remaining / 4))
                if feasible is False:
                    kept = rest
                    yield kept, False
                else:
                    position, minimal = position + size, minimal and feasible is True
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
        if any(evaluate(relaxed, plan).valid for plan in [*plans, *filter(None, [result.plan])]):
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
            waits = min(len(problem.activities), 5) * problem.timing.close(0)
            data["contract"]["deadline"] = min(MAX_DEADLINE, problem.deadline + default + waits)

    return deadline._replace(drop=drop)


def _rules(problem: Problem) -> Iterator[Droppable]:
    """All that can be dropped. The filter keeps later rules in preference to earlier ones."""

    def rule(kind: Any, ids: tuple[str, ...], text: str, *path: int | str, to: object = None) -> Droppable:
        def drop(data: Any) -> None:
            for step in path[:-1]:
                data = data[step]
            if to is None:
                del data[path[-1]]
            else:
                data[path[-1]] = to

        return Droppable(ConflictingRule(kind=kind, ids=ids, text=text), drop)

    for k, link in enumerate(problem.links):
        terms = [
            link.type,
            *(
                f"{key} {x}"
                for key in ("lag", "max_lag")
                if (x := getattr(link, key)) or (key, x) == ("max_lag", 0)
            ),
        ]
        text = f"the link {link.source} -> {link.target} ({', '.join(terms)})"
        yield rule("link", (link.source, link.target), text, "links", k, to={})
    for i, activity in enumerate(problem.activities):
        for key in ("release", "latest_start", "deadline", "max_interruptions"):
            if (limit := getattr(activity, key)) is not None and (limit or key != "release"):
                text = f"the {key} {_dated(problem, key, limit)} of {activity.id}"
                yield rule("window", (activity.id,), text, "activities", i, key)
        if activity.fixed:
            yield rule("fixing", (activity.id,), f"the fixing of {activity.id}", "activities", i, "fixed")
    for r, resource in enumerate(problem.resources):
        ample = math.ceil(
            sum(max(mode.uses.get(resource.id, 0) for mode in a.modes) for a in problem.activities)
        )
        if min(capacity := levels(resource.capacity)) < ample:
            text = f"the capacity {f'{capacity[0]:.12g} ' * (len(capacity) == 1)}of {resource.id}"
            yield rule("capacity", (resource.id,), text, "resources", r, "capacity", to=ample)
    for name, limit in problem.limits.items():
        yield rule(
            "limit",
            (name,),
            f"the limit {name} {'≤' if sign(name) > 0 else '≥'} {limit:.10g}",
            "limits",
            name,
        )
    if problem.contract.deadline is not None:
        yield rule(
            "deadline",
            (),
            f"the deadline {_dated(problem, 'deadline', problem.deadline)}",
            "contract",
            "deadline",
        )


def _dated(problem: Problem, key: str, time: int) -> str:
    """The value of `key`, with its date if it is a time and the problem has a calendar."""
    if not problem.calendar or key == "max_interruptions":
        return str(time)
    return f"{time} ({(problem.calendar.finish_date if key == 'deadline' else problem.calendar.date)(time)})"
