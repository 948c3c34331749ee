"""Plain reasons why a problem has no plan."""

from .network import Network
from .parts import levels


def plain_cause(network: Network) -> str:
    """A proof in words that no plan exists, or "" where there is no plain one."""
    return _no_mode_fits(network) or _nonrenewable_total(network) or _critical_path(network)


def _no_mode_fits(network: Network) -> str:
    problem = network.problem
    for activity, modes in zip(problem.activities, network.modes, strict=True):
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


def _nonrenewable_total(network: Network) -> str:
    resources = [each for each in network.problem.resources if not each.renewable]
    for resource, supply in zip(resources, network.nonrenewables, strict=True):
        cheapest = [min(modes, key=supply.demand[i].__getitem__) for i, modes in enumerate(network.modes)]
        if sum(supply.demand[i][m] for i, m in enumerate(cheapest)) > supply.capacity[0]:
            activities = network.problem.activities
            least = sum(activities[i].modes[m].uses.get(resource.id, 0) for i, m in enumerate(cheapest))
            return (
                f"the activities need at least {least:.12g} of the non-renewable resource {resource.id}, "
                f"whose capacity is {levels(resource.capacity)[0]:.12g}"
            )
    return ""


def _critical_path(network: Network) -> str:
    early = network.windows()[:2]
    length = max(early[1])
    if length <= network.deadline:
        return ""
    path = [early[1].index(length)]
    while tight := [
        arc.source
        for arc in network.incoming[path[-1]]
        if early[arc.from_finish][arc.source] + arc.lag == early[arc.to_finish][arc.target]
    ]:
        path.append(tight[0])
    ids = [network.problem.activities[i].id for i in reversed(path)]
    shown = ids if len(ids) <= 20 else [*ids[:10], "...", *ids[-9:]]
    return f"the critical path {' -> '.join(shown)} ends at {length}, after the deadline {network.deadline}"
