"""Bounds that hold at any size, from cheap to strong. Only `tighten` and `by_end` load Numba."""

import math

from psnp_opt.core.clock import Clock
from psnp_opt.core.infeasibility import plain_cause
from psnp_opt.core.job import Job
from psnp_opt.core.network import Network

from .outline import Outline
from .plain import end_ranges, least_losses, quick

__all__ = ["by_end", "quick", "tighten"]


def tighten(job: Job) -> None:
    """Raise the board's outer bound until it stops rising, the board holds a proof, or time is up."""
    quick(job)
    if not job.clock.expired and job.board.open_zones():
        from .ladder import climb

        climb(job)


def by_end(network: Network, objective: str, clock: Clock) -> dict[int, float]:
    """For each end, a lower bound on the loss of the plans with that end. No plan has an end left out."""
    if plain_cause(network):
        return {}
    outline = Outline(network)
    ranges = end_ranges(outline)
    losses = least_losses(outline, objective, ranges).tolist()
    bounds = {end: loss for (a, b), loss in zip(ranges, losses, strict=True) for end in range(a, b + 1)}
    if not clock.expired:
        from .curve import relax_by_end

        for (first, last), loss in relax_by_end(Job(network.problem, clock), objective):
            bounds.update({end: max(bounds[end], loss) for end in range(first, last + 1) if end in bounds})
    return {end: loss for end, loss in bounds.items() if loss < math.inf}
