"""`sweep`: solve a problem for each value of some of its terms."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from psnp_opt.base.errors import InputError
from psnp_opt.files.reading import PathLike, ProblemSource, Terms, read_problem
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.problem_record import FRONT_OBJECTIVES
from psnp_opt.problem.variant import Variant
from psnp_opt.solving import registry
from psnp_opt.solving.arguments import Named
from psnp_opt.solving.options import SettingsSource, SolveOptions
from psnp_opt.solving.restrictions import with_limits, with_weights

from ..functions import registered
from ..paths import check_paths
from ..runner import RunnerOptions, study_runner
from ..store import opened
from ..tables import slug
from ..variants import MethodVariant
from .grid import Vary, axes_of, grid, star
from .outcome import Sweep, drawn_axes, ending_of
from .rows import rows_of
from .solves import Solves
from .worth import changes_of


def sweep(
    problem: ProblemSource,
    vary: Vary = (),
    *,
    worth: bool = False,
    method: str | Callable[..., None] = "auto",
    preset: str = "default",
    settings: SettingsSource = None,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    variant: Variant | str | None = None,
    limit: Named = None,
    weights: Named = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    store: PathLike | None = None,
    retry: bool = False,
    out: PathLike | None = None,
    plot: PathLike | None = None,
    progress: bool = False,
) -> Sweep:
    """Answer "what if": solve the problem for each combination of some values.

    Each solve starts from its neighbours' plans and is stored as it ends. Ctrl-C returns the rows so far,
    and the same call resumes. The arguments that are not listed here are those of `solve`.

    Args:
        problem: A `Problem`, its file or data, or a ready problem's name. With two or three objectives,
            each row is a front.
        vary: By path, its values, such as {"resources.crew.capacity": range(3, 8)}; or texts such as
            "contract.discount_rate=0:0.02:0.005". Several paths make a grid, the last varying fastest.
        worth: In place of `vary`, rank what one more unit of each resource, one more period and more
            credit are worth.
        time_limit: Seconds for each row. If it is raised, only the unproved rows are solved again.
        workers: Local processes, which each solve one row at a time; by default one a core, up to eight.
        scheduler: The address of a Dask scheduler, to solve on its cluster.
        store: The SQLite file. By default it is in the current folder, named after the problem.
        retry: Solve the failed rows again.
        out: A file for the rows; see `Sweep.save`.
        plot: A file for the plot: .png, .pdf or .svg.
        progress: Show a bar on standard error, if that is a terminal; or a line in a notebook.

    Returns:
        The rows. A value that makes the problem invalid fails only its own.

    Raises:
        InputError: The problem, a path or an option is not valid, or the grid has over 10,000 rows.
            Nothing has been solved then.
    """
    axes = axes_of(vary)
    if bool(axes) == worth:
        raise InputError("give either 'vary', such as resources.crew.capacity=3:8, or 'worth'")
    read = read_problem(problem, terms=terms, objectives=objectives, variant=variant)
    read = with_limits(with_weights(read, weights, objectives), limit)
    try:
        check_paths(read, axes)
    except InputError as error:
        raise InputError(error.cause, "vary") from None
    options = SolveOptions.of(
        method=method if isinstance(method, str) else registered(method),
        preset=preset,
        settings=settings,
        time_limit=time_limit,
        evaluations=evaluations,
        seed=seed,
    )
    solver = _method_variant(options, read)
    path = _store_path(problem, read, store)
    _check_files(problem, path, out, plot)
    if plot is not None and axes:
        drawn_axes(axes)

    changes = changes_of(read) if worth else []
    points = star([{each.path: each.value} for each in changes]) if worth else grid(axes)
    solves, interrupted = Solves(read, points, solver), False
    with study_runner(path, RunnerOptions(workers, scheduler, retry, progress=progress)) as runner:
        try:
            solves.complete(runner)
        except KeyboardInterrupt:
            interrupted = True
    with opened(path, writing=False) as stored:
        done = Sweep(read, axes, changes, rows_of(solves, stored), path, runner.made, interrupted)
    if out is not None:
        done.save(out)
    if plot is not None:
        from ..plots import save

        save(done.plot, plot)
    return done


def _method_variant(options: SolveOptions, problem: Problem) -> MethodVariant:
    names = ", ".join(problem.objectives)
    if len(problem.objectives) > FRONT_OBJECTIVES:
        raise InputError(f"a front takes at most three, but there are {names}", "objectives")
    if len(problem.objectives) not in registry.find(options.method).objectives:
        raise InputError(f"{options.method!r} cannot take the objectives {names}", "method")
    unchecked = MethodVariant(
        label="",
        place="",
        rule=None,
        options=options,
        timeout=None,
        sets=(),
        seeds=[options.seed],
        design=None,
    )
    return unchecked.changed(options.method, {})


def _store_path(source: ProblemSource, problem: Problem, store: PathLike | None) -> Path:
    if store is not None:
        return Path(store).absolute()
    if isinstance(source, Problem | Mapping):
        return Path(f"{slug(problem.name or 'problem')}-sweep.sqlite").absolute()
    return Path(f"{Path(source).stem}-sweep.sqlite").absolute()


def _check_files(source: ProblemSource, store: Path, out: PathLike | None, plot: PathLike | None) -> None:
    """Refuse, before any solve, a file that cannot be written or must not be."""
    if plot is not None:
        from ..plots import check_picture

        check_picture(plot)
    if out is not None:
        ending_of(out)
        inputs = [store] if isinstance(source, Problem | Mapping) else [store, Path(source)]
        if Path(out).resolve() in [each.resolve() for each in inputs]:
            raise InputError("the rows would overwrite the problem or the store", file=str(out))
