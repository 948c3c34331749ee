"""Bounds that hold at any size, from cheap to strong. Only `tighten` and `bounds_by_makespan` load Numba."""

import math

from psnp_opt.core.clock import Clock
from psnp_opt.core.infeasibility import infeasibility_reason
from psnp_opt.core.instance import Instance
from psnp_opt.core.job import Job

from .outline import Outline
from .simple import makespan_ranges, post_simple_bounds, simple_bounds

__all__ = ["bounds_by_makespan", "least_makespan", "post_simple_bounds", "tighten"]


def least_makespan(instance: Instance) -> int:
    """A lower bound on the makespan from the critical path and the resources' work."""
    return Outline(instance).makespans[0] if all(instance.modes) else 0


def tighten(job: Job) -> None:
    """Raise the board's outer bound until it stops rising, the board holds a proof, or time is up."""
    post_simple_bounds(job)
    if not job.clock.expired and job.state.open_zones():
        from .refinement import refine_bounds

        refine_bounds(job)


def bounds_by_makespan(instance: Instance, objective: str, clock: Clock) -> dict[int, float]:
    """For each end, a lower bound on the loss of the plans with that end. No plan has an end left out."""
    if infeasibility_reason(instance):
        return {}
    outline = Outline(instance)
    ranges = makespan_ranges(outline)
    obj_values = simple_bounds(outline, objective, ranges).tolist()
    bounds = {end: obj for (a, b), obj in zip(ranges, obj_values, strict=True) for end in range(a, b + 1)}
    if not clock.expired:
        from .by_makespan import relax_by_makespan

        for (first, last), obj in relax_by_makespan(Job(instance.problem, clock), objective):
            bounds.update({end: max(bounds[end], obj) for end in range(first, last + 1) if end in bounds})
    return {end: obj for end, obj in bounds.items() if obj < math.inf}


by_end = bounds_by_makespan
