"""Tasks and links in whole periods, as the steps of the translation share them."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.plan import segments_of
from psnp_opt.problem.validation import cycle_of

from ..text import listed
from .model import PlannerTask
from .track import EVERY_PERIOD, Track

UNIT = 10_000  # resource amounts are counted in whole parts of this size


@dataclass(eq=False)
class TaskNode:
    """A future activity. `start` is the baseline's, and a `fixed` one stays there."""

    task: PlannerTask
    start: int
    duration: int
    fixed: bool = False
    release: int = 0
    latest_start: int | None = None
    deadline: int | None = None
    due: int | None = None
    cost: float = 0.0
    uses: dict[str, int] = field(default_factory=dict)
    incoming: list["TaskArc"] = field(default_factory=list)
    track: Track = EVERY_PERIOD
    overtaken: bool = False  # whether the status date in the terms is after its stored start

    @property
    def finish(self) -> int:
        return self.finish_from(self.start)

    @property
    def periods(self) -> NDArray[np.int64]:
        """Those in which it works in the baseline."""
        return self.track.periods(self.start, self.duration)

    @property
    def segments(self) -> tuple[tuple[int, int], ...]:
        if self.track.name:
            return segments_of(self.periods.tolist())
        return ((self.start, self.finish),)

    def finish_from(self, start: int) -> int:
        return self.track.earliest_after(start, self.duration)

    def at(self, side: str, start: int) -> int:
        """Its start ("S") or finish ("F"), if it starts at `start`."""
        return start if side == "S" else self.finish_from(start)

    def earliest(self, side: str, time: int) -> int:
        """The first start that puts its start ("S") or finish ("F") at `time` or later."""
        if not self.duration:
            return time
        if side == "S":
            return self.track.next_start(time)
        return self.track.nth(self.track.before(time - 1) + 1 - self.duration)

    def latest(self, side: str, time: int) -> int:
        """The last start that puts its start ("S") or finish ("F") at `time` or earlier."""
        if not self.duration:
            return time
        if side == "S":
            return self.track.latest_before(time + 1, 1)
        return self.track.latest_before(time, self.duration)


@dataclass(frozen=True)
class TaskArc:
    """A future link. `held` says whether the file's own dates respect it."""

    source: TaskNode
    target: TaskNode
    type: str
    lag: int
    held: bool
    track: Track = EVERY_PERIOD  # the lag's

    def earliest(self, source_start: int) -> int:
        """The target's first start, given the source's."""
        first = self.source.at(self.type[0], source_start)
        return self.target.earliest(self.type[1], self.track.earliest_after(first, self.lag))

    def latest(self, target_start: int) -> int:
        """The source's last start, given the target's."""
        second = self.target.at(self.type[1], target_start)
        return self.source.latest(self.type[0], self.track.latest_before(second, self.lag))

    def slack(self, source_start: int, target_start: int) -> int:
        """By how much the lag could grow at these starts; negative if they break it."""
        first, second = self.source.at(self.type[0], source_start), self.target.at(self.type[1], target_start)
        return self.track.count(first, second) - self.lag

    def fitted(self, source_start: int, target_start: int) -> "TaskArc":
        """The link itself if these starts keep it, and else with the lag that they have."""
        if self.slack(source_start, target_start) >= 0:
            return self
        shorter = replace(self, lag=self.lag + self.slack(source_start, target_start))
        if shorter.lag > 0:
            return shorter
        plain = replace(self, lag=0, track=EVERY_PERIOD)
        return replace(plain, lag=plain.slack(source_start, target_start))

    def to_dict(self) -> dict[str, Any]:
        link: dict[str, Any] = {"from": self.source.task.id, "to": self.target.task.id}
        if self.type != "FS":
            link["type"] = self.type
        if self.lag:
            link["lag"] = self.lag
        if self.lag and self.track.name:
            link["calendar"] = self.track.name
        return link


class Approximations:
    """What was approximated or left out, by kind, with the tasks or resources of each kind."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)

    def add(self, kind: str, item: PlannerTask | str, advice: str = "") -> None:
        label = shown(item) if isinstance(item, str) else f"{item.id} {shown(item.name)}"
        self._found[kind, advice][label] = None

    def messages(self) -> list[str]:
        return [
            f"{kind} ({len(items):,}): {listed(items)}" + (f"; {advice}" if advice else "")
            for (kind, advice), items in self._found.items()
        ]


def unique(name: str, taken: set[str]) -> str:
    """`name`, with a number if it is taken. It is taken afterwards."""
    found, count = name, 1
    while found in taken:
        count += 1
        found = f"{name} ({count})"
    taken.add(found)
    return found


def sorter_of(nodes: list[TaskNode]) -> TopologicalSorter[TaskNode]:
    return TopologicalSorter({node: [arc.source for arc in node.incoming] for node in nodes})


def in_link_order(nodes: list[TaskNode]) -> list[TaskNode]:
    try:
        return list(sorter_of(nodes).static_order())
    except CycleError as error:
        cycle = cycle_of(CycleError("", [node.task.id for node in error.args[1]]))
        raise InputError(f"the links form a cycle: {cycle}") from None
