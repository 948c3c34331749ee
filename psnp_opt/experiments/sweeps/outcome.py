"""A finished sweep: its rows, as a table, a frame, a plot and files."""

import html
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from psnp_opt.base.atomic import check_writable, write_text
from psnp_opt.base.errors import InputError, unknown
from psnp_opt.files.reading import PathLike
from psnp_opt.outputs.text import counted, figures, printable
from psnp_opt.problem.problem import Problem

from ..measures import objective_title
from ..study import level_name
from ..tables import ROWS_IN_A_NOTEBOOK, Entry, StudyTable, as_text
from .grid import Axes as GridAxes
from .rows import Row
from .worth import Change, ranking, worth_table

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_ENDINGS = (".json", ".csv", ".md", ".tex")


class Sweep:
    """The answers to "what if".

    Attributes:
        rows: One for each solve, with its `values`, `status`, `bound`, `solutions` and whole `result`.
        vary: By path, its values.
        worth: If it was asked for, each change with its `gain`, the greatest first.
        made: How many solves were made this time; the store had the others.
        interrupted: Whether Ctrl-C left the sweep unfinished.
    """

    def __init__(
        self,
        problem: Problem,
        vary: GridAxes,
        changes: Sequence[Change],
        rows: list[Row],
        store: Path,
        made: int,
        interrupted: bool,
    ) -> None:
        self.problem, self.vary, self.rows = problem, vary, rows
        self.store, self.made, self.interrupted = store, made, interrupted
        self.worth = ranking(changes, rows, problem) if changes else []

    @property
    def table(self) -> StudyTable:
        """A line for each row or, with `worth`, for each change."""
        if self.worth:
            return worth_table(self.worth, self.rows[0], self.problem.objectives[0])
        names = self.problem.objectives
        table = StudyTable(f"Sweep of {self.problem.name or 'the problem'}", [])
        table.headers = {name: objective_title(name) for name in names}
        table.headers |= {name: name.capitalize() for name in ("status", "bound", "end", "plan", "points")}
        for _ in self.rows:
            table.add([])
        for path in self.vary:
            table.add_column(path, [_value_entry(row.values[path]) for row in self.rows])
        table.add_column("status", [row.status for row in self.rows])
        for name in names:
            table.add_column(_free_name(name, table), _entries(name, [row.best(name) for row in self.rows]))
        if len(names) == 1:
            self._add_plan_columns(table)
        else:
            table.add_column("points", [(len(row.solutions), f"{len(row.solutions):,}") for row in self.rows])
            table.note = "Each objective's column has its best value on the row's front."
        if any(row.error for row in self.rows):
            table.add_column("error", [row.error for row in self.rows])
        return table

    def _add_plan_columns(self, table: StudyTable) -> None:
        (name,) = self.problem.objectives
        if any(row.bound is not None and not row.proved for row in self.rows):
            table.add_column("bound", _entries(name, [row.bound for row in self.rows]))
        if name != "makespan":
            ends = [row.solutions[0].end if row.solutions else None for row in self.rows]
            table.add_column("end", _entries("makespan", ends))
        table.add_column("plan", _entries("makespan", [row.plan for row in self.rows]))
        table.note = "Rows with the same number under plan have the same plan."
        if any(row.status == "feasible" for row in self.rows):
            table.note += " A feasible row is not proved: a better plan may exist."

    def frame(self) -> "pandas.DataFrame":
        """`table` as a pandas frame."""
        import pandas

        table = self.table
        return pandas.DataFrame(table.rows, columns=table.columns)

    def plot(self, ax: "Axes | None" = None, *, objective: str | None = None) -> "Axes":
        """A line for one path, a heat map for two, or bars for `worth`.

        Args:
            ax: Where to draw; by default on a new figure.
            objective: Of fronts, whose best value to draw; by default the first.

        Raises:
            InputError: If more than two paths have several values.
        """
        from . import plots

        names = self.problem.objectives
        if objective is not None and objective not in names:
            raise InputError(unknown("objective of this sweep", objective, names), "objective")
        name = next((each for each in names if each == objective), names[0])
        if self.worth:
            return plots.bars(self.worth, name, ax)
        axes = drawn_axes(self.vary)
        draw = plots.line if len(axes) == 1 else plots.heat_map
        return draw(self.rows, axes, name, self.problem.objective(name).sign, ax)

    def to_dict(self) -> dict[str, Any]:
        data = {
            "format": 1,
            "objectives": list(self.problem.objectives),
            "vary": self.vary,
            "rows": [row.to_dict() for row in self.rows],
            "made": self.made,
            "interrupted": self.interrupted,
        }
        if self.worth:
            data["worth"] = [
                {key: x for key, x in each._asdict().items() if key != "row"} | {"values": each.row.values}
                for each in self.worth
            ]
        return data

    def save(self, path: PathLike) -> None:
        """Write all rows with their plans as .json, or the table as .csv, .md or .tex."""
        ending = ending_of(path)
        if ending == ".json":
            write_text(path, json.dumps(self.to_dict(), indent=1) + "\n")
        else:
            write_text(path, as_text([self.table], ending))

    @property
    def summary(self) -> str:
        """How the rows ended, in one line."""
        statuses = Counter(row.status for row in self.rows)
        counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        return f"{counted(len(self.rows), 'row')}: {counts}" + ("; interrupted" if self.interrupted else "")

    def __repr__(self) -> str:
        return f"<Sweep of {printable(', '.join(self.vary)) or 'what more is worth'}; {self.summary}>"

    def __str__(self) -> str:
        return f"{self.table}\n{self.summary}"

    def _repr_html_(self) -> str:
        return f"{self.table.html(ROWS_IN_A_NOTEBOOK)}<p>{html.escape(self.summary)}</p>"


def drawn_axes(vary: GridAxes) -> GridAxes:
    """The one or two paths that a plot shows. A path with one value needs no axis."""
    axes = {path: values for path, values in vary.items() if len(values) > 1}
    if len(axes) > 2:
        raise InputError(f"a plot shows one or two paths, and {len(axes)} vary; use the table", "plot")
    return axes or dict(list(vary.items())[-1:])


def ending_of(path: PathLike) -> str:
    """The ending of a sweep's file. What cannot be written is refused."""
    ending = Path(path).suffix.lower()
    if ending not in _ENDINGS:
        raise InputError(f"must end in {', '.join(_ENDINGS)}", file=str(path))
    check_writable(path)
    return ending


def _free_name(objective: str, table: StudyTable) -> str:
    taken = (*table.columns, "bound", "end", "plan", "points", "error")
    return f"own-{objective}" if objective in taken else objective


def _value_entry(value: Any) -> Entry:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value, f"{value:,.15g}"
    return "none" if value is None else level_name(value)


def _entries(objective: str, values: Sequence[float | None]) -> list[Entry]:
    texts = figures(objective, values)
    return [None if value is None else (value, text) for value, text in zip(values, texts, strict=True)]
