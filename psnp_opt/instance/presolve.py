"""What an exact model can leave out: modes, resources and times.

The rules on modes and resources follow Sprecher, Hartmann and Drexl (1997), "An exact algorithm for project
scheduling with multiple modes", OR Spektrum 19. They are applied until none changes anything.

- A *non-executable* mode is in no feasible plan. It does not fit its time window, or it exceeds a
  non-renewable capacity even if all other activities take the least that they can. The same goes for
  performing or leaving out an optional activity where `requires` or a choice rules that out.
- A *redundant* resource cannot be exceeded by any plan that keeps to the remaining modes and windows.
  Its capacity needs no constraint, though what is hired of it still costs money.
- An *inefficient* mode can be replaced in any plan by one that is no longer, no dearer and no more
  demanding, and that works in the **last** of its periods. Every finish stays, costs fall or are paid
  later, and there are no more interruptions than before. The start moves later, so a shorter mode
  replaces a longer one only if nothing bounds the start from above and no income is earned before the
  finish. An activity whose charges depend on its mode, start or periods keeps all its modes.
  This rule loses plans but no point of the front, for any makespan and any split of shares.
  A user's own constraint can make it wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from psnp_opt.problem.features import FROM_INSTANCE, VARIANT, WORK_SO_FAR, Support
from psnp_opt.problem.flows import Basis, DateRule, Flow
from psnp_opt.problem.objectives import OwnObjective

from .instance import Instance, ResourceData, TimeWindows
from .mode_arrays import Columns, ModeArrays
from .objective_tables import counted_flows
from .presence import consistent_presence

__all__ = ["Columns", "Presolved", "presolve"]

NON_EXECUTABLE = Support("presolve of non-executable modes", FROM_INSTANCE, relaxes=VARIANT | WORK_SO_FAR)
REDUNDANT = Support("presolve of redundant resources", FROM_INSTANCE, relaxes=VARIANT | WORK_SO_FAR)
INEFFICIENT = Support("presolve of inefficient modes", FROM_INSTANCE)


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
    has_own_objective = any(isinstance(name, OwnObjective) for name in problem.criteria)
    dominance = dominance and INEFFICIENT.covers(problem) and not has_own_objective
    while all(left):
        windows, kept = instance.windows(makespan, left), left
        presolved = Presolved(instance, makespan, left, windows, instance.renewables, instance.nonrenewables)
        if NON_EXECUTABLE.covers(problem):
            kept = _executable(presolved)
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


def _executable(arrays: ModeArrays) -> list[list[int]]:
    """The modes that are left by the first rule that removes any."""
    kept = _fitting_windows(arrays)
    if kept == arrays.modes:
        kept = _fitting_nonrenewables(arrays.instance, kept)
    if kept == arrays.modes and (arrays.instance.has_optional or arrays.instance.choices):
        kept = consistent_presence(arrays.instance, kept)
    return kept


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
    change = np.zeros(max(0, *windows.latest_finish) + 1, dtype=object)  # Python's integers cannot overflow
    for i, demand in enumerate(_greatest_demands(resource, modes)):
        if demand:
            change[windows.earliest_start[i]] += demand
            change[windows.latest_finish[i]] -= demand
    return any(use > resource.capacity_at(period) for period, use in enumerate(change.cumsum()))


def _efficient(presolved: Presolved) -> list[list[int]]:
    instance, problem = presolved.instance, presolved.instance.problem
    objectives = [problem.objective(name) for name in problem.criteria]
    flows = [flow for name in problem.criteria for flow in counted_flows(problem, name)]
    bases = {flow.basis for flow in flows}
    resources = presolved.renewables + presolved.nonrenewables
    if Basis.HIRING in bases or any(each.hiring for each in objectives):
        resources += [each for each in instance.renewables if each.hire_cost]
    charges = [charge for each in objectives for charge in each.charges]
    if Basis.CHARGES in bases:
        charges += problem.cash_charges
    keeps_modes = {each.activity for each in charges if each.mode is not None or each.at in ("start", "work")}
    keeps_duration = _activities_that_keep_their_duration(instance, flows)

    def needs(i: int, m: int) -> tuple[float, ...]:
        """What a mode takes. One that takes no more of anything can replace another."""
        duration = instance.durations[i][m]
        cost = instance.mode(i, m).cost if Basis.COST in bases else 0.0
        shortness = -duration if i in keeps_duration else 0  # with `duration`, this asks for an equal one
        return (duration, shortness, cost, *(resource.demand[i][m] for resource in resources))

    kept = []
    for i, modes in enumerate(presolved.modes):
        if i in keeps_modes or len(modes) == 1:
            kept.append(modes)
            continue
        absence = [m for m in modes if m == instance.absence[i]]
        kept.append(_undominated({m: needs(i, m) for m in modes if m not in absence}) + absence)
    return kept


def _activities_that_keep_their_duration(instance: Instance, flows: list[Flow]) -> set[int]:
    """Those for which a later start, or a shorter first run, could break a rule or put off an income."""
    earns_early = any(
        flow.basis is Basis.INCOME and flow.date in (DateRule.START, DateRule.SPREAD) for flow in flows
    )
    arcs = instance.precedences + [lag.arc for lag in instance.calendar_lags]
    found = {arc.source for arc in arcs if not arc.from_finish}
    for i, activity in enumerate(instance.problem.activities):
        start_is_limited = instance.latest_starts[i] < instance.deadlines[i]
        if start_is_limited or activity.min_run > 1 or (earns_early and activity.income > 0):
            found.add(i)
    return found


def _undominated(needs: dict[int, tuple[float, ...]]) -> list[int]:
    best: list[int] = []
    for m in sorted(needs, key=needs.__getitem__):
        if not any(all(x <= y for x, y in zip(needs[k], needs[m], strict=True)) for k in best):
            best.append(m)
    return sorted(best)
