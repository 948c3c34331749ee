"""The text of the live line that a terminal or a notebook shows while a job runs."""

from psnp_opt.problem.objectives import sign
from psnp_opt.search.job import Job


def describe(job: Job) -> str:
    """Where the job stands, in one line."""
    state, clock, names = job.state, job.clock, job.problem.objectives
    if state.compiled:
        return state.compiled
    limit = f" of {clock.limit:g}" if clock.limit < float("inf") else ""
    parts = [f"{clock.elapsed:.0f}{limit} s", state.activity]
    if not state.solutions:
        parts.append("no plan yet")
    elif len(names) == 1:
        parts.append(f"{names[0]} {state.solutions[0].values[names[0]]:,.2f}")
    else:
        parts.append(f"{len(state.solutions)} points, {len(state.proven())} proved")
    if len(names) == 1 and abs(bound := state.bound_set.ideal[0]) < float("inf"):
        parts.append(f"bound {sign(names[0]) * bound + 0:,.2f}")
    if state.evaluations:
        parts.append(f"{state.evaluations:,} evaluations")
    return "  ·  ".join(filter(None, parts))
