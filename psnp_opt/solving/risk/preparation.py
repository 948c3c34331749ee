"""What must hold before a search over scenarios begins."""

from psnp_opt.base.errors import UnsupportedError
from psnp_opt.evaluation.risk_values import own_simulator, uses_plain_policy
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.search.job import Job


def refuse_in_exact_engines(problem: Problem, method: str) -> None:
    """Raise `UnsupportedError`, naming the objectives over scenarios, if `method` is an exact engine."""
    names = [name for name in problem.criteria if problem.objective(name).risk]
    if names and (method in ("cpsat", "highs") or method.startswith("pyomo:")):
        cause = f"{method} does not support {', '.join(names)}, which only a simulation can value"
        raise UnsupportedError(f"{cause}; use auto or a heuristic")


def compile_simulation(job: Job) -> None:
    """Compile the policy off the clock. No plan can be valued without it, so even `auto` has to wait."""
    if job.problem.has_risk_objectives and not uses_plain_policy(job.problem):
        from psnp_opt.jit.cache import compiling

        with compiling(job):
            own_simulator(job.problem).outcomes(Plan(schedule={}), slice(0, 1))
