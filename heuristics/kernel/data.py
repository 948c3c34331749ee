"""A problem as the arrays that compiled code reads.

Activities keep the problem's order. The usable modes of all activities are numbered consecutively:
those of activity i are `first_mode[i]` … `first_mode[i + 1]` − 1.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.instance.instance import Instance, Precedence
from psnp_opt.jit.structs import Ints, IntTable, Reals, Struct
from psnp_opt.problem import features
from psnp_opt.problem.objectives import CASH, DISCOUNTED, OBJECTIVES, OwnObjective, resolution
from psnp_opt.problem.problem import Problem

from .cash_data import CashArrays, cash_arrays
from .resource_data import Renewables, demands, pack_renewables, reserve

SUPPORT = features.Support("the heuristics' kernel", features.FROM_FLOWS)
# What a decoder without an unscheduling step can search, with `score` to penalise the rest.
DECODED = features.FROM_FLOWS - features.FIXINGS - {"links.max_lag", "links.lag=none"}

NPV, TARDINESS, MAKESPAN, DELAY_PENALTY, HIRE_COST, PEAK_DEBT, WEIGHTED_SUM = map(
    OBJECTIVES.index,
    ("npv", "tardiness", "makespan", "delay-penalty", "hire-cost", "peak-debt", "weighted-sum"),
)
FAR = 10**9  # later than any time
_MOST_PERIODS = 2_000_000  # of preemptive work: each is a word in every stored schedule


class PrecedenceArrays(Struct):
    """Each activity's precedences on one side: those of activity i are `first[i]` … `first[i + 1]` − 1."""

    first: Ints
    other: Ints  # the activity at the far end
    moment: Ints  # its start or finish, as an index into `Schedule.times`
    at_finish: Ints  # whether the precedence ties this activity's finish, and not its start
    lag: Ints


class ProblemArrays(Struct, constant=True):
    """A whole problem. It never changes, so threads share it. Objectives are indexes into `OBJECTIVES`."""

    size: int
    deadline: int
    horizon: int  # past the deadline; an activity that fits nowhere before it is put here, without resources
    origin: int  # backward decoding may run this far before time 0
    typical_duration: int

    objectives: Ints
    discounted: Ints  # the discounted objectives that matter
    terms: Ints  # of the weighted sum
    term_weights: Reals
    limited: Ints
    epsilons: Reals  # by limited objective
    limit_units: Reals  # likewise: the excess that counts as a violation of 1
    credit_limit: float  # infinite if there is none
    wants_cash: bool
    wants_peak_debt: bool
    wants_hire: bool
    wants_tardiness: bool
    due: Ints
    weight: Reals  # 0 without a due time
    project_due: int
    late_penalty: float

    order: Ints  # a precedence-feasible activity list
    before: PrecedenceArrays  # the minimum lags
    after: PrecedenceArrays
    max_before: PrecedenceArrays  # the maximum lags, as precedences in the opposite direction
    max_after: PrecedenceArrays
    constrained: bool  # whether there are maximum lags, or latest times other than the project's deadline
    release: Ints
    latest_start: Ints  # `FAR` unless the problem is `constrained`
    latest_finish: Ints
    fixed: Ints  # whether the activity has only one choice of working periods
    fixed_periods: Ints  # those periods, laid out like `Schedule.periods`

    first_mode: Ints
    mode_number: Ints  # by mode: its place among the activity's modes in the problem, from 0
    duration: Ints
    interruptible: Ints
    max_interruptions: Ints  # by activity
    first_period: Ints  # by activity: where its part of `Schedule.periods` begins
    renewables: Renewables
    consumption: IntTable  # by non-renewable resource and mode
    nonrenewable_capacity: Ints
    mean_demand: Reals  # the unit in which a non-renewable's violation is measured
    cash: CashArrays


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
    usable = _usable_modes(instance, deadline)
    if not all(usable):
        return None
    modes = [(i, m) for i, each in enumerate(usable) for m in each]
    duration = np.array([instance.durations[i][m] for i, m in modes])
    interruptible = np.array([instance.interruptible(i, m) for i, m in modes])
    first_mode = _offsets(map(len, usable))
    first_period = _offsets(np.maximum.reduceat(duration * interruptible, first_mode[:-1]))
    if first_period[-1] > _MOST_PERIODS:
        cause = f"{first_period[-1]:,} periods of preemptive work are past the limit of {_MOST_PERIODS:,}"
        raise InputError(f"{cause}; use longer periods, or fewer preemptive activities", "activities")
    horizon, origin = 2 * deadline + 50, deadline + 1
    constrained = (
        bool(instance.max_lags) or min(instance.latest_starts + instance.deadlines) < instance.deadline
    )
    constrained |= bool(instance.fixed_periods)
    windows = instance.windows(deadline, usable) if constrained else None
    consumption, criteria = demands(instance.nonrenewables, modes), set(problem.criteria)
    terms = problem.terms_of("weighted-sum") if "weighted-sum" in criteria else {}
    limits = {name: _limit(problem, name) for name in problem.limits if name != "makespan"}
    arrays = ProblemArrays(
        size=size,
        deadline=deadline,
        horizon=horizon,
        origin=origin,
        typical_duration=max(1, round(duration.mean())),
        objectives=_indexes(problem.objectives),
        discounted=_indexes(name for name in problem.criteria if name in DISCOUNTED),
        terms=_indexes(terms),
        term_weights=np.array([*terms.values()]),
        limited=_indexes(limits),
        epsilons=np.array([epsilon for epsilon, _ in limits.values()]),
        limit_units=np.array([unit for _, unit in limits.values()]),
        credit_limit=limits["peak-debt"][0] if "peak-debt" in limits else math.inf,
        wants_cash=bool(criteria & CASH),
        wants_peak_debt="peak-debt" in criteria,
        wants_hire="hire-cost" in criteria,
        wants_tardiness="tardiness" in criteria,
        due=np.array([each.due or 0 for each in problem.activities]),
        weight=np.array([0.0 if each.due is None else each.weight for each in problem.activities]),
        project_due=problem.contract.due or 0,
        late_penalty=problem.contract.late_penalty or 0.0,
        order=np.array(instance.order),
        before=_precedences(instance.arcs, size, incoming=True),
        after=_precedences(instance.arcs, size, incoming=False),
        max_before=_precedences(instance.max_lags, size, incoming=True),
        max_after=_precedences(instance.max_lags, size, incoming=False),
        constrained=constrained,
        release=np.array(windows.earliest_start if windows else instance.releases),
        latest_start=np.array(windows.latest_start) if windows else np.full(size, FAR),
        latest_finish=np.array(windows.latest_finish) if windows else np.full(size, FAR),
        fixed=np.zeros(size, np.int64),
        fixed_periods=np.zeros(first_period[-1], np.int64),
        first_mode=first_mode,
        mode_number=np.array([m for _, m in modes]),
        duration=duration,
        interruptible=interruptible,
        max_interruptions=np.array([FAR if most is None else most for most in instance.max_interruptions]),
        first_period=first_period,
        renewables=pack_renewables(instance.renewables, modes, np.arange(-origin, horizon)),
        consumption=consumption,
        nonrenewable_capacity=np.array([each.capacity[0] for each in instance.nonrenewables]),
        mean_demand=np.maximum(1.0, consumption.mean(axis=1)),
        cash=cash_arrays(instance, modes, horizon + int(duration.max())),
    )
    return arrays if not constrained or _fix_activities(instance, arrays) else None


def for_contractor(arrays: ProblemArrays) -> ProblemArrays:
    """The same problem with the one objective npv. Schedules pass freely between the two."""
    fields = {name: getattr(arrays, name) for name in ProblemArrays.__annotations__}
    fields.update(
        objectives=np.array([NPV]), discounted=np.union1d(arrays.discounted, [NPV]), wants_cash=True
    )
    return ProblemArrays(**fields)


def _indexes(objectives: Iterable[str]) -> Ints:
    return np.array([OBJECTIVES.index(name) for name in objectives], np.int64)


def _offsets(sizes: Iterable[int]) -> Ints:
    return np.cumsum([0, *sizes])


def _limit(problem: Problem, name: str) -> tuple[float, float]:
    """A limit's epsilon, with a margin for the kernel's rounding errors, and its unit of violation."""
    epsilon, fineness = problem.limit_epsilons[name], resolution(problem, name)
    if fineness.on_grid:
        return epsilon + fineness.tolerance / 2, max(fineness.step, abs(epsilon) / 100)
    return epsilon - fineness.step / 1000, max(100 * fineness.step, abs(epsilon) / 100)


def _usable_modes(instance: Instance, deadline: int) -> list[list[int]]:
    """The modes that fit their time window, and each non-renewable beside the others' least demands."""
    modes = instance.modes
    for resource in instance.nonrenewables:
        demand = resource.demand
        least = [min((demand[i][m] for m in each), default=0) for i, each in enumerate(modes)]
        spare = resource.capacity[0] - sum(least)
        modes = [[m for m in each if demand[i][m] - least[i] <= spare] for i, each in enumerate(modes)]
    if not all(modes):
        return modes
    windows = instance.windows(deadline, modes)
    room = [last - first for first, last in zip(windows.earliest_start, windows.latest_finish, strict=True)]
    return [[m for m in each if instance.durations[i][m] <= room[i]] for i, each in enumerate(modes)]


def _precedences(arcs: Sequence[Precedence], size: int, *, incoming: bool) -> PrecedenceArrays:
    source, target, from_finish, to_finish, lag = np.fromiter(chain(*arcs), np.int64).reshape(-1, 5).T
    own, at_finish, other, other_finish = (
        (target, to_finish, source, from_finish) if incoming else (source, from_finish, target, to_finish)
    )
    by_own = np.argsort(own, kind="stable")
    return PrecedenceArrays(
        first=_offsets(np.bincount(own, minlength=size)),
        other=other[by_own],
        moment=(other + size * other_finish)[by_own],
        at_finish=at_finish[by_own],
        lag=lag[by_own],
    )


def _fix_activities(instance: Instance, arrays: ProblemArrays) -> bool:
    """Mark the activities whose periods are decided, and reserve their resources. False if that fails."""
    for i in range(arrays.size):
        start, finish, (first, last) = (
            arrays.release[i],
            arrays.latest_finish[i],
            arrays.first_mode[i : i + 2],
        )
        if start > arrays.latest_start[i] or finish - start < arrays.duration[first:last].min():
            return False
        if i not in instance.fixed_periods and (arrays.duration[first:last] != finish - start).any():
            continue
        periods = np.array(instance.fixed_periods.get(i, range(start, finish)), np.int64)
        arrays.fixed[i] = True
        if arrays.interruptible[first]:
            arrays.fixed_periods[arrays.first_period[i] : arrays.first_period[i + 1]] = periods
        if (np.diff(periods) > 1).sum() > arrays.max_interruptions[i] * arrays.interruptible[first]:
            return False
        if last - first == 1 and not reserve(arrays.renewables, first, arrays.origin + periods):
            return False
    return True
