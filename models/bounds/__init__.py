"""Lower bounds for problems of any size. Only `tighten` and `bounds_by_makespan` load Numba."""

import math

from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.instance.mode_arrays import ModeArrays
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job

from .simple import SUPPORT, post_simple_bounds, simple_bounds

__all__ = ["bounds_by_makespan", "least_makespan", "post_simple_bounds", "tighten"]


def least_makespan(instance: Instance) -> int:
    """A lower bound on the makespan from the critical path and the resources' work."""
    return (
        ModeArrays.of(instance).makespans[0]
        if SUPPORT.covers(instance.problem) and all(instance.modes)
        else 0
    )


def tighten(job: Job) -> None:
    """Raise the lower bound set of `job.state` until it stops rising, proves the plans, or time is up."""
    post_simple_bounds(job)
    if not job.clock.expired and job.state.open_zones():
        from .refinement import refine_bounds

        refine_bounds(job)


def bounds_by_makespan(instance: Instance, objective: str, clock: Clock) -> dict[int, float]:
    """Bound one objective for each makespan, for as long as `clock` allows.

    Returns:
        By makespan, a lower bound in minimisation sense. No plan has a makespan that is left out.
    """
    if not SUPPORT.covers(instance.problem):
        return dict.fromkeys(range(instance.deadline + 1), -math.inf)
    if infeasibility_reason(instance):
        return {}
    ranges, points = simple_bounds(ModeArrays.of(instance), (objective,))
    bounds = {t: obj for (a, b), [obj] in zip(ranges, points.tolist(), strict=True) for t in range(a, b + 1)}
    if not clock.expired:
        from .by_makespan import relax_by_makespan

        for (first, last), obj in relax_by_makespan(Job(instance.problem, clock), objective):
            bounds.update({t: max(bounds[t], obj) for t in range(first, last + 1) if t in bounds})
    return {makespan: obj for makespan, obj in bounds.items() if obj < math.inf}
