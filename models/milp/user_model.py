"""The whole model, for a user to add constraints and objectives to, or to write to a file."""

import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.repn import generate_standard_repn

from psnp_opt.base.errors import InputError, InputWarning, shown
from psnp_opt.base.records import FrozenDict, exact
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.models.subproblems.formulation import (
    HOW_TO_RELAX,
    BaseFormulation,
    Goal,
    integer_resolution,
    rounded_resolution,
)
from psnp_opt.problem.objectives import (
    RELATIVE_TOLERANCE,
    OwnObjective,
    Resolution,
    resolution,
    sign,
)
from psnp_opt.problem.project import Resource
from psnp_opt.search.clock import Clock, OutOfTime
from psnp_opt.search.protocols import Subproblem, SubproblemResult

from .builder import Linear
from .domains import Domains
from .exact_rows import ExactSum, meant
from .export import write_model
from .matrix import LinearSum, Vector
from .model import SUPPORT, CompiledModel, TimeIndexedModel
from .objectives import STEPS_PER_UNIT, unit
from .reader import ModelReader, refuse_other_components
from .scaling import ScaledObjective
from .search import MilpSearch
from .shown import ShownVariables
from .solver import MilpSolver
from .user_constraints import UserConstraints


class PyomoFormulation(BaseFormulation):
    """Every feasible plan of `problem`, as one Pyomo model. Add linear constraints and variables to `model`.

    Attributes:
        model: The `ConcreteModel`. Its `objective` is the problem's first, in its own sense and units.
            One that you put in its place counts as an objective of your own, under its name in Pyomo.
        start, finish: By activity id, a variable for the time. Both are 0 if it is left out.
        mode: By activity id and mode number, from 1, a binary variable.
        performed: By activity id, a binary variable.
        end: A variable for the makespan.
        shares: By event, a variable for the negotiated shares paid there.
        use: By resource id and period, the use of a renewable resource; by id alone, the total of another.
    """

    def __init__(self, instance: Instance, solver: MilpSolver) -> None:
        super().__init__(instance.problem)
        problem, self._solver = self.problem, solver
        SUPPORT.require(problem)
        if cause := infeasibility_reason(instance):
            raise InputError(f"there is no model to build, as the problem is infeasible: {cause}")
        domains = Domains.by_critical_path(instance, instance.modes, (0, instance.deadline))
        self._model = TimeIndexedModel(domains, Clock())
        v, self.model = self._model.variables, self._model.builder.model
        self._shown = shown_variables = ShownVariables(self._model)
        self.start, self.finish = shown_variables.start, shown_variables.finish
        self.end, self.performed = shown_variables.end, shown_variables.performed
        self.mode, self.shares = FrozenDict(self.model.mode.items()), FrozenDict(v.shares)
        obj_values = self._model.objectives.obj_values
        for name, most in problem.limit_epsilons.items():
            units = most / unit(problem, name)
            if resolution(problem, name).on_grid:
                units = round(units)
            v.builder.require("limit", str(name), sum(obj_values[name]) <= units)
        name = problem.objectives[0]
        self.model.objective = pyo.Objective(
            expr=sign(name) * unit(problem, name) * sum(obj_values[name]),
            sense=pyo.minimize if sign(name) > 0 else pyo.maximize,
        )
        self._our_goal = _goal_of(self.model.objective)

    def _value(self, name: str) -> Linear:
        return self._shown.value(name)

    def _in_units(self, expression: Linear, unit: float) -> Linear:
        return expression / unit

    def _scaled_use(self, resource: Resource, period: int | None) -> Linear:
        return self._shown.use(resource.id, period)

    def _models_objective(self) -> tuple[str, Goal] | None:
        active = self._active_objectives()
        if len(active) > 1:
            names = " and ".join(each.name for each in active[:2])
            raise InputError(
                f"{names} are both active objectives; deactivate all but one, "
                "or state each of yours with `add_objective`",
                "model",
            )
        if not active and not self._added:
            raise InputError("it has no active objective; activate one, or use `add_objective`", "model")
        if not active or self._is_ours(active[0]):
            return None
        return active[0].name, _goal_of(active[0])

    def _active_objectives(self) -> list[Any]:
        return list(self.model.component_data_objects(pyo.Objective, active=True))

    def _is_ours(self, objective: Any) -> bool:
        expression, maximised = _goal_of(objective)
        return expression is self._our_goal.expression and maximised == self._our_goal.maximised

    def _check_expression(self, expression: Any, name: str) -> None:
        if not (hasattr(expression, "is_numeric_type") and expression.is_numeric_type()):
            raise InputError(f"must be a linear Pyomo expression, not {shown(expression)}", name)
        ExactSum.of(ModelReader(self.model, Clock()).sum(expression, name), name)

    def _equal(self, one: Any, other: Any) -> bool:
        difference = generate_standard_repn(one - other, quadratic=False)
        return not difference.constant and not any(difference.linear_coefs)

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        """Answer `subproblem` on the model as it is now. Hints may be invalid here, and are not used."""
        own, epsilons = self.own_objectives, dict(self.problem.limit_epsilons)
        for name, most in subproblem.epsilons.items():
            epsilons[own.get(name, name)] = min(most, epsilons.get(name, math.inf))
        objective = own.get(subproblem.objective, subproblem.objective)
        for name in (objective, *epsilons):
            if name not in own:
                self._model.objectives.add(name)
        subproblem = replace(subproblem, objective=objective, epsilons=epsilons)
        search = MilpSearch(self.problem, subproblem, self._solver, clock)
        try:
            return search.answer(search.run(self._compiled(own, clock)))
        except OutOfTime:
            return search.answer(-math.inf)

    def write(self, path: str | os.PathLike[str], minimise: bool = False) -> None:
        """Write the model as it is now, with the problem's limits.

        Its objective is the one that you set on `model`, or else your first from `add_objective`, or else
        the problem's first.

        Args:
            path: A file that ends in .lp, or in .mps for free MPS. It is replaced atomically.
            minimise: Write a maximised objective as the minimisation of its negative, and an MPS file
                without a sense. CBC and GLPK read no other MPS file rightly.

        Raises:
            InputError: The ending is neither of the two.

        Warns:
            InputWarning: An MPS file holds a maximisation, or the rates are too extreme to model exactly.
        """
        with self._first_added_objective():
            write_model(self.model, path, minimise=minimise)
        if self._model.objectives.relaxed:
            cause = f"{path} is a relaxation: at these rates it understates the debt of some plans"
            warnings.warn(cause, InputWarning, stacklevel=2)

    @contextmanager
    def _first_added_objective(self) -> Iterator[None]:
        """While the block runs, it stands in the model, unless the user has set an objective there."""
        active = self._active_objectives()
        if not self._added or not all(map(self._is_ours, active)):
            yield
            return
        name, (expression, maximised) = next(iter(self._added.items()))
        added = pyo.Objective(expr=expression, sense=pyo.maximize if maximised else pyo.minimize)
        self.model.add_component(unique_component_name(self.model, f"objective_{name}"), added)
        for each in active:
            each.deactivate()
        try:
            yield
        finally:
            self.model.del_component(added)
            for each in active:
                each.activate()

    def _refuse_relaxations(self) -> None:
        """A plan that breaks the problem is never returned, so a rule of the problem cannot be dropped."""
        builder = self._model.builder
        active = set(map(id, self.model.component_data_objects(pyo.Constraint, active=True)))
        for constraint, relation in builder.constraints:
            if id(constraint) not in active or constraint.expr is not relation:
                cause = "it states the problem, and was deactivated, deleted or changed"
                place = constraint.name if constraint.parent_component() is not None else "a constraint"
                raise InputError(f"{cause}; {HOW_TO_RELAX}", place)
        for variable in builder.whole:
            if variable.domain is not pyo.Integers and variable.is_continuous():
                warning = f"{variable.name} was made continuous, but a plan's variables stay integers"
                warnings.warn(warning, InputWarning, stacklevel=2)
                return

    def _constraints(self) -> tuple[list[Any], list[Any]]:
        """The active constraints that state the problem, and those that the user added."""
        built = {id(constraint) for constraint, _ in self._model.builder.constraints}
        ours, added = [], []
        for each in self.model.component_data_objects(pyo.Constraint, active=True):
            if id(each) not in built:
                added.append(each)
            elif each.parent_component().name != "limit":  # the subproblem has the limits, with margins
                ours.append(each)
        return ours, added

    def _user_part(
        self, reader: ModelReader, added: list[Any], sums: Mapping[OwnObjective, ExactSum]
    ) -> UserConstraints:
        builder = self._model.builder
        variables = [each for each in reader.variables if not builder.made(each)]
        planned = [each for each in builder.whole if each.parent_component().local_name != "pays"]
        return UserConstraints(reader, added, sums, variables, planned, self._shown.evaluated.values())

    def _evaluated(self, model: CompiledModel, solution: Vector) -> dict[int, float]:
        """By column, the evaluator's value for each variable that stands for one."""
        variables = self._shown.evaluated
        values = evaluate(self.problem, model.plan(solution), list(variables)).values
        return {
            model.reader.column(variables[name]): sign(name) * value / unit(self.problem, name)
            for name, value in values.items()
        }

    def _resolution_of(self, expression: Linear, name: str) -> Resolution:
        linear = generate_standard_repn(expression, quadratic=False)
        evaluated = {id(x): resolution(self.problem, each) for each, x in self._shown.evaluated.items()}
        tolerance, whole, continuous = 0.0, [], []
        for coefficient, variable in zip(linear.linear_coefs, linear.linear_vars, strict=True):
            fineness = evaluated.get(id(variable))
            if fineness and not fineness.on_grid:
                tolerance += abs(coefficient) / STEPS_PER_UNIT
            elif fineness or variable.is_integer():
                whole.append(meant(coefficient))
            else:
                continuous.append((coefficient, variable))
        if not tolerance and not continuous:
            return integer_resolution(whole, meant(linear.constant))
        prices = [float(abs(price)) for price in whole]
        if continuous:
            reader = ModelReader(self.model, Clock())
            units = self._user_part(reader, self._constraints()[1], {}).units
            prices += [abs(price) * min(1, units.get(reader.column(x), 1)) for price, x in continuous]
        if tolerance:
            return rounded_resolution(tolerance, prices)
        return Resolution(RELATIVE_TOLERANCE * float(max(prices)), on_grid=False)

    def _compiled(self, own: Mapping[str, OwnObjective], clock: Clock) -> CompiledModel:
        refuse_other_components(self.model)
        self._refuse_relaxations()
        ours, added = self._constraints()
        model = CompiledModel(self._model, clock, ours)
        reader = model.reader
        goals = self._goals()
        sums = {
            name: ExactSum.of(reader.sum(sign(name) * goals[name].expression, name), name)
            for name in own.values()
        }
        model.user = user = self._user_part(reader, added, sums)
        user.evaluate = partial(self._evaluated, model)
        for name, (terms, constant) in sums.items():
            size = unit(self.problem, name)
            if name.resolution.on_grid:
                numbers: list[float] = [round(x / exact(size)) for x in (*terms.values(), constant)]
            else:
                numbers = [*(c * user.units.get(k, 1) / size for k, c in terms.items()), constant / size]
            expression = LinearSum(list(terms), numbers[:-1], numbers[-1])
            model.objectives[name] = ScaledObjective(expression, size, name.resolution, model.matrix)
        return model


def _goal_of(objective: Any) -> Goal:
    return Goal(objective.expr, objective.sense == pyo.maximize)
