"""The splits under consideration, each with the contractor's best response among all schedules seen.

A schedule is feasible under every split, so one found for any split is tried on all the others.
"""

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Reals, Struct

from .kernel.payment_split import random_payment
from .kernel.rng import Random, below
from .kernel.schedule import copy_row
from .papers.ulusoy.parties import DealArrays, compiled_inequity, deal_values

IDEAL = 0  # the entry in which all is paid at the start
_POOL = 100
_MOVES = 600  # of one descent


class ResponseCache(Struct):
    """The first `count` entries are in use."""

    terms: DealArrays
    rng: Random
    tolerance: float  # responses this near the best npv tie, and the client's best is taken
    count: int
    splits: IntTable
    responses: IntTable  # schedules' rows
    npv: Reals
    saving: Reals
    top: Reals  # the best npv of any response
    effort: Ints  # the longest search for the response
    pool: IntTable  # the latest schedules that were some split's best
    pooled: int = 0
    candidate: Ints  # a split


def new_cache(
    terms: DealArrays, rng: Random, tolerance: float, splits: list[list[int]], room: int
) -> ResponseCache:
    """A cache of these splits, the ideal's first, with `room` for more."""
    events, width = len(terms.deal.shares), len(terms.deal.row)
    capacity = len(splits) + room + 2  # a proposal is worked out in the two places after the last entry
    npv, saving, top = np.full((3, capacity), -np.inf)
    return ResponseCache(
        terms=terms,
        rng=rng,
        tolerance=tolerance,
        count=len(splits),
        splits=np.pad(splits, ((0, room + 2), (0, 0))),
        responses=np.zeros((capacity, width), np.int64),
        npv=npv,
        saving=saving,
        top=top,
        effort=np.zeros(capacity, np.int64),
        pool=np.zeros((_POOL, width), np.int64),
        candidate=np.zeros(events, np.int64),
    )


def inequities(cache: ResponseCache) -> Reals:
    """Each entry's Z; infinite for the ideal's. Of two with the same Z, the better for both comes first."""
    contractor = cache.npv[: cache.count] / cache.terms.ideal_npv
    client = cache.saving[: cache.count] / cache.terms.ideal_saving
    z = np.abs(contractor - client) - 1e-10 * (contractor + client)
    z[IDEAL] = np.inf
    return z


def leader(cache: ResponseCache, effort: int) -> int:
    """The entry with the least Z among those searched with at least this effort."""
    return int(np.argmin(np.where(cache.effort[: cache.count] >= effort, inequities(cache), np.inf)))


def forget(cache: ResponseCache, spared: int, count: int) -> None:
    """Keep `count` entries: the ideal's, the `spared` one and those with the least Z."""
    ranks = inequities(cache)
    ranks[[IDEAL, spared]] = -np.inf
    kept = np.argsort(ranks, kind="stable")[:count]
    for table in (cache.splits, cache.responses, cache.npv, cache.saving, cache.top, cache.effort):
        table[: len(kept)] = table[kept]
    cache.count = len(kept)


@compiled
def learn(cache: ResponseCache, row: Ints) -> None:
    """Try a feasible schedule as the response to every split."""
    gains = False
    for entry in range(cache.count):
        gains |= _try(cache, entry, row)
    if gains:
        copy_row(row, cache.pool[cache.pooled % len(cache.pool)])
        cache.pooled += 1
    cache.terms.ideal_npv = cache.top[IDEAL]


@compiled
def _try(cache: ResponseCache, entry: int, row: Ints) -> bool:
    npv, saving = deal_values(cache.terms, row, cache.splits[entry])
    cache.top[entry] = max(cache.top[entry], npv)
    least = cache.top[entry] - cache.tolerance
    if npv < least or (
        cache.npv[entry] >= least and (saving, npv) <= (cache.saving[entry], cache.npv[entry])
    ):
        return False
    copy_row(cache.terms.deal.row, cache.responses[entry])
    cache.npv[entry], cache.saving[entry] = npv, saving
    return True


@compiled
def propose(cache: ResponseCache, origin: int, perturbations: int, descends: bool) -> None:
    """Move one entry's shares: `perturbations` times at random, then, if it `descends`, to lower Z.

    The result becomes a new entry, unless it has one.
    """
    terms, entry, candidate = cache.terms, cache.count, cache.candidate
    split, response = cache.splits[entry], cache.responses[entry]
    copy_row(cache.splits[origin], split)
    split[len(split) - 1] += split[0] * terms.first_event
    split[0] *= 1 - terms.first_event
    for _ in range(perturbations):
        _transfer(cache, split)
    least = _best_response(cache, entry, cache.responses[origin])
    for _ in range(_MOVES if descends else 0):
        copy_row(split, candidate)
        for _ in range(1 + below(cache.rng, 3)):
            _transfer(cache, candidate)
        npv, saving = deal_values(terms, response, candidate)
        if compiled_inequity(npv, saving, terms.ideal_npv, terms.ideal_saving) < least:
            copy_row(candidate, cache.splits[entry + 1])
            z = _best_response(cache, entry + 1, response)
            if z < least:
                copy_row(candidate, split)
                least = _best_response(cache, entry, cache.responses[entry + 1])
    for older in range(IDEAL + 1, entry):
        same = True
        for event in range(len(split)):
            same &= cache.splits[older, event] == split[event]
        if same:
            return
    cache.count, cache.effort[entry] = entry + 1, 0


@compiled
def _best_response(cache: ResponseCache, entry: int, row: Ints) -> float:
    """Give a new split the best response among this schedule and the pool's, and return its Z."""
    cache.npv[entry] = cache.top[entry] = -np.inf
    _try(cache, entry, row)
    for k in range(min(cache.pooled, len(cache.pool))):
        _try(cache, entry, cache.pool[k])
    terms = cache.terms
    return compiled_inequity(cache.npv[entry], cache.saving[entry], terms.ideal_npv, terms.ideal_saving)


@compiled
def _transfer(cache: ResponseCache, split: Ints) -> None:
    """Move some of one event's shares to another; all of them, if no further payment is allowed."""
    rng, first = cache.rng, cache.terms.first_event
    source, payments = random_payment(rng, split)
    target, count = first + below(rng, len(split) - first), split[source]
    if payments < cache.terms.arrays.cash.max_payments or split[target]:
        count = 1 + below(rng, 1 + below(rng, count))
    split[source] -= count
    split[target] += count
