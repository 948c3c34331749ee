"""A study's summary: each method's measures in each group of problems, with the best marked."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from .columns import INCOMPLETE, Cell, MeasureColumn
from .measures import CERTIFIED, Measure, Scores, column_of, known
from .study import TableSpec
from .tables import Entry, StudyTable

Figure: TypeAlias = tuple[float, str] | None

_USUAL = (
    "runs feasible proved hit gap gap:max hypervolume epsilon igd+ mid ras spacing points primal-integral "
    "z client-deviation contractor-deviation regret regret-bound"
)
_MOST_METHOD_COLUMNS = 8  # more do not fit across a page, so they stay rows


class Line(NamedTuple):
    """One method in one group of problems."""

    group: tuple[str, ...]
    method: str
    cells: list[Cell]


class Series(NamedTuple):
    """A column's figure for each line, and the lines whose figure is the best of their group."""

    name: str
    heading: str
    figures: list[Figure]
    best: set[int]


def summary(spec: TableSpec, scores: Scores, measures: Mapping[str, Measure]) -> StudyTable:
    lines = _lines(spec, scores)
    columns = {name: MeasureColumn.parse(name, measures) for name in spec.columns or _usual_columns(scores)}
    series = [_series(name, column, lines) for name, column in columns.items()]
    if not spec.columns:
        series = [each for each in series if any(each.figures)]
    note = _note(lines, series, [columns[each.name] for each in series])
    without_plan = [sum(len(cell.seeds_without_plan) for cell in line.cells) for line in lines]
    if any(without_plan):
        series.append(Series("no plan", "Runs without a plan", [(n, f"{n:,}") for n in without_plan], set()))
    table = _methods_as_rows(spec, lines, series, note)
    for_paper = list(_with_intervals_joined(series))
    methods = list(dict.fromkeys(line.method for line in lines))
    as_columns = 1 < len(methods) <= _MOST_METHOD_COLUMNS
    if spec.methods_as is not None:
        as_columns = spec.methods_as == "columns"
    paper_note = " ".join(filter(None, [_legend(lines, series, for_paper), note]))
    if as_columns:
        table.for_paper = _methods_as_columns(spec, lines, for_paper, paper_note)
    else:
        table.for_paper = _methods_as_rows(spec, lines, for_paper, paper_note)
    return table


def _lines(spec: TableSpec, scores: Scores) -> list[Line]:
    groups: dict[tuple[str, ...], dict[str, list[Cell]]] = {}
    for case, cells in scores:
        group = groups.setdefault(tuple(case.tags.get(tag, "") for tag in spec.by), {})
        baseline = cells.get(spec.baseline or "", {})
        for label, values in cells.items():
            if not spec.methods or label in spec.methods:
                group.setdefault(label, []).append(Cell(case.tags["problem"], values, baseline))
    return [Line(tags, label, cells) for tags, group in groups.items() for label, cells in group.items()]


def _usual_columns(scores: Scores) -> list[str]:
    single = (case.objectives[0] for case, _ in scores if len(case.objectives) == 1)
    return [*_USUAL.split(), *dict.fromkeys(map(column_of, single)), "seconds"]


def _series(name: str, column: MeasureColumn, lines: Sequence[Line]) -> Series:
    figures = [column.of(line.cells) for line in lines]
    best: set[int] = set()
    if column.sign is not None:
        # Rivals have the same problems. A figure that leaves out a method's failures is no rival.
        rivals: dict[object, dict[int, tuple[float, str]]] = {}
        for k, (line, figure) in enumerate(zip(lines, figures, strict=True)):
            if figure and not figure[1].endswith(INCOMPLETE):
                problems = tuple(cell.problem for cell in line.cells)
                rivals.setdefault((line.group, problems), {})[k] = figure
        for each in rivals.values():
            best |= _best_of(each, column.sign)
    return Series(name, column.heading, figures, best)


def _best_of(figures: Mapping[int, tuple[float, str]], sign: int) -> set[int]:
    """Those that read the same as the best; none if all do."""
    _, best_text = min(figures.values(), key=lambda figure: sign * figure[0])
    best = {k for k, (_, text) in figures.items() if text == best_text}
    return best if len(best) < len(figures) else set()


def _with_intervals_joined(series: Sequence[Series]) -> Iterator[Series]:
    """A mean and its interval become one figure, such as 2.30% ± 0.40%."""
    by_name = {each.name: each for each in series}
    for each in series:
        if each.name.endswith(":ci") and each.name.removesuffix(":ci") in by_name:
            continue
        if interval := by_name.get(f"{each.name}:ci"):
            yield each._replace(figures=list(map(_joined, each.figures, interval.figures)))
        else:
            yield each


def _joined(mean: Figure, interval: Figure) -> Figure:
    if mean is None or interval is None:
        return mean
    return mean[0], f"{mean[1].removesuffix(INCOMPLETE)} ± {interval[1].removeprefix('±')}"


def _legend(lines: Sequence[Line], series: Sequence[Series], joined: Sequence[Series]) -> str:
    """What a paper's reader must be told, who has not seen the manual."""
    one_problem_each = all(len({cell.problem for cell in line.cells}) == 1 for line in lines)
    legend = "Each problem's runs are averaged first, and then the problems."
    if one_problem_each:
        legend = "Means are over the seeds."
    if len(joined) < len(series):
        legend += " After ± is half the width of the 95% confidence interval."
    if any(each.best for each in series):
        legend += " The best method is in bold."
    return legend


def _note(lines: Sequence[Line], series: Sequence[Series], columns: Sequence[MeasureColumn]) -> str:
    notes = []
    if any(figure and figure[1].endswith(INCOMPLETE) for each in series for figure in each.figures):
        notes.append(f"{INCOMPLETE} Leaves out the runs without a plan, which flatters the method.")
    unproved = any((known(cell.values, "proved") < 1).any() for line in lines for cell in line.cells)
    if unproved and any(each.name in CERTIFIED for each in columns):
        notes.append(
            "Where a reference is not proved, gap, hypervolume and epsilon are taken against its bound, "
            "so the truth is no worse; hit and igd+ leave those problems out."
        )
    return " ".join(notes)


def _tag_headings(spec: TableSpec) -> dict[str, str]:
    return {tag: tag[:1].upper() + tag[1:].replace("_", " ") for tag in spec.by if "." not in tag}


def _methods_as_rows(
    spec: TableSpec, lines: Sequence[Line], series: Sequence[Series], note: str
) -> StudyTable:
    table = StudyTable(spec.title or "Results", [*spec.by, "method", *(each.name for each in series)], note)
    table.headers = _tag_headings(spec) | {"method": "Method"} | {each.name: each.heading for each in series}
    for k, line in enumerate(lines):
        table.add([*line.group, line.method, *(each.figures[k] for each in series)])
    for column, each in enumerate(series, len(spec.by) + 1):
        table.bold |= {(k, column) for k in each.best}
    return table


def _methods_as_columns(
    spec: TableSpec, lines: Sequence[Line], series: Sequence[Series], note: str
) -> StudyTable:
    """A row for each group and measure. A group is named in its first row only."""
    methods = list(dict.fromkeys(line.method for line in lines))
    places = {(line.group, line.method): k for k, line in enumerate(lines)}
    tags = [_tag_headings(spec).get(tag, tag) for tag in spec.by]
    table = StudyTable(spec.title or "Results", [*tags, "Measure", *methods], note)
    for group in dict.fromkeys(line.group for line in lines):
        of_methods = [places.get((group, method)) for method in methods]
        names = group
        for each in series:
            figures: list[Entry] = [None if k is None else each.figures[k] for k in of_methods]
            if not any(figures):
                continue
            for column, k in enumerate(of_methods, len(tags) + 1):
                if k in each.best:
                    table.bold.add((len(table.rows), column))
            table.add([*names, each.heading, *figures])
            names = ("",) * len(group)
    return table
