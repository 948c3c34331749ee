"""What an exact model can leave out: modes, resources and times.

The rules on modes and resources follow Sprecher, Hartmann and Drexl (1997), "An exact algorithm for project
scheduling with multiple modes", OR Spektrum 19. They are applied until none changes anything.

- A *non-executable* mode is in no feasible plan. It does not fit its time window, or it exceeds a
  non-renewable capacity even if all other activities take the least that they can.
- A *redundant* resource cannot be exceeded by any plan that keeps to the remaining modes and windows.
  Its capacity needs no constraint, though what is hired of it still costs money.
- An *inefficient* mode can be replaced in any plan by one that is no longer, no dearer and no more
  demanding, and that works in the **last** of its periods. Every finish stays, costs fall or are paid
  later, and there are no more interruptions than before. The start moves later, so a shorter mode
  replaces a longer one only if nothing bounds the start from above and no income is earned before the
  finish. This rule loses plans but no point of the front, for any makespan and any split of shares.
  A user's own constraint can make it wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from psnp_opt.problem.features import FROM_FLOWS, Support
from psnp_opt.problem.flows import Basis, DateRule
from psnp_opt.problem.objectives import OwnObjective

from .instance import Instance, ResourceData, TimeWindows
from .mode_arrays import Columns, ModeArrays
from .objective_tables import counted_flows

__all__ = ["Columns", "Presolved", "presolve"]

NON_EXECUTABLE = Support("presolve of non-executable modes", FROM_FLOWS)
REDUNDANT = Support("presolve of redundant resources", FROM_FLOWS)
INEFFICIENT = Support("presolve of inefficient modes", FROM_FLOWS)


@dataclass(eq=False)
class Presolved(ModeArrays):
    """The modes and windows that are left, and the resources whose capacity can still be exceeded."""

    renewables: list[ResourceData]
    nonrenewables: list[ResourceData]


def presolve(
    instance: Instance,
    makespan: int | None = None,
    *,
    dominance: bool = True,
    modes: Sequence[Sequence[int]] | None = None,
) -> Presolved | None:
    """Apply the rules of this module. One that does not know a feature of the problem is skipped.

    Args:
        makespan: Only the plans that finish by then count. The default is the deadline.
        dominance: Whether to drop inefficient modes, judged by all of `problem.criteria` together.
            Without it, no feasible plan is lost.
        modes: By activity, the modes that count. The default is all.

    Returns:
        What is left, or None if the rules show that there is no such plan.
    """
    makespan = instance.deadline if makespan is None else min(makespan, instance.deadline)
    problem, left = instance.problem, [list(each) for each in (instance.modes if modes is None else modes)]
    dominance &= INEFFICIENT.covers(problem) and not any(
        isinstance(x, OwnObjective) for x in problem.criteria
    )
    while all(left):
        windows, kept = instance.windows(makespan, left), left
        presolved = Presolved(instance, makespan, left, windows, instance.renewables, instance.nonrenewables)
        if NON_EXECUTABLE.covers(problem) and (kept := _fitting_windows(presolved)) == left:
            kept = _fitting_nonrenewables(instance, left)
        if kept == left and REDUNDANT.covers(problem):
            presolved.renewables = [
                each for each in instance.renewables if _can_overload(each, left, windows)
            ]
            presolved.nonrenewables = [each for each in instance.nonrenewables if _can_run_out(each, left)]
        if kept == left and dominance:
            kept = _efficient(presolved)
        if kept == left:
            return presolved
        left = kept
    return None


def _fitting_windows(arrays: ModeArrays) -> list[list[int]]:
    fits = iter(arrays.finish_counts.tolist())
    return [[m for m in each if next(fits)] for each in arrays.modes]


def _fitting_nonrenewables(instance: Instance, modes: list[list[int]]) -> list[list[int]]:
    """The modes that leave the other activities the least that they need of each non-renewable."""
    kept = modes
    for resource in instance.nonrenewables:
        least = [min(resource.demand[i][m] for m in each) for i, each in enumerate(modes)]
        spare = resource.capacity[0] - sum(least)
        kept = [[m for m in each if resource.demand[i][m] - least[i] <= spare] for i, each in enumerate(kept)]
    return kept


def _greatest_demands(resource: ResourceData, modes: list[list[int]]) -> list[int]:
    return [max(resource.demand[i][m] for m in each) for i, each in enumerate(modes)]


def _can_run_out(resource: ResourceData, modes: list[list[int]]) -> bool:
    return sum(_greatest_demands(resource, modes)) > resource.capacity[0]


def _can_overload(resource: ResourceData, modes: list[list[int]], windows: TimeWindows) -> bool:
    """Whether the capacity is exceeded if every activity has its greatest demand throughout its window."""
    change = np.zeros(max(windows.latest_finish) + 1, dtype=object)  # Python's integers cannot overflow
    for i, demand in enumerate(_greatest_demands(resource, modes)):
        change[windows.earliest_start[i]] += demand
        change[windows.latest_finish[i]] -= demand
    return any(use > resource.capacity_at(period) for period, use in enumerate(change.cumsum()))


def _efficient(presolved: Presolved) -> list[list[int]]:
    instance, problem = presolved.instance, presolved.instance.problem
    flows = [flow for name in problem.criteria for flow in counted_flows(problem, name)]
    resources = presolved.renewables + presolved.nonrenewables
    if "hire-cost" in problem.criteria or any(flow.basis is Basis.HIRING for flow in flows):
        resources += [each for each in instance.renewables if each.hire_cost]
    costs_count = any(flow.basis is Basis.COST for flow in flows)
    earns_early = any(flow.basis is Basis.INCOME and flow.date is not DateRule.FINISH for flow in flows)
    linked_starts = {arc.source for arc in instance.precedences if not arc.from_finish}
    kept = []
    for i, each in enumerate(presolved.modes):
        keeps_start = (
            i in linked_starts
            or instance.latest_starts[i] < instance.deadlines[i]
            or (earns_early and problem.activities[i].income > 0)
        )
        needs = {
            m: (
                instance.durations[i][m],
                -instance.durations[i][m] * keeps_start,  # with the line above: an equal duration
                problem.activities[i].modes[m].cost * costs_count,
                *(resource.demand[i][m] for resource in resources),
            )
            for m in each
        }
        best: list[int] = []
        for m in sorted(each, key=needs.__getitem__):
            if not any(all(x <= y for x, y in zip(needs[k], needs[m], strict=True)) for k in best):
                best.append(m)
        kept.append(sorted(best))
    return kept
