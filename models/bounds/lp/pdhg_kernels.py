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
    """The leading rows of a matrix, which read  first − second ≤ 0."""

    firsts: Indexes
    seconds: Indexes


class SetArrays(NamedTuple):
    """By period, sets of rows. Each set has a weight, and a period's weights add up to 1 at most."""

    periods: Indexes  # where each period's sets start
    starts: Indexes  # where each set's rows start
    rows: Indexes
    values: Floats  # what the set's weight takes off each of those rows
    steps: Floats  # by period


@compiled
def propagate(
    rows: CsrArrays, rhs: Floats, whole: NDArray[np.bool_], low: Floats, high: Floats, sweeps: int
) -> bool:
    """Fix each whole variable that a row leaves one value. False if some row cannot be met."""
    starts, columns, values = rows
    count = len(rhs)
    for sweep in range(sweeps):
        changed = False
        for k in range(count):
            row = count - 1 - k if sweep % 2 else k
            slack, size = rhs[row], 1.0
            for at in range(starts[row], starts[row + 1]):
                slack -= values[at] * (low[columns[at]] if values[at] > 0 else high[columns[at]])
                size += abs(values[at])
            slack += 1e-10 * size
            if slack < 0:
                return False
            for at in range(starts[row], starts[row + 1]):
                j = columns[at]
                if abs(values[at]) > slack and whole[j] and low[j] < high[j]:
                    changed = True
                    low[j] = high[j] = 0.0 if values[at] > 0 else 1.0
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
    state: tuple[Floats, Floats, Floats],
    first: int,
    stop: int,
) -> None:
    """Steps `first` to `stop` of the reflected Halpern primal-dual hybrid gradient method.

    It minimises costs·x subject to  rows·x − the weights w of the sets that hold the row ≤ rhs,
    with multipliers y. The lines of x, w and y, the `state`, are the anchor, the iterate, the latest
    projected point, and the step sizes; x has a fifth, for the gradient.
    """
    starts, columns, values = rows
    firsts, seconds = implications
    x, w, y = state
    x_anchor, x_now, x_new, x_step, gradient = x[0], x[1], x[2], x[3], x[4]
    y_anchor, y_now, y_new, y_step = y[0], y[1], y[2], y[3]
    mirrored, excess = np.empty(len(costs)), np.empty(len(rhs))
    lead = len(firsts)
    other_starts, other_rhs, other_excess, other_y = (
        starts[lead:],
        rhs[lead:],
        excess[lead:],
        y_now[lead:],
    )
    for step in range(first, stop):
        pull = 1.0 / (step + 2)
        for j in range(len(costs)):
            x_new[j] = min(1.0, max(0.0, x_now[j] - x_step[j] * gradient[j]))
        for j in range(len(costs)):
            mirrored[j] = 2 * x_new[j] - x_now[j]
            x_now[j] = mirrored[j] + pull * (x_anchor[j] - mirrored[j])
        for j in range(len(costs)):
            gradient[j] = costs[j]
        for i in range(len(firsts)):
            excess[i] = mirrored[firsts[i]] - mirrored[seconds[i]]
        for i in range(len(other_y)):
            total = -other_rhs[i]
            for at in range(other_starts[i], other_starts[i + 1]):
                total += values[at] * mirrored[columns[at]]
            other_excess[i] = total
        _move_weights(sets, w, y_now, excess, pull)
        for i in range(len(rhs)):
            y_new[i] = max(0.0, y_now[i] + y_step[i] * excess[i])
        for i in range(len(rhs)):
            dual = 2 * y_new[i] - y_now[i]
            y_now[i] = dual + pull * (y_anchor[i] - dual)
        for i in range(len(firsts)):
            gradient[firsts[i]] += y_now[i]
        for i in range(len(firsts)):
            gradient[seconds[i]] -= y_now[i]
        for i in range(len(other_y)):
            dual = other_y[i]
            if dual != 0.0:
                for at in range(other_starts[i], other_starts[i + 1]):
                    gradient[columns[at]] += values[at] * dual


@compiled
def _move_weights(sets: SetArrays, w: Floats, y: Floats, excess: Floats, pull: float) -> None:
    """Step the weights, projecting by Michelot's method, and take them off each row's `excess`."""
    periods, starts, rows, values, steps = sets
    anchor, now, new = w[0], w[1], w[2]
    for t in range(len(steps)):
        for s in range(periods[t], periods[t + 1]):
            total_dual = 0.0
            for at in range(starts[s], starts[s + 1]):
                total_dual += values[at] * y[rows[at]]
            new[s] = now[s] + steps[t] * total_dual
        level = 0.0
        while True:
            total, count = -1.0, 0
            for s in range(periods[t], periods[t + 1]):
                total += new[s] * (new[s] > level)
                count += new[s] > level
            if total <= level * count + 1e-12 or total / count <= level:
                break
            level = total / count
        for s in range(periods[t], periods[t + 1]):
            new[s] = max(0.0, new[s] - level)
            mirrored = 2 * new[s] - now[s]
            now[s] = mirrored + pull * (anchor[s] - mirrored)
            if mirrored != 0.0:
                for at in range(starts[s], starts[s + 1]):
                    excess[rows[at]] -= values[at] * mirrored
