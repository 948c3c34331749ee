"""The compiled search for the nondominated paths of a state graph. It knows nothing of projects."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.jit.inlining import compiled, non_allocating

from .kernels import Arcs

Indexes = NDArray[np.int32]

FULL = -1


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


class _Merge(NamedTuple):
    """The lists of labels that lead into one state, one for each arc, as they are merged in order."""

    next_label: NDArray[np.int64]  # by list
    stop: NDArray[np.int64]
    kinds: NDArray[np.int64]
    steps: Floats  # by list and criterion, what its arc adds
    least: Floats  # by criterion, the least value of the state's labels so far
    zones: NDArray[np.uint64]  # scratch space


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
    it can end in no zone. Returns the new `count` of labels, or `FULL` if they do not fit.
    """
    criteria, most_arcs = costs.shape[2], 1
    for node in range(nodes[0], nodes[1]):
        most_arcs = max(most_arcs, arcs.starts[node + 1] - arcs.starts[node])
    merge = _Merge(
        np.empty(most_arcs, np.int64),
        np.empty(most_arcs, np.int64),
        np.empty(most_arcs, np.int64),
        np.empty((most_arcs, criteria)),
        np.empty(criteria),
        np.empty(table.zones.shape[2], np.uint64),
    )
    for node in range(nodes[0], nodes[1]):
        for time in range(arcs.earliest[node], min(arcs.latest[node] + 1, costs.shape[1])):
            state = arcs.offsets[node] + time
            if state == 0:  # the source at time 0 has its label from the start
                continue
            lists = _begin_merge(arcs, costs, labels, node, time, merge)
            labels.first[state] = count
            if lists:
                count = _merge_lists(room, table, labels, state, merge, lists)
            if count == FULL:
                return FULL
            labels.stop[state] = count
    return count


@non_allocating(inline=True)
def _begin_merge(arcs: Arcs, costs: Floats, labels: Labels, node: int, time: int, merge: _Merge) -> int:
    """Set up a list for each arc that brings labels to `node` at `time`. Returns how many there are."""
    lists = 0
    for arc in range(arcs.starts[node], arcs.starts[node + 1]):
        tail, kind = arcs.tails[arc], arcs.kinds[arc]
        then = time - arcs.periods[kind]
        if not arcs.earliest[tail] <= then <= arcs.latest[tail]:
            continue
        first, stop = labels.first[arcs.offsets[tail] + then], labels.stop[arcs.offsets[tail] + then]
        if first < stop and costs[kind, then, 0] < np.inf:
            merge.next_label[lists], merge.stop[lists], merge.kinds[lists] = first, stop, kind
            for k in range(costs.shape[2]):
                merge.steps[lists, k] = costs[kind, then, k]
            lists += 1
    return lists


@non_allocating(inline=True)
def _merge_lists(
    room: Floats, table: ZoneTable, labels: Labels, state: int, merge: _Merge, lists: int
) -> int:
    """Write the labels of `state`. Returns the place after them, or `FULL`."""
    values, criteria, first = labels.values, len(merge.least), labels.first[state]
    new = int(first)  # each candidate is written here, and stays if it is kept
    for k in range(criteria):
        merge.least[k] = np.inf
    best = _next_list(values, merge, lists)
    while best >= 0:
        if new == len(values):
            return FULL
        parent, fits, sets_a_record = merge.next_label[best], True, False
        for k in range(criteria):
            values[new, k] = values[parent, k] + merge.steps[best, k]
            fits &= values[new, k] <= room[k, state]
            sets_a_record |= values[new, k] < merge.least[k]
        is_new = fits and (sets_a_record or not _is_dominated(values, first, new))
        if is_new and _reaches_a_zone(table, state, values, new, merge.zones):
            for k in range(criteria):
                merge.least[k] = min(merge.least[k], values[new, k])
            labels.parents[new], labels.kinds[new] = parent, merge.kinds[best]
            new += 1
        merge.next_label[best] += 1
        best = _next_list(values, merge, lists)
    return new


@non_allocating(inline=True)
def _is_dominated(values: Floats, first: int, label: int) -> bool:
    """Whether one of the labels from `first` up to `label` is as good. The nearest are the likeliest."""
    for other in range(label - 1, first - 1, -1):
        better = False
        for k in range(values.shape[1]):
            better |= values[label, k] < values[other, k]
        if not better:
            return True
    return False


@non_allocating(inline=True)
def _next_list(values: Floats, merge: _Merge, lists: int) -> int:
    """The list whose next label, with its step added, is lexicographically least; −1 if all are used up."""
    best = -1
    for other in range(lists):
        if merge.next_label[other] == merge.stop[other]:
            continue
        if best < 0:
            best = other
            continue
        for k in range(values.shape[1]):
            others = values[merge.next_label[other], k] + merge.steps[other, k]
            bests = values[merge.next_label[best], k] + merge.steps[best, k]
            if others < bests:
                best = other
            if others != bests:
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
