"""A study's tables, for the terminal and as CSV, Markdown and LaTeX."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING, Any

from psnp_opt.outputs.saving import csv_cell
from psnp_opt.outputs.text import printable

if TYPE_CHECKING:
    from rich.console import Console

Value = str | float | None

_LATEX = {
    **{each: "\\" + each for each in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
}


@dataclass
class StudyTable:
    """`rows` hold the values in full, and `texts` the same as they are printed."""

    title: str
    columns: list[str]
    note: str = ""
    rows: list[list[Value]] = field(default_factory=list)
    texts: list[list[str]] = field(default_factory=list, repr=False)

    def add(self, cells: Iterable[str | tuple[float, str] | None]) -> None:
        """Add a row. A number comes with its text."""
        pairs = [each if isinstance(each, tuple) else (each, "-" if each is None else each) for each in cells]
        self.rows.append([value for value, _ in pairs])
        self.texts.append([printable(text) for _, text in pairs])

    def add_column(self, name: str, cells: Iterable[tuple[float, str]]) -> None:
        self.columns.append(name)
        for row, texts, (value, text) in zip(self.rows, self.texts, cells, strict=True):
            row.append(value)
            texts.append(text)

    def to_dict(self) -> dict[str, Any]:
        return {"title": self.title, "columns": self.columns, "rows": self.rows, "note": self.note}

    @property
    def _numeric(self) -> list[bool]:
        return [not any(isinstance(row[k], str) for row in self.rows) for k in range(len(self.columns))]

    def show(self, console: "Console") -> None:
        """Print it. Columns that do not fit go on below, so that no figure is cut."""
        from rich import box, table

        lines = [list(map(printable, self.columns)), *self.texts]
        widths = [max(len(line[k]) for line in lines) + 2 for k in range(len(self.columns))]
        numeric = self._numeric
        names = [k for k, each in enumerate(numeric) if not each and not any(numeric[:k])]
        room = console.width - min(sum(widths[k] for k in names), console.width // 2)  # names may fold
        blocks: list[list[int]] = []
        for k in range(len(names), len(widths)):
            if not blocks or sum(widths[j] for j in [*blocks[-1][len(names) :], k]) > room:
                blocks.append(list(names))
            blocks[-1].append(k)
        console.print(printable(self.title), style="bold")
        for block in blocks or [names]:
            drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
            for k in block:
                drawn.add_column(
                    lines[0][k],
                    justify="right" if numeric[k] else "left",
                    overflow="fold",
                    no_wrap=numeric[k],
                )
            for line in self.texts:
                drawn.add_row(*(line[k] for k in block))
            console.print(drawn)
        console.print(printable(self.note) + "\n" * bool(self.note), style="dim")

    def markdown(self) -> str:
        def safe(text: str) -> str:
            return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", printable(text))

        rule = ["---:" if each else "---" for each in self._numeric]
        lines = [list(map(safe, self.columns)), rule, *(list(map(safe, line)) for line in self.texts)]
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"## {safe(self.title)}\n\n{body}" + (f"\n{safe(self.note)}\n" if self.note else "")

    def latex(self) -> str:
        """A table for the package booktabs."""

        def safe(text: str) -> str:
            return "".join(_LATEX.get(each, each) for each in printable(text))

        head, *body = (" & ".join(map(safe, line)) + r" \\" for line in (self.columns, *self.texts))
        lines = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{safe('. '.join(filter(None, (self.title, self.note))))}}}",
            rf"\begin{{tabular}}{{{''.join('r' if each else 'l' for each in self._numeric)}}}",
            *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def write_csv(file: IO[str], columns: Sequence[str], rows: Iterable[Sequence[Value]]) -> None:
    writer = csv.writer(file)
    writer.writerow(map(csv_cell, columns))
    writer.writerows(map(csv_cell, row) for row in rows)


def as_csv(tables: Sequence[StudyTable]) -> str:
    """One table as it is; several as one, with the title first and the columns of them all."""
    columns = list(dict.fromkeys(name for each in tables for name in each.columns))
    titled = len(tables) > 1
    rows = (
        [*[each.title] * titled, *map(values.get, columns)]
        for each in tables
        for values in (dict(zip(each.columns, row, strict=True)) for row in each.rows)
    )
    write_csv(text := io.StringIO(), ["table"] * titled + columns, rows)
    return text.getvalue()
