"""The local search of all default methods: change a schedule, decode it, retime it, and perhaps accept it.

The schedule itself is the genotype, so every feasible plan can be reached, delays and interruptions
included. A delayed activity pushes all that depend on it, and retiming draws its predecessors after it:
that is how whole groups move.
"""

import math

from psnp_opt.jit.inlining import compiled

from .archive import insert, rival
from .evaluate import score, time_events
from .justification import sweep
from .operators import change_modes, distance, leap, loosen, pause, slide, trade
from .payment_split import any_worth, best_worth, split_for, transfer, worth
from .rng import below, roulette, uniform
from .schedule import copy_row
from .search_state import DELAY, LEAP, MODE, SPLIT, STRETCH, Walker, arrange, latest_finish
from .sgs import BACKWARD, FAR, FORWARD, rebuild

# The chances that a trial
_JUSTIFIED = 0.75  # is decoded as tightly as can be, and not left where it is unless pushed,
_HOLDS_END = 0.3  # keeps the project's end,
_LEAPS_AGAIN = 0.3  # has one more change of order,
_TRADES = 0.25  # changes places in time, where links are not all finish-to-start,
_RETIMES_MODES = 0.4  # and may change modes in retiming.
_WHOLE_SIZE = 60  # the further a project is past this size, the more often only a part is justified
_ADAPTATION = 0.005  # of the temperature, per worsening trial
_SEEKING_TEMPERATURE = 0.25  # in units of violation, until there is a feasible schedule
_PENALTY_UP, _PENALTY_DOWN = 1.01, 0.995  # per step; they balance when a third of the walk is infeasible


@compiled
def step(walker: Walker) -> None:
    """One move from the current schedule, and one evaluation."""
    layout, trial, rng = walker.layout, walker.trial, walker.rng
    copy_row(walker.current, trial.row)
    kind = roulette(rng, walker.odds)
    if kind == SPLIT:
        if below(rng, 2):
            for _ in range(distance(rng, 6)):
                transfer(walker)
        else:
            time_events(layout, trial)
            split_for(walker, any_worth(walker))
        _consider(walker, appraise(walker, False))
        return
    direction = FORWARD if below(rng, 2) else BACKWARD
    arrange(walker, direction, True)
    i, end, walker.pinned = below(rng, layout.size), walker.end, -1
    pull, holds = FAR if uniform(rng) < _JUSTIFIED else 0, uniform(rng) < _HOLDS_END
    retimes = uniform(rng) < walker.aim.retiming
    if not retimes and below(rng, 4):  # a bare change, and nothing else
        kind, pull, holds = DELAY if below(rng, 2) else kind, 0, direction == BACKWARD
    if kind == MODE:
        i = change_modes(walker, direction)
    if kind == LEAP and not walker.sequential and uniform(rng) < _TRADES:
        trade(walker, i, direction)
        pull = 0
    elif kind == LEAP or (kind == MODE and uniform(rng) < _LEAPS_AGAIN):
        i = leap(walker, i, direction)
        while uniform(rng) < _LEAPS_AGAIN:
            i = leap(walker, i, direction)
    if kind == DELAY:
        by, pull = distance(rng, 2 * walker.stride), 0
        if layout.interruptible[trial.mode[i]] and below(rng, 2):
            pause(walker, i, direction, by)
        else:
            slide(walker, i, direction * by)
    if pull and kind != STRETCH and below(rng, layout.size) >= _WHOLE_SIZE:
        loosen(walker, i, direction)
        pull = 0
    if kind == STRETCH:
        later = below(rng, 2)
        by = distance(rng, layout.deadline - end) if later else -distance(rng, 2 * walker.stride)
        for k in range(below(rng, layout.size) * below(rng, 2), layout.size):
            slide(walker, trial.order[k], by)
        end, holds = end + by, True
        for slope in walker.aim.slopes:  # a client can gain by the late end itself, which retiming would undo
            retimes &= not (later and slope > 0 and below(rng, 2))
    settle(walker, direction, pull, min(max(end, 0), layout.deadline), holds, retimes)
    _consider(walker, appraise(walker, True))


@compiled
def settle(walker: Walker, direction: int, pull: int, end: int, holds: bool, retimes: bool) -> None:
    """Decode the trial and retime it. If it `holds`, it tries to keep `end`; otherwise it ends early."""
    layout, trial = walker.layout, walker.trial
    slack = rebuild(layout, trial, direction, pull, end)
    if direction == FORWARD and latest_finish(trial) > (end if holds else layout.deadline):
        direction = BACKWARD
        arrange(walker, BACKWARD, True)
        slack = rebuild(layout, trial, BACKWARD, 0, end if holds else layout.deadline)
    if direction == BACKWARD and (slack < 0 or (slack > 0 and not holds)):
        arrange(walker, FORWARD, slack > 0)
        rebuild(layout, trial, FORWARD, max(slack, 0), 0)
        direction = FORWARD if slack < 0 else BACKWARD
    last = latest_finish(trial)
    if retimes and last < layout.horizon:
        modes = uniform(walker.rng) < _RETIMES_MODES
        sweep(walker, -direction, max(last, end) if holds else last, modes)
        sweep(walker, direction, latest_finish(trial), modes)


@compiled
def appraise(walker: Walker, resplits: bool) -> float:
    """Score the trial, note it if it is new to the front, and return its energy."""
    layout, trial, aim = walker.layout, walker.trial, walker.aim
    score(layout, trial)
    miss = 0.0
    if layout.cash.shares and aim.moves_shares and aim.fits_shares and layout.wants_cash:
        wanted = best_worth(walker)
        if resplits:
            reached = split_for(walker, wanted)
            score(layout, trial)
            walker.prices.events = reached != wanted
            # Judged as if shares were divisible, since their rounding would drown small gains in cost.
            miss = (reached - worth(walker)) * layout.cash.share_amount
    if trial.violation == 0:
        match = rival(walker.known, trial.obj_values, walker.guess)
        if match < 0:
            insert(walker.finds, trial.row, trial.obj_values)
        else:
            walker.guess = match
    total, greatest = 0.0, -math.inf
    for k in range(len(trial.obj_values)):
        obj = aim.weights[k] * (trial.obj_values[k] + miss * aim.slopes[k] - aim.anchor[k])
        total, greatest = total + obj, max(greatest, obj)
    return aim.blend * total + (1 - aim.blend) * greatest


@compiled
def begin(walker: Walker, energy: float) -> None:
    """Start a walk at the trial."""
    walker.best_violation = math.inf
    _accept(walker, energy)


@compiled
def _consider(walker: Walker, energy: float) -> None:
    """Metropolis's rule, with a temperature and a penalty that fit themselves to the problem."""
    trial, aim = walker.trial, walker.aim
    worse = trial.violation - walker.violation
    if walker.known.count + walker.finds.count == 0:
        if worse <= -_SEEKING_TEMPERATURE * math.log(uniform(walker.rng)):
            _accept(walker, energy)
        return
    noise = scale = 0.0
    for k in range(len(trial.obj_values)):
        noise += aim.weights[k] * walker.known.noise[k]
        scale += aim.weights[k] * abs(trial.obj_values[k])
    if walker.temperature == 0:
        walker.penalty = scale + 1000 * noise
        walker.temperature = 0.1 * walker.penalty / walker.layout.size
    rise = energy - walker.energy + walker.penalty * worse
    chance = 1.0
    if rise > noise:
        chance = math.exp(-rise / (walker.temperature * aim.warmth))
    if rise > noise and aim.warmth == 1:
        walker.rises += 1
        rate = _ADAPTATION + 1 / (20 + walker.rises)  # faster at first, when it is only a guess
        walker.temperature *= math.exp(rate * (walker.heat - chance) / math.sqrt(walker.heat))
    if uniform(walker.rng) < chance or (trial.violation == 0 and energy < walker.best_energy - noise):
        _accept(walker, energy)
    penalty = walker.penalty * (_PENALTY_UP if walker.violation else _PENALTY_DOWN)
    walker.penalty = min(max(penalty, noise), 1e6 * (scale + 1000 * noise))


@compiled
def _accept(walker: Walker, energy: float) -> None:
    trial, cash = walker.trial, walker.layout.cash
    copy_row(trial.row, walker.current)
    walker.end, walker.energy, walker.violation = trial.end, energy, trial.violation
    if (trial.violation, energy) <= (walker.best_violation, walker.best_energy):
        walker.best_violation, walker.best_energy = trial.violation, energy
        copy_row(trial.row, walker.best)
        copy_row(trial.obj_values, walker.best_losses)
    if cash.debt_growth > 1 and walker.layout.wants_cash:
        gearing, walker.prices.end = 1.0, -1
        for time in range(walker.layout.deadline, -1, -1):
            gearing *= cash.debt_growth if time < trial.end and trial.balance[time] < 0 else 1.0
            walker.prices.gearing[time] = gearing
