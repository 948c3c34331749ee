"""The tests of a result's comparison with the baseline. All of it can be worked out again."""

from collections.abc import Iterator

from psnp_opt.evaluation.baseline import MovedActivity, compare
from psnp_opt.problem.objectives import OwnObjective
from psnp_opt.problem.plan import Plan

from .claims import Doubt, Evidence


def baseline_doubts(evidence: Evidence) -> Iterator[Doubt]:
    """The doubts about `result.baseline`, which compares the first solution with the problem's baseline."""
    claimed, problem = evidence.result.baseline, evidence.problem
    if claimed is None:
        return
    if not evidence.plans:
        yield Doubt("a plan is compared with the baseline", "there is no plan in the result")
        return
    plan = evidence.plans[0]
    for name, number in claimed.after.items():
        if wrong := evidence.wrong_value(plan, name, number):
            yield Doubt(f"the plan that is compared with the baseline has {name} {number:.10g}", wrong)
    built_in = [name for name in problem.objectives if not isinstance(name, OwnObjective)]
    true = compare(problem.with_objectives(built_in), plan)
    if true is None or problem.baseline is None:
        yield Doubt("the comparison with a baseline holds, though the problem has none")
        return

    baseline = Plan(schedule=problem.baseline.schedule, shares=problem.baseline.shares or plan.shares)
    for name, number in claimed.before.items():
        wrong = evidence.wrong_value(baseline, name, number) if true.before else "it cannot be valued"
        if wrong:
            yield Doubt(f"the baseline has {name} {number:.10g}", wrong)
    said, found = _by_activity(claimed.moved), _by_activity(true.moved)
    if differing := [key for key in said | found if said.get(key) != found.get(key)]:
        key = differing[0]
        yield Doubt(f"{key} {said.get(key, 'has not moved')}", f"it {found.get(key, 'has not moved')}")
    # The words of a violation may change between releases, so they are not compared.
    if true.violations and not claimed.violations:
        yield Doubt("the baseline breaks no rule", true.violations[0])
    elif claimed.violations and not true.violations:
        yield Doubt(f"the baseline breaks a rule ({claimed.violations[0]})", "it is valid")
    if set(claimed.overloaded) != set(true.overloaded):
        names = [", ".join(each.overloaded) or "no resource" for each in (claimed, true)]
        yield Doubt(f"the baseline overloads {names[0]}", f"it overloads {names[1]}")


def _by_activity(moved: tuple[MovedActivity, ...]) -> dict[str, str]:
    return {
        each.id: f"has moved from {each.start_before}–{each.finish_before} "
        f"to {each.start_after}–{each.finish_after}"
        for each in moved
    }
