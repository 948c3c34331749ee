"""The default double loop: exact Z, with best responses sought by the default local search.

A weak response can make any split look equitable. So each round searches twice as hard as the last, and a
split is reported only once its response has had the hardest search so far.

The bilevel problem is Ulusoy and Cebelli's (2000); this search is our own. It takes the problems of
`double_loop.equitable`.
"""

import math
from contextlib import suppress
from typing import Annotated

import numpy as np
from pydantic import Field

from psnp_opt.base.records import Numeric
from psnp_opt.evaluation.splits import all_splits, split_count
from psnp_opt.jit.structs import Ints
from psnp_opt.search.job import Job

from .kernel.rng import seeded
from .kernel.search_state import SPLIT
from .kernel.tasks import NO_PARENT
from .papers.stopping import ENDLESS, PERSISTENCE, Count, PaperSettings
from .papers.ulusoy.parties import Parties
from .parallel import HIGH_ACCEPTANCE, LOW_ACCEPTANCE, ParallelSearch, parallel_search
from .response_cache import IDEAL, forget, inequities, leader, learn, new_cache, propose

_TIE_WEIGHT = 1e-6  # of the client's saving in the contractor's objective; its effect is below the tolerance
_FIRST_EFFORT = 30  # evaluations per activity
_LEAST_SIZE = 10  # smaller projects are searched as long as one of this size
_MOST_WORK = 100_000_000  # in the last round's searches without a budget, however large the project
_CACHE_WORK = 10_000_000  # in trying one schedule on every split
_MOST_ENTRIES = 25_000
_KEPT_ENTRIES = 200  # between rounds, where there are too many splits to list
_DESCENTS = 12  # before each check of the leader


class BilevelSettings(PaperSettings):
    stopping_rule = ("effort",)
    effort: Count = 1_000  # the evaluations per activity of a search in the last round
    leaders: Annotated[int, Field(ge=1, le=1_000), Numeric] = 5  # the splits searched that hard in a round
    breadth: Annotated[int, Field(ge=1, le=1_000), Numeric] = 24  # and those searched an eighth as hard


class _OutOfBudget(Exception):
    """The clock or the budget has ended."""


def negotiate_by_best_responses(job: Job, parties: Parties, settings: BilevelSettings) -> None:
    # What the searches find are not best responses yet, so they get a search state of their own.
    private = Job(parties.instance.problem, job.clock, job.seed, job.workers, job.evaluations or ENDLESS)
    with parallel_search(private, parties.terms.arrays, job.workers, archive_size=8) as parallel:
        bilevel = _Bilevel(job, parties, parallel, settings)
        with suppress(_OutOfBudget):
            bilevel.rounds()
        bilevel.announce()


class _Bilevel:
    def __init__(
        self, job: Job, parties: Parties, parallel: ParallelSearch, settings: BilevelSettings
    ) -> None:
        self.job, self.parties, self.parallel, self.settings = job, parties, parallel, settings
        self.rng = np.random.default_rng(job.seed % 2**64)
        self.trusted = 0  # the effort that a reported split's response must have had
        self.announced: object = None
        count = split_count(job.problem)
        self.listed = count <= max(_KEPT_ENTRIES, min(_MOST_ENTRIES, _CACHE_WORK // parallel.run.work))
        splits = [
            {"start": parties.terms.arrays.cash.shares},
            *(all_splits(job.problem) if self.listed else ()),
        ]
        events = parties.instance.problem.payment_events
        self.cache = new_cache(
            parties.terms,
            seeded(job.seed, job.workers),
            job.state.resolutions[0].step,
            [[split.get(event, 0) for event in events] for split in splits],
            0 if self.listed else _KEPT_ENTRIES + settings.breadth + _DESCENTS * settings.leaders,
        )
        for search in parallel.searches:
            search.move_weights[SPLIT], search.scalarisation.moves_shares, search.best_violation = (
                0,
                False,
                math.inf,
            )

    @property
    def feasible(self) -> bool:
        return bool(self.cache.top[IDEAL] > -math.inf)

    def rounds(self) -> None:
        size, spends = max(_LEAST_SIZE, self.job.instance.size), self.settings.spends(self.job)
        last = max(1, min(self.settings.effort * size, _MOST_WORK // self.parallel.run.work))
        effort = math.ceil(last / 2 ** max(0, int(math.log2(last / (_FIRST_EFFORT * size)))))
        while True:
            self._search(IDEAL, effort)
            if applies := self.cache.terms.ideal_npv > 0:
                self._round(effort)
            seeking = not self.feasible and (spends or self.parallel.run.spent < PERSISTENCE)
            if effort >= last and not seeking and not (spends and applies):
                return
            effort *= 2

    def _round(self, effort: int) -> None:
        cache, light = self.cache, max(1, effort // 8)
        if self.trusted:
            if not self.listed:
                forget(cache, leader(cache, self.trusted), _KEPT_ENTRIES)
            self._search(leader(cache, self.trusted), effort)
            self.trusted = effort
        self._check_leader(effort)
        for k in range(self.settings.breadth):
            promising = k % 2 == 1  # in turn: a split that looks equitable, and any that is little known
            self._propose(int(self.rng.integers(cache.count)), 2 * len(cache.candidate), promising)
            efforts = cache.effort[: cache.count]
            ranks = (
                inequities(cache) + (efforts >= light)
                if promising
                else efforts + self.rng.random(len(efforts))
            )
            self._search(int(np.argmin(ranks)), light)
        for _ in range(self.settings.leaders - 1):
            self._check_leader(effort)

    def _check_leader(self, effort: int) -> None:
        """Look for better splits near the leading ones, then search the response to the best of all."""
        for origin in np.argsort(inequities(self.cache), kind="stable")[:_DESCENTS].tolist():
            self._propose(origin, int(self.rng.integers(4)), True)
        if self.cache.effort[entry := leader(self.cache, 0)] < effort:
            self._search(entry, effort)
        self.trusted = effort
        self.announce()

    def _propose(self, origin: int, perturbations: int, descends: bool) -> None:
        if self.job.clock.expired:
            raise _OutOfBudget
        if not self.listed:
            propose(self.cache, origin, perturbations, descends)

    def _search(self, entry: int, effort: int) -> None:
        """Spend `effort` on one split's response: half from scratch, and half from the best known."""
        cache, half = self.cache, (effort + 1) // 2
        self._local_search(cache.splits[entry], None, half)
        self._local_search(cache.splits[entry], cache.responses[entry] if self.feasible else None, half)
        cache.effort[entry] = max(cache.effort[entry], effort)

    def _local_search(self, split: Ints, start: Ints | None, steps: int) -> None:
        parallel, tasks, spent = self.parallel, self.parallel.tasks, self.parallel.run.spent
        for search in parallel.searches:
            search.candidate.shares[:] = split
        tasks.father[:] = NO_PARENT if start is None else tasks.child
        if start is not None:
            parallel.pool.rows[:] = start
        tasks.weights[:] = _TIE_WEIGHT, 1.0
        tasks.steps[:], tasks.first_acceptance[:], tasks.last_acceptance[:] = (
            steps,
            HIGH_ACCEPTANCE,
            LOW_ACCEPTANCE,
        )
        done = parallel.execute(len(parallel.searches))
        self.job.state.count(parallel.run.spent - spent)
        for search in parallel.searches:
            if search.best_violation == 0:
                learn(self.cache, search.best)
        if not done:
            raise _OutOfBudget

    def announce(self) -> None:
        """Report the most equitable trusted split, if it or the ideal has changed."""
        cache, entry = self.cache, IDEAL
        if cache.terms.ideal_npv > 0:
            if cache.count == 1:
                propose(cache, IDEAL, 0, True)
            entry = leader(cache, self.trusted)
        deal = cache.responses[entry].tobytes(), cache.terms.ideal_npv
        if self.feasible and deal != self.announced:
            self.announced = deal
            self.parties.announce(cache.responses[entry])
