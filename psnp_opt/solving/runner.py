"""One run of a method on a problem, from the options to the result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from psnp_opt.core.clock import Clock
from psnp_opt.core.errors import InputError, TooLargeError
from psnp_opt.core.indicators import ReferenceFront, relative_gap
from psnp_opt.core.infeasibility import infeasibility_reason
from psnp_opt.core.job import Job, Method, Settings
from psnp_opt.core.pareto import LowerBoundSet
from psnp_opt.core.problem import Problem
from psnp_opt.core.protocols import Formulation
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms, read_problem
from psnp_opt.result import Result, read_result

from . import registry
from .interrupt import InterruptibleThread
from .options import MethodChoice, SolveOptions
from .progress import progress_line
from .status import build_result, restore


class Runner:
    """A job that is ready to start. Its clock has run since `clock` was made, reading included."""

    def __init__(
        self,
        problem: Problem,
        choice: MethodChoice,
        options: SolveOptions,
        clock: Clock,
        formulation: Formulation | None = None,
    ) -> None:
        self.choice, self.options, self._formulation = choice, options, formulation
        self._entry = registry.find(choice.method)
        count = len(problem.objectives)
        if count not in self._entry.objectives:
            takes = "one objective" if count > 1 else "two or three objectives"
            raise InputError(
                f"the method {choice.method!r} takes {takes}; use {', '.join(registry.names(count))}"
            )
        self._method: Method[Any] = self._entry.load(choice.preset)
        if formulation:
            run = registry.part("models.backends:run")
            self._method = Method(lambda job, _: run(job, choice.method, formulation), Settings)
        self._settings = choice.settings(self._method.settings)
        clock.limit = min(clock.limit, options.seconds(choice.method))
        workers = options.threads(self._entry.exact)
        self.job = Job(problem, clock, options.seed, workers, options.evaluations, options.points)
        self.job.state.activity = choice.method
        self._fields: dict[str, Any] = {}
        self._inherited: LowerBoundSet = self.job.state.bound_set
        self._supervised = InterruptibleThread(self._work, clock)
        self._cross_check = False

    def resume(self, saved: ResultSource) -> None:
        """Start from the plans and proofs of an earlier result."""
        if self._formulation:
            raise InputError("a formulation cannot resume: earlier plans may break its added constraints")
        file = "" if isinstance(saved, Result | Mapping) else str(saved)
        restore(self.job.state, read_result(saved), file)

    def ask_for_cross_check(self) -> None:
        if self._formulation or not self._entry.exact:
            raise InputError("a cross-check needs a proof by auto, cpsat or highs, without added constraints")
        self._cross_check = True

    def _work(self) -> None:
        job, state = self.job, self.job.state
        if reason := infeasibility_reason(job.instance):
            self._fields["reason"] = reason
            state.bound(LowerBoundSet(state.resolutions, []), "a plain cause")
        self._inherited = state.bound_set
        if state.open_zones():
            self._method.run(job, self._settings)
        if self._cross_check and (state.proven() or not state.open_zones()) and not reason:
            other = "cpsat" if self.choice.method.startswith(("highs", "pyomo:")) else "highs"
            self._fields["confirmed_by"] = None
            try:
                if registry.part("models.backends:cross_check")(job, other):
                    self._fields["confirmed_by"] = other
            except TooLargeError:
                state.note(f"The problem is too large for {other}.")

    def ticks(self, progress: bool = False) -> Iterator[None]:
        """Do the run, yielding ten times a second."""
        with progress_line(self.job, progress) as draw:
            yield from self._supervised.ticks(lambda: self._tick(draw))

    def _tick(self, draw: Callable[[], object]) -> None:
        draw()
        if self.options.gap and self._gap() <= self.options.gap:
            self.job.clock.stop()

    def _gap(self) -> float:
        """The relative gap now or, for a front, the share of the hypervolume that may be missing."""
        points, bound_set = self.job.state.points, self.job.state.bound_set
        if not len(points) or not len(bound_set.points):
            return float("inf")
        if points.shape[1] > 1:
            return 1 - ReferenceFront.of(points, bound_set, complete=False).hypervolume_ratio(points)
        gap = relative_gap(points[0, 0], bound_set.ideal[0])
        return float("inf") if gap is None else gap

    def result(self) -> Result:
        """The result so far; after `ticks` has ended, the final one."""
        state, exact = self.job.state, self._entry.exact
        if self._cross_check and not self._fields.get("confirmed_by") and "reason" not in self._fields:
            began = "confirmed_by" in self._fields
            state.note(
                f"NOT cross-checked: {'the second engine did not finish' if began else 'nothing was proved'}"
            )
        # A heuristic is meant to use up its time, so only a proof can be cut short by it.
        timed_out = "time-limit" if self._supervised.timed_out and (exact or not state.solutions) else None
        return build_result(
            self.job,
            trust_bounds=exact or state.bound_set is self._inherited,
            stopped="interrupt" if self._supervised.interrupted else timed_out,
            restricted=self._formulation is not None,
            **self.choice.record(self._settings),
            **self._fields,
        )

    def finish(self, progress: bool = False) -> Result:
        for _ in self.ticks(progress):
            pass
        return self.result()


def prepare(
    source: ProblemSource | Formulation,
    choice: MethodChoice,
    options: Mapping[str, Any],
    *,
    several: bool,
    terms: Terms | None,
    objectives: str | Sequence[str] | None,
    resume: ResultSource | None,
    cross_check: bool = False,
) -> Runner:
    """The run that `solve`, or with `several` objectives `front`, was asked for."""
    clock, checked, formulation = Clock(), SolveOptions.from_dict(options), None
    if isinstance(source, Problem | str | Mapping) or not isinstance(source, Formulation):
        problem = read_problem(source, terms=terms, objectives=objectives)
    else:
        formulation, problem = source, source.problem
        engine = "cpsat" if type(source.model).__module__.startswith("ortools") else "highs"
        if terms or objectives or choice.method not in ("auto", engine):
            raise InputError("a formulation's terms, objectives and engine are fixed by `formulate`")
        choice.method = engine
    names = ", ".join(problem.objectives)
    file = "" if isinstance(source, Problem | Mapping) or formulation else str(source)
    if several and len(problem.objectives) == 1:
        cause = f"a front needs two or three, but there is only {names}; use solve, or give more objectives"
        raise InputError(cause, "objectives", file)
    if not several and len(problem.objectives) > 1:
        raise InputError(
            f"solve takes one, but there are {names}; use front, or choose one", "objectives", file
        )
    run = Runner(problem, choice, checked, clock, formulation)
    if resume is not None:
        run.resume(resume)
    if cross_check:
        run.ask_for_cross_check()
    return run
