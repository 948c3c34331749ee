"""The stored truths as results."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.evaluation.ideals import paid_at_start
from psnp_opt.files.reading import library_problem
from psnp_opt.instances.catalogue import catalogue, truth_folder
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.results.deal import Equitable
from psnp_opt.search.indicators import relative_gap
from psnp_opt.search.pareto import LowerBoundSet, minimal
from psnp_opt.solving.status import bound_set_of

from .envelopes import Envelope
from .splits import Ideals
from .stored import StoredTruth, read_truth


class Truth:
    """A problem of the library with its stored truth, whose values and bounds are believed."""

    def __init__(self, stored: StoredTruth) -> None:
        self.stored, self.problem = stored, library_problem(stored.name)
        if stored.fingerprint != self.problem.fingerprint:
            raise InputError(f"the stored truth of {stored.name} is another problem's", "fingerprint")

    @classmethod
    def named(cls, name: str) -> "Truth":
        if name not in catalogue():
            raise InputError(unknown("library problem", name, catalogue()))
        if (stored := read_truth(name)) is None:
            raise InputError(f"{name} has no stored truth; run `psnp-opt rebuild`", file=str(truth_folder()))
        return cls(stored)

    @classmethod
    def of(cls, problem: Problem) -> "Truth | None":
        """The truth of the library's problem with this fingerprint, if there is one."""
        name = next((k for k, each in catalogue().items() if each.fingerprint == problem.fingerprint), None)
        return cls(stored) if name and (stored := read_truth(name)) else None

    def covers(self, problem: Problem) -> bool:
        """Whether the truth speaks of all of the problem's objectives."""
        return set(problem.objectives) <= set(self.problem.objectives)

    @cached_property
    def envelope(self) -> Envelope | None:
        return Envelope(self.problem, self.stored.curve) if self.stored.curve else None

    @cached_property
    def front(self) -> Result:
        """The optimum, the front or the envelope of the problem's own objectives."""
        result = self.envelope.result() if self.envelope else self.stored.front.result(self.problem)
        return result.model_copy(update=_bound_fields(result) | self._provenance(not self.stored.split))

    @cached_property
    def deal(self) -> Result | None:
        """The equitable deal, where that is the family's question."""
        split = self.stored.split
        if split is None or split.deal is None:
            return None
        deal, ideals = split.deal.solution(self.problem), Ideals.of(self.problem, split)
        figures = {"z": ideals.z(deal), "ideal-npv": ideals.npv, "ideal-client-saving": ideals.saving}
        return Result(
            status="optimal" if split.proved else "feasible",
            objectives=self.problem.objectives,
            notes=() if split.best_response else ("The plan is not proved to be a best response.",),
            solutions=(deal.model_copy(update={"proven": split.proved}),),
            rule="equitable",
            equitable=Equitable.from_dict(figures),
            fingerprint=self.problem.fingerprint,
            **self._provenance(True),
        ).of(self.problem)

    def schedules(self) -> list[Plan]:
        """Each stored schedule of a problem with an equitable deal, once."""
        split, prepaid = self.stored.split, paid_at_start(self.problem)
        assert split
        stored = (*filter(None, [split.deal]), *split.ideal.plans, *self.stored.front.plans)
        return [each.solution(prepaid) for each in {(x.modes, x.starts): x for x in stored}.values()]

    def _provenance(self, cross_checked: bool) -> dict[str, Any]:
        return {
            "method": "auto",
            "confirmed_by": self.stored.confirmed_by if cross_checked else None,
            "seconds": self.stored.effort.search,
            "versions": self.stored.versions,
        }


def narrowed(front: Result, problem: Problem, more: Sequence[Solution] = ()) -> Result:
    """What `front` says about the objectives of `problem`, which are among its own.

    Args:
        front: A result with a plan.
        problem: The same problem, perhaps with fewer objectives.
        more: Further valid plans, with their values.
    """
    names, corners = front.problem.objectives, bound_set_of(front, front.problem).points
    bound_set = LowerBoundSet(
        [resolution(problem, name) for name in problem.objectives],
        corners[:, [names.index(name) for name in problem.objectives]],
    )
    by_point = {
        tuple(sign(name) * each.values[name] for name in problem.objectives): each
        for each in (*more, *front.solutions)
    }
    points = [tuple(each) for each in minimal(np.array(list(by_point))).tolist()]
    complete, signs = not bound_set.open_zones(points), [sign(name) for name in problem.objectives]
    result = Result.model_construct(
        status="optimal" if complete else "feasible",
        objectives=problem.objectives,
        bound_source=front.bound_source,
        confirmed_by=front.confirmed_by if complete else None,
        solutions=tuple(
            by_point[each].model_copy(update={"proven": complete or bound_set.proves(each)})
            for each in points
        ),
        bound_set=tuple(
            tuple(x if math.isfinite(x) else None for x in corner)
            for corner in (bound_set.points * signs + 0.0).tolist()
        ),
        limits=front.limits,
        weights=front.weights,
        fingerprint=front.fingerprint,
    ).of(problem)
    return result.model_copy(update=_bound_fields(result))


def _bound_fields(result: Result) -> dict[str, Any]:
    if len(result.objectives) > 1 or not (result.solutions and result.bound_set):
        return {}
    by, (best,) = sign(result.objectives[0]), result.points[0]
    bound = best if result.status == "optimal" else result.bound_set[0][0]
    return {} if bound is None else {"bound": bound, "gap": relative_gap(by * best, by * bound)}
