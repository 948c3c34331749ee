"""A CP-SAT model under construction, and the literals that it is written in."""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from ortools.sat.python import cp_model

from psnp_opt.core.clock import Clock

Literal: TypeAlias = Any  # a Boolean variable, its negation, True or False
Linear: TypeAlias = Any  # a whole number, a variable, a literal or a linear expression


class OutOfTime(Exception):
    """The clock expired before the model was ready."""


class TimeVar(NamedTuple):
    """When something happens: a variable, and the times that it can take, in order."""

    variable: cp_model.IntVar
    times: Sequence[int]


def negated(literal: Literal) -> Literal:
    return not literal if isinstance(literal, bool) else ~literal


def weighted(terms: Iterable[tuple[int, Linear]]) -> Linear:
    """Σ coefficient × term"""
    pairs = [(k, int(x) if isinstance(x, bool) else x) for k, x in terms if k and x is not False]
    return cp_model.LinearExpr.weighted_sum([x for _, x in pairs], [k for k, _ in pairs])


class ModelBuilder:
    """Adds to `model` while `clock` runs. A derived literal is made once, when it is first asked for."""

    def __init__(self, model: cp_model.CpModel, clock: Clock) -> None:
        self.model, self.clock = model, clock
        self.made: dict[Hashable, Any] = {}

    def check_time(self) -> None:
        if self.clock.expired:
            raise OutOfTime

    def literal(self) -> Literal:
        return self.model.new_bool_var("")

    def whole(self, least: int, most: int) -> cp_model.IntVar:
        return self.model.new_int_var(least, most, "")

    def equal_to(self, expression: Linear, least: int, most: int) -> cp_model.IntVar:
        variable = self.whole(least, most)
        self.model.add(variable == expression)
        return variable

    def positive_part(self, expression: Linear, most: int) -> cp_model.IntVar:
        """max(0, expression), which never passes `most`"""
        variable = self.whole(0, most)
        self.model.add_max_equality(variable, [0, expression])
        return variable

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
        if len(unknown) < 2:
            return unknown[0] if unknown else True
        key = frozenset(each.index for each in unknown)
        if key not in self.made:
            self.made[key] = literal = self.literal()
            self.model.add_bool_and(unknown).only_enforce_if(literal)
            self.model.add_bool_or([literal, *(~each for each in unknown)])
        return self.made[key]
