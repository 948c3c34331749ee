"""The report's own findings on a result. A claim in the result is confirmed, refuted or called a claim."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from psnp_opt.base.errors import InputError
from psnp_opt.certificates.certify import Certificate, certify
from psnp_opt.certificates.check import check_read, examine
from psnp_opt.evaluation.evaluator import value
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.outputs.credit import credit_sentences
from psnp_opt.outputs.deals import claim, picks_a_deal
from psnp_opt.outputs.messages import STOPS, of_epsilons, of_front, of_result
from psnp_opt.outputs.questions import has_added_constraints, scope_sentences
from psnp_opt.outputs.text import Fact, Findings, counted, figure, values_text
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.results.record import ResultRecord

from .check_messages import of_certificate, unconfirmed_sentence
from .epsilon_rows import as_confirmed, can_prove_again, solve_again
from .point_status import point_statuses

DEFAULT_SECONDS = 10.0
_ADVICE = "Allow more time or, to believe its proof, give it as the reference."
_PARETO = {
    "proved": "It is proved that no other deal gives one party more and the other as much.",
    "dominated": "A known deal gives one party more and the other at least as much.",
    "open": "No known deal is better for both parties, but that is not proved.",
}


class Verification(NamedTuple):
    """What the report found. `epsilons` is the result with the statuses that could be proved again."""

    findings: Findings
    certificate: Certificate
    epsilons: ResultRecord | None


def verify(result: Result, certificate: Certificate | None, search: dict[str, Any]) -> Verification:
    """The findings on `result`, which knows its problem. `search` holds the options of `certify`."""
    problem = result.problem
    believed = search["reference"] is not None and not result.lexicographic  # which holds no bounds
    if certificate is not None:
        _check_belongs(certificate, result, search)
    elif search["time_limit"] is None and not believed:
        search = search | {"time_limit": DEFAULT_SECONDS}
    ours = result.fingerprint in ("", problem.fingerprint)
    truth = confirmed = None
    if ours and can_prove_again(result) and (not result.solutions or examine(problem, result).valid):
        # The time goes to the epsilons, and not to the rest of the front.
        truth = solve_again(result, search | ({"reference": certificate.reference} if certificate else {}))
        search = search | {"reference": truth if truth.solutions else None, "time_limit": 0}
    if certificate is None:
        certificate = certify(problem, result, objectives=problem.objectives, **search)
    if truth is not None:
        certificate = certificate.model_copy(update={"stopped": truth.stopped})
    if truth is not None and (certificate.valid or (not result.solutions and len(certificate.faults) == 1)):
        confirmed = as_confirmed(result, truth, certificate)
        findings = _of_epsilons(result, confirmed)
    elif result.solutions or not ours:
        findings = _with_plans(result, certificate)
    else:
        findings = _without_plans(result, certificate)
    if result.stopped:
        findings.sentences.append(f"The run that made the result was cut short by {STOPS[result.stopped]}.")
    if believed:
        findings.sentences.append("Proofs in the given reference are taken on trust.")
    return Verification(findings, certificate, confirmed)


def _check_belongs(certificate: Certificate, result: Result, search: dict[str, Any]) -> None:
    if search["reference"] is not None or search["time_limit"] is not None:
        raise InputError("give a certificate, or else a reference or a time limit to make one with")
    fresh, keys = check_read(result.problem, result), ("fingerprint", "objectives", "solutions")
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
        confirmed = result.status == "optimal" and not certificate.unconfirmed
        if confirmed:
            sentences.append(f"It is proved that {claim(result)}.")
        elif result.status != "optimal":
            sentences.append(f"It is not proved that {claim(result)}.")
        sentences += certificate.scope
        if certificate.unconfirmed:
            sentences.append(unconfirmed_sentence(certificate.unconfirmed))
        findings = Findings(
            "proved" if confirmed else "open",
            f"Valid deal: {values_text(certificate.solutions[0].values)}",
            sentences,
            notes=findings.notes,
        )
    if not result.lexicographic:
        points = [[each.values[name] for name in certificate.objectives] for each in certificate.solutions]
        findings.sentences += credit_sentences(certificate.objectives, points)
    if len(certificate.solutions) == 1:
        findings.facts += _other_criteria(result.problem, result.best)
    could_confirm = own_question and not (certificate.added_constraints or certificate.own_objectives)
    if certificate.unconfirmed and could_confirm and not certificate.exact:
        findings.sentences.append("Allow more time." if result.lexicographic or result.rule else _ADVICE)
    return findings


def _other_criteria(problem: Problem, plan: Plan) -> Iterator[Fact]:
    """The plan's values of the parts of a weighted sum, and of the objectives that are only limited."""
    for name in problem.criteria[len(problem.objectives) :]:
        limit = problem.limits.get(name)
        role = "a part of the weighted sum" if limit is None else f"the limit is {figure(name, limit)}"
        yield Fact(name, figure(name, value(problem, plan, name)), role)


def _of_epsilons(result: ResultRecord, confirmed: ResultRecord) -> Findings:
    findings = of_front(confirmed) if confirmed.solutions else of_epsilons(confirmed)
    if confirmed.solutions:
        findings.sentences.insert(0, "Every plan satisfies every constraint.")
    findings.sentences += scope_sentences(result)
    pairs = zip(result.epsilons or (), confirmed.epsilons or (), strict=True)
    if doubted := sum(x.status in ("optimal", "infeasible") and x.status != y.status for x, y in pairs):
        findings.sentences.append(
            _unconfirmed(result, f"it has proofs for {counted(doubted, 'more epsilon')}")
        )
        findings.sentences += [] if has_added_constraints(result) else [_ADVICE]
    return findings


def _without_plans(result: ResultRecord, certificate: Certificate) -> Findings:
    if len(certificate.faults) > 1:  # more than that it holds no plan
        return of_certificate(certificate)
    if cause := infeasibility_reason(Instance(result.problem)):
        sentence = f"It is proved that the problem is infeasible: {cause}."
        return Findings("bad", "Infeasible", [sentence, *scope_sentences(result)])
    if result.status != "infeasible":
        return of_result(ResultRecord())
    truth = certificate.reference
    if truth and truth.status == "infeasible":
        return of_result(truth.model_copy(update={"fixings": result.fixings}))
    return Findings("bad", "No plan", [_unconfirmed(result, "no plan exists")])


def _unconfirmed(result: ResultRecord, statement: str) -> str:
    scope = " under added constraints" if has_added_constraints(result) else ""
    return f"The result claims that {statement}{scope}; this report has not confirmed that."
