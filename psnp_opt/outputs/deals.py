"""A negotiation's result in words and figures that both parties can read."""

from collections.abc import Iterator

from psnp_opt.results.deal import Deal, Pair, Regret
from psnp_opt.results.record import ResultRecord

from .dates import TimeLabels
from .plans import objectives_of, values_of
from .text import Fact, Findings, counted, figures, money, money_decimals, values_text

# By rule: the deal's title, and what the status "optimal" says of it.
_RULES = {
    "equitable": ("Equitable split", "this split has the least Z"),
    "kalai-smorodinsky": ("Kalai-Smorodinsky deal", "this is the rule's best deal in whole shares"),
    "nash": ("Nash deal", "this is the rule's best deal in whole shares"),
    "envelope": (
        "Deal on the envelope",
        "this is the contractor's best deal that gives the client as much",
    ),
    "regret": ("Proposed deal", "this is the contractor's best plan under its split"),
}


def picks_a_deal(result: ResultRecord) -> bool:
    """Whether the answer is one deal, and not a front of them."""
    return result.rule in _RULES and bool(result.solutions and (result.rule != "envelope" or result.bargain))


def claim(result: ResultRecord) -> str:
    """What the status "optimal" says of a negotiation's result."""
    if picks_a_deal(result):
        return _RULES[result.rule or ""][1]
    return "no deal lies above the envelope" if result.envelope else "the front is complete"


def of_deal(result: ResultRecord) -> Findings:
    """The answer of a rule that picks one deal."""
    values = dict(zip(objectives_of(result), values_of(result, 1), strict=True))
    headline = f"{deal_title(result)}: {values_text(values)}"
    if result.status == "optimal":
        return Findings("proved", headline, [f"It is proved that {claim(result)}."])
    if result.rule == "regret" and result.deal and result.deal.regret and result.deal.regret.at_least:
        return Findings("open", headline, ["The contractor has a better plan under this split."])
    return Findings("open", headline, [f"It is not proved that {claim(result)}."])


def of_envelope(result: ResultRecord) -> Findings:
    """The answer of the rule "envelope": the front of deals if the price can be divided freely."""
    size = counted(len(result.envelope or ()), "segment")
    reach = "Every point on it can be reached if payments are divisible."
    if result.status == "optimal":
        return Findings("proved", f"Exact envelope: {size}", [f"It is proved that {claim(result)}.", reach])
    limit = "none lies above the outer envelope" if result.outer_envelope else "no bound on them is known"
    return Findings("open", f"Envelope, not proved: {size}", [reach, f"Better deals may exist; {limit}."])


def deal_title(result: ResultRecord) -> str:
    if picks_a_deal(result):
        return _RULES[result.rule or ""][0]
    return f"A balanced deal: plan {result.deal.solution if result.deal else 1}"


def parties(deal: Deal, labels: TimeLabels) -> list[tuple[str, str, str]]:
    """Rows of a name, the client's figure and the contractor's. What is not known is left out."""
    decimals, saves = money_decimals([deal.npv, deal.client_npv]), deal.client_objective == "client-saving"

    def amount(value: float | None) -> str:
        return "" if value is None else money(value, decimals)

    def share(value: float | None) -> str:
        return "" if value is None else f"{value:z,.2%}"

    when = "" if deal.deepest_debt_time is None else f", {labels.when(deal.deepest_debt_time)}"
    rows = [
        ("NPV", amount(deal.client_npv), amount(deal.npv)),
        ("Ideal NPV", amount(None if saves else deal.client_ideal), amount(deal.contractor_ideal)),
        ("Saving by paying later", amount(deal.client_saving), ""),
        ("Ideal saving", amount(deal.client_ideal if saves else None), ""),
        ("Distance from the ideal", share(deal.client_distance), share(deal.contractor_distance)),
        (f"Peak debt{when}", "", amount(deal.deepest_debt)),
    ]
    return [row for row in rows if any(row[1:])]


def deal_facts(result: ResultRecord) -> Iterator[Fact]:
    """The rule's own figures."""
    if result.equitable:
        yield Fact(
            "Z", f"{result.equitable.z:.4f}", "the difference between the two distances from the ideals"
        )
    if bargain := result.bargain:
        point = "Bargaining point" if bargain.disagreement else "Point asked for"
        front = "the proved front" if bargain.proven else "the best front found"
        yield Fact(point, _pair(bargain.point), f"client / contractor, on {front}")
        if bargain.disagreement:
            yield Fact("Disagreement point", _pair(bargain.disagreement), "what each gets without a deal")
    if result.deal and result.deal.regret:
        yield Fact(
            "Regret", _regret(result.deal.regret), "the contractor's gain by replanning under this split"
        )


def _pair(point: Pair) -> str:
    return " / ".join(figures("npv", point))


def _regret(regret: Regret) -> str:
    low, high = figures("npv", [regret.at_least, regret.at_most or 0.0])
    if regret.exact:
        return low
    return f"{low} or more" if regret.at_most is None else f"{low} to {high}"
