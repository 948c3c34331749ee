"""Runs a study: submits the runs that the store lacks, and stores each result as it arrives."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from psnp_opt.base.errors import InputError
from psnp_opt.base.live import counting
from psnp_opt.files.reading import PathLike
from psnp_opt.outputs.text import printable
from psnp_opt.solving.options import SolveOptions

from .cases import StudyCase
from .store import ReferenceResult, RunRecord, Store, digest, opened, this_release
from .study import ResolvedStudy
from .tasks import ReferenceTask, RunTask, find_reference, make_run
from .variants import MethodVariant
from .workers.executors import TaskExecutor, dask_executor, local_executor


def empty_reference(case: StudyCase, release: str = "") -> ReferenceResult:
    known = case.fingerprint, ",".join(case.objectives), case.reference.method, release or this_release()
    key = digest(*known, *filter(None, [case.reference.rule]), *case.code_digests)
    return ReferenceResult(key, *known, case.reference.time_limit)


def reference_of(store: Store, case: StudyCase) -> ReferenceResult | None:
    """This release's reference, or else the latest earlier release's that gave a result.

    A proof holds for one deadline, and the default deadline is not the same in all releases. So a problem
    that states none takes no earlier release's reference.
    """
    if not case.reference.time_limit:
        return None
    if reference := store.reference(empty_reference(case).key):
        return reference
    if case.has_deadline:
        for release in store.earlier_releases:
            reference = store.reference(empty_reference(case, release).key)
            if reference and reference.result:
                return reference
    return None


def stored_runs(
    store: Store, case: StudyCase, variants: Sequence[MethodVariant]
) -> Iterator[tuple[MethodVariant, RunRecord]]:
    for variant in variants:
        if variant.takes(case):
            for seed in variant.seeds:
                if row := variant.stored_run(store, case, seed):
                    yield variant, row


@dataclass(frozen=True)
class RunnerOptions:
    """Where a study's runs are made, and which stored ones are made again."""

    workers: int | None = None
    scheduler: str | None = None
    retry: bool = False
    remake_old: bool = False
    progress: bool = False


class StudyRunner:
    """Makes references and runs on `executor`. It can be stopped at any moment and started again."""

    def __init__(self, store: Store, executor: TaskExecutor, options: RunnerOptions) -> None:
        self.store, self.executor, self.options = store, executor, options
        self.made = 0  # runs, not counting those that the store had

    def complete(
        self, cases: Sequence[StudyCase], variants: Sequence[MethodVariant], title: str = "runs"
    ) -> None:
        """Make the missing runs of `variants` on `cases`, and measure all against the current references."""
        payloads = [each.payload(remote=self.executor.remote) for each in variants]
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
                for task in self._run_tasks(case, variants, payloads):
                    if task is None or task.row.key in under_way:
                        advance()
                    else:
                        under_way[task.row.key] = task.row.result is None
                        yield task

        with (
            counting(printable(title), total, self.options.progress) as advance,
            closing(self.executor.work(make_run, tasks())) as rows,
        ):
            for row in rows:
                self.store.put(row)
                self.made += under_way.pop(row.key)
                advance()

    def _run_tasks(
        self, case: StudyCase, variants: Sequence[MethodVariant], payloads: Sequence[bytes]
    ) -> Iterator[RunTask | None]:
        """For each run on `case`, its task, or None if the store has all of it."""
        reference = reference_of(self.store, case)
        ref_result = reference.result if reference else None
        problem = case.sent(remote=self.executor.remote)
        for variant, payload in zip(variants, payloads, strict=True):
            if not variant.takes(case):
                continue
            against = _measured_against(case, variant, ref_result)
            for seed in variant.seeds:
                row = self._wanted(variant, case, seed, against)
                if row is None:
                    yield None
                    continue
                row = row._replace(reference=against, measures="{}")
                timeout = variant.hang_timeout
                yield RunTask(problem, row, payload, timeout, this_release(), case.reference, ref_result)

    def _wanted(self, variant: MethodVariant, case: StudyCase, seed: int, against: str) -> RunRecord | None:
        """The row to make, or to measure again; None if the store has it."""
        row, retry = variant.stored_run(self.store, case, seed), self.options.retry
        if row is None or self._is_unwanted(row.version):
            return variant.empty_record(case, seed)
        if row.result:
            measured = against in ("", row.reference) and (row.outcome == "done" or not retry)
            return None if measured else row
        gets_longer = row.error.startswith("no answer") and variant.hang_timeout > (row.seconds or 0)
        return variant.empty_record(case, seed) if retry or gets_longer else None

    def _is_unwanted(self, release: str) -> bool:
        return self.options.remake_old and release != this_release()

    def _wanted_reference(self, case: StudyCase) -> ReferenceResult | None:
        """The reference to find, or to go on with; None if the store's will do."""
        if not case.reference.time_limit:
            return None
        empty, known = empty_reference(case), reference_of(self.store, case)
        if known is None or self._is_unwanted(known.version):
            return empty
        if known.status in ("optimal", "infeasible"):
            return None
        if known.time_limit < empty.time_limit or (known.error and self.options.retry):
            return known._replace(key=empty.key, version=empty.version, time_limit=empty.time_limit)
        return None

    def _find_references(self, cases: Sequence[StudyCase]) -> None:
        tasks: dict[str, ReferenceTask] = {}
        for case in sorted(cases, key=lambda each: each.reference.time_limit):  # the longest limit wins
            if reference := self._wanted_reference(case):
                tasks[reference.key] = ReferenceTask(
                    case.sent(remote=self.executor.remote), reference, case.reference
                )
        with (
            counting("references", len(tasks), self.options.progress) as advance,
            closing(self.executor.work(find_reference, tasks.values())) as found,
        ):
            for ref in found:
                self.store.put(ref)
                advance()


def _measured_against(case: StudyCase, variant: MethodVariant, ref_result: bytes | None) -> str:
    """A hash of all that a run's measures depend on, besides the run. Empty if that is nothing."""
    front = hashlib.sha256(ref_result).hexdigest()[:32] if ref_result else ""
    solves_regrets = variant.rule or (case.reference.regrets and front)
    if solves_regrets:
        return digest(case.reference.model_dump(), front)
    return front


def store_path(resolved: ResolvedStudy, store: PathLike | None) -> Path:
    """By default the store is in the current folder, named after the study's file."""
    name = Path(resolved.file).stem or re.sub(r"\W+", "-", resolved.study.name).strip("-")[:60] or "study"
    return Path(f"{name}.sqlite" if store is None else store).absolute()


@contextmanager
def study_runner(store: Path, options: RunnerOptions) -> Iterator[StudyRunner]:
    if options.scheduler is not None and options.workers is not None:
        raise InputError("a Dask cluster has its own workers; give a scheduler or workers, not both")
    if options.scheduler is None:
        starting = local_executor(SolveOptions.from_dict({"workers": options.workers}).threads(exact=True))
    else:
        starting = dask_executor(options.scheduler)
    with starting as executor, opened(store) as stored:
        yield StudyRunner(stored, executor, options)
