"""The state graph of a project without interruptions. Its paths from the source to the sink are the plans.

A node gives each activity's status. An arc starts one activity, or lets one period pass. The graph does
not depend on the time: a *state* is a node at a time, and what the time decides is in the arcs' costs.
Arcs on which the same things happen are of one *kind*, and cost the same.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.mode_arrays import Floats, Ints, ModeArrays, by_period
from psnp_opt.instance.objective_tables import ObjectiveTables
from psnp_opt.problem.plan import Plan

from .kernels import Arcs


class Kinds(NamedTuple):
    """By kind of arc, 1 for the modes that start, work and finish on it, and for the events that happen."""

    starts: Floats
    works: Floats
    finishes: Floats
    events: Floats


@dataclass(frozen=True)
class StateGraph:
    """The plans of `arrays`, but for non-renewable resources. The last of `events` is the end."""

    arrays: ModeArrays
    events: Sequence[str]
    arcs: Arcs
    kinds: Kinds

    @property
    def ends(self) -> Ints:
        """The kinds of arc on which the project ends."""
        return np.flatnonzero(self.kinds.events[:, -1])

    def costs(self, tables: ObjectiveTables) -> Floats:
        """By kind and by the time at which an arc is taken, what it adds to the objective of `tables`.

        It is infinite where the arc cannot be taken. Negotiated shares are left out.
        """
        arrays, kinds, times = self.arrays, self.kinds, np.arange(tables.last + 1)
        modes = list(zip(arrays.activity.tolist(), arrays.number.tolist(), strict=True))
        costs = self._costs_on_arrival(tables, np.array([tables.finish(i, m) for i, m in modes]))
        costs += kinds.starts @ np.array([tables.start(i, m) for i, m in modes])
        costs += kinds.works @ np.array([tables.period(i, m) for i, m in modes])

        outside_window = (times < arrays.earliest_start[:, None]) | (times > arrays.latest_start[:, None])
        costs[kinds.starts @ outside_window > 0] = np.inf
        for resource, demand in zip(arrays.instance.renewables, arrays.demand, strict=True):
            use = (kinds.works @ demand)[:, None]
            costs[use > by_period(resource.capacity, len(times))] = np.inf
            if resource.hire_cost and tables.hiring.any():
                hired = np.maximum(0, use - by_period(resource.own, len(times)))
                costs += resource.hire_cost * tables.hiring * hired
        return costs

    def _costs_on_arrival(self, tables: ObjectiveTables, by_finish: Floats) -> Floats:
        """The part of `costs` for the finishes and events, which fall at the time when an arc arrives."""
        free = np.zeros(tables.last + 1)
        by_event = [*(tables.events.get(name, free) for name in self.events[:-1]), tables.by_makespan]
        costs = self.kinds.finishes @ by_finish + self.kinds.events @ np.array(by_event)
        costs[self.ends, : tables.first] = np.inf
        takes_a_period = self.arcs.periods > 0
        costs[takes_a_period, :-1] = costs[takes_a_period, 1:]
        costs[takes_a_period, -1] = np.inf
        return np.asarray(costs)

    def cost_at_source(self, tables: ObjectiveTables) -> float:
        """What `costs` leaves out: the milestones of events that wait for no activity."""
        members = self.arrays.instance.events
        return math.fsum(table[0] for name, table in tables.events.items() if not members[name])

    def plan(self, path: Ints) -> Plan:
        """The plan whose arcs are of the kinds in `path`."""
        arrays, size = self.arrays, self.arrays.instance.size
        modes, segments = [0] * size, [[(0, 0)]] * size
        times = self.arcs.periods[path].cumsum()
        for place, mode in zip(*np.nonzero(self.kinds.starts[path]), strict=True):
            i, start = arrays.activity[mode], int(times[place])
            modes[i] = int(arrays.number[mode])
            segments[i] = [(start, start + int(arrays.duration[mode]))]
        return arrays.instance.plan(modes, segments)
