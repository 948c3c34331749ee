"""Warm starts: plans from an earlier result, another program, a changed problem or the baseline."""

from collections.abc import Mapping

from psnp_opt.base.errors import InputError, UnsupportedError
from psnp_opt.base.memory import is_out_of_memory
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.files.reading import ResultSource
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.result import read_result
from psnp_opt.results.record import ResultRecord
from psnp_opt.search.job import Job

PlanSource = ResultSource | Plan


def read_plans(source: PlanSource, problem: Problem, place: str) -> list[Plan]:
    """The plans in `source`, which must be of this project. `place` is the option that gave them."""
    file = "" if isinstance(source, Plan | ResultRecord | Mapping) else str(source)
    plans: list[Plan] = [source] if isinstance(source, Plan) else list(read_result(source, problem).solutions)
    if not plans:
        raise InputError("the result holds no plan", place, file)
    ids = {activity.id for activity in problem.activities}
    for plan in plans:
        if not (shared := len(ids & plan.schedule.keys())) or 2 * shared < min(len(ids), len(plan.schedule)):
            cause = f"only {shared} of its {len(plan.schedule)} activities are in this problem"
            raise InputError(f"this is a plan of another project: {cause}", place, file)
    return plans


class Starts:
    """Puts valid starts into a job's state at once, so that none is lost. The others are repaired later."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._invalid: list[
            tuple[str, Plan, str]
        ] = []  # what each is called, and the first rule that it breaks

    def add(self, plans: list[Plan], name: str) -> None:
        """Start from `plans`. `name` is what notes call them, such as "the baseline"."""
        problem, state = self._job.problem, self._job.state
        for plan in plans:
            schedule = {key: each for key, each in plan.schedule.items() if key in self._job.instance.index}
            if gone := [key for key in plan.schedule if key not in schedule]:
                listed = ", ".join(gone[:10]) + f" and {len(gone) - 10} more" * (len(gone) > 10)
                state.note(f"These activities of {name} are not in the problem: {listed}.")
            plan = Plan(schedule=schedule, shares=plan.shares if problem.payment_events else None)
            if violations := evaluate(problem, plan).violations:
                self._invalid.append((name, plan, violations[0].message))
            else:
                state.offer(plan, strict=True)

    def repair(self) -> None:
        """Repair the invalid starts, within a fifth of the job's time, and leave a note on each kind."""
        if not self._invalid:
            return
        try:
            self._repair()
        except UnsupportedError as refusal:
            self._give_up(refusal.cause)
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            self._give_up("there is too little memory")

    def _give_up(self, why: str) -> None:
        for name, _, cause in self._invalid:
            self._job.state.note(f"{name.capitalize()} is not valid ({cause}), and was not repaired: {why}.")

    def _repair(self) -> None:
        from psnp_opt.heuristics.repair import repair

        job, stage = self._job, self._job.stage(self._job.clock.remaining / 5)
        outcomes: dict[str, list[tuple[bool, str]]] = {}
        for name, plan, cause in self._invalid:
            mended = None if outcomes and stage.clock.expired else repair(stage, plan)
            outcomes.setdefault(name, []).append(
                (bool(mended and job.state.offer(mended, strict=True)), cause)
            )
        for name, each in outcomes.items():
            count, cause = sum(repaired for repaired, _ in each), each[0][1]
            if len(each) == 1:
                outcome = "was repaired" if count else "could not be repaired"
                job.state.note(f"{name.capitalize()} is not valid ({cause}), and {outcome}.")
            else:
                job.state.note(
                    f"{len(each)} plans of {name} are not valid (the first: {cause}); {count} were repaired."
                )
