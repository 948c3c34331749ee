"""Solving: one objective, a front, or a model of one's own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

from .base.errors import InputError
from .files.reading import PathLike, ProblemSource, ResultSource, Terms, read_problem
from .instance.infeasibility import infeasibility_reason
from .instance.instance import Instance
from .problem.plan import Solution
from .result import Result
from .search.protocols import Formulation
from .solving.arguments import Named
from .solving.fixings import TimeOrDate
from .solving.options import SettingsSource, SolveOptions
from .solving.question import Question, prepare
from .solving.restrictions import with_limits, with_weights
from .solving.runner import Runner
from .solving.starts import PlanSource


def _runner(arguments: Mapping[str, Any], front: bool) -> Runner:
    """The runner for a call's arguments, each of which is the problem, part of the question or an option."""
    options = dict(arguments)
    problem = options.pop("problem")
    question = {each.name: options.pop(each.name) for each in fields(Question) if each.name in options}
    return Runner(prepare(problem, Question(front=front, **question), SolveOptions.of(**options)))


def solve(
    problem: ProblemSource | Formulation,
    *,
    method: str = "auto",
    preset: str = "default",
    settings: SettingsSource = None,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    weights: Named = None,
    lexicographic: bool = False,
    limit: Named = None,
    fix: Named = None,
    from_: PlanSource | None = None,
    at: TimeOrDate | None = None,
    solution: int | None = None,
    start: PlanSource | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    gap: float = 0.0,
    cross_check: bool = False,
    resume: ResultSource | None = None,
    progress: bool = False,
    verbose: bool = False,
    autosave: PathLike | None = None,
) -> Result:
    """Find the best plan for one objective. Ctrl-C returns the best so far.

    Args:
        problem: A `Problem`, its file or data, a ready problem's name, or a model from `formulate`.
        method: "auto", "cpsat", "highs", "pyomo:SOLVER", "sa", "ga", "random", or a registered heuristic.
        preset: "default", or "paper" for a heuristic as its paper gives it.
        settings: The method's settings, or their TOML or JSON file.
        objectives: In place of the problem's own.
        terms: Top-level keys of a problem, or their file, to lay over it.
        weights: Minimise this weighted sum, such as {"npv": 1, "tardiness": 50}. A maximised objective
            counts negatively.
        lexicographic: Optimise the objectives in their order, each among the best plans by those before.
        limit: Values that no plan may be worse than, such as {"tardiness": 5}.
        fix: What to hold, such as {"roof": {"mode": 2, "start": 12}, "porch": {"performed": False}}.
        from_: A plan, or a result that holds it. All that it begins before `at` is kept.
        at: A time, or with a calendar a date. No other activity starts before it.
        solution: Which plan of `from_`, from 1, if it has several.
        start: Plans to start from: a result of any program, also of a changed problem. The answer is
            at least as good as a valid one, and an invalid one is repaired if possible.
        time_limit: Seconds for the whole job. "auto" defaults to 60; the others have no default.
        evaluations: The most schedules that a heuristic may evaluate.
        seed: The same seed, evaluations and workers give a heuristic the same answer.
        workers: Threads. A heuristic defaults to one; the others to all cores, up to eight.
        gap: Stop at this certified relative gap; 0.01 is 1%.
        cross_check: Prove it again with the other engine; raise `ProofError` if they disagree.
        resume: An earlier result of this problem, whose plans and proofs are kept.
        progress: Show a live line in a notebook, or on standard error if that is a terminal.
        verbose: Show each stage and what it gained, on standard error.
        autosave: A file to which the result so far is saved about once a minute.

    Returns:
        The best plan found, with what is proved about it.

    Raises:
        InputError: If the problem or an argument is not valid, or the method cannot take the problem.
        ProofError: If the cross-check refutes the proof.
    """
    return _runner(locals(), front=False).finish()


def front(
    problem: ProblemSource | Formulation,
    *,
    method: str = "auto",
    preset: str = "default",
    settings: SettingsSource = None,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    epsilons: Named = None,
    payoff: bool = False,
    limit: Named = None,
    fix: Named = None,
    from_: PlanSource | None = None,
    at: TimeOrDate | None = None,
    solution: int | None = None,
    start: PlanSource | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    points: int | None = None,
    gap: float = 0.0,
    cross_check: bool = False,
    resume: ResultSource | None = None,
    progress: bool = False,
    verbose: bool = False,
    autosave: PathLike | None = None,
) -> Result:
    """Find the Pareto front of two or three objectives. Ctrl-C returns the best so far.

    The arguments are those of `solve`, and:

    Args:
        method: "auto", "cpsat", "highs", "pyomo:SOLVER", "nsga2", "nrga", "spea2", "fuzzy", "random", or a
            registered heuristic.
        epsilons: In place of the whole front, the best plan for each of these limits, such as
            {"tardiness": [0, 5, 10]} or "tardiness=0:10:5". Two lists make a grid. The first
            objective without a list is optimised.
        payoff: In place of the whole front, or beside `epsilons`: the payoff table, ideal and nadir.
        points: An even sample of this many points, in place of the whole front.
        gap: Stop once the certified hypervolume ratio reaches 1 − `gap`.

    Returns:
        The nondominated plans found, with what is proved about them.

    Raises:
        InputError: If the problem or an argument is not valid, or the method cannot take the problem.
        ProofError: If the cross-check refutes a proof.
    """
    return _runner(locals(), front=True).finish()


class FrontStream:
    """The points of a front as they are proved. Iterate once; leaving the loop stops the search."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._started = False

    def __iter__(self) -> Iterator[Solution]:
        if self._started:
            raise InputError("a stream runs once; its points are in `result`")
        self._started = True
        state, given = self._runner.procedure.job.state, list[Solution]()

        def news(solutions: Sequence[Solution]) -> Iterator[Solution]:
            for solution in solutions:
                if len(given) != self._runner.procedure.job.points and not any(
                    state.same(solution, s) for s in given
                ):
                    given.append(solution)
                    yield solution.model_copy(update={"proven": True})

        for _ in self._runner.ticks():
            yield from news(state.proven())
        yield from news([each for each in self.result.solutions if each.proven])

    @property
    def result(self) -> Result:
        """All that is known so far. Its status says whether the front is complete."""
        return self._runner.result()


def stream_front(
    problem: ProblemSource | Formulation,
    *,
    method: str = "auto",
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    limit: Named = None,
    fix: Named = None,
    start: PlanSource | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    points: int | None = None,
    resume: ResultSource | None = None,
) -> FrontStream:
    """Like `front` with an exact method, but iterating yields each point as soon as it is proved.

    The arguments are those of `front`.

    Returns:
        An iterable of solutions, whose `result` is the front so far.

    Raises:
        InputError: If the method is a heuristic, or as `front` does.
    """
    if not SolveOptions(method=method).exact:
        raise InputError(f"the method {method!r} proves no points; use auto, cpsat or highs")
    return FrontStream(_runner(locals(), front=True))


def formulate(
    problem: ProblemSource,
    method: str = "highs",
    *,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    limit: Named = None,
    weights: Named = None,
    seed: int = 0,
    workers: int | None = None,
) -> Formulation:
    """The problem as one Pyomo or CP-SAT model, to add constraints and objectives to.

    The arguments are those of `solve`, and:

    Args:
        method: "highs" or "pyomo:SOLVER" for a Pyomo model, or "cpsat".

    Returns:
        The model, which `solve` and `front` take in place of a problem.

    Raises:
        InputError: If the problem is not valid, plainly infeasible or too large for a model.
    """
    from .models.engines import backends

    options = SolveOptions.of(seed=seed, workers=workers)
    read = read_problem(problem, terms=terms, objectives=objectives)
    instance = Instance(with_limits(with_weights(read, weights, objectives), limit))
    if cause := infeasibility_reason(instance):
        raise InputError(f"there is no model to build, as the problem is infeasible: {cause}")
    return backends.formulate(method, instance, options.threads(exact=True), options.seed)


def export(
    problem: ProblemSource,
    out: PathLike,
    *,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    limit: Named = None,
    weights: Named = None,
    minimise: bool = False,
) -> None:
    """Write the MILP, with the first objective and the limits.

    The arguments are those of `solve`, and:

    Args:
        out: The file: LP or MPS, by its ending.
        minimise: Write a maximised objective as the minimisation of its negative. Solvers disagree on
            an MPS file that maximises, and all read this form alike.

    Raises:
        InputError: If `out` has another ending or cannot be written, or as `formulate` does.
    """
    if not str(out).lower().endswith((".lp", ".mps")):
        raise InputError("a model's file ends in .lp or .mps", file=str(out))
    formulation: Any = formulate(problem, objectives=objectives, terms=terms, limit=limit, weights=weights)
    formulation.write(out, minimise=minimise)
