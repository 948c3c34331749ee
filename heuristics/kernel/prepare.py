"""From an `Instance` to the kernel's arrays."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.instance.instance import Instance, Precedence
from psnp_opt.problem import features
from psnp_opt.problem.objectives import OwnObjective

from .calendars import ALWAYS, FAR, Calendars, calendar_tables
from .data import NPV, PrecedenceArrays, ProblemArrays
from .fixed_data import fix_activities
from .groups import offsets
from .modes import Modes, numbered, presence_arrays, usable_modes
from .objective_data import objective_fields
from .resource_data import demands, pack_renewables
from .verdicts import appoint_judge

SUPPORT = features.Support(
    "the heuristics' kernel", features.FROM_INSTANCE | features.VARIANT | features.RISK | features.WORK_SO_FAR
)
# What a decoder without an unscheduling step can search, with `score` to penalise the rest.
DECODED = (features.FROM_TABLES | features.MIN_RUN) - features.FIXINGS - {"links.max_lag", "links.lag=none"}

_MOST_PERIODS = 2_000_000  # of preemptive work: each is a word in every stored schedule


class _Lag(NamedTuple):
    arc: Precedence
    calendar: int = ALWAYS


def to_arrays(instance: Instance) -> ProblemArrays | None:
    """The arrays, or None if the modes, time windows or fixings show that there is no plan.

    Raises:
        InputError: If the problem has a feature or an objective that the kernel lacks, or is too large.
    """
    problem, size = instance.problem, instance.size
    SUPPORT.require(problem)
    for name in problem.objectives:
        if isinstance(name, OwnObjective):
            raise InputError(f"a heuristic cannot value {str(name)!r}; use the formulation's own engine")
    deadline = int(min(instance.deadline, problem.limit_epsilons.get("makespan", math.inf)))
    if deadline < 0:
        return None
    usable = usable_modes(instance, deadline)
    if not all(usable):
        return None
    modes = numbered(instance, usable)
    duration = np.array([instance.durations[i][m] for i, m in modes.pairs])
    interruptible = np.array([instance.interruptible(i, m) for i, m in modes.pairs])
    first_period = offsets(np.maximum.reduceat(duration * interruptible, modes.first[:-1]))
    if first_period[-1] > _MOST_PERIODS:
        cause = f"{first_period[-1]:,} periods of preemptive work are past the limit of {_MOST_PERIODS:,}"
        raise InputError(f"{cause}; use longer periods, or fewer preemptive activities", "activities")
    horizon, origin = 2 * deadline + 50, deadline + 1
    calendars, presence = _calendars(instance, modes, deadline), presence_arrays(instance, modes)
    min_run = np.array(instance.min_runs)
    run_rules = (calendars.of_mode != ALWAYS) | (interruptible & (min_run[modes.activity] > 1))
    min_lags, max_lags = _lags(instance)
    has_latest_times = min(instance.latest_starts + instance.deadlines) < instance.deadline
    constrained = bool(max_lags or has_latest_times or instance.fixed_periods)
    windows = instance.windows(deadline, usable) if constrained else None
    consumption = demands(instance.nonrenewables, modes.pairs)
    performed = np.arange(len(duration)) != presence.absent_mode[modes.activity]
    arrays = ProblemArrays(
        size=size,
        deadline=deadline,
        horizon=horizon,
        origin=origin,
        typical_duration=max(1, round(duration.sum() / max(1, performed.sum()))),
        order=np.array(instance.order),
        before=_precedences(min_lags, size, incoming=True),
        after=_precedences(min_lags, size, incoming=False),
        max_before=_precedences(max_lags, size, incoming=True),
        max_after=_precedences(max_lags, size, incoming=False),
        plain_lags=not (presence.in_use or instance.calendar_lags),
        constrained=constrained,
        release=np.array(windows.earliest_start if windows else instance.releases),
        latest_start=np.array(windows.latest_start) if windows else np.full(size, FAR),
        latest_finish=np.array(windows.latest_finish) if windows else np.full(size, FAR),
        fixed=np.zeros(size, np.int64),
        fixed_periods=np.zeros(first_period[-1], np.int64),
        calendars=calendars,
        presence=presence,
        first_mode=np.array(modes.first),
        mode_number=np.array([m for _, m in modes.pairs]),
        duration=duration,
        interruptible=interruptible,
        run_rules=run_rules,
        has_run_rules=bool(run_rules.any()),
        max_interruptions=np.array([FAR if most is None else most for most in instance.max_interruptions]),
        min_run=min_run,
        first_period=first_period,
        renewables=pack_renewables(instance.renewables, modes.pairs, np.arange(-origin, horizon)),
        consumption=consumption,
        nonrenewable_capacity=np.array([each.capacity[0] for each in instance.nonrenewables]),
        mean_demand=np.maximum(1.0, consumption.mean(axis=1)),
        **objective_fields(instance, modes, horizon + int(duration.max())),
    )
    if constrained and not fix_activities(instance, arrays):
        return None
    if arrays.judged:
        appoint_judge(instance, arrays)
    return arrays


def for_contractor(arrays: ProblemArrays) -> ProblemArrays:
    """The same problem with the one objective npv. Schedules pass freely between the two."""
    fields = {name: getattr(arrays, name) for name in ProblemArrays.__annotations__}
    fields.update(
        objectives=np.array([NPV]), discounted=np.union1d(arrays.discounted, [NPV]), wants_cash=True
    )
    return ProblemArrays(**fields)


def _calendars(instance: Instance, modes: Modes, deadline: int) -> Calendars:
    """The kernel numbers the problem's calendars from 1, in their order."""
    placements = instance.placements
    known = [None, *placements.by_name.values()]
    of_mode = np.array([known.index(placements.calendar(i, m)) for i, m in modes.pairs])
    return calendar_tables([each.works[:deadline] for each in placements.by_name.values()], of_mode, deadline)


def _lags(instance: Instance) -> tuple[list[_Lag], list[_Lag]]:
    """The minimum lags, which follow the instance's order, and the maximum lags, which run against it."""
    min_lags, max_lags = list(map(_Lag, instance.arcs)), list(map(_Lag, instance.max_lags))
    known, rank = [None, *instance.placements.by_name.values()], np.argsort(instance.order)
    for arc, calendar in instance.calendar_lags:
        lags = min_lags if rank[arc.source] < rank[arc.target] else max_lags
        lags.append(_Lag(arc, known.index(calendar)))
    return min_lags, max_lags


def _precedences(lags: Sequence[_Lag], size: int, *, incoming: bool) -> PrecedenceArrays:
    numbers = np.fromiter(chain.from_iterable(each.arc for each in lags), np.int64)
    source, target, from_finish, to_finish, lag = numbers.reshape(-1, 5).T
    if incoming:
        own, at_finish, other, other_finish = target, to_finish, source, from_finish
    else:
        own, at_finish, other, other_finish = source, from_finish, target, to_finish
    by_own = np.argsort(own, kind="stable")
    return PrecedenceArrays(
        first=offsets(np.bincount(own, minlength=size)),
        other=other[by_own],
        moment=(other + size * other_finish)[by_own],
        at_finish=at_finish[by_own],
        lag=lag[by_own],
        calendar=np.array([each.calendar for each in lags], np.int64)[by_own],
    )
