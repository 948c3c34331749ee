"""A gap for each row of an epsilon list."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from psnp_opt.base.records import Real, Record
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.results.questions import Values
from psnp_opt.search.indicators import relative_gap
from psnp_opt.search.pareto import Points, below
from psnp_opt.solving.epsilons import target_of
from psnp_opt.solving.status import bound_set_of

from .claims import as_points


class RowGap(Record):
    """How far the plan of one epsilon-constraint solve can be from the best plan within its epsilons."""

    epsilon: Values
    objective: str = Field(description="The one that the row optimises.")
    value: Real | None = Field(default=None, description="Null if the row has no plan.")
    bound: Real | None = Field(default=None, description="No plan within the epsilons is better than this.")
    gap: Real | None = Field(default=None, description="Never below the true gap.")
    infeasible: bool = Field(default=False, description="It is proved that no plan meets the epsilons.")


def row_gaps(problem: Problem, result: Result, points: Points, truth: Result) -> Iterator[RowGap]:
    """`points` are the true values of the result's plans; `truth` has the best plans and bounds known."""
    if result.objectives != problem.objectives:
        return
    known = as_points(problem, [each.values for each in truth.solutions]).reshape(-1, points.shape[1])
    bound_set = bound_set_of(truth, problem)
    for row in result.epsilons or ():
        (axis, *_), box = target_of(problem, row.epsilon)
        name, corners = problem.objectives[axis], bound_set.within(box)
        least = float(corners[:, axis].min(initial=math.inf))
        fields = {"bound": sign(name) * least + 0.0} if math.isfinite(least) else {}
        if row.solution and 0 < row.solution <= len(points):
            obj = float(points[row.solution - 1, axis])
            best = float(known[(known <= np.array(box)).all(axis=1), axis].min(initial=obj))
            better = (*box[:axis], below(obj, resolution(problem, name).step), *box[axis + 1 :])
            fields["value"] = sign(name) * obj + 0.0
            if not bound_set.admits(better):
                fields |= {"bound": fields["value"], "gap": 0.0}
            elif (gap := relative_gap(obj, least, best)) is not None:
                fields["gap"] = gap
        yield RowGap(epsilon=row.epsilon, objective=name, infeasible=not len(corners), **fields)
