"""A feasible plan for a generated project, from which its deadline is set.

A priority-rule serial SGS with a random search over modes. It shares no code with the heuristics, so that
a change to them never changes the problem that a seed gives.
"""

from collections.abc import Sequence
from random import Random

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.features import CALENDAR, CONTRACT_TERMS, FORMAT_1, Support
from psnp_opt.problem.plan import Plan

SUPPORT = Support("generate", FORMAT_1 | CONTRACT_TERMS | CALENDAR | {"activities.max_interruptions"})

_PLACEMENTS = 4_000  # the effort spent on improving a plan
_MOST_SHIFT = 8
_MOST_TOTALS = 1_000  # with two non-renewable resources of smaller capacities, the search for modes is exact

Totals = tuple[int, ...]


def feasible_schedule(instance: Instance, random: Random) -> Plan:
    """A short plan that meets every precedence and resource constraint."""
    SUPPORT.require(instance.problem, "use a base project without such terms")
    if cause := infeasibility_reason(instance):
        raise InputError(f"the project is infeasible: {cause}")
    modes = _affordable_modes(instance)
    spare = [
        each.capacity[0] - sum(row[m] for row, m in zip(each.demand, modes, strict=True))
        for each in instance.nonrenewables
    ]
    for _ in range(max(map(len, instance.modes)) - 1):  # each round quickens every activity by one step
        for i in random.sample(range(instance.size), instance.size):
            durations = instance.durations[i]
            if quicker := [m for m in instance.modes[i] if durations[m] < durations[modes[i]]]:
                _switch(instance, modes, spare, i, max(quicker, key=durations.__getitem__))
    makespan, starts = _schedule(instance, modes)
    for _ in range(_PLACEMENTS // instance.size):
        candidate, left = list(modes), list(spare)
        for i in random.choices(range(instance.size), k=random.randint(1, 3)):
            _switch(instance, candidate, left, i, random.choice(instance.modes[i]))
        if (found := _schedule(instance, candidate))[0] <= makespan:
            modes, spare, (makespan, starts) = candidate, left, found
    if makespan > instance.deadline:
        raise InputError("no plan was found that keeps to the project's changing capacities")
    return _plan(instance, modes, starts)


def with_less_debt(instance: Instance, plan: Plan, random: Random, peak: str = "peak-debt") -> Plan:
    """`plan` with activities delayed, within the deadline, so that the objective `peak` is no higher.

    The search starts from the plan stretched to the deadline, and delays or advances one activity at a time.
    """
    problem = instance.problem
    done = [plan.schedule[activity.id] for activity in problem.activities]
    modes, stretch = [each.mode - 1 for each in done], instance.deadline / max(plan.end, 1)
    releases, debt = [each.start for each in done], value(problem, plan, peak)
    candidate = [int(stretch * start) for start in releases]
    for _ in range(1 + _PLACEMENTS // instance.size):
        makespan, starts = _schedule(instance, modes, candidate)
        if makespan <= instance.deadline:
            found = _plan(instance, modes, starts)
            if (its_debt := value(problem, found, peak)) <= debt + 1e-9 * problem.cash_scale:
                plan, releases, debt = found, candidate, its_debt
        candidate = list(releases)
        candidate[random.randrange(instance.size)] += random.randint(-_MOST_SHIFT, _MOST_SHIFT)
    return plan


def _plan(instance: Instance, modes: Sequence[int], starts: Sequence[int]) -> Plan:
    spans = [[(start, start + instance.durations[i][modes[i]])] for i, start in enumerate(starts)]
    return instance.plan(modes, spans)


def _switch(instance: Instance, modes: list[int], spare: list[int], i: int, mode: int) -> None:
    """Put activity `i` in `mode`, if what is `spare` of each non-renewable resource allows it."""
    left = [
        x + each.demand[i][modes[i]] - each.demand[i][mode]
        for x, each in zip(spare, instance.nonrenewables, strict=True)
    ]
    if min(left, default=0) >= 0:
        modes[i], spare[:] = mode, left


def _affordable_modes(instance: Instance) -> list[int]:
    """Modes within the non-renewable totals, by a dynamic programme over the nondominated totals."""
    resources = instance.nonrenewables
    layers: list[dict[Totals, tuple[Totals, int]]] = []
    kept: list[Totals] = [(0,) * len(resources)]
    for i in range(instance.size):
        layer = {
            tuple(x + each.demand[i][m] for x, each in zip(totals, resources, strict=True)): (totals, m)
            for totals in kept
            for m in instance.modes[i]
        }
        kept = []
        for totals in sorted(layer, key=sum):
            within = all(x <= each.capacity[0] for x, each in zip(totals, resources, strict=True))
            dominated = any(all(map(int.__le__, other, totals)) for other in kept)
            if within and not dominated and len(kept) < _MOST_TOTALS:
                kept.append(totals)
        if not kept:
            raise InputError("no choice of modes was found within the non-renewable totals")
        layers.append({totals: layer[totals] for totals in kept})
    totals, modes = kept[0], []
    for layer in reversed(layers):
        totals, mode = layer[totals]
        modes.append(mode)
    return modes[::-1]


def _schedule(
    instance: Instance, modes: Sequence[int], not_before: Sequence[int] = ()
) -> tuple[int, list[int]]:
    """The makespan and the starts by the serial SGS, with the longest remaining path first."""
    durations = [instance.durations[i][m] for i, m in enumerate(modes)]
    remaining = [0] * instance.size
    for i in reversed(instance.order):
        remaining[i] = durations[i] + max((remaining[arc.target] for arc in instance.outgoing[i]), default=0)
    used: list[dict[int, int]] = [{} for _ in instance.renewables]
    starts = [0] * instance.size
    for i in sorted(instance.order, key=lambda i: -remaining[i]):
        start = max(instance.releases[i], not_before[i] if not_before else 0)
        for arc in instance.incoming[i]:
            time = starts[arc.source] + arc.from_finish * durations[arc.source] + arc.lag
            start = max(start, time - arc.to_finish * durations[i])
        needs = [
            (each, use, each.demand[i][modes[i]]) for each, use in zip(instance.renewables, used, strict=True)
        ]
        period = start
        while period < start + durations[i] and start <= instance.deadline:
            if any(use.get(period, 0) + demand > each.capacity_at(period) for each, use, demand in needs):
                start = period + 1
            period += 1
        starts[i] = start
        for _, use, demand in needs:
            for period in range(start, start + durations[i]):
                use[period] = use.get(period, 0) + demand
    return max(map(int.__add__, starts, durations)), starts
