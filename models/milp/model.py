"""The whole Pyomo model, and the way back from a solver's numbers to a plan."""

from collections.abc import Mapping, Sequence

from psnp_opt.core.clock import Clock
from psnp_opt.core.instance import Instance
from psnp_opt.core.plan import Plan, segments_of

from .builder import Draft
from .constraints import add_constraints
from .matrix import Program, Row, Vector
from .objectives import Objectives
from .size import check_size
from .variables import Variables, Work


class Model:
    """The plans that keep to `modes` and end from `ends[0]` to `ends[1]`."""

    def __init__(
        self, instance: Instance, modes: Sequence[Sequence[int]], ends: tuple[int, int], clock: Clock
    ):
        check_size(instance, modes, ends)
        self.draft = Draft(clock)
        self.variables = Variables(self.draft, instance, modes, ends)
        add_constraints(self.variables)
        self.objectives = Objectives(self.variables)


class Compiled:
    """A model as arrays, with whatever has been added to it so far."""

    def __init__(self, model: Model, clock: Clock) -> None:
        self.v, self._parts = model.variables, model.objectives.cash.parts
        self.program = Program(model.draft.model, clock)
        self.obj_values = {name: self.program.total(obj) for name, obj in model.objectives.obj_values.items()}

    def plan(self, solution: Vector) -> Plan:
        def whole(variable: object) -> int:
            return round(float(solution[self.program.column(variable)]))

        def spans(work: Work) -> tuple[tuple[int, int], ...]:
            if work.busy:
                return segments_of(t for t, busy in work.busy.items() if whole(busy))
            finish = work.finish.last - sum(map(whole, work.finish.steps[:-1]))
            return ((finish - work.duration, finish),)

        works = [max(options, key=lambda work: whole(work.chosen)) for options in self.v.works]
        shares = {event: whole(count) for event, count in self.v.shares.items()}
        return self.v.instance.plan([work.mode for work in works], [spans(work) for work in works], shares)

    def ending(self, first: int, last: int) -> Row:
        """E(last) − E(first − 1) ≥ 1"""
        return self.program.sum(self.v.end.within(first - 1, last)).between(1, 1)

    def split(self, shares: Mapping[str, int]) -> list[Row]:
        """shares[e] = n[e], and part[e](t) = n[e] / N × (G[e](t) − G[e](t − 1)), which is much tighter."""
        v, total = self.v, self.v.problem.contract.payment.shares
        zeros = [v.shares.get(event, 0) - shares.get(event, 0) for event in {**v.shares, **shares}]
        zeros += [total * part - shares.get(e, 0) * v.events[e].at(t) for (e, t), part in self._parts.items()]
        return [self.program.sum(zero).between(0, 0) for zero in zeros]

    def other_than(self, solution: Vector) -> Row:
        """Σ (1 − x) over the steps x that are 1 in `solution` + Σ x over the others ≥ 1"""
        steps = (step for work in self.v.all_works for step in (*work.finish.steps, *work.busy.values()))
        columns = sorted(set(map(self.program.column, steps)))
        signs = [-1.0 if solution[k] > 0.5 else 1.0 for k in columns]
        return Row(columns, signs, 1.0 - signs.count(-1.0), float("inf"))
