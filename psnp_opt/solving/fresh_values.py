"""A search over drawn scenarios, whose answer is valued on other scenarios than it was searched on.

A search fits its plans to the scenarios that it sees, so their values there are too good. The problem's own
scenarios are kept from it, and give the values that are reported.
"""

from collections.abc import Callable, Mapping

import numpy as np

from psnp_opt.evaluation.evaluator import Valuation, reported
from psnp_opt.evaluation.intervals import Intervals
from psnp_opt.evaluation.risk_values import own_sample, own_simulator
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.runs import NeverFinishes
from psnp_opt.result import Result
from psnp_opt.results.risk import Estimate, RiskEstimates, StatisticalBound
from psnp_opt.scenarios.sample import uncertainty_of
from psnp_opt.search.indicators import even_sample
from psnp_opt.search.job import Job

from . import registry
from .risk import perfect_information
from .runner import Procedure, Stop

# Scenarios to search on. More make each step slower, and fewer let the search fit their accidents. A tail
# or a probability is seen in only some of the scenarios, so it needs more than a mean does.
_FOR_A_MEAN, _FOR_A_TAIL = 128, 512
_OWN_SEEDS = 1 << 41  # added to the problem's seed, so that the search never meets the reported scenarios
_BOUND_SHARE = 0.15  # of the time, for the statistical bound
_VALUING_SHARE = 0.1  # of the time, kept back to value the plans anew
_MOST_POINTS = 40  # of a front; each must be valued anew, and their intervals would overlap anyway
_ROUNDS = 3  # under a limit over scenarios; each asks more of the limit than the one before


def needs_fresh_values(problem: Problem) -> bool:
    return problem.has_risk_objectives and uncertainty_of(problem).is_drawn


class FreshlyValued(Procedure):
    """Runs a procedure on scenarios of its own, and has `reporting`, which is never run, give the result.

    Args:
        reporting: The procedure for the problem as it was asked, with the user's starts in its state.
        procedure_for: Makes the same procedure for another job.
    """

    def __init__(self, reporting: Procedure, procedure_for: Callable[[Job], Procedure]) -> None:
        super().__init__(reporting.job, reporting.options)
        self._reporting, self._procedure_for = reporting, procedure_for
        self._bound: StatisticalBound | None = None
        self._valued: list[Plan] = []
        self._searching = self._round(self.job.problem.limits, 0)

    @property
    def current_job(self) -> Job:
        return self._searching.current_job

    def _round(self, limits: Mapping[str, float], number: int) -> Procedure:
        job, problem = self.job, self.job.problem
        uncertainty = uncertainty_of(problem)
        risks = [risk for name in problem.criteria if (risk := problem.objective(name).risk)]
        samples = _FOR_A_MEAN if all(risk.kind == "mean" for risk in risks) else _FOR_A_TAIL
        seed = (uncertainty.seed + _OWN_SEEDS + job.seed) % 2**63
        searched = uncertainty.model_copy(update={"samples": min(samples, uncertainty.samples), "seed": seed})
        terms = {"uncertainty": searched, "limits": limits}
        rounds_left = _ROUNDS - number if _limits_over_scenarios(problem) else 1
        budget = (
            None
            if job.evaluations is None
            else max(1, (job.evaluations - job.state.evaluations) // rounds_left)
        )
        clock = job.clock.child((1 - _VALUING_SHARE) * job.clock.remaining / rounds_left)
        own_job = Job(problem.with_terms(terms), clock, job.seed, job.workers, budget, job.points)
        return self._procedure_for(own_job)

    def work(self) -> None:
        job = self.job
        if self.options.method == "auto" and not self.plainly_infeasible():
            job.state.activity = perfect_information.SOURCE
            part = job.stage(_BOUND_SHARE * job.clock.remaining)
            self._bound = perfect_information.statistical_bound(part, _auto)
        limits, plans = dict(job.problem.limits), list(job.state.solutions)
        for number in range(_ROUNDS if _limits_over_scenarios(job.problem) else 1):
            self._searching = self._round(limits, number)
            for plan in plans:
                self._searching.job.state.offer(plan)
            self._searching.work()
            job.state.count(self._searching.job.state.evaluations)
            plans = self._value_anew()
            if not plans or job.clock.expired:
                return
            limits = _tightened(job.problem, limits, plans[0])

    def _value_anew(self) -> list[Solution]:
        """Offer the search's best plans to the job, which values them on the problem's own scenarios."""
        found = self._searching.result(None)
        plans = list(found.solutions)
        if len(plans) > _MOST_POINTS:
            plans = [plans[k] for k in even_sample(np.array(found.points), _MOST_POINTS)]
        for note in found.notes:
            self.job.state.note(note)
        for plan in plans:
            if plan not in self._valued:
                self.job.state.offer(plan)
                self._valued.append(plan)
        return plans

    def result(self, stopped: Stop) -> Result:
        self._value_anew()
        result, problem = self._reporting.result(stopped), self.job.problem
        if self._valued and not result.solutions:
            note = "Plans were found that met the limits on the scenarios searched, but not on fresh ones."
            result = result.model_copy(update={"notes": (*result.notes, note)})
        risk = RiskEstimates(
            scenarios=len(own_sample(problem)),
            solutions=tuple(estimates(problem, plan) for plan in result.solutions),
            statistical_bound=self._bound,
        )
        return result.model_copy(update={"risk": risk})


def _auto(job: Job) -> None:
    method = registry.find("auto").load("default")
    method.run(job, method.settings())


def _limits_over_scenarios(problem: Problem) -> list[str]:
    return [name for name in problem.limits if problem.objective(name).over_scenarios]


def _tightened(problem: Problem, limits: dict[str, float], plan: Solution) -> dict[str, float]:
    """The limits for the next round. One that `plan` misses on fresh scenarios asks twice that much more."""
    tightened, valuation = dict(limits), Valuation(problem, plan)
    for name in _limits_over_scenarios(problem):
        sign = problem.objective(name).sign
        try:
            missed_by = sign * (valuation.value(name) - problem.limits[name])
        except NeverFinishes:
            continue
        if missed_by > 0:
            tightened[name] -= sign * 2 * missed_by
    if "on-time" in tightened:
        tightened["on-time"] = min(1.0, tightened["on-time"])
    return tightened


def estimates(problem: Problem, plan: Plan) -> dict[str, Estimate]:
    """Each of the plan's values over scenarios, with its confidence interval."""
    names = [*reported(problem), *problem.limits]
    risks = {name: risk for name in names if (risk := problem.objective(name).risk)}
    outcomes = own_simulator(problem).values(plan, {risk.of for risk in risks.values()})
    intervals = Intervals(problem, own_sample(problem))
    return {name: Estimate.of(intervals.of(risk, outcomes[risk.of])) for name, risk in risks.items()}
