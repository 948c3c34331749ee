"""A sweep's solved rows, with their plans numbered so that a change of plan shows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.baseline import compare
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.problem.plan import Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result

from ..store import Store, digest
from .solves import Solves

_TIE = 1e-9  # relative; two plans' values that agree this far differ only by floating-point noise


@dataclass(frozen=True)
class Row:
    """One solve of a sweep.

    Attributes:
        values: By path, the value that it had.
        status: The result's. Without a result it is "invalid" if the values make no valid problem,
            "failed" if the solve broke down, and "unknown" if the sweep was interrupted before it.
        error: Why the row is invalid or has failed.
        plan: For one objective, a number that the rows with the same best plan share.
        result: The whole result, which knows the row's problem.
    """

    values: Mapping[str, Any]
    status: str
    error: str = ""
    plan: int | None = None
    result: Result | None = field(default=None, repr=False)

    @property
    def bound(self) -> float | None:
        return self.result.bound if self.result else None

    @property
    def solutions(self) -> tuple[Solution, ...]:
        return self.result.solutions if self.result else ()

    @property
    def proved(self) -> bool:
        return self.status in ("optimal", "infeasible")

    def best(self, objective: str) -> float | None:
        """The best value of `objective` among its plans; None without a plan."""
        if not (self.result and self.solutions):
            return None
        values = [each.values[objective] for each in self.solutions]
        return min(values) if self.result.sign(objective) > 0 else max(values)

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {
            "values": dict(self.values),
            "status": self.status,
            "bound": None,
            "solutions": [],
        }
        if self.result:
            data |= self.result.model_copy(update={"history": ()}).to_dict()
            del data["history"]
        if self.plan:
            data["plan"] = self.plan
        if self.error:
            data["error"] = self.error
        return data


def rows_of(solves: Solves, store: Store) -> list[Row]:
    rows: list[Row] = []
    plan_numbers: dict[str, int] = {}
    for k, (point, case) in enumerate(zip(solves.points, solves.cases, strict=True)):
        record, result = solves.record(store, k), solves.result(store, k)
        if isinstance(case, InputError):
            rows.append(Row(point.values, "invalid", str(case)))
        elif record is None:
            rows.append(Row(point.values, "unknown"))
        elif result is None:
            rows.append(Row(point.values, "failed", record.error))
        elif len(case.objectives) > 1 or not result.solutions:
            rows.append(Row(point.values, result.status, result=result.of(solves.problem(k))))
        else:
            problem = solves.problem(k)
            earlier = [plan for other in point.neighbours if other < k for plan in rows[other].solutions]
            result = _keeping_a_plan(result, earlier, problem).of(problem)
            identity = digest(result.best.model_dump(include={"schedule", "shares"}))
            number = plan_numbers.setdefault(identity, len(plan_numbers) + 1)
            rows.append(Row(point.values, result.status, plan=number, result=result))
    return rows


def _keeping_a_plan(result: Result, earlier: list[Solution], problem: Problem) -> Result:
    """`result`, with an earlier row's plan if that is as good. A solver's pick among ties is no change."""
    (name,) = problem.objectives
    for plan in earlier:
        found = evaluate(problem, plan)
        if found.valid and math.isclose(found.values[name], result.best.values[name], rel_tol=_TIE):
            kept = Solution(
                schedule=plan.schedule, shares=plan.shares, values=found.values, proven=result.best.proven
            )
            return result.model_copy(update={"solutions": (kept,), "baseline": compare(problem, kept)})
    return result
