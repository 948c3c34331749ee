"""The modes that a plan may use, numbered consecutively over all activities, and which may be left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.instance import Instance
from psnp_opt.jit.structs import Ints, Struct

from .groups import Groups, grouped, inverted, offsets

NO_MODE = -1


class Modes(NamedTuple):
    pairs: list[tuple[int, int]]  # by mode: its activity, and its number in `Instance`
    activity: Ints  # by mode
    first: list[int]  # by activity: its first mode, and at the end the number of modes
    absent: list[int]  # by activity: the mode that leaves it out, which is its last; or `NO_MODE`

    def of_activity(self, i: int) -> range:
        return range(self.first[i], self.first[i + 1])


class Presence(Struct, constant=True):
    """The rules on which activities are performed."""

    in_use: bool  # whether any activity can be left out, or there are choices
    absent_mode: Ints  # as in `Modes.absent`
    requires: Groups  # by activity
    required_by: Groups
    choices: Groups  # each one's members
    member_of: Groups  # by activity: its choices
    least: Ints  # by choice
    most: Ints


def usable_modes(instance: Instance, deadline: int) -> list[list[int]]:
    """The modes that fit their time window, and each non-renewable beside the others' least demands."""
    modes = instance.modes
    for resource in instance.nonrenewables:
        demand = resource.demand
        least = [min((demand[i][m] for m in each), default=0) for i, each in enumerate(modes)]
        spare = resource.capacity[0] - sum(least)
        modes = [[m for m in each if demand[i][m] - least[i] <= spare] for i, each in enumerate(modes)]
    if not all(modes):
        return modes
    windows = instance.windows(deadline, modes)

    def fits(i: int, m: int) -> bool:
        room = windows.latest_finish[i] - windows.earliest_start[i]
        return m == instance.absence[i] or instance.durations[i][m] <= room

    return [[m for m in each if fits(i, m)] for i, each in enumerate(modes)]


def numbered(instance: Instance, usable: Sequence[Sequence[int]]) -> Modes:
    pairs = [(i, m) for i, each in enumerate(usable) for m in each]
    first, absent = offsets(map(len, usable)).tolist(), [NO_MODE] * instance.size
    for mode, (i, m) in enumerate(pairs):
        if m == instance.absence[i]:
            absent[i] = mode
    return Modes(pairs, np.array([i for i, _ in pairs]), first, absent)


def presence_arrays(instance: Instance, modes: Modes) -> Presence:
    requires, choices = grouped(instance.requires), grouped([each.members for each in instance.choices])
    return Presence(
        in_use=max(modes.absent) != NO_MODE or bool(instance.choices),
        absent_mode=np.array(modes.absent),
        requires=requires,
        required_by=inverted(requires, instance.size),
        choices=choices,
        member_of=inverted(choices, instance.size),
        least=np.array([each.least for each in instance.choices]),
        most=np.array([each.most for each in instance.choices]),
    )
