"""Reasons why a problem has no plan that preprocessing finds."""

from psnp_opt.problem.features import FROM_INSTANCE, VARIANT, WORK_SO_FAR, Support
from psnp_opt.problem.project import levels

from .instance import Instance
from .presence import consistent_presence

SUPPORT = Support("infeasibility tests", FROM_INSTANCE, relaxes=VARIANT | WORK_SO_FAR)


def infeasibility_reason(instance: Instance) -> str:
    """A proof in words that no plan exists, or "" if these simple tests find none."""
    tests = (_no_mode_fits, _no_selection, _nonrenewable_total, _contradictory_lags, _critical_path)
    reasons = (test(instance) for test in tests if SUPPORT.covers(instance.problem))
    return next(filter(None, reasons), "")


def _no_mode_fits(instance: Instance) -> str:
    problem = instance.problem
    for activity, modes, stated in zip(
        problem.activities, instance.modes, instance.stated_modes, strict=True
    ):
        if not modes:
            needs = [
                f"mode {m} needs {mode.uses[resource.id]:.12g} of {resource.id}, "
                f"whose capacity is {most:.12g}"
                for m, mode in enumerate(activity.modes, 1)
                if m - 1 in stated
                for resource in problem.resources
                if mode.uses.get(resource.id, 0) > (most := max(levels(resource.capacity)))
                and (mode.duration or not resource.renewable)
            ]
            return f"activity {activity.id} has no mode that fits: {'; '.join(needs)}"
    return ""


def _no_selection(instance: Instance) -> str:
    if not (instance.has_optional or instance.choices):
        return ""
    for key, modes in zip(instance.index, consistent_presence(instance, instance.modes), strict=True):
        if not modes:
            return f"'requires', the choices and the capacities contradict each other on activity {key}"
    return ""


def _nonrenewable_total(instance: Instance) -> str:
    resources = [each for each in instance.problem.resources if not each.renewable]
    for resource, supply in zip(resources, instance.nonrenewables, strict=True):
        cheapest = [min(modes, key=supply.demand[i].__getitem__) for i, modes in enumerate(instance.modes)]
        if sum(supply.demand[i][m] for i, m in enumerate(cheapest)) > supply.capacity[0]:
            least = sum(instance.mode(i, m).uses.get(resource.id, 0) for i, m in enumerate(cheapest))
            return (
                f"the activities need at least {least:.12g} of the non-renewable resource {resource.id}, "
                f"whose capacity is {levels(resource.capacity)[0]:.12g}"
            )
    return ""


def _contradictory_lags(instance: Instance) -> str:
    if not (instance.max_lags and (lags := instance.contradictory_lags())):
        return ""
    ids = list(instance.index)
    links = ", ".join(f"{ids[arc.target]} -> {ids[arc.source]}" for arc in lags[:10])
    return f"the minimum lags and durations leave no room for the maximum lags; look at {links}"


def _critical_path(instance: Instance) -> str:
    early, ids = instance.windows()[:2], list(instance.index)
    at, binds = instance.problem.timing.shown, instance.binds(instance.modes)
    sure = [i for i, is_sure in enumerate(instance.surely_performed(instance.modes)) if is_sure]

    def path_to(last: int) -> str:
        path = [last]
        while tight := [
            arc.source
            for arc in instance.incoming[path[-1]]
            if binds(arc) and early[arc.from_finish][arc.source] + arc.lag == early[arc.to_finish][arc.target]
        ]:
            path.append(tight[0])
        names = [ids[i] for i in reversed(path)]
        return " -> ".join(names if len(names) <= 20 else [*names[:10], "...", *names[-9:]])

    last = max(sure, key=early[1].__getitem__, default=None)
    if last is not None and early[1][last] > instance.deadline:
        end, deadline = at(early[1][last], True), at(instance.deadline, True)
        return f"the critical path {path_to(last)} ends at {end}, after the deadline {deadline}"
    for verb, times, limits in (
        ("start", early[0], instance.latest_starts),
        ("finish", early[1], instance.deadlines),
    ):
        for i in sure:
            time, limit = times[i], limits[i]
            if time > limit:
                path = f" (by the path {path_to(i)})" if path_to(i) != ids[i] else ""
                by, first = at(limit, verb == "finish"), at(time, verb == "finish")
                return f"activity {ids[i]} must {verb} by {by}, but cannot before {first}{path}"
    return ""
