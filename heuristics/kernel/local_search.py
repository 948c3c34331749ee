"""The local search of all default methods: change a schedule, decode it, retime it, and perhaps accept it.

The schedule itself is the genotype, so every feasible plan can be reached, delays and interruptions
included. A delayed activity pushes all that depend on it, and retiming draws its predecessors after it:
that is how whole groups move.
"""

import math

from psnp_opt.jit.inlining import compiled

from .archive import find_dominator, insert
from .evaluate import score, time_events
from .justification import justify
from .operators import change_modes, distance, preempt, reinsert, release, swap
from .payment_split import best_target, discounted_shares, random_target, split_for, transfer
from .rng import below, roulette, uniform
from .schedule import copy_row, shift
from .search_state import (
    INSERT,
    MODE,
    MOVE_END,
    SHIFT,
    SPLIT,
    LocalSearchState,
    latest_finish,
    sort_activity_list,
)
from .sgs import BACKWARD, FAR, FORWARD, serial_sgs

# The chances that a trial
_JUSTIFIED = 0.75  # is decoded as tightly as can be, and not left where it is unless pushed,
_HOLDS_MAKESPAN = 0.3  # keeps the project's end,
_INSERTS_AGAIN = 0.3  # has one more change of order,
_SWAPS = 0.25  # changes places in time, where links are not all finish-to-start,
_RETIMES_MODES = 0.4  # and may change modes in retiming.
_WHOLE_SIZE = 60  # the further a project is past this size, the more often only a part is justified
_ADAPTATION = 0.005  # of the temperature, per worsening trial
_SEEKING_TEMPERATURE = 0.25  # in units of violation, until there is a feasible schedule
_PENALTY_UP, _PENALTY_DOWN = 1.01, 0.995  # per step; they balance when a third of the walk is infeasible


@compiled
def step(search: LocalSearchState) -> None:
    """One move from the current schedule, and one evaluation."""
    arrays, candidate, rng = search.arrays, search.candidate, search.rng
    copy_row(search.current, candidate.row)
    kind = roulette(rng, search.move_weights)
    if kind == SPLIT:
        if below(rng, 2):
            for _ in range(distance(rng, 6)):
                transfer(search)
        else:
            time_events(arrays, candidate)
            split_for(search, random_target(search))
        _metropolis(search, evaluate(search, False))
        return
    direction = FORWARD if below(rng, 2) else BACKWARD
    sort_activity_list(search, direction, True)
    i, makespan, search.pinned = below(rng, arrays.size), search.makespan, -1
    max_shift, holds = FAR if uniform(rng) < _JUSTIFIED else 0, uniform(rng) < _HOLDS_MAKESPAN
    retimes = uniform(rng) < search.scalarisation.retiming
    if not retimes and below(rng, 4):  # a bare change, and nothing else
        kind, max_shift, holds = SHIFT if below(rng, 2) else kind, 0, direction == BACKWARD
    if kind == MODE:
        i = change_modes(search, direction)
    if kind == INSERT and not search.sequential and uniform(rng) < _SWAPS:
        swap(search, i, direction)
        max_shift = 0
    elif kind == INSERT or (kind == MODE and uniform(rng) < _INSERTS_AGAIN):
        i = reinsert(search, i, direction)
        while uniform(rng) < _INSERTS_AGAIN:
            i = reinsert(search, i, direction)
    if kind == SHIFT:
        by, max_shift = distance(rng, 2 * search.typical_duration), 0
        if arrays.interruptible[candidate.mode[i]] and below(rng, 2):
            preempt(search, i, direction, by)
        else:
            shift(arrays, candidate, i, direction * by)
    if max_shift and kind != MOVE_END and below(rng, arrays.size) >= _WHOLE_SIZE:
        release(search, i, direction)
        max_shift = 0
    if kind == MOVE_END:
        later = below(rng, 2)
        by = (
            distance(rng, arrays.deadline - makespan)
            if later
            else -distance(rng, 2 * search.typical_duration)
        )
        for k in range(below(rng, arrays.size) * below(rng, 2), arrays.size):
            shift(arrays, candidate, candidate.order[k], by)
        makespan, holds = makespan + by, True
        for slope in (
            search.scalarisation.slopes
        ):  # a client can gain by the late end itself, which retiming would undo
            retimes &= not (later and slope > 0 and below(rng, 2))
    decode_and_justify(search, direction, max_shift, min(max(makespan, 0), arrays.deadline), holds, retimes)
    _metropolis(search, evaluate(search, True))


@compiled
def decode_and_justify(
    search: LocalSearchState, direction: int, max_shift: int, makespan: int, holds: bool, retimes: bool
) -> None:
    """Decode the trial and retime it. If it `holds`, it tries to keep `makespan`; otherwise it ends early."""
    arrays, candidate = search.arrays, search.candidate
    slack = serial_sgs(arrays, candidate, direction, max_shift, makespan)
    if direction == FORWARD and latest_finish(candidate) > (makespan if holds else arrays.deadline):
        direction = BACKWARD
        sort_activity_list(search, BACKWARD, True)
        slack = serial_sgs(arrays, candidate, BACKWARD, 0, makespan if holds else arrays.deadline)
    if direction == BACKWARD and (slack < 0 or (slack > 0 and not holds)):
        sort_activity_list(search, FORWARD, slack > 0)
        serial_sgs(arrays, candidate, FORWARD, max(slack, 0), 0)
        direction = FORWARD if slack < 0 else BACKWARD
    last = latest_finish(candidate)
    if retimes and last < arrays.horizon:
        modes = uniform(search.rng) < _RETIMES_MODES
        justify(search, -direction, max(last, makespan) if holds else last, modes)
        justify(search, direction, latest_finish(candidate), modes)


@compiled
def evaluate(search: LocalSearchState, resplits: bool) -> float:
    """Score the trial, note it if it is new to the front, and return its energy."""
    arrays, candidate, scalarisation = search.arrays, search.candidate, search.scalarisation
    score(arrays, candidate)
    miss = 0.0
    if arrays.cash.shares and scalarisation.moves_shares and scalarisation.fits_shares and arrays.wants_cash:
        wanted = best_target(search)
        if resplits:
            reached = split_for(search, wanted)
            score(arrays, candidate)
            search.marginal.events = reached != wanted
            # Judged as if shares were divisible, since their rounding would drown small gains in cost.
            miss = (reached - discounted_shares(search)) * arrays.cash.share_amount
    if candidate.violation == 0:
        match = find_dominator(search.archive, candidate.obj_values, search.guess)
        if match < 0:
            insert(search.new_points, candidate.row, candidate.obj_values)
        else:
            search.guess = match
    total, greatest = 0.0, -math.inf
    for k in range(len(candidate.obj_values)):
        obj = scalarisation.weights[k] * (
            candidate.obj_values[k] + miss * scalarisation.slopes[k] - scalarisation.anchor[k]
        )
        total, greatest = total + obj, max(greatest, obj)
    return scalarisation.blend * total + (1 - scalarisation.blend) * greatest


@compiled
def begin(search: LocalSearchState, energy: float) -> None:
    """Start a walk at the trial."""
    search.best_violation = math.inf
    _accept(search, energy)


@compiled
def _metropolis(search: LocalSearchState, energy: float) -> None:
    """Metropolis's rule, with a temperature and a penalty that fit themselves to the problem."""
    candidate, scalarisation = search.candidate, search.scalarisation
    worse = candidate.violation - search.violation
    if search.archive.count + search.new_points.count == 0:
        if worse <= -_SEEKING_TEMPERATURE * math.log(uniform(search.rng)):
            _accept(search, energy)
        return
    noise = scale = 0.0
    for k in range(len(candidate.obj_values)):
        noise += scalarisation.weights[k] * search.archive.noise[k]
        scale += scalarisation.weights[k] * abs(candidate.obj_values[k])
    if search.temperature == 0:
        search.penalty = scale + 1000 * noise
        search.temperature = 0.1 * search.penalty / search.arrays.size
    rise = energy - search.energy + search.penalty * worse
    chance = 1.0
    if rise > noise:
        chance = math.exp(-rise / (search.temperature * scalarisation.temperature_factor))
    if rise > noise and scalarisation.temperature_factor == 1:
        search.rises += 1
        rate = _ADAPTATION + 1 / (20 + search.rises)  # faster at first, when it is only a guess
        search.temperature *= math.exp(
            rate * (search.target_acceptance - chance) / math.sqrt(search.target_acceptance)
        )
    if uniform(search.rng) < chance or (candidate.violation == 0 and energy < search.best_energy - noise):
        _accept(search, energy)
    penalty = search.penalty * (_PENALTY_UP if search.violation else _PENALTY_DOWN)
    search.penalty = min(max(penalty, noise), 1e6 * (scale + 1000 * noise))


@compiled
def _accept(search: LocalSearchState, energy: float) -> None:
    candidate, cash = search.candidate, search.arrays.cash
    copy_row(candidate.row, search.current)
    search.makespan, search.energy, search.violation = candidate.makespan, energy, candidate.violation
    if (candidate.violation, energy) <= (search.best_violation, search.best_energy):
        search.best_violation, search.best_energy = candidate.violation, energy
        copy_row(candidate.row, search.best)
        copy_row(candidate.obj_values, search.best_obj_values)
    if cash.debt_growth > 1 and search.arrays.wants_cash:
        debt_factor, search.marginal.makespan = 1.0, -1
        for time in range(search.arrays.deadline, -1, -1):
            debt_factor *= (
                cash.debt_growth if time < candidate.makespan and candidate.balance[time] < 0 else 1.0
            )
            search.marginal.debt_factor[time] = debt_factor
