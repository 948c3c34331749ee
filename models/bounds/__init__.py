"""Bounds that hold at any size, from cheap to strong. Only `tighten` and `by_end` load Numba."""

import math

from psnp_opt.core.clock import Clock
from psnp_opt.core.infeasibility import infeasibility_reason
from psnp_opt.core.instance import Instance
from psnp_opt.core.job import Job

from .outline import Outline
from .simple import end_ranges, least_losses, post_simple_bounds

__all__ = ["by_end", "post_simple_bounds", "tighten"]


def tighten(job: Job) -> None:
    """Raise the board's outer bound until it stops rising, the board holds a proof, or time is up."""
    post_simple_bounds(job)
    if not job.clock.expired and job.state.open_zones():
        from .refinement import climb

        climb(job)


def by_end(instance: Instance, objective: str, clock: Clock) -> dict[int, float]:
    """For each end, a lower bound on the loss of the plans with that end. No plan has an end left out."""
    if infeasibility_reason(instance):
        return {}
    outline = Outline(instance)
    ranges = end_ranges(outline)
    obj_values = least_losses(outline, objective, ranges).tolist()
    bounds = {end: obj for (a, b), obj in zip(ranges, obj_values, strict=True) for end in range(a, b + 1)}
    if not clock.expired:
        from .by_makespan import relax_by_end

        for (first, last), obj in relax_by_end(Job(instance.problem, clock), objective):
            bounds.update({end: max(bounds[end], obj) for end in range(first, last + 1) if end in bounds})
    return {end: obj for end, obj in bounds.items() if obj < math.inf}
