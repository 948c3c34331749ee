"""Element constraints: a table over a mode and a time, as one variable that follows the time's bounds."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from psnp_opt.instance.objective_tables import Table

from .builder import BoundedExpr, Linear, Literal, ModelBuilder, TimeVar, negated


class _Interval(NamedTuple):
    """Places of a row from `first` on, all at or above `level`. The implied row is at least `known` there."""

    first: int
    level: float
    known: float


def add_element(
    builder: ModelBuilder,
    time_var: TimeVar,
    options: Mapping[int, Literal],
    tables: Mapping[int, Table],
    *,
    exact: bool,
) -> BoundedExpr:
    """A term ≥ tables[option][time], for the one option whose literal holds; equal to it if `exact`.

    The tables have integer entries, by time from 0. An infinite entry forbids that time. With the
    options in the order of their least entries, ruling out the first few already gives the least
    of the rest: ¬x[1] ∧ … ∧ ¬x[k] ⇒ term ≥ min(tables[k+1], …)[time].
    """
    builder.check_time()
    times = np.asarray(time_var.times)
    rows = np.array([tables[option][times] for option in options])
    order = np.argsort(rows.min(axis=1), kind="stable")
    literals = list(options.values())
    chosen = [literals[k] for k in order]
    least = int(rows.min())
    rows = rows[order] - least
    allowed = rows < np.inf
    levels = np.unique(rows[allowed]).astype(int).tolist()
    span = levels[-1]
    offset = builder.one_of(levels) if span else 0
    of_rest = np.minimum.accumulate(rows[::-1])[::-1]
    implied = np.zeros(len(times))
    for k, row in enumerate(rows):
        if k < len(rows) - 1:
            _steps(builder, time_var, offset, of_rest[k], [negated(each) for each in chosen[:k]], implied)
            implied = of_rest[k]
        _steps(builder, time_var, offset, row, [chosen[k]], implied)
        if exact and span:  # the same from above: span − offset ≥ span − row
            headroom = np.where(allowed[k], span - row, 0)
            _steps(builder, time_var, span - offset, headroom, [chosen[k]], np.zeros(len(row)))
    return BoundedExpr(least, offset, span)


def add_table(builder: ModelBuilder, time_var: TimeVar, table: Table) -> BoundedExpr:
    """A term = table[time]"""
    return add_element(builder, time_var, {0: True}, {0: table}, exact=True)


def _steps(
    builder: ModelBuilder, time_var: TimeVar, x: Linear, row: Table, given: list[Literal], implied: Table
) -> None:
    """given ∧ a ≤ time ≤ b ⇒ x ≥ level, for each level and each maximal interval a … b at or above it

    So `x` is at least the row's minimum between the time's bounds, whatever the row's shape.
    An interval is left out where the row `implied`, which holds whenever this one does, is as high.
    """
    levels, known, times = row.tolist(), implied.tolist(), time_var.times
    rising: list[_Interval] = []  # those that are still open, with rising levels
    for place, level in enumerate([*levels, -1.0]):  # a last level below all others closes every interval
        first, covered = place, np.inf
        while rising and rising[-1].level >= level:
            first, height, own = rising.pop()
            covered = min(covered, own)
            if height > level and height > covered:
                inside = builder.after(time_var, times[first] - 1), builder.by(time_var, times[place - 1])
                conditions = [each for each in (*given, *inside) if each is not True]
                if height == np.inf:
                    builder.clause(*map(negated, conditions))
                else:
                    builder.model.add(x >= int(height)).only_enforce_if(conditions)
        if place < len(levels):
            rising.append(_Interval(first, level, min(covered, known[place])))
