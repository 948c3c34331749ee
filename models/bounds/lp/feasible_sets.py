"""Column generation of feasible sets, which are sets of modes that can work in the same period.

What works in a period must be a convex combination of such sets. That is far stronger than the capacity rows
where few activities fit side by side. Each set also pays for what it hires. The formulation is that of
Mingozzi, Maniezzo, Ricciardelli and Bianco (1998), "An exact algorithm for the resource-constrained project
scheduling problem based on a new mathematical formulation", Management Science 44.
It takes the problems that `time_indexed` takes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats, Ints, ModeArrays, by_period

from .pdhg_kernels import SetArrays

SLOTS = 48  # sets kept for a period: an LP solution needs one for each mode that works then, at most
LARGEST = 14  # modes in a set; where more fit together, the capacity rows say nearly as much
_ROOM = 1 + 1e-12  # on capacities, so that rounding in a sum of demands excludes no set


class Compatibility(NamedTuple):
    """Which items may work together. The items are the modes, then "the project has ended"."""

    compatible: NDArray[np.bool_]
    demand: Floats  # by item and resource
    capacity: Floats  # by period and resource
    own: Floats  # likewise; use beyond it is hired
    hire_costs: Floats  # by resource, in the unit of the hiring rows


_NOTHING = np.empty((0, 0))
NO_ITEMS = Compatibility(_NOTHING > 0, _NOTHING, _NOTHING, _NOTHING, np.empty(0))


class SetCover(NamedTuple):
    """The rows that sets take part in, by period; −1 stands for none.

    A solver strikes out the periods in which too many sets fit.
    """

    compatibility: Compatibility
    rows: Ints  # by item, the row that the sets must cover
    hiring_rows: Ints  # the row that the sets' hire costs are added to
    implied: Ints  # the rows that sets make needless


class ColumnPool(NamedTuple):
    """By period and slot, a set's items up to a −1, and its weight."""

    items: NDArray[np.int16]
    weights: NDArray[np.float32]

    @classmethod
    def empty(cls, periods: int) -> "ColumnPool":
        items = np.full((periods, SLOTS, LARGEST + 1), -1, np.int16)
        return cls(items, np.zeros((periods, SLOTS), np.float32))

    def copy(self) -> "ColumnPool":
        return ColumnPool(self.items.copy(), self.weights.copy())


def compatibility_of(arrays: ModeArrays, periods: int, hire_costs: Floats) -> Compatibility:
    """Two modes exclude each other if they are of one activity, or one must finish before the other."""
    instance = arrays.instance
    ordered = _starts_after_finish(arrays)
    apart = ordered | ordered.T | np.eye(instance.size, dtype=bool)
    # The last item, "the project has ended", goes with no other and demands nothing.
    compatible = np.pad(~apart[np.ix_(arrays.activity, arrays.activity)], (0, 1))
    demand = np.ascontiguousarray(np.pad(arrays.demand.T, ((0, 1), (0, 0))))
    capacity = np.column_stack([by_period(each.capacity, periods) for each in instance.renewables])
    own = np.column_stack([by_period(each.own, periods) for each in instance.renewables])
    return Compatibility(compatible, demand, capacity * _ROOM, own * _ROOM, hire_costs)


def _starts_after_finish(arrays: ModeArrays) -> NDArray[np.bool_]:
    """At [j, i], whether precedences keep j from starting before i finishes, if both are performed."""
    instance = arrays.instance
    binds = instance.binds(arrays.modes)
    starts_after = np.zeros((instance.size, instance.size), dtype=bool)
    finishes_after = np.eye(instance.size, dtype=bool)
    for j in instance.order:
        for arc in instance.incoming[j]:
            if arc.lag < 0:
                continue
            of_source = finishes_after if arc.from_finish else starts_after
            of_target = finishes_after if arc.to_finish else starts_after
            if binds(arc):
                of_target[j] |= of_source[arc.source]
            else:  # a chain through the source breaks if that is absent
                of_target[j, arc.source] |= arc.from_finish
        finishes_after[j] |= starts_after[j]
    return starts_after


def sets_of(
    compatibility: Compatibility, pool: ColumnPool, rows: Ints, hiring_rows: Ints
) -> tuple[SetArrays, NDArray[np.bool_], Floats]:
    """The pool as the kernel takes it, given the rows as in `SetCover`.

    Returns:
        The sets; by period and slot, whether it is in use; and by period, the size of its largest column.
    """
    used = pool.items[:, :, 0] >= 0
    periods, _ = np.nonzero(used)  # by set
    items = pool.items[used]
    members = np.where(items >= 0, rows[periods[:, None], items], -1)
    values = (members >= 0).astype(float)
    if compatibility.hire_costs.any():  # the last place of a set never holds an item, so it takes the hiring
        use = compatibility.demand[items].sum(axis=1)
        hire_costs = np.maximum(0, use - compatibility.own[periods]) @ compatibility.hire_costs
        values[:, -1] = -hire_costs
        members[:, -1] = np.where(hire_costs > 0, hiring_rows[periods], -1)
    present = members >= 0
    sets = SetArrays(
        periods=np.append(0, used.sum(axis=1).cumsum()).astype(np.uint32),
        starts=np.append(0, present.sum(axis=1).cumsum()).astype(np.uint32),
        rows=members[present].astype(np.uint32),
        values=values[present],
    )
    largest = np.ones(len(rows))
    np.maximum.at(largest, periods, np.abs(values).sum(axis=1))
    return sets, used, largest
