"""A study under way: it orders what the store lacks, and stores each answer as it comes."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from psnp_opt.core.errors import InputError
from psnp_opt.files.reading import PathLike
from psnp_opt.solving.options import SolveOptions
from psnp_opt.solving.status import versions

from .cases import Case
from .store import Proof, Row, Store, digest, opened
from .study import Brief
from .tasks import ProofOrder, RunOrder, find_proof, make_run
from .variants import Variant
from .workers.executors import Pool, dask_pool, local_pool


def blank_proof(case: Case) -> Proof:
    known = case.fingerprint, ",".join(case.objectives), case.reference.method, versions()["psnp-opt"]
    return Proof(digest(*known), *known, case.reference.time_limit)


def proof_of(store: Store, case: Case) -> Proof | None:
    return store.proof(blank_proof(case).key) if case.reference.time_limit else None


class Lab:
    def __init__(self, store: Store, pool: Pool, *, retry: bool, progress: bool) -> None:
        self.store, self._pool, self._retry, self._progress = store, pool, retry, progress
        self.made = 0  # runs, not counting those that the store had

    def complete(self, cases: Sequence[Case], variants: Sequence[Variant], title: str = "runs") -> None:
        """See that the store has every run of `variants` on `cases`, measured against today's references."""
        cargoes = [each.cargo(far=self._pool.scheduler is not None) for each in variants]
        cases = [case for case in cases if any(each.takes(case) for each in variants)]
        for case in cases:
            self.store.add_problem(
                case.key, case.name, case.fingerprint, ",".join(case.objectives), case.problem
            )
        self._prove([case for case in cases if any(each.takes(case) and not each.rule for each in variants)])
        total = sum(len(each.seeds) for each in variants for case in cases if each.takes(case))
        under_way: dict[str, bool] = {}  # by key, whether the run is new; two entries may ask for the same

        def orders() -> Iterator[RunOrder]:
            for case in cases:
                truth = proof.result if (proof := proof_of(self.store, case)) else None
                front = hashlib.sha256(truth).hexdigest()[:32] if truth else ""
                for variant, cargo in zip(variants, cargoes, strict=True):
                    against = digest(case.reference.model_dump()) if variant.rule else front
                    for seed in variant.seeds if variant.takes(case) else ():
                        row = self._wanted(variant.blank_row(case, seed), against, variant.patience)
                        if row is None or row.key in under_way:
                            advance()
                            continue
                        under_way[row.key] = row.result is None
                        yield RunOrder(case.problem, row, cargo, variant.patience, truth, case.reference)

        with self._counting(title, total) as advance, closing(self._pool.work(make_run, orders())) as rows:
            for row in rows:
                self.store.put(row)
                self.made += under_way.pop(row.key)
                advance()

    def _wanted(self, blank: Row, against: str, patience: float) -> Row | None:
        """The row to make or to measure again; None if the store has it."""
        row = self.store.run(blank.key)
        if row is None:
            row = blank
        elif row.result:
            if against in ("", row.reference) and (row.outcome == "done" or not self._retry):
                return None
        elif self._retry or (row.error.startswith("no answer") and patience > (row.seconds or 0)):
            row = blank
        else:
            return None
        return row._replace(reference=against, measures="{}")

    def _prove(self, cases: Sequence[Case]) -> None:
        orders: dict[str, ProofOrder] = {}
        for case in sorted(cases, key=lambda each: each.reference.time_limit):
            limit, blank = case.reference.time_limit, blank_proof(case)
            known = self.store.proof(blank.key)
            if not limit or (known and known.status in ("optimal", "infeasible")):
                continue
            if not known or known.time_limit < limit or (known.error and self._retry):
                proof = (known or blank)._replace(time_limit=limit)
                orders[blank.key] = ProofOrder(case.problem, proof, case.reference.workers)
        with (
            self._counting("references", len(orders)) as advance,
            closing(self._pool.work(find_proof, orders.values())) as proofs,
        ):
            for proof in proofs:
                self.store.put(proof)
                advance()

    @contextmanager
    def _counting(self, title: str, total: int) -> Iterator[Callable[[], None]]:
        if not (self._progress and total and sys.stderr.isatty()):
            yield lambda: None
            return
        from rich import progress
        from rich.console import Console

        columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
        text = progress.TextColumn("{task.description}", markup=False)
        with progress.Progress(text, *columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=total)
            yield lambda: bar.advance(task)


def store_path(brief: Brief, store: PathLike | None) -> Path:
    """By default the store is in the current folder, named after the study's file."""
    name = Path(brief.file).stem or re.sub(r"\W+", "-", brief.study.name).strip("-")[:60] or "study"
    return Path(f"{name}.sqlite" if store is None else store).absolute()


@contextmanager
def laboratory(
    store: Path, *, workers: int | None, scheduler: str | None, retry: bool, progress: bool
) -> Iterator[Lab]:
    if scheduler is not None and workers is not None:
        raise InputError("a Dask cluster has its own workers; give a scheduler or workers, not both")
    processes = SolveOptions.from_dict({"workers": workers}).threads(exact=True)
    with ExitStack() as stack:
        pool = stack.enter_context(local_pool(processes) if scheduler is None else dask_pool(scheduler))
        yield Lab(stack.enter_context(opened(store)), pool, retry=retry, progress=progress)
