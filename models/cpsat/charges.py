"""An objective's charges and its hiring. No objective is known here by name.

A convex curve, such as that of tardiness, is a sum of hinges, whose size does not depend on the horizon.
All other curves of one activity are added up to tables, which become element constraints.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from psnp_opt.instance.instance import ResourceData
from psnp_opt.instance.objective_tables import Table
from psnp_opt.problem.charges import Charge, Curve

from .builder import BoundedExpr, Literal, TimeVar, negated, total
from .element import add_element, add_table
from .resources import hired, usage
from .summands import MAX_UNITS, Summand, priced, with_interruptions
from .variables import Variables

_Rounding: TypeAlias = Callable[[Table], Table]


def charged(v: Variables, charges: Sequence[Charge]) -> list[Summand]:
    """The sum of `charges`."""
    summands: list[Summand] = []
    tabled: dict[int | None, list[Charge]] = defaultdict(list)  # by activity
    for charge in charges:
        v.check_time()
        at_one_time = charge.at in ("start", "finish", "end")
        if at_one_time and charge.mode is None and _is_convex(charge.curve):
            summands += _hinges(v, charge)
        else:
            tabled[charge.activity].append(charge)
    return summands + [_tabled(v, i, each) for i, each in tabled.items()]


def _is_convex(curve: Curve) -> bool:
    for earlier, later in pairwise(curve.pieces):
        noise = 1e-14 * abs(earlier.value)  # of a product and a sum of floats
        joins = math.isclose(earlier.at(later.start), later.value, rel_tol=0, abs_tol=noise)
        if not joins or later.slope < earlier.slope:
            return False
    return True


def _hinges(v: Variables, charge: Charge) -> Iterator[Summand]:
    """The curve's least value, and for each bend a price on the distance past it, away from the least."""
    i, pieces = charge.activity, charge.curve.pieces
    time, performed = v.makespan, True
    if i is not None:
        time = v.start[i] if charge.at == "start" else v.finish[i]
        performed = v.performed(i)
    least = next(piece.value for piece in pieces if piece.slope >= 0)
    if least > 0:
        yield priced(v, least, BoundedExpr(0, performed, 1))
    elif least < 0:
        yield priced(v, -least, BoundedExpr(-1, negated(performed), 1))
    slope_before = pieces[0].slope
    if slope_before > 0:
        yield priced(v, slope_before, _periods_after(v, time, 0))
    for bend, _, slope in pieces[1:]:
        if less_falling := min(slope, 0) - min(slope_before, 0):
            yield priced(v, less_falling, _periods_before(v, time, bend, performed))
        if more_rising := max(slope, 0) - max(slope_before, 0):
            yield priced(v, more_rising, _periods_after(v, time, bend))
        slope_before = slope


def _periods_after(v: Variables, time: TimeVar, target: int) -> BoundedExpr:
    """max(0, time − target). That is 0 for an activity that is left out, whose times are 0."""
    first, last = time.times[0], time.times[-1]
    if first >= target:
        return BoundedExpr(first - target, time.variable - first, last - first)
    if last <= target:
        return BoundedExpr(0)
    return BoundedExpr(0, v.positive_part(time.variable - target, last - target), last - target)


def _periods_before(v: Variables, time: TimeVar, target: int, performed: Literal) -> BoundedExpr:
    """max(0, target − time), or 0 for an activity that is left out"""
    first, last = time.times[0], time.times[-1]
    if first >= target:
        return BoundedExpr(0)
    if last <= target and performed is True:
        return BoundedExpr(target - last, last - time.variable, last - first)
    return BoundedExpr(0, v.positive_part(target * performed - time.variable, target - first), target - first)


def _tabled(v: Variables, i: int | None, charges: list[Charge]) -> Summand:
    """The charges of activity `i`, or with None those at the end."""
    last = v.makespan.times[-1]
    periods = 0 if i is None else max(v.instance.durations[i])
    size = 0.0
    for charge in charges:
        times_charged = periods if charge.at == "work" else 1
        size += times_charged * charge.curve.largest(last)

    def terms(rounding: _Rounding, unit: float) -> list[BoundedExpr]:
        def table(chosen: list[Charge], last: int) -> Table:
            values = sum((charge.curve.values(last) for charge in chosen), np.zeros(last + 1))
            return rounding(values / unit)

        if i is None:
            return [add_table(v, v.makespan, table(charges, last))]
        return _of_activity(v, i, charges, table)

    return Summand(size, 2 + periods, partial(terms, np.floor), exact=partial(terms, np.rint))


def _of_activity(
    v: Variables, i: int, charges: list[Charge], table: Callable[[list[Charge], int], Table]
) -> list[BoundedExpr]:
    """`table` adds up some of the charges, in whole units, for the times up to a last one."""
    last = v.finish[i].times[-1]
    start, period, finish = {}, {}, {}
    for m in v.mode[i]:
        if m == v.instance.absence[i]:
            mine = [each._replace(at="finish") for each in charges if each.at == "absence"]
        else:
            mine = [each for each in charges if each.mode in (None, m)]
        start[m] = table([each for each in mine if each.at == "start"], last)
        period[m] = table([each for each in mine if each.at == "work"], last)
        finish[m] = table([each for each in mine if each.at == "finish"], last)
    if i in v.busy:
        return with_interruptions(v, i, start, period, finish)
    by_finish = {m: _by_finish(v, i, m, start[m], period[m], finish[m]) for m in v.mode[i]}
    return [add_element(v, v.finish[i], v.mode[i], by_finish, exact=True)]


def _by_finish(v: Variables, i: int, m: int, start: Table, period: Table, finish: Table) -> Table:
    """The three tables as one, for work that is not interrupted. It is infinite where that cannot finish."""
    finishes, starts = np.asarray(v.finishes[i][m]), np.asarray(v.starts_of(i, m))
    rates = period[:-1].astype(np.int64)
    if calendar := v.placements.calendar(i, m):
        rates = rates * calendar.works[: len(rates)]
    paid_by = np.append(0, rates.cumsum())  # in integers, whose differences stay right even if they wrap
    table = np.full(len(finish), np.inf)
    table[finishes] = start[starts] + (paid_by[finishes] - paid_by[starts]) + finish[finishes]
    return table


def hiring(v: Variables) -> list[Summand]:
    """The cost of all that is hired."""
    return [
        priced(v, each.hire_cost, _all_hired(v, each)) for each in v.instance.renewables if each.hire_cost
    ]


def _all_hired(v: Variables, resource: ResourceData) -> BoundedExpr:
    """Σ_t hired[t], which is at least the work of the chosen modes less all that is owned by the makespan"""
    _, offset, span = total(list(hired(v, resource).values()))
    owned = np.zeros(v.makespan.times[-1] + 1)
    for period, terms in usage(v, resource).items():
        most = min(sum(demand for demand, _ in terms), resource.capacity_at(period))
        owned[period + 1] = min(most, resource.own_at(period))
    if not span or span + owned.sum() > MAX_UNITS:
        return BoundedExpr(0, offset, span)
    count = v.equal_to(offset, 0, span)
    spared = add_table(v, v.makespan, -owned.cumsum())
    work = 0
    for i, durations in enumerate(v.instance.durations):
        work += v.by_mode(i, [demand * durations[m] for m, demand in enumerate(resource.demand[i])])
    v.model.add(count >= work + spared.least + spared.offset)
    return BoundedExpr(0, count, span)
