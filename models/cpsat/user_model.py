"""One whole CP-SAT model of a problem, for a user to add constraints to."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ortools.sat.python import cp_model

from psnp_opt.core.clock import Clock
from psnp_opt.core.errors import InputError
from psnp_opt.core.instance import Instance
from psnp_opt.core.protocols import Subproblem, SubproblemResult

from ..presolve import Presolved, presolve
from .builder import Literal
from .constraints import add_constraints
from .subproblem import SubproblemModel, check_size
from .variables import Finishes, Variables, all_finishes


class CpSatFormulation:
    """All feasible plans of `problem` as the CP-SAT model `model`, with a variable end and no objective.

    Add constraints on `start[id]`, `finish[id]`, `mode[id, number]`, `end` and `shares[event]`, or on
    variables of your own. Each query adds its objectives to a copy, so `model` stays as you left it.
    """

    def __init__(self, instance: Instance, workers: int, seed: int) -> None:
        self._instance, self._workers, self._seed = instance, workers, seed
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
            check_size(presolved, problem.objectives)
            v = Variables(model, presolved, all_finishes(presolved), 0, None, Clock())
            add_constraints(v, interval_per_mode=False)
            self._tie(v)
            self._busy = v.busy
        else:
            model.add(False)

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        """Answer `subproblem` for the plans that also meet your constraints."""
        if fault := self.model.validate():
            raise InputError(fault, "model")
        # Hints, and all that earlier queries proved, know nothing of the model as it is now.
        searcher = SubproblemModel(
            self._instance, partial(presolve, self._instance, dominance=False), self._in_a_copy
        )
        return searcher.makespan_search(self._workers, self._seed).minimise(
            replace(subproblem, hints=()), clock
        )

    def _in_a_copy(
        self,
        presolved: Presolved,
        finishes: Finishes,
        first: int,
        shares: Mapping[str, int] | None,
        clock: Clock,
    ) -> Variables:
        v = Variables(self.model.clone(), presolved, finishes, first, shares, clock)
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
