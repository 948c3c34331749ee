"""The exact methods by name: "cpsat", "highs" and "pyomo:SOLVER"."""

from typing import Any

from psnp_opt.core.errors import InputError, ProofError, unknown
from psnp_opt.core.instance import Instance
from psnp_opt.core.job import Job
from psnp_opt.core.objectives import OwnObjective
from psnp_opt.core.protocols import Backend, Formulation

from .epsilon_constraint import EpsilonConstraint
from .limits import within_limits

ENGINES = ("cpsat", "highs", "pyomo:SOLVER")


def make_backend(
    name: str, instance: Instance, workers: int = 1, seed: int = 0, independent: bool = False
) -> Backend:
    """The fastest engine of this name for `instance`, which keeps to the problem's limits.

    An `independent` one works from the problem as stated, with no presolve and no time windows.
    """
    options: dict[str, Any] = {"independent": True} if independent else {}
    if name == "cpsat":
        from . import cpsat

        backend = cpsat.make_backend(instance, workers=workers, seed=seed, **options)
    else:
        from . import milp

        backend = milp.make_backend(
            instance, workers=workers, seed=seed, solver=_pyomo_solver(name), **options
        )
    return within_limits(backend, instance.problem)


def formulate(name: str, instance: Instance, workers: int = 1, seed: int = 0) -> Formulation:
    """One whole model, which a user may add to."""
    if name == "cpsat":
        from . import cpsat

        return cpsat.formulate(instance, workers=workers, seed=seed)
    from . import milp

    return milp.formulate(instance, workers=workers, seed=seed, solver=_pyomo_solver(name))


def _pyomo_solver(name: str) -> str:
    if name != "highs" and not name.startswith("pyomo:"):
        raise InputError(unknown("engine", name, ENGINES))
    return name.removeprefix("pyomo:")


def run(job: Job, name: str, formulation: Formulation | None = None, simple_bounds: bool = True) -> None:
    """Solve `job` with one engine. The simple bounds come first, so that a run cut short has one."""
    from .bounds import post_simple_bounds

    job.state.activity = name
    if formulation:
        engine = within_limits(formulation, job.problem)
    else:
        engine = make_backend(name, job.instance, job.workers, job.seed)
    if simple_bounds and not any(isinstance(each, OwnObjective) for each in job.problem.objectives):
        post_simple_bounds(job)
    with job.state.tolerate_too_large():
        EpsilonConstraint(job, engine, name).run()


def cross_check(job: Job, name: str) -> bool:
    """Prove again, with the engine `name` and nothing else, all that `job` has proved.

    Returns whether that was done in time. Raises `ProofError` if the engines disagree.
    """
    first, complete, proven = job.state.bound_set, not job.state.open_zones(), job.state.proven()
    job.state.activity = f"cross-check with {name}"
    second = Job(job.problem, job.clock, job.seed, job.workers)
    for solution in proven:
        second.state.offer(solution, strict=True)
    driver = EpsilonConstraint(second, make_backend(name, job.instance, job.workers, job.seed), name)
    if complete:
        driver.run()
    else:
        driver.confirm(proven)
    for solution in second.state.solutions:
        obj_values = second.state.obj_values(solution)
        if first.contradicted_by(obj_values) or second.state.bound_set.contradicted_by(obj_values):
            culprit = job.state.bound_source if first.contradicted_by(obj_values) else name
            raise ProofError(
                f"the engines disagree: {culprit} ruled out a valid plan worth {dict(solution.values)}. "
                "Publish neither result, and report this problem as a fault"
            )
    for note in second.state.notes:
        job.state.note(note)
    return not second.state.open_zones() if complete else len(second.state.proven()) >= len(proven)
