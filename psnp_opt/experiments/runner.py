"""Runs a study: submits the runs that the store lacks, and stores each result as it arrives."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from psnp_opt.base.errors import InputError
from psnp_opt.files.reading import PathLike
from psnp_opt.solving.options import SolveOptions
from psnp_opt.solving.status import versions

from .cases import StudyCase
from .store import ReferenceResult, RunRecord, Store, digest, opened
from .study import ResolvedStudy
from .tasks import ReferenceTask, RunTask, find_reference, make_run
from .variants import Variant
from .workers.executors import TaskExecutor, dask_executor, local_executor


def empty_reference(case: StudyCase) -> ReferenceResult:
    known = case.fingerprint, ",".join(case.objectives), case.reference.method, versions()["psnp-opt"]
    key = digest(*known, *filter(None, [case.reference.rule]))
    return ReferenceResult(key, *known, case.reference.time_limit)


def reference_of(store: Store, case: StudyCase) -> ReferenceResult | None:
    return store.reference(empty_reference(case).key) if case.reference.time_limit else None


class StudyRunner:
    """Makes references and runs on `executor`. It can be stopped at any moment and started again."""

    def __init__(self, store: Store, executor: TaskExecutor, *, retry: bool, progress: bool) -> None:
        self.store, self._executor, self._retry, self._progress = store, executor, retry, progress
        self.made = 0  # runs, not counting those that the store had

    def complete(self, cases: Sequence[StudyCase], variants: Sequence[Variant], title: str = "runs") -> None:
        """Make the missing runs of `variants` on `cases`, and measure all against the current references."""
        payloads = [each.payload(remote=self._executor.scheduler is not None) for each in variants]
        cases = [case for case in cases if any(each.takes(case) for each in variants)]
        for case in cases:
            self.store.add_problem(
                case.key, case.name, case.fingerprint, ",".join(case.objectives), case.problem
            )
        certified = [each for each in variants if not each.rule]
        self._find_references(
            [case for case in cases if case.reference.rule or any(each.takes(case) for each in certified)]
        )
        total = sum(len(each.seeds) for each in variants for case in cases if each.takes(case))
        under_way: dict[str, bool] = {}  # by key, whether the run is new; two entries may ask for the same

        def tasks() -> Iterator[RunTask]:
            for case in cases:
                ref_result = ref.result if (ref := reference_of(self.store, case)) else None
                front = hashlib.sha256(ref_result).hexdigest()[:32] if ref_result else ""
                for variant, payload in zip(variants, payloads, strict=True):
                    regrets = variant.rule or (case.reference.regrets and front)
                    against = digest(case.reference.model_dump(), front) if regrets else front
                    for seed in variant.seeds if variant.takes(case) else ():
                        row = self._wanted(variant.empty_record(case, seed), against, variant.hang_timeout)
                        if row is None or row.key in under_way:
                            advance()
                            continue
                        under_way[row.key] = row.result is None
                        yield RunTask(
                            case.problem, row, payload, variant.hang_timeout, ref_result, case.reference
                        )

        with self._counting(title, total) as advance, closing(self._executor.work(make_run, tasks())) as rows:
            for row in rows:
                self.store.put(row)
                self.made += under_way.pop(row.key)
                advance()

    def _wanted(self, empty: RunRecord, against: str, timeout: float) -> RunRecord | None:
        """The row to make or to measure again; None if the store has it."""
        row = self.store.run(empty.key)
        if row is None:
            row = empty
        elif row.result:
            if against in ("", row.reference) and (row.outcome == "done" or not self._retry):
                return None
        elif self._retry or (row.error.startswith("no answer") and timeout > (row.seconds or 0)):
            row = empty
        else:
            return None
        return row._replace(reference=against, measures="{}")

    def _find_references(self, cases: Sequence[StudyCase]) -> None:
        tasks: dict[str, ReferenceTask] = {}
        for case in sorted(cases, key=lambda each: each.reference.time_limit):
            limit, empty = case.reference.time_limit, empty_reference(case)
            known = self.store.reference(empty.key)
            if not limit or (known and known.status in ("optimal", "infeasible")):
                continue
            if not known or known.time_limit < limit or (known.error and self._retry):
                ref = (known or empty)._replace(time_limit=limit)
                tasks[empty.key] = ReferenceTask(case.problem, ref, case.reference)
        with (
            self._counting("references", len(tasks)) as advance,
            closing(self._executor.work(find_reference, tasks.values())) as found,
        ):
            for ref in found:
                self.store.put(ref)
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


def store_path(resolved: ResolvedStudy, store: PathLike | None) -> Path:
    """By default the store is in the current folder, named after the study's file."""
    name = Path(resolved.file).stem or re.sub(r"\W+", "-", resolved.study.name).strip("-")[:60] or "study"
    return Path(f"{name}.sqlite" if store is None else store).absolute()


@contextmanager
def study_runner(
    store: Path, *, workers: int | None, scheduler: str | None, retry: bool, progress: bool
) -> Iterator[StudyRunner]:
    if scheduler is not None and workers is not None:
        raise InputError("a Dask cluster has its own workers; give a scheduler or workers, not both")
    processes = SolveOptions.from_dict({"workers": workers}).threads(exact=True)
    with ExitStack() as stack:
        executor = stack.enter_context(
            local_executor(processes) if scheduler is None else dask_executor(scheduler)
        )
        yield StudyRunner(stack.enter_context(opened(store)), executor, retry=retry, progress=progress)
