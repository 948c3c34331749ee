"""The resources as arrays."""

from collections.abc import Sequence

import numpy as np

from psnp_opt.instance.instance import ResourceData
from psnp_opt.jit.structs import Ints, IntTable, Reals, Struct


class Renewables(Struct):
    """Renewable resources, also packed side by side into words, so that one subtraction tests many.

    Each resource has a field of bits under a guard bit. A demand that does not fit borrows that bit.
    """

    demand: IntTable  # by resource and mode
    capacity: IntTable  # by resource and period; the last column goes on
    own: IntTable  # likewise
    hire_cost: Reals
    word: Ints  # by resource: where its field is
    shift: Ints
    mask: Ints
    guards: Ints  # by word
    need: IntTable  # by word and mode; 0 for a mode that is reserved
    available: IntTable  # by word and `ProblemArrays.origin` + period, with the guards set


def demands(resources: Sequence[ResourceData], modes: Sequence[tuple[int, int]]) -> IntTable:
    """The demands by resource and (activity, mode) pair."""
    rows = [[each.demand[i][m] for i, m in modes] for each in resources]
    return np.array(rows, np.int64).reshape(len(resources), len(modes))


def reserve(renewables: Renewables, mode: int, columns: Ints) -> bool:
    """Take the demand of a fixed activity out of `available` for good. Returns whether it fits."""
    guards = renewables.guards[:, None]
    renewables.available[:, columns] -= renewables.need[:, [mode]]
    renewables.need[:, mode] = 0
    return bool((renewables.available[:, columns] & guards == guards).all())


def pack_renewables(
    resources: Sequence[ResourceData], modes: Sequence[tuple[int, int]], periods: Ints
) -> Renewables:
    changes = max((len(levels) for each in resources for levels in (each.capacity, each.own)), default=1)
    capacity, own = np.zeros((2, len(resources), changes), np.int64)
    words, shifts, masks, used = [], [], [], [0]
    for r, each in enumerate(resources):
        capacity[r], own[r] = (np.pad(x, (0, changes - len(x)), "edge") for x in (each.capacity, each.own))
        bits = max(each.capacity).bit_length()
        if used[-1] + bits + 1 > 63:
            used.append(0)
        words.append(len(used) - 1)
        shifts.append(used[-1])
        masks.append(2**bits - 1)
        used[-1] += bits + 1
    demand = demands(resources, modes)
    guards, need, available = (np.zeros((len(used), size), np.int64) for size in (1, len(modes), changes))
    for r, (word, shift, mask) in enumerate(zip(words, shifts, masks, strict=True)):
        guards[word] += (mask + 1) << shift
        need[word] += demand[r] << shift
        available[word] += capacity[r] << shift
    return Renewables(
        demand=demand,
        capacity=capacity,
        own=own,
        hire_cost=np.array([each.hire_cost for each in resources]),
        word=np.array(words),
        shift=np.array(shifts),
        mask=np.array(masks),
        guards=guards[:, 0],
        need=need,
        available=(available + guards)[:, periods.clip(0, changes - 1)],
    )
