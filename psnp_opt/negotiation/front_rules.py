"""The rules that start from the front: envelope, kalai-smorodinsky and nash.

They take negotiated payments. Where `models.envelope` applies, the front is that of divisible payments.
Otherwise it is the front in whole shares, by the chosen method.
"""

import copy
import math
import threading
from typing import Any

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.evaluation.splits import closest_splits, split_count, with_shares
from psnp_opt.models.envelope.lines import DealLine, why_not_applicable
from psnp_opt.models.envelope.time_cost_curve import TimeCostCurve
from psnp_opt.problem.features import FROM_INSTANCE, Support
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.result import Result
from psnp_opt.results.deal import Bargain, Pair
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet
from psnp_opt.solving import registry
from psnp_opt.solving.options import SolveOptions

from .bargaining import BargainingProblem
from .deals import describe
from .rule import Rule

_FEW_SPLITS = 200  # up to here, the front in whole shares is short enough to prove as well
_DEALS, _DEALS_PER_LINE = 300, 21
_LISTED_WORK = 9000  # deals times activities: the evaluator checks them after the time is up


class BargainingRule(Rule):
    """Finds the envelope, or the front in whole shares where there is none, and picks from it."""

    support = Support("negotiation from the front", FROM_INSTANCE)

    def __init__(
        self,
        job: Job,
        options: SolveOptions,
        regret: bool,
        rule: str,
        disagreement: Pair | None,
        at: float | None,
    ) -> None:
        self._picks = rule != "envelope" or at is not None
        super().__init__(rule, job, options, regret and self._picks)
        self._disagreement, self._at = disagreement, at
        spec = registry.find(options.method)
        if 2 not in spec.objectives:
            raise InputError(f"the rule {rule!r} needs a front; use {', '.join(registry.names(2))}")
        self._exact, self._method = spec.exact, spec.load(options.preset)
        self.settings = options.settings_as(self._method.settings)
        self._tolerance = job.state.resolutions[1].tolerance
        self._curve: TimeCostCurve | None = None
        self._fields: dict[str, Any] | None = None
        self._lock = threading.Lock()

    def solve(self) -> None:
        job, state = self.main_stage(), self.job.state
        if why := why_not_applicable(self.problem):
            way = "the epsilon-constraint method" if self._exact else self.options.method
            state.note(
                f"The envelope's shortcut does not hold: {why}. This is the front in whole shares, by {way}."
            )
            self._method.run(job, self.settings)
        else:
            self._curve = TimeCostCurve(job)
            self._find_envelope(job, self._curve)
        if not self._exact:
            state.forget_bounds()
        if (deals := self._cached_fields().get("solutions")) and self._picks:
            self.find_regret(deals[0])

    def _find_envelope(self, job: Job, curve: TimeCostCurve) -> None:
        seconds, size = job.clock.remaining, job.instance.size
        if not self._exact:
            self._method.run(job.stage(seconds * 0.8), self.settings)
        elif self.options.method == "auto":
            heuristic = registry.find("nsga2").load("default")
            heuristic.run(job.stage(min(seconds / 4, size**2 / 300)), heuristic.settings())
        for solution in job.state.solutions:
            curve.add(solution)
        job.state.activity = "bounds"
        curve.relax(min(job.clock.remaining / (4 if self._exact else 1), size**2 / 200))
        if self._exact:
            with job.state.tolerate_too_large():
                curve.prove(self.options.method)
            few = split_count(self.problem) <= _FEW_SPLITS
            if self.name != "envelope" and few and curve.proved:
                self._method.run(job.stage(min(job.clock.remaining, 20)), self.settings)

    def outcome(self) -> dict[str, Any]:
        fields = dict(self._cached_fields())
        if self.regret and "deal" in fields:
            fields["deal"] = fields["deal"].model_copy(update={"regret": self.regret})
        return fields

    def snapshot(self) -> Result:
        """The result of a copy, so that the fields which it computes are not kept."""
        still = copy.copy(self)
        still.job, still._curve = self.job.stage(state=self.job.state.snapshot()), copy.copy(self._curve)
        if not self._exact:
            still.job.state.forget_bounds()
        try:
            return still.result(None)
        except InputError:  # no deal found so far reaches `at`, or beats the disagreement point
            still._fields = {}
            return still.result(None)

    def _cached_fields(self) -> dict[str, Any]:
        """Compute the fields once, in whichever thread asks first."""
        with self._lock:
            if self._fields is None:
                self._fields = self._result_fields()
            return self._fields

    def _result_fields(self) -> dict[str, Any]:
        """The result's fields, from the plans and bounds known now."""
        state, curve = self.job.state, self._curve
        fields: dict[str, Any] = {}
        if curve:
            for solution in state.solutions:
                curve.add(solution)
            front, proved = curve.inner(), curve.proved
            if not front:
                if proved:
                    state.bound(LowerBoundSet(state.resolutions, []), self.options.method)
                return {}
            fields["envelope"] = tuple(line.segment for line in front)
            fields["envelope_plans"] = tuple(
                self._in_whole_shares(line, (line.low + line.high) / 2) for line in front
            )
            fields["outer_envelope"] = None if proved else tuple(line.segment for line in curve.outer())
        else:
            front = [
                DealLine(each.end, x, x, x + y) for each in state.solutions for x, y in [self._pair(each)]
            ]
            proved = self._exact and not state.open_zones()
            if not front:
                return {}
        ideals = max(line.high for line in front), max(line.total - line.low for line in front)
        if self._picks:
            return fields | self._pick(front, proved, ideals)
        deals = self._listing(front, proved) if curve else sorted(state.solutions, key=state.obj_values)
        if curve:
            fields |= {"status": "optimal" if proved else "feasible", "solutions": tuple(deals)}
        elif self.job.points:
            return fields  # the sample is chosen later, so no deal can be pointed at
        bargaining = BargainingProblem.over("kalai-smorodinsky", front, None)
        middle = max(range(len(deals)), key=lambda k: bargaining.score(self._pair(deals[k])))
        return fields | {"deal": describe(self.problem, deals[middle], *ideals, solution=middle + 1)}

    def _listing(self, front: list[DealLine], proved: bool) -> list[Solution]:
        """Deals on the envelope in whole shares, paid at the start or at the end."""
        assert self._curve
        listing, most = Job(self.problem).state, max(2, min(_DEALS, _LISTED_WORK // self.job.instance.size))
        per_line, plans = max(2, min(_DEALS_PER_LINE, most // len(front))), {}
        for line in front:
            for client in np.linspace(line.low, line.high, per_line):
                plan = self._in_whole_shares(line, client)
                value = self._curve.lines.client_value(line.makespan, (plan.shares or {}).get("start", 0))
                if line.low - self._tolerance <= value <= line.high + self._tolerance:
                    plans[line.makespan, value] = plan
        listed = list(plans.values())
        for k in np.linspace(0, len(listed) - 1, min(most, len(listed))).round():
            listing.offer(listed[int(k)])
        if not listing.solutions:
            listing.offer(self._in_whole_shares(front[0], front[0].low))
        return [
            each.model_copy(update={"proven": proved})
            for each in sorted(listing.solutions, key=listing.obj_values)
        ]

    def _in_whole_shares(self, line: DealLine, client: float) -> Plan:
        """The plan of `line`, with the whole shares at the start and end that come nearest to `client`."""
        assert self._curve
        payment = self.problem.contract.payment
        shares = round(self._curve.lines.shares_at_start(line.makespan, client))
        return with_shares(
            self._curve.cheapest[line.makespan][1], {"start": shares, "end": payment.shares - shares}
        )

    def _pick(self, front: list[DealLine], proved: bool, ideals: Pair) -> dict[str, Any]:
        """The rule's point, and the deal in whole shares that serves the rule best."""
        state, curve, at = self.job.state, self._curve, self._at
        if at is None:
            bargaining = BargainingProblem.over(self.name, front, self._disagreement)
            (line, point), score = bargaining.choose(front), bargaining.score
        else:
            if at > ideals[0] + self._tolerance:
                raise InputError(
                    f"no deal found gives the client {at:.10g}; the most is {ideals[0]:.10g}", "at"
                )

            def score(point: Pair) -> Pair:
                return min(point[0] - at + self._tolerance, 0), point[1]

            line, point = max(((each, each.at(at)) for each in front), key=lambda each: score(each[1]))
        deals = list(state.solutions)
        bargain = Bargain(
            point=point, disagreement=bargaining.disagreement if at is None else None, proven=proved
        )
        if curve:
            plan = curve.cheapest[line.makespan][1]
            splits = closest_splits(self.problem, plan, curve.lines.shares_at_start(line.makespan, point[0]))
            deals += [self._valued(with_shares(plan, split)) for split in splits]
            payments = curve.lines.divisible_payments(plan, point[0])
            bargain = bargain.model_copy(
                update={"payments": payments, "plan": self._in_whole_shares(line, point[0])}
            )
        deal = max(deals, key=lambda each: score(self._pair(each)))
        reached = math.dist(self._pair(deal), point) <= self._tolerance
        optimal = proved and (reached or (self._exact and not state.open_zones()))
        return {
            "status": "optimal" if optimal else "feasible",
            "solutions": (deal.model_copy(update={"proven": optimal}),),
            "bargain": bargain,
            "deal": describe(self.problem, deal, *ideals),
        }

    def _valued(self, plan: Plan) -> Solution:
        evaluation = evaluate(self.problem, plan)
        assert evaluation.valid, evaluation.violations
        return Solution(schedule=plan.schedule, shares=plan.shares, values=evaluation.values)

    def _pair(self, solution: Solution) -> Pair:
        return solution.values[self.problem.objectives[0]], solution.values["npv"]
