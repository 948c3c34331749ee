"""The tables of an XER file, to look into and to change. Whatever is not changed stays as it is."""

import re
from collections import defaultdict

from .decimals import with_points

_NUMBER_TABLES = ("CALENDAR", "PROJCOST", "ROLERATE", "RSRC", "RSRCRATE", "TASK", "TASKPRED", "TASKRSRC")
_NUMBER_COLUMN = re.compile(r".*(_cnt|_qty\d?|_cost|_per_hr|_pct)")
_CURRENCY_IN_HEADER = 8  # the place of the default currency's name in the first line


class XerRow:
    """One line of a table. A column that the table lacks reads as empty."""

    def __init__(self, line: int, text: str, columns: dict[str, int]) -> None:
        self.line, self.columns = line, columns
        self.cells = text.split("\t")

    def __getitem__(self, column: str) -> str:
        place = self.columns.get(column, len(self.cells))
        return self.cells[place].strip() if place < len(self.cells) else ""

    def __setitem__(self, column: str, value: str) -> None:
        """A column that the table lacks is added at its end."""
        place = self.columns.setdefault(column, max(self.columns.values(), default=0) + 1)
        self.cells += [""] * (place + 1 - len(self.cells))
        self.cells[place] = value


class XerFile:
    def __init__(self, text: str) -> None:
        parts = re.split(r"(\r*\n|\r)", text)
        self._lines, self._line_ends = parts[::2], [*parts[1::2], ""]
        self._headers: dict[str, tuple[int, dict[str, int]]] = {}  # by table: the line, and the columns
        self.tables: dict[str, list[XerRow]] = defaultdict(list)
        table = ""
        columns: dict[str, int] = {}
        for number, line in enumerate(self._lines):
            if line.startswith("%T\t"):
                table, columns = line.split("\t")[1].strip().upper(), {}
            elif line.startswith("%F\t"):
                names = [name.strip().lower() for name in line.split("\t")]
                columns = {name: place for place, name in enumerate(names)}
                self._headers[table] = number, columns
            elif line.startswith("%R\t"):
                self.tables[table].append(XerRow(number, line, columns))

    def text(self) -> str:
        lines = list(self._lines)
        for table, (number, columns) in self._headers.items():
            width = lines[number].count("\t") + 1
            added = [name for name, place in columns.items() if place >= width]
            lines[number] = "\t".join([lines[number], *added])
            for row in self.tables[table]:
                padding = [""] * (width + len(added) - len(row.cells)) if added else []
                lines[row.line] = "\t".join(row.cells + padding)
        return "".join(line + end for line, end in zip(lines, self._line_ends, strict=True))

    def currency(self) -> XerRow | None:
        """The row of the file's default currency, whose marks its numbers should have."""
        header = self._lines[0].split("\t")
        name = header[_CURRENCY_IN_HEADER].strip() if len(header) > _CURRENCY_IN_HEADER else "USD"
        return next(
            (x for x in self.tables["CURRTYPE"] if x["curr_short_name"].upper() == name.upper()), None
        )

    def use_decimal_points(self) -> None:
        """Write the numbers that we read with a decimal point, and declare that."""
        cells = []
        for table in _NUMBER_TABLES:
            rows = self.tables[table]
            columns = list(filter(_NUMBER_COLUMN.fullmatch, rows[0].columns)) if rows else []
            cells += [(row, column) for row in rows for column in columns if row[column]]
        currency = self.currency()
        places = {row[column]: f"line {row.line + 1}, {column}" for row, column in reversed(cells)}
        plain = with_points(places, currency["decimal_symbol"] if currency else ".")
        for row, column in cells:
            row[column] = plain[row[column]]
        if currency:
            currency["decimal_symbol"], currency["digit_group_symbol"] = ".", ","

    def fill_limits(self) -> None:
        """A new price without a limit of its own leaves the resource's limit as it is. MPXJ would read 0."""
        rates = sorted(self.tables["RSRCRATE"], key=lambda row: row["start_date"])
        stated = [row for row in rates if row["max_qty_per_hr"]]
        limits = {row["rsrc_id"]: row["max_qty_per_hr"] for row in reversed(stated)}  # the first of each
        for row in rates:
            if row["rsrc_id"] in limits:
                row["max_qty_per_hr"] = row["max_qty_per_hr"] or limits[row["rsrc_id"]]
                limits[row["rsrc_id"]] = row["max_qty_per_hr"]
