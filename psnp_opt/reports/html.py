"""The report: one HTML file that needs nothing else, not even a network."""

import json
import os
from collections.abc import Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from psnp_opt.base.atomic import check_writable, write_text
from psnp_opt.base.errors import InputError
from psnp_opt.certificates.certify import Certificate
from psnp_opt.certificates.check import read_both
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms
from psnp_opt.negotiation.deals import describe
from psnp_opt.outputs.baseline import period_name, shift_title
from psnp_opt.outputs.dates import TimeLabels
from psnp_opt.outputs.deals import deal_facts, deal_title, parties
from psnp_opt.outputs.messages import run_facts
from psnp_opt.outputs.progress import progress_facts
from psnp_opt.outputs.questions import TextTable, epsilon_table, payoff_table
from psnp_opt.outputs.terms import problem_facts
from psnp_opt.outputs.text import Fact, Findings, counted, figures, printable
from psnp_opt.results.record import ResultRecord
from psnp_opt.solving.arguments import Named

from .display import Page
from .page import page_data
from .page_risk import risk_of
from .verification import Verification, verify

_SCRIPTS = ("drawing.js", "plan.js", "explanation.js", "gantt.js", "cash.js", "front.js", "report.js")


class Report(NamedTuple):
    """A report's page, with what it found."""

    html: str
    findings: Findings
    certificate: Certificate


def report(
    problem: ProblemSource,
    result: ResultSource,
    out: str | os.PathLike[str] | None = None,
    *,
    certificate: Certificate | None = None,
    reference: ResultSource | None = None,
    time_limit: float | None = None,
    terms: Terms | None = None,
    objectives: str | Sequence[str] | None = None,
    limit: Named = None,
    seed: int = 0,
    workers: int | None = None,
) -> str:
    """Certify `result`, from this or any program, and return one self-contained HTML page about it.

    The page states the certificate's findings, never the result's own claims.

    Args:
        problem: The problem, in any form that `read_problem` takes.
        result: The result, or its file.
        out: Also write the page to this file, which ends in .html.
        certificate: This result's certificate, if you have it; nothing is then solved.
        reference: A saved result of the same problem whose proofs are believed, as for `certify`.
        time_limit: Seconds to look for bounds; 10 by default, or none if there is a `reference`.
        terms: Keys to lay over the problem; give those that the result was made with.
        objectives: The objectives to judge by, in place of the result's.
        limit: As for `check`; needed only where the result was made with a looser limit than the problem's.
        seed: The seed of the search for bounds.
        workers: Its number of threads.

    Returns:
        The page's HTML. As the value of a notebook's cell, it shows as the page.

    Raises:
        InputError: If an input cannot be read, `out` cannot be written, or `certificate` is another result's.
    """
    search = {"reference": reference, "time_limit": time_limit, "seed": seed, "workers": workers}
    return Page(make_report(problem, result, out, certificate, objectives, terms, search, limit).html)


def make_report(
    source: ProblemSource,
    saved: ResultSource,
    out: str | os.PathLike[str] | None,
    certificate: Certificate | None,
    objectives: str | Sequence[str] | None,
    terms: Terms | None,
    search: dict[str, Any],
    limit: Named = None,
) -> Report:
    """`report`, with its findings. `search` holds the options of `certify`."""
    if out is not None:
        if Path(out).suffix.lower() not in (".html", ".htm"):
            raise InputError("a report is a web page, so its name must end in .html", file=str(out))
        check_writable(out)
    if certificate is not None:
        objectives = objectives or certificate.objectives
    problem, result = read_both(source, saved, objectives, terms, limit)
    result = result.of(problem)
    found = verify(result, certificate, search)
    name = problem.name or (Path(source).stem if isinstance(source, str | os.PathLike) else "Project")
    html = _render(name, result, found)
    if out is not None:
        write_text(out, html)
    return Report(html, found.findings, found.certificate)


def _render(name: str, result: ResultRecord, found: Verification) -> str:
    folder, problem, certificate = files(__package__), result.problem, found.certificate
    data = page_data(result, certificate)
    jinja = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    versions = ", ".join(f"{package} {version}" for package, version in result.versions.items())
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return jinja.from_string((folder / "report.html").read_text("utf-8")).render(
        name=name,
        problem=problem,
        size=counted(len(problem.activities), "activity"),
        findings=found.findings,
        deal=_deal(result) if certificate.valid else None,
        terms=problem_facts(problem),
        reading_notes=problem.reading_notes,
        risk=_risk(result) if certificate.valid else None,
        progress=list(progress_facts(problem)),
        period=period_name(problem),
        questions=list(_questions(result, found)),
        shift_title=shift_title(problem),
        time_title=TimeLabels(problem).title,
        run=run_facts(result) + ([Fact("versions", versions)] if versions else []),
        run_notes=result.notes,
        data=data,
        data_json=Markup(text.replace("<", "\\u003c")),  # nothing in it can end the element
        style=Markup((folder / "report.css").read_text("utf-8")),
        script=Markup("\n".join((folder / each).read_text("utf-8") for each in _SCRIPTS)),
    )


def _risk(result: ResultRecord) -> Markup | None:
    """The simulation of the plan that the page opens with."""
    number = result.deal.solution if result.deal else 1
    name = f"Plan {number}" if len(result.solutions) > 1 else "Plan"
    return risk_of(result.problem, result.solutions[number - 1], name)


def _questions(result: ResultRecord, found: Verification) -> Iterator[TextTable]:
    """The epsilons, as proved again where they could be, and the payoff table."""
    recorded = []
    if found.epsilons:
        yield epsilon_table(result.objectives, found.epsilons.epsilons or ())
    elif result.epsilons:
        recorded.append(epsilon_table(result.objectives, result.epsilons))
    if result.payoff:
        recorded.append(payoff_table(result.objectives, result.payoff))
    if found.certificate.valid:
        yield from (each._replace(caption=f"As the result records it. {each.caption}") for each in recorded)


def _deal(result: ResultRecord) -> dict[str, Any] | None:
    """The result's deal, worked out again from its plan, with the ideals that it records."""
    given = result.deal
    if not given or not 1 <= given.solution <= len(result.solutions) or not result.problem.cash_scale:
        return None
    problem = result.problem.with_objectives([given.client_objective, "npv"])
    deal = describe(problem, result.solutions[given.solution - 1], given.client_ideal, given.contractor_ideal)
    labels = TimeLabels(problem)
    amounts = figures("npv", [payment.amount for payment in deal.payments])
    return {
        "title": deal_title(result),
        "parties": parties(deal, labels),
        "payments": [
            (each.event, labels.at(each.time), text)
            for each, text in zip(deal.payments, amounts, strict=True)
        ],
        "facts": list(deal_facts(result)),
    }
