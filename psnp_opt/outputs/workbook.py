"""A result as a workbook: a summary, and a sheet for each table."""

import datetime
import os
from collections.abc import Iterator, Sequence, Set
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from psnp_opt.base.atomic import replacing
from psnp_opt.evaluation.baseline import BaselineComparison
from psnp_opt.files.spreadsheet.write import safe_cell
from psnp_opt.problem.objectives import CASH
from psnp_opt.problem.problem import Problem
from psnp_opt.results.record import ResultRecord

from .baseline import baseline_sentences, moves
from .cash import GROUPS, CashFlowTable, credit_limit, lines_of, shows_cash
from .dates import TimeLabels
from .deals import deal_facts
from .messages import gap_words, of_result, run_facts
from .plans import criteria_of, left_out, objectives_of, values_of, well_formed
from .risk import risk_facts
from .rows import ResultTable, Row, result_table
from .text import a_few, printable

MOST_ROWS = 1_048_575  # Excel's limit, less the header
_MOST_NAMES = 50  # in one cell of the summary
_MONEY = CASH | {"cost", "income", "amount", "present_value", "net", "interest", "balance", "lowest"}
_MONEY |= {"discounted_balance", "retention_outstanding", "credit_left"}
_MONEY |= {*GROUPS}


def save_workbook(result: ResultRecord, path: str | os.PathLike[str]) -> None:
    tables = {"summary": ResultTable(("item", "value"), _summary(result))}
    if result.baseline:
        tables["moved"] = _moved(result.problem, result.baseline)
    names = ["schedule", "payments", "cash-flow", *["cash-summary"] * shows_cash(result.problem), "front"]
    for name in (*names, *(name for name in ("epsilons", "payoff") if getattr(result, name))):
        tables[name.replace("-", " ")] = result_table(result, name)
    if result.envelope:
        tables["envelope"] = _envelope(result)
    # Any fault shows here, and not in a half-written sheet, which openpyxl cannot clean up.
    contents = [(title, table.columns, list(table.rows)) for title, table in tables.items()]
    lines = lines_of(result.problem)
    in_account = {name for line in lines for name in (line.name, f"{line.group}_{line.name}")}
    with replacing(path) as scratch:
        book = Workbook(write_only=True)
        for title, columns, rows in contents:
            money = _MONEY | in_account if title.startswith("cash") else _MONEY
            for number, first in enumerate(range(0, len(rows) or 1, MOST_ROWS), 1):
                sheet = book.create_sheet(f"{title} {number}" if first else title)
                _fill(sheet, columns, rows[first : first + MOST_ROWS], money)
        book.save(scratch)


def _summary(result: ResultRecord) -> Iterator[Row]:
    findings = of_result(result)
    rows: list[Row] = [("problem", result.problem.name), ("answer", findings.headline)]
    rows += [("status", result.status), ("what is proved", " ".join(findings.sentences))]
    rows += [("conflict", fault) for fault in findings.faults]
    if result.conflict:
        rows += [(fact.name.lower(), f"{fact.value}: {fact.meaning}") for fact in findings.facts]
    if result.solutions and (comparison := result.baseline):
        rows += [(f"baseline: {name}", value) for name, value in comparison.before.items()]
        rows += [(f"plan: {name}", value) for name, value in comparison.after.items()]
        rows.append(
            ("against the baseline", " ".join(baseline_sentences(result.problem, comparison, result.best)))
        )
    if len(result.solutions) == 1:
        names = criteria_of(result)
        rows += [*zip(names, values_of(result, 1, names), strict=True), *_plan_figures(result)]
    rows += [("bound", result.bound), ("gap", result.gap), *_gap_rows(result)]
    rows += [(key, getattr(result, key)) for key in ("bound_source", "stopped", "rule")]
    if result.deal:
        rows += [(f"deal: {key}", x) for key, x in result.deal if isinstance(x, int | float | str)]
    rows += [(fact.name, fact.value) for fact in (*deal_facts(result), *run_facts(result))]
    rows += [(fact.name, f"{fact.value}: {fact.meaning}") for fact in risk_facts(result)]
    rows += [*(("note", note) for note in result.notes), ("fingerprint", result.fingerprint)]
    return (row for row in rows if row[1] not in (None, ""))


def _gap_rows(result: ResultRecord) -> Iterator[Row]:
    """The gap in the objective's own unit, and in words."""
    if result.bound is None or not result.solutions or result.status == "optimal":
        return
    name = objectives_of(result)[0]
    distance = abs(result.bound - values_of(result, 1)[0])
    yield (f"gap in {name}", distance)
    yield ("what the gap means", gap_words(name, distance, result.gap))


def _plan_figures(result: ResultRecord) -> Iterator[Row]:
    problem, plan = result.problem, well_formed(result, 1)
    labels = TimeLabels(problem)
    if labels.dated:
        yield ("finish date", labels.finish(plan.end))
    if absent := left_out(problem, plan):
        yield ("left out", a_few([activity.id for activity in absent], _MOST_NAMES))
    if labels.status_time is not None and problem.outline and problem.outline.status_date:
        yield ("status date", problem.outline.status_date.date())
    if shows_cash(problem):
        cash, when = CashFlowTable(problem, plan), labels.title.lower()
        time, debt = cash.peak_debt or (None, 0.0)
        yield from (("peak debt", debt), (f"peak debt {when}", None if time is None else labels.at(time)))
        yield from (("credit limit", credit_limit(problem)), ("interest paid", cash.interest_paid))
        yield ("retention", sum(cash.of_kind("retention")) or None)
        yield from (("closing balance", cash.balance[-1]), (f"closing {when}", labels.at(cash.close)))


def _moved(problem: Problem, comparison: BaselineComparison) -> ResultTable:
    columns = ("activity", "name", "baseline_start", "baseline_finish", "start", "finish", "shift")
    rows = (
        (each.id, each.name, *before, *after, shift)
        for each, before, after, shift in moves(problem, comparison, TimeLabels(problem))
    )
    return ResultTable(columns, rows)


def _envelope(result: ResultRecord) -> ResultTable:
    kinds = {"found": result.envelope, "outer": result.outer_envelope}
    rows = ((kind, *start, *stop) for kind, segments in kinds.items() for start, stop in segments or ())
    return ResultTable(("envelope", "from_client", "from_npv", "to_client", "to_npv"), rows)


def _fill(sheet: Any, columns: Sequence[str], rows: Sequence[Row], money: Set[str]) -> None:
    for k, name in enumerate(columns):
        texts = (str(row[k]) for row in rows[:1000] if isinstance(row[k], str | datetime.date))
        longest = max(map(len, texts), default=0)
        width = max(len(name) + 4, 14 if name in money else 0, min(longest + 2, 90))
        sheet.column_dimensions[get_column_letter(k + 1)].width = width
    sheet.freeze_panes = "A2"
    summary = sheet.title == "summary"
    if not summary:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(rows) + 1}"
    sheet.append([_cell(sheet, name, font=Font(bold=True)) for name in columns])
    styles: list[dict[str, Any]] = [{"number_format": "#,##0.00"} if x in money else {} for x in columns]
    if summary:
        styles = [{"alignment": Alignment(horizontal="left", vertical="top", wrap_text=True)}] * 2
    for row in rows:
        sheet.append([_cell(sheet, value, **style) for value, style in zip(row, styles, strict=True)])


def _cell(sheet: Any, value: object, **style: object) -> Any:
    if isinstance(value, str):
        return safe_cell(sheet, "\n".join(map(printable, value.split("\n"))), **style)
    return safe_cell(sheet, value, **style) if style else value
