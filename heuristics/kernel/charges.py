"""The value of the objectives that are sums of charges."""

from psnp_opt.jit.inlining import compiled, inlined

from .charge_data import Curves
from .data import ProblemArrays
from .schedule import Schedule, period_worked


@inlined
def charge_at(curves: Curves, k: int, time: int, factor: float) -> float:
    """`factor` × the value of curve k at `time`."""
    low, high = curves.low[k], curves.high[k]
    value = factor * curves.table[curves.entry[k] + min(max(time, low), high)]
    value += factor * curves.late[k] * max(0, time - high)
    return float(value + factor * curves.early[k] * max(0, low - time))


@compiled
def value_charges(arrays: ProblemArrays, schedule: Schedule) -> None:
    """Set those objectives in `schedule.values`, for the makespan in `schedule.makespan`."""
    charges = arrays.charges
    for name in arrays.charged:
        schedule.values[name] = 0.0
    _add(charges.at_end, 0, schedule.makespan, schedule)
    if charges.at_finish.in_use:
        for i in range(arrays.size):
            _add(charges.at_finish, schedule.mode[i], schedule.finish[i], schedule)
    if charges.at_start.in_use:
        for i in range(arrays.size):
            _add(charges.at_start, schedule.mode[i], schedule.start[i], schedule)
    if charges.at_work.in_use:
        for i in range(arrays.size):
            for k in range(periods_charged(arrays, charges.at_work, schedule.mode[i])):
                _add(charges.at_work, schedule.mode[i], period_worked(arrays, schedule, i, k), schedule)


@inlined
def _add(curves: Curves, mode: int, time: int, schedule: Schedule) -> None:
    for k in range(curves.first[mode], curves.first[mode + 1]):
        schedule.values[curves.objective[k]] += charge_at(curves, k, time, 1.0)


@compiled
def total_at(curves: Curves, mode: int, time: int) -> float:
    """The sum of the curves of `mode` at `time`."""
    total = 0.0
    for k in range(curves.first[mode], curves.first[mode + 1]):
        total += charge_at(curves, k, time, 1.0)
    return total


@inlined
def periods_charged(arrays: ProblemArrays, at_work: Curves, mode: int) -> int:
    """The duration of `mode` if its work has a charge, and otherwise 0."""
    if at_work.first[mode] == at_work.first[mode + 1]:
        return 0
    return int(arrays.duration[mode])
