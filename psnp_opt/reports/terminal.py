"""Results, checks and certificates in the terminal.

All is printed as `Text` that has passed `printable`, so users' names are never markup or control codes.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from psnp_opt.evaluation.baseline import BaselineComparison
from psnp_opt.evaluation.feasibility import performed
from psnp_opt.outputs.baseline import baseline_sentences, changes, moves, shift_title
from psnp_opt.outputs.cash import CashFlowTable, shows_cash, summary_titles
from psnp_opt.outputs.credit import is_credit_front, npv_per_credit
from psnp_opt.outputs.dates import TimeLabels
from psnp_opt.outputs.deals import deal_facts, deal_title, parties, picks_a_deal
from psnp_opt.outputs.messages import of_result, run_facts
from psnp_opt.outputs.plans import (
    counts_earliness,
    criteria_of,
    left_out,
    objectives_of,
    values_of,
    well_formed,
)
from psnp_opt.outputs.questions import TextTable, epsilon_table, payoff_table
from psnp_opt.outputs.risk import estimates_by_objective, interval_text
from psnp_opt.outputs.text import (
    Fact,
    Findings,
    a_few,
    figures,
    heading,
    label,
    money,
    money_decimals,
    printable,
)
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.results.deal import Deal
from psnp_opt.results.record import ResultRecord

from .check_messages import of_certificate, of_check

if TYPE_CHECKING:
    from psnp_opt.certificates.certify import Certificate
    from psnp_opt.certificates.check import Check

_STYLES = {"proved": "bold green", "open": "bold yellow", "bad": "bold red"}
_WORDY = ("Activity", "Event", "Calendar")  # set flush left, even where the ids are numbers
_FIGURE = re.compile("[-+0-9.,%]*")
_BESIDE_VALUES = ("Plan", "Valid", "NPV per credit", "Finish", "End", "Proved")
_MOST_ROWS = 32
_MOST_MOVES = 8


def show_result(result: ResultRecord, console: Console) -> None:
    """Print the answer and what is proved, then the plan or the points."""
    show_findings(of_result(result), console)
    if result.baseline and result.solutions:
        _baseline(console, result, result.baseline)
    if result.envelope and not picks_a_deal(result):
        _envelopes(console, result)
    elif len(result.solutions) > 1:
        _front(console, result)
    if result.epsilons:
        _text_table(console, epsilon_table(result.objectives, result.epsilons))
    if result.epsilons and result.payoff:  # alone, it only repeats the front's extreme points
        _text_table(console, payoff_table(result.objectives, result.payoff))
    if result.deal:
        _deal(console, result, result.deal)
    if len(result.solutions) == 1:
        _schedule(console, result.problem, well_formed(result, 1))
        if not result.deal:
            _payments(console, result.problem, result.best)
        if shows_cash(result.problem):
            _cash(console, result.problem, result.best)
    if facts := run_facts(result):
        console.print()
        _say(console, ", ".join(f"{fact.name} {fact.value}" for fact in facts), "dim")


def show_check(check: "Check", console: Console) -> None:
    """Print whether a problem or a result is valid, its faults, and its plans' true values."""
    show_findings(of_check(check), console)
    if any(checked.values for checked in check.solutions) and (len(check.solutions) > 1 or not check.valid):
        columns = _values(check.objectives, [checked.values for checked in check.solutions])
        columns["Valid"] = ["yes" if checked.valid else "no" for checked in check.solutions]
        _table(console, columns, "plans", "--json gives them all", evenly=True)


def show_certificate(certificate: "Certificate", console: Console) -> None:
    """Print how far from the best a result can be, and what that rests on."""
    if not certificate.valid and certificate.reference is None:
        show_check(certificate, console)
    else:
        show_findings(of_certificate(certificate), console)


def _say(console: Console, text: str, style: str = "") -> None:
    console.print(Text(printable(text), style), soft_wrap=True)  # unbroken lines can be searched


def show_findings(findings: Findings, console: Console, closing: str = "") -> None:
    """Print an answer, and then a `closing` line."""
    _say(console, findings.headline, _STYLES[findings.tone])
    for sentence in findings.sentences:
        _say(console, sentence)
    for fault in findings.faults:
        _say(console, f"- {fault}")
    for note in findings.notes:
        _say(console, f"Note: {note}", "yellow")
    _facts(console, findings.facts)
    if closing:
        console.print()
        _say(console, closing)


def _facts(console: Console, facts: Sequence[Fact]) -> None:
    if not facts:
        return
    grid = Table(box=None, show_header=False, padding=(0, 1))
    for style in ("", "bold", "dim"):
        grid.add_column(style=style, overflow="fold", justify="right" if style == "bold" else "left")
    for fact in facts:
        grid.add_row(*(Text(printable(each)) for each in fact))
    console.print()
    console.print(grid)


def _table(
    console: Console,
    columns: Mapping[str, Sequence[object]],
    noun: str,
    advice: str = "a file from --out holds them all",
    *,
    evenly: bool = False,
) -> None:
    """A table by its columns. A long one keeps rows `evenly` spread, or else its first and last."""
    rows = list(zip(*columns.values(), strict=True))
    kept: Sequence[int] = range(len(rows))
    if len(rows) > _MOST_ROWS:
        count = _MOST_ROWS - 8
        spread = [round(k * (len(rows) - 1) / (count - 1)) for k in range(count)]
        kept = spread if evenly else [*kept[: count - 8], -1, *kept[-8:]]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for name, cells in columns.items():
        wordy = name in _WORDY or not all(_FIGURE.fullmatch(str(cell)) for cell in cells)
        table.add_column(
            Text(printable(name)), justify="left" if wordy else "right", no_wrap=not wordy, overflow="fold"
        )
    for k in kept:
        table.add_row(*(Text(printable(str(cell))) for cell in (rows[k] if k >= 0 else ["..."])))
    console.print()
    console.print(table)
    if len(rows) > _MOST_ROWS:
        _say(console, f"{_MOST_ROWS - 8} of {len(rows):,} {noun} are shown; {advice}.", "dim")


def _text_table(console: Console, table: TextTable) -> None:
    _table(console, _by_column(table.columns, table.rows), "rows", evenly=True)


def _values(objectives: Iterable[str], plans: Sequence[Mapping[str, float]]) -> dict[str, Sequence[object]]:
    columns: dict[str, Sequence[object]] = {"Plan": range(1, len(plans) + 1)}
    for name in objectives:
        columns[heading(name, _BESIDE_VALUES)] = figures(name, [values.get(name) for values in plans])
    return columns


def _by_column(names: Sequence[str], rows: Sequence[Sequence[object]]) -> dict[str, Sequence[object]]:
    return dict(zip(names, zip(*rows, strict=True), strict=True))


def _baseline(console: Console, result: ResultRecord, comparison: BaselineComparison) -> None:
    problem, labels = result.problem, TimeLabels(result.problem)
    titles = ("Against the baseline", "Baseline", "Plan 1" if len(result.solutions) > 1 else "Plan", "Change")
    if rows := changes(problem, comparison, labels):
        _table(console, _by_column(titles, rows), "figures")
    for sentence in baseline_sentences(problem, comparison, result.best):
        _say(console, sentence)
    if largest := list(islice(moves(problem, comparison, labels), _MOST_MOVES)):
        rows = [(label(x.activity), str(x.before[0]), str(x.after[0]), f"{x.shift:+,}") for x in largest]
        title = "Moved most" if len(comparison.moved) > _MOST_MOVES else "Moved"
        _table(
            console, _by_column((title, "Baseline start", "Start", shift_title(problem)), rows), "activities"
        )


def _front(console: Console, result: ResultRecord) -> None:
    names, labels = criteria_of(result), TimeLabels(result.problem)
    points = [values_of(result, k + 1, names) for k in range(len(result.solutions))]
    columns = _values(names, [dict(zip(names, point, strict=True)) for point in points])
    if is_credit_front(objectives_of(result)):
        rates = npv_per_credit(names, points)
        columns["NPV per credit"] = ["" if rate is None else f"{rate:,.1%}" for rate in rates]
    for name, estimates in estimates_by_objective(result).items():
        columns[f"{name}, interval"] = [interval_text(name, each) for each in estimates]
    if labels.dated or "makespan" not in names:
        columns["Finish" if labels.dated else "End"] = [labels.finish(each.end) for each in result.solutions]
    columns["Proved"] = ["yes" if solution.proven else "no" for solution in result.solutions]
    _table(console, columns, "points", evenly=True)


def _envelopes(console: Console, result: ResultRecord) -> None:
    client = result.deal.client_objective if result.deal else "client"
    for title, segments in (("Segment", result.envelope), ("Outer", result.outer_envelope)):
        if segments:
            ends = [_amounts([each[end][axis] for each in segments]) for end in (0, 1) for axis in (0, 1)]
            names = (f"From {client}", "From npv", f"To {client}", "To npv")
            columns = {title: range(1, len(segments) + 1), **dict(zip(names, ends, strict=True))}
            _table(console, columns, "segments", evenly=True)


def _deal(console: Console, result: ResultRecord, deal: Deal) -> None:
    names, client, contractor = zip(*parties(deal, TimeLabels(result.problem)), strict=True)
    _table(console, {deal_title(result): names, "Client": client, "Contractor": contractor}, "figures")
    _payments(console, result.problem, well_formed(result, deal.solution))
    _facts(console, list(deal_facts(result)))


def _schedule(console: Console, problem: Problem, plan: Plan) -> None:
    """The schedule in order of time, without the columns that the problem has no use for."""
    rows = sorted(performed(problem, plan), key=lambda each: each[2].segments[0])
    activities, done = [activity for activity, _, _ in rows], [assignment for _, _, assignment in rows]
    pairs, labels = list(zip(activities, done, strict=True)), TimeLabels(problem)
    columns: dict[str, Sequence[object]] = {"Activity": [label(activity) for activity in activities]}
    if any(len(activity.modes) > 1 for activity in activities):
        columns["Mode"] = [each.mode for each in done]
    spans = [labels.span(activity, each.start, each.finish) for activity, each in pairs]
    columns |= {"Start": [first for first, _ in spans], "Finish": [last for _, last in spans]}
    if problem.calendar and problem.calendar.period == "hour":
        columns["Working hours"] = [f"{each.start} to {each.finish}" for each in done]
    if any(activity.calendar for activity in activities):
        columns["Calendar"] = [activity.calendar or "" for activity in activities]
    runs = [(activity, labels.runs(activity, each)) for activity, each in pairs]
    if any(len(spans) > 1 for _, spans in runs):
        columns["Works"] = [
            labels.spans_text(activity, spans) if len(spans) > 1 else "" for activity, spans in runs
        ]
    if any(activity.due is not None for activity in activities):
        columns["Due"] = ["" if each.due is None else labels.finish(each.due) for each in activities]
        delays = [0 if activity.due is None else each.finish - activity.due for activity, each in pairs]
        columns["Late"] = [delay if delay > 0 else "" for delay in delays]
        if counts_earliness(problem):
            columns["Early"] = [-delay if delay < 0 else "" for delay in delays]
    if any(costs := [mode.cost for _, mode, _ in rows]):
        columns["Cost"] = _amounts(costs)
    if rows:
        _table(console, columns, "activities")
    if absent := left_out(problem, plan):
        _say(console, f"Left out: {a_few([label(activity) for activity in absent], _MOST_MOVES)}.")


def _payments(console: Console, problem: Problem, plan: Plan) -> None:
    """The payments, unless each is simply an activity's income at its finish."""
    payment, labels = problem.contract.payment, TimeLabels(problem)
    paid: dict[tuple[int, str], float] = defaultdict(float)
    for each in CashFlowTable(problem, plan).receipts:
        pooled = payment.pays_incomes and each.kind == "bill"
        paid[each.time, "bill" if pooled else each.source] += each.amount
    if paid and payment.model != "at-events":
        columns: dict[str, Sequence[object]] = {}
        if {source for _, source in paid} != {"bill"}:
            columns["For" if payment.pays_incomes else "Event"] = [source for _, source in paid]
        columns[labels.title] = [labels.at(time) for time, _ in paid]
        _table(console, columns | {"Payment": _amounts(list(paid.values()))}, "payments")


def _cash(console: Console, problem: Problem, plan: Plan) -> None:
    """The cash flow by kind, in as many tables as the width requires, and the peak debt."""
    cash, labels = CashFlowTable(problem, plan), TimeLabels(problem)
    whens, *amounts = zip(*cash.summary(labels), strict=True)
    decimals = 0 if problem.cash_scale >= 1e5 else money_decimals([problem.cash_scale / 10])
    parts: list[dict[str, Sequence[object]]] = []
    room = 0
    for name, column in zip(summary_titles(problem)[1:], amounts, strict=True):
        cells = [money(amount, decimals) if amount else "" for amount in column]
        width = 2 + max(map(len, (name, *cells)))
        if width > room:
            parts.append({"Cash flow": whens})
            room = console.width - 2 - max(map(len, ("Cash flow", *whens)))
        parts[-1][name] = cells
        room -= width
    for columns in parts:
        _table(console, columns, "rows")
    _facts(console, list(cash.facts(labels)))


def _amounts(amounts: Sequence[float]) -> list[str]:
    decimals = money_decimals(amounts)
    return [money(amount, decimals) for amount in amounts]
