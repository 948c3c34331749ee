"""A file's date constraints as rules and due dates, relaxed as far as a plan needs.

Planners' programs let a schedule miss a date, and only flag it. A problem with the same rule would have no
plan. So a rule that a trial schedule misses gives way: first to the baseline's date, and then further.
"""

import math

from psnp_opt.problem.project import MAX_DEADLINE

from .capacities import Levels
from .constraints import (
    ALAP,
    FINISH_ON,
    MANDATORY,
    NOT_AFTER_FINISH,
    NOT_AFTER_START,
    NOT_BEFORE_FINISH,
    NOT_BEFORE_START,
    START_ON,
)
from .model import PlannerTask
from .network import Approximations, TaskNode
from .trial import Starts, latest_starts, missed, trial_schedule
from .working_time import WorkingTime

_TRIALS = 3  # each lets more rules give way to the baseline; a valid baseline seldom needs more than two

_INSIST = 'to insist, give [schedule] late_constraints = "hard" in the terms'
_ONLY_DUE = "tasks whose late constraint a trial schedule misses, so that it is only a due date"
_AS_IN_BASELINE = (
    "tasks that miss their late constraint, which is now a due date; they get no later than in the baseline"
)
_AS_IN_TRIAL = (
    "milestones that a trial schedule cannot keep as early as the baseline; they get no later than there"
)


def constrain(node: TaskNode, owner: PlannerTask, time: WorkingTime, noted: Approximations) -> None:
    """Apply the date constraints of `owner`, which is the node's task or a summary above it."""
    if owner.deadline:
        node.due = _least(node.due, time.down(time.days(owner.deadline, owner.calendar)))
    if node.fixed:
        return
    for kind, moment in (*owner.constraints, *owner.floors):
        if kind == ALAP:
            noted.add("as-late-as-possible tasks, which the objective places like any other", owner)
        if moment is None:
            continue
        days = time.days(moment, owner.calendar)
        last = time.up(days) if kind in START_ON + FINISH_ON else time.down(days)
        if kind in NOT_BEFORE_START:
            node.release = max(node.release, time.up(days))
        if kind in NOT_BEFORE_FINISH:
            node.release = max(node.release, node.earliest("F", time.up(days)))
        if kind in START_ON:  # the date may lie in the task's time off
            last = node.earliest("S", last)
        if kind in NOT_AFTER_START:
            node.latest_start = _least(node.latest_start, min(last, MAX_DEADLINE))
        if kind in NOT_AFTER_FINISH:
            node.deadline = _least(node.deadline, min(last, MAX_DEADLINE))


def fix_mandatory(node: TaskNode, time: WorkingTime) -> None:
    """P6 puts a task with a mandatory constraint on that date, whatever its links say."""
    for kind, moment in node.task.constraints[:1]:
        if kind in MANDATORY and moment and not node.fixed:
            period = time.up(time.days(moment, node.task.calendar))
            start = period if kind == "MUST_START_ON" else node.latest("F", period)
            node.start = node.earliest("S", max(0, start))
            node.fixed, node.release = True, 0


def fit_links_to_fixed(starts: Starts, kind: str, noted: Approximations) -> None:
    """A fixed task cannot wait, so shorten each link to it until these starts keep it."""
    for node, start in starts.items():
        if node.fixed:
            fitted = [arc.fitted(starts[arc.source], start) for arc in node.incoming]
            if fitted != node.incoming:
                noted.add(kind, node.task)
            node.incoming = fitted


def make_feasible(
    order: list[TaskNode], capacities: dict[str, Levels], rule: str, noted: Approximations
) -> Starts:
    """Relax the late constraints under `rule`, and return a schedule that meets what is left of them."""
    if rule == "baseline":
        starts = _hold_to_baseline(order, capacities, noted)
    else:
        starts = trial_schedule(order, capacities, noted)
    if rule == "due":
        for node in order:
            _make_due(node)
    elif rule == "where-met":
        for node in missed(starts):
            _make_due(node)
            noted.add(_ONLY_DUE, node.task, _INSIST)
    fit_links_to_fixed(starts, "fixed tasks whose predecessors a trial schedule cannot finish in time", noted)
    return starts


def _hold_to_baseline(order: list[TaskNode], capacities: dict[str, Levels], noted: Approximations) -> Starts:
    for node in order:  # a milestone's Deadline is a contract date too
        if node.task.deadline and node.due is not None and not node.duration and not node.fixed:
            node.deadline = _least(node.deadline, min(max(node.due, node.finish), MAX_DEADLINE))
    held = set()
    starts = trial_schedule(order, capacities, noted)
    for _ in range(_TRIALS):
        late = missed({node: node.start for node in missed(starts)})  # in the trial and in the baseline
        if not late:
            break
        for node in late:
            _make_due(node)
            node.deadline = node.finish
        held.update(late)
        starts = trial_schedule(order, capacities, noted)
    for node in missed(starts):
        _make_due(node)
        held.discard(node)
        if node.duration:
            noted.add(_ONLY_DUE, node.task, _INSIST)
        else:
            node.deadline = min(starts[node], MAX_DEADLINE)
            noted.add(_AS_IN_TRIAL, node.task, _INSIST)
    for node in order:
        if node in held:
            noted.add(_AS_IN_BASELINE, node.task, _INSIST)
    return starts


def _make_due(node: TaskNode) -> None:
    by_start = None if node.latest_start is None else node.finish_from(node.latest_start)
    node.due = _least(node.due, by_start, node.deadline)
    node.latest_start = node.deadline = None


def keep_float(order: list[TaskNode], share: float, trial: Starts) -> None:
    """Let no task use more of its total float than leaves `share` of it, unless the trial needs to."""
    latest = latest_starts(order, end=max(node.finish for node in order))
    for node in order:
        if not node.fixed:
            total_float = max(0, node.track.count(node.start, latest[node]))
            usable = total_float - math.ceil(share * total_float - 1e-9)
            last = node.track.nth(node.track.before(node.start) + usable) if usable else node.start
            node.latest_start = _least(node.latest_start, max(last, trial[node]))


def open_ends(order: list[TaskNode]) -> list[TaskNode]:
    """The tasks that nothing but the project's deadline keeps from being put off, and that end before it."""
    with_successor = {arc.source for node in order for arc in node.incoming}
    end = max(node.finish for node in order)
    return [
        node
        for node in order
        if not (node in with_successor or node.fixed or node.finish == end)
        if node.deadline is None and node.latest_start is None
    ]


def _least(*times: int | None) -> int | None:
    return min((each for each in times if each is not None), default=None)
