"""What a check or a certificate says, in words. The terminal and the report only lay it out."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from psnp_opt.outputs.messages import STOPS, bound_fact, gap_fact, gap_words
from psnp_opt.outputs.text import Fact, Findings, at_least, at_most, counted, figure, listed, values_text
from psnp_opt.problem.objectives import sign

if TYPE_CHECKING:
    from psnp_opt.certificates.certify import Certificate
    from psnp_opt.certificates.check import Check
    from psnp_opt.certificates.rows import RowGap
    from psnp_opt.certificates.stored_truth import DealFindings

_MOST_FAULTS = 20


def of_check(check: "Check") -> Findings:
    """Whether a problem or a result is valid and why not, and what only `certify` can tell."""
    found = _validity(check)
    if check.valid:
        found.sentences += check.scope
        if check.unconfirmed:
            advice = "" if check.own_objectives else "; `certify` tests that"
            found.sentences.append(f"The result also claims {claims_text(check.unconfirmed)}{advice}.")
    return found


def claims_text(claims: Sequence[str]) -> str:
    """Such as "that the status is optimal and that the bound is 12"."""
    return listed([f"that {claim}" for claim in claims])


def _validity(check: "Check") -> Findings:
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
            "proved",
            f"Valid: {values_text(check.solutions[0].values)}",
            ["The plan satisfies every constraint."],
        )
    return Findings(
        "proved", f"Valid: {len(check.solutions):,} plans", ["Every plan satisfies every constraint."]
    )


def of_certificate(certificate: "Certificate") -> Findings:
    """How far from the best a result can be."""
    library = certificate.library
    is_deal = bool(library and library.deal)
    if is_only_planless(certificate):
        found = _certified_without_plan(certificate)
    elif not certificate.valid or certificate.own_objectives:
        found = _validity(certificate)
    elif library and library.deal:
        found = _certified_deal(library.deal)
    elif certificate.stage:
        found = _certified_in_order(certificate, _with_sense(certificate, certificate.stage))
    else:
        found = (_certified_value if len(certificate.objectives) == 1 else _certified_front)(certificate)
    if certificate.value is not None:
        found.facts += _value_facts(certificate)
    if certificate.hypervolume_ratio is not None and not is_deal:
        found.facts += _front_facts(certificate, certificate.hypervolume_ratio)
    if certificate.bound_source and len(certificate.objectives) > 1 and not (certificate.stage or is_deal):
        found.sentences.append(
            f"The {'proof' if certificate.exact else 'bound'} is from {certificate.bound_source}."
        )
    if library and not library.our_fault:
        confirmed = f", which {library.confirmed_by} confirmed" if library.confirmed_by else ""
        found.sentences.append(f"This rests on the library's stored truth for {library.name}{confirmed}.")
    if certificate.own_objectives and certificate.valid:
        found.tone = "open"
        found.sentences.append("No gap is given, since a search without that model cannot value a plan.")
    found.sentences += certificate.scope
    if certificate.unconfirmed and (certificate.valid or is_only_planless(certificate)):
        found.sentences.append(unconfirmed_sentence(certificate.unconfirmed))
    found.facts += (_row_fact(certificate, row) for row in certificate.rows[:_MOST_FAULTS])
    if certificate.stopped:
        stop = STOPS[certificate.stopped]
        found.sentences.append(f"The search for a proof was cut short by {stop}; what is stated still holds.")
    found.notes += certificate.notes
    return found


def unconfirmed_sentence(claims: Sequence[str]) -> str:
    return f"The result claims {claims_text(claims)}. That is neither confirmed nor refuted."


def is_only_planless(certificate: "Certificate") -> bool:
    """Whether the result's one fault is that it holds no plan, and its claims have been tested."""
    return not certificate.solutions and certificate.reference is not None and len(certificate.faults) == 1


def _certified_without_plan(certificate: "Certificate") -> Findings:
    if certificate.reference and certificate.reference.status == "infeasible":
        return Findings("bad", "Infeasible", ["The result holds no plan, and it is proved that none exists."])
    return Findings("bad", "No plan", ["The result holds no plan. None of its claims was refuted."])


def _certified_value(certificate: "Certificate") -> Findings:
    value = values_text({certificate.objectives[0]: certificate.value or 0.0})
    if certificate.gap == 0:
        return Findings(
            "proved", f"Optimal: {value}", ["The plan is valid, and it is proved that none is better."]
        )
    distance = ""
    if certificate.absolute_gap is not None:
        name = certificate.objectives[0]
        distance = f"; {gap_words(name, certificate.absolute_gap, certificate.gap, certificate.exact)}"
    proof = "the optimum is proved, and is better" if certificate.exact else "the optimum is not proved"
    return Findings("open", f"Valid: {value}{distance}", [f"The plan satisfies every constraint; {proof}."])


def _certified_deal(deal: "DealFindings") -> Findings:
    facts = [Fact("Z", f"{deal.z:.6f}", f"the stored deal has {deal.best_z:.6f}")]
    if deal.optimal:
        proof = "The plan is the contractor's best response, and it is proved that no split has a lower Z."
        return Findings("proved", f"Equitable split: Z {deal.z:.6f}", [proof], facts)
    response = {
        True: "It is the contractor's best response to its split.",
        False: "It is not the contractor's best response, so its Z does not count.",
        None: "It is not proved to be the contractor's best response; a time limit lets `certify` try.",
    }[deal.best_response]
    if deal.regret_at_least:
        facts.append(Fact("Regret", figure("npv", deal.regret_at_least), "replanning gains at least this"))
    return Findings(
        "open", f"Valid: Z {deal.z:.6f}", ["The plan satisfies every constraint.", response], facts
    )


def _with_sense(certificate: "Certificate", name: str) -> str:
    """The certificate's own form of an objective's name, which knows whether a measure is maximised."""
    return certificate.objectives[certificate.objectives.index(name)]


def _row_fact(certificate: "Certificate", row: "RowGap") -> Fact:
    name = ", ".join(f"{key} {figure(key, limit)}" for key, limit in row.epsilon.items())
    if row.value is None:
        return Fact(name, "no plan", "it is proved that none exists" if row.infeasible else "one may exist")
    if row.gap == 0:
        gap = "optimal"
    elif row.bound is None:
        gap = "no bound was reached"
    else:
        gap = gap_words(_with_sense(certificate, row.objective), abs(row.bound - row.value), row.gap)
    return Fact(name, values_text({row.objective: row.value}), gap)


def _certified_in_order(certificate: "Certificate", stage: str) -> Findings:
    """A lexicographic result, whose gap is that of the first stage that is not proved."""
    names = certificate.objectives
    best = min(certificate.solutions, key=lambda each: [sign(name) * each.values[name] for name in names])
    values = values_text({name: best.values[name] for name in names})
    proved = names[: names.index(stage) + (certificate.gap == 0)]
    proof = f"it is proved that none is better in {', then '.join(proved)}"
    if proved == names:
        return Findings("proved", f"Optimal: {values}", [f"The plan is valid, and {proof}."])
    sentences = [f"The plan satisfies every constraint{f', and {proof}' if proved else ''}."]
    name = f"Stage {len(proved) + 1}, {names[len(proved)]},"
    if certificate.absolute_gap:
        words = gap_words(stage, certificate.absolute_gap, certificate.gap, certificate.exact)
        sentences.append(f"In stage {len(proved) + 1}, {words}.")
    else:
        sentences.append(f"{name} is not proved.")
    return Findings("open", f"Valid: {values}", sentences)


def _value_facts(certificate: "Certificate") -> Iterator[Fact]:
    name = _with_sense(certificate, certificate.stage or certificate.objectives[0])
    reference = certificate.reference
    value = figure(name, certificate.value or 0.0)
    yield Fact(name, value, "recomputed from the plan")
    if reference and not certificate.exact and (best := figure(name, reference.best.values[name])) != value:
        yield Fact("Best known", best, "a better plan than the result's")
    if certificate.bound is None:
        yield Fact("Bound", "none", "no bound was reached")
    else:
        bound = bound_fact(name, certificate.bound, certificate.bound_source)
        yield bound._replace(name="Optimum") if certificate.exact else bound
        yield gap_fact(name, certificate.absolute_gap or 0.0, certificate.gap, certificate.exact)


def _certified_front(certificate: "Certificate") -> Findings:
    from .point_status import is_whole_front, point_statuses

    points = f"{counted(len(certificate.solutions), 'point')} of {listed(certificate.objectives)}"
    if is_whole_front(certificate):
        proof = "Every plan is valid. It is proved that every point is nondominated, and none is missing."
        return Findings("proved", f"Complete front: {points}", [proof])
    sentences = ["Every plan satisfies every constraint."]
    if not certificate.exact:
        sentences.append("The exact front is not known, so the figures are measured against a bound on it.")
    elif certificate.reference:
        sentences.append(f"The exact front has {counted(len(certificate.reference.solutions), 'point')}.")
    if certificate.reference:
        statuses = point_statuses(certificate)
        proved, dominated = statuses.count("proved"), statuses.count("dominated")
        sentences.append(f"Points proved nondominated: {proved:,}; dominated by a known plan: {dominated:,}.")
    ratio = certificate.hypervolume_ratio
    share = f", with at least {at_least(ratio)} of the true hypervolume" if ratio else ""
    return Findings("open", f"Valid: {points}{share}", sentences)


def _front_facts(certificate: "Certificate", ratio: float) -> Iterator[Fact]:
    corner = values_text(dict(zip(certificate.objectives, certificate.reference_point or (), strict=False)))
    yield Fact("Hypervolume ratio", at_least(ratio), f"the true ratio is no lower; reference point {corner}")
    if certificate.epsilon is None:
        yield Fact("Epsilon", "unbounded", "some objective has no bound yet")
    else:
        meaning = "no plan beats the front by more, as a share of each range"
        yield Fact("Epsilon", at_most(certificate.epsilon), meaning)
    if certificate.igd_plus is not None:
        yield Fact("IGD+", f"{certificate.igd_plus:.4f}", "mean distance from the exact front, in ranges")
