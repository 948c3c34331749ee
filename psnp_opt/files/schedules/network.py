"""Tasks and links in whole periods, as the steps of the translation share them."""

from collections import defaultdict
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.validation import cycle_of

from ..text import listed
from .model import PlannerTask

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

    @property
    def finish(self) -> int:
        return self.start + self.duration


@dataclass(frozen=True)
class TaskArc:
    """A future link. `held` says whether the file's own dates respect it."""

    source: TaskNode
    target: TaskNode
    type: str
    lag: int
    held: bool

    @property
    def distance(self) -> int:
        """The least time from the source's start to the target's start."""
        before, after = (each == "F" for each in self.type)
        return before * self.source.duration + self.lag - after * self.target.duration

    def to_dict(self) -> dict[str, Any]:
        link = {"from": self.source.task.id, "to": self.target.task.id}
        return (
            link
            | ({"type": self.type} if self.type != "FS" else {})
            | ({"lag": self.lag} if self.lag else {})
        )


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


def sorter_of(nodes: list[TaskNode]) -> TopologicalSorter[TaskNode]:
    return TopologicalSorter({node: [arc.source for arc in node.incoming] for node in nodes})


def in_link_order(nodes: list[TaskNode]) -> list[TaskNode]:
    try:
        return list(sorter_of(nodes).static_order())
    except CycleError as error:
        cycle = cycle_of(CycleError("", [node.task.id for node in error.args[1]]))
        raise InputError(f"the links form a cycle: {cycle}") from None
