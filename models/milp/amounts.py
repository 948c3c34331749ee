"""The MILP's own statement of the objectives that are sums of amounts, each due at some time.

It does not read an objective's charges, so that the MILP stays a check on the methods that do. To add
such an objective, write one function here and list it in `STATED`. It can then be optimised, limited,
weighted and paid in cash.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from psnp_opt.problem.measures import Measure, MeasureTerm

from .builder import Linear
from .steps import StepVars
from .variables import MilpVariables, ModeVars


class Amount(NamedTuple):
    """`value` falls due at `time` if `applies` is 1."""

    time: int
    value: float
    applies: Linear


class Term(NamedTuple):
    """Amounts of which no more than `most` apply in one plan."""

    amounts: list[Amount]
    most: int = 1


def _at(when: StepVars, values: Sequence[float]) -> Term:
    """The value for the time at which `when` happens, if it does. `values` has one for each of its times."""
    pairs = zip(when.times, values, strict=True)
    return Term([Amount(time, value, when.at(time)) for time, value in pairs if value])


def _makespan(v: MilpVariables) -> Iterator[Term]:
    yield _at(v.makespan, v.makespan.times)


def _delay_penalty(v: MilpVariables) -> Iterator[Term]:
    penalty, due = v.problem.contract.late_penalty or 0, v.problem.contract.due or 0
    yield _at(v.makespan, [penalty * max(0, t - due) for t in v.makespan.times])


def _tardiness(v: MilpVariables) -> Iterator[Term]:
    for activity, finish in zip(v.problem.activities, v.finish, strict=True):
        if activity.due is not None:
            yield _at(finish, [activity.weight * max(0, t - activity.due) for t in finish.times])


def _earliness(v: MilpVariables) -> Iterator[Term]:
    for activity, finish in zip(v.problem.activities, v.finish, strict=True):
        if activity.due is not None:
            yield _at(finish, [activity.earliness_weight * max(0, activity.due - t) for t in finish.times])


def _deviation(v: MilpVariables) -> Iterator[Term]:
    planned = v.problem.baseline.schedule if v.problem.baseline else {}
    for name, start in zip(v.ids, v.start, strict=True):
        if name in planned:
            yield _at(start, [abs(t - planned[name].start) for t in start.times])


def _moves(v: MilpVariables) -> Iterator[Term]:
    planned = v.problem.baseline.schedule if v.problem.baseline else {}
    for name, modes, performed in zip(v.ids, v.modes, v.performed, strict=True):
        moved = performed
        if before := planned.get(name):
            moved = 1 - sum(mode.start.at(before.start) for mode in modes if mode.index + 1 == before.mode)
        yield Term([Amount(0, 1, moved)])


STATED: dict[str, Callable[[MilpVariables], Iterator[Term]]] = {
    "makespan": _makespan,
    "delay-penalty": _delay_penalty,
    "tardiness": _tardiness,
    "earliness": _earliness,
    "deviation": _deviation,
    "moves": _moves,
}


def terms_of(v: MilpVariables, name: str) -> Iterator[Term]:
    """The terms of an objective in `STATED` or of a measure, in minimisation sense."""
    if name in STATED:
        return STATED[name](v)
    return _measure(v, v.problem.measures[name])


def _measure(v: MilpVariables, measure: Measure) -> Iterator[Term]:
    sign = 1 if measure.sense == "min" else -1
    for term in measure.terms:
        v.builder.check_time()
        if term.activity is None:
            yield _at(v.makespan, [sign * _entry(term, t) for t in v.makespan.times])
            continue
        for mode in v.modes[v.instance.index[term.activity]]:
            if term.mode in (None, mode.index + 1):
                yield _in_mode(mode, term, sign)


def _in_mode(mode: ModeVars, term: MeasureTerm, sign: int) -> Term:
    if term.at != "work":
        when = mode.start if term.at == "start" else mode.finish
        return _at(when, [sign * _entry(term, t) for t in when.times])
    amounts = [Amount(t + 1, sign * _entry(term, t), mode.during(t)) for t in mode.periods if _entry(term, t)]
    return Term(amounts, most=mode.duration)


def _entry(term: MeasureTerm, time: int) -> float:
    return term.by_time[min(time, len(term.by_time) - 1)]
