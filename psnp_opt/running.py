"""One run of a method on a problem, from the options to the result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from . import methods
from .core.clock import Clock
from .core.engine import Formulation
from .core.errors import InputError, TooLargeError
from .core.infeasibility import plain_cause
from .core.job import Job, Method, Settings
from .core.pareto import Outer
from .core.problem import Problem
from .core.quality import Yardstick, relative_gap
from .core.result import Result
from .files.reading import ProblemSource, ResultSource, Terms, read_problem, read_result
from .options import Choice, Limits
from .progress import progress_line
from .summary import restore, summarise
from .supervision import Supervised


class Run:
    """A job that is ready to start. Its clock has run since `clock` was made, reading included."""

    def __init__(
        self,
        problem: Problem,
        choice: Choice,
        limits: Limits,
        clock: Clock,
        formulation: Formulation | None = None,
    ) -> None:
        self.choice, self.limits, self._formulation = choice, limits, formulation
        self._entry = methods.find(choice.method)
        count = len(problem.objectives)
        if count not in self._entry.objectives:
            takes = "one objective" if count > 1 else "two or three objectives"
            raise InputError(
                f"the method {choice.method!r} takes {takes}; use {', '.join(methods.names(count))}"
            )
        self._method: Method[Any] = self._entry.load(choice.preset)
        if formulation:
            run = methods.part("models.exact:run")
            self._method = Method(lambda job, _: run(job, choice.method, formulation), Settings)
        self._settings = choice.settings(self._method.settings)
        clock.limit = min(clock.limit, limits.seconds(choice.method))
        workers = limits.threads(self._entry.exact)
        self.job = Job(problem, clock, limits.seed, workers, limits.evaluations, limits.points)
        self.job.board.activity = choice.method
        self._fields: dict[str, Any] = {}
        self._inherited: Outer = self.job.board.outer
        self._supervised = Supervised(self._work, clock)
        self._cross_check = False

    def resume(self, saved: ResultSource) -> None:
        """Start from the plans and proofs of an earlier result."""
        if self._formulation:
            raise InputError("a formulation cannot resume: earlier plans may break its added constraints")
        file = "" if isinstance(saved, Result | Mapping) else str(saved)
        restore(self.job.board, read_result(saved), file)

    def ask_for_cross_check(self) -> None:
        if self._formulation or not self._entry.exact:
            raise InputError("a cross-check needs a proof by auto, cpsat or highs, without added constraints")
        self._cross_check = True

    def _work(self) -> None:
        job, board = self.job, self.job.board
        if reason := plain_cause(job.network):
            self._fields["reason"] = reason
            board.bound(Outer(board.resolutions, []), "a plain cause")
        self._inherited = board.outer
        if board.open_zones():
            self._method.run(job, self._settings)
        if self._cross_check and (board.proven() or not board.open_zones()) and not reason:
            other = "cpsat" if self.choice.method.startswith(("highs", "pyomo:")) else "highs"
            self._fields["confirmed_by"] = None
            try:
                if methods.part("models.exact:cross_check")(job, other):
                    self._fields["confirmed_by"] = other
            except TooLargeError:
                board.note(f"The problem is too large for {other}.")

    def ticks(self, progress: bool = False) -> Iterator[None]:
        """Do the run, yielding ten times a second."""
        with progress_line(self.job, progress) as draw:
            yield from self._supervised.ticks(lambda: self._tick(draw))

    def _tick(self, draw: Callable[[], object]) -> None:
        draw()
        if self.limits.gap and self._gap() <= self.limits.gap:
            self.job.clock.stop()

    def _gap(self) -> float:
        """The relative gap now or, for a front, the share of the hypervolume that may be missing."""
        points, outer = self.job.board.points, self.job.board.outer
        if not len(points) or not len(outer.corners):
            return float("inf")
        if points.shape[1] > 1:
            return 1 - Yardstick.of(points, outer, complete=False).hypervolume_ratio(points)
        gap = relative_gap(points[0, 0], outer.ideal[0])
        return float("inf") if gap is None else gap

    def result(self) -> Result:
        """The result so far; after `ticks` has ended, the final one."""
        board, exact = self.job.board, self._entry.exact
        if self._cross_check and not self._fields.get("confirmed_by") and "reason" not in self._fields:
            began = "confirmed_by" in self._fields
            board.note(
                f"NOT cross-checked: {'the second engine did not finish' if began else 'nothing was proved'}"
            )
        # A heuristic is meant to use up its time, so only a proof can be cut short by it.
        timed_out = "time-limit" if self._supervised.timed_out and (exact or not board.solutions) else None
        return summarise(
            self.job,
            trust_bounds=exact or board.outer is self._inherited,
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
    choice: Choice,
    limits: Mapping[str, Any],
    *,
    several: bool,
    terms: Terms | None,
    objectives: str | Sequence[str] | None,
    resume: ResultSource | None,
    cross_check: bool = False,
) -> Run:
    """The run that `solve`, or with `several` objectives `front`, was asked for."""
    clock, checked, formulation = Clock(), Limits.from_dict(limits), None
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
    run = Run(problem, choice, checked, clock, formulation)
    if resume is not None:
        run.resume(resume)
    if cross_check:
        run.ask_for_cross_check()
    return run
