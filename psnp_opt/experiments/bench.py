"""`bench`: run a study, and tabulate it."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from psnp_opt.base.atomic import check_writable, replacing, write_text
from psnp_opt.base.errors import InputError, unknown
from psnp_opt.files.reading import PathLike
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result

from . import profiles
from .accounts import Accounts
from .cases import StudyCase, cases_of
from .library.comparison import library_study
from .measures import MEASURES, main_measure, scored, scores_of
from .runner import RunnerOptions, store_path, study_runner
from .statistics import check_tables, tables_of
from .store import opened, unpacked
from .study import ResolvedStudy, Scope, StudySource, read_study
from .tables import StudyTable, as_csv, write_csv
from .tune import Tuner, Tuning
from .variants import Variant, variants_of

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_ENDINGS = (".md", ".tex", ".csv", ".json")


class Benchmark:
    """A study's tables, with access to its runs in the store.

    Attributes:
        tables: The tunings, the summaries, the paired tests, and any reused runs and faults.
        tunings: By label, what tuning chose.
        outcomes: The number of runs that are "done", "invalid", "failed", "crashed" and "hung".
        made: How many runs were made this time, tuning included; the store had the others.
        reused: By release, how many of the runs an earlier release made.
        interrupted: Whether Ctrl-C left the study unfinished.
    """

    def __init__(
        self,
        resolved: ResolvedStudy,
        cases: Sequence[StudyCase],
        variants: Sequence[Variant],
        store: Path,
        tunings: Mapping[str, Tuning],
        made: int,
        interrupted: bool,
    ) -> None:
        self.store, self.tunings, self.made, self.interrupted = store, dict(tunings), made, interrupted
        self._cases, self._variants = cases, variants
        with opened(store, writing=False) as stored:
            self._scores = scores_of(stored, cases, variants)
            accounts = Accounts(stored, cases, variants)
        self.outcomes, self.reused = accounts.outcomes, accounts.reused_runs
        tables = [table for each in tunings.values() for table in each.tables]
        tables += [*tables_of(resolved.study.tables, self._scores, variants), *accounts.tables()]
        self.tables = [each for each in tables if each.rows]

    def runs(self) -> Iterator[dict[str, Any]]:
        """Each run's tags, `method`, `seed`, `outcome`, `status`, measures, `error`, `release` and `key`."""
        with opened(self.store, writing=False) as stored:
            for case in self._cases:
                for variant, row, measures in scored(stored, case, self._variants):
                    run = {
                        "method": variant.label,
                        "seed": row.seed,
                        "outcome": row.outcome,
                        "status": row.status,
                    }
                    del measures["runs"], measures["failed"]
                    yield {
                        **case.tags,
                        **run,
                        **measures,
                        "error": row.error,
                        "release": row.version,
                        "key": row.key,
                    }

    def frame(self) -> "pandas.DataFrame":
        """`runs` as a pandas frame."""
        import pandas

        return pandas.DataFrame(self.runs())

    def result(self, key: str) -> Result:
        """The whole result of the run with this `key`, plans included."""
        with opened(self.store, writing=False) as stored:
            row = stored.run(key)
            if row is None or row.result is None:
                raise InputError(f"the store has no result of the run {key!r}", file=str(self.store))
            problem = Problem.from_dict(unpacked(stored.problem(row.problem)))
        return Result.from_dict(unpacked(row.result)).of(problem)

    @property
    def main_measures(self) -> list[str]:
        """What the runs are compared by: gap, hypervolume, z and so on. Each has plots of its own."""
        pairs = ((case, each) for case in self._cases for each in self._variants if each.takes(case))
        return list(dict.fromkeys(main_measure(case, variant) for case, variant in pairs))

    def profile(
        self,
        kind: Literal["quality", "time"] = "quality",
        ax: "Axes | None" = None,
        *,
        measure: str | None = None,
    ) -> "Axes":
        """A performance profile: the share of runs by shortfall, or of problems by relative time.

        It covers the runs that are compared by `measure`, which is by default the first of `main_measures`.
        """
        from . import plots

        if kind not in ("quality", "time"):
            raise InputError(unknown("profile", kind, ("quality", "time")))
        measure = self._main_measure(measure)
        labels = [each.label for each in self._variants]
        if kind == "quality":
            shortfalls = profiles.quality(self._scores, self._variants, measure)
            return plots.quality_profile(shortfalls, measure, labels, ax)
        with opened(self.store, writing=False) as stored:
            ratios = profiles.time_ratios(stored, self._cases, self._variants, measure)
        return plots.time_profile(ratios, measure, labels, ax)

    def _main_measure(self, name: str | None) -> str:
        if name is not None and name not in self.main_measures:
            raise InputError(unknown("main measure of this study", name, self.main_measures), "measure")
        return name or next(iter(self.main_measures), "gap")

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": 1,
            "outcomes": dict(self.outcomes),
            "made": self.made,
            "reused": dict(self.reused),
            "interrupted": self.interrupted,
            "tables": [each.to_dict() for each in self.tables],
        }

    def save(self, path: PathLike) -> None:
        """Write the tables as .md, .tex, .csv or .json; or to a folder, with the runs and the plots."""
        ending = _ending(path)
        if ending == ".json":
            write_text(path, json.dumps(self.to_dict(), indent=1) + "\n")
        elif ending == ".csv":
            write_text(path, as_csv(self.tables))
        elif ending:
            write_text(
                path,
                "\n".join(map(StudyTable.markdown if ending == ".md" else StudyTable.latex, self.tables)),
            )
        else:
            self._fill(Path(path))

    def _fill(self, folder: Path) -> None:
        from . import plots

        folder.mkdir(exist_ok=True)
        for ending in (".md", ".tex"):
            self.save(folder / f"tables{ending}")
        for number, table in enumerate(self.tables, 1):
            write_text(folder / f"{number}-{_slug(table.title)}.csv", as_csv([table]))
        tags = dict.fromkeys(tag for case in self._cases for tag in case.tags)
        taken = {name for _, cells in self._scores for cell in cells.values() for name in cell} - {
            "runs",
            "failed",
        }
        columns = [
            *tags,
            "method",
            "seed",
            "outcome",
            "status",
            *filter(taken.__contains__, MEASURES),
            "error",
            "release",
            "key",
        ]
        with (
            replacing(folder / "runs.csv") as scratch,
            scratch.open("w", encoding="utf-8", newline="") as file,
        ):
            write_csv(file, columns, ([run.get(name) for name in columns] for run in self.runs()))
        for number, measure in enumerate(self.main_measures):
            suffix = f"-{_slug(measure)}" if number else ""
            for kind in ("quality", "time"):
                draw = partial(self.profile, kind, measure=measure)
                plots.save(draw, folder / f"{kind}-profile{suffix}.png")
        for number, tuning in enumerate(self.tunings.values(), 1):
            plots.save(tuning.plot, folder / f"tuning-{number}-{_slug(tuning.label)}.png")
            tuning.save(folder / f"tuning-{number}-{_slug(tuning.label)}.toml")

    def __repr__(self) -> str:
        return f"<Benchmark {self.store.name}: {dict(self.outcomes)}>"


def _slug(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", title.lower()).strip("-")[:50] or "table"


def _ending(path: PathLike) -> str:
    """The ending of a file of tables, or nothing for a folder. What cannot be written is refused."""
    target = Path(path)
    if target.is_dir():
        check_writable(target / "tables.md")
        return ""
    if target.suffix.lower() not in _ENDINGS and (target.suffix or target.exists()):
        raise InputError(f"must end in {', '.join(_ENDINGS)}, or be a folder", file=str(path))
    check_writable(target)
    return target.suffix.lower()


def bench(
    study: StudySource,
    *,
    out: PathLike | None = None,
    store: PathLike | None = None,
    quick: bool = False,
    seeds: int | None = None,
    count: int | None = None,
    only: str | Sequence[str] = (),
    add: str | Sequence[str] = (),
    data: PathLike | None = None,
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
            comparison of our heuristics and the papers' on it.
        out: Where to write the tables; see `Benchmark.save`.
        store: The SQLite file. By default it is in the current folder, named after the study.
        quick: The study's short form.
        seeds: At most this many seeds of each method.
        count: At most this many problems of each set, before `vary`.
        only: Only the problem sets and the methods with these names.
        add: Further methods to run on every problem, such as "my_module:my_heuristic".
        data: A folder, such as PSPLIB's, whose files replace generated networks in sets with `data`.
        workers: Local processes; by default one for each core, up to eight.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        retry: Make failed, crashed and hung runs again.
        remake_old: Make anew the runs that an earlier release left in the store, in place of reusing them.
        progress: Show a bar on standard error, if that is a terminal.

    Returns:
        The tables, and access to the stored runs.

    Raises:
        InputError: The study, an option, the store or `out` cannot be used. No run has been made then.
    """
    scope = Scope.from_dict({"quick": quick, "seeds": seeds, "count": count, "only": only, "data": data})
    if not isinstance(study, Mapping) and not Path(study).is_file():
        study = library_study(str(study)) or study
    resolved = read_study(study, scope, [add] if isinstance(add, str) else add)
    path = store_path(resolved, store)
    if out is not None:
        _ending(out)
        if Path(out).resolve() in (Path(resolved.file).resolve(), path.resolve()) and not Path(out).is_dir():
            raise InputError("the tables would overwrite the study or its store", file=str(out))
    cases = cases_of(resolved)
    variants = variants_of(resolved, cases)
    check_tables(resolved, variants)
    variants = [each for each in variants if any(map(each.takes, cases))]
    if not variants:
        raise InputError("none of these methods runs on these problem sets", "only")
    tuners = {each.label: Tuner(resolved, cases, each) for each in variants if each.design}
    ready, tunings, interrupted = [each for each in variants if not each.design], {}, False
    with study_runner(path, RunnerOptions(workers, scheduler, retry, remake_old, progress)) as runner:
        try:
            for variant in filter(lambda each: each.design, variants):
                tunings[variant.label] = tuning = tuners[variant.label].run(runner)
                chosen = {
                    key: value for key, value in tuning.settings.items() if key not in ("method", "preset")
                }
                ready.insert(variants.index(variant), variant.changed(variant.label, chosen))
            runner.complete(cases, ready)
        except KeyboardInterrupt:
            interrupted = True
    benchmark = Benchmark(resolved, cases, ready, path, tunings, runner.made, interrupted)
    if out is not None:
        benchmark.save(out)
    return benchmark
