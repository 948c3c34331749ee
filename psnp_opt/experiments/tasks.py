"""Tasks for the workers. Each carries all its data, since a worker may share no disk with the study."""

from typing import NamedTuple

from psnp_opt.base.errors import InputError
from psnp_opt.base.processes import START_UP, CallError

from . import calls
from .sent import SentProblem
from .store import ReferenceResult, RunRecord, this_release
from .study import ReferenceSpec
from .variants import timeout_for
from .workers.pool import Worker, acquire


class ReferenceTask(NamedTuple):
    problem: SentProblem
    ref: ReferenceResult
    spec: ReferenceSpec


class RunTask(NamedTuple):
    """A run to make and measure or, if `row` has its result already, only to measure."""

    problem: SentProblem
    row: RunRecord
    payload: bytes
    timeout: float
    release: str  # the study's; `row` may be an earlier one's
    reference: ReferenceSpec | None = None  # without it, the run is not measured
    ref_result: bytes | None = None
    starts: bytes | None = None  # plans to start from


def find_reference(study: str, task: ReferenceTask) -> ReferenceResult:
    ref = task.ref
    _check_version(ref.version)
    with acquire(study) as worker:
        try:
            _load_engine(worker, ref.method, task.problem, "," in ref.objectives)
            return worker.call(calls.solve_reference, *task, timeout=timeout_for(ref.time_limit))
        except CallError as error:
            return ref._replace(error=f"{error.outcome}: {error.cause}")


def make_run(study: str, task: RunTask) -> RunRecord:
    problem, row, payload, reference = task.problem, task.row, task.payload, task.reference
    _check_version(task.release)
    with acquire(study) as worker:
        try:
            if row.result is None:
                worker.load((row.method, row.preset, row.rule, payload), calls.load, problem, row, payload)
                row = worker.call(calls.run, problem, row, payload, task.starts, timeout=task.timeout)
                if row.outcome != "done":
                    return row._replace(result=None)
            if reference is None:
                return row
            if (row.rule or reference.regrets) and reference.time_limit:
                _load_engine(worker, reference.method, problem, True)
            solves = 2 + reference.regrets  # the ideal, a deal's regret, and a front's regrets
            timeout = timeout_for(solves * reference.time_limit) + START_UP
            return worker.call(calls.measure, problem, row, task.ref_result, reference, timeout=timeout)
        except CallError as error:
            if row.result:
                return row._replace(outcome=error.outcome, error=f"while certifying: {error.cause}")
            waited = task.timeout if error.outcome == "hung" else None
            return row._replace(outcome=error.outcome, error=error.cause, seconds=waited)


def _load_engine(worker: Worker, method: str, problem: SentProblem, several: bool) -> None:
    worker.load((method, several), calls.load_engine, method, problem)


def _check_version(wanted: str) -> None:
    if this_release() != wanted:
        cause = f"a worker has psnp-opt {this_release()}, but the study has {wanted}; install the same on all"
        raise InputError(cause)
