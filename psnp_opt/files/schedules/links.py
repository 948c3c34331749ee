"""A planner's links as links between activities: those of summaries expanded, and progress allowed for."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

from .clock import ELAPSED
from .dates import StoredDates
from .model import PlannerLink, PlannerProject, PlannerTask
from .network import Approximations, TaskArc, TaskNode
from .own_calendars import OwnDates
from .track import EVERY_PERIOD
from .working_time import WorkingTime

_OVERRIDDEN = "tasks started out of sequence, whose links from unfinished predecessors no longer count"
_TIME_OFF = "tasks with a link to their finish that ends in their time off; its lag is shortened to fit"
_RETAINED = "tasks started out of sequence, whose remaining work still waits for their predecessors"


def add_links(
    project: PlannerProject,
    dates: StoredDates | OwnDates,
    nodes: Mapping[PlannerTask, TaskNode],
    noted: Approximations,
    *,
    to_started: bool,
) -> list[TaskArc]:
    """Fill each node's `incoming`. Return the links that progress has overridden.

    With `to_started`, the part of a started task that remains still waits for its predecessors.
    """
    lags, time = dates.lags, dates.time
    leaves = project.leaves()
    linked = {task: node for task, node in nodes.items() if task.kind != "spanning"}
    in_a_row = [  # the pairs in which one ends before the other starts, in every plan
        (link.source, link.target)
        for link in project.links
        if link.type == "FS"
        and lags[link] >= 0
        and all(each in linked and not linked[each].fixed for each in (link.source, link.target))
    ]

    def ends(task: PlannerTask, side: str, of_every: bool) -> list[TaskNode]:
        """The activities that stand for the start or finish (`side`) of a task or summary."""
        inside = {each: linked[each] for each in leaves.get(task, [task]) if each in linked}
        if len(inside) > 1:
            implied = {pair[side == "S"] for pair in in_a_row if pair[0] in inside and pair[1] in inside}
            inside = {each: node for each, node in inside.items() if each not in implied} or inside
        if len(inside) <= 1 or of_every:
            return list(inside.values())
        kind = "summaries with a link from their start or to their finish, now on their first or last task"
        noted.add(kind, task)
        return [min(inside.values(), key=lambda node: node.start if side == "S" else -node.finish)]

    overridden = []
    for link in project.links:
        if not time.is_whole(lags[link]):
            noted.add(f"tasks with a lag rounded up to whole {time.calendar.period}s", link.target)
        sources = ends(link.source, link.type[0], link.type[0] == "F")
        targets = ends(link.target, link.type[1], link.type[1] == "S")
        if set(leaves.get(link.source, [link.source])) & set(leaves.get(link.target, [link.target])):
            noted.add("tasks whose link with themselves or their own summary is left out", link.target)
            continue
        manual_summary = link.source.kind == "summary" and link.source.manual
        if manual_summary and link.type[0] == "S":  # its own start counts, which is among the floors
            continue
        track = dates.track(link.calendar) if time.up(lags[link]) else EVERY_PERIOD
        held = link.is_kept if track.name else _held(link, lags[link], time)
        for source, target in product(sources, targets):
            arc = TaskArc(source, target, link.type, time.up(lags[link]), held, track)
            if manual_summary and arc.earliest(source.start) > target.start:  # the task overruns its summary
                continue
            if target.fixed and source.fixed and held:  # only rounding can break it
                arc = arc.fitted(source.start, target.start)
            elif _ends_in_time_off(link, arc):
                if not arc.lag:  # one of the task's own periods is the least that a link can give way
                    arc = replace(arc, lag=-1, track=target.track)
                arc = replace(arc.fitted(source.start, target.start), held=True)
                noted.add(_TIME_OFF, target.task)
            if _still_counts(arc, to_started):
                target.incoming.append(arc)
            elif target.task.progress is not None:
                overridden.append(arc)
                rest = _to_the_rest(arc, time) if to_started and project.retained_logic else None
                if rest:
                    target.incoming.append(rest)
                noted.add(_RETAINED if rest else _OVERRIDDEN, target.task)
    return overridden


def _still_counts(arc: TaskArc, to_started: bool) -> bool:
    """Whether a link is one of the problem's. Progress may have overridden it."""
    task = arc.target.task
    if not arc.target.fixed or (task.progress is None and task.kind == "task"):  # or on a mandatory date
        return True
    if arc.slack(arc.source.start, arc.target.start) < 0:
        return False
    return arc.source.fixed or (to_started and arc.type[1] == "F" and task.progress not in (None, 100))


def _ends_in_time_off(link: PlannerLink, arc: TaskArc) -> bool:
    """Whether a link asks for a finish in its target's time off, and the stored work ends just before that.

    The programs take the two for the same time. A problem's links cannot.
    """
    end, finish, calendar = link.lag_end, link.target.finish, link.target.calendar
    if not (link.type[1] == "F" and arc.target.track.name and end and finish and calendar):
        return False
    if arc.slack(arc.source.start, arc.target.start) >= 0:
        return False
    last_work = calendar.last_stop(finish)
    return last_work < end and not calendar.between(last_work, end)


def _to_the_rest(arc: TaskArc, time: WorkingTime) -> TaskArc | None:
    """A link to a started task's start, as one to the work that remains, if the stored dates keep that."""
    task = arc.target.task
    if arc.source.fixed or arc.type[1] == "F" or task.progress == 100 or not task.finish:
        return None
    resumes = time.nearest(
        time.days((task.calendar or ELAPSED).add(task.finish, -task.remaining), task.calendar)
    )
    lag = max(0, arc.lag) + arc.target.track.count(resumes, arc.target.finish)
    rest = replace(arc, type=arc.type[0] + "F", lag=lag, track=arc.target.track if lag else EVERY_PERIOD)
    return rest if rest.slack(arc.source.start, arc.target.start) >= 0 else None


def _held(link: PlannerLink, lag: float, time: WorkingTime) -> bool:
    first, second = link.source.at(link.type[0]), link.target.at(link.type[1])
    if first is None or second is None:
        return True
    if link.lag_end and link.lag_end <= second:
        return True
    return (
        time.days(first, link.source.calendar) + lag
        <= time.days(second, link.target.calendar) + time.tolerance
    )
