"""What holds a task back in a planner's program, although no link between two active tasks says so."""

from collections import defaultdict
from dataclasses import replace

from .model import PlannerLink, PlannerProject, PlannerTask
from .network import Approximations

_OUTSIDE = "tasks whose predecessor in another project has no dates here, so that they start no earlier"
_THROUGH = "tasks that follow an inactive task, and so follow its predecessors"
_MANUAL = "manually scheduled summaries, whose own dates hold back their tasks and successors"


def add_implied(project: PlannerProject, noted: Approximations, *, manual_summaries: bool) -> None:
    """Add the links that pass through inactive tasks, and fill each task's `floors`."""
    project.links += _links_through_inactive(project, noted)
    for link in project.links:
        if link.source.kind == "external" and link.lag_end is None:
            link.target.waits_outside = True
    for task in project.tasks:
        if task.waits_outside and task.progress is None and task.start:
            noted.add(_OUTSIDE, task)
            task.floors.append(("START_NO_EARLIER_THAN", task.start))
    for task in project.tasks:
        if task.kind == "summary":
            task.manual = bool(task.manual and manual_summaries and task.start and task.finish)
    _hold_by_manual_summaries(project, noted)


def _links_through_inactive(project: PlannerProject, noted: Approximations) -> list[PlannerLink]:
    """An inactive task takes no time, but its predecessors still hold its successors."""
    above, leaves = project.ancestors(), project.leaves()
    inactive = [task for task in project.tasks if task.kind == "inactive"]
    gone = {*inactive, *(key for key, tasks in leaves.items() if all(x.kind == "inactive" for x in tasks))}
    into, out_of = defaultdict(list), defaultdict(list)  # by inactive task; a summary's links are its tasks'
    for link in project.links:
        for task in leaves.get(link.target, [link.target]):
            into[task].append(link)
        for task in leaves.get(link.source, [link.source]):
            out_of[task].append(link)
    found = {}
    for task in inactive:
        for last in out_of[task]:
            if last.target in gone:
                continue
            for first in _active_links_into(task, into, leaves, gone):
                ends = (first.source, last.target)
                related = ends[0] is ends[1] or ends[0] in above[ends[1]] or ends[1] in above[ends[0]]
                if not related and (joined := _joined(first, last)):
                    found[ends, joined.type, joined.minutes] = joined
                    noted.add(_THROUGH, joined.target)
    return list(found.values())


def _active_links_into(
    task: PlannerTask,
    into: dict[PlannerTask, list[PlannerLink]],
    leaves: dict[PlannerTask, list[PlannerTask]],
    gone: set[PlannerTask],
) -> list[PlannerLink]:
    """The links from active tasks that lead to `task` over inactive ones, each with the lags on its way."""
    found, seen, waiting = [], {task}, [(task, 0.0)]
    while waiting:
        current, minutes = waiting.pop()
        for link in into[current]:
            if link.source not in gone:
                found.append(replace(link, minutes=link.minutes + minutes))
                continue
            for before in leaves.get(link.source, [link.source]):
                if before not in seen:
                    seen.add(before)
                    waiting.append((before, minutes + link.minutes))
    return found


def _joined(first: PlannerLink, last: PlannerLink) -> PlannerLink | None:
    """One link in place of the two, with the greatest of their lags, or their sum, that the dates keep.

    Versions of MS Project differ in what they pass on, so the stored dates decide.
    """
    calendar = last.calendar if last.minutes else first.calendar
    for minutes in sorted({first.minutes + last.minutes, first.minutes, last.minutes, 0.0}, reverse=True):
        link = PlannerLink(first.source, last.target, first.type[0] + last.type[1], minutes, calendar, True)
        if minutes <= max(first.minutes + last.minutes, min(first.minutes, last.minutes)) and link.is_kept:
            return link
    return None


def _hold_by_manual_summaries(project: PlannerProject, noted: Approximations) -> None:
    """A manual summary keeps its own dates, whatever its tasks do."""
    above, leaves = project.ancestors(), project.leaves()
    manual = [summary for summary in leaves if summary.manual]
    for summary in manual:
        assert summary.start
        noted.add(_MANUAL, summary, 'to free them, give [schedule] manual_tasks = "free" in the terms')
        for task in leaves[summary]:
            task.floors.append(("START_NO_EARLIER_THAN", min(summary.start, task.start or summary.start)))
    for link in project.links:
        for summary in manual:
            ends_with_it = link.type[0] == "F" and link.source in above[summary]
            if (link.source is summary or ends_with_it) and (moment := replace(link, source=summary).lag_end):
                link.target.floors.append((link.floor_kind, moment))
