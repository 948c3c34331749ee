"""The default double loop: exact Z, answers by the default local search, and leaders checked harder.

A weak answer can make any split look equitable. So each round searches twice as hard as the last, and a
split is reported only once its answer has had the hardest search so far.
"""

import math
from itertools import count
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from psnp_opt.core.job import Job
from psnp_opt.core.records import Numeric
from psnp_opt.negotiation.splits import all_splits, split_count

from ..kernel.errands import NOBODY
from ..kernel.rng import seeded
from ..kernel.structs import Ints
from ..kernel.walking import SPLIT
from ..team import K, Team, assembled
from .course import ENDLESS, PERSISTENCE, Count, PaperSettings
from .ledger import IDEAL, learn, new_ledger, propose
from .parties import Parties

_TIE_WEIGHT = 1e-6  # of the client's saving in the contractor's aim: never worth more than the tolerance
_FIRST_EFFORT = 30  # evaluations per activity
_LEAST_SIZE = 10  # smaller projects are searched as long as one of this size
_MOST_WORK = 100_000_000  # in the last round's searches without a budget, however large the project
_LEDGER_WORK = 10_000_000  # in trying one schedule on every split
_MOST_ENTRIES = 25_000
_KEPT_ENTRIES = 200  # between rounds, where there are too many splits to list


class AnswerSettings(PaperSettings):
    stopping_rule = ("effort",)
    effort: Count = 1_000  # the evaluations per activity of a search in the last round
    leaders: Annotated[int, Field(ge=1, le=1_000), Numeric] = 5  # the splits searched that hard in a round
    breadth: Annotated[int, Field(ge=1, le=1_000), Numeric] = 24  # and those searched an eighth as hard


class _Over(Exception):
    """The clock or the budget has ended."""


def negotiate_by_answers(job: Job, parties: Parties, settings: AnswerSettings) -> None:
    # The searches' own finds are no deals, so they go on a board of their own.
    private = Job(parties.network.problem, job.clock, job.seed, job.workers, job.evaluations or ENDLESS)
    with assembled(private, parties.terms.layout, job.workers, archive_size=8) as team:
        search = _Search(job, parties, team, settings)
        try:
            search.rounds()
        except _Over:
            search.announce()


class _Search:
    def __init__(self, job: Job, parties: Parties, team: Team, settings: AnswerSettings) -> None:
        self.job, self.parties, self.team, self.settings = job, parties, team, settings
        self.rng = np.random.default_rng(job.seed % 2**64)
        self.trusted = 0  # the effort that a reported split's answer must have had
        self.announced: object = None
        splits = split_count(job.problem)
        self.listed = splits <= max(_KEPT_ENTRIES, min(_MOST_ENTRIES, _LEDGER_WORK // team.run.work))
        capacity = 3 + (splits if self.listed else _KEPT_ENTRIES + 16 * (settings.breadth + settings.leaders))
        self.ledger = new_ledger(
            parties.terms, seeded(job.seed, job.workers), job.board.resolutions[0].step, capacity
        )
        events = parties.network.problem.payment_events
        ideal = {"start": job.problem.contract.payment.shares}
        for entry, split in enumerate([ideal, *(all_splits(job.problem) if self.listed else ())]):
            self.ledger.splits[entry], self.ledger.count = (
                [split.get(event, 0) for event in events],
                entry + 1,
            )
        for walker in team.walkers:
            walker.odds[SPLIT], walker.aim.moves_shares = 0, False

    def rounds(self) -> None:
        settings, ledger, size = self.settings, self.ledger, max(_LEAST_SIZE, self.job.network.size)
        last = max(1, min(settings.effort * size, _MOST_WORK // self.team.run.work))
        effort = math.ceil(last / 2 ** max(0, int(math.log2(last / (_FIRST_EFFORT * size)))))
        self._prepare(effort)
        while ledger.top[IDEAL] > -math.inf:
            self._search(IDEAL, effort)
            if ledger.terms.ideal_npv > 0:
                self._round(effort)
            if effort >= last and not (settings.spends(self.job) and ledger.terms.ideal_npv > 0):
                break
            effort *= 2
        self.announce()

    def _prepare(self, effort: int) -> None:
        """Find a first feasible schedule."""
        for attempt in count():
            self._search(IDEAL, effort << attempt)
            run = self.team.run
            if self.ledger.top[IDEAL] > -math.inf or (
                run.spent >= PERSISTENCE and not self.settings.spends(self.job)
            ):
                return

    def _round(self, effort: int) -> None:
        settings, ledger = self.settings, self.ledger
        self._forget()
        if self.trusted:
            self._search(self._leader(self.trusted), effort)
            self.trusted = effort
        self._check_leader(effort)
        for k in range(settings.breadth):
            anywhere = self._propose(int(self.rng.integers(ledger.count)), 2 * len(ledger.trial), k % 4 > 0)
            if self.listed:
                unsearched = np.where(ledger.effort[1 : ledger.count] < effort // 8, self._z(), math.inf)
                least_known = np.argmin(ledger.effort[1 : ledger.count] + self.rng.random(ledger.count - 1))
                anywhere = 1 + int(np.argmin(unsearched) if k % 2 else least_known)
            self._search(anywhere, max(1, effort // 8))
        for _ in range(settings.leaders - 1):
            self._check_leader(effort)

    def _check_leader(self, effort: int) -> None:
        """Look for better splits near the leading ones, then search the answer to the best of all."""
        for origin in np.argsort(self._z(), kind="stable")[:12].tolist() or [-1]:
            self._propose(1 + origin, int(self.rng.integers(4)), True)
        if self.ledger.effort[leader := self._leader(0)] < effort:
            self._search(leader, effort)
        self.trusted = effort
        self.announce()

    def _propose(self, origin: int, jolts: int, descends: bool) -> int:
        if self.job.clock.expired and self.ledger.count > 1:
            raise _Over
        return 0 if self.listed else propose(self.ledger, origin, jolts, descends)

    def _z(self) -> NDArray[np.float64]:
        """By entry, from 1. Of two splits with the same Z, the better for both comes first."""
        ledger, terms = self.ledger, self.ledger.terms
        contractor, client = (
            ledger.npv[1 : ledger.count] / terms.ideal_npv,
            ledger.saving[1 : ledger.count] / terms.ideal_saving,
        )
        return np.abs(contractor - client) - 1e-10 * (contractor + client)

    def _leader(self, effort: int) -> int:
        """The entry with the least Z among those searched with at least this effort."""
        return 1 + int(
            np.argmin(np.where(self.ledger.effort[1 : self.ledger.count] >= effort, self._z(), math.inf))
        )

    def _forget(self) -> None:
        """Make room for a round's proposals, keeping the ideal, the reported split and the leading others."""
        ledger = self.ledger
        if not self.listed and ledger.count > _KEPT_ENTRIES:
            ranks = np.concatenate([[-math.inf], self._z()])
            ranks[self._leader(self.trusted)] = -1e300
            kept = np.argsort(ranks, kind="stable")[:_KEPT_ENTRIES]
            for table in (
                ledger.splits,
                ledger.answers,
                ledger.npv,
                ledger.saving,
                ledger.top,
                ledger.effort,
            ):
                table[: len(kept)] = table[kept]
            ledger.count = len(kept)

    def _search(self, entry: int, effort: int) -> None:
        """Spend `effort` on one split's answer: half from scratch, and half from the best known."""
        for afresh in (True, False):
            known = self.ledger.top[entry] > -math.inf
            self._walk(
                self.ledger.splits[entry],
                None if afresh or not known else self.ledger.answers[entry],
                (effort + 1) // 2,
            )
        self.ledger.effort[entry] = max(self.ledger.effort[entry], effort)

    def _walk(self, split: Ints, start: Ints | None, steps: int) -> None:
        team, errands, spent = self.team, self.team.errands, self.team.run.spent
        for walker in team.walkers:
            walker.trial.shares[:] = split
        errands.father[:] = NOBODY if start is None else errands.child
        if start is not None:
            team.pool.rows[:] = start
        errands.weights[:] = _TIE_WEIGHT, 1.0
        errands.steps[:], errands.first_heat[:], errands.last_heat[:] = steps, K["hot"], K["cold"]
        done = team.perform(len(team.walkers))
        self.job.board.count(team.run.spent - spent)
        for walker in team.walkers:
            if walker.best_violation == 0 and team.run.archive.count:
                learn(self.ledger, walker.best)
        if not done:
            raise _Over

    def announce(self) -> None:
        """Report the most equitable trusted split, if it or the ideal has changed."""
        ledger = self.ledger
        if ledger.top[IDEAL] == -math.inf:
            return
        entry = IDEAL
        if ledger.terms.ideal_npv > 0:
            if ledger.count == 1:
                propose(ledger, IDEAL, 0, True)
            entry = self._leader(self.trusted)
        if (deal := (ledger.answers[entry].tobytes(), ledger.terms.ideal_npv)) != self.announced:
            self.announced = deal
            self.parties.announce(ledger.answers[entry])
