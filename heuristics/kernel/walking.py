"""The local search of all default methods: change a schedule, decode it, retime it, and perhaps accept it.

The schedule itself is the genotype, so every feasible plan can be reached, delays and interruptions
included. A delayed activity pushes all that depend on it, and retiming draws its predecessors after it:
that is how whole groups move.
"""

import math

from psnp_opt.core.compiling import compiled

from .archive import insert, rival
from .decoding import BACKWARD, FAR, FORWARD, rebuild
from .moves import change_modes, distance, leap, pause, slide
from .retiming import sweep
from .rng import below, roulette, uniform
from .schedule import copy_row
from .scoring import score, time_events
from .sharing import any_worth, best_worth, split_for, transfer, worth
from .walker import Walker, arrange, latest_finish

LEAP, DELAY, MODE, STRETCH, SPLIT = range(5)


@compiled
def step(walker: Walker) -> None:
    """One move from the current schedule, and one evaluation."""
    layout, trial, rng, knobs = walker.layout, walker.trial, walker.rng, walker.knobs
    copy_row(walker.current, trial.row)
    kind = roulette(rng, walker.odds)
    if kind == SPLIT:
        if below(rng, 2):
            transfer(walker)
        else:
            time_events(layout, trial)
            split_for(walker, any_worth(walker))
        _consider(walker, appraise(walker, False))
        return
    direction = FORWARD if below(rng, 2) else BACKWARD
    arrange(walker, direction, True)
    i, end, walker.pinned = below(rng, layout.size), walker.end, -1
    pull, holds = FAR if uniform(rng) < knobs[1] else 0, uniform(rng) < knobs[2]
    if kind == MODE:
        i = change_modes(walker, direction)
    if kind == LEAP or (kind == MODE and uniform(rng) < knobs[3]):
        i = leap(walker, i, direction)
        while uniform(rng) < knobs[4]:
            i = leap(walker, i, direction)
    if kind == DELAY:
        by, pull = distance(rng, 2 * walker.stride), 0
        if layout.interruptible[trial.mode[i]] and below(rng, 2):
            pause(walker, i, direction, by)
        else:
            slide(walker, i, direction * by)
    if kind == STRETCH:
        later = below(rng, 2)
        by = distance(rng, layout.deadline - end) if later else -distance(rng, 2 * walker.stride)
        for k in range(below(rng, layout.size) * below(rng, 2), layout.size):
            slide(walker, trial.order[k], by)
        end, pull, holds = end + by, 0, True
    settle(walker, direction, pull, min(max(end, 0), layout.deadline), holds, uniform(rng) >= knobs[5])
    _consider(walker, appraise(walker, True))


@compiled
def settle(walker: Walker, direction: int, pull: int, end: int, holds: bool, retimes: bool) -> None:
    """Decode the trial and retime it. If it `holds`, it tries to keep `end`; otherwise it ends when it can."""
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
        modes = uniform(walker.rng) < walker.knobs[6]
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
        match = rival(walker.known, trial.losses, walker.guess)
        if match < 0:
            insert(walker.finds, trial.row, trial.losses)
        else:
            walker.guess = match
    total, greatest = 0.0, -math.inf
    for k in range(len(trial.losses)):
        loss = aim.weights[k] * (trial.losses[k] + miss * aim.slopes[k] - aim.anchor[k])
        total, greatest = total + loss, max(greatest, loss)
    return aim.blend * total + (1 - aim.blend) * greatest


@compiled
def begin(walker: Walker, energy: float) -> None:
    """Start a walk at the trial."""
    walker.best_violation = math.inf
    _accept(walker, energy)


@compiled
def _consider(walker: Walker, energy: float) -> None:
    """Metropolis's rule, with a temperature and a penalty that fit themselves to the problem."""
    trial, aim, knobs = walker.trial, walker.aim, walker.knobs
    worse = trial.violation - walker.violation
    if walker.known.count + walker.finds.count == 0:
        if worse <= -0.25 * math.log(uniform(walker.rng)):
            _accept(walker, energy)
        return
    noise = scale = 0.0
    for k in range(len(trial.losses)):
        noise += aim.weights[k] * walker.known.noise[k]
        scale += aim.weights[k] * abs(trial.losses[k])
    if walker.temperature == 0:
        walker.penalty = scale + 1000 * noise
        walker.temperature = 0.01 * walker.penalty
    rise = energy - walker.energy + walker.penalty * worse
    chance = 1.0
    if rise > noise:
        chance = math.exp(-rise / walker.temperature)
        walker.temperature *= math.exp(knobs[7] * (walker.heat - chance) / math.sqrt(walker.heat))
    if uniform(walker.rng) < chance or (trial.violation == 0 and energy < walker.best_energy - noise):
        _accept(walker, energy)
    penalty = walker.penalty * (1 + knobs[8] if walker.violation else 1 - knobs[9])
    walker.penalty = min(max(penalty, noise), 1e6 * (scale + 1000 * noise))


@compiled
def _accept(walker: Walker, energy: float) -> None:
    trial, cash = walker.trial, walker.layout.cash
    copy_row(trial.row, walker.current)
    walker.end, walker.energy, walker.violation = trial.end, energy, trial.violation
    if (trial.violation, energy) <= (walker.best_violation, walker.best_energy):
        walker.best_violation, walker.best_energy = trial.violation, energy
        copy_row(trial.row, walker.best)
        copy_row(trial.losses, walker.best_losses)
    if cash.debt_growth > 1 and walker.layout.wants_cash:
        gearing, walker.prices.end = 1.0, -1
        for time in range(walker.layout.deadline, -1, -1):
            gearing *= cash.debt_growth if time < trial.end and trial.balance[time] < 0 else 1.0
            walker.prices.gearing[time] = gearing
