"""A problem's terms as people read them."""

from psnp_opt.base.records import plain
from psnp_opt.problem.problem import Problem

from .baseline import period_name
from .questions import limits_text
from .text import Fact, a_few, counted


def problem_facts(problem: Problem) -> list[Fact]:
    """The objectives and the terms that were given, under their names in the problem file."""
    given = plain(problem.contract.model_dump(exclude_unset=True, exclude_none=True))
    payment = given.pop("payment", {})
    terms = {"objectives": ", ".join(problem.objectives), **given}
    if problem.cash_scale:
        terms["payment"] = payment.pop("model", "at-events")
    terms |= {key: value for key, value in payment.items() if not isinstance(value, dict | list)}
    if calendar := problem.calendar:
        terms |= {key: str(calendar.finish_date(terms[key])) for key in ("deadline", "due") if key in terms}
        terms["calendar"] = f"from {calendar.start}, in {calendar.period}s; {', '.join(calendar.weekdays)}"
        terms["holidays"] = len(calendar.holidays)
    unit = period_name(problem)
    for key in terms.keys() & {"overhead", "late_penalty", "early_bonus"}:
        terms[key] = f"{terms[key]:,.12g} per {unit}"
    if hired := [f"{each.id} {each.hire_cost:,.12g}" for each in problem.resources if each.hire_cost]:
        terms["hire_cost"] = f"{a_few(hired)}, per unit and {unit}"
    if problem.work_calendars:
        terms["work_calendars"] = a_few(list(problem.work_calendars), most=10)
    if problem.measures:
        terms["measures"] = a_few(
            [f"{name} ({each.sense})" for name, each in problem.measures.items()], most=10
        )
    if uncertainty := problem.uncertainty:
        count = uncertainty.samples if uncertainty.is_drawn else len(uncertainty.scenarios)
        kind = "drawn scenario" if uncertainty.is_drawn else "scenario"
        terms["uncertainty"] = f"{counted(count, kind)}; policy {uncertainty.policy}"
    terms["in_cash"] = ", ".join(problem.contract.in_cash)
    terms["limits"] = limits_text(dict(problem.limits.items())) if problem.limits else ""
    terms["weights"] = ", ".join(f"{name} {weight:,.12g}" for name, weight in problem.weights.items())
    terms["resources"] = a_few([each.id for each in problem.resources], most=10) if problem.resources else ""
    terms["warnings"] = f"{len(problem.reading_notes)} from reading" if problem.reading_notes else ""
    terms["fingerprint"] = problem.fingerprint
    return [
        Fact(key.replace("_", " "), x if isinstance(x, str) else f"{x:,.12g}")
        for key, x in terms.items()
        if x != ""
    ]
