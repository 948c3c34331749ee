"""A user's Pyomo constraints, domains and expressions, in rational numbers."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from psnp_opt.base.errors import InputError

from .matrix import LinearRow, LinearSum, MatrixModel
from .reader import ModelReader

Values: TypeAlias = Mapping[int, Fraction]  # by column

_ONE = Fraction(1)
_LARGEST = 1e15  # past this, adding a time to a coefficient can leave it unchanged
_MOST_VALUES = 10_000  # in a domain of irregular values, since each takes a binary variable
_SIMPLE_DENOMINATOR = 10_000  # up to here a float is read as the fraction that a person would have typed
_WIDEST_RATIO = 1e9  # of a row's continuous coefficients; an LP solver drops one that is smaller than this
_ROUNDED_DIGITS = 13  # a number that needs this many digits is taken to be rounded in the last of them


class ExactSum(NamedTuple):
    """constant + Σ terms[column] × variable"""

    terms: dict[int, Fraction]
    constant: Fraction

    @classmethod
    def of(cls, body: LinearSum, place: object) -> "ExactSum":
        """Read `body`, and refuse numbers that floating-point arithmetic may already have changed."""
        for number in (*body.coefficients, body.constant):
            if not abs(number) <= _LARGEST:
                raise InputError(f"{number:g} cannot be added exactly; keep numbers within 1e15", str(place))
        terms = {k: meant(c) for k, c in zip(body.columns, body.coefficients, strict=True) if c}
        return cls(terms, meant(body.constant))

    def at(self, values: Values) -> Fraction:
        return sum((c * values[k] for k, c in self.terms.items()), self.constant)


class ExactRow(NamedTuple):
    """lower ≤ Σ terms[column] × variable ≤ upper. A side that is None is open."""

    terms: dict[int, Fraction]
    lower: Fraction | None
    upper: Fraction | None

    def excess(self, values: Values) -> Fraction:
        """By how much `values` violate the row."""
        total = ExactSum(self.terms, Fraction(0)).at(values)
        if self.lower is not None and total < self.lower:
            return self.lower - total
        if self.upper is not None and total > self.upper:
            return total - self.upper
        return Fraction(0)

    def without(self, fixed: Values) -> "ExactRow":
        """The row that is left when the `fixed` variables take their values."""
        known = sum(c * fixed[k] for k, c in self.terms.items() if k in fixed)
        free = {k: c for k, c in self.terms.items() if k not in fixed}
        return ExactRow(free, _moved(self.lower, -known), _moved(self.upper, -known))

    def in_integers(self) -> LinearRow:
        """The equivalent row with integer coefficients, if all its variables are integers."""
        factor = math.lcm(*(c.denominator for c in self.terms.values()))
        return LinearRow(
            list(self.terms),
            [int(c * factor) for c in self.terms.values()],
            -math.inf if self.lower is None else math.ceil(self.lower * factor),
            math.inf if self.upper is None else math.floor(self.upper * factor),
        )

    def in_floats(self, units: Mapping[int, float], divisor: float) -> LinearRow:
        """The row over `divisor`, with each variable counted in its unit."""
        return LinearRow(
            list(self.terms),
            [c * units.get(k, 1) / divisor for k, c in self.terms.items()],
            -math.inf if self.lower is None else self.lower / divisor,
            math.inf if self.upper is None else self.upper / divisor,
        )


def meant(number: float) -> Fraction:
    """The fraction that `number` stands for, without the error of the arithmetic that made it."""
    if not isinstance(number, int):
        number = float(number)
    simple = Fraction(number).limit_denominator(_SIMPLE_DENOMINATOR)
    if abs(simple - number) <= 4 * math.ulp(number):  # a few operations, each wrong in the last bit
        return simple
    return Fraction(f"{number:.15g}")


def _side(bound: float) -> Fraction | None:
    return meant(bound) if math.isfinite(bound) else None


def _moved(side: Fraction | None, by: Fraction | int) -> Fraction | None:
    return None if side is None else side + by


def read_row(reader: ModelReader, constraint: Any) -> ExactRow:
    """A user's constraint, with its constant moved to the sides."""
    lower, body, upper = reader.sides(constraint)
    terms, constant = ExactSum.of(body, constraint)
    sizes = [abs(c) for k, c in terms.items() if not reader.matrix.whole[k]]
    if sizes and max(sizes) > _WIDEST_RATIO * min(sizes):
        cause = "the coefficients of its continuous variables differ by more than 1e9; rescale one of them"
        raise InputError(cause, str(constraint))
    # Numbers such as discount factors are rounded already, so equality is meant to their precision.
    below, above = _side(lower), _side(upper)
    rounded = [abs(x) for x in (*terms.values(), below, above, constant) if x and _looks_rounded(x)]
    slack = sum(rounded, Fraction(0)) / 10**_ROUNDED_DIGITS
    return ExactRow(terms, _moved(below, -constant - slack), _moved(above, -constant + slack))


def _looks_rounded(number: Fraction) -> bool:
    return number.denominator > _SIMPLE_DENOMINATOR and abs(number.numerator) > 10 ** (_ROUNDED_DIGITS - 1)


def domain_rows(matrix: MatrixModel, k: int, variable: Any) -> list[ExactRow]:
    """The rows and new columns that keep `variable` to a domain which is not just an interval."""
    domain = variable.domain
    first, last, step = domain.get_interval()
    if step is None:
        return _listed_values(matrix, k, variable)
    if step:
        return _evenly_spaced(matrix, k, domain)
    reached_ends = [x for x in (matrix.lower[k], matrix.upper[k]) if x in (first, last)]
    if not all(x in domain for x in reached_ends):
        cause = f"its domain {domain} leaves out its own bound; use a closed one, such as NonNegativeReals"
        raise InputError(cause, str(variable))
    return []


def _evenly_spaced(matrix: MatrixModel, k: int, domain: Any) -> list[ExactRow]:
    """x = origin + step × n, for a new integer variable n"""
    first, last, step = domain.get_interval()
    members = (first, last, next(domain.ranges()).start)
    origin = meant(next(x for x in members if x is not None))
    if origin.denominator == meant(step).denominator == 1:
        matrix.make_whole(k)
        if step == 1:
            return []
    n = matrix.add_column((matrix.lower[k] - origin) / step, (matrix.upper[k] - origin) / step)
    return [ExactRow({k: _ONE, n: -meant(step)}, origin, origin)]


def _listed_values(matrix: MatrixModel, k: int, variable: Any) -> list[ExactRow]:
    """x = Σ value × choice and Σ choice = 1, with a new binary variable for each value"""
    domain, values = variable.domain, []
    if domain.isfinite() and len(domain) <= _MOST_VALUES:
        values = list(domain)
    if not values or not all(isinstance(x, int | float) for x in values):
        cause = f"its domain must be an interval, evenly spaced, or up to {_MOST_VALUES:,} numbers"
        raise InputError(cause, str(variable))
    if all(x == int(x) for x in values):
        matrix.make_whole(k)
    choices = {matrix.add_column(0, 1): meant(x) for x in values}
    one_choice = ExactRow(dict.fromkeys(choices, _ONE), _ONE, _ONE)
    link = {k: -_ONE} | {j: x for j, x in choices.items() if x}
    return [one_choice, ExactRow(link, Fraction(0), Fraction(0))]
