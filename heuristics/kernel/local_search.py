"""The local search of all default methods: move, decode, justify, and accept by simulated annealing.

The acceptance rule is that of Kirkpatrick, Gelatt and Vecchi (1983), "Optimization by simulated annealing".
The schedule itself is the solution representation, so every feasible plan can be reached, delays and
interruptions included. A delayed activity pushes its successors, and justification draws its predecessors
after it, so that whole groups move. It takes the problems of `prepare.SUPPORT`.
"""

import math
from typing import TypeAlias

from psnp_opt.jit.inlining import compiled

from .archive import find_dominator, insert
from .calendars import BACKWARD, FAR, FORWARD
from .cash import time_events
from .credit import debtor
from .evaluate import score, time_violation
from .justification import justify
from .operators import INSERTS_AGAIN, change_modes, delay, distance, reinsert_some, release, swap
from .payment_split import best_target, discounted_shares, random_target, split_for, transfer
from .rng import below, roulette, uniform
from .schedule import copy_row, interrupted, is_absent, shift
from .search_state import (
    INSERT,
    MODE,
    MOVE_END,
    REACH,
    SHIFT,
    SPLIT,
    LocalSearchState,
    latest_finish,
    sort_activity_list,
)
from .sgs import serial_sgs
from .timed_moves import change_times

# How a move wants the candidate decoded: the last four arguments of `decode_and_justify`.
Decoding: TypeAlias = tuple[int, int, bool, bool]

# The chances below were tuned together on generated problems. Each keeps both ways open, since some problems
# need the rarer one. They are the chances that a candidate
_PACKED = 0.75  # is decoded as tightly as possible, and not left where it is unless pushed,
_HOLDS_MAKESPAN = 0.3  # keeps the makespan,
_SWAPS = 0.25  # swaps two activities' times, where precedences are not all finish-to-start,
_RETIMES_MODES = 0.4  # and may change modes in justification.
# Where waiting pays, they are the chances that a candidate
_TIMED = 0.9  # comes from a timed move; the rest pack it tightly, which a tight deadline may need,
_USES_DEADLINE = 0.1  # may be justified up to the deadline, although that can cost a later end,
_LOOKS_FAR = 0.2  # is justified over whole time windows, which is slow but lets one move earn its price,
_MISJUDGES = 0.5  # and is justified with a random emphasis on the charges, to try more moves or fewer.
_MOST_EMPHASIS = 10.0  # the gains of single activities differ by such factors
_MOST_TRANSFERS = 6  # of shares in one move: enough to trade between several events
_WHOLE_SIZE = 60  # the further a project is past this size, the more often only a part is decoded tightly
_ADAPTATION = 0.005  # of the temperature, per worsening candidate
_PENALTY_UP, _PENALTY_DOWN = 1.01, 0.995  # per step; they balance when a third of the chain is infeasible
_SEEKING_PENALTY = 1e12  # what justification charges for a violation while there is no feasible schedule


@compiled
def step(search: LocalSearchState) -> None:
    """One move from the current schedule, and one evaluation."""
    arrays, candidate, rng = search.arrays, search.candidate, search.rng
    copy_row(search.current, candidate.row)
    kind = roulette(rng, search.move_weights)
    if kind == SPLIT:
        _change_split(search)
    else:
        direction = FORWARD if below(rng, 2) else BACKWARD
        sort_activity_list(search, direction, True)
        i, search.pinned = search.movable[below(rng, len(search.movable))], -1
        if arrays.presence.in_use:
            i = _performed(search, i)
        if arrays.wants_peak and below(rng, 2):
            i = debtor(search, i)
        if arrays.waiting_pays and uniform(rng) < _TIMED:
            max_shift, makespan, holds, retimes = _timed_move(search, kind, i, direction)
        else:
            max_shift, makespan, holds, retimes = _move(search, kind, i, direction)
        decode_and_justify(
            search, direction, max_shift, min(max(makespan, 0), arrays.deadline), holds, retimes
        )
    _metropolis(search, evaluate(search, kind != SPLIT))


@compiled
def _change_split(search: LocalSearchState) -> None:
    if below(search.rng, 2):
        for _ in range(distance(search.rng, _MOST_TRANSFERS)):
            transfer(search)
    else:
        time_events(search.arrays, search.candidate)
        split_for(search, random_target(search))


@compiled
def _move(search: LocalSearchState, kind: int, i: int, direction: int) -> Decoding:
    """Change the candidate by a move of this kind, which mostly begins at activity i."""
    arrays, candidate, rng, makespan = search.arrays, search.candidate, search.rng, search.makespan
    max_shift = FAR if uniform(rng) < _PACKED else 0
    holds = uniform(rng) < _HOLDS_MAKESPAN
    retimes = uniform(rng) < search.scalarisation.retiming * arrays.retiming
    if not retimes and below(rng, 4):  # a bare change, and nothing else
        kind, max_shift, holds = SHIFT if below(rng, 2) else kind, 0, direction == BACKWARD
    if kind == MODE:
        i = change_modes(search, direction)
    if kind == INSERT and not search.sequential and uniform(rng) < _SWAPS:
        swap(search, i, direction)
        max_shift = 0
    elif kind == INSERT or (kind == MODE and uniform(rng) < INSERTS_AGAIN):
        i = reinsert_some(search, i, direction)
    if kind == SHIFT:
        delay(search, i, direction, distance(rng, search.longest_shift))
        max_shift = 0
        # Calendars and least runs leave few ways to interleave two activities, so let others fill the gap.
        if arrays.has_run_rules and interrupted(arrays, candidate, i) and below(rng, 2):
            start = candidate.start[i]
            release(search, i, direction)
            shift(arrays, candidate, i, start - candidate.start[i])
    if max_shift and kind != MOVE_END and below(rng, arrays.size) >= _WHOLE_SIZE:
        release(search, i, direction)
        max_shift = 0
    if kind == MOVE_END:
        later = below(rng, 2)
        by = distance(rng, arrays.deadline - makespan) if later else -distance(rng, search.longest_shift)
        for k in range(below(rng, arrays.size) * below(rng, 2), arrays.size):
            shift(arrays, candidate, candidate.order[k], by)
        makespan, holds = makespan + by, True
        # A client can gain by the longer makespan itself, which justification would undo.
        for slope in search.scalarisation.slopes:
            retimes &= not (later and slope > 0 and below(rng, 2))
    return max_shift, makespan, holds, retimes


@compiled
def _timed_move(search: LocalSearchState, kind: int, i: int, direction: int) -> Decoding:
    """`_move` for a problem in which waiting pays: what the move does not push stays where it is."""
    arrays, rng = search.arrays, search.rng
    if kind == MODE:
        change_modes(search, direction)
    else:
        change_times(search, i, direction)
    makespan, holds = search.makespan, True
    if not arrays.end_matters or uniform(rng) < _USES_DEADLINE:
        makespan = arrays.deadline
    elif direction == FORWARD:  # backward, not to hold the makespan would move the whole schedule
        holds = below(rng, 2) == 0
    return 0, makespan, holds, uniform(rng) < search.scalarisation.retiming * arrays.retiming


@compiled
def _performed(search: LocalSearchState, i: int) -> int:
    """Activity i or, if it is left out, the next in the list that is performed."""
    for k in range(search.arrays.size):
        other = search.candidate.order[(search.position[i] + k) % search.arrays.size]
        if not is_absent(search.arrays, search.candidate, other):
            return int(other)
    return i


@compiled
def decode_and_justify(
    search: LocalSearchState, direction: int, max_shift: int, makespan: int, holds: bool, retimes: bool
) -> None:
    """Decode the candidate and, if it `retimes`, justify it. If it `holds`, it tries to keep `makespan`."""
    arrays, candidate = search.arrays, search.candidate
    slack = serial_sgs(arrays, candidate, direction, max_shift, makespan)
    late = direction == FORWARD and latest_finish(candidate) > (makespan if holds else arrays.deadline)
    if direction == FORWARD and not late and arrays.constrained and time_violation(arrays, candidate):
        late, makespan, holds = True, max(makespan * holds, latest_finish(candidate)), True
    if late:
        direction = BACKWARD
        sort_activity_list(search, BACKWARD, True)
        slack = serial_sgs(arrays, candidate, BACKWARD, 0, makespan if holds else arrays.deadline)
    if direction == BACKWARD and (slack < 0 or (slack > 0 and not holds)):
        sort_activity_list(search, FORWARD, slack > 0)
        serial_sgs(arrays, candidate, FORWARD, max(slack, 0), 0)
        direction = FORWARD if slack < 0 else BACKWARD
    last = latest_finish(candidate)
    if retimes and last < arrays.horizon:
        if len(arrays.limited) or arrays.wants_peak:
            _draw_multipliers(search)
        if arrays.waiting_pays:
            _draw_emphasis(search)
        modes = uniform(search.rng) < _RETIMES_MODES
        makespan = max(last, makespan) if holds else last
        for way in (-direction, direction):
            justify(search, way, makespan, modes)
            if arrays.end_matters or not arrays.waiting_pays:
                makespan = latest_finish(candidate)


@compiled
def _draw_emphasis(search: LocalSearchState) -> None:
    """Now and then, let one justification misjudge the charges against the cash, or look further.

    If there is a judge, it leaves a random share of the activities alone, since it cannot tell which of them
    the judge wants where they are.
    """
    marginal, rng, emphasis = search.marginal, search.rng, 1.0
    if search.arrays.wants_cash and uniform(rng) < _MISJUDGES:
        emphasis = _MOST_EMPHASIS ** (2 * uniform(rng) - 1)
    if emphasis != marginal.emphasis:
        marginal.emphasis, marginal.makespan = emphasis, -1
    search.reach = REACH * search.arrays.typical_duration
    if uniform(rng) < _LOOKS_FAR:
        search.reach = search.arrays.deadline
    if search.arrays.judged:
        search.stays = uniform(rng)


@compiled
def _draw_multipliers(search: LocalSearchState) -> None:
    """Price the limits for one justification, at random around the penalty, and set its credit level."""
    arrays, marginal, credit, rng = search.arrays, search.marginal, search.credit, search.rng
    penalty = search.penalty if search.penalty else _SEEKING_PENALTY
    for k in range(len(arrays.limited)):
        marginal.multipliers[k] = penalty / arrays.limit_units[k] * 10 ** (4 * uniform(rng) - 2)
    credit.level, credit.span = arrays.credit_limit, arrays.typical_duration ** uniform(rng)
    if credit.level == math.inf or (search.peak < credit.level and below(rng, 4) == 0):
        credit.level = search.peak * (1 - 0.001 ** uniform(rng))
    marginal.makespan = -1


@compiled
def evaluate(search: LocalSearchState, resplits: bool) -> float:
    """Score the candidate, record it if it is nondominated, and return its scalarised objective."""
    arrays, candidate, scalarisation = search.arrays, search.candidate, search.scalarisation
    score(arrays, candidate)
    miss = 0.0
    if arrays.cash.shares and scalarisation.moves_shares and scalarisation.fits_shares and arrays.wants_cash:
        wanted = best_target(search)
        # The target ignores the peak debt and the rounding to whole shares, either of which may pass a limit.
        if resplits and not ((len(arrays.limited) or arrays.wants_peak) and below(search.rng, 2)):
            reached = split_for(search, wanted)
            score(arrays, candidate)
            search.marginal.events = reached != wanted
            # Judged as if shares were divisible, since their rounding would drown small gains in cost.
            miss = (reached - discounted_shares(search)) * arrays.cash.share_amount
    search.new_points.evaluations += 1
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
    """Start a chain at the candidate."""
    search.best_violation = math.inf
    _accept(search, energy)


@compiled
def _metropolis(search: LocalSearchState, energy: float) -> None:
    """The Metropolis rule, with a temperature and a penalty that adapt to the problem."""
    candidate, scalarisation = search.candidate, search.scalarisation
    worse = candidate.violation - search.violation
    if search.archive.count + search.new_points.count == 0:
        if worse <= -search.seeking_temperature * math.log(uniform(search.rng)):
            _accept(search, energy)
        if worse > 0 and len(search.arrays.limited):  # a limit's violation has no natural unit
            search.seeking_temperature *= _adapt(search, math.exp(-worse / search.seeking_temperature))
        return
    noise = scale = 0.0
    for k in range(len(candidate.obj_values)):
        noise += scalarisation.weights[k] * search.archive.noise[k]
        scale += scalarisation.weights[k] * abs(candidate.obj_values[k])
    if search.temperature == 0:
        search.penalty, search.rises = scale + 1000 * noise, 0
        search.temperature = 0.1 * search.penalty / search.arrays.size
    rise = energy - search.energy + search.penalty * worse
    chance = 1.0
    if rise > noise:
        chance = math.exp(-rise / (search.temperature * scalarisation.temperature_factor))
    if rise > noise and scalarisation.temperature_factor == 1:
        search.temperature *= _adapt(search, chance)
    if uniform(search.rng) < chance or (candidate.violation == 0 and energy < search.best_energy - noise):
        _accept(search, energy)
    penalty = search.penalty * (_PENALTY_UP if search.violation else _PENALTY_DOWN)
    search.penalty = min(max(penalty, noise), 1e6 * (scale + 1000 * noise))


@compiled
def _adapt(search: LocalSearchState, chance: float) -> float:
    """The factor on the temperature, after a worsening candidate that had this chance of acceptance."""
    search.rises += 1
    rate = _ADAPTATION + 1 / (20 + search.rises)  # faster at first, when the temperature is only a guess
    return math.exp(rate * (search.target_acceptance - chance) / math.sqrt(search.target_acceptance))


@compiled
def _accept(search: LocalSearchState, energy: float) -> None:
    candidate, cash = search.candidate, search.arrays.cash
    copy_row(candidate.row, search.current)
    search.makespan, search.energy, search.violation = candidate.makespan, energy, candidate.violation
    if (candidate.violation, energy) <= (search.best_violation, search.best_energy):
        search.best_violation, search.best_energy = candidate.violation, energy
        copy_row(candidate.row, search.best)
        copy_row(candidate.obj_values, search.best_obj_values)
    search.peak, search.peak_time = candidate.values[search.arrays.peak], candidate.peak_time
    if cash.borrows and search.arrays.wants_cash:
        debt_factor, close, search.marginal.makespan = 1.0, cash.close[candidate.makespan], -1
        for time in range(cash.close[search.arrays.deadline], -1, -1):
            debt_factor *= cash.debt_growth[time] if time < close and candidate.balance[time] < 0 else 1.0
            search.marginal.debt_factor[time] = debt_factor
