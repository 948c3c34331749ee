"""One whole CP-SAT model of a problem, for a user to add constraints and objectives to."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from ortools.sat.python import cp_model

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import FrozenDict
from psnp_opt.instance.instance import Instance
from psnp_opt.instance.presolve import presolve
from psnp_opt.models.subproblems.formulation import HOW_TO_RELAX, BaseFormulation, Goal
from psnp_opt.problem.objectives import OwnObjective, Resolution
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem, SubproblemResult

from .builder import Literal
from .constraints import add_constraints
from .domains import Domains
from .own_objectives import OwnExpression, objective_of
from .subproblem import SUPPORT, SubproblemModel
from .variables import Variables


class CpSatFormulation(BaseFormulation):
    """The plans of `problem` as a CP-SAT model with a variable makespan and no objective.

    Each solve adds its objectives and the problem's limits to a copy, so `model` stays as you left it.
    An objective that you set with `model.minimize` or `model.maximize` gets the name "objective".

    Attributes:
        model: The `CpModel`. Add constraints to it, on the variables below or on your own.
        start, finish: By activity id, its start and finish.
        mode: By activity id and mode number, from 1: whether that mode is chosen.
        end: The makespan.
        shares: By event, the negotiated shares paid there.
    """

    def __init__(self, instance: Instance, workers: int, seed: int) -> None:
        super().__init__()
        SUPPORT.require(instance.problem)
        self._instance, self._workers, self._seed = instance, workers, seed
        self.problem = problem = instance.problem
        self.model = model = cp_model.CpModel()
        self.start = FrozenDict(
            {name: model.new_int_var(0, problem.deadline, f"start[{name}]") for name in instance.index}
        )
        self.finish = FrozenDict(
            {name: model.new_int_var(0, problem.deadline, f"finish[{name}]") for name in instance.index}
        )
        self.mode: Mapping[Any, Any] = FrozenDict(
            {
                (activity.id, number): model.new_bool_var(f"mode[{activity.id},{number}]")
                for activity in problem.activities
                for number in range(1, len(activity.modes) + 1)
            }
        )
        self.end = model.new_int_var(0, problem.deadline, "end")
        self.shares = FrozenDict(
            {
                event: model.new_int_var(0, problem.contract.payment.shares, f"shares[{event}]")
                for event in problem.payment_events
            }
        )
        self._busy: Mapping[int, Mapping[int, Literal]] = {}
        presolved = presolve(instance, dominance=False)
        domains = Domains.of(presolved).on_calendars() if presolved else None
        if domains:
            domains.check_size(problem.criteria)
            v = Variables(model, domains, None, Clock())
            add_constraints(v, interval_per_mode=False)
            self._tie(v)
            self._busy = v.busy
        else:
            model.add(False)
        self._our_count = len(model.proto.constraints)
        self._our_digest = self._digest()

    def _models_objective(self) -> tuple[str, Goal] | None:
        goal = objective_of(self.model)
        return None if goal is None else ("objective", goal)

    def _check_expression(self, expression: Any, name: str) -> None:
        OwnExpression.of(expression, self.model, name)

    def _resolution_of(self, expression: Any, name: str) -> Resolution:
        return OwnExpression.of(expression, self.model, name).resolution

    def _equal(self, one: Any, other: Any) -> bool:
        first, second = (OwnExpression.of(each, self.model, "") for each in (one, other))
        return first.constant == second.constant and first.coefficients == second.coefficients

    def _read_objectives(self) -> dict[str, tuple[OwnObjective, OwnExpression]]:
        return {
            name: (self._objective(name, goal), OwnExpression.of(goal.expression, self.model, name))
            for name, goal in self._goals().items()
        }

    def _digest(self) -> int:
        """A hash of the constraints that state the problem. They come first in the model."""
        return hash(tuple(hash(str(each)) for each in islice(self.model.proto.constraints, self._our_count)))

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        """Answer `subproblem` for the plans that also meet your constraints.

        Raises:
            InputError: If CP-SAT cannot take `model`, as when a constraint can overflow 64 bits.
        """
        if fault := self.model.validate():
            raise InputError(fault, "model")
        if self._digest() != self._our_digest:
            raise InputError(f"a constraint that states the problem was changed; {HOW_TO_RELAX}", "model")
        # Hints, and all that earlier subproblems proved, know nothing of the model as it is now.
        presolved_at = partial(presolve, self._instance, dominance=False)
        models = SubproblemModel(
            self._instance, presolved_at, partial(self._in_a_copy, self._read_objectives())
        )
        return models.makespan_search(self._workers, self._seed).minimise(
            replace(subproblem, hints=()), clock
        )

    def _in_a_copy(
        self,
        own_objectives: dict[str, tuple[OwnObjective, OwnExpression]],
        domains: Domains,
        split: Mapping[str, int] | None,
        clock: Clock,
    ) -> Variables:
        model = self.model.clone()
        model.clear_objective()
        # CP-SAT's parallel search takes no assumptions, so they become constraints.
        for assumed in model.proto.assumptions:
            model.proto.constraints.add().bool_and.literals.append(assumed)
        model.clear_assumptions()
        v = Variables(model, domains, split, clock)
        v.own_objectives = own_objectives
        self._tie(v)
        return v

    def _tie(self, v: Variables) -> None:
        """Make the variables of `v` equal to those that the user sees."""
        add = v.model.add
        for name, i in self._instance.index.items():
            v.check_time()
            add(self.start[name] == v.start[i].variable)
            add(self.finish[name] == v.finish[i].variable)
            for m in range(len(self.problem.activities[i].modes)):
                add(self.mode[name, m + 1] == v.mode[i].get(m, False))
            for period, busy in v.busy.get(i, {}).items() if i in self._busy else ():
                add(busy == self._busy[i].get(period, False))
        add(self.end == v.makespan.variable)
        for event, shares in v.shares.items():
            add(self.shares[event] == shares)
