"""Tasks for the workers. Each carries all its data, since a worker may share no disk with the study."""

from typing import NamedTuple

from psnp_opt.base.errors import InputError

from . import calls
from .store import ReferenceResult, RunRecord, this_release
from .study import ReferenceSpec
from .variants import timeout_for
from .workers.pool import START_UP, CallError, Worker, acquire


class ReferenceTask(NamedTuple):
    problem: bytes
    ref: ReferenceResult
    spec: ReferenceSpec


class RunTask(NamedTuple):
    """A run to make and measure or, if `row` has its result already, only to measure."""

    problem: bytes
    row: RunRecord
    payload: bytes
    timeout: float
    ref_result: bytes | None
    reference: ReferenceSpec
    release: str  # the study's; `row` may be an earlier one's


def find_reference(study: str, task: ReferenceTask) -> ReferenceResult:
    ref = task.ref
    _check_version(ref.version)
    with acquire(study) as worker:
        try:
            _load_engine(worker, ref.method, task.problem, "," in ref.objectives)
            return worker.call(timeout_for(ref.time_limit), calls.solve_reference, *task)
        except CallError as error:
            return ref._replace(error=f"{error.outcome}: {error.cause}")


def make_run(study: str, task: RunTask) -> RunRecord:
    problem, row, payload, reference = task.problem, task.row, task.payload, task.reference
    _check_version(task.release)
    with acquire(study) as worker:
        try:
            if row.result is None:
                if (method := (row.method, row.preset, row.rule, payload)) not in worker.loaded:
                    worker.call(START_UP, calls.load, problem, row, payload)
                    worker.loaded.add(method)
                row = worker.call(task.timeout, calls.run, problem, row, payload)
                if row.outcome != "done":
                    return row._replace(result=None)
            if (row.rule or reference.regrets) and reference.time_limit:
                _load_engine(worker, reference.method, problem, True)
            return worker.call(
                timeout_for(reference.time_limit * (2 + reference.regrets)) + START_UP,
                calls.measure,
                problem,
                row,
                task.ref_result,
                reference,
            )
        except CallError as error:
            if row.result:
                return row._replace(outcome=error.outcome, error=f"while certifying: {error.cause}")
            waited = task.timeout if error.outcome == "hung" else None
            return row._replace(outcome=error.outcome, error=error.cause, seconds=waited)


def _load_engine(worker: Worker, method: str, problem: bytes, several: bool) -> None:
    if (method, several) not in worker.loaded:
        worker.call(START_UP, calls.load_engine, method, problem)
        worker.loaded.add((method, several))


def _check_version(wanted: str) -> None:
    if this_release() != wanted:
        cause = f"a worker has psnp-opt {this_release()}, but the study has {wanted}; install the same on all"
        raise InputError(cause)
