"""What limits, weights, fixings, epsilons and conflicts add to an answer, in words and figures."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from psnp_opt.problem.objectives import NameWithSense, sign
from psnp_opt.problem.problem import Problem
from psnp_opt.results.questions import Conflict, EpsilonRow, Fixings, Payoff, Remedy
from psnp_opt.results.record import ResultRecord

from .baseline import period_name
from .dates import TimeLabels
from .text import Fact, counted, figure, figures, heading, listed

_MOST_FIXINGS = 6  # named in a sentence; the JSON has them all


class TextTable(NamedTuple):
    """A small table whose cells are ready to be shown."""

    title: str
    caption: str
    columns: tuple[str, ...]
    rows: list[tuple[str, ...]]


def scope_sentences(result: ResultRecord) -> Iterator[str]:
    """The question that the result answers, where it is not simply the problem's objectives."""
    if result.weights and "weighted-sum" in result.objectives:
        yield f"The weighted sum, which is minimised, is {_formula(with_senses(result, result.weights))}."
    if result.limits and result.solutions:
        yield f"Only plans with {limits_text(with_senses(result, result.limits))} count."
    if fixings := result.fixings:
        fixed = {*fixings.activities, *(fixings.performed or ())}
        held = [f"the fixings of {counted(len(fixed), 'activity')}"] if fixed else []
        if fixings.time is not None:
            held.append(f"a new start {TimeLabels(result.problem).when(fixings.time)}")
        yield f"What is proved holds only under {listed(held or ['the fixings'])}."
        if fixings.activities or fixings.performed:
            yield _fixed_sentence(fixings, TimeLabels(result.problem))
    if result.variant:
        yield f"Plans are judged by the variant {result.variant.name}, which is the user's code."
    if own := list(result.own_objectives or ()):
        yield f"The values of {listed(own)} come from the user's model; the evaluator cannot recompute them."


def with_senses(result: ResultRecord, by_name: Mapping[str, float]) -> dict[str, float]:
    """The same, with names that `sign` accepts. A file holds a measure's name as plain text."""
    return {NameWithSense(name, result.sign(name) < 0): number for name, number in by_name.items()}


def _fixed_sentence(fixings: Fixings, labels: TimeLabels) -> str:
    """Such as "Fixed: roof in mode 2; walls starting at time 3."."""
    parts = [
        f"{key} {'performed' if is_in else 'left out'}" for key, is_in in (fixings.performed or {}).items()
    ]
    for key, fixing in fixings.activities.items():
        words = [key]
        if fixing.mode is not None:
            words.append(f"in mode {fixing.mode}")
        if fixing.first_time is not None:
            words.append(f"starting {labels.when(fixing.first_time)}")
        if fixing.worked:
            words.append("with its work so far")
        parts.append(" ".join(words))
    if len(parts) > _MOST_FIXINGS:
        parts[_MOST_FIXINGS:] = [f"and {len(parts) - _MOST_FIXINGS:,} more"]
    return f"Fixed: {'; '.join(parts)}."


def _formula(weights: Mapping[str, float]) -> str:
    """Such as "50 × tardiness − npv", with the minimised objectives first."""
    terms = (
        f"{'−' if sign(name) < 0 else '+'} {name if x == 1 else f'{x:,.12g} × {name}'}"
        for name, x in sorted(weights.items(), key=lambda item: -sign(item[0]))
    )
    return " ".join(terms).removeprefix("+ ")


def has_added_constraints(result: ResultRecord) -> bool:
    """Whether a user's model restricts the proofs.

    Older results have only `restricted`, which fixings and unmet epsilons set too.
    """
    if result.added_constraints is not None:
        return result.added_constraints
    return result.restricted and not result.fixings and not (result.epsilons and not result.solutions)


def limits_text(limits: Mapping[str, float]) -> str:
    return listed([f"{name} {_no_worse(name)} {figure(name, limit)}" for name, limit in limits.items()])


def _no_worse(objective: str) -> str:
    return "at most" if sign(objective) > 0 else "at least"


def simple_cause(result: ResultRecord) -> str:
    """The result's `reason`, without the part that repeats its conflict."""
    if not result.conflict:
        return result.reason
    repeated = ("; ".join(result.conflict.sentences(known)) for known in (False, True))
    return min((result.reason.removesuffix(each).rstrip("; ") for each in repeated), key=len)


def conflict_sentence(conflict: Conflict) -> str:
    if len(conflict.rules) == 1:
        return "No plan satisfies this constraint:"
    minimal = ", though there is one if any of them is dropped" if conflict.minimal else ""
    return f"No plan satisfies these {len(conflict.rules):,} constraints together{minimal}:"


def remedy_fact(problem: Problem, remedy: Remedy) -> Fact:
    """How far the deadline or a limit must move."""
    distance = abs(remedy.needed - remedy.value)
    if remedy.term == "deadline":
        name, labels = "Deadline needed", TimeLabels(problem)
        now, needed = (str(labels.finish(int(time))) for time in (remedy.value, remedy.needed))
        change = f"{counted(int(distance), period_name(problem))} later than {now}"
    else:
        name = f"Limit needed on {remedy.term}"
        now, needed, step = figures(remedy.term, [remedy.value, remedy.needed, distance])
        change = f"{step} {'above' if remedy.needed > remedy.value else 'below'} {now}"
    return Fact(name, needed, f"{change}; {'no less will do' if remedy.proven else 'less may be enough'}")


def epsilon_names(rows: Sequence[EpsilonRow]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.epsilon))


def epsilon_table(objectives: Sequence[str], rows: Sequence[EpsilonRow]) -> TextTable:
    limited = [next((own for own in objectives if own == name), name) for name in epsilon_names(rows)]
    columns = [
        *(figures(name, [row.epsilon.get(name) for row in rows]) for name in limited),
        [row.status for row in rows],
        [str(row.solution or "") for row in rows],
        *(figures(name, [(row.values or {}).get(name) for row in rows]) for name in objectives),
    ]
    titles = (*(f"{name} {_no_worse(name)}" for name in limited), "Status", "Plan")
    titles += tuple(heading(name, titles) for name in objectives)
    return TextTable("Epsilons", "The best plan for each epsilon.", titles, list(zip(*columns, strict=True)))


def payoff_rows(objectives: Sequence[str], payoff: Payoff) -> list[tuple[str, tuple[float, ...]]]:
    best = [(f"best {name}", row) for name, row in zip(objectives, payoff.table, strict=False)]
    return [*best, ("ideal", payoff.ideal), ("nadir", payoff.nadir)]


def payoff_table(objectives: Sequence[str], payoff: Payoff) -> TextTable:
    names, points = zip(*payoff_rows(objectives, payoff), strict=True)
    columns = [
        figures(name, column) for name, column in zip(objectives, zip(*points, strict=True), strict=False)
    ]
    caption = "Every row is proved." if payoff.proven else "Not every row is proved."
    return TextTable(
        "Payoff table",
        caption,
        ("Payoff", *(heading(name, ["Payoff"]) for name in objectives)),
        list(zip(names, *columns, strict=True)),
    )
