"""Orders to a pool. Each carries all that it needs, since a worker may share no disk with the study."""

from typing import NamedTuple

from psnp_opt.core.errors import InputError
from psnp_opt.solving.status import versions

from . import calls
from .store import Proof, Row
from .study import Reference
from .variants import patience
from .workers.pool import START_UP, CallError, Worker, hired


class ProofOrder(NamedTuple):
    problem: bytes
    proof: Proof
    workers: int


class RunOrder(NamedTuple):
    """A run to make and measure or, if `row` has its result already, only to measure."""

    problem: bytes
    row: Row
    cargo: bytes
    patience: float
    truth: bytes | None
    reference: Reference


def find_proof(study: str, order: ProofOrder) -> Proof:
    proof = order.proof
    _check_version(proof.version)
    with hired(study) as worker:
        try:
            _load_engine(worker, proof.method, order.problem, "," in proof.objectives)
            return worker.call(patience(proof.time_limit), calls.prove, *order)
        except CallError as error:
            return proof._replace(error=f"{error.outcome}: {error.cause}")


def make_run(study: str, order: RunOrder) -> Row:
    problem, row, cargo, reference = order.problem, order.row, order.cargo, order.reference
    _check_version(row.version)
    with hired(study) as worker:
        try:
            if row.result is None:
                if (method := (row.method, row.preset, row.rule, cargo)) not in worker.loaded:
                    worker.call(START_UP, calls.load, problem, row, cargo)
                    worker.loaded.add(method)
                row = worker.call(order.patience, calls.run, problem, row, cargo)
                if row.outcome != "done":
                    return row._replace(result=None)
            if row.rule and reference.time_limit:
                _load_engine(worker, reference.method, problem, True)
            return worker.call(
                patience(reference.time_limit) + START_UP, calls.measure, problem, row, order.truth, reference
            )
        except CallError as error:
            if row.result:
                return row._replace(outcome=error.outcome, error=f"while certifying: {error.cause}")
            waited = order.patience if error.outcome == "hung" else None
            return row._replace(outcome=error.outcome, error=error.cause, seconds=waited)


def _load_engine(worker: Worker, method: str, problem: bytes, several: bool) -> None:
    if (method, several) not in worker.loaded:
        worker.call(START_UP, calls.load_engine, method, problem)
        worker.loaded.add((method, several))


def _check_version(wanted: str) -> None:
    if (found := versions()["psnp-opt"]) != wanted:
        raise InputError(
            f"a worker has psnp-opt {found}, but the study has {wanted}; install the same on all"
        )
