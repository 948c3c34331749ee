"""The Lagrangian bound by a minimum cut: the exact optimum under the rows a ≤ b alone.

See Möhring, Schulz, Stork and Uetz (2003), "Solving project scheduling problems by minimum cut
computations", Management Science 49. The dual of the row a ≤ b is a flow from b to a, which moves reduced
cost from one to the other. The bound is the sum of the reduced costs that stay negative, so an unfinished
maximum flow gives one too.
It takes the problems that `time_indexed` takes.
"""

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, Ints
from psnp_opt.jit.cache import compiled
from psnp_opt.search.clock import Clock

from .pdhg_kernels import Implications

_ARCS_PER_SLICE = 2_000_000
_MOST_SLICES = 200


def best_flow(implications: Implications, y: Floats, reduced: Floats, clock: Clock) -> Floats:
    """The multipliers `y`, with those of `implications` made optimal. `reduced` has the reduced costs."""
    heads, tails = implications
    # Arc 2k runs from b to a and has no limit; arc 2k + 1 takes flow back.
    targets = np.column_stack([heads, tails]).ravel().astype(np.int64)
    sources = np.column_stack([tails, heads]).ravel()
    residual = np.column_stack([np.full(len(heads), np.inf), y[: len(heads)]]).ravel()
    arcs = np.argsort(sources, kind="stable")
    starts = np.searchsorted(sources[arcs], np.arange(len(reduced) + 1))
    waves, least = 1 + _ARCS_PER_SLICE // (len(arcs) + len(reduced) + 1), 1e-14 * np.abs(reduced).sum()
    for _ in range(_MOST_SLICES):
        if clock.expired or not _push(starts, arcs, targets, residual, reduced, least, waves):
            break
    better = y.copy()
    better[: len(heads)] = np.maximum(residual[1::2], 0)
    return better


@compiled
def _push(
    starts: Ints, arcs: Ints, targets: Ints, residual: Floats, excess: Floats, least: float, waves: int
) -> bool:
    """Each wave labels the nodes by their distance to a deficit, and pushes all excess downhill.

    False once no excess above `least` can reach a deficit.
    """
    level, queue = np.empty(len(excess), dtype=np.int64), np.empty(len(excess), dtype=np.int64)
    for _ in range(waves):
        size = 0
        for node in range(len(excess)):
            level[node] = 0 if excess[node] < -least else -1
            queue[size] = node
            size += level[node] == 0
        place = 0
        while place < size:
            node = queue[place]
            place += 1
            for at in range(starts[node], starts[node + 1]):
                other = targets[arcs[at]]
                if level[other] < 0 and residual[arcs[at] ^ 1] > least:
                    level[other], queue[size] = level[node] + 1, other
                    size += 1
        moved = False
        for place in range(size - 1, -1, -1):
            node = queue[place]
            for at in range(starts[node], starts[node + 1]):
                if excess[node] <= least:
                    break
                arc = arcs[at]
                if level[targets[arc]] == level[node] - 1 and level[node] > 0:
                    amount = min(excess[node], residual[arc])
                    residual[arc] -= amount
                    residual[arc ^ 1] += amount
                    excess[node] -= amount
                    excess[targets[arc]] += amount
                    moved = True
        if not moved:
            return False
    return True
