"""What a result, a check or a certificate says, in words. The terminal and the report only lay it out."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from psnp_opt.core.objectives import MAXIMISED
from psnp_opt.core.result import Result

from .deals import of_deal, of_envelope, picks_a_deal
from .plans import objectives_of, values_of
from .text import Fact, Findings, at_least, at_most, counted, figure, listed, worth

if TYPE_CHECKING:
    from psnp_opt.certificates.certify import Certificate
    from psnp_opt.certificates.check import Check

STOPS = {"time-limit": "the time limit", "interrupt": "an interrupt", "failure": "a solver's failure"}
_MOST_FAULTS = 20


def of_result(result: Result) -> Findings:
    """What the run that made `result` found and proved."""
    if not result.solutions:
        found = _no_plan(result)
    elif picks_a_deal(result):
        found = of_deal(result)
    elif result.envelope:
        found = of_envelope(result)
    elif len(objectives_of(result)) == 1:
        found = _one_objective(result)
    else:
        found = _front(result)
    if result.stopped:
        found.sentences.append(f"The run was cut short by {STOPS[result.stopped]}.")
    if result.confirmed_by:
        found.sentences.append(f"A second engine, {result.confirmed_by}, confirmed what is proved.")
    if result.restricted:
        found.sentences.append("The proofs hold only under the constraints that were added to the model.")
    found.notes += result.notes
    return found


def _no_plan(result: Result) -> Findings:
    if result.status == "infeasible":
        cause = f": {result.reason}" if result.reason else ", though no single cause stands out"
        return Findings("bad", "Infeasible", [f"It is proved that no plan exists{cause}."])
    found = Findings("bad", "Unknown: no plan was found", ["That does not prove that there is none."])
    if result.bound is not None and result.objectives:
        found.facts.append(_bound(result.objectives[0], result.bound, result.bound_source))
    return found


def _one_objective(result: Result) -> Findings:
    (name,), (value,) = objectives_of(result), values_of(result, 1)
    if result.status == "optimal":
        return Findings(
            "proved", f"Optimal: {worth({name: value})}", ["It is proved that no plan is better."]
        )
    found = Findings("open", f"Feasible: {worth({name: value})}", ["This plan is not proved optimal."])
    if result.bound is None:
        found.sentences.append("No bound is known; `certify` finds one.")
    else:
        found.facts += [_bound(name, result.bound, result.bound_source), _gap(result.gap)]
    return found


def _front(result: Result) -> Findings:
    count, proven = len(result.solutions), sum(each.proven for each in result.solutions)
    points = f"{counted(count, 'point')} of {listed(objectives_of(result))}"
    if result.status == "optimal":
        proof = "Every point is proved undominated, and none is missing."
        return Findings("proved", f"Complete front: {points}", [proof])
    return Findings("open", f"Front, not proved complete: {points}", [_proved_points(proven, count)])


def _proved_points(proven: int, count: int) -> str:
    if proven == count:
        return "Every point is proved undominated, but others may be missing."
    some = f"{proven:,} of the {count:,} points {'is' if proven == 1 else 'are'}" if proven else "No point is"
    return f"{some} proved undominated, and others may be missing."


def _bound(objective: str, bound: float, source: str) -> Fact:
    meaning = f"no plan is {'above' if objective in MAXIMISED else 'below'} this"
    return Fact("Bound", figure(objective, bound), f"{meaning}; from {source}" if source else meaning)


def _gap(gap: float | None) -> Fact:
    if gap is None:
        return Fact("Gap", "undefined", "the optimum may be 0, so compare the value with the bound")
    return Fact("Gap", at_most(gap), "the true gap is no larger" if gap else "within the tolerance")


def of_check(check: "Check") -> Findings:
    """Whether a problem or a result is valid, and why not."""
    if not check.valid:
        faults = list(check.faults[:_MOST_FAULTS])
        if more := len(check.faults) - len(faults):
            faults.append(f"and {more:,} more; `check --json` lists them all")
        return Findings("bad", f"Not valid: {counted(len(check.faults), 'fault')}", faults=faults)
    if not check.solutions:
        goals = f"Objectives: {', '.join(check.objectives)}."
        return Findings("proved", "The problem is valid", [f"{check.summary.capitalize()}.", goals])
    if len(check.solutions) == 1:
        return Findings(
            "proved", f"Valid: {worth(check.solutions[0].values)}", ["The plan keeps every rule."]
        )
    return Findings("proved", f"Valid: {len(check.solutions):,} plans", ["Every plan keeps every rule."])


def of_certificate(certificate: "Certificate") -> Findings:
    """How far from the best a result can be."""
    if not certificate.valid:
        found = of_check(certificate)
    else:
        found = (_certified_value if len(certificate.objectives) == 1 else _certified_front)(certificate)
    if certificate.value is not None:
        found.facts += _value_facts(certificate)
    if certificate.hypervolume_ratio is not None:
        found.facts += _front_facts(certificate, certificate.hypervolume_ratio)
    if certificate.bound_source and len(certificate.objectives) > 1:
        found.sentences.append(
            f"The {'proof' if certificate.exact else 'bound'} is from {certificate.bound_source}."
        )
    if certificate.stopped:
        stop = STOPS[certificate.stopped]
        found.sentences.append(f"The search for a proof was cut short by {stop}; what is stated still holds.")
    found.notes += certificate.notes
    return found


def _certified_value(certificate: "Certificate") -> Findings:
    value = worth({certificate.objectives[0]: certificate.value or 0.0})
    if certificate.gap == 0:
        return Findings(
            "proved", f"Optimal: {value}", ["The plan is valid, and it is proved that none is better."]
        )
    distance = "" if certificate.gap is None else f", within {at_most(certificate.gap)} of the optimum"
    proof = "the optimum is proved, and is better" if certificate.exact else "the optimum is not proved"
    return Findings("open", f"Valid: {value}{distance}", [f"The plan keeps every rule; {proof}."])


def _value_facts(certificate: "Certificate") -> Iterator[Fact]:
    name, reference = certificate.objectives[0], certificate.reference
    value = figure(name, certificate.value or 0.0)
    yield Fact(name, value, "recomputed from the plan")
    if reference and not certificate.exact and (best := figure(name, reference.best.values[name])) != value:
        yield Fact("Best known", best, "a better plan than the result's")
    if certificate.bound is None:
        yield Fact("Bound", "none", "no bound was reached")
    else:
        bound = _bound(name, certificate.bound, certificate.bound_source)
        yield bound._replace(name="Optimum") if certificate.exact else bound
        yield _gap(certificate.gap)


def _certified_front(certificate: "Certificate") -> Findings:
    from .point_status import is_whole_front, standings

    points = f"{counted(len(certificate.solutions), 'point')} of {listed(certificate.objectives)}"
    if is_whole_front(certificate):
        proof = "Every plan is valid. It is proved that every point is undominated, and none is missing."
        return Findings("proved", f"Complete front: {points}", [proof])
    sentences = ["Every plan keeps every rule."]
    if not certificate.exact:
        sentences.append("The exact front is not known, so the figures are measured against a bound on it.")
    elif certificate.reference:
        sentences.append(f"The exact front has {counted(len(certificate.reference.solutions), 'point')}.")
    if certificate.reference:
        stands = standings(certificate)
        proved, beaten = stands.count("proved"), stands.count("beaten")
        sentences.append(f"Points proved undominated: {proved:,}; beaten by a known plan: {beaten:,}.")
    ratio = certificate.hypervolume_ratio
    share = f", with at least {at_least(ratio)} of the true hypervolume" if ratio else ""
    return Findings("open", f"Valid: {points}{share}", sentences)


def _front_facts(certificate: "Certificate", ratio: float) -> Iterator[Fact]:
    corner = worth(dict(zip(certificate.objectives, certificate.reference_point or (), strict=False)))
    yield Fact("Hypervolume ratio", at_least(ratio), f"the true ratio is no lower; reference point {corner}")
    if certificate.epsilon is None:
        yield Fact("Epsilon", "unbounded", "some objective has no bound yet")
    else:
        meaning = "no plan beats the front by more, as a share of each range"
        yield Fact("Epsilon", at_most(certificate.epsilon), meaning)
    if certificate.igd_plus is not None:
        yield Fact("IGD+", f"{certificate.igd_plus:.4f}", "mean distance from the exact front, in ranges")


def run_facts(result: Result) -> list[Fact]:
    """How the result was made, as far as it records that."""
    preset = "" if result.preset == "default" else f" ({result.preset})"
    facts = {
        "method": result.method and result.method + preset,
        "time": None if result.seconds is None else f"{result.seconds:,.2f} s",
        "evaluations": f"{result.evaluations:,}" if result.evaluations else None,
        "seed": result.seed,
        "workers": result.workers,
    }
    return [Fact(name, str(value)) for name, value in facts.items() if value not in (None, "")]
