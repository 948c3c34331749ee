"""The splits under consideration, each with the contractor's best answer among all schedules seen.

A schedule is feasible under every split, so what the search for one answer finds is tried on all the others.
"""

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Reals, Struct

from .kernel.rng import Random, below
from .kernel.schedule import copy_row
from .papers.ulusoy.parties import Terms, appraise, compiled_inequity

IDEAL = 0  # the entry in which all is paid at the start
_POOL = 100
_MOVES = 600  # of one descent


class Ledger(Struct):
    """The first `count` entries are in use."""

    terms: Terms
    rng: Random
    tolerance: float  # answers this near the best npv tie, and the client's best is taken
    count: int
    splits: IntTable
    answers: IntTable  # schedules' rows
    npv: Reals
    saving: Reals
    top: Reals  # the best npv of any answer
    effort: Ints  # the longest search for the answer
    pool: IntTable  # the latest schedules that were some split's best
    pooled: int = 0
    trial: Ints  # a split


def new_ledger(terms: Terms, rng: Random, tolerance: float, splits: list[list[int]], room: int) -> Ledger:
    """A ledger of these splits, the ideal's first, with `room` for more."""
    events, width = len(terms.deal.shares), len(terms.deal.row)
    capacity = len(splits) + room + 2  # a proposal is worked out in the two places after the last entry
    npv, saving, top = np.full((3, capacity), -np.inf)
    return Ledger(
        terms=terms,
        rng=rng,
        tolerance=tolerance,
        count=len(splits),
        splits=np.pad(splits, ((0, room + 2), (0, 0))),
        answers=np.zeros((capacity, width), np.int64),
        npv=npv,
        saving=saving,
        top=top,
        effort=np.zeros(capacity, np.int64),
        pool=np.zeros((_POOL, width), np.int64),
        trial=np.zeros(events, np.int64),
    )


def inequities(ledger: Ledger) -> Reals:
    """Each entry's Z; infinite for the ideal's. Of two with the same Z, the better for both comes first."""
    contractor = ledger.npv[: ledger.count] / ledger.terms.ideal_npv
    client = ledger.saving[: ledger.count] / ledger.terms.ideal_saving
    z = np.abs(contractor - client) - 1e-10 * (contractor + client)
    z[IDEAL] = np.inf
    return z


def leader(ledger: Ledger, effort: int) -> int:
    """The entry with the least Z among those searched with at least this effort."""
    return int(np.argmin(np.where(ledger.effort[: ledger.count] >= effort, inequities(ledger), np.inf)))


def forget(ledger: Ledger, spared: int, count: int) -> None:
    """Keep `count` entries: the ideal's, the `spared` one and those with the least Z."""
    ranks = inequities(ledger)
    ranks[[IDEAL, spared]] = -np.inf
    kept = np.argsort(ranks, kind="stable")[:count]
    for table in (ledger.splits, ledger.answers, ledger.npv, ledger.saving, ledger.top, ledger.effort):
        table[: len(kept)] = table[kept]
    ledger.count = len(kept)


@compiled
def learn(ledger: Ledger, row: Ints) -> None:
    """Try a feasible schedule as the answer to every split."""
    gains = False
    for entry in range(ledger.count):
        gains |= _try(ledger, entry, row)
    if gains:
        copy_row(row, ledger.pool[ledger.pooled % len(ledger.pool)])
        ledger.pooled += 1
    ledger.terms.ideal_npv = ledger.top[IDEAL]


@compiled
def _try(ledger: Ledger, entry: int, row: Ints) -> bool:
    npv, saving = appraise(ledger.terms, row, ledger.splits[entry])
    ledger.top[entry] = max(ledger.top[entry], npv)
    least = ledger.top[entry] - ledger.tolerance
    if npv < least or (
        ledger.npv[entry] >= least and (saving, npv) <= (ledger.saving[entry], ledger.npv[entry])
    ):
        return False
    copy_row(ledger.terms.deal.row, ledger.answers[entry])
    ledger.npv[entry], ledger.saving[entry] = npv, saving
    return True


@compiled
def propose(ledger: Ledger, origin: int, jolts: int, descends: bool) -> None:
    """Move shares from one entry's split: `jolts` times at random, then, if it `descends`, so as to lower Z.

    The result becomes a new entry, unless it has one.
    """
    terms, entry, trial = ledger.terms, ledger.count, ledger.trial
    split, answer = ledger.splits[entry], ledger.answers[entry]
    copy_row(ledger.splits[origin], split)
    split[len(split) - 1] += split[0] * terms.first_event
    split[0] *= 1 - terms.first_event
    for _ in range(jolts):
        _transfer(ledger, split)
    least = _answer(ledger, entry, ledger.answers[origin])
    for _ in range(_MOVES if descends else 0):
        copy_row(split, trial)
        for _ in range(1 + below(ledger.rng, 3)):
            _transfer(ledger, trial)
        npv, saving = appraise(terms, answer, trial)
        if compiled_inequity(npv, saving, terms.ideal_npv, terms.ideal_saving) < least:
            copy_row(trial, ledger.splits[entry + 1])
            z = _answer(ledger, entry + 1, answer)
            if z < least:
                copy_row(trial, split)
                least = _answer(ledger, entry, ledger.answers[entry + 1])
    for older in range(IDEAL + 1, entry):
        same = True
        for event in range(len(split)):
            same &= ledger.splits[older, event] == split[event]
        if same:
            return
    ledger.count, ledger.effort[entry] = entry + 1, 0


@compiled
def _answer(ledger: Ledger, entry: int, row: Ints) -> float:
    """Answer a new split by the best of this schedule and the pool's, and return its Z."""
    ledger.npv[entry] = ledger.top[entry] = -np.inf
    _try(ledger, entry, row)
    for k in range(min(ledger.pooled, len(ledger.pool))):
        _try(ledger, entry, ledger.pool[k])
    terms = ledger.terms
    return compiled_inequity(ledger.npv[entry], ledger.saving[entry], terms.ideal_npv, terms.ideal_saving)


@compiled
def _transfer(ledger: Ledger, split: Ints) -> None:
    """Move some of one event's shares to another; all of them, if no further payment is allowed."""
    rng, first, source, payments = ledger.rng, ledger.terms.first_event, 0, 0
    for event in range(len(split)):
        payments += int(split[event] > 0)
        source = event if split[event] and below(rng, payments) == 0 else source
    target, count = first + below(rng, len(split) - first), split[source]
    if payments < ledger.terms.layout.cash.max_payments or split[target]:
        count = 1 + below(rng, 1 + below(rng, count))
    split[source] -= count
    split[target] += count
