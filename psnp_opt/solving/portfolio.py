"""`auto`, a portfolio: a heuristic first, then a proof where one is in reach, and a bound in any case.

All stages share one state, so the heuristic's plans are the exact search's warm starts and cut-offs,
and the run ends the moment that plans and bounds meet.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from psnp_opt.base.errors import TooLargeError
from psnp_opt.models import bounds, dp
from psnp_opt.models.engines import backends
from psnp_opt.models.envelope.time_cost_curve import bound_by_envelope
from psnp_opt.models.fronts.epsilon_constraint import EpsilonConstraint, ZoneLocks
from psnp_opt.models.fronts.zone_groups import zones_at_once
from psnp_opt.models.fronts.zone_narrowing import ZoneNarrowing
from psnp_opt.problem.features import FROM_FLOWS, Support
from psnp_opt.problem.objectives import DISCOUNTED
from psnp_opt.search.indicators import certified_gap
from psnp_opt.search.job import Job, Method
from psnp_opt.search.protocols import Backend

Stage = Callable[[Job], None]

SUPPORT = Support("auto", FROM_FLOWS)

_SMALL = 24  # activities; up to here, a proof gets most of the time
_MEDIUM = 150  # up to here, a proof gets what the bounds leave
_LARGE = 400  # past here, a population does not converge in time
_LP_GAP = 0.01  # of a front's hypervolume; the LP seldom narrows a smaller gap


@dataclass
class _Contender:
    """A way to improve plans, and the length of its next turn."""

    search: Stage
    seconds: float
    growth: float = 1.5
    rate: float = math.inf  # the gain per second in its last turn
    spent: float = 0.0


def run(job: Job) -> None:
    SUPPORT.require(job.problem)
    _Portfolio(job).run()


class _Portfolio:
    def __init__(self, job: Job) -> None:
        self.job, self.state, self.size = job, job.state, job.instance.size
        self.single = len(job.problem.objectives) == 1
        self._engines: dict[tuple[int, int], Backend] = {}  # by lane and workers; each keeps what it learns
        self._locks = ZoneLocks()

    def run(self) -> None:
        job, clock, size = self.job, self.job.clock, self.size
        bounds.post_simple_bounds(job)
        if size <= _SMALL and (self.single or job.targets):  # often over before the kernel would have loaded
            self._stage("proof", min(clock.remaining / 4, 1.5), *self._provers())
        self._stage("first plans", min(clock.remaining / 10, size**2 / 1000, 2), self._search)
        if dp.is_first_choice(job):
            self._stage("dynamic programming", clock.remaining * 2 / 3, dp.prove)
        if size <= _MEDIUM and not self.single:
            self._stage("envelope", clock.remaining / 3, bound_by_envelope)
        if size <= _SMALL and zones_at_once(job) > 1:
            self._stage("plans", clock.remaining / 10, self._search_while_it_gains)
            self._stage("proof", None, self._prove_and_bound, *self._provers()[1:])
        if size <= _SMALL or (size <= _MEDIUM and job.problem.objectives == ("makespan",)):
            self._stage("proof", clock.remaining / 6, *self._provers())
        lanes = (self._improve, self._bound) if job.workers > 1 else (self._bound, self._improve)
        if dp.is_second_choice(job):
            if size > _SMALL:
                self._stage("plans and bounds", min(clock.remaining / 10, 5), *lanes)
            self._stage("dynamic programming", min(clock.remaining / 15, 10), dp.prove)
        if size <= _SMALL and not self.single and not self._proof_in_sight():
            self._stage("plans and bounds", None, self._search_then_prove, self._bound)
        elif size <= _SMALL:
            self._stage("plans and bounds", min(clock.remaining / 8, size / 4), self._search, bounds.tighten)
            self._stage("proof", None, *self._provers())
        elif size <= _MEDIUM and len(job.problem.objectives) == 2:
            self._narrow()
        self._stage("plans and bounds", None, *lanes)

    def _narrow(self) -> None:
        """Unless resources are tight, CP-SAT bounds a front faster than the LP does."""
        job, clock = self.job, self.job.clock
        self._stage("plans", min(clock.remaining / 15, self.size / 6), self._search)
        if job.targets or job.points:
            self._stage("proof", clock.remaining / 2, *self._provers())
        else:
            self._stage("proof", None, *self._provers(ZoneNarrowing(self.state, clock.remaining / 30)))

    def _proof_in_sight(self) -> bool:
        """Whether the rest of a front can be proved, at the pace of the first sixth of the time."""
        if targets := self.job.targets:
            return 5 * sum(not each.open_zones(self.state) for each in targets) >= len(targets) - 4
        return 5 * len(self.state.proven()) >= (self.job.points or len(self.state.solutions))

    def _stage(self, name: str, seconds: float | None, *tasks: Stage) -> None:
        """Run `tasks` side by side, sharing the workers; with too few workers, one after another."""
        stage = self.job.stage(seconds)
        if stage.clock.expired or self.job.answered:
            return
        self.state.activity = name
        if stage.workers < len(tasks) or len(tasks) == 1:
            for left, task in zip(range(len(tasks), 0, -1), tasks, strict=True):
                if not self.job.answered:
                    task(stage.stage(stage.clock.remaining / left))
            return

        def lane(task: Stage, workers: int) -> None:
            try:
                task(stage.stage(workers=workers))
            except BaseException:
                stage.clock.stop()
                raise
            if self.job.answered:
                stage.clock.stop()

        shares = [len(range(k, stage.workers, len(tasks))) for k in range(len(tasks))]
        with ThreadPoolExecutor(len(tasks)) as pool:
            list(pool.map(lane, tasks, shares))

    def _search(self, job: Job) -> None:
        from psnp_opt.heuristics import (  # loads Numba, which a quick proof does without
            justified_ga,
            nsga2,
            sa,
        )

        if justified_ga.is_best_for(job):
            self._breed(job)
        else:
            method: Method[Any] = sa.METHOD if self.single else nsga2.METHOD
            self._within_budget(job, lambda job: method.run(job, method.settings()))

    def _breed(self, job: Job) -> None:
        from psnp_opt.heuristics import justified_ga

        self._within_budget(job, justified_ga.run)

    def _within_budget(self, job: Job, heuristic: Stage) -> None:
        """The heuristics' turns share one budget of evaluations."""
        if job.evaluations is not None:
            job = job.stage(evaluations=job.evaluations - self.state.evaluations)
        if job.evaluations is None or job.evaluations > 0:
            heuristic(job)

    def _provers(self, narrowing: ZoneNarrowing | None = None) -> list[Stage]:
        """One search with all workers or, for a whole front, one for each worker: zones are independent."""
        zones = len(self.job.targets or self.state.open_zones())
        lanes = 1 if self.single or self.job.points else min(self.job.workers, zones)
        return [partial(self._prove, lane=lane, narrowing=narrowing) for lane in range(max(1, lanes))]

    def _prove(self, job: Job, lane: int = 0, narrowing: ZoneNarrowing | None = None) -> None:
        key = lane, job.workers
        try:
            if key not in self._engines:
                self._engines[key] = backends.make_backend("cpsat", job.instance, job.workers, job.seed)
            search = EpsilonConstraint(job, self._engines[key], "cpsat", self._locks, zones_at_once(job))
            if narrowing:
                search.narrow(narrowing)
            else:
                search.run()
        except TooLargeError:
            self.state.note("No exact model fits in memory, so the bounds come from relaxations alone.")

    def _search_then_prove(self, job: Job) -> None:
        self._search(job.stage(min(job.clock.remaining / 4, self.size / 2)))
        self._prove(job, lane=1)

    def _search_while_it_gains(self, job: Job) -> None:
        """Each point that the plans miss costs the proof another solve, and a heuristic finds most sooner."""
        seconds, seed, gains = self.size**2 / 1000, job.seed, True
        while gains and not job.clock.expired:
            before, seed = len(self.state.history), (seed + 1) % 2**31
            self._search(job.stage(seconds, seed=seed))
            gains, seconds = len(self.state.history) - before > seconds, 2 * seconds

    def _prove_and_bound(self, job: Job) -> None:
        """Work on the proof while it is in sight, and keep time to bound the zones that it leaves open."""
        self._prove(job.stage(job.clock.remaining / 3))
        if len(self.state.open_zones()) < 0.8 * len(self.state.solutions):
            self._prove(job.stage(job.clock.remaining * 3 / 4))
        if certified_gap(self.state.points, self.state.bound_set) > _LP_GAP:
            bounds.tighten(job)
        self._prove(job)

    def _improve(self, job: Job) -> None:
        """The heuristics and large-neighbourhood search by turns. The one that gained fastest goes next."""
        from psnp_opt.heuristics import justified_ga

        first = min(job.clock.remaining / 10, 10)
        contenders = [_Contender(self._search, first), _Contender(self._replan, 2 * first)]
        tight = self.single and _SMALL < self.size <= _LARGE and job.instance.renewables
        if tight and justified_ga.SUPPORT.covers(job.problem) and not justified_ga.is_best_for(job):
            contenders.insert(0, _Contender(self._breed, first, growth=3.0))
        seed = job.seed
        while not job.clock.expired and not self.job.answered:
            seed, turn = (seed + 1) % 2**31, max(contenders, key=lambda each: (each.rate, -each.spent))
            before, stage = self.state.points.min(initial=math.inf), job.stage(turn.seconds, seed=seed)
            turn.search(stage)
            gain = before - self.state.points.min() if self.single and before < math.inf else 0.0
            turn.rate, turn.spent = gain / turn.seconds, turn.spent + turn.seconds
            turn.seconds *= turn.growth

    def _replan(self, job: Job) -> None:
        from psnp_opt.models.cpsat import lns

        if self.state.solutions:
            lns.improve(job)
        else:
            self._prove(job, lane=1)

    def _bound(self, job: Job) -> None:
        """Without discounting, CP-SAT's search raises a bound faster than branching on a relaxation."""
        brief = self.size <= _MEDIUM and DISCOUNTED.isdisjoint(job.problem.objectives)
        bounds.tighten(job.stage(job.clock.remaining / 5 if brief else None))
        if self.size <= _MEDIUM and not self.job.answered:
            self._prove(job)
        self._improve(job.stage(seed=(job.seed + 1000) % 2**31))
