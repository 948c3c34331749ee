"""A table of a study or a sweep, for the terminal, for a notebook, and as CSV, Markdown and LaTeX."""

import csv
import html
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING, Any, TypeAlias

from psnp_opt.outputs.saving import csv_cell
from psnp_opt.outputs.text import counted, printable

from .latex import latex_table

if TYPE_CHECKING:
    from rich.console import Console

Value: TypeAlias = str | float | None
Entry: TypeAlias = str | tuple[float, str] | None  # text, a number with its text, or nothing

ROWS_IN_A_NOTEBOOK = 30  # about one screen


@dataclass(repr=False)
class StudyTable:
    """A table with its title and note.

    Attributes:
        columns: The columns' names, as programs and CSV files know them.
        rows: The values in full.
        texts: The same, as they are printed.
        headers: By column, a heading for readers, where that is not its name.
        bold: The row and column of each figure that is the best of its rivals.
        for_paper: Another arrangement, which Markdown, LaTeX and HTML show in place of this one.
    """

    title: str
    columns: list[str]
    note: str = ""
    rows: list[list[Value]] = field(default_factory=list)
    texts: list[list[str]] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)
    bold: set[tuple[int, int]] = field(default_factory=set)
    for_paper: "StudyTable | None" = None

    def add(self, entries: Iterable[Entry]) -> None:
        """Add a row."""
        pairs = list(map(_value_and_text, entries))
        self.rows.append([value for value, _ in pairs])
        self.texts.append([text for _, text in pairs])

    def add_column(self, name: str, entries: Iterable[Entry]) -> None:
        self.columns.append(name)
        for row, texts, entry in zip(self.rows, self.texts, entries, strict=True):
            value, text = _value_and_text(entry)
            row.append(value)
            texts.append(text)

    def to_dict(self) -> dict[str, Any]:
        return {"title": self.title, "columns": self.columns, "rows": self.rows, "note": self.note}

    @property
    def _numeric(self) -> list[bool]:
        return [not any(isinstance(row[k], str) for row in self.rows) for k in range(len(self.columns))]

    @property
    def _headings(self) -> list[str]:
        return [printable(self.headers.get(name, name)) for name in self.columns]

    def show(self, console: "Console") -> None:
        """Print it. Columns that do not fit go on below, so that no figure is cut."""
        from rich import box, table, text

        numeric = self._numeric
        console.print(printable(self.title), style="bold")
        for block in self._blocks(console.width):
            drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
            for k in block:
                justify: Any = "right" if numeric[k] else "left"
                drawn.add_column(
                    printable(self.columns[k]), justify=justify, overflow="fold", no_wrap=numeric[k]
                )
            for i, line in enumerate(self.texts):
                drawn.add_row(*(text.Text(line[k], "bold" if (i, k) in self.bold else "") for k in block))
            console.print(drawn)
        console.print(printable(self.note), style="dim")
        if self.note:
            console.print()

    def _blocks(self, width: int) -> list[list[int]]:
        """Groups of columns that each fit the width. All begin with the leading columns of names."""
        lines = [list(map(printable, self.columns)), *self.texts]
        widths = [max(len(line[k]) for line in lines) + 2 for k in range(len(self.columns))]
        numeric = self._numeric
        names = [k for k in range(len(numeric)) if not any(numeric[: k + 1])]
        room = width - min(sum(widths[k] for k in names), width // 2)  # names may fold
        groups: list[list[int]] = [[]]
        for k in range(len(names), len(widths)):
            if groups[-1] and sum(widths[j] for j in groups[-1]) + widths[k] > room:
                groups.append([])
            groups[-1].append(k)
        return [names + group for group in groups]

    def markdown(self) -> str:
        if self.for_paper:
            return self.for_paper.markdown()

        def safe(text: str) -> str:
            return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", printable(text))

        lines = [list(map(safe, self._headings)), ["---:" if each else "---" for each in self._numeric]]
        for line in self._marked_lines():
            lines.append([f"**{safe(text)}**" if is_bold else safe(text) for text, is_bold in line])
        body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"## {safe(self.title)}\n\n{body}" + (f"\n{safe(self.note)}\n" if self.note else "")

    def latex(self, label: str = "") -> str:
        """A float for the package booktabs, with a caption. By default its label is "tab:" and its title."""
        if self.for_paper:
            return self.for_paper.latex(label or f"tab:{slug(self.title)}")
        caption = f"{self.title.rstrip('.')}. {self.note}".strip()
        label = label or f"tab:{slug(self.title)}"
        return latex_table(caption, label, self._headings, self._numeric, list(self._marked_lines()))

    def html(self, most_rows: int | None = None) -> str:
        """An HTML table, with at most this many rows. It says how many are left out."""
        if self.for_paper:
            return self.for_paper.html(most_rows)

        def row(tag: str, line: Iterable[tuple[str, bool]]) -> str:
            cells = []
            for (text, is_bold), numeric in zip(line, self._numeric, strict=True):
                content = f"<b>{html.escape(text)}</b>" if is_bold else html.escape(text)
                cells.append(f'<{tag} style="text-align:{"right" if numeric else "left"}">{content}</{tag}>')
            return f"<tr>{''.join(cells)}</tr>"

        lines = list(self._marked_lines())[:most_rows]
        note = printable(self.note)
        if len(lines) < len(self.rows):
            note = f"The first {len(lines)} of {len(self.rows):,} rows. {note}"
        head = row("th", ((text, False) for text in self._headings))
        return (  # the classes keep a notebook from reading a user's dollar signs as mathematics
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(printable(self.title))}</b></p>'
            f"<table><thead>{head}</thead><tbody>{''.join(row('td', line) for line in lines)}</tbody></table>"
            f"<p><small>{html.escape(note)}</small></p></div>"
        )

    def _marked_lines(self) -> Iterator[list[tuple[str, bool]]]:
        """Each row's texts, each with whether it is bold."""
        for i, line in enumerate(self.texts):
            yield [(text, (i, k) in self.bold) for k, text in enumerate(line)]

    def _repr_html_(self) -> str:
        return self.html(ROWS_IN_A_NOTEBOOK)

    def __repr__(self) -> str:
        return f"<Table {self.title!r}: {counted(len(self.rows), 'row')}>"

    def __str__(self) -> str:
        from rich.console import Console

        text = io.StringIO()
        options: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False, "color_system": None}
        self.show(Console(file=text, width=110, force_jupyter=False, **options))
        return text.getvalue().rstrip()


def _value_and_text(entry: Entry) -> tuple[Value, str]:
    if entry is None:
        return None, "-"
    if isinstance(entry, str):
        return entry, printable(entry)
    value, text = entry
    return value, printable(text)


def slug(title: str) -> str:
    """The part of a title that can go into a file's name or a LaTeX label."""
    return re.sub(r"[^a-z0-9]+", "-", title.lower())[:50].strip("-") or "table"


def as_latex(tables: Sequence[StudyTable]) -> str:
    """The tables in turn, no two with the same label."""
    labels: list[str] = []
    for number, table in enumerate(tables, 1):
        label = f"tab:{slug(table.title)}"
        labels.append(f"{label}:{number}" if label in labels else label)
    return "\n".join(table.latex(label) for table, label in zip(tables, labels, strict=True))


def write_csv(file: IO[str], columns: Sequence[str], rows: Iterable[Sequence[Value]]) -> None:
    writer = csv.writer(file)
    writer.writerow(map(csv_cell, columns))
    writer.writerows(map(csv_cell, row) for row in rows)


def as_csv(tables: Sequence[StudyTable]) -> str:
    """One table as it is; several as one, with the title first and the columns of them all."""
    text = io.StringIO()
    if len(tables) == 1:
        write_csv(text, tables[0].columns, tables[0].rows)
        return text.getvalue()
    columns = list(dict.fromkeys(name for each in tables for name in each.columns))
    rows: list[list[Value]] = []
    for table in tables:
        for row in table.rows:
            values = dict(zip(table.columns, row, strict=True))
            rows.append([table.title, *map(values.get, columns)])
    write_csv(text, ["table", *columns], rows)
    return text.getvalue()


def as_text(tables: Sequence[StudyTable], ending: str) -> str:
    """The content of a file of tables that ends in .md, .tex or .csv."""
    if ending == ".csv":
        return as_csv(tables)
    if ending == ".tex":
        return as_latex(tables)
    return "\n".join(each.markdown() for each in tables)
