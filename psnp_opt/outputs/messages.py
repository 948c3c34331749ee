"""What a result says, in words. The terminal, the workbook and the report only lay it out."""

from collections import Counter

from psnp_opt.problem.objectives import sign
from psnp_opt.results.record import ResultRecord

from .credit import credit_sentences
from .deals import of_deal, of_envelope, picks_a_deal
from .plans import criteria_of, is_front, objectives_of, values_of
from .questions import conflict_sentence, has_added_constraints, remedy_fact, scope_sentences, simple_cause
from .risk import risk_facts, risk_sentences
from .text import Fact, Findings, at_most, counted, figure, figure_up, listed, values_text

STOPS = {"time-limit": "the time limit", "interrupt": "an interrupt", "failure": "a solver's failure"}


def of_result(result: ResultRecord) -> Findings:
    """What the run that made `result` found and proved."""
    if result.epsilons and result.restricted and not result.solutions:  # the problem itself may have plans
        found = of_epsilons(result)
    elif not result.solutions:
        found = _no_plan(result)
    elif picks_a_deal(result):
        found = of_deal(result)
    elif result.envelope:
        found = of_envelope(result)
    else:
        found = of_front(result) if is_front(result) else _one_plan(result)
    found.sentences += scope_sentences(result)
    found.sentences += risk_sentences(result)
    found.facts += risk_facts(result)
    if result.stopped:
        found.sentences.append(f"The run was cut short by {STOPS[result.stopped]}.")
    if result.confirmed_by:
        found.sentences.append(f"A second engine, {result.confirmed_by}, confirmed what is proved.")
    if has_added_constraints(result):
        found.sentences.append("The proofs hold only under the constraints that were added to the model.")
    if result.conflict:
        found.faults += [rule.text for rule in result.conflict.rules]
        found.sentences += [conflict_sentence(result.conflict)] if found.faults else []
        found.facts += [remedy_fact(result.problem, remedy) for remedy in result.conflict.remedies]
    found.notes += result.notes
    return found


def _no_plan(result: ResultRecord) -> Findings:
    if result.status == "infeasible":
        cause = simple_cause(result)
        ending = f": {cause}" if cause else "" if result.conflict else ", though no single cause was found"
        return Findings("bad", "Infeasible", [f"It is proved that no plan exists{ending}."])
    found = Findings("bad", "Unknown: no plan was found", ["That does not prove that there is none."])
    if result.bound is not None and result.objectives:
        found.facts.append(bound_fact(result.objectives[0], result.bound, result.bound_source))
    return found


def _one_plan(result: ResultRecord) -> Findings:
    names, objectives = criteria_of(result), objectives_of(result)
    values = values_text(dict(zip(names, values_of(result, 1, names), strict=True)))
    order = f" in {', then '.join(objectives)}" if len(objectives) > 1 else ""
    if result.status == "optimal":
        return Findings("proved", f"Optimal: {values}", [f"It is proved that no plan is better{order}."])
    found = Findings("open", f"Feasible: {values}", [f"This plan is not proved optimal{order}."])
    if result.bound is not None:
        distance = abs(result.bound - values_of(result, 1)[0])
        found.facts.append(bound_fact(objectives[0], result.bound, result.bound_source))
        found.facts.append(gap_fact(objectives[0], distance, result.gap))
    elif not order:
        found.sentences.append("No bound is known; `certify` finds one.")
    return found


def of_epsilons(result: ResultRecord) -> Findings:
    """How many rows of an epsilon list have each status."""
    statuses, count = Counter(row.status for row in result.epsilons or ()), len(result.solutions)
    points = f"{counted(count, 'point')} of {listed(objectives_of(result))}" if count else "no plan"
    outcomes = listed([f"{number:,} {status}" for status, number in statuses.items()])
    return Findings(
        "bad" if not count else "proved" if set(statuses) <= {"optimal", "infeasible"} else "open",
        f"{counted(statuses.total(), 'epsilon')}: {points}",
        [f"Epsilons: {outcomes}."],
    )


def of_front(result: ResultRecord) -> Findings:
    """What is proved of a front's points, and what more credit is worth if it shows that."""
    count, proven = len(result.solutions), sum(each.proven for each in result.solutions)
    points = f"{counted(count, 'point')} of {listed(objectives_of(result))}"
    if result.epsilons:
        found = of_epsilons(result)
        found.sentences.append(_proved_points(proven, count))
    elif result.status == "optimal":
        proof = "Every point is proved nondominated, and none is missing."
        found = Findings("proved", f"Complete front: {points}", [proof])
    else:
        found = Findings("open", f"Front, not proved complete: {points}", [_proved_points(proven, count)])
    found.sentences += credit_sentences(
        objectives_of(result), [values_of(result, k + 1) for k in range(count)]
    )
    return found


def _proved_points(proven: int, count: int) -> str:
    if proven == count:
        return "Every point is proved nondominated, but others may be missing."
    some = f"{proven:,} of the {count:,} points {'is' if proven == 1 else 'are'}" if proven else "No point is"
    return f"{some} proved nondominated, and others may be missing."


def bound_fact(objective: str, bound: float, source: str) -> Fact:
    meaning = f"no plan is {'above' if sign(objective) < 0 else 'below'} this"
    return Fact("Bound", figure(objective, bound), f"{meaning}; from {source}" if source else meaning)


def gap_words(objective: str, distance: float, gap: float | None, exact: bool = False) -> str:
    """Such as "the best npv may be up to 12.50 higher, a gap of 2.43%". If `exact`, the optimum is known."""
    side = "higher" if sign(objective) < 0 else "lower"
    amount = (
        f"is {figure(objective, distance)}" if exact else f"may be up to {figure_up(objective, distance)}"
    )
    share = "" if gap is None else f", a gap of {at_most(gap)}"
    return f"the best {objective} {amount} {side}{share}"


def gap_fact(objective: str, distance: float, gap: float | None, exact: bool = False) -> Fact:
    """The gap in the objective's own unit, and as a share, which says little where the optimum is near 0."""
    if gap == 0:
        return Fact("Gap", "none", "to within the tolerance")
    amount = figure(objective, distance) if exact else figure_up(objective, distance)
    meaning = "what the best plan gains" if exact else "the most that a better plan could gain"
    if gap is None:
        return Fact("Gap", amount, f"{meaning}; no share is given, as the optimum may be 0")
    return Fact("Gap", amount, f"{meaning}; {at_most(gap)} of the {'optimum' if exact else 'bound'}")


def run_facts(result: ResultRecord) -> list[Fact]:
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
