"""`bench`: run a study, and tabulate it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.files.reading import PathLike, ProblemSource
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.variant import Variant, load_variant

from .benchmark import Benchmark, ending_of
from .cases import StudyCase, cases_of
from .functions import MethodSource
from .library.comparison import default_study, library_study
from .runner import RunnerOptions, StudyRunner, store_path, study_runner
from .statistics import check_tables
from .study import ResolvedStudy, Scope, StudySource, read_study
from .tune import Tuner, Tuning
from .variants import MethodVariant, variants_of

__all__ = ["Benchmark", "bench"]


def bench(
    study: StudySource | Problem | Sequence[ProblemSource],
    *,
    out: PathLike | None = None,
    store: PathLike | None = None,
    quick: bool = False,
    seeds: int | None = None,
    count: int | None = None,
    only: str | Sequence[str] = (),
    add: MethodSource | Sequence[MethodSource] = (),
    data: PathLike | None = None,
    variant: Variant | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry: bool = False,
    remake_old: bool = False,
    progress: bool = False,
) -> Benchmark:
    """Make the runs of `study` that its store lacks, certify each, and tabulate them all.

    Ctrl-C returns the tables so far. However a study ends, the same call resumes it.

    Args:
        study: A TOML or JSON file, or its data. A set of the library, such as "holding-20", stands for a
            comparison of our heuristics and the papers' on it, and a problem or a list of problems for a
            comparison of our defaults. In the data, a problem may be a `Problem` and a method a function.
        out: Where to write the tables; see `Benchmark.save`.
        store: The SQLite file. By default it is in the current folder, named after the study.
        quick: The study's short form.
        seeds: At most this many seeds of each method.
        count: At most this many problems of each set, before `vary`.
        only: Only the problem sets and the methods with these names.
        add: Further methods to run on every problem: functions, or names such as "my_module:my_heuristic".
        data: A folder, such as PSPLIB's, whose files replace generated networks in sets with `data`.
        variant: Objectives and rules as code, for every problem: a `Variant`, or "FILE.py:NAME".
        workers: Local processes; by default one for each core, up to eight.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        retry: Make failed, crashed and hung runs again.
        remake_old: Make anew the runs that an earlier release left in the store, in place of reusing them.
        progress: Show a bar on standard error, if that is a terminal; or a line in a notebook.

    Returns:
        The tables, and access to the stored runs.

    Raises:
        InputError: The study, an option, the store or `out` cannot be used. No run has been made then.
    """
    scope = Scope.from_dict({"quick": quick, "seeds": seeds, "count": count, "only": only, "data": data})
    added = [add] if isinstance(add, str | Mapping) or callable(add) else list(add)
    coded = None if variant is None else load_variant(variant)
    resolved = replace(read_study(_study_of(study, coded), scope, added), coded=coded)
    path = store_path(resolved, store)
    if out is not None:
        ending_of(out)
        if Path(out).resolve() in (Path(resolved.file).resolve(), path.resolve()) and not Path(out).is_dir():
            raise InputError("the tables would overwrite the study or its store", file=str(out))
    cases = cases_of(resolved)
    variants = variants_of(resolved, cases)
    check_tables(resolved, variants, cases)
    variants = [each for each in variants if any(map(each.takes, cases))]
    if not variants:
        raise InputError("none of these methods runs on these problem sets", "only")
    work = _Work(resolved, cases, variants)
    with study_runner(path, RunnerOptions(workers, scheduler, retry, remake_old, progress)) as runner:
        interrupted = not work.complete(runner)
    benchmark = Benchmark(resolved, cases, work.ready, path, work.tunings, runner.made, interrupted)
    if out is not None:
        benchmark.save(out)
    return benchmark


def _study_of(given: Any, coded: Variant | None) -> StudySource:
    if isinstance(given, Problem):
        return default_study([given], coded)
    if isinstance(given, list | tuple):
        return default_study(given, coded)
    if isinstance(given, Mapping):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"give a study's file or data, or a list of problems, not a {type(given).__name__}")
    if not Path(given).is_file():
        return library_study(str(given)) or given
    return given


class _Work:
    """Tunes the methods that ask for it, and then makes the study's runs."""

    def __init__(
        self, resolved: ResolvedStudy, cases: Sequence[StudyCase], variants: Sequence[MethodVariant]
    ) -> None:
        self._cases, self._variants = cases, variants
        self._tuners = {each.label: Tuner(resolved, cases, each) for each in variants if each.design}
        self.tunings: dict[str, Tuning] = {}

    @property
    def ready(self) -> list[MethodVariant]:
        """The variants that need no tuning or have had it, with their chosen settings."""
        ready = []
        for variant in self._variants:
            if tuning := self.tunings.get(variant.label):
                chosen = {key: x for key, x in tuning.settings.items() if key not in ("method", "preset")}
                ready.append(variant.changed(variant.label, chosen))
            elif not variant.design:
                ready.append(variant)
        return ready

    def complete(self, runner: StudyRunner) -> bool:
        """Do the work. False if Ctrl-C left it unfinished."""
        try:
            for label, tuner in self._tuners.items():
                self.tunings[label] = tuner.run(runner)
            runner.complete(self._cases, self.ready)
        except KeyboardInterrupt:
            return False
        return True
