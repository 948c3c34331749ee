"""The report's own findings on a result. A claim in the result is confirmed, refuted or called a claim."""

from typing import Any

from psnp_opt import api
from psnp_opt.certificates.certify import Certificate, certify
from psnp_opt.certificates.check import check, examine
from psnp_opt.core.errors import InputError
from psnp_opt.core.result import ResultRecord
from psnp_opt.tables.credit import credit_sentences
from psnp_opt.tables.deals import claim, picks_a_deal
from psnp_opt.tables.messages import STOPS, of_result
from psnp_opt.tables.questions import scope_sentences
from psnp_opt.tables.text import Findings, values_text

from .check_messages import of_certificate
from .point_status import point_statuses

DEFAULT_SECONDS = 10.0
_PARETO = {
    "proved": "It is proved that no other deal gives one party more and the other as much.",
    "dominated": "A known deal gives one party more and the other at least as much.",
    "open": "No known deal is better for both parties, but that is not proved.",
}


def verify(
    result: ResultRecord, certificate: Certificate | None, search: dict[str, Any]
) -> tuple[Findings, Certificate]:
    """The findings on `result`, which knows its problem. `search` holds the options of `certify`."""
    problem, believed = result.problem, search["reference"] is not None
    if certificate is not None:
        _check_belongs(certificate, result, search)
    else:
        if search["time_limit"] is None and not believed:
            search = search | {"time_limit": DEFAULT_SECONDS}
        certificate = certify(problem, result, objectives=problem.objectives, **search)
    if result.solutions or result.fingerprint not in ("", problem.fingerprint):
        findings = _with_plans(result, certificate)
    else:
        findings = _without_plans(result, search)
    if result.stopped:
        findings.sentences.append(f"The run that made the result was cut short by {STOPS[result.stopped]}.")
    if believed:
        findings.sentences.append("Proofs in the given reference are taken on trust.")
    return findings, certificate


def _check_belongs(certificate: Certificate, result: ResultRecord, search: dict[str, Any]) -> None:
    if search["reference"] is not None or search["time_limit"] is not None:
        raise InputError("give a certificate, or else a reference or a time limit to make one with")
    fresh, keys = examine(result.problem, result), ("fingerprint", "objectives", "solutions")
    same = all(getattr(fresh, key) == getattr(certificate, key) for key in keys)
    if not same or (certificate.valid and not fresh.valid):
        raise InputError("the certificate is for another problem, other objectives or other plans")


def _with_plans(result: ResultRecord, certificate: Certificate) -> Findings:
    findings = of_certificate(certificate)
    if not certificate.valid:
        return findings
    own_question = set(result.objectives or certificate.objectives) == set(certificate.objectives)
    if picks_a_deal(result) and own_question:  # one deal is no attempt at a front, so it is not scored as one
        sentences = [
            "The plan and its payments satisfy every constraint.",
            _PARETO[point_statuses(certificate)[0]],
        ]
        if result.status != "optimal":
            sentences.append(f"It is not proved that {claim(result)}.")
        findings = Findings(
            "open",
            f"Valid deal: {values_text(certificate.solutions[0].values)}",
            sentences,
            notes=findings.notes,
        )
    if not result.lexicographic:
        points = [[each.values[name] for name in certificate.objectives] for each in certificate.solutions]
        findings.sentences += credit_sentences(certificate.objectives, points)
    findings.sentences += scope_sentences(result)
    if result.status == "optimal" and own_question and findings.tone != "proved":
        findings.sentences.append(_unconfirmed(result, claim(result) if result.rule else "it is optimal"))
        if not (certificate.exact or result.restricted or result.rule):
            findings.sentences.append("Allow more time or, to believe its proof, give it as the reference.")
    return findings


def _without_plans(result: ResultRecord, search: dict[str, Any]) -> Findings:
    problem = result.problem
    if faults := check(problem).faults:
        return Findings("bad", "Infeasible", [f"It is proved that {faults[0]}."])
    if result.status != "infeasible":
        return of_result(ResultRecord())
    if not result.restricted and (search["time_limit"] or search["reference"] is not None):
        run = api.solve if len(problem.objectives) == 1 else api.front
        options = {key: value for key, value in search.items() if key != "reference"}
        options["time_limit"] = search["time_limit"] or 0
        truth = run(problem, resume=search["reference"], gap=1.0, **options)  # any plan is enough
        if truth.status == "infeasible":
            return of_result(truth)
        if truth.solutions:
            fault = f"the status is infeasible, but there is a plan with {values_text(truth.best.values)}"
            return Findings("bad", "Not valid: 1 fault", faults=[f"false claim: {fault}"])
    return Findings("bad", "No plan", [_unconfirmed(result, "no plan exists")])


def _unconfirmed(result: ResultRecord, statement: str) -> str:
    scope = " under added constraints" if result.restricted else ""
    return f"The result claims that {statement}{scope}; this report has not confirmed that."
