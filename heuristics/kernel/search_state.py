"""The state of one thread's local search."""

import numpy as np

from psnp_opt.core.instance import Instance
from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Ints, Reals, Struct

from .archive import Archive, new_archive
from .data import CLIENT_NPV, CLIENT_SAVING, GROSS_NPV, NPV, Groups, Layout, grouped
from .rng import Random
from .schedule import Schedule, new_schedule
from .sgs import FORWARD

LEAP, DELAY, MODE, STRETCH, SPLIT = range(5)  # the kinds of move
RETIMING = 0.98
_FINDS = 200


class Aim(Struct):
    """The one number that a walk minimises: a blend of the greatest and the sum of the weighted losses."""

    weights: Reals
    anchor: Reals  # losses are measured from here
    blend: float = 1.0  # the sum's part
    slopes: Reals  # by objective: the loss from one more unit of the receipts' present value
    retiming: float = (
        RETIMING  # the share of trials that are retimed; the rest reach what retiming would undo
    )
    warmth: float = 1.0  # the temperature is multiplied by this, and is fitted only where it is 1
    moves_shares: bool = True  # if not, the split of payments is left as it is
    fits_shares: bool = True  # whether each schedule gets the split that suits the aim


class Prices(Struct):
    """What the aim loses by a unit of money at each time, while the project ends at `end`."""

    end: int = -1
    received: Reals
    earned: Reals  # an income, by its activity's finish
    spent: Reals
    spent_after: Reals  # the sum of `spent` over later times
    held: Reals  # a cost's holding, by its activity's finish
    gearing: Reals  # what a debt makes of money at each time, by the end
    tardiness: float = 0.0
    hire: float = 0.0
    events: bool = True  # whether the times of payment events matter


class Spot(Struct):
    """The best place so far for the activity that is being retimed."""

    first_start: int = 0  # what its links allow
    last_start: int = 0
    lifted: bool = False  # whether it has given back its resources
    mode: int = -1  # −1: where it stands
    finish: int = 0
    obj: float = 0.0
    edge: int = 0  # of places with equal loss the lower edge wins: the one further along the sweep


class Walker(Struct):
    """Walks from schedule to schedule. `trial` is worked on; the others are kept as rows."""

    layout: Layout
    rng: Random
    aim: Aim
    prices: Prices
    spot: Spot
    trial: Schedule
    current: Ints
    end: int = 0  # of the current schedule, as are the next two
    energy: float = 0.0
    violation: float = 0.0
    best: Ints
    best_losses: Reals
    best_energy: float = 0.0
    best_violation: float = 0.0

    known: Archive  # shared and only read
    finds: Archive  # what `known` lacks
    guess: int = 0  # the row of `known` that last matched a trial

    heat: float = 0.0  # the share of worsening moves to accept; the temperature follows it
    temperature: float = 0.0
    rises: int = 0  # the worsening trials so far
    penalty: float = 0.0  # per unit of violation
    odds: Reals  # of each kind of move

    latest_start: Ints
    flexible: Ints  # the activities with a choice of modes
    memberships: Groups  # each activity's payment events, but for the end
    sequential: bool  # whether sorting by time keeps each activity after those that link to it
    stride: int  # a typical duration
    pinned: int = -1  # the activity whose new mode retiming must leave alone
    used: Ints  # of each stock
    position: Ints  # by activity, in the trial's order
    key: Ints
    spare: Ints  # as long as a row
    counts: Ints
    periods: Ints


def new_walker(instance: Instance, layout: Layout, known: Archive, rng: Random) -> Walker:
    """A walker that minimises the sum of the losses."""
    trial, size, times = new_schedule(layout), layout.size, len(layout.cash.discount)
    memberships: list[list[int]] = [[] for _ in range(size)]
    for e, members in enumerate(np.split(layout.cash.events.item, layout.cash.events.first[1:-1])):
        for i in members.tolist() if len(members) < size else ():
            memberships[i].append(e)
    slopes = np.isin(layout.objectives, [CLIENT_NPV, CLIENT_SAVING]).astype(np.float64)
    slopes -= np.isin(layout.objectives, [NPV, GROSS_NPV])
    flexible = np.flatnonzero(np.diff(layout.first_mode) > 1)
    received, earned, spent, spent_after, held = np.zeros((5, times))
    return Walker(
        layout=layout,
        rng=rng,
        aim=Aim(weights=np.ones(len(slopes)), anchor=np.zeros(len(slopes)), slopes=slopes),
        prices=Prices(
            received=received,
            earned=earned,
            spent=spent,
            spent_after=spent_after,
            held=held,
            gearing=np.ones(times),
        ),
        spot=Spot(),
        trial=trial,
        current=trial.row.copy(),
        best=trial.row.copy(),
        best_losses=trial.obj_values.copy(),
        known=known,
        finds=new_archive(trial, known.noise, min(_FINDS, len(known.rows) - 1)),
        odds=np.array([3, 0.7, 8 * (len(flexible) > 0), 0.3, 2 * (layout.cash.shares > 0)]),
        latest_start=np.array(instance.windows().latest_start).clip(0),
        flexible=flexible,
        memberships=grouped(memberships),
        sequential=all(arc.from_finish and not arc.to_finish and arc.lag >= 0 for arc in instance.arcs),
        stride=max(1, round(layout.duration.mean())),
        used=np.zeros(len(layout.stock), np.int64),
        position=np.zeros(size, np.int64),
        key=np.zeros(size, np.int64),
        spare=trial.row.copy(),
        counts=np.zeros(times + 1, np.int64),
        periods=np.zeros(layout.duration.max(), np.int64),
    )


@compiled
def arrange(walker: Walker, direction: int, keeps_links: bool) -> None:
    """Sort the trial's order by start (forward) or finish (backward), as far as the links allow."""
    layout, trial, key, counts = walker.layout, walker.trial, walker.key, walker.counts
    times = trial.start if direction == FORWARD else trial.finish
    links = layout.before if direction == FORWARD else layout.after
    last = 0
    for k in range(layout.size):
        i = trial.order[k if direction == FORWARD else layout.size - 1 - k]
        head = direction * min(max(times[i], 0), layout.horizon)
        if not (keeps_links and walker.sequential):
            for link in range(links.first[i], links.first[i + 1]):
                head = max(head, direction * key[links.other[link]])
        key[i] = direction * head
        last = max(last, key[i])
    for time in range(last + 2):
        counts[time] = 0
    for i in range(layout.size):
        counts[key[i] + 1] += 1
    for time in range(last):
        counts[time + 1] += counts[time]
    for i in trial.order:
        walker.position[i] = counts[key[i]]
        counts[key[i]] += 1
    for i in range(layout.size):
        trial.order[walker.position[i]] = i


@compiled
def latest_finish(schedule: Schedule) -> int:
    end = 0
    for i in range(len(schedule.finish)):
        end = max(end, schedule.finish[i])
    return end


@compiled
def take_stock(walker: Walker) -> None:
    """Add up the trial's use of the non-renewables."""
    for r in range(len(walker.used)):
        used = 0
        for i in range(walker.layout.size):
            used += walker.layout.consumption[r, walker.trial.mode[i]]
        walker.used[r] = used


@inlined
def excess_with(walker: Walker, old: int, new: int) -> float:
    """The stocks' excess if the mode `new` took the place of `old`."""
    layout, over = walker.layout, 0.0
    for r in range(len(walker.used)):
        used = walker.used[r] + layout.consumption[r, new] - layout.consumption[r, old]
        if used > layout.stock[r]:
            over += (used - layout.stock[r]) / layout.portion[r]
    return over


@compiled
def switch_mode(walker: Walker, i: int, mode: int, direction: int) -> None:
    """Give activity i this mode, unbroken, from the same start (forward) or to the same finish."""
    layout, trial = walker.layout, walker.trial
    for r in range(len(walker.used)):
        walker.used[r] += layout.consumption[r, mode] - layout.consumption[r, trial.mode[i]]
    trial.mode[i] = mode
    if direction == FORWARD:
        trial.finish[i] = trial.start[i] + layout.duration[mode]
    else:
        trial.start[i] = trial.finish[i] - layout.duration[mode]
