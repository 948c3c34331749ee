"""From scores to tables: measures by group, each followed by its paired tests."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from psnp_opt.base.errors import InputError, unknown

from .cases import StudyCase
from .columns import MeasureColumn
from .comparisons import paired_tables
from .measures import Measure, Scores, main_measure, measures_of
from .study import ResolvedStudy, TableSpec
from .summaries import summary
from .tables import StudyTable
from .variants import MethodVariant


def check_tables(
    resolved: ResolvedStudy, variants: Sequence[MethodVariant], cases: Sequence[StudyCase] = ()
) -> None:
    """Refuse a table that could not be made, before the runs that would fill it."""
    measures = measures_of(cases)
    for k, spec in enumerate(resolved.study.tables):
        try:
            _check_table(spec, resolved, [each.label for each in variants], measures)
        except InputError as error:
            raise resolved.fault(error, f"tables[{k}]") from None


def _check_table(
    spec: TableSpec, resolved: ResolvedStudy, labels: Sequence[str], measures: Mapping[str, Measure]
) -> None:
    def require(kind: str, names: Iterable[str | None], among: Collection[str], place: str) -> None:
        for name in names:
            if name is not None and name not in among:
                raise InputError(unknown(kind, name, among), place)

    axes: dict[str, dict[str, None]] = {}
    for entry in resolved.study.problems:
        for levels, _ in entry.levels():
            for axis, level in levels.items():
                axes.setdefault(axis, {})[level] = None
    columns = [MeasureColumn.parse(each, measures, "columns") for each in spec.columns]
    require("measure", spec.compare, measures, "compare")
    require("axis", spec.by, ["set", "problem", *axes], "by")
    require("axis", [spec.between], ["method", *axes], "between")
    if spec.baseline is None and any(each.statistic == "relative" for each in columns):
        raise InputError("a relative column needs a 'baseline' method")
    if not spec.compare and (unused := sorted(spec.model_fields_set & {"between", "pairs"})):
        raise InputError("needs the measures to test, in 'compare'", unused[0])
    paired = [name for pair in spec.pairs for name in pair]
    if spec.between != "method" and not resolved.scope.quick:  # the short form may leave levels out
        require("level", paired, axes[spec.between], "pairs")
    if not resolved.scope.only:
        require("method", [spec.baseline], labels, "baseline")
        require("method", spec.methods, labels, "methods")
        require("method", paired if spec.between == "method" else (), spec.methods or labels, "pairs")


def tables_of(
    specs: Sequence[TableSpec], scores: Scores, variants: Sequence[MethodVariant]
) -> Iterator[StudyTable]:
    """Each summary with its paired tests. If none asks for any, the main measures are tested at the end."""
    measures = measures_of(case for case, _ in scores)
    for spec in specs or [TableSpec()]:
        part = [each for each in scores if not spec.sets or each[0].tags["set"] in spec.sets]
        chosen = [each for each in variants if not spec.methods or each.label in spec.methods]
        yield summary(spec, part, measures)
        yield from paired_tables(spec, part, chosen, {name: measures[name] for name in spec.compare})
    if not any(each.compare for each in specs):
        main = (main_measure(case, each) for case, _ in scores for each in variants if each.takes(case))
        yield from paired_tables(TableSpec(), scores, variants, {name: measures[name] for name in main})


def needs_integral(specs: Sequence[TableSpec], variants: Sequence[MethodVariant]) -> bool:
    """Whether a table names the primal integral, or has the usual columns while every run is timed."""
    named = [name for spec in specs for name in (*spec.columns, *spec.compare)]
    usual = not specs or any(not spec.columns for spec in specs)
    timed = all(each.options.time_limit is not None for each in variants)
    return (usual and timed) or any("primal-integral" in name for name in named)
