"""What a question may assume of the default deadline, and what its result must say about it.

The default cuts off no best plan unless cash is optimised or the user's model has constraints of its own.
"""

from collections.abc import Iterable

from psnp_opt.base.errors import InputError
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result


def _cash_in(problem: Problem, objectives: Iterable[str]) -> list[str]:
    return [part for name in objectives for part in problem.objective(name).cash]


def require_deadline_for_epsilons(problem: Problem, limited: Iterable[str]) -> None:
    """Ask for a deadline if the default could make an epsilon look out of reach."""
    cash = _cash_in(problem, limited)
    if cash and problem.contract.deadline is None:
        cause = f"there is no default, since an epsilon on {cash[0]} can make waiting pay"
        raise InputError(f"set a deadline: {cause}", "contract.deadline", path=("contract", "deadline"))


def with_deadline_of(whole: Problem, part: Problem) -> Problem:
    """`part`, which has some of the objectives of `whole`, with the same deadline."""
    if part.deadline == whole.deadline:
        return part
    return part.with_terms({"contract": {"deadline": whole.deadline}})


def with_deadline_note(result: Result) -> Result:
    """`result`, saying so if the default deadline may have decided it."""
    problem = result.problem
    if problem.contract.deadline is not None:
        return result
    default = f"the default deadline, {problem.timing.shown(problem.deadline, True)}"
    cash = _cash_in(problem, problem.objectives)
    changes: dict[str, object] = {"default_deadline": problem.deadline}
    if result.added_constraints:
        why = "Your model's constraints or objectives may call for a later end"
        if result.status == "infeasible":
            changes["reason"] = "; ".join(filter(None, [result.reason, f"no plan ends by {default}"]))
    elif cash and result.status != "infeasible":
        why = f"Waiting can improve {cash[0]}, so a later end may be better"
    else:
        return result
    note = f"Only plans that end by {default}, count. {why}; set contract.deadline to decide."
    return result.model_copy(update={**changes, "notes": (*result.notes, note)})
