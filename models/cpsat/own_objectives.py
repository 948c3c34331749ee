"""A user's linear expression, in a form that can be minimised and valued exactly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Self

from ortools.sat.python import cp_model

from psnp_opt.base.errors import InputError, shown
from psnp_opt.models.subproblems.formulation import Goal, integer_resolution, rounded_resolution
from psnp_opt.problem.objectives import Resolution

from .builder import BoundedExpr

_MAX_VALUE = 2**52  # of a variable; a float holds every integer up to here


class ValueVar(NamedTuple):
    """`unit` × `variable` is a built-in objective's value in minimisation sense."""

    variable: cp_model.IntVar
    unit: float


@dataclass(frozen=True)
class OwnExpression:
    """constant + Σ coefficient × variable"""

    constant: Fraction
    terms: Sequence[tuple[Fraction, cp_model.IntVar]]

    @classmethod
    def of(cls, expression: Any, model: cp_model.CpModel, place: str) -> Self:
        """Read `expression`. A float counts as the decimal of 15 digits that is nearest to it.

        Raises:
            InputError: If it is no linear expression in the variables of `model`, or too large.
        """
        if not isinstance(expression, cp_model.LinearExpr):
            raise InputError(
                f"must be a linear expression in the model's variables, not {shown(expression)}", place
            )
        flat = (cp_model.FlatIntExpr if expression.is_integer() else cp_model.FlatFloatExpr)(expression)
        for variable in flat.vars:
            if variable.model_proto is not model.proto:
                raise InputError(f"the variable {variable.name!r} belongs to another model", place)
            if max(-variable.domain.min(), variable.domain.max()) > _MAX_VALUE:
                cause = (
                    f"the variable {variable.name!r} can exceed {_MAX_VALUE:.1e}; give it a smaller domain"
                )
                raise InputError(cause, place)
        try:
            constant, *coefficients = (
                Fraction(x if isinstance(x, int) else f"{x:.15g}") for x in (flat.offset, *flat.coeffs)
            )
        except ValueError:
            raise InputError("has a coefficient that is not a finite number", place) from None
        return cls(constant, list(zip(coefficients, flat.vars, strict=True)))

    def resolution(self, tolerances: Mapping[int, float]) -> Resolution:
        """How finely its values are told apart. `tolerances` has those of rounded variables, by index."""
        prices = self.coefficients
        if rounded := prices.keys() & tolerances.keys():
            tolerance = sum(float(abs(prices[k])) * tolerances[k] for k in rounded)
            return rounded_resolution(tolerance, [float(prices[k]) for k in prices.keys() - rounded])
        return integer_resolution([coefficient for coefficient, _ in self.terms], self.constant)

    @property
    def coefficients(self) -> dict[int, Fraction]:
        """Those that are not 0, by the variable's index."""
        return {variable.index: coefficient for coefficient, variable in self.terms if coefficient}

    def value(self, solution: Sequence[int]) -> float:
        return float(self.constant + sum(k * solution[variable.index] for k, variable in self.terms))

    def counts(self, sign: int) -> list[tuple[float, BoundedExpr]]:
        """sign × the expression, as positive prices and what they are paid for."""
        counts = [(abs(float(self.constant)), BoundedExpr(1 if sign * self.constant > 0 else -1))]
        for coefficient, variable in self.terms:
            low, high = variable.domain.min(), variable.domain.max()
            if sign * coefficient > 0:
                count = BoundedExpr(low, variable - low, high - low)
            else:
                count = BoundedExpr(-high, high - variable, high - low)
            counts.append((abs(float(coefficient)), count))
        return counts


def objective_of(model: cp_model.CpModel) -> Goal | None:
    """What `model.minimize` or `model.maximize` was given, if either was called."""
    proto = model.proto
    if proto.has_floating_point_objective():
        stated = proto.floating_point_objective
        coefficients, constant, maximised = list(stated.coeffs), stated.offset, stated.maximize
        indexes = list(stated.vars)
    elif proto.has_objective():
        # An integer objective is stored as a minimisation, with the factor that gives the user's value.
        stored = proto.objective
        if len(stored.domain):
            raise InputError("its objective has a domain; use a constraint and `add_objective`", "model")
        factor = _whole_if_possible(stored.scaling_factor or 1.0)
        coefficients = [factor * each for each in stored.coeffs]
        constant, maximised = factor * _whole_if_possible(stored.offset), factor < 0
        indexes = list(stored.vars)
    else:
        return None
    expression: Any = cp_model.LinearExpr.constant(constant)
    for coefficient, index in zip(coefficients, indexes, strict=True):
        if index >= 0:
            expression += coefficient * model.get_int_var_from_proto_index(index)
        else:  # a negative index stands for the negative of a variable
            expression -= coefficient * model.get_int_var_from_proto_index(-index - 1)
    return Goal(expression, maximised)


def _whole_if_possible(number: float) -> float:
    return int(number) if number.is_integer() else number
