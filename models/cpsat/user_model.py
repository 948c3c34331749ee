"""One whole CP-SAT model of a problem, for a user to add constraints and objectives to."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Any

from ortools.sat.python import cp_model

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import FrozenDict, exact
from psnp_opt.instance.instance import Instance
from psnp_opt.instance.presolve import presolve
from psnp_opt.models.subproblems.formulation import (
    HOW_TO_RELAX,
    BaseFormulation,
    Goal,
    largest_cash,
    plain_number,
)
from psnp_opt.problem.objectives import Objective, OwnObjective, Resolution
from psnp_opt.problem.project import Resource
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem, SubproblemResult

from .builder import weighted
from .constraints import add_constraints
from .domains import Domains
from .own_objectives import OwnExpression, ValueVar, objective_of
from .resources import consumption, usage
from .subproblem import SUPPORT, SubproblemModel
from .variables import Variables

_UNITS_PER_TOLERANCE = 1000  # in a shown value, whose own rounding then hardly adds to the model's
_MAX_UNITS = 2**50  # in a shown value; it leaves a user's constraint room for coefficients in the thousands


class CpSatFormulation(BaseFormulation):
    """The plans of `problem` as a CP-SAT model with a variable makespan and no objective.

    Each solve adds its objectives and the problem's limits to a copy, so `model` stays as you left it.
    An objective that you set with `model.minimize` or `model.maximize` gets the name "objective".

    Attributes:
        model: The `CpModel`. Add constraints to it, on the variables below or on your own.
        start, finish: By activity id, its start and finish. Both are 0 if it is left out.
        mode: By activity id and mode number, from 1: whether that mode is chosen.
        performed: By activity id, whether it is performed.
        end: The makespan.
        shares: By event, the negotiated shares paid there.
        use: By resource id and period, the use of a renewable resource; by id alone, the total of another.
    """

    def __init__(self, instance: Instance, workers: int, seed: int) -> None:
        super().__init__(instance.problem)
        SUPPORT.require(instance.problem)
        self._instance, self._workers, self._seed = instance, workers, seed
        self._value_vars: dict[str, ValueVar] = {}
        self.model = model = cp_model.CpModel()
        problem, deadline = self.problem, self.problem.deadline

        def named(family: str, keys: Iterable[str], most: int) -> Mapping[str, cp_model.IntVar]:
            return FrozenDict({key: model.new_int_var(0, most, f"{family}[{key}]") for key in keys})

        self.start = named("start", instance.index, deadline)
        self.finish = named("finish", instance.index, deadline)
        modes = {}
        for activity in problem.activities:
            for number in range(1, len(activity.modes) + 1):
                modes[activity.id, number] = model.new_bool_var(f"mode[{activity.id},{number}]")
        self.mode: Mapping[Any, Any] = FrozenDict(modes)
        self.performed = FrozenDict({key: model.new_bool_var(f"performed[{key}]") for key in instance.index})
        self.end = model.new_int_var(0, deadline, "end")
        self.shares = named("shares", problem.payment_events, problem.contract.payment.shares)
        self._v: Variables | None = None  # those of `model` itself; None if the problem has no plan
        self._add_rules()
        self._our_variables, self._our_constraints = len(model.proto.variables), len(model.proto.constraints)
        self._our_digest = self._digest()

    def _add_rules(self) -> None:
        presolved = presolve(self._instance, dominance=False)
        domains = Domains.of(presolved).on_calendars() if presolved else None
        if domains is None:
            self.model.add(False)
            return
        domains.check_size(self.problem.criteria)
        v = Variables(self.model, domains, None, Clock())
        add_constraints(v, interval_per_mode=False)
        self._tie(v)
        self._v = v

    def _scaled_use(self, resource: Resource, period: int | None) -> cp_model.IntVar:
        v, supplies = self._v, self._instance.renewables + self._instance.nonrenewables
        supply = next(each for each in supplies if each.id == resource.id)
        if v is None:
            return self.model.new_constant(0)
        if period is None:
            return v.equal_to(
                consumption(v, supply), 0, min(sum(map(max, supply.demand)), supply.capacity[0])
            )
        v.domains.check_size(["hire-cost"])  # which needs the same literals
        terms = usage(v, supply).get(period, [])
        most = min(sum(demand for demand, _ in terms), supply.capacity_at(period))
        return v.equal_to(weighted(terms), 0, most)

    def _value(self, name: str) -> Any:
        """A variable that `model` leaves free. Each solve ties it, since cash depends on the makespan."""
        objective = self.problem.objective(name)
        fineness = objective.resolution
        unit = exact(fineness.step)
        if not fineness.on_grid:
            unit = Fraction(10) ** math.floor(math.log10(fineness.tolerance / _UNITS_PER_TOLERANCE))
        most = (self._largest(objective) + 2 * fineness.tolerance) / unit
        if most > _MAX_UNITS:
            raise InputError("its numbers are too large for CP-SAT to hold its value exactly", str(name))
        variable = self.model.new_int_var(-math.ceil(most), math.ceil(most), "")
        self._value_vars[name] = ValueVar(variable, float(unit))
        return objective.sign * plain_number(unit) * variable

    def _largest(self, objective: Objective) -> float:
        """A bound on the size of an objective that is no weighted sum."""
        instance = self._instance
        if objective.cash:
            return largest_cash(self.problem, objective.name)
        longest = [max(durations) for durations in instance.durations]
        largest = 0.0
        for at, curve, i, _ in objective.charges:
            times_charged = longest[i] if at == "work" and i is not None else 1
            largest += times_charged * curve.largest(instance.deadline)
        if objective.hiring:
            for resource in instance.renewables:
                work = sum(max(demands) * longest[i] for i, demands in enumerate(resource.demand))
                largest += resource.hire_cost * work
        return largest

    def _in_units(self, expression: Any, unit: float) -> cp_model.IntVar:
        """The whole number k nearest to expression / unit: −1/2 < k − expression / unit ≤ 1/2"""
        terms = [(price / exact(unit), x) for price, x in OwnExpression.of(expression, self.model, "").terms]
        most = sum(abs(price) * x.domain.max() for price, x in terms) + 1
        if most > _MAX_UNITS:
            raise InputError(f"{unit} is too small for this objective", "unit")
        count = self.model.new_int_var(-math.ceil(most), math.ceil(most), "")
        scale = math.lcm(*(price.denominator for price, _ in terms))
        excess = scale * count - weighted((int(scale * price), x) for price, x in terms)
        self.model.add_linear_constraint(excess, -((scale - 1) // 2), scale // 2)
        return count

    def _own_variables(self) -> dict[str, int]:
        """By name, the index of each variable that the user has named. Ours that came later have no name."""
        variables, uses, indexes = self.model.proto.variables, Counter[str](), {}
        for index in range(self._our_variables, len(variables)):
            if name := variables[index].name:
                uses[name] += 1
                indexes[name if uses[name] == 1 else f"{name}#{uses[name]}"] = index
        return indexes

    def _models_objective(self) -> tuple[str, Goal] | None:
        goal = objective_of(self.model)
        return None if goal is None else ("objective", goal)

    def _check_expression(self, expression: Any, name: str) -> None:
        OwnExpression.of(expression, self.model, name)

    def _resolution_of(self, expression: Any, name: str) -> Resolution:
        tolerances = {}
        for objective, (variable, unit) in self._value_vars.items():
            fineness = self.problem.objective(objective).resolution
            if not fineness.on_grid:
                tolerances[variable.index] = fineness.tolerance / unit
        return OwnExpression.of(expression, self.model, name).resolution(tolerances)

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
        return hash(
            tuple(hash(str(each)) for each in islice(self.model.proto.constraints, self._our_constraints))
        )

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
        in_a_copy = partial(self._in_a_copy, self._read_objectives(), self._own_variables())
        search = SubproblemModel(self._instance, presolved_at, in_a_copy).makespan_search(
            self._workers, self._seed
        )
        # Each value that is shown becomes a criterion, so that the makespan is fixed if it needs that.
        epsilons = dict.fromkeys(self._value_vars, math.inf) | dict(subproblem.epsilons)
        return search.minimise(replace(subproblem, epsilons=epsilons, hints=()), clock)

    def _in_a_copy(
        self,
        own_objectives: dict[str, tuple[OwnObjective, OwnExpression]],
        own_variables: Mapping[str, int],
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
        v.own_objectives, v.own_variables, v.values = own_objectives, own_variables, self._value_vars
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
            add(self.performed[name] == v.performed(i))
            if self._v and i in self._v.busy:
                for period, busy in v.busy.get(i, {}).items():
                    add(busy == self._v.busy[i].get(period, False))
        add(self.end == v.makespan.variable)
        for event, shares in v.shares.items():
            add(self.shares[event] == shares)
