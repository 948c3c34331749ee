"""A result against the library's stored truth: new records, and plans that refute a stored proof."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field

from psnp_opt.base.records import Real, Record
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.ideals import paid_at_start
from psnp_opt.evaluation.splits import with_shares
from psnp_opt.instances.catalogue import catalogue
from psnp_opt.library.splits import Ideals, best_known_response, best_response
from psnp_opt.library.truths import Truth, narrowed
from psnp_opt.outputs.questions import has_added_constraints
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.solving.status import bound_set_of

from .claims import Doubt, as_points


class DealFindings(Record):
    """A deal against the stored equitable split. Its Z counts only if its schedule is a best response."""

    z: Real
    best_z: Real = Field(description="That of the stored deal.")
    ideal_npv: Real = Field(description="The stored ideal, against which both are measured.")
    best_response: bool | None = Field(description="Null if it is neither proved nor refuted.")
    regret_at_least: Real = Field(description="The npv that the contractor is shown to gain by replanning.")
    optimal: bool = Field(description="It is proved that this deal is an equitable split.")


class LibraryFindings(Record):
    """What the library's stored truth says about a result."""

    name: str
    proved: bool
    confirmed_by: str | None = Field(description="The independent engine that proved the same.")
    new_record: bool = Field(description="A plan beats the best known, and contradicts no proof.")
    our_fault: bool = Field(description="A valid plan contradicts a stored proof or bound.")
    solutions: tuple[int, ...] = Field(description="The plans that do either, counted from 1.")
    deal: DealFindings | None = None


def why_not_stored(problem: Problem, truth: Truth | None) -> tuple[str, ...]:
    """A note for a problem that comes from the library, but to which no stored truth applies."""
    if truth:
        cause = f"it is for {', '.join(truth.problem.objectives)}"
        return (f"The stored truth of {truth.stored.name} is not used: {cause}.",)
    if problem.name in catalogue():
        cause = "terms, limits or fixings make this another problem"
        return (f"The stored truth of {problem.name} is not used: {cause}.",)
    return ()


class TruthComparison:
    """Valid plans, with their true values, against a truth that covers the problem's objectives.

    Attributes:
        front: The stored optimum, front or envelope; without its bounds if a plan refutes them.
        is_deal: Whether the result is one deal, for a problem whose truth is the equitable split.
        stopped: What cut short the search for a deal's best response.
    """

    def __init__(self, truth: Truth, problem: Problem, result: Result, plans: Sequence[Solution]) -> None:
        self._truth, self._problem, self._result, self._plans = truth, problem, result, plans
        whole = len(problem.objectives) == len(truth.problem.objectives)
        self._envelope = truth.envelope if whole else None
        self.front = truth.front if whole else narrowed(truth.front, problem)
        one_deal = len(plans) == 1 and result.rule in (None, "equitable") and not result.lexicographic
        self.is_deal = bool(whole and one_deal and truth.deal)
        self.stopped: Literal["time-limit", "interrupt", "failure"] | None = None
        self._deal: DealFindings | None = None
        self._records, self._refuting = self._against_envelope() if self._envelope else self._against_front()
        if self._refuting:
            self._forget_proofs()

    def _against_front(self) -> tuple[list[int], list[int]]:
        problem, bound_set = self._problem, bound_set_of(self.front, self._problem)
        tolerances = [resolution(problem, name).tolerance for name in problem.objectives]
        known = as_points(problem, [each.values for each in self.front.solutions])
        points = as_points(problem, [each.values for each in self._plans])
        refuting = [k for k, point in enumerate(points.tolist()) if bound_set.contradicted_by(point)]
        unmatched = [
            k for k, point in enumerate(points) if not (known <= point + tolerances).all(axis=1).any()
        ]
        # A plan that another of the result's plans dominates is no record.
        records = [
            k
            for k in unmatched
            if np.array_equal(points[(points <= points[k]).all(axis=1)].min(axis=0), points[k])
        ]
        return records, refuting

    def _against_envelope(self) -> tuple[list[int], list[int]]:
        envelope, (client, npv) = self._envelope, self._truth.problem.objectives
        assert envelope
        deals = [(each.values[client], each.values[npv]) for each in self._plans]
        records = [k for k, deal in enumerate(deals) if envelope.above(envelope.inner, deal)]
        return records, [k for k in records if envelope.above(envelope.outer, deals[k])]

    def _forget_proofs(self) -> None:
        solutions = tuple(each.model_copy(update={"proven": False}) for each in self.front.solutions)
        self.front = Result(
            status="feasible",
            objectives=self.front.objectives,
            solutions=solutions,
            fingerprint=self.front.fingerprint,
        ).of(self.front.problem)

    def is_enough(self, time_limit: float | None) -> bool:
        """Whether no search is to follow: none is asked for, or none could add to the stored truth."""
        settled = self.front.status == "optimal" or self._envelope is not None or self.is_deal
        return not self._refuting and (settled or not time_limit)

    def with_records(self) -> Result:
        """`front`, with the plans that are new records."""
        if self._envelope or self.is_deal or not self._records:
            return self.front
        return narrowed(self.front, self._problem, self._plans)

    def judge_deal(self, **search: Any) -> None:
        """Is the one plan a best response, and how does its Z compare? `search` holds options of `solve`."""
        truth, (plan,), problem = self._truth, self._plans, self._truth.problem
        split, tolerance = truth.stored.split, resolution(problem, "npv").tolerance
        assert split and truth.deal
        ideals, stored = Ideals.of(problem, split), truth.deal.best

        def gain(other: Plan, name: str) -> float:
            return value(problem, other, name) - plan.values[name]

        same_split = split.best_response and with_shares(plan, plan.shares).shares == stored.shares
        response = best_known_response(problem, plan, truth.schedules())
        proved = same_split and gain(response, "npv") <= tolerance
        if proved:
            response = stored
        elif search["time_limit"] and gain(response, "npv") <= tolerance:
            response, found = best_response(problem, plan, **search)
            proved, self.stopped = found.status == "optimal", found.stopped
        regret = gain(response, "npv")
        beaten = regret > tolerance or (proved and gain(response, "client-saving") > tolerance)
        is_response = False if beaten else True if proved else None
        z, best_z = ideals.z(plan), ideals.z(stored)
        self._records = [0] if is_response and z < best_z - ideals.tolerance else []
        prepaid = paid_at_start(problem)
        ideal_bound = bound_set_of(split.ideal.result(prepaid), prepaid)
        if (
            (self._records and split.proved)
            or (same_split and gain(stored, "npv") < -tolerance)
            or ideal_bound.contradicted_by([-value(prepaid, with_shares(plan, None), "npv")])
        ):
            self._refuting = [0]
        least = split.proved and not self._refuting and z <= best_z + ideals.tolerance
        self._deal = DealFindings(
            z=z,
            best_z=best_z,
            ideal_npv=ideals.npv,
            best_response=is_response,
            regret_at_least=regret if regret > tolerance else 0.0,
            optimal=bool(least and is_response),
        )

    def equitable_doubts(self) -> Iterator[Doubt]:
        """The claim of an equitable split, if the stored schedules or the stored deal refute it."""
        result, deal, split = self._result, self._deal, self._truth.stored.split
        if result.status != "optimal" or result.rule != "equitable" or has_added_constraints(result):
            return
        if deal and split and not self._refuting:
            worse = deal.z > deal.best_z + Ideals.of(self._truth.problem, split).tolerance
            if deal.best_response is False:
                yield Doubt("the status is optimal", "the plan is not a best response")
            elif worse and split.best_response and split.ideal.status == "optimal":
                yield Doubt("the status is optimal", f"there is a split with Z {deal.best_z:.6g}")

    def negotiated(self) -> list[Result]:
        """The stored answers to rules of negotiation, unless a plan has refuted the library."""
        if self._refuting:
            return []
        return [each for each in (self.front, self._truth.deal) if each and each.rule]

    def findings(self) -> LibraryFindings:
        own = (self._truth.deal if self.is_deal else self.front) if not self._refuting else None
        return LibraryFindings(
            name=self._truth.stored.name,
            proved=bool(own and own.status == "optimal"),
            confirmed_by=own.confirmed_by if own else None,
            new_record=bool(self._records and not self._refuting),
            our_fault=bool(self._refuting),
            solutions=tuple(k + 1 for k in self._refuting or self._records),
            deal=self._deal,
        )

    def notes(self) -> Iterator[str]:
        name, numbers = self._truth.stored.name, [k + 1 for k in self._refuting or self._records]
        listed = ", ".join(map(str, numbers[:10])) + f" and {len(numbers) - 10} more" * (len(numbers) > 10)
        which = f" (solution{'s' * (len(numbers) > 1)} {listed})" * (len(self._plans) > 1)
        if self._refuting:
            yield (
                f"Our fault: a valid plan{which} beats what the library's proof for {name} allows. That "
                "proof is wrong, and none of it is used here. Please report this, with the result's file."
            )
        elif self._records:
            best = "front" if len(self._problem.objectives) > 1 and not self.is_deal else "value"
            yield (
                f"New record: this result{which} improves the best {best} known for {name}. "
                f"`psnp-opt rebuild {name} --start RESULT` adds it to the library."
            )
