"""How a plan is carried out in one scenario. This is the definition; `scenarios/policy.py` is its fast form.

Modes, presence and shares stay as planned. Time runs from 0. At each time, the first waiting activity that
can start does so, again and again until none can. Activities wait in the order of their planned starts.

An interrupted activity waits once for each of its planned runs. An overrun lengthens its last run, and a
saving shortens its last runs. A link concerns the first run if it names the start, and otherwise the last.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from psnp_opt.problem.plan import Assignment, Plan, segments_of
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Activity, Link, levels
from psnp_opt.problem.runs import (
    LONGEST_OUTCOME,
    NeverFinishes,
    earliest_allowed,
    latest_outcome,
    planned_runs,
)

from .feasibility import Exact, as_rational, performed


@dataclass(eq=False)
class _Run:
    activity: Activity
    uses: Mapping[str, float]
    planned_start: int
    length: int
    previous: "_Run | None"
    links: list[tuple[Link, "_Run"]] = field(default_factory=list)  # into it, each with the run at its source
    start: int | None = None  # None while it waits
    finish: int = 0
    periods: list[int] = field(default_factory=list)


def carry_out(problem: Problem, plan: Plan, scenario: Problem, number: int = 0) -> Plan:
    """What becomes of a well-formed `plan` if the durations are those of `scenario`.

    Raises:
        NeverFinishes: If an activity can never start. The message gives the scenario's `number`, from 0.
    """
    runs = _runs(problem, plan, scenario)
    waiting = sorted((run for own in runs.values() for run in own), key=lambda run: run.planned_start)
    last_time = min(LONGEST_OUTCOME, latest_outcome(problem, plan.end, (run.length for run in waiting)))
    site = _Site(problem, last_time)
    for time in range(last_time + 1):
        while run := next((each for each in waiting if site.can_start(each, time)), None):
            site.start(run, time)
            waiting.remove(run)
        if not waiting:
            schedule = {key: _assignment(plan.schedule[key].mode, own) for key, own in runs.items()}
            return Plan(schedule=schedule, shares=plan.shares)
    raise NeverFinishes.of(waiting[0].activity.id, number)


def _runs(problem: Problem, plan: Plan, scenario: Problem) -> dict[str, list[_Run]]:
    runs: dict[str, list[_Run]] = {}
    for activity, mode, done in performed(scenario, plan):
        planned, left = planned_runs(problem, activity, done), mode.duration
        own = runs[activity.id] = []
        for number, (start, planned_length) in enumerate(planned, 1):
            length = left if number == len(planned) else min(left, planned_length)
            own.append(_Run(activity, mode.uses, start, length, previous=own[-1] if own else None))
            left -= length
            if not left:
                break
    run_at = {"S": 0, "F": -1}
    for link in problem.links:
        if link.source in runs and link.target in runs:
            source, target = runs[link.source][run_at[link.type[0]]], runs[link.target][run_at[link.type[1]]]
            target.links.append((link, source))
    return runs


def _assignment(mode: int, runs: list[_Run]) -> Assignment:
    periods = [period for run in runs for period in run.periods]
    return Assignment(mode=mode, segments=segments_of(periods) or ((runs[0].finish, runs[0].finish),))


class _Site:
    """The resources in use, as runs are started."""

    def __init__(self, problem: Problem, last_time: int) -> None:
        self._problem, self._last_time = problem, last_time
        self._railway = problem.uncertainty is None or problem.uncertainty.policy == "railway"
        self._capacities = {each.id: levels(each.capacity) for each in problem.resources if each.renewable}
        self._used: dict[tuple[str, int], Exact] = defaultdict(int)

    def can_start(self, run: _Run, time: int) -> bool:
        if time < (run.planned_start if self._railway else earliest_allowed(run.activity)):
            return False
        if run.previous and (run.previous.start is None or time < run.previous.finish):
            return False
        if any(source.start is None and source.planned_start <= run.planned_start for _, source in run.links):
            return False
        periods = self._periods(run, time)
        if len(periods) < run.length or (periods and periods[0] != time):
            return False
        finish = periods[-1] + 1 if periods else time
        lags_hold = all(self._lag_holds(link, source, time, finish) for link, source in run.links)
        return lags_hold and all(self._fits(run, period) for period in periods)

    def start(self, run: _Run, time: int) -> None:
        run.start, run.periods = time, self._periods(run, time)
        run.finish = run.periods[-1] + 1 if run.periods else time
        for resource, demand in run.uses.items():
            for period in run.periods:
                self._used[resource, period] += as_rational(demand)

    def _periods(self, run: _Run, time: int) -> list[int]:
        """The periods that the run would work from `time` on; too few if its calendar runs out."""
        if run.activity.calendar is None:
            return list(range(time, time + run.length))
        calendar = self._problem.working_times[run.activity.calendar]
        periods: list[int] = []
        while len(periods) < run.length and time <= self._last_time:
            if calendar.between(time, time + 1):
                periods.append(time)
            time += 1
        return periods

    def _lag_holds(self, link: Link, source: _Run, start: int, finish: int) -> bool:
        if link.lag is None or source.start is None:
            return True
        first = source.start if link.type[0] == "S" else source.finish
        second = start if link.type[1] == "S" else finish
        if link.calendar is None:
            return second - first >= link.lag
        counted = self._problem.working_times[link.calendar].between(first, second)
        return counted >= link.lag and (link.lag < 0 or second >= first)

    def _fits(self, run: _Run, period: int) -> bool:
        for resource, demand in run.uses.items():
            if capacity := self._capacities.get(resource):
                left = as_rational(capacity[min(period, len(capacity) - 1)]) - self._used[resource, period]
                if as_rational(demand) > left:
                    return False
        return True
