"""Epsilon lists and the payoff table: chosen points of a front, each a `Target`."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.problem.objectives import epsilon_of, sign
from psnp_opt.problem.plan import Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.results.questions import EpsilonRow, Payoff
from psnp_opt.search.state import SearchState
from psnp_opt.search.targets import Target, lexicographic

from .arguments import Named, named, numbers
from .status import status_of

_MOST_ROWS = 10_000  # each is a solve, so more is surely a slip in a range's step


def epsilon_lists(epsilons: Named) -> dict[str, list[float]]:
    """By objective, its epsilons."""
    given = named(epsilons, "epsilons", "tardiness=0,5,10", several=True)
    lists = {name: numbers(values, f"epsilons.{name}") for name, values in given.items()}
    count = math.prod(map(len, lists.values()))
    if count > _MOST_ROWS:
        raise InputError(
            f"{count:,} solves are past the limit of {_MOST_ROWS:,}; give fewer values", "epsilons"
        )
    return lists


def target_of(problem: Problem, epsilon: Mapping[str, float]) -> Target:
    """The best plan in the first objective that has no epsilon; ties go to the others in their order."""
    names = problem.objectives
    order = sorted(range(len(names)), key=lambda axis: names[axis] in epsilon)
    box = [epsilon_of(problem, name, epsilon[name]) if name in epsilon else math.inf for name in names]
    return Target(tuple(order), tuple(box))


class ChosenPoints:
    """The targets that answer a grid of epsilons and, if it is wanted, the payoff table."""

    def __init__(self, problem: Problem, lists: Mapping[str, Sequence[float]], payoff: bool) -> None:
        size = len(problem.objectives)
        if lists.keys() >= set(problem.objectives):
            raise InputError("every objective has epsilons; leave one out, to be optimised", "epsilons")
        grid = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
        self._rows = [(epsilon, target_of(problem, epsilon)) for epsilon in grid if epsilon]
        self._corners = [lexicographic(size, first) for first in range(size)] if payoff else []

    @property
    def targets(self) -> tuple[Target, ...]:
        """The loosest epsilons come first, since one plan then often answers several rows."""
        rows = sorted((target for _, target in self._rows), key=lambda each: each.epsilons, reverse=True)
        return (*self._corners, *rows)

    def fields(self, state: SearchState, solutions: Sequence[Solution]) -> dict[str, Any]:
        """The result's `epsilons` and `payoff`, given the solutions that it lists."""
        numbering = {id(each): number for number, each in enumerate(solutions, 1)}
        rows = []
        for epsilon, target in self._rows:
            best = target.best(state)
            status = status_of(found=best is not None, proved=not target.open_zones(state))
            values = best.values if best else None
            rows.append(
                EpsilonRow(epsilon=epsilon, status=status, solution=numbering.get(id(best)), values=values)
            )
        fields: dict[str, Any] = {"epsilons": tuple(rows) or None, "payoff": self._payoff(state)}
        if rows and not self._corners and all(row.status == "infeasible" for row in rows):
            fields["status"] = "infeasible"
            if len(state.bound_set.points):  # the problem itself may have plans, and the result says so
                fields |= {"restricted": True, "reason": "no plan meets any of the epsilons"}
        return fields

    def _payoff(self, state: SearchState) -> Payoff | None:
        corners = list(filter(None, (target.best(state) for target in self._corners)))
        if not corners:
            return None
        signs = np.array([sign(name) for name in state.problem.objectives])
        table = np.array([state.obj_values(each) for each in corners])
        front_or_estimate = table if state.open_zones() else state.points
        worst = front_or_estimate.max(axis=0)
        return Payoff(
            table=(table * signs + 0.0).tolist(),
            ideal=(table.diagonal() * signs + 0.0).tolist(),
            nadir=(worst * signs + 0.0).tolist(),
            proven=not any(target.open_zones(state) for target in self._corners),
        )
