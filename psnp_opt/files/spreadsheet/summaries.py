"""Which rows of a task table are summaries of other rows.

An Outline Level or WBS column states the outline. Without one, it may be implied by indentation, by a
workbook's row grouping or by dotted ids. Those also occur by accident, so each implied summary is tested
against the durations and costs of the rows under it.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, SupportsFloat

from psnp_opt.base.errors import InputError, shown

from .headers import SheetRow
from .numbers import NumberReader, TableOptions
from .sheets import FLAGS, Cell, IndentedText
from .times import TimeReader

Parents = list[int | None]  # for each node, the index of an earlier node that it lies under


@dataclass(eq=False)
class WbsNode:
    """An activity, a summary or a remark: the rows of a task table that share one id."""

    id: str
    rows: list[SheetRow]  # one for each mode
    parts: list["WbsNode"] = field(default_factory=list)  # of a summary: the nodes directly under it
    is_remark: bool = False  # a heading, a note or a total

    @cached_property
    def marked(self) -> bool | None:
        """Whether the Summary column calls this a summary; None if it does not say."""
        return FLAGS.get(str(self.rows[0]["summary"].value).lower())

    @property
    def is_summary(self) -> bool:
        return bool(self.parts or self.marked)

    def leaves(self) -> Iterator["WbsNode"]:
        """The activities under this node, or the node itself if it is one."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            waiting += reversed(node.parts)
            if not node.is_summary:
                yield node


class _Evidence(IntEnum):
    """What a row's figures say about its being the summary of the rows under it."""

    AGAINST = 0
    CONSISTENT = 1
    CONCLUSIVE = 2


class _Figures(NamedTuple):
    hours: float | None
    cost: float
    fixed_cost: float
    income: float


@dataclass
class _Nesting:
    parts: dict[WbsNode, list[WbsNode]] = field(default_factory=dict)
    doubtful: list[WbsNode] = field(default_factory=list)
    score: int = 0


def nest(nodes: list[WbsNode], options: TableOptions, *, converted: bool) -> list[WbsNode]:
    """Put each node under its summary. Returns the nodes that look like summaries but stay activities.

    In a `converted` problem, dots in the ids are only a part of the ids.
    """
    tasks = [node for node in nodes if not node.is_remark]
    columns, stated = tasks[0].rows[0].table.columns, Parents()
    if "outline level" in columns:
        stated = _by_level([_level(task.rows[0]["outline level"]) for task in tasks])
    elif "wbs" in columns:
        stated = _by_code([task.rows[0]["wbs"].text for task in tasks], has_root=tasks[0].id == "0")
    if any(parent is not None for parent in stated):
        for task, parent in zip(tasks, stated, strict=True):
            if parent is not None:
                tasks[parent].parts.append(task)
        return []
    outlines: list[tuple[list[WbsNode], Parents, _Evidence, bool | None]] = []
    if options.outline is not False:
        outlines += [(*each, options.outline) for each in _by_layout(nodes)]
    dotted = _by_code([task.id for task in tasks])
    outlines.append((tasks, dotted, _Evidence.CONCLUSIVE, False if converted else options.outline))
    implied = [each for each in outlines if any(parent is not None for parent in each[1])]
    if not implied:
        return []
    figures = _figures(nodes, options)
    best = max((_tested(figures, *each) for each in implied), key=lambda each: each.score)
    order = {node: k for k, node in enumerate(nodes)}
    for node, parts in best.parts.items():
        node.parts = sorted(parts, key=order.__getitem__)
    return sorted(best.doubtful, key=order.__getitem__)


def _level(cell: Cell) -> int:
    if not re.fullmatch(r"[0-9]{1,4}(?:[.,]0+)?", cell.raw):
        raise cell.error(f"must be a whole number, not {shown(cell.raw)}")
    return int(re.split("[.,]", cell.raw)[0])


def _by_level(levels: Sequence[int]) -> Parents:
    parents: Parents = []
    ancestors: list[int] = []
    for k, level in enumerate(levels):
        while ancestors and levels[ancestors[-1]] >= level:
            ancestors.pop()
        parents.append(ancestors[-1] if ancestors else None)
        ancestors.append(k)
    return parents


def _by_code(codes: Sequence[str], *, has_root: bool = False) -> Parents:
    """`1.2` lies under `1`. With `has_root`, the rest lie under `0`, Microsoft Project's whole project."""
    parents: Parents = []
    seen: dict[str, int] = {}
    for k, typed in enumerate(codes):
        code = typed.removesuffix(".").removesuffix(".0")
        above = (code[: dot.start()] for dot in reversed(list(re.finditer(r"\.", code[:200]))))
        root = seen.get("0") if has_root else None
        parents.append(next((seen[each] for each in above if each in seen), root))
        seen[code] = k
    return parents


def _by_layout(nodes: list[WbsNode]) -> Iterator[tuple[list[WbsNode], Parents, _Evidence]]:
    """Each outline that indentation or grouping may imply, and the evidence that a summary in it needs."""
    indents = [_indent(node.rows[0]) for node in nodes]
    deliberate = max(indents) - min(indents) > 1  # a single space is often a slip
    yield nodes, _by_level(indents), _Evidence.CONSISTENT if deliberate else _Evidence.CONCLUSIVE
    # A workbook states whether summaries are above or below their groups, but the setting is often wrong.
    for ordered in (nodes, nodes[::-1]):
        yield ordered, _by_level([node.rows[0].level for node in ordered]), _Evidence.CONSISTENT


def _indent(row: SheetRow) -> int:
    labels = (row[key].value for key in ("id", "name"))
    # Numbers are padded to line them up, not to show an outline.
    return sum(each.indent for each in labels if isinstance(each, IndentedText) and not each.isdigit())


def _figures(nodes: list[WbsNode], options: TableOptions) -> dict[WbsNode, _Figures]:
    """Each node's least figures over its modes. An unreadable cell is reported later, if it is used."""
    numbers, keys = NumberReader(options.decimal), ("cost", "fixed cost", "income")
    numbers.learn(row[key] for node in nodes for row in node.rows for key in ("duration", *keys))
    times = TimeReader(numbers, options, (), nodes[0].rows[0].table.units.get("duration"))

    def least(node: WbsNode, key: str, read: Callable[[Cell], SupportsFloat]) -> float | None:
        with suppress(InputError, OverflowError):
            return min((float(read(row[key])) for row in node.rows if row[key]), default=None)
        return 0.0

    return {
        node: _Figures(
            least(node, "duration", times.hours), *(least(node, key, numbers.read) or 0.0 for key in keys)
        )
        for node in nodes
    }


def _tested(
    figures: dict[WbsNode, _Figures],
    nodes: list[WbsNode],
    parents: Parents,
    needed: _Evidence,
    trusted: bool | None,
) -> _Nesting:
    """The summaries of an implied outline that pass the test, from the innermost outwards.

    Unless `trusted` is None, it decides for each row that has a duration and no Summary cell.
    """
    nesting = _Nesting()
    under: dict[int | None, list[tuple[WbsNode, _Figures]]] = defaultdict(list)
    for k in reversed(range(len(nodes))):
        node, below, own = nodes[k], under.pop(k, []), figures[nodes[k]]
        passed_up = below if node.is_remark else [*below, (node, own)]
        if below:
            evidence, total = _compared(own, [each for _, each in below])
            decided = False if len(node.rows) > 1 else node.marked
            if decided is None and own.hours is not None:
                decided = trusted
            if node.is_remark:
                nesting.score += 2 if _adds_up(own, total) else 1
            elif evidence >= needed if decided is None else decided:
                nesting.parts[node] = [each for each, _ in below]
                nesting.score += max(1, evidence)
                passed_up = [(node, _Figures(*(x or y or 0.0 for x, y in zip(own, total, strict=True))))]
            elif decided is None and evidence >= needed - 1:
                nesting.doubtful.append(node)
        under[parents[k]] += passed_up
    return nesting


def _compared(own: _Figures, parts: list[_Figures]) -> tuple[_Evidence, _Figures]:
    """The evidence that `own` sums up `parts`, and what those add up to."""
    hours = [each.hours or 0.0 for each in parts]
    total = _Figures(max(hours), *map(math.fsum, zip(*(each[1:] for each in parts), strict=True)))
    if own.hours is None:
        return _Evidence.CONCLUSIVE, total
    fits = own.hours >= max(hours) if len(parts) > 1 else own.hours == hours[0]
    if _adds_up(own, total):
        return _Evidence.CONCLUSIVE if fits or len(parts) > 1 else _Evidence.CONSISTENT, total
    if not fits or 0 < own.cost < total.cost:
        return _Evidence.AGAINST, total
    in_series = len(parts) > 1 and own.hours == sum(hours) and not own.cost
    return _Evidence.CONCLUSIVE if in_series else _Evidence.CONSISTENT, total


def _adds_up(own: _Figures, total: _Figures) -> bool:
    return any(x and same_amount(x, y) for x, y in zip(own[1:], total[1:], strict=True))


def same_amount(first: float, second: float) -> bool:
    """Whether two sums of money agree, but for rounding to cents or to single precision."""
    return math.isclose(first, second, rel_tol=1e-6, abs_tol=0.02)
