"""The compiled inner loops of the linear relaxation. A matrix is three arrays, row by row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.jit.cache import compiled

Indexes = NDArray[np.uint32]  # unsigned, which spares the test for a negative index


class CsrArrays(NamedTuple):
    starts: Indexes
    columns: Indexes
    values: Floats


class Implications(NamedTuple):
    """The leading rows of a matrix, which read  first − second ≤ 0. Most rows do, and need no values."""

    firsts: Indexes
    seconds: Indexes


class SetArrays(NamedTuple):
    """By period, sets of rows. Each set has a weight, and a period's weights add up to 1 at most."""

    periods: Indexes  # where each period's sets start
    starts: Indexes  # where each set's rows start
    rows: Indexes
    values: Floats  # what the set's weight takes off each of those rows


class Iterates(NamedTuple):
    """The state of one group of unknowns: the variables, the sets' weights, or the duals."""

    anchor: Floats  # the point of the last restart, towards which each step is pulled
    current: Floats  # it may lie outside the unknowns' bounds
    projected: Floats  # the latest point within the bounds, and so the answer
    step_sizes: Floats  # for the weights, by period


@compiled
def propagate(
    rows: CsrArrays, rhs: Floats, whole: NDArray[np.bool_], low: Floats, high: Floats, sweeps: int
) -> bool:
    """Fix each whole variable that a row leaves one value. False if some row cannot be met."""
    starts, columns, values = rows
    count = len(rhs)
    for sweep in range(sweeps):
        changed = False
        backwards = sweep % 2 == 1  # so that a chain of rows is followed quickly in either direction
        for k in range(count):
            row = count - 1 - k if backwards else k
            slack, size = rhs[row], 1.0
            for at in range(starts[row], starts[row + 1]):
                if values[at] > 0:
                    slack -= values[at] * low[columns[at]]
                else:
                    slack -= values[at] * high[columns[at]]
                size += abs(values[at])
            slack += 1e-10 * size  # for rounding
            if slack < 0:
                return False
            for at in range(starts[row], starts[row + 1]):
                j = columns[at]
                if abs(values[at]) > slack and whole[j] and low[j] < high[j]:
                    changed = True
                    if values[at] > 0:
                        high[j] = 0.0
                    else:
                        low[j] = 1.0
        if not changed:
            break
    return True


@compiled
def iterate(
    rows: CsrArrays,
    implications: Implications,
    sets: SetArrays,
    rhs: Floats,
    costs: Floats,
    primal: Iterates,
    weights: Iterates,
    dual: Iterates,
    gradient: Floats,
    first: int,
    stop: int,
) -> None:
    """Steps `first` to `stop` of the reflected Halpern primal-dual hybrid gradient method.

    It minimises costs·x subject to  rows·x − the weights of the sets that hold the row ≤ rhs, with the
    duals y. `gradient` is costs + y·rows at the current duals. Each loop does one simple thing, so that the
    compiler can vectorise it.
    """
    starts, columns, values = rows
    firsts, seconds = implications
    x_anchor, x_now, x_new, x_step = primal
    y_anchor, y_now, y_new, y_step = dual
    mirrored, excess = np.empty(len(costs)), np.empty(len(rhs))
    # The rows after the implications.
    lead = len(firsts)
    other_starts, other_rhs = starts[lead:], rhs[lead:]
    other_excess, other_y = excess[lead:], y_now[lead:]
    for step in range(first, stop):
        pull = 1.0 / (step + 2)

        # The variables go down the gradient. The new point is mirrored, and pulled towards the anchor.
        for j in range(len(costs)):
            x_new[j] = min(1.0, max(0.0, x_now[j] - x_step[j] * gradient[j]))
        for j in range(len(costs)):
            mirrored[j] = 2 * x_new[j] - x_now[j]
            x_now[j] = mirrored[j] + pull * (x_anchor[j] - mirrored[j])

        # By how much the mirrored point breaks each row.
        for i in range(len(firsts)):
            excess[i] = mirrored[firsts[i]] - mirrored[seconds[i]]
        for i in range(len(other_y)):
            total = -other_rhs[i]
            for at in range(other_starts[i], other_starts[i + 1]):
                total += values[at] * mirrored[columns[at]]
            other_excess[i] = total
        _move_weights(sets, weights, y_now, excess, pull)

        # The duals go up that excess, in the same way.
        for i in range(len(rhs)):
            y_new[i] = max(0.0, y_now[i] + y_step[i] * excess[i])
        for i in range(len(rhs)):
            y_mirrored = 2 * y_new[i] - y_now[i]
            y_now[i] = y_mirrored + pull * (y_anchor[i] - y_mirrored)

        # The gradient at the new duals.
        for j in range(len(costs)):
            gradient[j] = costs[j]
        for i in range(len(firsts)):
            gradient[firsts[i]] += y_now[i]
        for i in range(len(firsts)):
            gradient[seconds[i]] -= y_now[i]
        for i in range(len(other_y)):
            price = other_y[i]
            if price != 0.0:
                for at in range(other_starts[i], other_starts[i + 1]):
                    gradient[columns[at]] += values[at] * price


@compiled
def _move_weights(sets: SetArrays, weights: Iterates, y: Floats, excess: Floats, pull: float) -> None:
    """Step the weights of each period's sets, and take them off each row's `excess`."""
    periods, starts, rows, values = sets
    anchor, now, new, step_sizes = weights
    for t in range(len(step_sizes)):
        for s in range(periods[t], periods[t + 1]):
            total_dual = 0.0
            for at in range(starts[s], starts[s + 1]):
                total_dual += values[at] * y[rows[at]]
            new[s] = now[s] + step_sizes[t] * total_dual

        # Michelot's projection: the level to take off all weights, so that those left add up to 1 at most.
        level = 0.0
        while True:
            surplus, count = -1.0, 0
            for s in range(periods[t], periods[t + 1]):
                above = new[s] > level
                surplus += new[s] if above else 0.0  # a branch here would be mispredicted half of the time
                count += above
            if surplus <= level * count + 1e-12 or surplus / count <= level:
                break
            level = surplus / count

        for s in range(periods[t], periods[t + 1]):
            new[s] = max(0.0, new[s] - level)
            mirrored = 2 * new[s] - now[s]
            now[s] = mirrored + pull * (anchor[s] - mirrored)
            if mirrored != 0.0:
                for at in range(starts[s], starts[s + 1]):
                    excess[rows[at]] -= values[at] * mirrored
