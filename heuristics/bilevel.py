"""The default double loop: exact Z, answers by the default local search, and leaders checked harder.

A weak answer can make any split look equitable. So each round searches twice as hard as the last, and a
split is reported only once its answer has had the hardest search so far.
"""

import math
from contextlib import suppress
from typing import Annotated

import numpy as np
from pydantic import Field

from psnp_opt.core.base import Numeric
from psnp_opt.core.job import Job
from psnp_opt.core.splits import all_splits, split_count
from psnp_opt.jit.structs import Ints

from .kernel.rng import seeded
from .kernel.search_state import SPLIT
from .kernel.tasks import NOBODY
from .papers.stopping import ENDLESS, PERSISTENCE, Count, PaperSettings
from .papers.ulusoy.parties import Parties
from .parallel import COLD, HOT, Team, assembled
from .response_cache import IDEAL, forget, inequities, leader, learn, new_ledger, propose

_TIE_WEIGHT = 1e-6  # of the client's saving in the contractor's aim: never worth more than the tolerance
_FIRST_EFFORT = 30  # evaluations per activity
_LEAST_SIZE = 10  # smaller projects are searched as long as one of this size
_MOST_WORK = 100_000_000  # in the last round's searches without a budget, however large the project
_LEDGER_WORK = 10_000_000  # in trying one schedule on every split
_MOST_ENTRIES = 25_000
_KEPT_ENTRIES = 200  # between rounds, where there are too many splits to list
_DESCENTS = 12  # before each check of the leader


class AnswerSettings(PaperSettings):
    stopping_rule = ("effort",)
    effort: Count = 1_000  # the evaluations per activity of a search in the last round
    leaders: Annotated[int, Field(ge=1, le=1_000), Numeric] = 5  # the splits searched that hard in a round
    breadth: Annotated[int, Field(ge=1, le=1_000), Numeric] = 24  # and those searched an eighth as hard


class _Over(Exception):
    """The clock or the budget has ended."""


def negotiate_by_answers(job: Job, parties: Parties, settings: AnswerSettings) -> None:
    # The searches' own finds are no deals, so they go on a board of their own.
    private = Job(parties.instance.problem, job.clock, job.seed, job.workers, job.evaluations or ENDLESS)
    with assembled(private, parties.terms.layout, job.workers, archive_size=8) as team:
        search = _Search(job, parties, team, settings)
        with suppress(_Over):
            search.rounds()
        search.announce()


class _Search:
    def __init__(self, job: Job, parties: Parties, team: Team, settings: AnswerSettings) -> None:
        self.job, self.parties, self.team, self.settings = job, parties, team, settings
        self.rng = np.random.default_rng(job.seed % 2**64)
        self.trusted = 0  # the effort that a reported split's answer must have had
        self.announced: object = None
        count = split_count(job.problem)
        self.listed = count <= max(_KEPT_ENTRIES, min(_MOST_ENTRIES, _LEDGER_WORK // team.run.work))
        splits = [
            {"start": parties.terms.layout.cash.shares},
            *(all_splits(job.problem) if self.listed else ()),
        ]
        events = parties.instance.problem.payment_events
        self.ledger = new_ledger(
            parties.terms,
            seeded(job.seed, job.workers),
            job.state.resolutions[0].step,
            [[split.get(event, 0) for event in events] for split in splits],
            0 if self.listed else _KEPT_ENTRIES + settings.breadth + _DESCENTS * settings.leaders,
        )
        for walker in team.walkers:
            walker.odds[SPLIT], walker.aim.moves_shares, walker.best_violation = 0, False, math.inf

    @property
    def feasible(self) -> bool:
        return bool(self.ledger.top[IDEAL] > -math.inf)

    def rounds(self) -> None:
        size, spends = max(_LEAST_SIZE, self.job.instance.size), self.settings.spends(self.job)
        last = max(1, min(self.settings.effort * size, _MOST_WORK // self.team.run.work))
        effort = math.ceil(last / 2 ** max(0, int(math.log2(last / (_FIRST_EFFORT * size)))))
        while True:
            self._search(IDEAL, effort)
            if applies := self.ledger.terms.ideal_npv > 0:
                self._round(effort)
            seeking = not self.feasible and (spends or self.team.run.spent < PERSISTENCE)
            if effort >= last and not seeking and not (spends and applies):
                return
            effort *= 2

    def _round(self, effort: int) -> None:
        ledger, light = self.ledger, max(1, effort // 8)
        if self.trusted:
            if not self.listed:
                forget(ledger, leader(ledger, self.trusted), _KEPT_ENTRIES)
            self._search(leader(ledger, self.trusted), effort)
            self.trusted = effort
        self._check_leader(effort)
        for k in range(self.settings.breadth):
            promising = k % 2 == 1  # in turn: a split that looks equitable, and any that is little known
            self._propose(int(self.rng.integers(ledger.count)), 2 * len(ledger.trial), promising)
            efforts = ledger.effort[: ledger.count]
            ranks = (
                inequities(ledger) + (efforts >= light)
                if promising
                else efforts + self.rng.random(len(efforts))
            )
            self._search(int(np.argmin(ranks)), light)
        for _ in range(self.settings.leaders - 1):
            self._check_leader(effort)

    def _check_leader(self, effort: int) -> None:
        """Look for better splits near the leading ones, then search the answer to the best of all."""
        for origin in np.argsort(inequities(self.ledger), kind="stable")[:_DESCENTS].tolist():
            self._propose(origin, int(self.rng.integers(4)), True)
        if self.ledger.effort[entry := leader(self.ledger, 0)] < effort:
            self._search(entry, effort)
        self.trusted = effort
        self.announce()

    def _propose(self, origin: int, jolts: int, descends: bool) -> None:
        if self.job.clock.expired:
            raise _Over
        if not self.listed:
            propose(self.ledger, origin, jolts, descends)

    def _search(self, entry: int, effort: int) -> None:
        """Spend `effort` on one split's answer: half from scratch, and half from the best known."""
        ledger, half = self.ledger, (effort + 1) // 2
        self._walk(ledger.splits[entry], None, half)
        self._walk(ledger.splits[entry], ledger.answers[entry] if self.feasible else None, half)
        ledger.effort[entry] = max(ledger.effort[entry], effort)

    def _walk(self, split: Ints, start: Ints | None, steps: int) -> None:
        team, errands, spent = self.team, self.team.errands, self.team.run.spent
        for walker in team.walkers:
            walker.trial.shares[:] = split
        errands.father[:] = NOBODY if start is None else errands.child
        if start is not None:
            team.pool.rows[:] = start
        errands.weights[:] = _TIE_WEIGHT, 1.0
        errands.steps[:], errands.first_heat[:], errands.last_heat[:] = steps, HOT, COLD
        done = team.perform(len(team.walkers))
        self.job.state.count(team.run.spent - spent)
        for walker in team.walkers:
            if walker.best_violation == 0:
                learn(self.ledger, walker.best)
        if not done:
            raise _Over

    def announce(self) -> None:
        """Report the most equitable trusted split, if it or the ideal has changed."""
        ledger, entry = self.ledger, IDEAL
        if ledger.terms.ideal_npv > 0:
            if ledger.count == 1:
                propose(ledger, IDEAL, 0, True)
            entry = leader(ledger, self.trusted)
        deal = ledger.answers[entry].tobytes(), ledger.terms.ideal_npv
        if self.feasible and deal != self.announced:
            self.announced = deal
            self.parties.announce(ledger.answers[entry])
