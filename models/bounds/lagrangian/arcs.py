"""The arcs of the Lagrangian relaxation's graph, and where their messages lie.

An arc says that its source's *slot* is not after its target's. A node's slot is its start or finish, shifted
by the lag. Two more slots lie before and after all times, and an absent node takes one of those:

| The link's ends | An absent source | An absent target |
|---|---|---|
| Neither requires the other | before | after |
| The target requires the source | after | after |
| The source requires the target | before | before |

A `requires` without a link is an arc of the second kind, on which all times are one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.instance import Instance, Precedence
from psnp_opt.instance.mode_arrays import Ints, ModeArrays

START, FINISH, PRESENCE = 0, 1, 2  # the sides of a node that an arc can end at
SIDES = 3


class Arcs(NamedTuple):
    """By arc. The time of the source's side, plus the lag, is at most that of the target's."""

    source: Ints
    target: Ints
    source_side: Ints
    target_side: Ints
    lag: Ints

    @classmethod
    def of(cls, rows: Sequence[Sequence[int]]) -> "Arcs":
        return cls(*np.array(rows, np.int64).reshape(-1, len(cls._fields)).T)

    def only(self, kept: NDArray[np.bool_]) -> "Arcs":
        return Arcs(*(field[kept] for field in self))


class ArcEnds(NamedTuple):
    """Each node's ends of arcs. The message of end e at its own time t is `messages[base[e] + t]`.

    Both ends of an arc share one stretch of the messages, shifted against each other by the lag.
    """

    first_end: Ints  # by node
    arc: Ints
    base: Ints
    side: Ints
    absent_slot: Ints  # the place of its message if the node is absent
    is_source: NDArray[np.bool_]
    leads: NDArray[np.bool_]  # whether the other end's node comes later in the order
    other: Ints  # the other end's node
    first_message: Ints  # by arc
    level_from: Ints  # by arc, the place from which its message is the same for all times


def event_arcs(arrays: ModeArrays, events: Sequence[str]) -> list[Precedence]:
    """Each event is a node after the activities, and waits for the members that can be its last."""
    instance, arcs = arrays.instance, []
    sure = instance.surely_performed(arrays.modes)

    def finishes_first(arc: Precedence) -> bool:
        """Whether, if the source is performed, the target is too and finishes no sooner."""
        if not (sure[arc.target] or arc.target in instance.requires[arc.source]):
            return False
        if arc.from_finish and arc.lag >= 0:
            return True
        if not arc.from_finish and instance.placements.calendars[arc.source] is not None:
            return False
        source_rest = 0 if arc.from_finish else max(instance.durations[arc.source])
        target_rest = 0 if arc.to_finish else min(instance.durations[arc.target])
        return arc.lag + target_rest >= source_rest

    for node, event in enumerate(events, instance.size):
        inside = set(instance.events[event])
        for i in instance.events[event]:
            if not any(arc.target in inside and finishes_first(arc) for arc in instance.outgoing[i]):
                arcs.append(Precedence(i, node, True, True, 0))
    return arcs


def plain_precedences(instance: Instance) -> list[Precedence]:
    """The precedences, with each lag in a calendar as the least plain time that it can take."""
    if not instance.calendar_lags:
        return instance.precedences
    times = np.arange(instance.deadline + 1)
    kinds = {(lag.calendar, lag.arc.lag) for lag in instance.calendar_lags}
    shortest = {
        (calendar, lag): int((calendar.reaches(calendar.before(times) + lag) - times).min())
        for calendar, lag in kinds
    }
    implied = [arc._replace(lag=shortest[calendar, arc.lag]) for arc, calendar in instance.calendar_lags]
    by_rising_lag = sorted([*instance.precedences, *implied], key=lambda arc: arc.lag)
    return list({arc._replace(lag=0): arc for arc in by_rising_lag}.values())  # the longest of parallel ones


def arc_ends(arcs: Arcs, requires: Arcs, order: Ints, earliest: Ints, latest: Ints, cutoff: int) -> ArcEnds:
    """Lay out the messages.

    Args:
        requires: From each activity that may be absent to those that require it, on the side `PRESENCE`.
        earliest, latest: By side and node, its window. It is empty if the node is never performed.
        cutoff: The starts from then on are not told apart.
    """
    size = len(order)

    def among(arcs: Arcs, sources: Ints, targets: Ints) -> NDArray[np.bool_]:
        return np.isin(sources * size + targets, arcs.source * size + arcs.target)

    # A lag that the windows alone keep needs no arc, and neither does a node that is never performed.
    performed = earliest[FINISH] <= latest[FINISH]
    source_latest = np.minimum(latest[arcs.source_side, arcs.source] + arcs.lag, _level(arcs, cutoff))
    can_break = source_latest > earliest[arcs.target_side, arcs.target]
    arcs = arcs.only(can_break & performed[arcs.source] & performed[arcs.target])
    forwards = among(requires, arcs.source, arcs.target)
    backwards = among(requires, arcs.target, arcs.source) & ~forwards
    stated = among(arcs.only(forwards), requires.source, requires.target)
    stated |= among(arcs.only(backwards), requires.target, requires.source)
    requires = requires.only(~stated & performed[requires.source] & performed[requires.target])
    arcs = Arcs(*map(np.append, arcs, requires))
    forwards = np.append(forwards, np.ones(len(requires.lag), bool))
    backwards = np.append(backwards, np.zeros(len(requires.lag), bool))

    # By arc, its first and last slot for a time, in the target's time, and its stretch of the messages.
    sources, targets = (arcs.source_side, arcs.source), (arcs.target_side, arcs.target)
    low = np.minimum(earliest[sources] + arcs.lag, earliest[targets])
    high = np.maximum(latest[sources] + arcs.lag, latest[targets])
    first_message = np.append(0, np.cumsum(high - low + 3))
    before, after = first_message[:-1], first_message[1:] - 1
    base = before + 1 - low
    level_from = base + np.clip(_level(arcs, cutoff), low, high)

    # By end: first the sources, and then the targets.
    node, other = np.append(arcs.source, arcs.target), np.append(arcs.target, arcs.source)
    by_node, place = np.argsort(node, kind="stable"), np.argsort(order)
    absent_slot = np.append(np.where(forwards, after, before), np.where(backwards, before, after))
    return ArcEnds(
        first_end=np.searchsorted(node[by_node], np.arange(size + 1)),
        arc=np.tile(np.arange(len(low)), 2)[by_node],
        base=np.append(base + arcs.lag, base)[by_node],
        side=np.append(arcs.source_side, arcs.target_side)[by_node],
        absent_slot=absent_slot[by_node],
        is_source=np.repeat([True, False], len(low))[by_node],
        leads=(place[node] < place[other])[by_node],
        other=other[by_node],
        first_message=first_message,
        level_from=level_from,
    )


def _level(arcs: Arcs, cutoff: int) -> Ints:
    """By arc, the target's time from which the slot of a merged column may lie on."""
    return np.asarray(cutoff + np.minimum(arcs.lag, 0))
