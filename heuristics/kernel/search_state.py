"""The state of one thread's local search."""

import numpy as np

from psnp_opt.core.instance import Instance
from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Ints, Reals, Struct

from .archive import Archive, new_archive
from .data import CLIENT_NPV, CLIENT_SAVING, GROSS_NPV, NPV, Groups, ProblemArrays, grouped
from .rng import Random
from .schedule import Schedule, new_schedule
from .sgs import FORWARD

INSERT, SHIFT, MODE, MOVE_END, SPLIT = range(5)  # the kinds of move
RETIMING = 0.98
_NEW_POINTS = 200


class Scalarisation(Struct):
    """The one number that a walk minimises: a blend of the greatest and the sum of the weighted losses."""

    weights: Reals
    anchor: Reals  # losses are measured from here
    blend: float = 1.0  # the sum's part
    slopes: Reals  # by objective: the loss from one more unit of the receipts' present value
    retiming: float = (
        RETIMING  # the share of trials that are retimed; the rest reach what retiming would undo
    )
    temperature_factor: float = 1.0  # the temperature is multiplied by this, and is fitted only where it is 1
    moves_shares: bool = True  # if not, the split of payments is left as it is
    fits_shares: bool = True  # whether each schedule gets the split that suits the aim


class MarginalCosts(Struct):
    """What the aim loses by a unit of money at each time, while the project ends at `makespan`."""

    makespan: int = -1
    received: Reals
    earned: Reals  # an income, by its activity's finish
    spent: Reals
    spent_after: Reals  # the sum of `spent` over later times
    held: Reals  # a cost's holding, by its activity's finish
    debt_factor: Reals  # what a debt makes of money at each time, by the end
    tardiness: float = 0.0
    hire: float = 0.0
    events: bool = True  # whether the times of payment events matter


class BestPosition(Struct):
    """The best place so far for the activity that is being retimed."""

    first_start: int = 0  # what its links allow
    last_start: int = 0
    lifted: bool = False  # whether it has given back its resources
    mode: int = -1  # −1: where it stands
    finish: int = 0
    obj: float = 0.0
    edge: int = 0  # of places with equal loss the lower edge wins: the one further along the sweep


class LocalSearchState(Struct):
    """Walks from schedule to schedule. `candidate` is worked on; the others are kept as rows."""

    arrays: ProblemArrays
    rng: Random
    scalarisation: Scalarisation
    marginal: MarginalCosts
    slot: BestPosition
    candidate: Schedule
    current: Ints
    makespan: int = 0  # of the current schedule, as are the next two
    energy: float = 0.0
    violation: float = 0.0
    best: Ints
    best_obj_values: Reals
    best_energy: float = 0.0
    best_violation: float = 0.0

    archive: Archive  # shared and only read
    new_points: Archive  # what `archive` lacks
    guess: int = 0  # the row of `archive` that last matched a trial

    target_acceptance: float = 0.0  # the share of worsening moves to accept; the temperature follows it
    temperature: float = 0.0
    rises: int = 0  # the worsening trials so far
    penalty: float = 0.0  # per unit of violation
    move_weights: Reals  # of each kind of move

    latest_start: Ints
    flexible: Ints  # the activities with a choice of modes
    memberships: Groups  # each activity's payment events, but for the end
    sequential: bool  # whether sorting by time keeps each activity after those that link to it
    typical_duration: int  # a typical duration
    pinned: int = -1  # the activity whose new mode retiming must leave alone
    used: Ints  # of each stock
    position: Ints  # by activity, in the trial's order
    key: Ints
    spare: Ints  # as long as a row
    counts: Ints
    periods: Ints


def new_search(instance: Instance, arrays: ProblemArrays, archive: Archive, rng: Random) -> LocalSearchState:
    """A walker that minimises the sum of the losses."""
    candidate, size, times = new_schedule(arrays), arrays.size, len(arrays.cash.discount)
    memberships: list[list[int]] = [[] for _ in range(size)]
    for e, members in enumerate(np.split(arrays.cash.events.item, arrays.cash.events.first[1:-1])):
        for i in members.tolist() if len(members) < size else ():
            memberships[i].append(e)
    slopes = np.isin(arrays.objectives, [CLIENT_NPV, CLIENT_SAVING]).astype(np.float64)
    slopes -= np.isin(arrays.objectives, [NPV, GROSS_NPV])
    flexible = np.flatnonzero(np.diff(arrays.first_mode) > 1)
    received, earned, spent, spent_after, held = np.zeros((5, times))
    return LocalSearchState(
        arrays=arrays,
        rng=rng,
        scalarisation=Scalarisation(
            weights=np.ones(len(slopes)), anchor=np.zeros(len(slopes)), slopes=slopes
        ),
        marginal=MarginalCosts(
            received=received,
            earned=earned,
            spent=spent,
            spent_after=spent_after,
            held=held,
            debt_factor=np.ones(times),
        ),
        slot=BestPosition(),
        candidate=candidate,
        current=candidate.row.copy(),
        best=candidate.row.copy(),
        best_obj_values=candidate.obj_values.copy(),
        archive=archive,
        new_points=new_archive(candidate, archive.noise, min(_NEW_POINTS, len(archive.rows) - 1)),
        move_weights=np.array([3, 0.7, 8 * (len(flexible) > 0), 0.3, 2 * (arrays.cash.shares > 0)]),
        latest_start=np.array(instance.windows().latest_start).clip(0),
        flexible=flexible,
        memberships=grouped(memberships),
        sequential=all(arc.from_finish and not arc.to_finish and arc.lag >= 0 for arc in instance.arcs),
        typical_duration=max(1, round(arrays.duration.mean())),
        used=np.zeros(len(arrays.nonrenewable_capacity), np.int64),
        position=np.zeros(size, np.int64),
        key=np.zeros(size, np.int64),
        spare=candidate.row.copy(),
        counts=np.zeros(times + 1, np.int64),
        periods=np.zeros(arrays.duration.max(), np.int64),
    )


@compiled
def sort_activity_list(search: LocalSearchState, direction: int, keeps_links: bool) -> None:
    """Sort the trial's order by start (forward) or finish (backward), as far as the links allow."""
    arrays, candidate, key, counts = search.arrays, search.candidate, search.key, search.counts
    times = candidate.start if direction == FORWARD else candidate.finish
    links = arrays.before if direction == FORWARD else arrays.after
    last = 0
    for k in range(arrays.size):
        i = candidate.order[k if direction == FORWARD else arrays.size - 1 - k]
        signed_start = direction * min(max(times[i], 0), arrays.horizon)
        if not (keeps_links and search.sequential):
            for link in range(links.first[i], links.first[i + 1]):
                signed_start = max(signed_start, direction * key[links.other[link]])
        key[i] = direction * signed_start
        last = max(last, key[i])
    for time in range(last + 2):
        counts[time] = 0
    for i in range(arrays.size):
        counts[key[i] + 1] += 1
    for time in range(last):
        counts[time + 1] += counts[time]
    for i in candidate.order:
        search.position[i] = counts[key[i]]
        counts[key[i]] += 1
    for i in range(arrays.size):
        candidate.order[search.position[i]] = i


@compiled
def latest_finish(schedule: Schedule) -> int:
    makespan = 0
    for i in range(len(schedule.finish)):
        makespan = max(makespan, schedule.finish[i])
    return makespan


@compiled
def update_nonrenewable_use(search: LocalSearchState) -> None:
    """Add up the trial's use of the non-renewables."""
    for r in range(len(search.used)):
        used = 0
        for i in range(search.arrays.size):
            used += search.arrays.consumption[r, search.candidate.mode[i]]
        search.used[r] = used


@inlined
def violation_with(search: LocalSearchState, old: int, new: int) -> float:
    """The stocks' excess if the mode `new` took the place of `old`."""
    arrays, over = search.arrays, 0.0
    for r in range(len(search.used)):
        used = search.used[r] + arrays.consumption[r, new] - arrays.consumption[r, old]
        if used > arrays.nonrenewable_capacity[r]:
            over += (used - arrays.nonrenewable_capacity[r]) / arrays.mean_demand[r]
    return over


@compiled
def switch_mode(search: LocalSearchState, i: int, mode: int, direction: int) -> None:
    """Give activity i this mode, unbroken, from the same start (forward) or to the same finish."""
    arrays, candidate = search.arrays, search.candidate
    for r in range(len(search.used)):
        search.used[r] += arrays.consumption[r, mode] - arrays.consumption[r, candidate.mode[i]]
    candidate.mode[i] = mode
    if direction == FORWARD:
        candidate.finish[i] = candidate.start[i] + arrays.duration[mode]
    else:
        candidate.start[i] = candidate.finish[i] - arrays.duration[mode]
