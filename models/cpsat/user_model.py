"""One whole CP-SAT model of a problem, for a user to add constraints and objectives to."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ortools.sat.python import cp_model

from psnp_opt.base.errors import InputError, InputWarning
from psnp_opt.instance.instance import Instance
from psnp_opt.instance.presolve import presolve
from psnp_opt.models.subproblems.own_objectives import check_name_and_sense
from psnp_opt.problem.objectives import OwnObjective
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem, SubproblemResult

from .builder import Literal
from .constraints import add_constraints
from .domains import Domains
from .own_objectives import OwnExpression
from .subproblem import SUPPORT, SubproblemModel
from .variables import Variables


class CpSatFormulation:
    """The plans of `problem` as a CP-SAT model with a variable makespan and no objective.

    Each solve adds its objectives and the problem's limits to a copy, so `model` stays as you left it.

    Attributes:
        model: The `CpModel`. Add constraints to it, on the variables below or on your own.
        start, finish: By activity id, its start and finish.
        mode: By activity id and mode number, from 1: whether that mode is chosen.
        end: The makespan.
        shares: By event, the negotiated shares paid there.
    """

    def __init__(self, instance: Instance, workers: int, seed: int) -> None:
        SUPPORT.require(instance.problem)
        self._instance, self._workers, self._seed = instance, workers, seed
        self._own: dict[str, tuple[Any, bool]] = {}  # by name: the expression, and whether it is maximised
        self.problem = problem = instance.problem
        self.model = model = cp_model.CpModel()
        self.start = {
            name: model.new_int_var(0, problem.deadline, f"start[{name}]") for name in instance.index
        }
        self.finish = {
            name: model.new_int_var(0, problem.deadline, f"finish[{name}]") for name in instance.index
        }
        self.mode = {
            (activity.id, number): model.new_bool_var(f"mode[{activity.id},{number}]")
            for activity in problem.activities
            for number in range(1, len(activity.modes) + 1)
        }
        self.end = model.new_int_var(0, problem.deadline, "end")
        self.shares = {
            event: model.new_int_var(0, problem.contract.payment.shares, f"shares[{event}]")
            for event in problem.payment_events
        }
        self._busy: Mapping[int, Mapping[int, Literal]] = {}
        if presolved := presolve(instance, dominance=False):
            domains = Domains.of(presolved)
            domains.check_size(problem.criteria)
            v = Variables(model, domains, None, Clock())
            add_constraints(v, interval_per_mode=False)
            self._tie(v)
            self._busy = v.busy
        else:
            model.add(False)

    def add_objective(self, name: str, expression: Any, sense: str = "min") -> OwnObjective:
        """Name a linear expression, so that `solve` and `front` can take it among their `objectives`.

        Args:
            name: A new name, without a comma.
            expression: A linear expression in the variables of `model`. Coefficients may be floats.
            sense: "min" or "max".

        Returns:
            The name, with its sense and resolution.

        Raises:
            InputError: If the name is taken, the sense is unknown, or the expression is not linear in
                the variables of `model`.
        """
        check_name_and_sense(name, sense, self._own)
        OwnExpression.of(expression, self.model, name)
        self._own[name] = expression, sense == "max"
        return self.own_objectives[name]

    @property
    def own_objectives(self) -> Mapping[str, OwnObjective]:
        """The objectives added with `add_objective`, by name."""
        return {name: objective for name, (objective, _) in self._read_objectives().items()}

    def _read_objectives(self) -> dict[str, tuple[OwnObjective, OwnExpression]]:
        read = {}
        for name, (given, maximised) in self._own.items():
            expression = OwnExpression.of(given, self.model, name)
            read[name] = OwnObjective(name, maximised, expression.resolution), expression
        return read

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        """Answer `subproblem` for the plans that also meet your constraints.

        Raises:
            InputError: If CP-SAT cannot take `model`, as when a constraint can overflow 64 bits.
        """
        if fault := self.model.validate():
            raise InputError(fault, "model")
        if self.model.has_objective():
            advice = "give it a name with add_objective, and ask for that name among the objectives"
            warnings.warn(f"the model's own objective is not used; {advice}", InputWarning, stacklevel=2)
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
        for (
            assumed
        ) in model.proto.assumptions:  # CP-SAT's parallel search takes none, so make them constraints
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
            for m in range(len(self._instance.durations[i])):
                add(self.mode[name, m + 1] == v.mode[i].get(m, False))
            for period, busy in v.busy.get(i, {}).items() if i in self._busy else ():
                add(busy == self._busy[i].get(period, False))
        add(self.end == v.makespan.variable)
        for event, shares in v.shares.items():
            add(self.shares[event] == shares)
