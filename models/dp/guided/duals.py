"""The duals of the time-indexed LP, in the terms of a `Network`.

The search is right whatever is read here, provided that nothing is negative and that no feasible set is
worth more than its period. So both are made sure of afresh, and rest on nothing that the LP's solver found.
"""

import numpy as np

from psnp_opt.jit.structs import Reals, RealTable
from psnp_opt.models.bounds.lp.feasible_sets import ColumnPool, compatibility_of
from psnp_opt.models.bounds.lp.set_pricing import price_columns
from psnp_opt.models.bounds.lp.time_indexed import TimeIndexedLp
from psnp_opt.search.clock import Clock

from .network import EventLink, Network
from .prices import Duals


def duals_of(network: Network, lp: TimeIndexedLp, y: Reals, hiring: Reals, clock: Clock) -> Duals:
    """`y` has an entry for each row of `lp`, whose arrays are the network's and whose step is one period.

    `hiring` is the price of one unit of hire cost in each period.
    """
    y = np.append(np.maximum(y, 0.0), 0.0)  # the row −1 stands for none
    periods, modes = network.never + 1, len(network.arrays.activity)
    by_set, by_unit = np.zeros((periods, modes)), np.zeros(network.steps.capacity.shape)
    count = min(len(lp.work_rows), network.makespans[1])
    by_set[:count] = y[lp.work_rows[:count, :-1]]
    count = min(len(lp.capacity_rows), network.makespans[1])
    by_unit[:count] = y[lp.capacity_rows[:count]] / lp.capacity_scales
    work = by_set + by_unit @ network.arrays.demand
    worth = _period_worth(network, by_set, by_unit, hiring, clock)
    return Duals(work.T, worth, _link_duals(network, lp, y))


def _period_worth(
    network: Network, by_set: RealTable, by_unit: RealTable, hiring: Reals, clock: Clock
) -> Reals:
    """By period, an upper bound on what any feasible set pays for its work, less the price of its hiring."""
    arrays, steps = network.arrays, network.steps
    hire_prices = hiring[:, None] * steps.hire_costs
    own = np.minimum(steps.own, steps.capacity)
    worth = (by_unit * own + np.maximum(by_unit - hire_prices, 0.0) * (steps.capacity - own)).sum(axis=1)
    worth -= arrays.least(-by_set.T).sum(axis=0)  # as if every activity could work at once
    if by_set.any():
        work = np.pad(by_set + by_unit @ arrays.demand, ((0, 0), (0, 1)))
        compatibility = compatibility_of(arrays, len(work), steps.hire_costs)
        pool, working = ColumnPool.empty(len(work)), np.zeros_like(work)
        worth = np.minimum(worth, price_columns(compatibility, pool, work, hiring, working, True, clock))
    return np.asarray(worth)


def _link_duals(network: Network, lp: TimeIndexedLp, y: Reals) -> RealTable:
    duals = np.zeros(network.links.ready.shape)
    for link, origin in enumerate(network.origins):
        if isinstance(origin, int):
            found = lp.precedence_rows[origin]
        elif isinstance(origin, EventLink) and origin in lp.event_rows:
            found = lp.event_rows[origin]
        else:
            continue
        ready = network.links.ready[link, np.minimum(found.times, network.never)]
        np.add.at(duals[link], ready, y[found.rows])
    duals[:, network.close + 1 :] = 0.0
    return duals
