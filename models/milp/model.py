"""The whole Pyomo model, and the way back from a solver's numbers to a plan."""

from collections.abc import Mapping, Sequence

from psnp_opt.core.clock import Clock
from psnp_opt.core.instance import Instance
from psnp_opt.core.plan import Plan, segments_of

from .builder import ModelBuilder
from .constraints import add_constraints
from .matrix import LinearRow, MatrixModel, Vector
from .objectives import MilpObjectives
from .size import check_size
from .variables import MilpVariables, ModeVars


class TimeIndexedModel:
    """The plans that keep to the `allowed` modes and end from `makespans[0]` to `makespans[1]`."""

    def __init__(
        self, instance: Instance, allowed: Sequence[Sequence[int]], makespans: tuple[int, int], clock: Clock
    ):
        check_size(instance, allowed, makespans)
        self.builder = ModelBuilder(clock)
        self.variables = MilpVariables(self.builder, instance, allowed, makespans)
        add_constraints(self.variables)
        self.objectives = MilpObjectives(self.variables)


class CompiledModel:
    """A model as arrays, with whatever has been added to it so far."""

    def __init__(self, model: TimeIndexedModel, clock: Clock) -> None:
        self.v, self._parts = model.variables, model.objectives.cash.parts
        self.matrix = MatrixModel(model.builder.model, clock)
        self.obj_values = {name: self.matrix.total(obj) for name, obj in model.objectives.obj_values.items()}

    def plan(self, solution: Vector) -> Plan:
        def whole(variable: object) -> int:
            return round(float(solution[self.matrix.column(variable)]))

        def spans(mode: ModeVars) -> tuple[tuple[int, int], ...]:
            if mode.busy:
                return segments_of(t for t, busy in mode.busy.items() if whole(busy))
            finish = mode.finish.last - sum(map(whole, mode.finish.steps[:-1]))
            return ((finish - mode.duration, finish),)

        modes = [max(modes, key=lambda mode: whole(mode.chosen)) for modes in self.v.modes]
        shares = {event: whole(count) for event, count in self.v.shares.items()}
        return self.v.instance.plan([mode.index for mode in modes], [spans(mode) for mode in modes], shares)

    def ending(self, first: int, last: int) -> LinearRow:
        """E(last) − E(first − 1) ≥ 1"""
        return self.matrix.sum(self.v.end.within(first - 1, last)).between(1, 1)

    def split(self, shares: Mapping[str, int]) -> list[LinearRow]:
        """shares[e] = n[e], and part[e](t) = n[e] / N × (G[e](t) − G[e](t − 1)), which is much tighter."""
        v, total = self.v, self.v.problem.contract.payment.shares
        zeros = [v.shares.get(event, 0) - shares.get(event, 0) for event in {**v.shares, **shares}]
        zeros += [total * part - shares.get(e, 0) * v.events[e].at(t) for (e, t), part in self._parts.items()]
        return [self.matrix.sum(zero).between(0, 0) for zero in zeros]

    def other_than(self, solution: Vector) -> LinearRow:
        """Σ (1 − x) over the steps x that are 1 in `solution` + Σ x over the others ≥ 1"""
        steps = (step for mode in self.v.all_modes for step in (*mode.finish.steps, *mode.busy.values()))
        columns = sorted(set(map(self.matrix.column, steps)))
        signs = [-1.0 if solution[k] > 0.5 else 1.0 for k in columns]
        return LinearRow(columns, signs, 1.0 - signs.count(-1.0), float("inf"))
