"""The tests of a result's explanation of infeasibility: its conflicting rules, and its remedies."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.results.questions import Conflict, Remedy
from psnp_opt.search.job import Job

from .claims import Doubt

if TYPE_CHECKING:  # it loads the engines
    from psnp_opt.models.checks.conflicts import ConflictSearch

_RULES = "the rules of the conflict admit no plan together"


def conflict_doubts(conflict: Conflict, job: Job | None) -> Iterator[Doubt]:
    """The doubts about `conflict`. Testing it takes solves, so without a `job` all of it stays open."""
    if job is None:
        if conflict.rules:
            yield Doubt(_RULES)
        yield from (Doubt(_claim_of(remedy)) for remedy in conflict.remedies)
        return
    from psnp_opt.models.checks.conflicts import ConflictSearch

    search = ConflictSearch(job)
    for remedy in conflict.remedies:
        yield from _remedy_doubts(remedy, search, job)
    if conflict.rules:
        yield from _rule_doubts(conflict, search, job)


def _rule_doubts(conflict: Conflict, search: "ConflictSearch", job: Job) -> Iterator[Doubt]:
    by_rule = {each.rule: each for each in search.rules}
    subjects = {(rule.kind, rule.ids) for rule in by_rule}
    for rule in conflict.rules:
        if (rule.kind, rule.ids) not in subjects:
            yield Doubt(f"{rule.text} is part of a conflict", "the problem has no such rule")
            return
    if not by_rule.keys() >= set(conflict.rules):  # another release may have worded a rule differently
        yield Doubt(_RULES)
        return
    kept = [by_rule[rule] for rule in conflict.rules]
    feasible = search.has_plan(kept, job.clock.child(job.clock.remaining / 2))
    if feasible is not False:
        yield Doubt(_RULES, "there is one" if feasible else "")
    if feasible or not conflict.minimal:
        return
    claim, decided = "the conflict is minimal", True
    for position, dropped in enumerate(kept):
        rest = kept[:position] + kept[position + 1 :]
        feasible = None
        if not job.clock.expired:
            feasible = search.has_plan(rest, job.clock.child(job.clock.remaining / 2))
        if feasible is False:
            yield Doubt(claim, f"there is no plan even without {dropped.rule.text}")
            return
        decided &= feasible is True
    if not decided:
        yield Doubt(claim)


def _claim_of(remedy: Remedy) -> str:
    least = ", and no smaller change is" if remedy.proven else ""
    return f"moving {remedy.term} from {remedy.value:.10g} to {remedy.needed:.10g} is enough{least}"


def _remedy_doubts(remedy: Remedy, search: "ConflictSearch", job: Job) -> Iterator[Doubt]:
    claim, is_deadline = _claim_of(remedy), remedy.term == "deadline"
    subject = ("deadline", ()) if is_deadline else ("limit", (remedy.term,))
    movable = next((each for each in search.rules if (each.rule.kind, each.rule.ids) == subject), None)
    if movable is None:
        yield Doubt(claim, "the problem has no such term")
        return
    found = search.remedy(movable, job.clock.child(job.clock.remaining / 3))
    if found is None:
        yield Doubt(claim)
        return
    objective = "makespan" if is_deadline else remedy.term
    margin = 2 * resolution(job.problem, objective).tolerance  # each of the two solves may be off by one
    slack = sign(objective) * (remedy.needed - found.needed)
    if abs(found.value - remedy.value) > margin:
        yield Doubt(claim, f"it is {found.value:.10g} in the problem")
    elif slack > margin and remedy.proven:
        yield Doubt(claim, f"{found.needed:.10g} is enough")
    elif slack < -margin:
        yield Doubt(claim, f"{found.needed:.10g} is needed" if found.proven else "")
    elif remedy.proven and not found.proven:
        yield Doubt(claim)
