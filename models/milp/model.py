"""The whole Pyomo model, its matrix form, and the way back from a solver's numbers to a plan."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pyomo.environ as pyo

from psnp_opt.problem import features
from psnp_opt.problem.built_in import DEFINITIONS
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.plan import Plan, segments_of
from psnp_opt.search.clock import Clock

from .amounts import STATED
from .builder import Linear, ModelBuilder
from .constraints import add_constraints
from .domains import Domains
from .matrix import LinearRow, MatrixModel, Vector
from .objectives import MilpObjectives, unit
from .reader import ModelReader
from .scaling import ScaledObjective
from .size import check_size
from .user_constraints import UserConstraints
from .variables import MilpVariables, ModeVars

# The model states everything on its own, so it declares no set of features that grows by itself.
SUPPORT = features.Support(
    "the MILP",
    frozenset().union(
        features.FORMAT_2,
        features.MEASURES,
        features.PEAK_EXPOSURE,
        features.COST_DELAYS,
        features.OPTIONAL,
        features.MIN_RUN,
        features.WORK_CALENDARS,
        features.WORK_SO_FAR,
        *(DEFINITIONS[name].fields for name in STATED),
        (f"objective={name}" for name in STATED),
        (f"contract.in_cash={name}" for name in STATED if DEFINITIONS[name].payable),
        {"contract.in_cash=measure"},
    ),
)


class TimeIndexedModel:
    """The Pyomo model of the plans within `domains`, with an expression for each of the criteria."""

    def __init__(self, domains: Domains, clock: Clock) -> None:
        check_size(domains)
        self.builder = ModelBuilder(clock)
        self.variables = MilpVariables(self.builder, domains)
        add_constraints(self.variables)
        self.objectives = MilpObjectives(self.variables)


class CompiledModel:
    """A model in matrix form, with the given `constraints` or else all that are active.

    Attributes:
        user: The user's additions, if this is a formulation.
    """

    def __init__(
        self, model: TimeIndexedModel, clock: Clock, constraints: Iterable[Any] | None = None
    ) -> None:
        self.v, self._parts = model.variables, model.objectives.cash.parts
        self.reader = reader = ModelReader(model.builder.model, clock)
        self.matrix = matrix = reader.matrix
        for variable in model.builder.whole:
            if variable.domain is not pyo.Integers:  # a user may have changed it, but plans are in integers
                matrix.make_whole(reader.column(variable))
        matrix.implied_whole = frozenset(map(reader.column, model.builder.implied_whole))
        if constraints is None:
            constraints = model.builder.model.component_data_objects(pyo.Constraint, active=True)
        for lower, body, upper in map(reader.sides, constraints):
            matrix.add_row(body.between(lower, upper))
        problem = self.v.problem
        self.objectives = {
            name: ScaledObjective(reader.total(terms), unit(problem, name), resolution(problem, name), matrix)
            for name, terms in model.objectives.obj_values.items()
        }
        self.user: UserConstraints | None = None

    def plan(self, solution: Vector) -> Plan:
        instance, modes, segments = self.v.instance, [], []
        for i, options in enumerate(self.v.modes):
            mode = max(options, key=lambda mode: self._whole(mode.chosen, solution))
            absence = instance.absence[i]
            if absence is not None and not self._whole(mode.chosen, solution):
                modes.append(absence)
            else:
                modes.append(mode.index)
            segments.append(self._segments(mode, solution))
        shares = {event: self._whole(count, solution) for event, count in self.v.shares.items()}
        return instance.plan(modes, segments, shares)

    def _segments(self, mode: ModeVars, solution: Vector) -> tuple[tuple[int, int], ...]:
        if mode.busy:
            return segments_of(t for t, busy in mode.busy.items() if self._whole(busy, solution))
        start = mode.start.last - sum(self._whole(step, solution) for step in mode.start.steps[:-1])
        return self.v.instance.placements.segments(mode.activity, mode.index, start)

    def restrict_makespan(self, matrix: MatrixModel, first: int, last: int) -> None:
        """E(last) − E(first − 1) = 1"""
        matrix.add_row(self.reader.sum(self.v.makespan.within(first - 1, last)).between(1, 1))

    def fix_split(self, matrix: MatrixModel, shares: Mapping[str, int]) -> None:
        """shares[e] = n[e], and part[e](t) = n[e] / N × (G[e](t) − G[e](t − 1)), which is much tighter."""
        v, total = self.v, self.v.problem.contract.payment.shares
        zeros = [v.shares.get(event, 0) - shares.get(event, 0) for event in {**v.shares, **shares}]
        zeros += [total * part - shares.get(e, 0) * v.events[e].at(t) for (e, t), part in self._parts.items()]
        for zero in zeros:
            matrix.add_row(self.reader.sum(zero).between(0, 0))

    def exclude(self, matrix: MatrixModel, solution: Vector) -> None:
        """Add a no-good cut: a step variable differs from `solution`, or some event gets fewer shares."""
        steps = (step for mode in self.v.all_modes for step in (*mode.finish.steps, *mode.busy.values()))
        signs = {k: -1 if solution[k] > 0.5 else 1 for k in sorted(set(map(self.reader.column, steps)))}
        least = 1 - list(signs.values()).count(-1)
        for variable in self.v.shares.values():
            if count := self._whole(variable, solution):
                fewer, most = matrix.add_column(0, 1), variable.ub
                row = LinearRow([self.reader.column(variable), fewer], [1, most - count + 1], -math.inf, most)
                matrix.add_row(row)
                signs[fewer] = 1
        matrix.add_row(LinearRow(list(signs), list(signs.values()), least, math.inf))

    def _whole(self, variable: Linear, solution: Vector) -> int:
        return round(float(solution[self.reader.column(variable)]))
