"""The contractor's best response to many splits at once, by one pass over the state graph for each.

Interest makes `npv` non-additive, but a higher balance is never worse, so each state needs only its best
one. It takes negotiated payments without interruptions, where all cash is paid when it arises.
"""

from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.instance.presolve import presolve
from psnp_opt.jit.cache import compiling
from psnp_opt.problem.features import FIXINGS, FORMAT_1, SCHEDULE_TERMS, Support
from psnp_opt.problem.objectives import resolution
from psnp_opt.search.clock import Clock, OutOfTime
from psnp_opt.search.job import Job

from .graph import StateGraph, state_graph
from .kernels import WIDTH, Cash, best_balances

SUPPORT = Support(
    "best responses by dynamic programming",
    FORMAT_1 - {"activities.preemptive", "contract.holding_rate"} | SCHEDULE_TERMS | FIXINGS,
)

_TIE = 2  # tolerances; a proved response, with its tie broken, is closer than this to the best npv
_PRECISION = 1e-9  # of a balance, which interest can make far larger than the cash scale
_MOST_NODES = 300_000  # each takes 1.5 kB in a pass


class ResponseBounds(NamedTuple):
    """By split, the ranges in which the `npv` and the `client-saving` of a best response lie."""

    least_npv: Floats
    most_npv: Floats
    least_saving: Floats
    most_saving: Floats


class Responses:
    """Values the best responses of one problem. `of` makes it."""

    def __init__(self, graph: StateGraph) -> None:
        problem, last = graph.arrays.instance.problem, graph.arrays.latest_makespan
        tables, events = ObjectiveTables(problem, "npv", last, 0), problem.payment_events
        self._prepaid = -float(tables.by_makespan[0])  # it comes first, and not at the makespan
        tables.by_makespan[:] = 0.0
        happen, bills = np.unique(graph.kinds.events, axis=0, return_inverse=True)
        self._happen = happen @ np.array([[ours == name for name in events] for ours in graph.events])
        self._at_start = np.array([not graph.arrays.instance.events[name] for name in events])
        self._arcs, self._tie = graph.arcs, _TIE * resolution(problem, "npv").tolerance
        paid, timing = np.ascontiguousarray(graph.costs(tables).T), problem.timing
        self._cash = Cash(paid, bills.ravel(), timing.discounts(last), timing.debt_rates(last))

    @classmethod
    def of(cls, job: Job) -> Self | None:
        """None if the problem is not supported or too large, or if a non-renewable can run out."""
        problem = job.problem
        if (
            not SUPPORT.covers(problem)
            or not (presolved := presolve(job.instance))
            or presolved.nonrenewables
        ):
            return None
        with compiling(job), suppress(OutOfTime):
            graph = state_graph(presolved, problem.payment_events, job.clock)
            if graph and len(graph.arcs.earliest) <= _MOST_NODES:
                responses = cls(graph)
                responses.bounds(np.zeros((1, len(problem.payment_events))), job.clock)  # compiles the pass
                return responses
        return None

    def bounds(self, amounts: Floats, clock: Clock) -> ResponseBounds:
        """The best responses to the splits that bill these `amounts`, by split and payment event.

        Raises:
            OutOfTime: If `clock` expires.
        """
        layers, parts = np.empty((2 * len(self._arcs.earliest), 3 * WIDTH)), []
        for first in range(0, len(amounts), WIDTH):
            clock.check_time()
            block = np.resize(amounts[first : first + WIDTH], (WIDTH, amounts.shape[1]))
            billed, opening = self._happen @ block.T, self._prepaid + block @ self._at_start
            parts.append(best_balances(self._arcs, self._cash, billed, opening, self._tie, layers))
        npv, least, most = np.hstack([each.reshape(3, WIDTH) for each in parts])[:, : len(amounts)]
        margin = self._tie + _PRECISION * abs(npv)
        return ResponseBounds(npv - margin, npv + margin, least - margin, most + margin)
