"""A CP-SAT model under construction, with its derived literals and integer arithmetic."""

import math
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from ortools.sat.python import cp_model

from psnp_opt.search.clock import Clock

Literal: TypeAlias = Any  # a Boolean variable, its negation, True or False
Linear: TypeAlias = Any  # an integer, a variable, a literal or a linear expression

NOISE = 32  # units; covers the floating-point error in a sum of up to 2^48 units
_PRODUCT_BITS = 60  # CP-SAT refuses a constraint whose terms can add up to 2^62
_DIGIT_BITS = 26  # the most in one digit of a factor; it keeps coefficients well inside 32 bits
_SMALL_COUNT = 1024  # up to here, a price is rounded before it is multiplied, which needs no variable


class TimeVar(NamedTuple):
    """A variable for a time, and the values that it can take, in order."""

    variable: cp_model.IntVar
    times: Sequence[int]


class BoundedExpr(NamedTuple):
    """The integer least + offset, where 0 ≤ offset ≤ span."""

    least: int
    offset: Linear = 0
    span: int = 0

    def multiplied(self, factor: int) -> "BoundedExpr":
        """factor × this, for factor ≥ 0"""
        return BoundedExpr(factor * self.least, factor * self.offset, factor * self.span)


def negated(literal: Literal) -> Literal:
    return not literal if isinstance(literal, bool) else ~literal


def weighted(terms: Iterable[tuple[int, Linear]]) -> Linear:
    """Σ coefficient × term"""
    coefficients, expressions = [], []
    for coefficient, term in terms:
        if coefficient and term is not False:
            coefficients.append(coefficient)
            expressions.append(1 if term is True else term)
    return cp_model.LinearExpr.weighted_sum(expressions, coefficients)


def total(terms: Sequence[BoundedExpr]) -> BoundedExpr:
    return BoundedExpr(
        sum(term.least for term in terms),
        sum(term.offset for term in terms),
        sum(term.span for term in terms),
    )


def dated_sum(values: Sequence[int], first: int, count_by: Callable[[int], Linear], most: int) -> BoundedExpr:
    """Σ values[its time − first] over some items, of which count_by(t) ≤ `most` have happened by t.

    It is written as Σ_t (values[t] − values[t + 1]) × count_by(t), so bounds on the counts bound the sum.
    """
    drops = [now - then for now, then in pairwise([*values, 0])]
    least = most * sum(drop for drop in drops if drop < 0)
    offset = weighted((drop, count_by(first + k)) for k, drop in enumerate(drops) if drop) - least
    return BoundedExpr(least, offset, most * sum(map(abs, drops)))


def product_error(span: int) -> int:
    """The most units by which `ModelBuilder.times` understates a product, for a count of this span."""
    return 1 + min(span, _SMALL_COUNT)


class ModelBuilder:
    """Adds to `model` until `clock` expires. A derived literal is made once, when it is first asked for."""

    def __init__(self, model: cp_model.CpModel, clock: Clock) -> None:
        self.model, self.check_time = model, clock.check_time
        self.made: dict[Hashable, Any] = {}

    def literal(self) -> Literal:
        return self.model.new_bool_var("")

    def integer(self, least: int, most: int) -> cp_model.IntVar:
        return self.model.new_int_var(least, most, "")

    def equal_to(self, expression: Linear, least: int, most: int) -> cp_model.IntVar:
        variable = self.integer(least, most)
        self.model.add(variable == expression)
        return variable

    def positive_part(self, expression: Linear, most: int) -> cp_model.IntVar:
        """max(0, expression), which must not exceed `most`"""
        variable = self.integer(0, most)
        self.model.add_max_equality(variable, [0, expression])
        return variable

    def scaled(self, x: Linear, most: int, factor: float) -> BoundedExpr:
        """factor × x, rounded down by less than 2, for 0 ≤ x ≤ most and factor ≥ 0.

        The factor's fraction is multiplied digit by digit, in a base too small to overflow.
        """
        bits = min(_DIGIT_BITS, _PRODUCT_BITS - most.bit_length())
        base, digits = 2**bits, math.ceil(most.bit_length() / bits)
        rest = math.floor(Fraction(factor) * base**digits)
        carry: Linear = 0
        span = 0
        for _ in range(digits):
            rest, digit = divmod(rest, base)
            product, span = digit * x + carry, (digit * most + span) // base
            carry = 0
            if span:
                carry = self.integer(0, span)
                self.model.add_linear_constraint(product - base * carry, 0, base - 1)
        if not rest:  # what is left of the factor is its whole part
            return BoundedExpr(0, carry, span)
        return BoundedExpr(0, rest * x + carry, rest * most + span)

    def times(self, count: BoundedExpr, price: float) -> BoundedExpr:
        """price × count for price ≥ 0, rounded down by at most `product_error(count.span)`"""
        least = math.floor(Fraction(price) * count.least)
        if count.span <= _SMALL_COUNT:
            return BoundedExpr(least, math.floor(price) * count.offset, math.floor(price) * count.span)
        product = self.scaled(self.equal_to(count.offset, 0, count.span), count.span, price)
        return product._replace(least=least)

    def one_of(self, values: Sequence[int]) -> cp_model.IntVar:
        """A variable that takes one of `values`, which are distinct and in order."""
        if values[-1] - values[0] + 1 == len(values):
            return self.model.new_int_var(values[0], values[-1], "")
        return self.model.new_int_var_from_domain(cp_model.Domain.from_values(values), "")

    def time_var(self, times: Sequence[int]) -> TimeVar:
        return TimeVar(self.one_of(times), times)

    def clause(self, *literals: Literal) -> None:
        """At least one of `literals` holds."""
        left = []
        for literal in literals:
            if literal is True:
                return
            if literal is not False:
                left.append(literal)
        self.model.add_bool_or(left)

    def require_if(self, relation: Any, *literals: Literal) -> None:
        """`relation` holds if all of `literals` do."""
        if not any(each is False for each in literals):
            self.model.add(relation).only_enforce_if([each for each in literals if each is not True])

    def by(self, time_var: TimeVar, time: int) -> Literal:
        """Whether `time_var` is no later than `time`."""
        variable, times = time_var
        count = bisect_right(times, time)
        if count in (0, len(times)):
            return count > 0
        key = variable.index, count
        if key not in self.made:
            self.made[key] = literal = self.literal()
            self.model.add(variable <= times[count - 1]).only_enforce_if(literal)
            self.model.add(variable >= times[count]).only_enforce_if(~literal)
        return self.made[key]

    def after(self, time_var: TimeVar, time: int) -> Literal:
        """Whether `time_var` is later than `time`."""
        return negated(self.by(time_var, time))

    def all_of(self, *literals: Literal) -> Literal:
        """Whether all of `literals` hold."""
        if any(each is False for each in literals):
            return False
        unknown = [each for each in literals if each is not True]
        if not unknown:
            return True
        if len(unknown) == 1:
            return unknown[0]
        key = frozenset(each.index for each in unknown)
        if key not in self.made:
            self.made[key] = literal = self.literal()
            self.model.add_bool_and(unknown).only_enforce_if(literal)
            self.model.add_bool_or([literal, *(~each for each in unknown)])
        return self.made[key]
