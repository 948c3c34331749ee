"""How sure a result's values are, where they are estimates over drawn scenarios."""

from collections.abc import Iterator

from psnp_opt.results.record import ResultRecord
from psnp_opt.results.risk import Estimate

from .plans import objectives_of
from .text import Fact, counted, figure, figures


def risk_sentences(result: ResultRecord) -> Iterator[str]:
    """That values over drawn scenarios are estimates."""
    if result.risk and result.solutions:
        drawn = counted(result.risk.scenarios, "drawn scenario")
        yield f"Values over scenarios are estimates from {drawn}, which the search did not see."


def interval_text(objective: str, estimate: Estimate) -> str:
    return "{} to {}".format(*figures(objective, [estimate.low, estimate.high]))


def risk_facts(result: ResultRecord) -> Iterator[Fact]:
    """The estimates of a single plan, and the statistical bound."""
    if (risk := result.risk) is None:
        return
    if len(risk.solutions) == 1:
        for name, estimate in risk.solutions[0].items():
            interval = f"{interval_text(name, estimate)}, with {risk.confidence:.0%} confidence"
            yield Fact(f"Estimate of {name}", figure(name, estimate.value), interval)
    if bound := risk.statistical_bound:
        meaning = f"no plan is better, with {bound.confidence:.0%} confidence; this is no proof"
        yield Fact("Statistical bound", figure(objectives_of(result)[0], bound.bound), meaning)


def estimates_by_objective(result: ResultRecord) -> dict[str, list[Estimate]]:
    """For each objective that is estimated for all solutions, their estimates in order."""
    estimates = result.risk.solutions if result.risk else ()
    if not estimates or len(estimates) != len(result.solutions):
        return {}
    names = [name for name in estimates[0] if all(name in each for each in estimates)]
    return {name: [each[name] for each in estimates] for name in names}
