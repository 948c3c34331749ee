"""A loss that is a table over a mode and a time, as one variable that moves with the time's bounds."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..objective_tables import Table
from .builder import Draft, Linear, Literal, Moment, negated


class Term(NamedTuple):
    """least + excess, where 0 ≤ excess ≤ room, in a loss's whole units."""

    least: int
    excess: Linear = 0
    room: int = 0


def total(terms: Sequence[Term]) -> Term:
    return Term(*(sum(parts) for parts in zip(Term(0), *terms, strict=True)))


def stairs(
    draft: Draft, moment: Moment, options: Mapping[int, Literal], tables: Mapping[int, Table], *, exact: bool
) -> Term:
    """A term ≥ tables[option][moment], for the one option whose literal holds; equal to it if `exact`.

    The tables have whole entries, by time from 0. An infinite entry forbids that time. With the
    options in the order of their least entries, ruling out the first few already gives the least
    of the rest: ¬x[1] ∧ … ∧ ¬x[k] ⇒ term ≥ min(tables[k+1], …)[moment].
    """
    draft.watch()
    times = np.asarray(moment.times)
    rows = np.array([tables[option][times] for option in options])
    order = np.argsort(rows.min(axis=1), kind="stable")
    chosen, least = [[*options.values()][k] for k in order], int(rows.min())
    rows = rows[order] - least
    allowed = rows < np.inf
    levels = np.unique(rows[allowed]).astype(int).tolist()
    room = levels[-1]
    excess = draft.one_of(levels) if room else 0
    of_rest = np.minimum.accumulate(rows[::-1])[::-1]
    implied = np.zeros(len(times))
    for k, row in enumerate(rows):
        if k < len(rows) - 1:
            _steps(draft, moment, excess, of_rest[k], [negated(each) for each in chosen[:k]], implied)
            implied = of_rest[k]
        _steps(draft, moment, excess, row, [chosen[k]], implied)
        if exact and room:
            _steps(
                draft,
                moment,
                room - excess,
                np.where(allowed[k], room - row, 0),
                [chosen[k]],
                np.zeros(len(row)),
            )
    return Term(least, excess, room)


def staircase(draft: Draft, moment: Moment, table: Table) -> Term:
    """A term = table[moment]"""
    return stairs(draft, moment, {0: True}, {0: table}, exact=True)


def _steps(draft: Draft, moment: Moment, x: Linear, row: Table, given: list[Literal], implied: Table) -> None:
    """given ∧ a ≤ moment ≤ b ⇒ x ≥ level, for each level and each longest stretch a … b at or above it

    So `x` is at least the row's minimum between the moment's bounds, whatever the row's shape.
    A stretch is left out where the row `implied`, which holds whenever this one does, is as high.
    """
    levels, known, times = row.tolist(), implied.tolist(), moment.times
    rising: list[tuple[int, float, float]] = []  # the stretches still open: first place, level, least known
    for place, level in enumerate([*levels, -1.0]):
        first, covered = place, np.inf
        while rising and rising[-1][1] >= level:
            first, height, own = rising.pop()
            covered = min(covered, own)
            if height > level and height > covered:
                inside = draft.after(moment, times[first] - 1), draft.by(moment, times[place - 1])
                conditions = [each for each in (*given, *inside) if each is not True]
                if height == np.inf:
                    draft.clause(*map(negated, conditions))
                else:
                    draft.model.add(x >= int(height)).only_enforce_if(conditions)
        if place < len(levels):
            rising.append((first, level, min(covered, known[place])))
