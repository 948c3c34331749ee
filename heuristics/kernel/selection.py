"""The selection rules of NSGA-II, NRGA, SPEA2 and the fuzzy-dominance algorithm.

`obj_values` has a row for each individual, and lower is better. An *order* lists individuals, best first.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Reals, RealTable

from .rng import Random, below, uniform
from .schedule import copy_row

Relation: TypeAlias = NDArray[np.bool_]  # [a, b]: whether a dominates b
_RUN = 32


@compiled
def dominance(obj_values: RealTable, violations: Reals) -> Relation:
    """Pareto dominance among feasible individuals; otherwise the smaller violation wins."""
    count = len(obj_values)
    beats, columns = np.empty((count, count), np.bool_), np.empty((3, count))
    for axis in range(3):
        for a in range(count):
            columns[axis, a] = (
                obj_values[a, axis] if axis < obj_values.shape[1] and violations[a] == 0 else 0.0
            )
    xs, ys, zs = columns[0], columns[1], columns[2]
    for a in range(count):
        v, x, y, z = violations[a], xs[a], ys[a], zs[a]
        for b in range(count):  # without branches, so that it vectorises
            covers = (v == violations[b]) & (x <= xs[b]) & (y <= ys[b]) & (z <= zs[b])
            beats[a, b] = (v < violations[b]) | (covers & ((x < xs[b]) | (y < ys[b]) | (z < zs[b])))
    return beats


@compiled
def sort_fronts(beats: Relation) -> Ints:
    """Each individual's front, from 0. Where the relation has a cycle, the least dominated go next."""
    count = len(beats)
    fronts, above = np.empty(count, np.int64), np.empty(count, np.int64)
    for a in range(count):
        fronts[a], above[a] = -1, 0
    for a in range(count):
        for b in range(count):
            above[b] += beats[a, b]
    front, left = 0, count
    while left:
        least = count
        for a in range(count):
            least = min(least, above[a]) if fronts[a] < 0 else least
        for a in range(count):
            if fronts[a] < 0 and above[a] == least:
                fronts[a], left = front, left - 1
        for a in range(count):
            for b in range(count if fronts[a] == front else 0):
                above[b] -= beats[a, b]
        front += 1
    return fronts


@compiled
def ordered(first: Reals, second: Reals) -> Ints:
    """The indexes by `first`, then `second`, then themselves. It compiles much faster than NumPy's sort."""
    count = len(first)
    order, merged = np.empty(count, np.int64), np.empty(count, np.int64)
    for k in range(count):  # keys that are NaN leave places unfilled below
        order[k] = k
    for low in range(0, count, _RUN):  # runs are sorted by counting, which has no branch to mispredict
        ones, twos = first[low : low + _RUN], second[low : low + _RUN]
        for a in range(len(ones)):
            place, one, two = low, ones[a], twos[a]
            for b in range(len(ones)):
                tie_break = (twos[b] < two) | ((twos[b] == two) & (b < a))
                place += (ones[b] < one) | ((ones[b] == one) & tie_break)
            order[place] = low + a
    width = _RUN
    while width < count:
        for low in range(0, count, 2 * width):
            middle, high = min(low + width, count), min(low + 2 * width, count)
            left, right = low, middle
            for k in range(low, high):
                a, b = order[min(left, count - 1)], order[min(right, count - 1)]
                ahead = first[b] < first[a] or (first[b] == first[a] and second[b] < second[a])
                if left == middle or (right < high and ahead):
                    merged[k], right = b, right + 1
                else:
                    merged[k], left = a, left + 1
        order, merged, width = merged, order, 2 * width
    return order


@compiled
def crowding(obj_values: RealTable, fronts: Ints) -> Reals:
    """Deb's crowding distance within each front; infinite at a front's ends."""
    count = len(obj_values)
    distance, front, values = np.empty(count), np.empty(count), np.empty(count)
    for a in range(count):
        distance[a], front[a] = 0.0, fronts[a]
    for axis in range(obj_values.shape[1]):
        for a in range(count):
            values[a] = obj_values[a, axis]
        order, first = ordered(front, values), 0
        for last in range(count):
            if last == count - 1 or fronts[order[last + 1]] != fronts[order[last]]:
                span = values[order[last]] - values[order[first]]
                for k in range(first + 1, last if span > 0 else 0):
                    distance[order[k]] += (values[order[k + 1]] - values[order[k - 1]]) / span
                distance[order[first]] = distance[order[last]] = math.inf
                first = last + 1
    return distance


@compiled
def crowded_order(obj_values: RealTable, fronts: Ints) -> Ints:
    """NSGA-II's order: by front, and within one the least crowded first."""
    closeness, front = crowding(obj_values, fronts), np.empty(len(fronts))
    for a in range(len(fronts)):
        closeness[a], front[a] = -closeness[a], fronts[a]
    return ordered(front, closeness)


@compiled
def crowded_pairs(obj_values: RealTable, violations: Reals, fronts: Ints) -> Ints:
    """The first `len(fronts)` of `crowded_order` for two objectives, in N log N steps. It fills `fronts`.

    So many must be feasible. In order of the first objective, each joins the first front whose latest member
    does not dominate it, and that member is its neighbour in both objectives.
    """
    count = len(obj_values)
    xs, ys, front, closeness = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    members, previous = np.empty(count, np.int64), np.empty(count, np.int64)
    firsts, lasts, opened = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for a in range(count):
        xs[a], ys[a] = math.inf if violations[a] else obj_values[a, 0], obj_values[a, 1]
    for a in ordered(xs, ys):
        if violations[a]:
            break
        f = 0
        while f < opened and (ys[lasts[f]], xs[lasts[f]]) < (ys[a], xs[a]):
            f += 1
        if f == opened:
            firsts[f], lasts[f], opened = a, -1, opened + 1
        previous[a], lasts[f] = lasts[f], a
    taken = f = 0
    while taken < len(fronts):
        a, following = lasts[f], -1
        width, height = xs[a] - xs[firsts[f]], ys[firsts[f]] - ys[a]
        while a >= 0:
            members[taken], front[taken], closeness[taken], b = a, f, -math.inf, previous[a]
            if b >= 0 and following >= 0:
                gaps = (xs[following] - xs[b]) / width + (ys[b] - ys[following]) / height
                closeness[taken] = -gaps if width else 0.0
            a, following, taken = b, a, taken + 1
        f += 1
    order = ordered(front[:taken], closeness[:taken])
    for k in range(len(fronts)):
        fronts[k], order[k] = front[order[k]], members[order[k]]
    return order[: len(fronts)]


@compiled
def tournament(rng: Random, count: int) -> int:
    """The place, in an order of `count`, of the winner of a binary tournament."""
    return min(below(rng, count), below(rng, count))


@compiled
def ranked_roulette(rng: Random, fronts: Ints) -> int:
    """NRGA's choice of a place in a crowded order, whose fronts (0, 0, 1, …) are given.

    It draws a front, then one of its members. Of N, the k-th from the worst has the chance 2k / N(N + 1).
    """
    front = _by_rank(rng, fronts[len(fronts) - 1] + 1)
    first = size = 0
    for each in fronts:
        first, size = first + int(each < front), size + int(each == front)
    return first + _by_rank(rng, size)


@compiled
def _by_rank(rng: Random, count: int) -> int:
    return count - math.ceil((math.sqrt(1 + 4 * count * (count + 1) * uniform(rng)) - 1) / 2)


@compiled
def rescaled(obj_values: RealTable) -> RealTable:
    """Each objective mapped onto 1 (the best) to 2."""
    scaled = np.empty(obj_values.shape)
    for axis in range(obj_values.shape[1]):
        low, high = math.inf, -math.inf
        for a in range(len(obj_values)):
            low, high = min(low, obj_values[a, axis]), max(high, obj_values[a, axis])
        for a in range(len(obj_values)):
            scaled[a, axis] = 1 + (obj_values[a, axis] - low) / (high - low) if high > low else 1.0
    return scaled


@compiled
def _neighbours(obj_values: RealTable) -> tuple[RealTable, IntTable]:
    """The rescaled distances between individuals, and for each all the others, nearest first."""
    scaled, count = rescaled(obj_values), len(obj_values)
    distances, nearest = np.empty((count, count)), np.empty((count, count), np.int64)
    for a in range(count):
        for b in range(count):
            square = 0.0
            for axis in range(scaled.shape[1]):
                square += (scaled[a, axis] - scaled[b, axis]) * (scaled[a, axis] - scaled[b, axis])
            distances[a, b] = math.inf if a == b else math.sqrt(square)
        copy_row(ordered(distances[a], distances[a]), nearest[a])
    return distances, nearest


@compiled
def strength_selection(obj_values: RealTable, beats: Relation, size: int) -> tuple[Ints, Reals]:
    """SPEA2's next external set, as an order of at most `size`, and everyone's fitness.

    Fitness is the summed strength of an individual's dominators plus 1 / (σ + 2), with σ the distance to
    its √N-th neighbour. While too many are undominated, the one nearest to its neighbours goes.
    """
    count = len(obj_values)
    distances, nearest = _neighbours(obj_values)
    fitness, out = np.empty(count), np.empty(count)
    for a in range(count):
        fitness[a] = 1 / (distances[a, nearest[a, int(math.sqrt(count)) - 1]] + 2)
    for a in range(count):
        strength = 0
        for b in range(count):
            strength += beats[a, b]
        for b in range(count):
            fitness[b] += strength * beats[a, b]
    undominated = 0
    for a in range(count):
        out[a] = fitness[a] >= 1
        undominated += int(fitness[a] < 1)
    for _ in range(undominated - size):
        worst = -1
        for a in range(count):
            if not out[a] and (worst < 0 or _closer(distances, nearest, out, a, worst)):
                worst = a
        out[worst] = 1
    return ordered(out, fitness)[:size], fitness


@compiled
def _closer(distances: RealTable, nearest: IntTable, out: Reals, a: int, b: int) -> bool:
    """Whether a's distances to those still in, from the nearest on, are less than b's."""
    j = k = 0
    while j < len(out) and k < len(out):
        if out[nearest[a, j]]:
            j += 1
        elif out[nearest[b, k]]:
            k += 1
        elif distances[a, nearest[a, j]] == distances[b, nearest[b, k]]:
            j, k = j + 1, k + 1
        else:
            return bool(distances[a, nearest[a, j]] < distances[b, nearest[b, k]])
    return False


@compiled
def fuzzy_dominance(a: Reals, b: Reals) -> float:
    """The degree Π min(a, b) / Π a to which a dominates b, for positive values to be minimised."""
    degree = 1.0
    for axis in range(len(a)):
        degree *= min(a[axis], b[axis]) / a[axis]
    return degree


@compiled
def fuzzy_ranking(obj_values: RealTable, violations: Reals) -> Ints:
    """The order by violation, then by the greatest degree to which a feasible other dominates each."""
    scaled, worst = rescaled(obj_values), np.empty(len(obj_values))
    for a in range(len(obj_values)):
        worst[a] = 0.0
        for b in range(len(obj_values)):
            degree = fuzzy_dominance(scaled[b], scaled[a]) if b != a and violations[b] == 0 else 0.0
            # Of equal individuals the first stands for all, or each would wholly dominate the others.
            if not (b > a and degree == 1 and fuzzy_dominance(scaled[a], scaled[b]) == 1):
                worst[a] = max(worst[a], degree)
    return ordered(violations, worst)
