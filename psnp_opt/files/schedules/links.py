"""A planner's links as links between activities: those of summaries expanded, and progress allowed for."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

from .model import PlannerLink, PlannerProject, PlannerTask
from .network import Approximations, TaskArc, TaskNode
from .working_time import WorkingTime


def add_links(
    project: PlannerProject,
    lags: Mapping[PlannerLink, float],
    nodes: Mapping[PlannerTask, TaskNode],
    time: WorkingTime,
    noted: Approximations,
) -> list[TaskArc]:
    """Fill each node's `incoming`, given the lags in days. Return the links that progress has overridden."""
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
        for source, target in product(sources, targets):
            arc = TaskArc(source, target, link.type, time.up(lags[link]), _held(link, lags[link], time))
            if manual_summary and arc.earliest(source.start) > target.start:  # the task overruns its summary
                continue
            if target.fixed and source.fixed and arc.held:  # only rounding can break it
                arc = replace(arc, lag=arc.lag + min(0, arc.slack(source.start, target.start)))
            if not target.fixed or (source.fixed and arc.slack(source.start, target.start) >= 0):
                target.incoming.append(arc)
            elif target.task.progress is not None:
                kind = (
                    "tasks started out of sequence, whose links from unfinished predecessors no longer count"
                )
                noted.add(kind, target.task)
                overridden.append(arc)
    return overridden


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
