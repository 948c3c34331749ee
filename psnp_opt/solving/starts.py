"""Warm starts: plans from an earlier result, another program, a changed problem or the baseline."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from psnp_opt.base.errors import InputError, UnsupportedError
from psnp_opt.base.memory import is_out_of_memory
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.files.reading import ResultSource, read_start
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.result import read_result
from psnp_opt.results.record import ResultRecord
from psnp_opt.search.job import Job, SearchState

PlanSource = ResultSource | Plan

_MOST_LISTED = 10  # activities in a note
_REPAIR_SHARE = 1 / 5  # of the time; most of it must remain for the search that the starts are to help


def read_plans(source: PlanSource, problem: Problem, place: str) -> list[Plan]:
    """The plans in `source`, which must be of this project. `place` is the option that gave them."""
    file = "" if isinstance(source, Plan | ResultRecord | Mapping) else str(source)
    if isinstance(source, Plan):
        plans = [source]
    elif place == "start":  # it may be last month's plan
        plans = read_start(source, problem)
    else:
        plans = list(read_result(source, problem).solutions)
    if not plans:
        raise InputError("the result holds no plan", place, file)
    ids = {activity.id for activity in problem.activities}
    for plan in plans:
        shared = len(ids & plan.schedule.keys())
        leaves_out_all = not plan.schedule and any(activity.optional for activity in problem.activities)
        if not leaves_out_all and (not shared or 2 * shared < min(len(ids), len(plan.schedule))):
            cause = f"only {shared} of its {len(plan.schedule)} activities are in this problem"
            raise InputError(f"this is a plan of another project: {cause}", place, file)
    return plans


class _Invalid(NamedTuple):
    name: str  # what notes call it
    plan: Plan
    cause: str  # the first rule that it breaks


class Starts:
    """Puts valid starts into a job's state at once, so that none is lost. The others are repaired later."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.also_for: SearchState | None = None  # the first stage of a lexicographic solve
        self.invalid: list[_Invalid] = []

    def add(self, plans: list[Plan], name: str) -> None:
        """Start from `plans`. `name` is what notes call them, such as "the baseline"."""
        problem, state = self._job.problem, self._job.state
        for plan in plans:
            schedule = {key: each for key, each in plan.schedule.items() if key in self._job.instance.index}
            gone = [key for key in plan.schedule if key not in schedule]
            if gone:
                listed = ", ".join(gone[:_MOST_LISTED])
                if len(gone) > _MOST_LISTED:
                    listed += f" and {len(gone) - _MOST_LISTED} more"
                state.note(f"These activities of {name} are not in the problem: {listed}.")
            plan = Plan(schedule=schedule, shares=plan.shares if problem.payment_events else None)
            violations = evaluate(problem, plan).violations
            if violations:
                self.invalid.append(_Invalid(name, plan, violations[0].message))
            else:
                state.offer(plan, strict=True)

    def repair(self) -> None:
        """Repair the invalid starts, and leave a note on each kind."""
        if not self.invalid:
            return
        try:
            self._repair()
            self.invalid = []
        except UnsupportedError as refusal:
            self.give_up(refusal.cause)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            self.give_up("there is too little memory")

    def give_up(self, why: str) -> None:
        """Leave a note on each start that is still invalid."""
        for name, _, cause in self.invalid:
            self._job.state.note(f"{name.capitalize()} is not valid ({cause}), and was not repaired: {why}.")
        self.invalid = []

    def _repair(self) -> None:
        from psnp_opt.heuristics.repair import repair

        state, stage = self._job.state, self._job.stage(_REPAIR_SHARE * self._job.clock.remaining)
        repaired: Counter[str] = Counter()
        for number, (name, plan, _) in enumerate(self.invalid):
            if number and stage.clock.expired:
                break
            mended = repair(stage, plan)
            if mended and state.offer(mended, strict=True):
                repaired[name] += 1
                if self.also_for:
                    self.also_for.offer(mended, strict=True)
        for name in dict.fromkeys(each.name for each in self.invalid):
            causes = [each.cause for each in self.invalid if each.name == name]
            if len(causes) == 1:
                outcome = "was repaired" if repaired[name] else "could not be repaired"
                state.note(f"{name.capitalize()} is not valid ({causes[0]}), and {outcome}.")
            else:
                invalid = f"{len(causes)} plans of {name} are not valid (the first: {causes[0]})"
                state.note(f"{invalid}; {repaired[name]} were repaired.")
