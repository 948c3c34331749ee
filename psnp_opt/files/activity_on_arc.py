"""Activity-on-arc networks, converted to activities, links and events."""

from collections import defaultdict
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pydantic import ConfigDict, Field

from psnp_opt.base.errors import InputError, KeyPath, shown
from psnp_opt.base.records import Id, Record, place_of
from psnp_opt.problem.validation import check_count, cycle_of

from .raw import RawProblem

_MAX_LINKS = 1_000_000
_Entering = dict[str, list[int]]  # per node, the real arcs that it waits for


class _ActivityArc(Record):
    model_config = ConfigDict(extra="allow", populate_by_name=False)  # the rest are an activity's keys

    tail: Id = Field(alias="from")
    head: Id = Field(alias="to")
    id: Id | None = None
    dummy: bool = False

    @property
    def activity(self) -> str:
        return self.id or f"{self.tail}-{self.head}"


class _ArcList(Record):
    arcs: tuple[_ActivityArc, ...] = Field(min_length=1, fail_fast=True)


def from_arcs(data: Mapping[str, Any], file: str = "") -> RawProblem:
    """Problem data with its `arcs`, if it has any, turned into activities, links and events.

    An arc's id is `from-to` unless it has its own. Each node that waits for some activity, directly
    or through dummy arcs, becomes an event of its name. The other nodes are the event `start`.
    """
    if "arcs" not in data:
        return RawProblem(data, file)
    if "activities" in data:
        raise InputError("give either 'activities' or 'arcs', not both")
    arcs = _ArcList.from_dict({"arcs": data["arcs"]}).arcs
    real = [k for k, arc in enumerate(arcs) if not arc.dummy]
    check_count(len(real))
    _check_arcs(arcs)
    entering = _entering(arcs)
    _check_size(sum(len(entering[arcs[k].tail]) for k in real))
    _check_names(arcs, entering)
    derived = {
        "activities": [{"id": arcs[k].activity, **(arcs[k].model_extra or {})} for k in real],
        "links": [
            {"from": arcs[before].activity, "to": arcs[k].activity}
            for k in real
            for before in entering[arcs[k].tail]
        ],
        "events": [
            {"id": node, "after": [arcs[k].activity for k in before]}
            for node, before in entering.items()
            if before and node != "end"
        ],
    }
    converted = {key: value for key, value in data.items() if key != "arcs"}
    for key, items in derived.items():
        if isinstance(given := data.get(key, ()), list | tuple):
            converted[key] = [*given, *items]

    def locate(path: KeyPath) -> str:
        if path[:1] == ("activities",):
            path = ("arcs", *(real[int(k)] for k in path[1:2] if int(k) < len(real)), *path[2:])
        elif path[1:] and path[0] in derived and int(path[1]) >= len(data.get(str(path[0]), ())):
            path = ("arcs",)
        return place_of(data, path)

    return RawProblem(converted, file, locate, frozenset(node for node in entering if not entering[node]))


def _check_arcs(arcs: tuple[_ActivityArc, ...]) -> None:
    seen: dict[str, int] = {}
    for k, arc in enumerate(arcs):
        if arc.dummy and (keys := sorted(set(arc.model_extra or ()) - {"name"})):
            raise InputError(f"a dummy arc does no work, so it has no {shown(keys[0])}", f"arcs[{k}]")
        if not arc.dummy and seen.setdefault(arc.activity, k) != k:
            cause = f"duplicate id {shown(arc.activity)}, also at arcs[{seen[arc.activity]}]"
            raise InputError(f"{cause}; give each arc an id of its own", f"arcs[{k}]")


def _entering(arcs: tuple[_ActivityArc, ...]) -> _Entering:
    into: dict[str, list[int]] = defaultdict(list)
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for k, arc in enumerate(arcs):
        into[arc.head].append(k)
        sorter.add(arc.head, arc.tail)
    try:
        nodes = list(sorter.static_order())
    except CycleError as error:
        raise InputError(f"the arcs form a cycle through the nodes {cycle_of(error)}", "arcs") from None
    entering: _Entering = {}
    total = 0
    for node in nodes:
        parts = [entering[arcs[k].tail] if arcs[k].dummy else [k] for k in into[node]]
        _check_size(total := total + sum(map(len, parts)))
        entering[node] = sorted(set().union(*parts))
    return entering


def _check_size(links: int) -> None:
    if links > _MAX_LINKS:
        cause = f"the nodes imply over {_MAX_LINKS:,} links"
        raise InputError(f"{cause}; replace the busiest node by an arc of duration 0", "arcs")


def _check_names(arcs: tuple[_ActivityArc, ...], entering: _Entering) -> None:
    """The nodes `start` and `end` must be what those events are."""
    if entering.get("start"):
        raise InputError("the node 'start' is time 0, so no activity can lead to it", "arcs")
    if "end" in entering and entering.keys() - {arc.tail for arc in arcs} != {"end"}:
        raise InputError("the node 'end' is the project's end, so it must be the only last node", "arcs")
