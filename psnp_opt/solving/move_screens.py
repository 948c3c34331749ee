"""Quick tests of whether an activity can return to the baseline. The evaluator has the last word."""

from collections.abc import Iterator, Mapping

import numpy as np

from psnp_opt.instance.instance import Instance
from psnp_opt.instance.mode_arrays import Ints
from psnp_opt.instance.objective_tables import ObjectiveTables, depends_on_makespan, periods_in_debt
from psnp_opt.problem.plan import Assignment, Plan
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job

NOISE = 1e-3  # of an objective's tolerance; a loss this small is rounding, and costs no proof


class Prices:
    """What each activity's own place costs in each objective, by the objectives' tables."""

    def __init__(self, job: Job, plan: Plan, clock: Clock) -> None:
        problem = job.problem
        self._job, self._plan, self._clock = job, plan, clock
        indebted = periods_in_debt(problem, plan)
        self._last = plan.end  # the latest finish that may be free
        if problem.baseline and not any(depends_on_makespan(problem, name) for name in problem.objectives):
            self._last = max(plan.end, min(problem.baseline.end, problem.deadline))
        self._tables = [
            ObjectiveTables(problem, name, self._last, indebted=indebted) for name in problem.objectives
        ]
        self._end = plan.end
        self._known: dict[str, bool] = {}

    def is_free(self, key: str, place: Assignment | None) -> bool:
        """Whether the activity may lose nothing by taking this place."""
        if key not in self._known:
            self._clock.check_time()
            self._known[key] = self._costs_no_more(key, place)
        return self._known[key]

    def _costs_no_more(self, key: str, place: Assignment | None) -> bool:
        i, now = self._job.instance.index[key], self._plan.schedule.get(key)
        if place is None or now is None:
            return True
        if not 1 <= place.mode <= len(self._job.problem.activities[i].modes) or place.start < 0:
            return False
        if place.finish > self._last:
            return False
        for tables, fineness in zip(self._tables, self._job.state.resolutions, strict=True):
            later_end = tables.by_makespan[max(self._end, place.finish)] - tables.by_makespan[self._end]
            loss = _cost(tables, i, place) - _cost(tables, i, now) + later_end
            if loss > NOISE * fineness.tolerance + tables.noise:
                return False
        return True


def _cost(tables: ObjectiveTables, i: int, place: Assignment) -> float:
    m = place.mode - 1
    work = tables.period(i, m)[place.periods].sum()
    return float(tables.start(i, m)[place.start] + work + tables.finish(i, m)[place.finish])


class Room:
    """The links and the free capacity around the activities of a plan, as they return one after another."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self._instance = instance
        self._places = [plan.schedule.get(each.id) for each in instance.problem.activities]
        self._links = [
            [*before, *after] for before, after in zip(instance.incoming, instance.outgoing, strict=True)
        ]
        for arc in instance.max_lags:
            self._links[arc.source].append(arc)
            self._links[arc.target].append(arc)
        self._free = np.zeros((len(instance.renewables), instance.deadline), np.int64)
        for row, resource in zip(self._free, instance.renewables, strict=True):
            row[:] = resource.capacity[-1]
            row[: len(resource.capacity)] = resource.capacity[: instance.deadline]
        for i, place in enumerate(self._places):
            self._occupy(i, place, 1)

    def returns(self, keys: list[str], baseline: Mapping[str, Assignment]) -> Iterator[str]:
        """Those of `keys` that fit back. Forwards and backwards, since each may make room for another."""
        waiting = list(keys)
        while True:
            returned = {key for key in waiting if self._move(self._instance.index[key], baseline.get(key))}
            if not returned:
                return
            yield from (key for key in waiting if key in returned)
            waiting = [key for key in reversed(waiting) if key not in returned]

    def _move(self, i: int, place: Assignment | None) -> bool:
        """Give activity `i` this place, if it fits there."""
        before = self._places[i]
        self._places[i] = place
        self._occupy(i, before, -1)
        fits = place is None or (self._keeps_times(i, place) and self._has_capacity(i, place))
        if not fits:
            self._places[i] = before
        self._occupy(i, self._places[i], 1)
        return fits

    def _keeps_times(self, i: int, place: Assignment) -> bool:
        instance = self._instance
        if place.mode - 1 not in instance.modes[i] or place.finish > instance.deadlines[i]:
            return False
        if not instance.releases[i] <= place.start <= instance.latest_starts[i]:
            return False
        for source, target, from_finish, to_finish, lag in self._links[i]:
            first, second = self._places[source], self._places[target]
            if first and second and _time(first, from_finish) + lag > _time(second, to_finish):
                return False
        return True

    def _has_capacity(self, i: int, place: Assignment) -> bool:
        demands = self._demands(i, place)
        return all((self._free[:, start:stop] >= demands).all() for start, stop in place.segments)

    def _occupy(self, i: int, place: Assignment | None, times: int) -> None:
        if place:
            demands = self._demands(i, place)
            for start, stop in place.segments:
                self._free[:, start:stop] -= times * demands

    def _demands(self, i: int, place: Assignment) -> Ints:
        """A column with the demand for each renewable resource."""
        demands = [resource.demand[i][place.mode - 1] for resource in self._instance.renewables]
        return np.array(demands, np.int64).reshape(-1, 1)


def _time(place: Assignment, at_finish: bool) -> int:
    return place.finish if at_finish else place.start
