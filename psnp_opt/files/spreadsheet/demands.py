"""Resource demands: a column for each resource, or a list such as `Crew[200%],Pump` in one column."""

import re
from collections.abc import Iterator

from psnp_opt.base.errors import shown, unknown

from ..text import listed
from .aux_sheets import SheetData
from .headers import USES, SheetRow, SheetTable
from .predecessors import NameIndex, split_list
from .sheets import Cell

NO_DEMANDS = "{}"  # in the Resources column: a `uses` that is given, and empty
_SEPARATOR = re.compile(r"[;,\n](?![^\[\]]{0,80}\]|[^()]{0,20}\))")  # not within brackets
_BRACKETS = re.compile(r"(?P<name>.+?) *\[(?P<units>[^\[\]]*)\]", re.S)
_FORMS = [
    _BRACKETS,
    re.compile(r"(?P<name>.+?) *\((?P<units>\d[^()]*)\)"),
    re.compile(r"(?P<name>.+?)(?: *[:=×*] *| +x? *)(?P<units>\d[\d.]* *%?)"),
    re.compile(r"(?P<units>\d[\d.]* *%?)(?: *[x×*] +| *[x×*]| +)(?P<name>.+)"),
]


class DemandReader:
    """Reads the demands in a task table's rows."""

    def __init__(self, table: SheetTable, parsed: SheetData) -> None:
        self._parsed, self._numbers = parsed, parsed.numbers
        self.columns = [key for key in table.columns if key.startswith(USES)]
        self._resources = NameIndex(parsed.resource_ids.values(), parsed.resource_ids.items())
        self._capacities = {each["id"]: each.get("capacity") for each in parsed.data.get("resources", ())}
        self._conflicts: dict[str, str] = {}

    def demands(self, row: SheetRow) -> Iterator[tuple[str, float, Cell]]:
        """The resource, the units and the cell of each demand in `row`."""
        for key in self.columns:
            if cell := row[key]:
                name = key.removeprefix(USES)
                yield name, self._units(cell, None, name), cell
        if (cell := row["resources"]) and cell.value != NO_DEMANDS:
            for item in split_list(cell.text, _SEPARATOR, lambda text: self._is_one(text, cell)):
                yield *self._named_demand(cell, item), cell

    def _is_one(self, text: str, cell: Cell) -> bool:
        """Whether `text` is one demand, although it holds a separator."""
        found = _BRACKETS.fullmatch(text)
        name = found["name"] if found else text
        if self._resources.get(name):
            return True
        # In a list with semicolons, a resource that declares itself may have commas in its name.
        declared = bool(found and "#" in found["units"] and not re.search(r"[;\n\[]", name))
        return declared and ";" in cell.text and not self._resources.get(name.partition(",")[0].strip())

    def _named_demand(self, cell: Cell, item: str) -> tuple[str, float]:
        """`crew`, `crew[2]`, `crew[50%]`, or `crew[2 #5]`: two of the five that there are."""
        if resource := self._resources.get(item):
            return resource, 1
        for form in _FORMS if len(item) < 500 else ():
            if (found := form.fullmatch(item)) and (resource := self._resources.get(found["name"])):
                return resource, self._units(cell, found["units"], resource)
        found = _BRACKETS.fullmatch(item[:500])
        if found and "#" in found["units"]:
            name = found["name"]
            units, capacity = self._numbers.quantity(cell, found["units"], name)
            self._parsed.add("resources", {"id": name, "capacity": capacity}, cell)
            self._resources.ids[name], self._capacities[name] = None, capacity
            return name, units
        if not found and re.search(r"[\[\]]", item):
            raise cell.error(f"write a demand as name or name[units], not {shown(item)}")
        cause = unknown("resource", found["name"] if found else item, self._resources.ids)
        advice = "declare it on a Resources sheet, or in the terms: [[resources]] with its id and capacity"
        raise cell.error(f"{cause} ({advice})")

    def _units(self, cell: Cell, text: str | None, resource: str) -> float:
        units, available = self._numbers.quantity(cell, text, resource)
        capacity = self._capacities.get(resource)
        if available is not None and isinstance(capacity, int | float) and available != capacity:
            conflict = f"{shown(resource)} has {capacity:g}, not the {available:g} in {cell.name}"
            self._conflicts.setdefault(resource, conflict)
        return units

    def notes(self) -> Iterator[str]:
        """The warnings about all that was read so far."""
        if self._conflicts:
            yield f"a capacity is stated twice, and the first is used: {listed(self._conflicts.values())}"
