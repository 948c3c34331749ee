"""The contractor's best response to many splits at once, by one pass over the state graph for each.

Interest makes `npv` non-additive, but a higher balance is never worse, so each state needs only its best
one. It takes negotiated payments without interruptions, where all cash is paid when it arises.
"""

from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from psnp_opt.base.memory import usable_memory
from psnp_opt.instance.balance_tables import CLOSING_BALANCE
from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.instance.presolve import presolve
from psnp_opt.jit.cache import compiling
from psnp_opt.problem.features import FIXINGS, FORMAT_1, FROM_CHARGES, MIN_RUN, SCHEDULE_TERMS, Support
from psnp_opt.search.clock import Clock, OutOfTime
from psnp_opt.search.job import Job

from .graph import StateGraph
from .graph_search import state_graph
from .kernels import ROW, WIDTH, Cash, best_balances

SUPPORT = Support(
    "best responses by dynamic programming",
    (FORMAT_1 | SCHEDULE_TERMS | FIXINGS | FROM_CHARGES | MIN_RUN)
    - {"activities.preemptive", "contract.holding_rate"},
)

_TIE = 2  # tolerances; a proved response, with its tie broken, is closer than this to the best npv
_PRECISION = 1e-9  # of a balance, which interest can make far larger than the cash scale
_MOST_NODES = 300_000  # with more, a pass takes so long that an engine rules out splits sooner
_BYTES_PER_NODE = 2 * ROW * 8  # in each worker's pass


class ResponseBounds(NamedTuple):
    """By split, the ranges in which the `npv` and the `client-saving` of a best response lie."""

    least_npv: Floats
    most_npv: Floats
    least_saving: Floats
    most_saving: Floats


class Responses:
    """Values the best responses of one problem. `of` makes it."""

    def __init__(self, graph: StateGraph) -> None:
        instance, last = graph.arrays.instance, graph.arrays.latest_makespan
        problem, events = instance.problem, instance.problem.payment_events
        tables = ObjectiveTables(problem, CLOSING_BALANCE, last, first=0)
        self._prepaid = -float(tables.by_makespan[0])  # it comes first, and not at the makespan
        tables.by_makespan[:] = 0.0
        # A *bill* is a set of events that happen on one arc.
        events_by_bill, bill_by_kind = np.unique(graph.kinds.events, axis=0, return_inverse=True)
        same_event = np.array([[ours == name for name in events] for ours in graph.events])
        self._paid_in_bill = events_by_bill @ same_event
        self._at_start = np.array([not instance.events[name] for name in events])
        self._arcs = graph.arcs
        self._tie = _TIE * problem.objective(CLOSING_BALANCE).resolution.tolerance
        self._cash = Cash(
            paid=np.ascontiguousarray(graph.costs(tables).T),
            bills=bill_by_kind.ravel(),
            discounts=problem.timing.discounts(last),
            debt_rates=problem.timing.debt_rates(last),
        )

    @classmethod
    def of(cls, job: Job) -> Self | None:
        """None if the problem is not supported or too large, or if a non-renewable can run out."""
        problem = job.problem
        if not SUPPORT.covers(problem):
            return None
        presolved = presolve(job.instance)
        if presolved is None or presolved.nonrenewables:
            return None
        with compiling(job), suppress(OutOfTime):
            graph = state_graph(presolved, problem.payment_events, job.clock)
            most_nodes = min(_MOST_NODES, usable_memory() // (2 * job.workers * _BYTES_PER_NODE))
            if graph and len(graph.arcs.earliest) <= most_nodes:
                responses = cls(graph)
                responses.bounds(np.zeros((1, len(problem.payment_events))), job.clock)  # compiles the pass
                return responses
        return None

    def bounds(self, amounts: Floats, clock: Clock) -> ResponseBounds:
        """The best responses to the splits that bill these `amounts`, by split and payment event.

        Raises:
            OutOfTime: If `clock` expires.
        """
        rows, parts = np.empty((2 * len(self._arcs.earliest), ROW)), []
        for first in range(0, len(amounts), WIDTH):
            clock.check_time()
            splits = np.resize(amounts[first : first + WIDTH], (WIDTH, amounts.shape[1]))
            billed = self._paid_in_bill @ splits.T
            opening = self._prepaid + splits @ self._at_start
            at_sink = best_balances(self._arcs, self._cash, billed, opening, self._tie, rows)
            parts.append(at_sink.reshape(-1, WIDTH))
        balance, least_saving, most_saving = np.hstack(parts)[:, : len(amounts)]
        margin = self._tie + _PRECISION * abs(balance)
        return ResponseBounds(balance - margin, balance + margin, least_saving - margin, most_saving + margin)
