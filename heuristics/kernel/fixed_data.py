"""The activities whose working periods are decided. They are marked, and their resources set aside."""

import numpy as np

from psnp_opt.base.errors import UnsupportedError
from psnp_opt.instance.instance import Instance
from psnp_opt.jit.structs import Ints
from psnp_opt.problem.project import Fixing

from .data import ProblemArrays
from .modes import NO_MODE
from .resource_data import reserve


def fix_activities(instance: Instance, arrays: ProblemArrays) -> bool:
    """Complete the arrays of a `constrained` problem. False if that shows that there is no plan.

    Raises:
        UnsupportedError: If the rest of an activity that is under way cannot be done in one run.
    """
    activities = instance.problem.activities
    under_way = {i: each.fixed for i, each in enumerate(activities) if each.fixed and each.fixed.worked}
    if not all(_fix(instance, arrays, i) for i in range(arrays.size) if i not in under_way):
        return False
    for i, fixing in under_way.items():
        if not _fix_rest(arrays, i, fixing):
            cause = f"the heuristics cannot place the rest of activity {activities[i].id} in one mode and run"
            raise UnsupportedError(f"{cause}; use the method cpsat")
    return True


def _fix(instance: Instance, arrays: ProblemArrays, i: int) -> bool:
    """If the periods of activity i are decided, mark it and reserve its resources. False if that fails."""
    if arrays.presence.absent_mode[i] != NO_MODE:
        return True
    start, finish = arrays.release[i], arrays.latest_finish[i]
    first, last = arrays.first_mode[i : i + 2]
    durations, calendar = arrays.duration[first:last], arrays.calendars.of_mode[first:last].max()
    if start > arrays.latest_start[i] or finish - start < durations.min():
        return False
    worked = arrays.calendars.worked[calendar]
    if i in instance.fixed_periods:
        periods = np.array(instance.fixed_periods[i])
    elif (durations == worked[finish] - worked[start]).all():
        periods = arrays.calendars.period[calendar, worked[start] : worked[finish]]
    else:
        return True
    if len(periods) and not (periods[0] == start and periods[-1] == finish - 1):
        return i not in instance.fixed_periods
    return _fix_to(arrays, i, periods, worked)


def _fix_rest(arrays: ProblemArrays, i: int, fixing: Fixing) -> bool:
    """Fix an activity that is under way: the rest of its work comes in one run, as soon as that fits."""
    mode, past = arrays.first_mode[i], fixing.past
    if arrays.first_mode[i + 1] > mode + 1:
        return False
    calendar, renewables = arrays.calendars.of_mode[mode], arrays.renewables
    worked, done = arrays.calendars.worked[calendar], [period for period, works in past.items() if works]
    left, finish = arrays.duration[mode] - len(done), max(0, arrays.latest_finish[i])
    ahead = arrays.calendars.period[calendar, worked[min(max(past) + 1, finish)] : worked[finish]]
    guards = renewables.guards[:, None]
    after_it = renewables.available[:, arrays.origin + ahead] - renewables.need[:, [mode]]
    fits = (after_it & guards == guards).all(axis=0)
    for k in range(len(ahead) - left + 1):
        if left >= 0 and done[-1] < finish and fits[k : k + left].all():
            periods = np.append(done, ahead[k : k + left])
            arrays.latest_finish[i] = periods[-1] + 1
            return _fix_to(arrays, i, periods, worked)
    return False


def _fix_to(arrays: ProblemArrays, i: int, periods: Ints, worked: Ints) -> bool:
    first, last = arrays.first_mode[i : i + 2]
    if not _keeps_run_rules(arrays, i, periods, worked):
        return False
    arrays.fixed[i] = True
    if arrays.interruptible[first]:
        arrays.fixed_periods[arrays.first_period[i] : arrays.first_period[i + 1]] = periods
    return bool(last - first > 1 or reserve(arrays.renewables, first, arrays.origin + periods))


def _keeps_run_rules(arrays: ProblemArrays, i: int, periods: Ints, worked: Ints) -> bool:
    """Whether activity i may work in these periods. `worked` counts its calendar's before each time."""
    if (worked[periods + 1] == worked[periods]).any():
        return False
    runs = np.split(periods, np.flatnonzero(np.diff(worked[periods]) > 1) + 1)
    if len(runs) == 1:
        return True
    may_stop = arrays.interruptible[arrays.first_mode[i]] and len(runs) - 1 <= arrays.max_interruptions[i]
    return bool(may_stop and min(map(len, runs)) >= arrays.min_run[i])
