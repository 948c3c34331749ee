"""The parts that an objective is added up from, before the unit in which it is counted is known."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

from psnp_opt.instance.objective_tables import Table

from .builder import BoundedExpr, product_error, weighted
from .element import add_element
from .variables import Variables

MAX_UNITS = 2**48  # in a rounded objective; its sums then stay far from overflow

Terms: TypeAlias = Callable[[float], list[BoundedExpr]]  # given a unit, it adds to the model


class Summand(NamedTuple):
    """A part of an objective, which `terms(unit)` adds to the model.

    It is at most `size` in magnitude. The terms understate it by at most `roundings` units plus `error`.
    If the unit is the step of a grid that holds all its values, `exact(unit)` rounds nothing.
    """

    size: float
    roundings: int
    terms: Terms
    error: float = 0.0
    exact: Terms | None = None

    def times(self, weight: float) -> "Summand":
        """`weight` × this, for a weight above 0"""

        def scaled(terms: Terms) -> Terms:
            return lambda unit: terms(unit / weight)

        exact = scaled(self.exact) if self.exact else None
        return Summand(weight * self.size, self.roundings, scaled(self.terms), weight * self.error, exact)


def priced(v: Variables, price: float, count: BoundedExpr) -> Summand:
    """price × count, for price ≥ 0"""
    return Summand(
        size=price * (abs(count.least) + count.span),
        roundings=product_error(count.span),
        terms=lambda unit: [v.times(count, price / unit)],
        exact=lambda step: [count.multiplied(round(price / step))],
    )


def with_interruptions(
    v: Variables, i: int, start: Mapping[int, Table], period: Mapping[int, Table], finish: Mapping[int, Table]
) -> list[BoundedExpr]:
    """start[m][s] + Σ period[m][t] over the periods worked + finish[m][f], for tables of whole numbers"""
    modes, periods = v.mode[i], v.periods(i)
    at_finish, terms = {}, []
    for m in modes:
        rates, duration = period[m][periods.start : periods.stop], v.instance.durations[i][m]
        at_finish[m] = finish[m] + duration * rates.min()  # no period costs less than the least rate
        extras = (rates - rates.min()).astype(int).tolist()
        if duration and any(extras):
            paid = weighted(
                (extra, v.works(i, m, t)) for t, extra in enumerate(extras, periods.start) if extra
            )
            terms.append(BoundedExpr(0, paid, duration * max(extras)))
    terms.append(add_element(v, v.finish[i], modes, at_finish, exact=True))
    terms.append(add_element(v, v.start[i], modes, start, exact=True))
    return terms
