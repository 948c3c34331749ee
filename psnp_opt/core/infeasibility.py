"""Plain reasons why a problem has no plan."""

from .instance import Instance
from .project import levels


def infeasibility_reason(instance: Instance) -> str:
    """A proof in words that no plan exists, or "" where there is no plain one."""
    return _no_mode_fits(instance) or _nonrenewable_total(instance) or _critical_path(instance)


def _no_mode_fits(instance: Instance) -> str:
    problem = instance.problem
    for activity, modes in zip(problem.activities, instance.modes, strict=True):
        if not modes:
            needs = [
                f"mode {m} needs {mode.uses[resource.id]:.12g} of {resource.id}, "
                f"whose capacity is {most:.12g}"
                for m, mode in enumerate(activity.modes, 1)
                for resource in problem.resources
                if mode.uses.get(resource.id, 0) > (most := max(levels(resource.capacity)))
                and (mode.duration or not resource.renewable)
            ]
            return f"activity {activity.id} has no mode that fits: {'; '.join(needs)}"
    return ""


def _nonrenewable_total(instance: Instance) -> str:
    resources = [each for each in instance.problem.resources if not each.renewable]
    for resource, supply in zip(resources, instance.nonrenewables, strict=True):
        cheapest = [min(modes, key=supply.demand[i].__getitem__) for i, modes in enumerate(instance.modes)]
        if sum(supply.demand[i][m] for i, m in enumerate(cheapest)) > supply.capacity[0]:
            activities = instance.problem.activities
            least = sum(activities[i].modes[m].uses.get(resource.id, 0) for i, m in enumerate(cheapest))
            return (
                f"the activities need at least {least:.12g} of the non-renewable resource {resource.id}, "
                f"whose capacity is {levels(resource.capacity)[0]:.12g}"
            )
    return ""


def _critical_path(instance: Instance) -> str:
    early = instance.windows()[:2]
    length = max(early[1])
    if length <= instance.deadline:
        return ""
    path = [early[1].index(length)]
    while tight := [
        arc.source
        for arc in instance.incoming[path[-1]]
        if early[arc.from_finish][arc.source] + arc.lag == early[arc.to_finish][arc.target]
    ]:
        path.append(tight[0])
    ids = [instance.problem.activities[i].id for i in reversed(path)]
    shown = ids if len(ids) <= 20 else [*ids[:10], "...", *ids[-9:]]
    return f"the critical path {' -> '.join(shown)} ends at {length}, after the deadline {instance.deadline}"
