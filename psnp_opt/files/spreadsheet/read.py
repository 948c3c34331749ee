"""A problem from a CSV or TSV file, or from the sheets of a workbook."""

from collections.abc import Mapping
from typing import Any

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.base.records import plain
from psnp_opt.problem.calendar import Calendar
from psnp_opt.problem.overrides import overlay

from ..documents import check_format
from ..raw import RawProblem
from ..text import listed, warn
from . import aux_sheets, estimates, languages, plan_sheets, variant_sheets
from .frames import frame_sheet
from .headers import SheetTable, find_table
from .numbers import TableOptions
from .sheets import Sheet, fold, text_sheets
from .tasks import TASKS, TaskReader
from .terms import read_terms, working_time
from .xlsx import workbook_sheets

_ROLES = {
    **dict.fromkeys(("tasks", "activities", "baselineschedule", "tasktable"), "tasks"),
    **dict.fromkeys(("resources", "resource", "resourcetable", "resourcesheet"), "resources"),
    **dict.fromkeys(("terms", "contract"), "terms"),
    **dict.fromkeys(("links", "dependencies", "relationships"), "links"),
    "events": "events",
    "agenda": "agenda",
    "guide": "guide",  # the template's explanations
}
# Workbooks of format 1 may have other sheets of these names, so they count only in format 2.
_FORMAT_2_SHEETS = {
    "holidays": plan_sheets.HOLIDAYS,
    "baseline": plan_sheets.BASELINE,
    "outline": plan_sheets.OUTLINE,
}
# A sheet of one of these names counts if it has such a table, since older workbooks may have others.
_FORMAT_3_SHEETS = {
    "measures": variant_sheets.MEASURES,
    "choices": variant_sheets.CHOICES,
    "calendars": variant_sheets.CALENDARS,
    "risks": estimates.RISKS,
}


def table_options(data: object) -> TableOptions:
    try:
        return TableOptions.from_dict(data)
    except InputError as error:
        place = ".".join(filter(None, ("table", error.place)))
        raise InputError(error.cause, place, path=("table", *error.path)) from None


def read_text_table(text: str, file: str, options: TableOptions, terms: RawProblem) -> RawProblem:
    sheets = text_sheets(text, options.delimiter)
    faults = []
    for sheet in sheets:
        try:
            table = find_table(sheet, TASKS, options.columns)
        except InputError as error:  # under the wrong delimiter, quotation marks are out of place
            faults.append((text[:5000].count(sheet.delimiter), error))
        else:
            if table:
                parsed = aux_sheets.SheetData(file, options)
                _use_calendar(parsed, {}, terms)
                return _read(table, {}, parsed, {}, terms)
    if faults and max(count for count, _ in faults) >= max(
        text[:5000].count(each.delimiter) for each in sheets
    ):
        raise max(faults, key=lambda fault: fault[0])[1]
    raise _no_header(f"the file begins {shown(text.lstrip()[:200].splitlines()[0])}")


def read_frame(frame: Any, options: TableOptions, terms: RawProblem) -> RawProblem:
    """A task table from a pandas frame. If no column names the activities, its index does."""
    table = find_table(frame_sheet(frame), TASKS, options.columns)
    if table is None and frame.index.nlevels == 1:
        table = find_table(frame_sheet(frame, index_as_id=True), TASKS, options.columns)
    if table is None:
        raise _no_header(f"the frame's columns are {listed(map(shown, frame.columns)) or 'none'}")
    parsed = aux_sheets.SheetData("", options)
    _use_calendar(parsed, {}, terms)
    return _read(table, {}, parsed, {}, terms)


def read_workbook(content: bytes, file: str, options: TableOptions, terms: RawProblem) -> RawProblem:
    sheets = workbook_sheets(content, options.formats)
    roles: dict[str, Sheet] = {}
    for sheet in sheets:
        if sheet.title != options.sheet and fold(sheet.title) in _ROLES:
            roles.setdefault(_ROLES[fold(sheet.title)], sheet)
    for sheet in sheets:
        if role := _exported_role(sheet, options):
            roles.setdefault(role, sheet)
    parsed = aux_sheets.SheetData(file, options)
    stated = read_terms(roles["terms"], parsed, options=True) if "terms" in roles else {}
    agenda = working_time(roles["agenda"]) if "agenda" in roles else {}
    try:
        own = table_options(stated.get("table", {})).model_dump(exclude_unset=True)
        parsed.use(table_options(agenda | own | options.model_dump(exclude_unset=True)))
    except InputError as error:
        raise InputError(error.cause, parsed.locate(error.path)) from None
    if options.formats and not parsed.options.formats:  # the workbook's own terms say so
        return read_workbook(content, file, options.model_copy(update={"formats": False}), terms)
    own_terms = read_terms(roles["terms"], parsed, options=False) if "terms" in roles else {}
    check_format(own_terms)
    parsed.converted = "format" in own_terms
    dated = bool(own_terms.get("calendar") or terms.data.get("calendar"))
    for sheet in sheets if dated or own_terms.get("format", 1) > 1 else ():
        role = fold(sheet.title)
        if (
            role in _FORMAT_2_SHEETS
            and sheet.title != parsed.options.sheet
            and not find_table(sheet, TASKS, {})
        ):
            roles.setdefault(role, sheet)
    for sheet in sheets:
        spec = _FORMAT_3_SHEETS.get(fold(sheet.title))
        if spec and find_table(sheet, spec, {}) and not find_table(sheet, TASKS, {}):
            roles.setdefault(fold(sheet.title), sheet)
    if "holidays" in roles and (holidays := parsed.table(roles["holidays"], plan_sheets.HOLIDAYS)):
        plan_sheets.read_holidays(holidays, parsed, own_terms)
    _use_calendar(parsed, own_terms, terms)
    if agenda and parsed.calendar and not parsed.calendar.holidays:
        warn(file, "holidays on the Agenda sheet are not read; list any in the calendar's holidays")
    table = _task_table(sheets, roles, parsed.options)
    used = [table.sheet, *(sheet for role, sheet in roles.items() if role != "tasks")]
    if unused := [shown(sheet.title) for sheet in sheets if sheet not in used]:
        warn(
            file,
            f"the tasks are those of sheet {shown(table.sheet.title)}; sheets not used: {listed(unused)}",
        )
    return _read(table, roles, parsed, own_terms, terms)


def _exported_role(sheet: Sheet, options: TableOptions) -> str | None:
    """The role of a sheet that is named in another language or numbered, if it holds such a table."""
    name = fold(sheet.title).rstrip("0123456789")
    role = {"tasktable": "tasks", "resourcetable": "resources", **languages.SHEETS}.get(name)
    if role is None or sheet.title == options.sheet:
        return None
    return role if find_table(sheet, TASKS if role == "tasks" else aux_sheets.RESOURCES, {}) else None


def _use_calendar(parsed: aux_sheets.SheetData, own_terms: Mapping[str, Any], terms: RawProblem) -> None:
    """Let the calendar, if there is one, convert dates and give the lengths of a period, a day and a week."""
    if (data := overlay(own_terms, terms.data).get("calendar")) is None:
        return
    try:
        calendar = parsed.calendar = Calendar.from_dict(data)
    except InputError as error:
        path, laid = ("calendar", *error.path), terms.data.get("calendar")
        if laid is not None and (not isinstance(laid, Mapping) or path[:2] not in parsed.cells):
            raise InputError(
                error.cause, f"calendar.{error.place}".removesuffix("."), terms.file or "terms"
            ) from None
        raise InputError(error.cause, parsed.locate(path)) from None
    lengths = {"period": calendar.period, "days_per_week": len(calendar.weekdays)}
    if calendar.period == "hour" or not parsed.options.hours_per_day:
        lengths["hours_per_day"] = calendar.hours_per_day
    for key, length in lengths.items():
        if getattr(parsed.options, key) not in (None, length):
            stated = shown(plain(getattr(parsed.options, key)))
            cause = f"the table has {key} = {stated}, and the calendar {length!r}"
            raise InputError(f"{cause}; change the calendar, or set [table] {key} = {length!r} in the terms")
    parsed.options = parsed.options.model_copy(update=lengths)


def _task_table(sheets: list[Sheet], roles: Mapping[str, Sheet], options: TableOptions) -> SheetTable:
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        if options.sheet not in titles:
            raise InputError(unknown("sheet", options.sheet, titles), "table.sheet")
        candidates = [sheets[titles.index(options.sheet)]]
    else:
        candidates = [roles["tasks"]] if "tasks" in roles else [x for x in sheets if x not in roles.values()]
    for sheet in candidates:
        if table := find_table(sheet, TASKS, options.columns):
            return table
    raise _no_header(
        f"the sheets searched are {listed(shown(sheet.title) for sheet in candidates) or 'none'}"
    )


def _no_header(detail: str) -> InputError:
    cause = f"found no header row with the columns 'ID' (or 'Name') and 'Duration' ({detail})"
    example = '[table] columns = { Nr = "id", Durata = "duration" }'
    return InputError(f"{cause}; name other headers in the terms: {example}")


def _read(
    table: SheetTable,
    roles: Mapping[str, Sheet],
    parsed: aux_sheets.SheetData,
    own_terms: dict[str, Any],
    terms: RawProblem,
) -> RawProblem:
    specs = {"resources": aux_sheets.RESOURCES, "links": aux_sheets.LINKS, "events": aux_sheets.EVENTS}
    specs |= {role: _FORMAT_2_SHEETS[role] for role in ("baseline", "outline")} | _FORMAT_3_SHEETS
    beside = {role: parsed.table(roles[role], spec) for role, spec in specs.items() if role in roles}
    if resources := beside.get("resources"):
        aux_sheets.read_resources(resources, parsed)
    for declared in (own_terms.get("resources"), terms.data.get("resources")):
        for each in declared if isinstance(declared, list | tuple) else ():
            if isinstance(each, Mapping) and "id" in each:
                parsed.resource_ids[str(each["id"])] = str(each["id"])
    table.assign(parsed.options.columns, parsed.resource_ids)
    if calendars := beside.get("calendars"):
        variant_sheets.read_calendars(calendars, parsed, own_terms)
    _leave_out_idle_columns(table, beside.get("links"), parsed, overlay(own_terms, terms.data))
    for keys in TASKS.needed:
        if not table.columns.keys() & keys:
            raise InputError(f"no column is left for {keys[0]!r}", table.sheet.place("the header"))
    reader = TaskReader(table, parsed)
    reader.read()
    if links := beside.get("links"):
        aux_sheets.read_links(links, parsed, reader.names, reader.times)
    if events := beside.get("events"):
        aux_sheets.read_events(events, parsed, reader.names)
    if choices := beside.get("choices"):
        variant_sheets.read_choices(choices, parsed, reader.names)
    if measures := beside.get("measures"):
        variant_sheets.read_measures(measures, parsed, own_terms, reader.names)
    if risks := beside.get("risks"):
        reader.estimates["risks"] = estimates.read_risks(risks, parsed, reader.names, reader.times)
    for part, entries in reader.estimates.items():
        estimates.add_uncertainty(own_terms, part, entries, parsed)
        laid = terms.data.get("uncertainty")
        if entries and isinstance(laid, Mapping) and part in laid:
            warn(parsed.file, f"the table's estimates of {part} are not used: the terms replace them")
    if baseline := beside.get("baseline"):
        plan_sheets.read_baseline(baseline, parsed, own_terms, reader.times)
    if outline := beside.get("outline"):
        plan_sheets.read_outline(outline, parsed, own_terms)
    for note in (*parsed.numbers.notes(), *parsed.dates.notes(), *reader.times.notes()):
        warn(parsed.file, note)
    for key in own_terms.keys() & parsed.data.keys():
        if key in ("links", "choices") or not own_terms[key]:  # these would replace the sheets' own
            raise parsed.cells[key,].error(f"{key!r} is also given on another sheet; remove one")
    data = overlay(parsed.data, own_terms)
    if not parsed.converted:
        _warn_of_oversights(overlay(data, terms.data), parsed)
    example = '[calendar] period = "week"' if parsed.calendar else '[table] period = "week"'
    how = f': set {example} in the terms, and [table] unit = "{reader.times.plain_unit}" for plain numbers'
    return RawProblem(data, parsed.file, parsed.locate, longer_periods=how)


def _leave_out_idle_columns(
    tasks: SheetTable, links: SheetTable | None, parsed: aux_sheets.SheetData, terms: Mapping[str, Any]
) -> None:
    """Columns such as Calendar, Requires and Distribution may mean anything, so each needs its context."""
    chosen, calendars = parsed.options.columns, terms.get("work_calendars")
    parsed.work_calendars = calendars if isinstance(calendars, Mapping) else ()
    if not parsed.work_calendars:
        for table in filter(None, (tasks, links)):
            table.leave_out("calendar", chosen)
    for low, likely, high in estimates.POINTS.values():
        if low not in tasks.columns or high not in tasks.columns:
            for key in (low, likely, high):
                tasks.leave_out(key, chosen)
    if not tasks.columns.keys() & {"optimistic", "optimistic cost"}:
        tasks.leave_out("distribution", chosen)
    if "optional" not in tasks.columns and not parsed.converted:
        tasks.leave_out("requires", chosen)


def _warn_of_oversights(data: Mapping[str, Any], parsed: aux_sheets.SheetData) -> None:
    modes = [mode for activity in parsed.data["activities"] for mode in activity["modes"]]
    demanded = {name for mode in modes for name in mode.get("uses", ())}
    if idle := [shown(x["id"]) for x in parsed.data.get("resources", ()) if x["id"] not in demanded]:
        warn(parsed.file, f"resources that no activity uses: {listed(idle)}")
    resources = data.get("resources")
    empty_capacity = [
        shown(each["id"])
        for each in (resources if isinstance(resources, list) else ())
        if isinstance(each, Mapping) and "capacity" not in each and str(each.get("id")) in demanded
    ]
    if empty_capacity and "resources" in parsed.data:
        cause = f"an empty capacity is read as 0, in the resources {listed(empty_capacity)}"
        warn(parsed.file, f'{cause}; write "unlimited" for no limit')
    for key in ("cost", "income"):
        parts = [
            (x, part) for x in parsed.data["activities"] for part in (x["modes"] if key == "cost" else [x])
        ]
        empty = dict.fromkeys(shown(activity["id"]) for activity, part in parts if key not in part)
        if empty and any(key in part for _, part in parts):
            warn(parsed.file, f"an empty {key} is read as 0, in the activities {listed(empty)}")
    if not data.keys() & {"contract", "objectives"} and any(mode.get("cost") for mode in modes):
        cause = "there are costs but no contract, so npv, the default objective, does not depend on timing"
        warn(
            parsed.file,
            f"{cause}; give [contract] discount_rate in the terms, or choose the objective makespan",
        )
