"""The compiled search for the nondominated paths of a state graph. It knows nothing of projects."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.jit.inlining import compiled, non_allocating

from .kernels import Arcs

Indexes = NDArray[np.int32]


class Labels(NamedTuple):
    """Paths from the source. A state's labels are consecutive, in lexicographic order."""

    first: Indexes  # by state
    stop: Indexes
    values: Floats  # by label and criterion
    parents: Indexes  # by label, the path without its last arc
    kinds: Indexes  # and that arc's kind


class ZoneTable(NamedTuple):
    """For some weighted sums of the objectives, the search zones in which a path can still end.

    A sum's *level* is (sum − `lowest`) × `scales`, rounded down and clipped to the levels of `zones`.
    """

    weights: Floats  # by sum and objective
    to_go: NDArray[np.float32]  # by sum and state, the least that the way to the sink adds
    lowest: Floats  # by sum
    scales: Floats
    zones: NDArray[np.uint64]  # by sum and level, a bit for each zone that reaches that level


@compiled
def extend_labels(
    arcs: Arcs,
    costs: Floats,
    room: Floats,
    table: ZoneTable,
    labels: Labels,
    nodes: tuple[int, int],
    count: int,
) -> int:
    """Give the states of `nodes` their nondominated labels, by merging those of the arcs' tails.

    `costs` is by kind, time and criterion. A label is dropped if a value exceeds its state's `room`, or if
    it can end in no zone. Returns the new `count` of labels, or −1 if they do not fit.
    """
    starts, tails, kinds, periods, earliest, latest, offsets = arcs
    first, stop, values, parents, label_kinds = labels
    size, most = costs.shape[2], 1
    for node in range(nodes[0], nodes[1]):
        most = max(most, starts[node + 1] - starts[node])
    at, ends, via = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.int64)
    steps, least, zones = np.empty((most, size)), np.empty(size), np.empty(table.zones.shape[2], np.uint64)
    for node in range(nodes[0], nodes[1]):
        for time in range(max(earliest[node], node == 0), min(latest[node] + 1, costs.shape[1])):
            state, lists, begin = offsets[node] + time, 0, count
            for arc in range(starts[node], starts[node + 1]):
                tail, kind, then = tails[arc], kinds[arc], time - periods[kinds[arc]]
                if earliest[tail] <= then <= latest[tail]:
                    at[lists], ends[lists] = first[offsets[tail] + then], stop[offsets[tail] + then]
                    if at[lists] < ends[lists] and costs[kind, then, 0] < np.inf:
                        for k in range(size):
                            steps[lists, k] = costs[kind, then, k]
                        via[lists], lists = kind, lists + 1
            for k in range(size * (lists > 0)):
                least[k] = np.inf
            while True:
                best = _next_list(values, steps, at, ends, lists)
                if best < 0:
                    break
                if count == len(parents):
                    return -1
                wanted, record = True, False
                for k in range(size):
                    values[count, k] = value = values[at[best], k] + steps[best, k]
                    wanted, record = wanted and value <= room[k, state], record or value < least[k]
                kept = count - 1
                while wanted and not record and kept >= begin:
                    wanted = False
                    for k in range(size):
                        wanted = wanted or values[count, k] < values[kept, k]
                    kept -= 1
                if wanted and _reaches_a_zone(table, state, values, count, zones):
                    for k in range(size):
                        least[k] = min(least[k], values[count, k])
                    parents[count], label_kinds[count] = at[best], via[best]
                    count += 1
                at[best] += 1
            first[state], stop[state] = begin, count
    return count


@non_allocating(inline=True)
def _next_list(
    values: Floats, steps: Floats, at: NDArray[np.int64], ends: NDArray[np.int64], lists: int
) -> int:
    """The list whose next label, with its step added, is lexicographically least; −1 if all are used up."""
    best = -1
    for other in range(lists):
        if at[other] == ends[other]:
            continue
        if best < 0:
            best = other
            continue
        for k in range(steps.shape[1]):
            ours, theirs = values[at[other], k] + steps[other, k], values[at[best], k] + steps[best, k]
            if ours != theirs:
                best = other if ours < theirs else best
                break
    return best


@non_allocating(inline=True)
def _reaches_a_zone(
    table: ZoneTable, state: int, values: Floats, label: int, zones: NDArray[np.uint64]
) -> bool:
    """Whether some zone is within the label's reach by every weighted sum. `zones` is scratch space."""
    for word in range(len(zones)):
        zones[word] = ~np.uint64(0)
    for row in range(len(table.weights)):
        total = np.float64(table.to_go[row, state])
        for k in range(table.weights.shape[1]):
            total += table.weights[row, k] * values[label, k]
        level = int(min(max((total - table.lowest[row]) * table.scales[row], 0.0), table.zones.shape[1] - 1))
        left = np.uint64(0)
        for word in range(len(zones)):
            zones[word] &= table.zones[row, level, word]
            left |= zones[word]
        if not left:
            return False
    return True
