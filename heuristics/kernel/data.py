"""A problem as the arrays that compiled code reads.

Activities keep the problem's order. The usable modes of all activities are numbered in one run:
those of activity i are `first_mode[i]` … `first_mode[i + 1]` − 1.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psnp_opt.core.errors import InputError
from psnp_opt.core.instance import Instance, ResourceData
from psnp_opt.core.objectives import OBJECTIVES
from psnp_opt.jit.structs import Ints, IntTable, Reals, Struct

NPV, GROSS_NPV, HOLDING_COST, CLIENT_NPV, CLIENT_SAVING, TARDINESS, MAKESPAN, DELAY_PENALTY, HIRE_COST = (
    range(len(OBJECTIVES))
)
AT_EVENTS, LUMP_SUM, EQUAL_INTERVALS, PROGRESS, MILESTONES, NEGOTIATED = range(6)
AT_FINISH, AT_START, SPREAD = range(3)
_MODELS = ("at-events", "lump-sum", "equal-intervals", "progress", "milestones", "negotiated")
_COSTS_PAID = ("finish", "start", "spread")
_MOST_PERIODS = 2_000_000  # of preemptive work: each is a word in every stored schedule


class Groups(Struct):
    """Lists of indexes: list k is `item[first[k] : first[k + 1]]`."""

    first: Ints
    item: Ints


class PrecedenceArrays(Struct):
    """Each activity's links on one side: those of activity i are `first[i]` … `first[i + 1]` − 1."""

    first: Ints
    other: Ints  # the activity at the far end
    moment: Ints  # its start or finish, as an index into `Schedule.times`
    at_finish: Ints  # whether the link ties this activity's finish, and not its start
    lag: Ints


class Renewables(Struct):
    """Renewable resources, also packed side by side into words, so that one subtraction tests many.

    Each has a field of bits under a guard bit, which a demand that does not fit borrows.
    """

    demand: IntTable  # by resource and mode
    capacity: IntTable  # by resource and period; the last column goes on
    own: IntTable  # likewise
    hire_cost: Reals
    word: Ints  # by resource: where its field is
    shift: Ints
    mask: Ints
    guards: Ints  # by word
    need: IntTable  # by word and mode
    available: IntTable  # by word and `ProblemArrays.origin` + period, with the guards set


class CashArrays(Struct):
    """The contract. The events are those at which money can be paid."""

    model: int
    interval: int  # the count of equal intervals, or the period of progress payments
    costs_paid: int
    income: Reals  # by activity; 0 where the payment model does not pay incomes
    cost: Reals  # by mode
    discount: Reals  # v(t)
    annuity: Reals  # the sum of v(u) over u > t
    holding_rate: float
    debt_growth: float  # of a debt's present value in a period; 1 without borrowing
    client_revenue: float
    events: Groups  # each event's activities
    amount: Reals  # by event, for milestones
    prepayment: float
    shares: int  # 0 unless payments are negotiated
    share_amount: float
    max_payments: int


class ProblemArrays(Struct):
    """A whole problem. It never changes, so threads share it."""

    size: int
    deadline: int
    horizon: int  # past the deadline; what fits nowhere before it is put here and holds no resource
    origin: int  # backward decoding may run this far before time 0
    objectives: Ints  # NPV, GROSS_NPV, …
    wants_cash: bool
    wants_hire: bool
    order: Ints  # a list in which each activity follows all that link to it
    release: Ints
    due: Ints
    weight: Reals  # 0 without a due time
    project_due: int
    late_penalty: float
    first_mode: Ints
    mode_number: Ints  # by mode: its place among the activity's modes in the problem, from 0
    duration: Ints
    interruptible: Ints
    first_period: Ints  # by activity: where its part of `Schedule.periods` begins
    before: PrecedenceArrays
    after: PrecedenceArrays
    renewables: Renewables
    consumption: IntTable  # by non-renewable resource and mode
    nonrenewable_capacity: Ints
    mean_demand: Reals  # a typical demand, the unit in which a stock's excess is measured
    cash: CashArrays


def to_arrays(instance: Instance) -> ProblemArrays | None:
    """The layout, or None if some activity has no usable mode, so that there is no plan."""
    problem, deadline = instance.problem, instance.deadline
    usable = _usable_modes(instance)
    if not all(usable):
        return None
    modes = [(i, m) for i, each in enumerate(usable) for m in each]
    duration = np.array([instance.durations[i][m] for i, m in modes])
    interruptible = np.array([instance.interruptible(i, m) for i, m in modes])
    first_mode = _offsets(map(len, usable))
    first_period = _offsets(np.maximum.reduceat(duration * interruptible, first_mode[:-1]))
    if first_period[-1] > _MOST_PERIODS:
        size = f"{first_period[-1]:,} periods of preemptive work are past the limit of {_MOST_PERIODS:,}"
        raise InputError(f"{size}; use longer periods, or fewer preemptive activities", "activities")
    horizon, origin = 2 * deadline + 50, deadline + 1
    objectives = [OBJECTIVES.index(name) for name in problem.objectives]
    consumption = _demands(instance.nonrenewables, modes)
    return ProblemArrays(
        size=instance.size,
        deadline=deadline,
        horizon=horizon,
        origin=origin,
        objectives=np.array(objectives),
        wants_cash=min(objectives) <= CLIENT_SAVING,
        wants_hire=HIRE_COST in objectives,
        order=np.array(instance.order),
        release=np.array([each.release for each in problem.activities]),
        due=np.array([each.due or 0 for each in problem.activities]),
        weight=np.array([0.0 if each.due is None else each.weight for each in problem.activities]),
        project_due=problem.contract.due or 0,
        late_penalty=problem.contract.late_penalty or 0.0,
        first_mode=first_mode,
        mode_number=np.array([m for _, m in modes]),
        duration=duration,
        interruptible=interruptible,
        first_period=first_period,
        before=_links([[(a.source, *a[2:]) for a in arcs] for arcs in instance.incoming]),
        after=_links([[(a.target, a[3], a[2], a.lag) for a in arcs] for arcs in instance.outgoing]),
        renewables=_renewables(instance.renewables, modes, np.arange(-origin, horizon)),
        consumption=consumption,
        nonrenewable_capacity=np.array([each.capacity[0] for each in instance.nonrenewables]),
        mean_demand=np.maximum(1.0, consumption.mean(axis=1)),
        cash=_cash(instance, modes, horizon + int(duration.max()) + 1),
    )


def for_contractor(arrays: ProblemArrays) -> ProblemArrays:
    """The same problem with the one objective npv. Schedules pass freely between the two."""
    fields = {name: getattr(arrays, name) for name in ProblemArrays.__annotations__}
    fields.update(objectives=np.array([NPV]), wants_cash=True, wants_hire=False)
    return ProblemArrays(**fields)


def grouped(lists: Sequence[Sequence[int]]) -> Groups:
    return Groups(first=_offsets(map(len, lists)), item=np.fromiter(chain.from_iterable(lists), np.int64))


def _offsets(sizes: Iterable[int]) -> NDArray[np.int64]:
    return np.cumsum([0, *sizes])


def _usable_modes(instance: Instance) -> list[list[int]]:
    """The modes that fit their time window, and each stock beside the least that the others take."""
    modes = instance.modes
    for resource in instance.nonrenewables:
        least = [min((resource.demand[i][m] for m in each), default=0) for i, each in enumerate(modes)]
        spare = resource.capacity[0] - sum(least)
        modes = [
            [m for m in each if resource.demand[i][m] - least[i] <= spare] for i, each in enumerate(modes)
        ]
    if not all(modes):
        return modes
    windows = instance.windows(modes=modes)
    room = [last - first for first, last in zip(windows.earliest_start, windows.latest_finish, strict=True)]
    return [[m for m in each if instance.durations[i][m] <= room[i]] for i, each in enumerate(modes)]


def _links(lists: Sequence[Sequence[tuple[Any, ...]]]) -> PrecedenceArrays:
    """From each activity's (other, whether its finish, whether this one's finish, lag)."""
    other, other_finish, at_finish, lag = np.array(list(chain.from_iterable(lists)), int).reshape(-1, 4).T
    moment = other + len(lists) * other_finish
    return PrecedenceArrays(
        first=_offsets(map(len, lists)), other=other, moment=moment, at_finish=at_finish, lag=lag
    )


def _demands(resources: Sequence[ResourceData], modes: Sequence[tuple[int, int]]) -> NDArray[np.int64]:
    rows = [[each.demand[i][m] for i, m in modes] for each in resources]
    return np.array(rows, np.int64).reshape(len(resources), len(modes))


def _renewables(
    resources: Sequence[ResourceData], modes: Sequence[tuple[int, int]], periods: Ints
) -> Renewables:
    changes = max((len(levels) for each in resources for levels in (each.capacity, each.own)), default=1)
    capacity, own = np.zeros((2, len(resources), changes), np.int64)
    words, shifts, masks, used = [], [], [], [0]
    for r, each in enumerate(resources):
        capacity[r], own[r] = (np.pad(x, (0, changes - len(x)), "edge") for x in (each.capacity, each.own))
        bits = max(each.capacity).bit_length()
        if used[-1] + bits + 1 > 63:
            used.append(0)
        words.append(len(used) - 1)
        shifts.append(used[-1])
        masks.append(2**bits - 1)
        used[-1] += bits + 1
    demand = _demands(resources, modes)
    guards, need, available = (np.zeros((len(used), size), np.int64) for size in (1, len(modes), changes))
    for r, (word, shift, mask) in enumerate(zip(words, shifts, masks, strict=True)):
        guards[word] += (mask + 1) << shift
        need[word] += demand[r] << shift
        available[word] += capacity[r] << shift
    return Renewables(
        demand=demand,
        capacity=capacity,
        own=own,
        hire_cost=np.array([each.hire_cost for each in resources]),
        word=np.array(words),
        shift=np.array(shifts),
        mask=np.array(masks),
        guards=guards[:, 0],
        need=need,
        available=(available + guards)[:, periods.clip(0, changes - 1)],
    )


def _cash(instance: Instance, modes: Sequence[tuple[int, int]], times: int) -> CashArrays:
    problem = instance.problem
    contract, payment = problem.contract, problem.contract.payment
    discount = np.exp(-contract.log_rate(contract.discount_rate) * np.arange(times))
    events = problem.payment_events or tuple(payment.amounts)
    return CashArrays(
        model=_MODELS.index(payment.model),
        interval=payment.period if payment.model == "progress" else payment.count,
        costs_paid=_COSTS_PAID.index(contract.costs_paid),
        income=np.array([each.income for each in problem.activities]) * payment.pays_incomes,
        cost=np.array([problem.activities[i].modes[m].cost for i, m in modes]),
        discount=discount,
        annuity=np.append(np.cumsum(discount[:0:-1])[::-1], 0.0),
        holding_rate=contract.holding_rate,
        debt_growth=float(np.exp(contract.debt_log_rate)),
        client_revenue=contract.client_revenue,
        events=grouped([instance.events[event] for event in events]),
        amount=np.array([payment.amounts.get(event, 0.0) for event in events]),
        prepayment=payment.prepay * payment.price,
        shares=payment.shares if problem.payment_events else 0,
        share_amount=payment.share_amount,
        max_payments=payment.max_payments or len(events),
    )
