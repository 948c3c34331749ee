"""An engine for a problem with a variant: a formulation, with what the user's function adds to it.

The variant's judge defines the problem, and the user's model is believed only as far as the two agree:

- Each plan from the model must be valid by the judge, and no worse than the model says. It may be better,
  since a variable such as a peak is tight only where it is minimised.
- No known plan may be better than a bound from the model.
- A known plan never cuts the search off. The model must match it, or its bound would stand unchecked.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

from psnp_opt.base.errors import InputError, UnsupportedError
from psnp_opt.base.records import exact
from psnp_opt.evaluation.evaluator import Valuation
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.objectives import OwnObjective, Resolution, sign
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Formulation, Subproblem, SubproblemResult

_WEIGHTED_SUM = "the weighted sum"  # its name in the model, where "weighted-sum" is taken
_RELATIVE_NOISE = 1e-12  # of a value; two orders of adding up the same floats differ by less


def model_key(engine: str) -> str:
    """The argument of `Variant` that holds the function for this engine."""
    return "cpsat" if engine == "cpsat" else "pyomo"


def require_model(problem: Problem, engine: str) -> None:
    """Raise `UnsupportedError` if `problem` has a variant without a function for this engine."""
    variant = problem.variant
    if variant and model_key(engine) not in variant.models:
        cause = f"it has no `{model_key(engine)}` function that adds it to the model"
        raise UnsupportedError(f"{engine} does not support the {variant.place()}: {cause}")


class VariantBackend:
    """A `Backend`. The problem's limits must reach it as epsilons."""

    def __init__(self, problem: Problem, engine: str, formulate: Callable[[Instance], Formulation]) -> None:
        require_model(problem, engine)
        assert problem.variant
        self._problem, self._variant, self._part = problem, problem.variant, model_key(engine)
        self._formulation = formulate(Instance(problem.without_variant()))
        self._own: dict[str, OwnObjective] = {}  # by the problem's name of each, the model's objective
        self._add_variant()

    def _add_variant(self) -> None:
        problem, variant, formulation = self._problem, self._variant, self._formulation
        answer = variant.call(self._part, variant.models[self._part], problem, formulation)
        expressions = variant.by_objective(answer, self._part)
        try:
            if formulation.own_objectives:
                raise InputError("return each objective's expression, and set no objective on the model")
            for name, sense in variant.objectives.items():
                formulation.add_objective(name, expressions[name], "max" if sense == "max" else "min")
                self._own[name] = formulation.own_objectives[name]
            if "weighted-sum" in problem.criteria and problem.objective("weighted-sum").coded:
                self._own["weighted-sum"] = self._add_weighted_sum()
        except InputError as error:
            raise variant.error(str(error), self._part) from None
        for name in self._own.keys() & set(problem.criteria):
            self._require_fine_enough(name)

    def _add_weighted_sum(self) -> OwnObjective:
        parts = self._problem.objective("weighted-sum").parts
        formulation: Any = self._formulation
        return cast(OwnObjective, formulation.add_weighted_sum(_WEIGHTED_SUM, parts))

    def _require_fine_enough(self, name: str) -> None:
        in_model, wanted = self._own[name].resolution, self._problem.objective(name).resolution
        if not in_model.on_grid and in_model.step > wanted.step * (1 + _RELATIVE_NOISE):
            cause = f"the model tells values of {name} apart only to within {in_model.step:.3g}"
            raise self._variant.error(f"{cause}; give the variant a `tolerance` that is no finer", self._part)

    def minimise(self, subproblem: Subproblem, clock: Clock) -> SubproblemResult:
        objective = subproblem.objective
        known = _BestKnown(self._problem, subproblem)
        for hint in subproblem.hints:
            known.add(hint)
        cut_off = subproblem.epsilons.get(objective, math.inf)
        epsilons = dict(subproblem.epsilons)
        if known.plan is not None:
            step = self._problem.objective(objective).resolution.step
            epsilons[objective] = known.obj + step

        def on_plan(plan: Plan) -> None:
            self._check(plan)
            known.add(plan)
            if subproblem.on_plan:
                subproblem.on_plan(plan)

        def on_bound(bound: float) -> None:
            # Until the model has matched the known plan, a bound that would prove it is held back.
            if subproblem.on_bound and bound <= cut_off:
                subproblem.on_bound(bound)

        in_model = replace(
            subproblem,
            objective=self._own.get(objective, objective),
            epsilons={self._own.get(name, name): self._in_model(name, x) for name, x in epsilons.items()},
            hints=(),
            on_plan=on_plan,
            on_bound=on_bound,
        )
        result = self._formulation.minimise(in_model, clock)
        plan = result.plan
        if plan is not None:
            self._check(plan)
            leeway = self._problem.objective(objective).resolution.solver_tolerance
            if known.add(plan) > cut_off + leeway:
                plan = None
        self._check_bound(objective, result.bound, known)
        return SubproblemResult(plan, result.bound)

    def _in_model(self, name: str, epsilon: float) -> float:
        """An epsilon on the model's grid, whose rounding would otherwise swallow a fine tolerance."""
        if name not in self._own or not self._own[name].resolution.on_grid or math.isinf(epsilon):
            return epsilon
        step = exact(self._own[name].resolution.step)
        return float(math.floor(Fraction(epsilon) / step) * step)

    def _check(self, plan: Plan) -> None:
        """Raise `VariantError` unless the judge bears out a plan from the model."""
        verdict = self._variant.verdict(self._problem, plan)
        if verdict.violations:
            cause = f"the model allows a plan that the judge refuses: {verdict.violations[0]}"
            raise self._variant.error(cause, self._part, plan)
        claimed = plan.values if isinstance(plan, Solution) else {}
        for name in verdict.values.keys() & claimed.keys():
            objective, true = self._problem.objective(name), verdict.values[name]
            if _is_better(objective.sign * claimed[name], objective.sign * true, objective.resolution):
                cause = (
                    f"the model gives a plan {name} = {claimed[name]:.12g}, but the judge gives {true:.12g}"
                )
                raise self._variant.error(cause, self._part, plan)

    def _check_bound(self, name: str, bound: float, known: "_BestKnown") -> None:
        objective = self._problem.objective(name)
        if known.plan is None or not _is_better(known.obj, bound, objective.resolution):
            return
        value = objective.sign * known.obj + 0.0
        if math.isinf(bound):
            claim = "the model has no plan that is as good"
        else:
            claim = f"the model has none better than {objective.sign * bound + 0.0:.12g}"
        cause = f"the judge accepts a plan with {name} = {value:.12g}, but {claim}"
        raise self._variant.error(cause, self._part, known.plan)


def _is_better(obj: float, other: float, fineness: Resolution) -> bool:
    return obj < other - fineness.tolerance - _RELATIVE_NOISE * abs(obj)


class _BestKnown:
    """The best plan, by the judge, that meets a subproblem's restrictions other than its cut-off."""

    def __init__(self, problem: Problem, subproblem: Subproblem) -> None:
        self._problem, self._subproblem = problem, subproblem
        self._lock = threading.Lock()
        self.plan: Plan | None = None
        self.obj = math.inf

    def add(self, plan: Plan) -> float:
        """Take note of a valid plan. Returns its value in minimisation sense."""
        subproblem, valuation = self._subproblem, Valuation(self._problem, plan)
        obj_values = {name: sign(name) * valuation.value(name) for name in subproblem.criteria}
        obj = obj_values.pop(subproblem.objective)
        first, last = subproblem.makespan_range or (0, plan.end)
        fits = first <= plan.end <= last and subproblem.shares in (None, plan.shares)
        if fits and all(value <= subproblem.epsilons[name] for name, value in obj_values.items()):
            with self._lock:
                if obj < self.obj:
                    self.plan, self.obj = plan, obj
        return obj
