"""The whole model, for a user to add constraints and objectives to, or to write to a file."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from psnp_opt.base.errors import InputError, InputWarning, shown
from psnp_opt.base.records import exact
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.models.subproblems.own_objectives import check_name_and_sense, integer_resolution
from psnp_opt.problem.objectives import (
    RELATIVE_TOLERANCE,
    OwnObjective,
    Resolution,
    resolution,
    sign,
)
from psnp_opt.search.clock import Clock, OutOfTime
from psnp_opt.search.protocols import Subproblem, SubproblemResult

from .builder import Linear, StepVars
from .domains import Domains
from .exact_rows import ExactSum, meant
from .export import write_model
from .matrix import LinearSum, ModelReader
from .model import SUPPORT, CompiledModel, TimeIndexedModel
from .objectives import unit
from .scaling import ScaledObjective
from .search import MilpSearch
from .solver import MilpSolver
from .user_constraints import UserConstraints, refuse_other_components


class PyomoFormulation:
    """Every feasible plan of `problem`, as one Pyomo model. Add linear constraints and variables to `model`.

    Attributes:
        model: The `ConcreteModel`. Its `objective` is the problem's first, in its own sense and units.
            `solve` and `front` ignore that component; give them an objective with `add_objective`.
        start, finish: By activity id, a variable for the time.
        mode: By activity id and mode number, from 1, a binary variable.
        end: A variable for the makespan.
        shares: By event, a variable for the negotiated shares paid there.
    """

    def __init__(self, instance: Instance, solver: MilpSolver) -> None:
        self.problem = problem = instance.problem
        self._solver = solver
        SUPPORT.require(problem)
        if cause := infeasibility_reason(instance):
            raise InputError(f"there is no model to build, as the problem is infeasible: {cause}")
        domains = Domains.by_critical_path(instance, instance.modes, (0, instance.deadline))
        self._model = TimeIndexedModel(domains, Clock())
        v, self.model = self._model.variables, self._model.builder.model
        self.start = {key: self._time("start", key, when) for key, when in zip(v.ids, v.start, strict=True)}
        self.finish = {
            key: self._time("finish", key, when) for key, when in zip(v.ids, v.finish, strict=True)
        }
        self.end = self._time("end", "project", v.makespan)
        self.mode, self.shares = dict(self.model.mode.items()), dict(v.shares)
        obj_values = self._model.objectives.obj_values
        for name, most in problem.limit_epsilons.items():
            units = most / unit(problem, name)
            on_grid = resolution(problem, name).on_grid
            v.builder.require("limit", name, sum(obj_values[name]) <= (round(units) if on_grid else units))
        name = problem.objectives[0]
        self.model.objective = pyo.Objective(
            expr=sign(name) * unit(problem, name) * sum(obj_values[name]),
            sense=pyo.minimize if sign(name) > 0 else pyo.maximize,
        )
        self._as_built = {
            id(each): (each, each.expr) for each in self.model.component_data_objects(pyo.Constraint)
        }
        self._own: dict[str, tuple[Linear, bool]] = {}  # each expression, and whether it is maximised

    def add_objective(self, name: str, expression: Any, sense: str = "min") -> OwnObjective:
        """Name a linear expression, so that `solve` and `front` can take it among their `objectives`.

        Values are exact if all its variables are integers. Otherwise two values are equal within a
        millionth of the largest coefficient, or less if your constraints give a variable a small scale.

        Args:
            name: A new name, without a comma.
            expression: A linear Pyomo expression in the variables of `model`.
            sense: "min" or "max".

        Returns:
            The name, with its sense and resolution.

        Raises:
            InputError: The name is taken, the sense is unknown, or the expression is not linear.
        """
        check_name_and_sense(name, sense, self._own)
        if not (hasattr(expression, "is_numeric_type") and expression.is_numeric_type()):
            raise InputError(f"must be a linear Pyomo expression, not {shown(expression)}", name)
        ExactSum.of(ModelReader(self.model, Clock()).sum(expression, name), name)
        self._own[name] = expression, sense == "max"
        return self.own_objectives[name]

    @property
    def own_objectives(self) -> Mapping[str, OwnObjective]:
        """The objectives from `add_objective`, by name."""
        return {
            name: OwnObjective(name, maximised, self._resolution_of(expression))
            for name, (expression, maximised) in self._own.items()
        }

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

        Args:
            path: A file that ends in .lp, or in .mps for free MPS. It is replaced atomically.
            minimise: Write a maximised objective as the minimisation of its negative, and an MPS file
                without a sense. CBC and GLPK read no other MPS file rightly.

        Raises:
            InputError: The ending is neither of the two.

        Warns:
            InputWarning: An MPS file holds a maximisation, or the rates are too extreme to model exactly.
        """
        write_model(self.model, path, minimise=minimise)
        if self._model.objectives.relaxed:
            cause = f"{path} is a relaxation: at these rates it understates the debt of some plans"
            warnings.warn(cause, InputWarning, stacklevel=2)

    def _constraints(self) -> tuple[list[Any], list[Any]]:
        """The active constraints that are as we built them, and those that the user added or changed."""
        builder, ours, added = self._model.builder, [], []
        for each in self.model.component_data_objects(pyo.Constraint, active=True):
            if not builder.made(each) or self._as_built.get(id(each), (each, each.expr))[1] is not each.expr:
                added.append(each)
            elif each.parent_component().name != "limit":  # the subproblem has the limits, with margins
                ours.append(each)
        return ours, added

    def _user_part(
        self, reader: ModelReader, added: list[Any], sums: Mapping[OwnObjective, ExactSum]
    ) -> UserConstraints:
        planned = (*self.start.values(), *self.finish.values(), *self.mode.values(), *self.shares.values())
        variables = [each for each in reader.variables if not self._model.builder.made(each)]
        return UserConstraints(reader, added, sums, variables, (*planned, self.end))

    def _resolution_of(self, expression: Linear) -> Resolution:
        linear = generate_standard_repn(expression, quadratic=False)
        prices = list(map(meant, linear.linear_coefs))
        if all(variable.is_integer() for variable in linear.linear_vars):
            return integer_resolution(prices, meant(linear.constant))
        reader = ModelReader(self.model, Clock())
        units = self._user_part(reader, self._constraints()[1], {}).units
        sizes = (min(1, units.get(reader.column(variable), 1)) for variable in linear.linear_vars)
        largest = max(abs(price) * size for price, size in zip(prices, sizes, strict=True))
        return Resolution(RELATIVE_TOLERANCE * float(largest), on_grid=False)

    def _compiled(self, own: Mapping[str, OwnObjective], clock: Clock) -> CompiledModel:
        refuse_other_components(self.model)
        ours, added = self._constraints()
        model = CompiledModel(self._model, clock, ours)
        reader = model.reader
        sums = {
            name: ExactSum.of(reader.sum(sign(name) * self._own[name][0], name), name)
            for name in own.values()
        }
        model.user = user = self._user_part(reader, added, sums)
        for name, (terms, constant) in sums.items():
            size = unit(self.problem, name)
            if name.resolution.on_grid:
                numbers: list[float] = [round(x / exact(size)) for x in (*terms.values(), constant)]
            else:
                numbers = [*(c * user.units.get(k, 1) / size for k, c in terms.items()), constant / size]
            expression = LinearSum(list(terms), numbers[:-1], numbers[-1])
            model.objectives[name] = ScaledObjective(expression, size, name.resolution, model.matrix)
        return model

    def _time(self, family: str, key: str, when: StepVars) -> Any:
        """time = last − Σ_(t < last) X(t)"""
        variable = self._model.builder.variable(family, key, most=when.last)
        self._model.builder.require(f"{family}_time", key, variable == when.time())
        return variable
