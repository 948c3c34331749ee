"""The exact methods by name: "cpsat", "highs" and "pyomo:SOLVER"."""

from dataclasses import replace
from functools import partial

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.instance.instance import Instance
from psnp_opt.models.fronts.epsilon_constraint import EpsilonConstraint
from psnp_opt.models.fronts.zone_groups import zones_at_once
from psnp_opt.models.subproblems.criteria import refuse_simulated
from psnp_opt.models.subproblems.limits import within_limits
from psnp_opt.problem.objectives import OwnObjective
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.search.protocols import Backend, Formulation, Subproblem, SubproblemResult
from psnp_opt.search.solver_control import SolverControl

from .stated_instance import StatedInstance
from .variant_backend import VariantBackend

ENGINES = ("cpsat", "highs", "pyomo:SOLVER")


def make_backend(
    name: str, instance: Instance, workers: int = 1, seed: int = 0, independent: bool = False
) -> Backend:
    """The fastest engine of this name for `instance`, which keeps to the problem's limits.

    An `independent` one works from the problem as stated, without the presolve, time windows and
    objective tables of the other methods.
    """
    refuse_simulated(instance.problem, instance.problem.criteria, name)
    if instance.problem.variant:
        with_variant = VariantBackend(
            instance.problem, name, partial(formulate, name, workers=workers, seed=seed)
        )
        return within_limits(with_variant, instance.problem)
    if independent:
        instance = StatedInstance(instance.problem)
    if name == "cpsat":
        from psnp_opt.models import cpsat

        backend = cpsat.make_backend(instance, workers=workers, seed=seed, independent=independent)
    else:
        from psnp_opt.models import milp

        backend = milp.make_backend(
            instance, workers=workers, seed=seed, solver=_pyomo_solver(name), presolved=not independent
        )
    return within_limits(backend, instance.problem)


def backend_for(job: Job, name: str) -> Backend:
    """`make_backend` for a job: under the user's settings, and with its effort counted."""
    return Controlled(make_backend(name, job.instance, job.workers, job.seed), job.control)


class Controlled:
    """A backend whose solver runs under `control`."""

    def __init__(self, backend: Backend, control: SolverControl) -> None:
        self._backend, self._control = backend, control

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        subproblem = replace(subproblem, control=self._control)
        if self._control.settings.proofs:
            return self._backend.minimise(subproblem, clock)
        return SubproblemResult(self._backend.minimise(replace(subproblem, on_bound=None), clock).plan)


def formulate(name: str, instance: Instance, workers: int = 1, seed: int = 0) -> Formulation:
    """One whole model, which a user may add to."""
    refuse_simulated(instance.problem, instance.problem.criteria, name)
    if name == "cpsat":
        from psnp_opt.models import cpsat

        return cpsat.formulate(instance, workers=workers, seed=seed)
    from psnp_opt.models import milp

    return milp.formulate(instance, workers=workers, seed=seed, solver=_pyomo_solver(name))


def _pyomo_solver(name: str) -> str:
    if name != "highs" and not name.startswith("pyomo:"):
        raise InputError(unknown("engine", name, ENGINES))
    return name.removeprefix("pyomo:")


def run(job: Job, name: str, formulation: Formulation | None = None, simple_bounds: bool = True) -> None:
    """Solve `job` with one engine. The simple bounds come first, so that a run cut short has one."""
    from psnp_opt.models.bounds import post_simple_bounds

    job.state.activity = name
    if formulation:
        engine: Backend = Controlled(within_limits(formulation, job.problem), job.control)
    else:
        engine = backend_for(job, name)
    if simple_bounds and not any(isinstance(each, OwnObjective) for each in job.problem.objectives):
        post_simple_bounds(job)
    with job.state.tolerate_too_large():
        at_once = zones_at_once(job) if name == "cpsat" and not formulation else 1
        EpsilonConstraint(job, engine, name, zones_at_once=at_once).run()
