"""Time windows by the critical path method, with generalised precedences and each activity's own limits."""

from collections.abc import Sequence
from typing import NamedTuple

from psnp_opt.problem.features import FROM_FLOWS, Support

SUPPORT = Support("time windows", FROM_FLOWS)


class Precedence(NamedTuple):
    """The start or finish of the activity with index `source`, plus `lag`, is at most that of `target`."""

    source: int
    target: int
    from_finish: bool
    to_finish: bool
    lag: int

    def reversed(self) -> "Precedence":
        """The same relation, with time running backwards."""
        return Precedence(self.target, self.source, not self.to_finish, not self.from_finish, self.lag)


class TimeWindows(NamedTuple):
    """By activity, the times between which every feasible plan starts and finishes it."""

    earliest_start: list[int]
    earliest_finish: list[int]
    latest_start: list[int]
    latest_finish: list[int]


def longest_paths(
    times: list[list[int]],
    order: Sequence[int],
    incoming: Sequence[Sequence[Precedence]],
    backward: Sequence[Precedence],
    shortest: Sequence[int],
    longest: Sequence[int],
) -> list[Precedence]:
    """Raise the starts and finishes in `times` to the earliest that the precedences and durations allow.

    `incoming` follows `order`, and the precedences in `backward` do not. Returns those of `backward`
    that cannot be met because they lie on or behind a cycle of positive length.
    """
    starts, finishes = times
    broken: list[Precedence] = []
    for _ in range(len(backward) + 1):
        for i in order:
            for arc in incoming[i]:
                side = times[arc.to_finish]
                side[i] = max(side[i], times[arc.from_finish][arc.source] + arc.lag)
            finishes[i] = max(finishes[i], starts[i] + shortest[i])
            starts[i] = max(starts[i], finishes[i] - longest[i])
        broken = []
        for arc in backward:
            if (time := times[arc.from_finish][arc.source] + arc.lag) > times[arc.to_finish][arc.target]:
                times[arc.to_finish][arc.target] = time
                broken.append(arc)
        if not broken:
            break
    return broken
