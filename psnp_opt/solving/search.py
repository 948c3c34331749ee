"""The search for an optimum, a front or some points of a front, by one method."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from psnp_opt.base.errors import InputError, TooLargeError
from psnp_opt.files.reading import ResultSource
from psnp_opt.result import Result, read_result
from psnp_opt.results.questions import Conflict
from psnp_opt.search.job import Job, Method
from psnp_opt.search.protocols import Formulation

from . import registry
from .options import SolveOptions
from .runner import Procedure, Stop
from .stage_log import logged
from .starts import Starts
from .status import TargetFields, build_result, restore


class Search(Procedure):
    """One method on one job.

    Attributes:
        starts: Plans to begin from. The problem's baseline is one.
        target_fields: Gives the fields that report on the job's targets.
        explains: Whether a proof of infeasibility is followed by a search for its cause.
    """

    def __init__(self, job: Job, options: SolveOptions, formulation: Formulation | None = None) -> None:
        super().__init__(job, options)
        spec, count = registry.find(options.method), len(job.problem.objectives)
        if count not in spec.objectives and not formulation:
            takes = "one objective" if count > 1 else "two or three objectives"
            raise InputError(
                f"the method {options.method!r} takes {takes}; use {', '.join(registry.names(count))}"
            )
        if options.cross_check and (formulation or not spec.exact):
            raise InputError("a cross-check needs a proof by auto, cpsat or highs, without added constraints")
        if options.cross_check and job.problem.variant and len(job.problem.variant.models) < 2:
            raise InputError("a cross-check needs both `cpsat` and `pyomo`", job.problem.variant.place())
        self._exact, self._formulation = spec.exact, formulation
        self._is_milp = options.method.startswith(("highs", "pyomo:"))
        self._method: Method[Any] = spec.load(options.preset)
        self.settings = options.settings_as(self._method.settings)
        self.starts = Starts(job)
        if formulation:
            self.fields |= {"restricted": True, "added_constraints": True}
        self.target_fields: TargetFields | None = None
        self.explains = self._exact and not formulation
        self._inherited, self._resumed = job.state.bound_set, False
        self._cross_check_began = False
        self._conflict: Conflict | None = None

    def resume(self, saved: ResultSource) -> None:
        """Go on from the plans and proofs of an earlier result."""
        file = "" if isinstance(saved, Result | Mapping) else str(saved)
        restore(self.job.state, read_result(saved, self.job.problem), file)
        self._inherited, self._resumed = self.job.state.bound_set, True

    def work(self) -> None:
        job, state = self.job, self.job.state
        infeasible = self.plainly_infeasible()
        self._inherited = state.bound_set
        if not infeasible and self.options.method != "auto":
            self.starts.repair()
        if not job.answered:
            with state.tolerate_memory_shortage(self.options.method), self._as_one_stage():
                self._solve()
        if not infeasible:
            self.starts.give_up("the run ended first")
        some_target = any(not target.open_zones(state) for target in job.targets)
        if self.options.cross_check and (state.proven() or job.answered or some_target):
            with state.tolerate_memory_shortage("the cross-check"), logged(job, "cross-check"):
                self._cross_check()
        if self.explains and not len(state.bound_set.points):
            from psnp_opt.models.checks.conflicts import explain

            explain(job, lambda conflict: setattr(self, "_conflict", conflict))

    def _as_one_stage(self) -> AbstractContextManager[None]:
        """Only `auto` has stages of its own to log."""
        if self.options.method == "auto":
            return nullcontext()
        return logged(self.job, self.options.method)

    def _solve(self) -> None:
        if self._formulation or (self._is_milp and self.options.cross_check):
            from psnp_opt.models.engines import backends

            # The simple bounds use the objective tables, which CP-SAT's cross-check must not share.
            backends.run(self.job, self.options.method, self._formulation, not self.options.cross_check)
        elif self.options.method == "auto":
            from . import auto

            auto.run(self.job, self.starts.repair if self.starts.invalid else None)
        else:
            self._method.run(self.job, self.settings)

    def _cross_check(self) -> None:
        from psnp_opt.models.checks.cross_check import cross_check

        other = "cpsat" if self._is_milp else "highs"
        # A resumed proof may be either engine's, so both confirm it.
        engines = [other]
        if self._resumed:
            engines.insert(0, "highs" if other == "cpsat" else "cpsat")
        self._cross_check_began = True
        try:
            if all(cross_check(self.job, engine) for engine in engines):
                self.fields["confirmed_by"] = other
        except TooLargeError:
            self.job.state.note(f"The problem is too large for {' or '.join(engines)}.")

    def result(self, stopped: Stop) -> Result:
        state = self.job.state
        # A heuristic is meant to use up its time, so only a proof can be cut short by it.
        if stopped == "time-limit" and state.solutions and not self._exact:
            stopped = None
        result = build_result(
            self.job,
            trust_bounds=self._exact or state.bound_set is self._inherited,
            target_fields=self.target_fields,
            stopped=stopped,
            **self.options.record(self.settings),
            **self.fields,
        )
        changes: dict[str, Any] = {}
        if result.status == "infeasible":
            sentences = [self.reason]
            if self._conflict:
                sentences += self._conflict.sentences(cause_is_known=bool(self.reason))
            changes = {"reason": "; ".join(filter(None, sentences)), "conflict": self._conflict}
        if self.options.cross_check and not result.confirmed_by:
            why = "the second engine did not finish" if self._cross_check_began else "nothing was proved"
            changes["notes"] = (*result.notes, f"NOT cross-checked: {why}")
        return result.model_copy(update=changes)
