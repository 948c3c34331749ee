"""`tune`: choose a method's settings by a Taguchi design or by a meta-GA."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from psnp_opt.base.atomic import check_writable, write_text
from psnp_opt.base.errors import InputError, unknown
from psnp_opt.files.reading import PathLike
from psnp_opt.problem.variant import Variant, load_variant

from .accounts import reuse_table
from .cases import StudyCase, cases_of
from .measures import Scores, Values, known, main_measure, measure_named, measures_of
from .meta_ga import Genes, evolve
from .runner import RunnerOptions, StudyRunner, store_path, stored_runs, study_runner
from .scoring import scores_of
from .study import ResolvedStudy, Scope, StudySource, TuningSpec, level_name, read_study
from .tables import ROWS_IN_A_NOTEBOOK, StudyTable
from .taguchi import Effects, signal_to_noise, trials
from .variants import MethodVariant, variants_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Tuning:
    """The chosen `settings`, ready for `solve`, `front` or `negotiate`, and the tables that led to them."""

    label: str
    settings: dict[str, Any]
    tables: list[StudyTable] = field(repr=False)
    _history: Effects | tuple[str, list[float]] = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Write the settings file, as TOML or JSON by the ending of `path`."""
        import tomli_w

        check_settings_file(path)
        try:
            if Path(path).suffix.lower() == ".json":
                write_text(path, json.dumps(self.settings, indent=1) + "\n")
            else:
                write_text(path, tomli_w.dumps(self.settings))
        except TypeError as error:
            raise InputError(f"these settings do not fit in such a file: {error}", file=str(path)) from None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Taguchi's main effects, or the meta-GA's best response by generation."""
        from . import plots

        if isinstance(self._history, Effects):
            return plots.main_effects(self._history, ax)
        return plots.generations(*self._history, ax)

    def _repr_html_(self) -> str:
        return "".join(each.html(ROWS_IN_A_NOTEBOOK) for each in self.tables)

    def to_dict(self) -> dict[str, Any]:
        return {
            "label": self.label,
            "settings": self.settings,
            "tables": [each.to_dict() for each in self.tables],
        }


def tune(
    study: StudySource,
    *,
    method: str | None = None,
    out: PathLike | None = None,
    store: PathLike | None = None,
    quick: bool = False,
    data: PathLike | None = None,
    variant: Variant | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    retry: bool = False,
    remake_old: bool = False,
    progress: bool = False,
) -> Tuning:
    """Tune the method of `study` that has a `tune` table. Its runs are stored and resumed like `bench`'s.

    Args:
        study: A TOML or JSON file, or its data.
        method: The method's label, if several have a `tune` table.
        out: The settings file to write, ending in .toml or .json.
        store: The SQLite file. By default it is in the current folder, named after the study.
        quick: The study's short form.
        data: A folder whose files replace generated networks in sets with `data`.
        variant: Objectives and rules as code, for every problem: a `Variant`, or "FILE.py:NAME".
        workers: Local processes; by default one for each core, up to eight.
        scheduler: The address of a Dask scheduler, to run on its cluster.
        retry: Make failed, crashed and hung runs again.
        remake_old: Make anew the runs that an earlier release left in the store, in place of reusing them.
        progress: Show a bar on standard error, if that is a terminal.

    Returns:
        The chosen settings and the tables behind them.

    Raises:
        InputError: The study or an option cannot be used, or no run has the response measure.
        KeyboardInterrupt: Tuning was interrupted. The finished runs are stored, and the same call resumes.
    """
    if out is not None:
        check_settings_file(out, study)
    resolved = read_study(study, Scope.from_dict({"quick": quick, "data": data}))
    if variant is not None:
        resolved = replace(resolved, coded=load_variant(variant))
    cases = cases_of(resolved)
    tunable = {each.label: each for each in variants_of(resolved, cases) if each.design}
    if not tunable:
        raise InputError("no method has a 'tune' table", "methods", resolved.file)
    if method is None and len(tunable) > 1:
        raise InputError(f"choose one of {', '.join(map(repr, tunable))}", "method")
    if method is not None and method not in tunable:
        raise InputError(unknown("method to tune", method, tunable), "method")
    tuner = Tuner(resolved, cases, tunable[method or next(iter(tunable))])
    options = RunnerOptions(workers, scheduler, retry, remake_old, progress)
    with study_runner(store_path(resolved, store), options) as runner:
        tuning = tuner.run(runner)
    if out is not None:
        tuning.save(out)
    return tuning


def check_settings_file(path: PathLike, study: StudySource | None = None) -> None:
    if Path(path).suffix.lower() not in (".toml", ".json"):
        raise InputError("a settings file must end in .toml or .json", file=str(path))
    if study is not None and not isinstance(study, Mapping) and Path(study).resolve() == Path(path).resolve():
        raise InputError("the settings would overwrite the study; choose another name", file=str(path))
    check_writable(path)


class Tuner:
    """One variant's design, checked and ready to run."""

    def __init__(self, resolved: ResolvedStudy, cases: Sequence[StudyCase], variant: MethodVariant) -> None:
        assert variant.design
        self._resolved, self._design = resolved, variant.design
        self._reused: dict[str, str] = {}  # by its key, the release of each run that an earlier one made
        seeds = (self._design.seeds or variant.seeds)[: resolved.scope.seeds]
        self._variant = replace(variant, sets=self._design.sets or variant.sets, seeds=seeds)
        self._cases = list(filter(self._variant.takes, cases))
        try:
            if not self._cases:
                raise InputError("none of its problem sets is among those that are run", "sets")
            self._variant.check_fit(self._cases)
            self._response = self._design.response or main_measure(self._cases[0], variant)
            self._measure = measure_named(self._response, measures_of(self._cases), "response")
            if self._measure.pooled and self._design.design == "meta-ga":
                cause = f"{self._response!r} changes as runs are added, so it cannot rank generations"
                raise InputError(f"{cause}; name another measure", "response")
        except InputError as error:
            raise self._fault(error) from None

    def _fault(self, error: InputError) -> InputError:
        return self._resolved.fault(error, f"{self._variant.place}.tune")

    def run(self, runner: StudyRunner) -> Tuning:
        variant, design = self._variant, self._design
        try:
            best, tables, history = (
                self._taguchi(runner, design) if design.design == "taguchi" else self._meta_ga(runner, design)
            )
        except InputError as error:
            raise self._fault(error) from None
        settings = {
            **variant.options.model_dump(include={"method", "preset"}),
            **variant.options.settings,
            **best,
        }
        if self._reused:
            reused = Counter((variant.label, release) for release in self._reused.values())
            tables.append(reuse_table(f"{variant.label}: trials reused from earlier releases", reused))
        return Tuning(variant.label, settings, tables, history)

    def _tried(
        self, runner: StudyRunner, settings: Sequence[Mapping[str, Any]], title: str
    ) -> tuple[list[str], Scores]:
        variants = [self._variant.changed(str(k), each) for k, each in enumerate(settings)]
        runner.complete(self._cases, variants, f"{self._variant.label}: {title}")
        for case in self._cases:
            for _, row in stored_runs(runner.store, case, variants):
                if row.version in runner.store.earlier_releases:
                    self._reused[row.key] = row.version
        scores = scores_of(runner.store, self._cases, variants, integral=self._response == "primal-integral")
        return [each.label for each in variants], scores

    def _nothing_measured(self, runner: StudyRunner, settings: Mapping[str, Any], cause: str) -> InputError:
        row = self._variant.changed("", settings).stored_run(
            runner.store, self._cases[0], self._variant.seeds[0]
        )
        why = f" (the first run {row.outcome}: {row.error})" if row and row.error else ""
        return InputError(f"{cause} the measure {self._response!r}{why}", "response")

    def _taguchi(
        self, runner: StudyRunner, design: TuningSpec
    ) -> tuple[dict[str, Any], list[StudyTable], Effects]:
        labels, scores = self._tried(runner, trials(design.factors), "trials")
        by = self._measure.sign
        observed: list[Values] = []  # for each problem: trials × observations
        for _, cells in scores:
            nothing = np.full(len(self._variant.seeds), np.nan)
            obj_values = by * np.array([cells[label].get(self._response, nothing) for label in labels])
            if not np.isnan(obj_values).all():  # a run without a response counts as the problem's worst
                obj_values = np.nan_to_num(obj_values, nan=np.nanmax(obj_values))
                observed.append(
                    by * (obj_values.min(axis=1, keepdims=True) if design.observe == "best" else obj_values)
                )
        if not observed:
            raise self._nothing_measured(runner, trials(design.factors)[0], "no run has")
        ratio, values = design.ratio or ("smaller" if by > 0 else "larger"), np.hstack(observed)
        effects = Effects(
            design.factors, values.mean(axis=1).tolist(), [signal_to_noise(each, ratio) for each in values]
        )
        return effects.best, effects.tables(self._variant.label, self._response, ratio), effects

    def _meta_ga(
        self, runner: StudyRunner, design: TuningSpec
    ) -> tuple[dict[str, Any], list[StudyTable], tuple[str, list[float]]]:
        response, by, history = self._response, self._measure.sign, list[float]()

        def settings(genes: Genes) -> dict[str, Any]:
            return {name: levels[k] for (name, levels), k in zip(design.factors.items(), genes, strict=True)}

        def obj_values_of(chromosomes: Sequence[Genes]) -> list[float]:
            """The mean over all runs. Settings that leave a run without a response lose to all others."""
            labels, scores = self._tried(
                runner, list(map(settings, chromosomes)), f"generation {len(history) + 1}"
            )
            found = [
                np.concatenate([known(cells[label], response) for _, cells in scores]) for label in labels
            ]
            runs = len(scores) * len(self._variant.seeds)
            return [by * float(each.mean()) if len(each) == runs else np.inf for each in found]

        for obj_values in evolve(design, obj_values_of):
            history.append(by * min(obj_values.values()))
        ranking = [
            genes
            for genes in sorted(obj_values, key=obj_values.__getitem__)[:5]
            if obj_values[genes] < np.inf
        ]
        if not ranking:
            raise self._nothing_measured(
                runner, settings(next(iter(obj_values))), "under all settings, a run lacks"
            )
        table = StudyTable(
            f"{self._variant.label}: the best of {len(obj_values):,} settings", [*design.factors, response]
        )
        for genes in ranking:
            table.add(
                [
                    *map(level_name, settings(genes).values()),
                    (by * obj_values[genes], f"{by * obj_values[genes]:z.6g}"),
                ]
            )
        return settings(ranking[0]), [table], (response, history)
