"""`auto`: a heuristic first, then proof where it is in reach, and a bound in any case."""

from psnp_opt.core.job import Job

from . import exact


def run(job: Job) -> None:
    exact.run(job, "cpsat")
