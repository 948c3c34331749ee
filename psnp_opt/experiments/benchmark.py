"""A finished study: its tables, its runs and its plots."""

import html
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from psnp_opt.base.atomic import check_writable, replacing, write_text
from psnp_opt.base.errors import InputError, unknown
from psnp_opt.files.reading import PathLike
from psnp_opt.outputs.text import counted, printable
from psnp_opt.result import Result

from . import profiles
from .accounts import Accounts
from .anytime import Effort
from .cases import StudyCase
from .curves import Curve, Histories, curves_of, histories_of
from .measures import main_measure, measures_of
from .scoring import scored, scores_of
from .sent import problem_of
from .statistics import needs_integral, tables_of
from .store import opened, unpacked
from .study import ResolvedStudy
from .tables import ROWS_IN_A_NOTEBOOK, as_csv, as_text, slug, write_csv
from .tune import Tuning
from .variants import MethodVariant

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_ENDINGS = (".md", ".tex", ".csv", ".json")
_TABLES_IN_A_NOTEBOOK = 3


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
        variants: Sequence[MethodVariant],
        store: Path,
        tunings: Mapping[str, Tuning],
        made: int,
        interrupted: bool,
    ) -> None:
        self.store, self.tunings, self.made, self.interrupted = store, dict(tunings), made, interrupted
        self._cases, self._variants = cases, variants
        self._integral = needs_integral(resolved.study.tables, variants)
        self._histories: dict[object, Histories] = {}
        with opened(store, writing=False) as stored:
            self._scores = scores_of(stored, cases, variants, integral=self._integral)
            accounts = Accounts(stored, cases, variants)
        self.outcomes, self.reused = accounts.outcomes, accounts.reused_runs
        tables = [table for each in tunings.values() for table in each.tables]
        tables += [*tables_of(resolved.study.tables, self._scores, variants), *accounts.tables()]
        self.tables = [each for each in tables if each.rows]

    def runs(self) -> Iterator[dict[str, Any]]:
        """Each run's tags, `method`, `seed`, `outcome`, `status`, measures, `error`, `release` and `key`."""
        with opened(self.store, writing=False) as stored:
            for case in self._cases:
                for variant, row, measures in scored(stored, case, self._variants, integral=self._integral):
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
            coded = next((case.coded for case in self._cases if case.key == row.problem), None)
            problem = problem_of(stored.problem(row.problem), coded)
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
        if kind == "quality":
            shortfalls = profiles.quality(self._scores, self._variants, measure)
            return plots.quality_profile(shortfalls, measure, self._labels, ax)
        with opened(self.store, writing=False) as stored:
            ratios = profiles.time_ratios(stored, self._cases, self._variants, measure)
        return plots.time_profile(ratios, measure, self._labels, ax)

    def _main_measure(self, name: str | None) -> str:
        if name is not None and name not in self.main_measures:
            raise InputError(unknown("main measure of this study", name, self.main_measures), "measure")
        return name or next(iter(self.main_measures), "gap")

    def anytime(self, by: Effort = "seconds", ax: "Axes | None" = None, *, set: str | None = None) -> "Axes":
        """Anytime curves: each method's gap or hypervolume as its effort grows, with a band over its seeds.

        Args:
            by: "seconds" or "evaluations".
            ax: Where to draw; by default on a new figure.
            set: The name of the problem set; by default the first.
        """
        from . import plots

        cases = self._cases_of(set)
        of_fronts = len(cases[0].objectives) > 1
        return plots.anytime(self._curves(by, cases), by, of_fronts, self._labels, ax)

    def anytime_frame(self, by: Effort = "seconds", *, set: str | None = None) -> "pandas.DataFrame":
        """The points of `anytime`: `method`, the effort, and the `mean`, `best` and `worst` shortfall."""
        import pandas

        rows = [
            (label, *point)
            for label, curve in self._curves(by, self._cases_of(set)).items()
            for point in zip(*curve, strict=True)
        ]
        return pandas.DataFrame(rows, columns=["method", by, "mean", "best", "worst"])

    @property
    def _labels(self) -> list[str]:
        return [each.label for each in self._variants]

    @property
    def _groups(self) -> dict[str, list[StudyCase]]:
        """The problems that share a plot: each set, split in two if it has both optima and fronts."""
        sets: dict[str, list[StudyCase]] = {}
        for case in self._cases:
            sets.setdefault(case.tags["set"], []).append(case)
        groups = {}
        for name, cases in sets.items():
            optima = [case for case in cases if len(case.objectives) == 1]
            fronts = [case for case in cases if len(case.objectives) > 1]
            groups[name] = optima or fronts
            if optima and fronts:
                groups[f"{name} fronts"] = fronts
        return groups

    def _cases_of(self, name: str | None) -> list[StudyCase]:
        groups = self._groups
        if name is not None and name not in groups:
            raise InputError(unknown("set", name, groups), "set")
        return groups[name or next(iter(groups))]

    def _curves(self, by: Effort, cases: Sequence[StudyCase]) -> dict[str, Curve]:
        if by not in ("seconds", "evaluations"):
            raise InputError(unknown("effort", by, ("seconds", "evaluations")), "by")
        key = tuple(map(id, cases))
        if key not in self._histories:
            with opened(self.store, writing=False) as stored:
                self._histories[key] = histories_of(stored, cases, self._variants)
        return curves_of(self._histories[key], self._variants, by)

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
        ending = ending_of(path)
        if ending == ".json":
            write_text(path, json.dumps(self.to_dict(), indent=1) + "\n")
        elif ending:
            write_text(path, as_text(self.tables, ending))
        else:
            self._fill(Path(path))

    def _fill(self, folder: Path) -> None:
        from . import plots

        folder.mkdir(exist_ok=True)
        for ending in (".md", ".tex"):
            self.save(folder / f"tables{ending}")
        for number, table in enumerate(self.tables, 1):
            write_text(folder / f"{number}-{slug(table.title)}.csv", as_csv([table]))
        self._save_runs(folder / "runs.csv")
        for name, draw in self._plots():
            plots.save(draw, *(folder / f"{name}{ending}" for ending in plots.PICTURES))
        for number, tuning in enumerate(self.tunings.values(), 1):
            tuning.save(folder / f"tuning-{number}-{slug(tuning.label)}.toml")

    def _save_runs(self, path: Path) -> None:
        tags = dict.fromkeys(tag for case in self._cases for tag in case.tags)
        taken = {name for _, cells in self._scores for cell in cells.values() for name in cell}
        measures = [name for name in measures_of(self._cases) if name in taken - {"runs", "failed"}]
        columns = [*tags, "method", "seed", "outcome", "status", *measures, "error", "release", "key"]
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, columns, ([run.get(name) for name in columns] for run in self.runs()))

    def _plots(self) -> Iterator[tuple[str, Callable[["Axes"], object]]]:
        """Each plot's name for its files, and how to draw it."""
        for number, measure in enumerate(self.main_measures):
            suffix = f"-{slug(measure)}" if number else ""
            yield f"quality-profile{suffix}", partial(self.profile, "quality", measure=measure)
            yield f"time-profile{suffix}", partial(self.profile, "time", measure=measure)
        groups = self._groups
        efforts: tuple[Effort, ...] = ("seconds", "evaluations")
        for number, (name, cases) in enumerate(groups.items(), 1):
            suffix = f"-{number}-{slug(name)}" if len(groups) > 1 else ""
            for by in efforts:
                if self._curves(by, cases):
                    yield f"anytime-{by}{suffix}", partial(self.anytime, by, set=name)
        for number, tuning in enumerate(self.tunings.values(), 1):
            yield f"tuning-{number}-{slug(tuning.label)}", tuning.plot

    @property
    def summary(self) -> str:
        """The study's size and how its runs ended, in one line."""
        outcomes = ", ".join(f"{count:,} {outcome}" for outcome, count in self.outcomes.items() if count)
        parts = [
            f"{counted(len(self._cases), 'problem')}, {counted(len(self._variants), 'method')}",
            f"runs: {outcomes or 'none'}",
            *(f"{count:,} reused from release {release}" for release, count in self.reused.items()),
        ]
        if self.interrupted:
            parts.append("interrupted")
        return printable("; ".join(parts))

    def __repr__(self) -> str:
        return f"<Benchmark {printable(self.store.name)}: {self.summary}>"

    def __str__(self) -> str:
        return "\n\n".join([*map(str, self.tables), self.summary])

    def _repr_html_(self) -> str:
        shown = self.tables[:_TABLES_IN_A_NOTEBOOK]
        line = f"Study: {self.summary}."
        if len(shown) < len(self.tables):
            line += f" These are the first {len(shown)} of its {len(self.tables)} tables; .tables has all."
        return f"<p>{html.escape(line)}</p>" + "".join(each.html(ROWS_IN_A_NOTEBOOK) for each in shown)


def ending_of(path: PathLike) -> str:
    """The ending of a file of tables, or nothing for a folder. What cannot be written is refused."""
    target = Path(path)
    if target.is_dir():
        check_writable(target / "tables.md")
        return ""
    if target.suffix.lower() not in _ENDINGS and (target.suffix or target.exists()):
        raise InputError(f"must end in {', '.join(_ENDINGS)}, or be a folder", file=str(path))
    check_writable(target)
    return target.suffix.lower()
