"""Short HTML displays for notebooks. They take the notebook's own fonts and colours, and need no script."""

from collections.abc import Iterable, Sequence
from html import escape

from psnp_opt.base.errors import InputError
from psnp_opt.certificates.certify import Certificate
from psnp_opt.certificates.check import Check
from psnp_opt.outputs.messages import of_result
from psnp_opt.outputs.rows import Cell, result_table
from psnp_opt.outputs.terms import problem_facts
from psnp_opt.outputs.text import Fact, Findings, counted, figures, printable
from psnp_opt.problem.problem import Problem
from psnp_opt.results.record import ResultRecord

from .check_messages import of_certificate, of_check

_COLOURS = {"proved": "#2f855a", "open": "#dd8413", "bad": "#c53030"}
_MOST_ROWS = 10
_LEFT = ' style="text-align:left"'
_SCHEDULE = ("activity", "name", "mode", "start", "finish", "start_date", "finish_date")
_FRAME_HEIGHT = 760  # pixels: the answer and the start of the plan, on a laptop's screen


class Page(str):
    """A report's HTML. As the value of a notebook's cell, it shows as the page itself."""

    def _repr_html_(self) -> str:
        """A frame keeps the page's styles and script apart from the notebook's."""
        style = f"width:100%;height:{_FRAME_HEIGHT}px;border:0"
        attributes = f'title="Report" sandbox="allow-scripts" style="{style}"'
        return f'<iframe {attributes} srcdoc="{escape(self)}"></iframe>'

    def __repr__(self) -> str:
        return f"<Report: {len(self):,} characters of HTML>"


def findings_of(record: object) -> Findings:
    """What a check, a certificate or a result says."""
    if isinstance(record, Certificate):
        return of_certificate(record)
    if isinstance(record, Check):
        return of_check(record)
    assert isinstance(record, ResultRecord)
    return of_result(record)


def html_of(record: object) -> str:
    """The display of a problem, a result, a check or a certificate."""
    if isinstance(record, Problem):
        size = counted(len(record.activities), "activity")
        title = f"Problem {record.name}: {size}" if record.name else f"Problem: {size}"
        return _box("#8793a3", f"<b>{_text(title)}</b>", _facts(problem_facts(record)))
    try:
        findings = findings_of(record)
        table = _plans(record) if isinstance(record, ResultRecord) and record.solutions else ""
    except InputError as error:  # a result that does not know its problem, or does not fit it
        return _box(_COLOURS["open"], f"<b>{_text(record)}</b>", f"<p>{_text(error)}</p>")
    lines = [" ".join(findings.sentences), *findings.faults, *(f"Note: {note}" for note in findings.notes)]
    paragraphs = "".join(f'<p style="margin:4px 0">{_text(line)}</p>' for line in lines if line)
    return _box(
        _COLOURS[findings.tone],
        f"<b>{_text(findings.headline)}</b>",
        paragraphs,
        _facts(findings.facts),
        table,
    )


def _text(value: object) -> str:
    """A user's text as HTML. A dollar sign gets an element to itself, or notebooks would see a formula."""
    return escape(printable(str(value))).replace("$", "<span>$</span>")


def _box(colour: str, *parts: str) -> str:
    return f'<div style="border-left:4px solid {colour};padding:2px 12px">{"".join(parts)}</div>'


def _facts(facts: Sequence[Fact]) -> str:
    rows = "".join(
        f"<tr><th{_LEFT}>{_text(name)}</th><td{_LEFT}>{_text(value)}</td><td{_LEFT}>{_text(meaning)}</td></tr>"
        for name, value, meaning in facts
    )
    return f'<table style="margin-left:0">{rows}</table>' if rows else ""


def _plans(result: ResultRecord) -> str:
    """The first rows of the front or, for one plan, of its schedule."""
    name = "front" if len(result.solutions) > 1 else "schedule"
    columns, rows = result_table(result, name)
    by_name = dict(zip(columns, zip(*rows, strict=True), strict=True))
    if name == "schedule":
        by_name = {
            key: by_name[key] for key in _SCHEDULE if any(x not in (None, "") for x in by_name.get(key, ()))
        }
    shown = [_shown(key, cells[:_MOST_ROWS]) for key, cells in by_name.items()]
    head = "".join(f"<th>{_text(key)}</th>" for key in by_name)
    body = "".join(
        f"<tr>{''.join(f'<td>{_text(cell)}</td>' for cell in row)}</tr>" for row in zip(*shown, strict=True)
    )
    count = len(next(iter(by_name.values())))
    more = (
        f"<p>{_MOST_ROWS} of {count:,} rows; <code>frame({name!r})</code> has all.</p>"
        if count > _MOST_ROWS
        else ""
    )
    return f'<table style="margin-left:0"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{more}'


def _shown(column: str, cells: Sequence[Cell]) -> Iterable[object]:
    numbers = [cell if isinstance(cell, float) else None for cell in cells]
    if any(number is not None for number in numbers):
        return figures(column, numbers)
    return ["" if cell is None else cell for cell in cells]
