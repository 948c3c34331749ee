"""The policy that carries out a plan, compiled. `evaluation/policy.py` is its plain definition.

The definition looks at every waiting run at every time. Here each run whose predecessors have started is
kept in a queue by the earliest time at which it could start. Starting another run can only put that time
off, so the run at the head is started if its time still holds, and is otherwise queued again.
"""

import heapq

import numpy as np

from psnp_opt.jit.inlining import compiled, non_allocating
from psnp_opt.jit.structs import Ints, IntTable, Struct

from .arrays import NO_LAG, NONE, Project, Runs


class Progress(Struct, constant=True):
    """How far one scenario has come."""

    length: Ints  # by run, in this scenario; NONE if the activity is done before it
    start: Ints  # by run; NONE while it waits
    finish: Ints
    previous: Ints  # by run, the activity's run before it, or NONE
    waits_for: Ints  # by run, how many runs must start before it can
    last_run: Ints  # by activity
    used: IntTable  # by resource and period


class Times(Struct, constant=True):
    """What happened, by scenario and run. A run that was not needed starts and finishes at NONE."""

    start: IntTable
    finish: IntTable
    critical: IntTable  # by scenario and activity, 1 or 0; it has no rows if this is not wanted


def new_progress(project: Project, runs: Runs) -> Progress:
    def by_run() -> Ints:
        return np.full(len(runs.activity), NONE)

    return Progress(
        length=by_run(),
        start=by_run(),
        finish=by_run(),
        previous=by_run(),
        waits_for=by_run(),
        last_run=np.full(len(runs.first_run), NONE),
        used=np.zeros_like(project.capacity),
    )


@compiled
def carry_out(
    project: Project, runs: Runs, state: Progress, durations: IntTable, times: Times
) -> tuple[int, int]:
    """Fill `times` for each row of `durations`.

    Returns the first scenario and the run that did not fit the horizon, or NONE twice.
    """
    for scenario in range(len(durations)):
        _share_out(runs, state, durations[scenario])
        _count_waits(project, runs, state)
        stuck = _start_all(project, runs, state)
        for run in range(len(runs.activity)):
            times.start[scenario, run], times.finish[scenario, run] = state.start[run], state.finish[run]
            if state.start[run] != NONE:
                _hold(project, runs, state, run, -1)
        if stuck != NONE:
            return scenario, stuck
        if len(times.critical):
            _mark_critical(project, runs, state, times.critical[scenario])
    return NONE, NONE


@non_allocating()
def _share_out(runs: Runs, state: Progress, durations: Ints) -> None:
    """An overrun lengthens an activity's last run. A saving shortens or drops its last runs."""
    for run in range(len(runs.activity)):
        state.length[run] = state.start[run] = state.finish[run] = state.previous[run] = NONE
    for i in range(len(runs.first_run)):
        run, left = runs.first_run[i], durations[i]
        while run != NONE:
            following = runs.following[run]
            state.length[run] = left if following == NONE else min(left, runs.planned_length[run])
            state.last_run[i] = run
            left -= state.length[run]
            if left == 0:
                break
            state.previous[following] = run
            run = following


@non_allocating(inline=True)
def _ends(project: Project, runs: Runs, state: Progress, link: int) -> tuple[int, int]:
    """The runs whose start or finish a link relates; NONE for an activity that is left out."""
    source, target = project.source[link], project.target[link]
    first = state.last_run[source] if project.from_finish[link] else runs.first_run[source]
    second = state.last_run[target] if project.to_finish[link] else runs.first_run[target]
    return first, second


@non_allocating(inline=True)
def _holds_back(runs: Runs, first: int, second: int) -> bool:
    """Whether the run `second` must wait until its predecessor `first` has started."""
    return bool(first != NONE and second != NONE and runs.planned_start[first] <= runs.planned_start[second])


@non_allocating()
def _count_waits(project: Project, runs: Runs, state: Progress) -> None:
    for run in range(len(runs.activity)):
        state.waits_for[run] = 0 if state.previous[run] == NONE else 1
    for link in range(len(project.source)):
        first, second = _ends(project, runs, state, link)
        if _holds_back(runs, first, second):
            state.waits_for[second] += 1


@compiled
def _start_all(project: Project, runs: Runs, state: Progress) -> int:
    count = len(runs.activity)
    queue = [
        _key(project, runs, state, run, 0)
        for run in range(count)
        if state.length[run] != NONE and state.waits_for[run] == 0
    ]
    heapq.heapify(queue)
    while len(queue):
        now, run = divmod(heapq.heappop(queue), count)
        start = _first_fit(project, runs, state, run, now)
        if start == now:  # a predecessor that it did not wait for may have started since it was queued
            start = max(now, _ready_at(project, runs, state, run))
        if start == NONE:
            return run
        if start > now:
            heapq.heappush(queue, start * count + run)
            continue
        state.start[run], state.finish[run] = now, _finish(project, runs, state, run, now)
        _hold(project, runs, state, run, 1)
        following, i = runs.following[run], runs.activity[run]
        if following != NONE and state.previous[following] == run and _release(state, following):
            heapq.heappush(queue, _key(project, runs, state, following, now))
        for place in range(project.first_out[i], project.first_out[i + 1]):
            first, second = _ends(project, runs, state, project.out_links[place])
            if first == run and _holds_back(runs, first, second) and _release(state, second):
                heapq.heappush(queue, _key(project, runs, state, second, now))
    return NONE


@non_allocating()
def _key(project: Project, runs: Runs, state: Progress, run: int, now: int) -> int:
    """The run's place in the queue: by time, and then by the order of waiting."""
    return max(now, _ready_at(project, runs, state, run)) * len(runs.activity) + run


@non_allocating(inline=True)
def _release(state: Progress, run: int) -> bool:
    """Count one more of the runs that `run` waits for as started, and say whether that was the last."""
    state.waits_for[run] -= 1
    return bool(state.waits_for[run] == 0)


@non_allocating(inline=True)
def _calendar(project: Project, runs: Runs, state: Progress, run: int) -> int:
    return project.calendar[runs.activity[run]] if state.length[run] else 0


@non_allocating(inline=True)
def _worked_before(project: Project, calendar: int, time: int) -> int:
    return project.worked_before[calendar, min(max(time, 0), project.horizon)]  # type: ignore[no-any-return]


@non_allocating(inline=True)
def _period(project: Project, calendar: int, count: int) -> int:
    return project.working_period[calendar, min(max(count, 0), project.horizon)]  # type: ignore[no-any-return]


@non_allocating(inline=True)
def _finish(project: Project, runs: Runs, state: Progress, run: int, start: int) -> int:
    if state.length[run] == 0:
        return start
    calendar = _calendar(project, runs, state, run)
    return _period(project, calendar, _worked_before(project, calendar, start) + state.length[run] - 1) + 1


@non_allocating(inline=True)
def _ready_at(project: Project, runs: Runs, state: Progress, run: int) -> int:
    """The earliest start that the policy, the run before, and the lags from started runs allow."""
    i = runs.activity[run]
    ready = runs.planned_start[run] if project.railway else project.release[i]
    if state.previous[run] != NONE:
        ready = max(ready, state.finish[state.previous[run]])
    for link in range(project.first_into[i], project.first_into[i + 1]):
        ready = max(ready, _start_after_link(project, runs, state, run, link))
    return int(ready)


@non_allocating(inline=True)
def _start_after_link(project: Project, runs: Runs, state: Progress, run: int, link: int) -> int:
    """The earliest start of `run` under one link's minimum lag; NONE if the link asks nothing of it."""
    first, second = _ends(project, runs, state, link)
    lag, lag_calendar = project.lag[link], project.lag_calendar[link]
    if second != run or first == NONE or state.start[first] == NONE or lag == NO_LAG:
        return NONE
    first_time = state.finish[first] if project.from_finish[link] else state.start[first]
    earliest = first_time + lag
    if lag_calendar and lag:
        needed = _worked_before(project, lag_calendar, first_time) + lag
        earliest = _period(project, lag_calendar, needed - 1) + 1 if needed > 0 else 0
    if not project.to_finish[link] or state.length[run] == 0:
        return int(earliest)
    if earliest > project.horizon:
        return project.horizon
    calendar = _calendar(project, runs, state, run)
    return _period(project, calendar, _worked_before(project, calendar, earliest - 1) + 1 - state.length[run])


@non_allocating(inline=True)
def _first_fit(project: Project, runs: Runs, state: Progress, run: int, ready: int) -> int:
    """The first start from `ready` on at which the run's demands fit; NONE if the horizon has none."""
    i, length, calendar = runs.activity[run], state.length[run], _calendar(project, runs, state, run)
    if length == 0:
        return ready if ready < project.horizon else NONE
    first = _worked_before(project, calendar, ready)
    # The periods are tried from the last to the first, so that a conflict rules out the most starts.
    count, fits_below = first + length - 1, first
    while count >= fits_below:
        period = _period(project, calendar, count)
        if period == project.horizon:
            return NONE
        if _fits(project, runs, state, i, period):
            count -= 1
        else:
            fits_below, first = first + length, count + 1
            count = first + length - 1
    return _period(project, calendar, first)


@non_allocating(inline=True)
def _fits(project: Project, runs: Runs, state: Progress, i: int, period: int) -> bool:
    for place in range(runs.first_demand[i], runs.first_demand[i + 1]):
        resource = runs.resource[place]
        if state.used[resource, period] + runs.amount[place] > project.capacity[resource, period]:
            return False
    return True


@non_allocating(inline=True)
def _hold(project: Project, runs: Runs, state: Progress, run: int, sign: int) -> None:
    """Take the run's resources or, with a `sign` of −1, give them back."""
    i, calendar = runs.activity[run], _calendar(project, runs, state, run)
    first = _worked_before(project, calendar, state.start[run])
    for place in range(runs.first_demand[i], runs.first_demand[i + 1]):
        resource, amount = runs.resource[place], sign * runs.amount[place]
        for count in range(first, first + state.length[run]):
            state.used[resource, project.working_period[calendar, count]] += amount


@compiled
def _mark_critical(project: Project, runs: Runs, state: Progress, critical: Ints) -> None:
    """Mark each activity on a chain that leads to the end, in which each run started as the last let it."""
    count = len(runs.activity)
    end = state.finish.max() if count else 0
    marked = state.finish == end
    waiting = [run for run in range(count) if marked[run]]
    while len(waiting):
        run = waiting.pop()
        critical[runs.activity[run]] = 1
        for other in _drivers(project, runs, state, run):
            if not marked[other]:
                marked[other] = True
                waiting.append(other)


@compiled
def _drivers(project: Project, runs: Runs, state: Progress, run: int) -> list[int]:
    """The runs that kept `run` from starting at the last time before its start at which it could work."""
    i, start, calendar = runs.activity[run], state.start[run], _calendar(project, runs, state, run)
    worked = _worked_before(project, calendar, start)
    one_sooner = _period(project, calendar, worked - 1) if worked else NONE
    drivers = [state.previous[run]]
    if state.previous[run] == NONE or state.finish[state.previous[run]] <= one_sooner:
        drivers.pop()
    for link in range(project.first_into[i], project.first_into[i + 1]):
        first, second = _ends(project, runs, state, link)
        waited_for_start = (
            second == run and _holds_back(runs, first, second) and state.start[first] > one_sooner
        )
        if waited_for_start or _start_after_link(project, runs, state, run, link) > one_sooner:
            drivers.append(first)
    if len(drivers) == 0 and _ready_at(project, runs, state, run) <= one_sooner:  # it waited for a resource
        for other in range(len(runs.activity)):
            if one_sooner < state.finish[other] <= start and _compete(runs, i, runs.activity[other]):
                drivers.append(other)
    return drivers


@non_allocating()
def _compete(runs: Runs, i: int, k: int) -> bool:
    for mine in range(runs.first_demand[i], runs.first_demand[i + 1]):
        for theirs in range(runs.first_demand[k], runs.first_demand[k + 1]):
            if runs.resource[mine] == runs.resource[theirs]:
                return True
    return False
