"""The local search of all default methods: move, decode, justify, and accept by simulated annealing.

The acceptance rule is that of Kirkpatrick, Gelatt and Vecchi (1983), "Optimization by simulated annealing".
The schedule itself is the solution representation, so every feasible plan can be reached, delays and
interruptions included. A delayed activity pushes its successors, and justification draws its predecessors
after it, so that whole groups move. It takes the problems of `data.SUPPORT`.
"""

import math

from psnp_opt.jit.inlining import compiled

from .archive import find_dominator, insert
from .cash import time_events
from .credit import debtor
from .data import FAR, PEAK_DEBT
from .evaluate import score, time_violation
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
from .sgs import BACKWARD, FORWARD, serial_sgs

# The probabilities that a candidate
_JUSTIFIED = 0.75  # is decoded as tightly as possible, and not left where it is unless pushed,
_HOLDS_MAKESPAN = 0.3  # keeps the makespan,
_INSERTS_AGAIN = 0.3  # has one more change to its list,
_SWAPS = 0.25  # swaps two activities' times, where precedences are not all finish-to-start,
_RETIMES_MODES = 0.4  # and may change modes in justification.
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
    i, makespan, search.pinned = search.movable[below(rng, len(search.movable))], search.makespan, -1
    if arrays.wants_peak_debt and below(rng, 2):
        i = debtor(search, i)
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
        by, max_shift = distance(rng, search.longest_shift), 0
        if arrays.interruptible[candidate.mode[i]] and below(rng, 2):
            preempt(search, i, direction, by)
        else:
            shift(arrays, candidate, i, direction * by)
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
    decode_and_justify(search, direction, max_shift, min(max(makespan, 0), arrays.deadline), holds, retimes)
    _metropolis(search, evaluate(search, True))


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
        if len(arrays.limited) or arrays.wants_peak_debt:
            _draw_multipliers(search)
        modes = uniform(search.rng) < _RETIMES_MODES
        justify(search, -direction, max(last, makespan) if holds else last, modes)
        justify(search, direction, latest_finish(candidate), modes)


@compiled
def _draw_multipliers(search: LocalSearchState) -> None:
    """Price the limits for one justification, at random around the penalty, and set its credit level."""
    arrays, marginal, credit, rng = search.arrays, search.marginal, search.credit, search.rng
    penalty = search.penalty if search.penalty else _SEEKING_PENALTY
    for k in range(len(arrays.limited)):
        marginal.multipliers[k] = penalty / arrays.limit_units[k] * 10 ** (4 * uniform(rng) - 2)
    credit.level, credit.span = arrays.credit_limit, arrays.typical_duration ** uniform(rng)
    if credit.level == math.inf or (search.peak_debt < credit.level and below(rng, 4) == 0):
        credit.level = search.peak_debt * (1 - 0.001 ** uniform(rng))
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
        if resplits and not ((len(arrays.limited) or arrays.wants_peak_debt) and below(search.rng, 2)):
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
    search.peak_debt, search.peak_time = candidate.values[PEAK_DEBT], candidate.peak_time
    if cash.borrows and search.arrays.wants_cash:
        debt_factor, close, search.marginal.makespan = 1.0, cash.close[candidate.makespan], -1
        for time in range(cash.close[search.arrays.deadline], -1, -1):
            debt_factor *= cash.debt_growth[time] if time < close and candidate.balance[time] < 0 else 1.0
            search.marginal.debt_factor[time] = debt_factor
