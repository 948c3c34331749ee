"""Random search, the baseline that a heuristic must beat: independent samples, of which the best are kept.

Each sample is drawn like a member of the other default methods' first populations, and goes through
their decoder and justification. It takes any problem of `kernel.prepare.SUPPORT`.
"""

import math

from psnp_opt.jit.inlining import compiled
from psnp_opt.search.job import Job, Method, Settings

from .kernel.calendars import FAR, FORWARD
from .kernel.cash import time_events
from .kernel.local_search import decode_and_justify, evaluate
from .kernel.operators import distance, random_solution
from .kernel.payment_split import random_target, split_for
from .kernel.prepare import to_arrays
from .kernel.rng import below, uniform
from .kernel.schedule import shift
from .kernel.search_state import LocalSearchState
from .parallel import parallel_search

_JUSTIFIED = 0.9  # the share of samples; the rest reach what justification would undo


def run(job: Job, _: Settings) -> None:
    arrays = to_arrays(job.instance)
    if arrays is None:
        return
    with parallel_search(job, arrays, 1) as parallel:
        while allowance := parallel.run.allowance(job.workers):
            calls = [(each, (allowance + k) // job.workers) for k, each in enumerate(parallel.searches)]
            parallel.side_by_side(_sample, calls)


@compiled
def _sample(search: LocalSearchState, count: int) -> int:
    """Evaluate `count` random schedules. Half have delays, without which a limit may allow no plan."""
    arrays, candidate, rng = search.arrays, search.candidate, search.rng
    for _ in range(count):
        for k in range(len(candidate.obj_values)):  # the last sample gives the objectives' scales
            scale = abs(candidate.obj_values[k]) + 1000 * search.archive.noise[k]
            search.scalarisation.weights[k] = math.log(uniform(rng)) ** 2 / scale
        search.marginal.makespan = -1
        random_solution(search, uniform(rng))
        max_shift, longest = FAR * below(rng, 2), distance(rng, arrays.deadline)
        for i in range(0 if max_shift else arrays.size):
            start = below(rng, 1 + min(longest, search.latest_start[i]))
            shift(arrays, candidate, i, start - candidate.start[i])
        decode_and_justify(search, FORWARD, max_shift, 0, False, uniform(rng) < _JUSTIFIED * arrays.retiming)
        if arrays.cash.shares:
            time_events(arrays, candidate)
            split_for(search, random_target(search))
        evaluate(search, False)
    return count


METHOD = Method(run, Settings)
