"""The exact methods by name: "cpsat", "highs" and "pyomo:SOLVER"."""

from psnp_opt.core.engine import Engine, Formulation
from psnp_opt.core.errors import InputError, ProofError, unknown
from psnp_opt.core.job import Job
from psnp_opt.core.network import Network

from .epsilon import Driver

ENGINES = ("cpsat", "highs", "pyomo:SOLVER")


def make_engine(name: str, network: Network, workers: int = 1, seed: int = 0) -> Engine:
    """The fastest engine of this name for `network`."""
    if name == "cpsat":
        from . import cpsat

        return cpsat.make_engine(network, workers=workers, seed=seed)
    from . import milp

    return milp.make_engine(network, workers=workers, seed=seed, solver=_pyomo_solver(name))


def formulate(name: str, network: Network, workers: int = 1, seed: int = 0) -> Formulation:
    """One whole model, which a user may add to."""
    if name == "cpsat":
        from . import cpsat

        return cpsat.formulate(network, workers=workers, seed=seed)
    from . import milp

    return milp.formulate(network, workers=workers, seed=seed, solver=_pyomo_solver(name))


def _pyomo_solver(name: str) -> str:
    if name != "highs" and not name.startswith("pyomo:"):
        raise InputError(unknown("engine", name, ENGINES))
    return name.removeprefix("pyomo:")


def run(job: Job, name: str, engine: Engine | None = None) -> None:
    """Solve `job` with one engine. The cheap bounds come first, so that a run cut short has one."""
    from .bounds import quick

    job.board.activity = name
    engine = engine or make_engine(name, job.network, job.workers, job.seed)
    quick(job)
    with job.board.outliving_refusal():
        Driver(job, engine, name).run()


def cross_check(job: Job, name: str) -> bool:
    """Prove again, with the engine `name` and nothing else, all that `job` has proved.

    Returns whether that was done in time. Raises `ProofError` if the engines disagree.
    """
    first, complete, proven = job.board.outer, not job.board.open_zones(), job.board.proven()
    job.board.activity = f"cross-check with {name}"
    second = Job(job.problem, job.clock, job.seed, job.workers)
    for solution in proven:
        second.board.offer(solution, closely=True)
    driver = Driver(second, make_engine(name, job.network, job.workers, job.seed), name)
    if complete:
        driver.run()
    else:
        driver.confirm(proven)
    for solution in second.board.solutions:
        losses = second.board.losses(solution)
        if first.contradicted_by(losses) or second.board.outer.contradicted_by(losses):
            culprit = job.board.bound_source if first.contradicted_by(losses) else name
            raise ProofError(
                f"the engines disagree: {culprit} ruled out a valid plan worth {dict(solution.values)}. "
                "Publish neither result, and report this problem as a fault"
            )
    for note in second.board.notes:
        job.board.note(note)
    return not second.board.open_zones() if complete else len(second.board.proven()) >= len(proven)
