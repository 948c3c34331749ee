"""What the judge asks of a problem that has a variant as code, or objectives that only Python can value."""

from psnp_opt.evaluation.evaluator import Valuation
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.runs import NeverFinishes

from .data import ProblemArrays
from .objective_data import judged_objectives, objective_names
from .schedule import new_schedule, to_plan


def appoint_judge(instance: Instance, arrays: ProblemArrays) -> None:
    """From now on, scoring a schedule on these arrays calls the problem's own code."""
    problem, schedule, names = instance.problem, new_schedule(arrays), objective_names(instance.problem)
    wanted = [(names.index(name), name, problem.objective(name).sign) for name in judged_objectives(problem)]

    def verdict() -> tuple[dict[int, float], float]:
        plan = to_plan(instance, arrays, schedule)
        values, violation = {}, 0.0
        if problem.variant:
            said = problem.variant.verdict(problem, plan)
            values, violation = dict(said.values), said.excess
        valuation = Valuation(problem, plan)
        try:
            values |= {name: valuation.value(name) for _, name, _ in wanted if name not in values}
        except NeverFinishes:  # in some scenario, which makes the plan invalid
            return {}, violation + 1
        return {index: sign * values[name] for index, name, sign in wanted}, violation

    # The activity list, with which a row begins, is no part of the plan.
    arrays.judge.appoint(verdict, schedule.row, arrays.size, len(schedule.values))
