"""Solving: one objective, a front, or a model of one's own."""

from collections.abc import Iterator, Sequence

from .core.errors import InputError
from .core.infeasibility import infeasibility_reason
from .core.instance import Instance
from .core.plan import Solution
from .core.protocols import Formulation
from .files.reading import PathLike, ProblemSource, ResultSource, Terms, read_problem
from .result import Result
from .solving import registry
from .solving.options import MethodChoice, SettingsSource, SolveOptions
from .solving.runner import Runner, prepare


def solve(
    problem: ProblemSource | Formulation,
    *,
    method: str = "auto",
    preset: str = "default",
    settings: SettingsSource = None,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    gap: float = 0.0,
    cross_check: bool = False,
    resume: ResultSource | None = None,
    progress: bool = False,
) -> Result:
    """Find the best plan for one objective. Ctrl-C returns the best so far.

    Args:
        problem: A `Problem`, its file or data, a ready problem's name, or a model from `formulate`.
        method: "auto", "cpsat", "highs", "pyomo:SOLVER", "sa", "ga", or a registered heuristic.
        preset: "default", or "paper" for a heuristic as its paper gives it.
        settings: The method's settings, or their TOML or JSON file.
        objectives: In place of the problem's own.
        terms: Top-level keys of a problem, or their file, to lay over it.
        time_limit: Seconds for the whole job. "auto" defaults to 60; the others have no default.
        evaluations: The most schedules that a heuristic may evaluate.
        seed: The same seed, evaluations and workers give a heuristic the same answer.
        workers: Threads. A heuristic defaults to one; the others to all cores, up to eight.
        gap: Stop at this certified relative gap; 0.01 is 1%.
        cross_check: Prove it again with the other engine; raise `ProofError` if they disagree.
        resume: An earlier result of this problem, whose plans and proofs are kept.
        progress: Show a live line on standard error, if that is a terminal.
    """
    options = {
        "time_limit": time_limit,
        "evaluations": evaluations,
        "seed": seed,
        "workers": workers,
        "gap": gap,
    }
    return prepare(
        problem,
        MethodChoice(method, preset, settings),
        options,
        several=False,
        terms=terms,
        objectives=objectives,
        resume=resume,
        cross_check=cross_check,
    ).finish(progress)


def front(
    problem: ProblemSource | Formulation,
    *,
    method: str = "auto",
    preset: str = "default",
    settings: SettingsSource = None,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    points: int | None = None,
    gap: float = 0.0,
    cross_check: bool = False,
    resume: ResultSource | None = None,
    progress: bool = False,
) -> Result:
    """Find the Pareto front of two or three objectives. Ctrl-C returns the best so far.

    The arguments are those of `solve`, and:

    Args:
        method: "auto", "cpsat", "highs", "pyomo:SOLVER", "nsga2", "nrga", "spea2", "fuzzy", or a
            registered heuristic.
        points: An even sample of this many points, in place of the whole front.
        gap: Stop once the certified hypervolume ratio reaches 1 − `gap`.
    """
    options = {"time_limit": time_limit, "evaluations": evaluations, "seed": seed, "workers": workers}
    return prepare(
        problem,
        MethodChoice(method, preset, settings),
        options | {"points": points, "gap": gap},
        several=True,
        terms=terms,
        objectives=objectives,
        resume=resume,
        cross_check=cross_check,
    ).finish(progress)


class FrontStream:
    """The points of a front as they are proved. Iterate once; leaving the loop stops the search."""

    def __init__(self, run: Runner) -> None:
        self._run = run
        self._started = False

    def __iter__(self) -> Iterator[Solution]:
        if self._started:
            raise InputError("a stream runs once; its points are in `result`")
        self._started = True
        state, given = self._run.job.state, list[Solution]()

        def news(solutions: Sequence[Solution]) -> Iterator[Solution]:
            for solution in solutions:
                if len(given) != self._run.job.points and not any(state.same(solution, s) for s in given):
                    given.append(solution)
                    yield solution.model_copy(update={"proven": True})

        for _ in self._run.ticks():
            yield from news(state.proven())
        yield from news([each for each in self.result.solutions if each.proven])

    @property
    def result(self) -> Result:
        """All that is known so far. Its status says whether the front is complete."""
        return self._run.result()


def stream_front(
    problem: ProblemSource | Formulation,
    *,
    method: str = "auto",
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    points: int | None = None,
    resume: ResultSource | None = None,
) -> FrontStream:
    """Like `front` with an exact method, but iterating yields each point as soon as it is proved."""
    if not registry.find(method).exact:
        raise InputError(f"the method {method!r} proves no points; use auto, cpsat or highs")
    options = {"time_limit": time_limit, "seed": seed, "workers": workers, "points": points}
    choice = MethodChoice(method, "default", None)
    return FrontStream(
        prepare(problem, choice, options, several=True, terms=terms, objectives=objectives, resume=resume)
    )


def formulate(
    problem: ProblemSource,
    method: str = "highs",
    *,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Formulation:
    """The problem as one Pyomo model ("highs", "pyomo:SOLVER") or CP-SAT model ("cpsat").

    Add constraints to its `model`, over `start`, `finish`, `mode`, `end` and `shares`, and pass it
    to `solve` or `front`.
    """
    options = SolveOptions.from_dict({"seed": seed, "workers": workers})
    instance = Instance(read_problem(problem, terms=terms, objectives=objectives))
    if cause := infeasibility_reason(instance):
        raise InputError(f"there is no model to build, as the problem is infeasible: {cause}")
    build = registry.part("models.backends:formulate")
    formulation: Formulation = build(method, instance, options.threads(exact=True), options.seed)
    return formulation


def export(
    problem: ProblemSource,
    out: PathLike,
    *,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
) -> None:
    """Write the Pyomo model, with the first objective, as LP or MPS by the ending of `out`."""
    if not str(out).lower().endswith((".lp", ".mps")):
        raise InputError("a model's file ends in .lp or .mps", file=str(out))
    formulate(problem, objectives=objectives, terms=terms).write(out)  # type: ignore[attr-defined]
