"""What is known of a problem apart from a result's word. Each claim of the result is tested against it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.outputs.questions import has_added_constraints
from psnp_opt.problem.objectives import RELATIVE_TOLERANCE, OwnObjective, resolution, sign
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.search.pareto import LowerBoundSet, Points
from psnp_opt.solving.status import bound_set_of


class Doubt(NamedTuple):
    """A claim that is not confirmed. With a `refutation` it is false; without one it may be true."""

    claim: str
    refutation: str = ""

    @property
    def fault(self) -> str:
        return f"false claim: {self.claim}, but {self.refutation}"


def as_points(problem: Problem, values: Sequence[Mapping[str, float]]) -> Points:
    """Plans' values in minimisation sense, a row each."""
    rows = [[sign(name) * each[name] for name in problem.objectives] for each in values]
    return np.array(rows, float).reshape(-1, len(problem.objectives))


def is_complete(truth: Result) -> bool:
    """Whether its plans are the optimum or the whole front. An envelope's plans are only a sample."""
    return truth.status == "optimal" and truth.envelope is None


class Evidence:
    """Valid plans, which refute claims, and proved bounds, which confirm them.

    Attributes:
        problem: The problem as the result poses it, with the result's objectives.
        plans: The result's plans, with their true values.
        points: Their values in minimisation sense, a row each.
        known_plans: Those plans and all others that are known to answer the same question.
        known: The values of `known_plans`, like `points`.
        bound_set: What is proved of the problem.
        complete: Whether `known` holds the optimum or the whole front.
        margins: By objective, the most by which a true claim may seem false through rounding.
    """

    def __init__(
        self, problem: Problem, result: Result, plans: Sequence[Solution], truth: Result | None = None
    ) -> None:
        """`plans` are valid and hold true values. `truth` has plans and bounds that are believed."""
        self.problem, self.result, names = problem, result, problem.objectives
        self.signs = np.array([sign(name) for name in names])
        # Another plan may break a constraint of the user's model, and has no value of its objectives.
        self.own_model = has_added_constraints(result) or bool(result.own_objectives)
        others = truth.solutions if truth and not self.own_model else ()
        self.plans = [self._valued(plan) for plan in plans]
        self.known_plans = [*self.plans, *map(self._valued, others)]
        self.known = as_points(problem, [plan.values for plan in self.known_plans])
        self.points = self.known[: len(plans)]

        resolutions = [resolution(problem, name) for name in names]
        self.margins = np.array([each.tolerance + each.solver_tolerance for each in resolutions])
        for axis, name in enumerate(names):
            if isinstance(name, OwnObjective):  # a result does not record how finely its model told it apart
                self.margins[axis] = RELATIVE_TOLERANCE * np.abs(self.points[:, axis]).max(initial=1.0)

        self.bound_set, self.complete = LowerBoundSet(resolutions), False
        self.best_in_order: Points | None = None  # the proved lexicographic optimum
        if truth and truth.status == "infeasible":
            self.bound_set, self.complete = LowerBoundSet(resolutions, []), True
        elif truth and set(truth.objectives) == set(names):
            self._believe(truth)

    def _believe(self, truth: Result) -> None:
        best = as_points(self.problem, [each.values for each in truth.solutions])
        if truth.lexicographic and len(truth.objectives) > 1:
            if truth.status == "optimal" and truth.objectives == self.problem.objectives:
                self.best_in_order = best[0]
        elif is_complete(truth):
            self.bound_set = LowerBoundSet(self.bound_set.resolutions, best)
            self.complete = not self.own_model
        else:
            self.bound_set = bound_set_of(truth, self.problem)

    def _valued(self, plan: Solution) -> Solution:
        missing = [name for name in self.problem.objectives if name not in plan.values]
        if not missing:
            return plan
        values = {name: value(self.problem, plan, name) for name in missing}
        return plan.model_copy(update={"values": {**plan.values, **values}})

    def wrong_value(self, plan: Plan, name: str, claimed: float) -> str:
        """Why `claimed` is not the plan's value of the objective `name`; empty if it is."""
        if name in (self.result.own_objectives or ()):
            if not isinstance(plan, Solution) or plan.values.get(name, claimed) == claimed:
                return ""
            return f"the solution says {plan.values[name]:.10g}"
        try:
            true = value(self.problem, plan, name)
        except InputError as error:
            return error.cause
        return f"it is {true:.10g}" if abs(claimed - true) > resolution(self.problem, name).tolerance else ""

    def in_words(self, point: Points) -> str:
        """Such as "npv 12.5, tardiness 3", for a point in minimisation sense."""
        pairs = zip(self.problem.objectives, point * self.signs + 0.0, strict=True)
        return ", ".join(f"{name} {number:.10g}" for name, number in pairs)

    def dominating(self, point: Points) -> Points:
        """The known points that are as good as `point` on every axis, and surely better on one."""
        no_worse = (self.known <= point).all(axis=1)
        better = (self.known < point - self.margins).any(axis=1)
        return np.compress(no_worse & better, self.known, axis=0)

    def preceding(self, point: Points, order: Sequence[int], box: Points | None = None) -> Points:
        """The known points within `box` that are surely better than `point`, by the axes in this order."""
        noise = self.margins * RELATIVE_TOLERANCE
        tied = np.ones(len(self.known), bool) if box is None else (self.known <= box + noise).all(axis=1)
        better = np.zeros(len(self.known), bool)
        for axis in order:
            better |= tied & (self.known[:, axis] < point[axis] - self.margins[axis])
            tied &= self.known[:, axis] <= point[axis] + noise[axis]
        return self.known[better]

    def proves_first(self, point: Points, order: Sequence[int], box: Points | None = None) -> bool:
        """Whether it is proved that no plan within `box` beats `point`, by the axes in this order."""
        limits = np.full(len(point), np.inf) if box is None else np.array(box)
        for axis in order:
            better = limits.copy()
            better[axis] = point[axis] - self.bound_set.resolutions[axis].step
            if self.bound_set.admits(better.tolist()):
                return False
            limits[axis] = point[axis]
        return True

    def rules_out(self, point: Points) -> bool:
        """Whether it is proved that no plan is as good as `point`."""
        return not self.bound_set.admits((point + 2 * self.margins).tolist())
