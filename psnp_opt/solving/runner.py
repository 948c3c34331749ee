"""The one runner: it keeps the time, shows progress, saves as it goes and answers Ctrl-C."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Literal, TypeAlias

from psnp_opt.base.errors import InputError, VariantError
from psnp_opt.base.live import live_line
from psnp_opt.base.memory import real_memory_left
from psnp_opt.evaluation.baseline import compare
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.result import Result
from psnp_opt.search.clock import Clock
from psnp_opt.search.indicators import certified_gap
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet

from .default_deadline import with_deadline_note
from .idle_moves import undo_idle_moves
from .interrupt import InterruptibleThread
from .options import SolveOptions
from .progress import describe
from .stage_log import showing_stages
from .status import build_result

Stop: TypeAlias = Literal["time-limit", "interrupt"] | None

AUTOSAVE_SECONDS = 60.0
_AUTOSAVE_SHARE = 0.05  # of the run's time; a large result is saved less often, so that the search goes on
# Undoing idle moves takes few evaluations. Its share keeps the whole command within a tenth of its limit.
_UNDOING_SHARE, _LEAST_UNDOING_SECONDS, _MOST_UNDOING_SECONDS = 0.03, 0.3, 30.0
_MEMORY_RESERVE = 40 * 2**20  # bytes; about what a solver can allocate between two ticks


class Procedure(ABC):
    """What the runner runs: a search, a lexicographic solve, or a rule of negotiation."""

    def __init__(self, job: Job, options: SolveOptions) -> None:
        self.job, self.options = job, options
        self.reason = ""  # why there is no plan
        self.undoes_idle_moves = False
        self.fields: dict[str, Any] = {}  # further fields of the result

    @abstractmethod
    def work(self) -> None:
        """Do the solving. This runs in a second thread, which is abandoned if it ignores the job's clock."""

    @abstractmethod
    def result(self, stopped: Stop) -> Result:
        """The result, after `work` has ended or been abandoned. `stopped` says what ended it early."""

    def snapshot(self) -> Result:
        """The result so far, while `work` still runs."""
        return self.result(None)

    def plans_only(self) -> Result:
        """The plans so far, without any claim. Making this result evaluates nothing."""
        return build_result(self.job, trust_bounds=False, method=self.options.method, **self.fields)

    @property
    def current_job(self) -> Job:
        """The job that is being worked on."""
        return self.job

    @property
    def job_with_plans(self) -> Job:
        """The job whose state holds the plans of the result."""
        return self.job

    def plainly_infeasible(self) -> bool:
        """Whether preprocessing proves that there is no plan. If so, the state and `reason` record it."""
        reason = infeasibility_reason(self.job.instance)
        if reason:
            self.reason = reason
            self.job.state.bound(LowerBoundSet(self.job.state.resolutions, []), "a plain cause")
        return bool(reason)


class Runner:
    """Runs one procedure, once."""

    def __init__(self, procedure: Procedure) -> None:
        self.procedure, self._options = procedure, procedure.options
        self._thread = InterruptibleThread(self._work, procedure.job.clock)
        self._next_save = time.monotonic() + AUTOSAVE_SECONDS if self._options.autosave else math.inf

    def _work(self) -> None:
        with self.procedure.job.state.tolerate_memory_shortage("the search"):
            self.procedure.work()

    def ticks(self) -> Iterator[None]:
        """Do the run, yielding ten times a second."""
        with (
            live_line(lambda: describe(self.procedure.current_job), self._options.progress) as draw,
            showing_stages(self._options.verbose),
        ):

            def tick() -> None:
                draw()
                self._autosave()
                self._watch_memory()
                if self._options.gap and self._gap() <= self._options.gap:
                    self.procedure.current_job.clock.stop()

            try:
                yield from self._thread.ticks(tick)
            except VariantError as error:
                self._keep_plans(error)
                raise

    def _keep_plans(self, error: VariantError) -> None:
        """Give the error the plans found so far, and save them. No bound survives a variant's fault."""
        job = self.procedure.job
        if not job.state.solutions:
            return
        job.state.fail(f"The search ended with an error: {error.place}: {error.cause.splitlines()[0]}")
        error.result = self.procedure.plans_only()
        kept = "The plans found so far are in this error's `result`."
        if self._options.autosave:
            error.result.save(self._options.autosave)
            kept = f"The plans found so far are saved in {self._options.autosave}."
        error.cause += f"\n{kept}"

    def result(self) -> Result:
        """The result so far; after `ticks` has ended, the final one."""
        result = with_deadline_note(self.procedure.result(self._stopped()))
        comparison = compare(result.problem, result.best) if result.solutions else None
        if comparison:
            return result.model_copy(update={"baseline": comparison})
        return result

    def _stopped(self) -> Stop:
        if self._thread.interrupted:
            return "interrupt"
        return "time-limit" if self._thread.timed_out else None

    def finish(self) -> Result:
        """Do the run, and return its result even if Ctrl-C comes while that is being put together."""
        for _ in self.ticks():
            pass
        try:
            self._undo_idle_moves()
            return self.result()
        except KeyboardInterrupt:
            self._thread.interrupted = True
            return self.result()

    def _undo_idle_moves(self) -> None:
        """It gets the time that the search left, or else a little past the limit."""
        if not self.procedure.undoes_idle_moves or self._thread.interrupted:
            return
        job, whole = self.procedure.job_with_plans, self.procedure.job.clock
        seconds = max(whole.limit - whole.elapsed, _UNDOING_SHARE * whole.limit, _LEAST_UNDOING_SECONDS)
        undo_idle_moves(job, Clock(min(seconds, _MOST_UNDOING_SECONDS)), with_engine=self._options.exact)

    def _watch_memory(self) -> None:
        """End the current stage, or else the run, before the process is killed for want of memory."""
        job = self.procedure.current_job
        if real_memory_left() >= _MEMORY_RESERVE:
            return
        cause = f"{job.state.activity or 'the search'} was stopped, as memory was nearly used up"
        if job.state.stage_clock:
            job.state.note(f"The stage {cause}.")
            job.state.stage_clock.stop()
        else:
            job.state.fail(cause)
            job.clock.stop()

    def _autosave(self) -> None:
        began = time.monotonic()
        if began < self._next_save or self._options.autosave is None:
            return
        result = with_deadline_note(self.procedure.snapshot())
        notes = (*result.notes, "This was saved while the run was still going on.")
        try:
            if result.solutions or (result.bound_set and self._options.autosave.suffix.lower() == ".json"):
                result.model_copy(update={"notes": notes}).save(self._options.autosave)
        except (InputError, OSError) as error:
            self.procedure.job.state.note(f"The result could not be saved during the run: {error}")
        self._next_save = began + max(AUTOSAVE_SECONDS, (time.monotonic() - began) / _AUTOSAVE_SHARE)

    def _gap(self) -> float:
        state = self.procedure.current_job.state
        return certified_gap(state.points, state.bound_set)
