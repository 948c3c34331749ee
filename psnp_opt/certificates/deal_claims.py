"""The tests of a negotiation's result: the figures of its deal, the regret, and the equitable split."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from psnp_opt import api
from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import evaluate, value
from psnp_opt.evaluation.ideals import ideal_client_saving, paid_at_start
from psnp_opt.evaluation.splits import with_shares
from psnp_opt.library.splits import Ideals
from psnp_opt.negotiation.deals import describe, regret_of
from psnp_opt.negotiation.negotiate import RULES, negotiate
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.results.deal import Deal, Equitable, Regret
from psnp_opt.search.job import Job

from .claims import Doubt, Evidence
from .envelope_claims import FrontOfDeals, same_payments

_PAIRS = (("client-npv", "npv"), ("client-saving", "npv"))
_BY_RESPONSE = ("equitable", "regret")  # the rules that start from the contractor's best response


@dataclass
class Negotiations:
    """What was found out anew, or is believed, about the negotiation that a result reports.

    Attributes:
        answers: Results of rules of negotiation on the same problem.
        regret: The contractor's regret under the split of the result's deal.
        ideal: The search for the contractor's best `npv` with the whole price paid at the start.
        solved: The results of the searches that `solve` ran.
    """

    answers: list[Result] = field(default_factory=list)
    regret: Regret | None = None
    ideal: Result | None = None
    solved: list[Result] = field(default_factory=list)

    def solve(self, job: Job, result: Result, method: str) -> None:
        """Answer the result's questions again. Each takes half of the time that the job has left."""
        problem = job.problem
        if not _is_negotiation(problem, result):
            return

        def again(run: Any, source: Problem, **arguments: Any) -> Result | None:
            if job.clock.expired:
                return None
            options = {"method": method, "seed": job.seed, "workers": job.workers}
            try:
                found: Result = run(source, time_limit=job.clock.remaining / 2, **options, **arguments)
            except InputError:  # the rule does not apply or the problem is too large, so the claim stays open
                return None
            self.solved.append(found)
            if found.stopped == "interrupt":
                job.clock.stop()
            return found

        has_envelope = any(each.envelope and each.status == "optimal" for each in self.answers)
        has_split = any(each.equitable and each.status == "optimal" for each in self.answers)
        if result.envelope and not has_envelope:
            self.answers += filter(None, [again(negotiate, problem, rule="envelope")])
        if result.rule == "equitable" and result.status == "optimal" and not has_split:
            self.answers += filter(None, [again(negotiate, problem, rule="equitable", regret=False)])
        plan = _plan_of(result)
        if plan is None:
            return
        if result.rule in _BY_RESPONSE:
            self.ideal = again(api.solve, paid_at_start(problem), start=with_shares(plan, None))
        if (result.rule in _BY_RESPONSE or (result.deal and result.deal.regret)) and not job.clock.expired:
            self.regret = regret_of(job, plan, method, job.clock.remaining)


def _is_negotiation(problem: Problem, result: Result) -> bool:
    return result.rule in RULES and bool(problem.payment_events) and problem.objectives in _PAIRS


def _plan_of(result: Result) -> Plan | None:
    """The plan of the result's deal."""
    number = result.deal.solution if result.deal else 1
    return result.solutions[number - 1] if 1 <= number <= len(result.solutions) else None


def deal_doubts(evidence: Evidence, known: Negotiations) -> Iterator[Doubt]:
    """The doubts about all that a negotiation adds to a result."""
    result, problem = evidence.result, evidence.problem
    parts = [
        key for key in ("deal", "envelope", "outer_envelope", "bargain", "equitable") if getattr(result, key)
    ]
    if parts and not (problem.payment_events and problem.objectives in _PAIRS):
        yield Doubt(
            f"the result has the part {parts[0]!r}", "it does not weigh negotiated payments for two parties"
        )
        return
    if result.rule and result.status == "optimal" and not _is_negotiation(problem, result):
        yield Doubt(f"this is the best deal by the rule {result.rule}")
    if not (parts or _is_negotiation(problem, result)) or not result.solutions:
        return
    plan = _plan_of(result)
    if plan is None:
        yield Doubt("the deal is one of the result's solutions", f"there are only {len(result.solutions)}")
        return
    if result.deal:
        yield from _figure_doubts(problem, result.deal, plan)
        if result.deal.regret:
            yield from _regret_doubts(evidence, result.deal.regret, plan, known.regret)
    if result.rule in _BY_RESPONSE or result.equitable:
        yield from _ideal_doubts(evidence, plan, known)
        yield from _response_doubts(evidence, plan, known)
    if result.equitable:
        yield from _z_doubts(evidence, result.equitable, plan, known.answers)
    elif result.rule == "equitable" and result.status == "optimal":
        yield Doubt("this split has the least Z")
    if result.rule not in _BY_RESPONSE:
        yield from FrontOfDeals(evidence, known.answers).doubts()


def _figure_doubts(problem: Problem, deal: Deal, plan: Plan) -> Iterator[Doubt]:
    """The deal is described again, from its plan and its ideals."""
    true = describe(problem, plan, deal.client_ideal, deal.contractor_ideal)
    margin = resolution(problem, "npv").tolerance
    margins = dict.fromkeys(("npv", "client_npv", "client_saving", "deepest_debt"), margin)
    margins["client_distance"] = margin / abs(deal.client_ideal or 1)
    margins["contractor_distance"] = margin / abs(deal.contractor_ideal or 1)
    for key in (*margins, "end", "deepest_debt_time", "client_objective"):
        said, found = getattr(deal, key), getattr(true, key)
        if said is None and key.endswith("distance"):
            continue
        is_near = key in margins and found is not None and abs(said - found) <= margins[key]
        if said != found and not is_near:
            yield Doubt(f"the deal's {key} is {_shown(said)}", f"it is {_shown(found)}")
    if not same_payments(deal.payments, true.payments, margin):
        yield Doubt("the deal lists the payments of its plan", "the plan has other payments")


def _shown(figure: object) -> str:
    return f"{figure:.10g}" if isinstance(figure, float) else str(figure).replace("None", "absent")


def _gain_known(evidence: Evidence, plan: Plan, found: Regret | None, more: Plan | None = None) -> float:
    """The most that the contractor is known to gain by another schedule under the split of `plan`."""
    problem = evidence.problem
    now, gain = value(problem, plan, "npv"), found.at_least if found else 0.0
    schedules = {
        tuple(each.schedule.items()): each for each in (*evidence.known_plans, *filter(None, [more]))
    }
    for other in schedules.values():
        response = with_shares(other, plan.shares)
        if (more_npv := value(problem, response, "npv") - now) > gain and evaluate(problem, response).valid:
            gain = more_npv
    return gain


def _regret_doubts(evidence: Evidence, regret: Regret, plan: Plan, found: Regret | None) -> Iterator[Doubt]:
    problem, response = evidence.problem, regret.response
    margin = 2 * resolution(problem, "npv").tolerance  # each of two solves may be off by one tolerance
    if response and not evaluate(problem, with_shares(response, plan.shares)).valid:
        yield Doubt("the regret's response is a plan under the deal's split", "it is not valid")
        return
    gain, limit = _gain_known(evidence, plan, found, response), found.at_most if found else None

    claim = f"the regret is at least {regret.at_least:.10g}"
    if regret.at_most is not None and regret.at_most < regret.at_least - margin:
        yield Doubt(claim, f"it is also called at most {regret.at_most:.10g}")
    elif response:
        reached = value(problem, with_shares(response, plan.shares), "npv") - value(problem, plan, "npv")
        if reached < regret.at_least - margin:
            yield Doubt(claim, f"its response gains {reached:.10g}")
    elif limit is not None and limit < regret.at_least - margin:
        yield Doubt(claim, f"it is at most {limit:.10g}")
    elif gain < regret.at_least - margin:
        yield Doubt(claim)

    ceilings = [regret.at_least] if regret.exact else []
    if regret.at_most is not None:
        ceilings.append(regret.at_most)
    if ceilings:
        claim = f"the regret is at most {min(ceilings):.10g}"
        if gain > min(ceilings) + margin:
            yield Doubt(claim, f"the contractor gains {gain:.10g} by replanning")
        elif limit is None or limit > min(ceilings) + margin:
            yield Doubt(claim)


def _response_doubts(evidence: Evidence, plan: Plan, known: Negotiations) -> Iterator[Doubt]:
    """Under both rules, `optimal` says that the plan is the contractor's best response to its split."""
    result, margin = evidence.result, 2 * resolution(evidence.problem, "npv").tolerance
    if result.status != "optimal":
        return
    claim = "the plan is the contractor's best response to its split"
    gain = _gain_known(evidence, plan, known.regret)
    if gain > margin:
        yield Doubt(claim, f"the contractor gains {gain:.10g} by replanning")
    elif not (known.regret and known.regret.exact) and not any(
        answer.equitable and answer.status == "optimal" and _same_deal(evidence.problem, answer.best, plan)
        for answer in known.answers
    ):
        yield Doubt(claim)


def _same_deal(problem: Problem, one: Plan, other: Plan) -> bool:
    difference = value(problem, one, "npv") - value(problem, other, "npv")
    same_split = with_shares(one, one.shares).shares == with_shares(other, other.shares).shares
    return same_split and abs(difference) <= resolution(problem, "npv").tolerance


def _ideal_doubts(evidence: Evidence, plan: Plan, known: Negotiations) -> Iterator[Doubt]:
    """The client's ideal follows from the contract. The contractor's is the best npv found, or proved."""
    result, problem = evidence.result, evidence.problem
    margin = 2 * resolution(problem, "npv").tolerance
    pairs: list[tuple[float | None, float | None]] = []
    if result.deal:
        pairs.append((result.deal.client_ideal, result.deal.contractor_ideal))
    if result.equitable:
        pairs.append((result.equitable.ideal_client_saving, result.equitable.ideal_npv))

    prepaid = paid_at_start(problem)
    reached, bound = value(prepaid, with_shares(plan, None), "npv"), None
    if known.ideal and known.ideal.solutions:
        reached, bound = max(reached, known.ideal.best.values["npv"]), known.ideal.bound
    for answer in known.answers:
        if answer.equitable:
            reached = max(reached, answer.equitable.ideal_npv)
            bound = answer.equitable.ideal_npv if answer.status == "optimal" else bound
    claims_best = result.rule == "equitable" and result.status == "optimal"

    for saving, npv in dict.fromkeys(pairs):
        if saving is not None and abs(saving - ideal_client_saving(problem)) > margin:
            yield Doubt(f"the client's ideal is {saving:.10g}", f"it is {ideal_client_saving(problem):.10g}")
        if npv is None:
            continue
        claim = f"the contractor's ideal is {npv:.10g}"
        if bound is not None and npv > bound + margin:
            yield Doubt(claim, f"no plan is worth more than {bound:.10g} with the price paid at the start")
        elif reached > npv + margin:
            yield Doubt(claim, f"a plan reaches {reached:.10g}" if claims_best else "")
        elif bound is None or bound > npv + margin:
            yield Doubt(claim)


def _z_doubts(evidence: Evidence, given: Equitable, plan: Plan, answers: Sequence[Result]) -> Iterator[Doubt]:
    claim = f"Z is {given.z:.6g}"
    if min(given.ideal_npv, given.ideal_client_saving) <= 0:
        yield Doubt(claim, "an ideal is not positive")
        return
    ideals = Ideals(evidence.problem, given.ideal_npv, given.ideal_client_saving)
    if abs(ideals.z(plan) - given.z) > ideals.tolerance:
        yield Doubt(claim, f"the plan and the ideals give {ideals.z(plan):.6g}")
    if evidence.result.status != "optimal":
        return
    claim = "this split has the least Z"
    proved = [each.equitable.z for each in answers if each.equitable and each.status == "optimal"]
    if not proved:
        yield Doubt(claim)
    elif abs(ideals.z(plan) - proved[0]) > 2 * ideals.tolerance:
        yield Doubt(claim, f"the least Z under a best response is {proved[0]:.6g}")
