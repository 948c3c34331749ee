"""The report: one HTML file that needs nothing else, not even a network."""

import json
import os
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

import psnp_opt
from psnp_opt.certificates.certifying import Certificate, certify
from psnp_opt.certificates.checking import check, examine, read_both
from psnp_opt.core.errors import InputError
from psnp_opt.core.problem import Problem
from psnp_opt.core.result import Result
from psnp_opt.files.atomic import check_writable, write_text
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms

from .findings import Fact, Findings, of_certificate, of_result, run_facts, worth
from .page import page_data
from .text import counted, printable

DEFAULT_SECONDS = 10.0
_SCRIPTS = ("drawing.js", "plan.js", "front.js", "report.js")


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
    seed: int = 0,
    workers: int | None = None,
) -> str:
    """Certify `result`, from this or any program, and return one self-contained HTML page about it.

    The page states the certificate's findings, never the result's own claims.

    Args:
        out: Also write the page to this file, which ends in .html.
        certificate: This result's certificate, if you have it; nothing is then solved.
        reference: A saved result of the same problem whose proofs are believed, as for `certify`.
        time_limit: Seconds to look for bounds; 10 by default, or none if there is a `reference`.
    """
    search = {"reference": reference, "time_limit": time_limit, "seed": seed, "workers": workers}
    return make_report(problem, result, out, certificate, objectives, terms, search).html


def make_report(
    source: ProblemSource,
    saved: ResultSource,
    out: str | os.PathLike[str] | None,
    certificate: Certificate | None,
    objectives: str | Sequence[str] | None,
    terms: Terms | None,
    search: dict[str, Any],
) -> Report:
    """`report`, with its findings. `search` holds the options of `certify`."""
    if out is not None:
        if Path(out).suffix.lower() not in (".html", ".htm"):
            raise InputError("a report is a web page, so its name must end in .html", file=str(out))
        check_writable(out)
    problem, result = read_both(source, saved, objectives or (certificate and certificate.objectives), terms)
    believed = search["reference"] is not None
    if certificate is not None:
        _check_belongs(certificate, problem, result, search)
        search = search | {"time_limit": 0}
    else:
        if search["time_limit"] is None:
            search = search | {"time_limit": 0 if believed else DEFAULT_SECONDS}
        certificate = certify(problem, result, objectives=problem.objectives, **search)
    if result.solutions or result.fingerprint not in ("", problem.fingerprint):
        findings = _with_plans(result, certificate)
    else:
        findings = _without_plans(problem, result, search)
    if believed:
        findings.sentences.append("The proofs in the reference that was given are believed, not repeated.")
    name = problem.name or (Path(source).stem if isinstance(source, str | os.PathLike) else "Project")
    html = _render(name, result.of(problem), certificate, findings)
    if out is not None:
        write_text(out, html)
    return Report(html, findings, certificate)


def _check_belongs(
    certificate: Certificate, problem: Problem, result: Result, search: dict[str, Any]
) -> None:
    if search["reference"] is not None or search["time_limit"] is not None:
        raise InputError("give a certificate, or else a reference or a time limit to make one with")
    fresh = examine(problem, result)
    same = all(
        getattr(fresh, key) == getattr(certificate, key) for key in ("fingerprint", "objectives", "solutions")
    )
    if not same or (certificate.valid and not fresh.valid):
        raise InputError("the certificate is for another problem, other objectives or other plans")


def _with_plans(result: Result, certificate: Certificate) -> Findings:
    findings = of_certificate(certificate)
    if certificate.valid and result.status == "optimal" and findings.tone != "proved":
        scope = " under added constraints" if result.restricted else ""
        findings.sentences.append(
            f"The result claims to be optimal{scope}; this report has not confirmed that."
        )
        if not certificate.exact and not result.restricted:
            findings.sentences.append("Allow more time or, to believe its proof, give it as the reference.")
    return findings


def _without_plans(problem: Problem, result: Result, search: dict[str, Any]) -> Findings:
    """A claim of infeasibility is proved again, refuted, or else named as a mere claim."""
    if faults := check(problem).faults:
        return Findings("bad", "Infeasible", [f"It is proved that {faults[0]}."])
    if result.status != "infeasible":
        return of_result(Result())
    if not result.restricted and (search["time_limit"] or search["reference"] is not None):
        run = psnp_opt.solve if len(problem.objectives) == 1 else psnp_opt.front
        options = {key: value for key, value in search.items() if key != "reference"}
        truth = run(problem, resume=search["reference"], gap=1.0, **options)  # any plan is enough
        if truth.status == "infeasible":
            return of_result(truth)
        if truth.solutions:
            fault = (
                f"false claim: the status is infeasible, but there is a plan with {worth(truth.best.values)}"
            )
            return Findings("bad", "Not valid: 1 fault", faults=[fault])
    scope = " under added constraints" if result.restricted else ""
    claim = f"The result claims that no plan exists{scope}; this report has not confirmed that."
    return Findings("bad", "No plan", [claim])


def _render(name: str, result: Result, certificate: Certificate, findings: Findings) -> str:
    folder, problem = files(__package__), result.problem
    data = page_data(result, certificate)
    jinja = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return jinja.from_string((folder / "report.html").read_text("utf-8")).render(
        name=name,
        problem=problem,
        size=counted(len(problem.activities), "activity"),
        findings=findings,
        deal=[],
        terms=_terms(problem),
        run=[*run_facts(result), *(Fact(*each) for each in result.versions.items())],
        run_notes=result.notes,
        data=data,
        data_json=Markup(text.replace("<", "\\u003c")),  # nothing in it can end the element
        style=Markup((folder / "report.css").read_text("utf-8")),
        script=Markup("\n".join((folder / each).read_text("utf-8") for each in _SCRIPTS)),
    )


def _terms(problem: Problem) -> list[Fact]:
    """The contract's terms that were given, under their names in the problem file."""
    given = dict(problem.to_dict().get("contract", {}))
    payment = given.pop("payment", {})
    terms = {"objectives": ", ".join(problem.objectives), **given}
    if problem.cash_scale:
        terms["payment"] = payment.pop("model", "at-events")
    terms |= {key: value for key, value in payment.items() if not isinstance(value, dict | list)}
    terms["fingerprint"] = problem.fingerprint
    return [
        Fact(key.replace("_", " "), x if isinstance(x, str) else f"{x:,.12g}") for key, x in terms.items()
    ]
