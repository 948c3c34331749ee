"""A simulation in words and small tables, the same in the terminal, in a notebook and in the report."""

from collections.abc import Iterator
from html import escape

from psnp_opt.outputs.dates import TimeLabels
from psnp_opt.outputs.questions import TextTable
from psnp_opt.outputs.text import counted, label, money, money_decimals, printable
from psnp_opt.problem.objectives import CASH
from psnp_opt.problem.problem import Problem
from psnp_opt.results.risk import Estimate

from .records import PERCENTILES, Driver, SimulatedPlan, SimulationRecord

_MOST_ROWS = 10  # of a table with a row for each activity; the JSON has them all

_POLICIES = {
    "railway": "Nothing starts before its planned start.",
    "asap": "Everything starts as soon as it can, in the planned order.",
}


def scope(simulation: SimulationRecord) -> str:
    kind = "stated" if simulation.seed is None else "drawn"
    return f"{counted(len(simulation.plans), 'plan')} in {counted(simulation.scenarios, f'{kind} scenario')}"


def sentences(simulation: SimulationRecord) -> Iterator[str]:
    """How to read the figures."""
    if simulation.stopped:
        cause = "was interrupted" if simulation.stopped == "interrupt" else "ran out of time"
        yield f"The simulation {cause}, so it has fewer scenarios than were asked for."
    yield _POLICIES[simulation.policy]
    yield "P80 is the value that the outcome is no worse than with a probability of 80%."
    if simulation.seed is not None:
        yield f"Brackets hold {simulation.confidence:.0%} confidence intervals (seed {simulation.seed})."
    for plan in simulation.plans:
        if plan.violations:
            count, first = counted(len(plan.violations), "rule"), plan.violations[0]
            yield f"As planned, {plan.name} breaks {count}. The first: {first}."


def headline(plan: SimulatedPlan) -> str:
    name, summary = next(iter(plan.objectives.items()))
    parts = [f"mean {name} {_amount(name, summary.mean)}"]
    promise, chance = (
        ("due time", plan.chances.due) if plan.chances.due else ("deadline", plan.chances.deadline)
    )
    if chance:
        parts.append(f"meets the {promise} in {_percent(chance)}")
    return "; ".join(parts)


def tables(simulation: SimulationRecord, problem: Problem) -> list[TextTable]:
    plans = simulation.plans
    found = [_objective_table(problem, plans, name) for name in plans[0].objectives]
    found += [_chances_table(problem, plans), _comparison_table(plans), _criticality_table(problem, plans)]
    found.append(_driver_table(problem, plans[0]))
    return [table for table in found if table.rows]


def _with_interval(value: str, low: str, high: str) -> str:
    return value if low == high else f"{value} [{low}, {high}]"


def _number(objective: str, value: float, like: float) -> str:
    """Cash has the decimals that suit the size `like`. Other values have two, unless they are whole."""
    if objective in CASH:
        return money(value, 0 if abs(like) >= 10_000 else money_decimals([like]))
    return money(value, 0 if value == round(value) else 2)


def _amount(objective: str, estimate: Estimate) -> str:
    size = max(abs(estimate.low), abs(estimate.high))
    return _with_interval(
        *(_number(objective, x, size) for x in (estimate.value, estimate.low, estimate.high))
    )


def _percent(estimate: Estimate) -> str:
    return _with_interval(*(f"{x:.1%}" for x in (estimate.value, estimate.low, estimate.high)))


def _objective_table(problem: Problem, plans: tuple[SimulatedPlan, ...], name: str) -> TextTable:
    summaries, labels = [plan.objectives[name] for plan in plans], TimeLabels(problem)
    rows = [
        ("Planned", *(_number(name, each.planned, each.planned) for each in summaries)),
        ("Mean", *(_amount(name, each.mean) for each in summaries)),
    ]
    for level in PERCENTILES:
        estimates: list[Estimate] = [getattr(each, f"p{level}") for each in summaries]
        cells = [_amount(name, each) for each in estimates]
        if name == "makespan" and labels.dated:
            cells = [
                f"{labels.finish(int(each.value))}: {cell}"
                for each, cell in zip(estimates, cells, strict=True)
            ]
        rows.append((f"P{level}", *cells))
    better = "higher" if summaries[0].sense == "max" else "lower"
    return TextTable(name, f"{better.capitalize()} is better.", (name, *(plan.name for plan in plans)), rows)


def _chances_table(problem: Problem, plans: tuple[SimulatedPlan, ...]) -> TextTable:
    chances = [plan.chances for plan in plans]
    by_promise = {
        "the deadline": [each.deadline for each in chances],
        "the due time": [each.due for each in chances],
    }
    for name in problem.limits:
        promise = "the credit limit" if name == "peak-debt" else f"the limit on {name}"
        by_promise[promise] = [each.limits.get(name) for each in chances]
    for key, words in (
        ("activity_due", "the due time of"),
        ("activity_deadline", "the deadline of"),
        ("latest_start", "the latest start of"),
        ("max_lag", "the maximum lag"),
    ):
        by_plan: list[dict[str, Estimate]] = [getattr(each, key) for each in chances]
        least_likely_first = sorted((x.value, name) for own in by_plan for name, x in own.items())
        for name in list(dict.fromkeys(name for _, name in least_likely_first))[:_MOST_ROWS]:
            by_promise[f"{words} {name}"] = [own.get(name) for own in by_plan]
    rows = [
        (promise, *(_percent(each) if each else "" for each in estimates))
        for promise, estimates in by_promise.items()
        if any(estimates)
    ]
    caption = f"Of each kind, at most the {_MOST_ROWS} least likely are shown."
    return TextTable("Chances", caption, ("Chance of meeting", *(plan.name for plan in plans)), rows)


def _comparison_table(plans: tuple[SimulatedPlan, ...]) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (plan.name, name, _amount(name, each.difference), _percent(each.better))
        for plan in plans
        for name, each in (plan.against_first or {}).items()
    ]
    columns = (f"Against {plans[0].name}", "Objective", "Mean difference", "Better in")
    return TextTable("Comparison", "All plans meet the same scenarios.", columns, rows)


def _criticality_table(problem: Problem, plans: tuple[SimulatedPlan, ...]) -> TextTable:
    most = {each.id: max(plan.criticality.get(each.id, 0) for plan in plans) for each in problem.activities}
    often = sorted((each for each in problem.activities if most[each.id]), key=lambda each: -most[each.id])
    rows = [
        (
            label(each),
            *(f"{plan.criticality[each.id]:.0%}" if each.id in plan.criticality else "" for plan in plans),
        )
        for each in often[:_MOST_ROWS]
    ]
    caption = (
        "How often an activity is on a chain of waits, for links or for resources, that decides the end."
    )
    return TextTable("Criticality", caption, ("Most often critical", *(plan.name for plan in plans)), rows)


def driver_name(problem: Problem, driver: Driver) -> str:
    if driver.kind == "risk":
        return printable(f"risk: {driver.id}")
    activity = next(each for each in problem.activities if each.id == driver.id)
    return f"{driver.kind} of {label(activity)}"


def _driver_table(problem: Problem, plan: SimulatedPlan) -> TextTable:
    name, drivers = next(iter(plan.drivers.items()))
    size = plan.objectives[name].mean.value
    rows = [
        (
            driver_name(problem, each),
            f"{each.correlation:+.2f}",
            *(_number(name, x, size) for x in (each.when_low, each.when_high)),
        )
        for each in drivers[:_MOST_ROWS]
    ]
    caption = (
        f"For {plan.name}: the mean {name} where the quantity is in its lowest and in its highest fifth."
    )
    return TextTable(
        "Drivers", caption, (f"What drives {name}", "Correlation", "When low", "When high"), rows
    )


def as_html(simulation: SimulationRecord, problem: Problem) -> str:
    """The sentences and the tables, with users' text escaped."""

    def cells(tag: str, texts: tuple[str, ...]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(printable(text))}</{tag}>" for text in texts) + "</tr>"

    words = " ".join([f"{scope(simulation)}.", *sentences(simulation)])
    parts = [f"<p>{escape(printable(words))}</p>"]
    for table in tables(simulation, problem):
        caption = f"<caption>{escape(printable(table.caption))}</caption>"
        body = "".join(cells("td", row) for row in table.rows)
        parts.append(
            f"<table>{caption}<thead>{cells('th', table.columns)}</thead><tbody>{body}</tbody></table>"
        )
    return "\n".join(parts)
