"""The state of one thread's local search."""

import numpy as np

from psnp_opt.instance.instance import Instance
from psnp_opt.jit.inlining import compiled, inlined
from psnp_opt.jit.structs import Ints, Reals, RealTable, Struct

from .archive import Archive, new_archive
from .calendars import FORWARD
from .cash_data import CHARGES, COST, EVENT, INCOME, SPREAD, START, CashArrays
from .charge_data import Hinges, as_hinges
from .data import PEAK_EXPOSURE, ProblemArrays
from .groups import Groups, grouped, inverted
from .rng import Random
from .schedule import Schedule, is_absent, new_schedule

INSERT, SHIFT, MODE, MOVE_END, SPLIT = range(5)  # the kinds of move
RETIMING = 0.98  # nearly always, but some plans of a front are reached only without justification
REACH = 12  # the typical durations by which justification moves an activity; more costs time and gains little
_NEW_POINTS = 200  # that one thread can find in a slice before they are thinned


class Scalarisation(Struct):
    """The number that a search minimises: a blend of a weighted sum and a weighted Chebyshev distance."""

    weights: Reals
    anchor: Reals  # objective values are measured from here
    blend: float = 1.0  # the sum's part
    slopes: Reals  # by objective: its change for one more unit of the receipts' present value
    retiming: float = RETIMING  # the share of candidates justified; the rest reach what that would undo
    temperature_factor: float = 1.0  # the temperature adapts only while this is 1
    moves_shares: bool = True  # if not, the split of payments is left as it is
    fits_shares: bool = True  # whether each schedule gets the split that is best for this function


class UnitCosts(Struct, constant=True):
    """By time, the marginal cost of one unit of an activity's income, or of its cost.

    Where suppliers are paid with several delays, each delay's times follow those of the one before.
    """

    starts: bool  # whether `at_start` is in use
    spreads: bool  # whether `per_period` and `after` are
    at_finish: Reals
    at_start: Reals
    per_period: Reals  # by the end of the period
    after: Reals  # the sum of `per_period` over later times


class MarginalCosts(Struct):
    """The derivatives of the scalarised objective, for one makespan."""

    makespan: int = -1  # −1 if they must be computed anew
    multipliers: Reals  # by limited objective
    weights: Reals  # by objective: from the scalarisation and the multipliers
    emphasis: float = 1.0  # a factor on the weights of charges
    debt_factor: Reals  # by time: the factor by which interest on debt compounds money until the close
    tables: RealTable  # its rows are the arrays of the next four fields
    used_tables: Ints
    income: UnitCosts
    cost: UnitCosts
    at_event: Reals  # per share, or per unit of a milestone's amount
    per_charge: Reals  # per unit of a charge that is paid
    hire: float = 0.0
    overdraft: float = 0.0  # per unit of money and period
    events: bool = True  # whether the times of payment events matter


class Credit(Struct):
    """The balance during justification. Amounts are present values, by time."""

    discount: Reals  # for the exposure, which bears no interest, all 1
    level: float  # debt above this is an overdraft
    span: float = 1.0  # an overdraft of this many periods costs as much as the same peak debt
    close: int = 0
    headroom: Reals  # the balance plus `level`
    own: Reals  # the flows of the activity that is being moved, where it stands
    first: int = 0  # outside these times `own` is 0
    last: int = 0
    relief: float = 0.0  # the most overdraft that moving it could remove
    moved: Reals  # its flows in a position under test; 0 between tests


class BestPosition(Struct):
    """The best position so far for the activity that justification is moving."""

    first_start: int = 0  # what its precedences allow
    last_start: int = 0
    lifted: bool = False  # whether it has given back its resources
    mode: int = -1  # −1: where it stands
    finish: int = 0
    obj: float = 0.0
    edge: int = 0  # breaks ties in favour of the position further in the direction of the pass


class LocalSearchState(Struct):
    """One simulated annealing chain. `candidate` is worked on; other schedules are kept as rows."""

    arrays: ProblemArrays
    rng: Random
    scalarisation: Scalarisation
    marginal: MarginalCosts
    credit: Credit
    slot: BestPosition
    candidate: Schedule
    current: Ints
    makespan: int = 0  # of the current schedule, as are the next four
    energy: float = 0.0
    violation: float = 0.0
    peak: float = 0.0
    peak_time: int = 0
    best: Ints
    best_obj_values: Reals
    best_energy: float = 0.0
    best_violation: float = 0.0

    archive: Archive  # shared, and only read
    new_points: Archive  # what `archive` lacks
    guess: int = 0  # the row of `archive` that last dominated a candidate

    target_acceptance: float = 0.0  # the share of worsening moves to accept; the temperature follows it
    temperature: float = 0.0
    seeking_temperature: float = 0.25  # in units of violation, until there is a feasible schedule
    rises: int = 0  # the worsening candidates so far
    penalty: float = 0.0  # per unit of violation
    move_weights: Reals  # by kind of move

    latest_start: Ints
    movable: Ints  # the activities that are not fixed
    flexible: Ints  # the activities with a choice of modes
    memberships: Groups  # each activity's payment events, but for the end
    plain: bool  # whether justification meets no calendar, absence, target, cost delay or curve but `hinges`
    hinges: Hinges
    stays: float = 0.0  # the chance that justification passes over an activity, if there is a judge
    sequential: bool  # whether sorting by time gives a precedence-feasible list
    longest_shift: int
    reach: int  # the most periods by which justification moves an activity
    pinned: int = -1  # the activity whose new mode justification must leave alone
    used: Ints  # of each non-renewable
    position: Ints  # by activity, in the candidate's list
    key: Ints
    stack: Ints
    spare: Ints  # as long as a row
    counts: Ints
    periods: Ints


def new_search(instance: Instance, arrays: ProblemArrays, archive: Archive, rng: Random) -> LocalSearchState:
    """A search that minimises the sum of the objectives."""
    candidate, size, cash = new_schedule(arrays), arrays.size, arrays.cash
    events = np.split(cash.events.item, cash.events.first[1:-1])
    memberships = inverted(
        grouped([members.tolist() if len(members) < size else [] for members in events]), size
    )
    slopes, flexible = cash.slopes[arrays.objectives], np.flatnonzero(np.diff(arrays.first_mode) > 1)
    headroom, own, moved = np.zeros((3, len(cash.discount)))
    # Under a credit limit, a shift must be able to wait for a payment.
    peak, wait = arrays.wants_peak, int(cash.close[min(cash.billing[1], arrays.deadline)])
    hinges, only_hinges = as_hinges(arrays.charges.at_finish)
    has_more = arrays.calendars.in_use or arrays.presence.in_use or arrays.has_targets or arrays.other_charges
    return LocalSearchState(
        arrays=arrays,
        rng=rng,
        scalarisation=Scalarisation(
            weights=np.ones(len(slopes)), anchor=np.zeros(len(slopes)), slopes=slopes
        ),
        marginal=_new_marginal_costs(cash, len(arrays.limited)),
        credit=Credit(
            discount=np.ones(len(cash.discount)) if arrays.peak == PEAK_EXPOSURE else cash.discount,
            level=arrays.credit_limit if arrays.credit_limit < np.inf else 0.0,
            headroom=headroom,
            own=own,
            moved=moved,
        ),
        slot=BestPosition(),
        candidate=candidate,
        current=candidate.row.copy(),
        best=candidate.row.copy(),
        best_obj_values=candidate.obj_values.copy(),
        archive=archive,
        new_points=new_archive(candidate, archive.noise, min(_NEW_POINTS, len(archive.rows) - 1)),
        move_weights=np.array(
            [3, 3 if peak else 0.7, 8 * (len(flexible) > 0), 0.6 if peak else 0.3, 2 * (cash.shares > 0)]
        ),
        latest_start=np.array(instance.windows(arrays.deadline).latest_start).clip(0),
        movable=np.flatnonzero(arrays.fixed == arrays.fixed.min()),
        flexible=flexible,
        memberships=memberships,
        plain=only_hinges and not has_more and not cash.supplier.any(),
        hinges=hinges,
        sequential=arrays.plain_lags
        and not arrays.constrained
        and all(arc.from_finish and not arc.to_finish and arc.lag >= 0 for arc in instance.arcs),
        longest_shift=2 * max(arrays.typical_duration, wait * peak),
        reach=REACH * arrays.typical_duration,
        used=np.zeros(len(arrays.nonrenewable_capacity), np.int64),
        position=np.zeros(size, np.int64),
        key=np.zeros(size, np.int64),
        stack=np.zeros(size, np.int64),
        spare=candidate.row.copy(),
        counts=np.zeros(len(cash.discount) + 1, np.int64),
        periods=np.zeros(arrays.duration.max(), np.int64),
    )


def _new_marginal_costs(cash: CashArrays, limits: int) -> MarginalCosts:
    suppliers = cash.pays_supplier.shape[1]
    tables, units, used = np.zeros((10, suppliers * len(cash.discount))), [], []
    for basis, rows in ((INCOME, tables[:4]), (COST, tables[4:8])):
        dates = set(cash.date[cash.basis == basis].tolist())
        starts, spreads = START in dates, SPREAD in dates
        at_finish, at_start, per_period, after = rows
        units.append(
            UnitCosts(
                starts=starts,
                spreads=spreads,
                at_finish=at_finish,
                at_start=at_start,
                per_period=per_period,
                after=after,
            )
        )
        used += [bool(dates - {START, SPREAD}), starts, spreads, spreads]
    return MarginalCosts(
        multipliers=np.zeros(limits),
        weights=np.zeros(len(cash.slopes)),
        debt_factor=np.ones(len(cash.discount)),
        tables=tables,
        used_tables=np.flatnonzero([*used, EVENT in cash.date, CHARGES in cash.basis]),
        income=units[0],
        cost=units[1],
        at_event=tables[8],
        per_charge=tables[9],
    )


@compiled
def sort_activity_list(search: LocalSearchState, direction: int, keeps_links: bool) -> None:
    """Sort the candidate's list by start (forward) or finish (backward), as far as precedences allow."""
    arrays, candidate, key, counts = search.arrays, search.candidate, search.key, search.counts
    times = candidate.start if direction == FORWARD else candidate.finish
    links = arrays.before if direction == FORWARD else arrays.after
    last = 0
    for k in range(arrays.size):
        i = candidate.order[k if direction == FORWARD else arrays.size - 1 - k]
        signed_start = direction * min(max(times[i], 0), arrays.horizon)
        if is_absent(arrays, candidate, i):  # it comes as early as it can, so that it holds up no other
            signed_start = 0 if direction == FORWARD else -arrays.deadline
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
    """Add up the candidate's use of the non-renewables."""
    for r in range(len(search.used)):
        used = 0
        for i in range(search.arrays.size):
            used += search.arrays.consumption[r, search.candidate.mode[i]]
        search.used[r] = used


@inlined
def violation_with(search: LocalSearchState, old: int, new: int) -> float:
    """The non-renewables' violation if the mode `new` took the place of `old`."""
    arrays, over = search.arrays, 0.0
    for r in range(len(search.used)):
        used = search.used[r] + arrays.consumption[r, new] - arrays.consumption[r, old]
        if used > arrays.nonrenewable_capacity[r]:
            over += (used - arrays.nonrenewable_capacity[r]) / arrays.mean_demand[r]
    return over


@compiled
def switch_mode(search: LocalSearchState, i: int, mode: int, direction: int) -> None:
    """Give activity i this mode, uninterrupted, from the same start (forward) or to the same finish."""
    arrays, candidate = search.arrays, search.candidate
    for r in range(len(search.used)):
        search.used[r] += arrays.consumption[r, mode] - arrays.consumption[r, candidate.mode[i]]
    candidate.mode[i] = mode
    if direction == FORWARD:
        candidate.finish[i] = candidate.start[i] + arrays.duration[mode]
    else:
        candidate.start[i] = candidate.finish[i] - arrays.duration[mode]
