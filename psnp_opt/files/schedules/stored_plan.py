"""The dates that a planner's file stores, as a schedule of a problem that is known already."""

from collections import defaultdict
from typing import Any

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.plan import segments_of
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import MAX_DEADLINE

from .clock import ELAPSED
from .model import PlannerProject, PlannerTask
from .network import Approximations
from .source import ACTUAL_BALANCE, source_of
from .track import EVERY_PERIOD, Track
from .working_time import WorkingTime

_Segments = tuple[tuple[int, int], ...]


def tracks_of(problem: Problem) -> dict[str, Track]:
    """By activity, the periods in which it can work."""
    named = {
        name: Track(name, each.works(problem.calendar, MAX_DEADLINE))
        for name, each in problem.work_calendars.items()
    }
    return {x.id: named[x.calendar] if x.calendar else EVERY_PERIOD for x in problem.activities}


def laid_out(track: Track, start: int, duration: int) -> _Segments:
    """The spans of so many periods of work from `start` on."""
    if not duration or not track.name:
        return ((start, start + duration),)
    return segments_of(track.periods(start, duration).tolist())


def stored_schedule(project: PlannerProject, problem: Problem, noted: Approximations) -> dict[str, Any]:
    time, tracks, source = WorkingTime.of(problem), tracks_of(problem), source_of(problem)
    originals = {x.id: x for x in source.project.tasks if x.id in source.durations} if source else {}
    baseline = problem.baseline.schedule if problem.baseline else {}
    schedule: dict[str, Any] = defaultdict(lambda: {"segments": []})
    for task in project.tasks:
        if task.kind in ("summary", "inactive", "empty"):
            continue
        original, track = originals.get(task.id), tracks.get(task.part_of or task.id, EVERY_PERIOD)
        same_dates = original is not None and (original.start, original.finish) == (task.start, task.finish)
        if same_dates and (task.start is None or task.progress is not None or task.kind != "task"):
            segments = baseline[task.id].segments if task.id in baseline else ()
        elif task.start is None or task.finish is None:
            raise InputError(f"task {task.id} {shown(task.name)} has no dates")
        elif task.start.date() < time.calendar.start:
            raise InputError(f"task {task.id} starts before the problem's calendar, on {task.start.date()}")
        elif source and original and task.progress is None and (same_dates or _same_work(task, original)):
            start = time.up(time.days(task.start, original.calendar))
            segments = laid_out(track, start, source.durations[task.id])
        else:
            segments = _between_dates(task, track, time, noted)
        assignment = schedule[task.part_of or task.id]
        assignment["mode"] = task.mode
        assignment["segments"] += segments
    if ACTUAL_BALANCE in baseline:
        schedule[ACTUAL_BALANCE]["segments"] = baseline[ACTUAL_BALANCE].segments
    return dict(schedule)


def _same_work(task: PlannerTask, original: PlannerTask) -> bool:
    """Whether the task is the source's, only moved. It then has the duration that was read for that."""
    if not (task.start and task.finish):
        return False
    calendar = original.calendar or ELAPSED
    lengths = [original.minutes or 0]
    if original.start and original.finish:
        lengths.append(calendar.between(original.start, original.finish))
    return any(abs(calendar.between(task.start, task.finish) - each) <= 1 for each in lengths)


def _between_dates(task: PlannerTask, track: Track, time: WorkingTime, noted: Approximations) -> _Segments:
    days = [time.days(each, task.calendar) for each in (task.start, task.finish) if each]
    if not all(map(time.is_whole, days)):
        noted.add(f"tasks whose dates are rounded to whole {time.calendar.period}s", task)
    start, finish = map(time.nearest, days)
    if track.name and track.count(start, finish) > 0:
        return laid_out(track, start, track.count(start, finish))
    return ((start, finish),)
