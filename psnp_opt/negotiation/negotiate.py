"""`negotiate`: the options, the choice of rule, and the result."""

import math
from collections.abc import Mapping, Sequence

from psnp_opt.certificates.check import examine
from psnp_opt.core.clock import Clock
from psnp_opt.core.errors import InputError, unknown
from psnp_opt.core.infeasibility import infeasibility_reason
from psnp_opt.core.job import Job
from psnp_opt.core.pareto import LowerBoundSet
from psnp_opt.core.plan import Plan, Solution
from psnp_opt.core.problem import Problem
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms, read_problem
from psnp_opt.result import Result, read_result
from psnp_opt.solving.interrupt import InterruptibleThread
from psnp_opt.solving.options import MethodChoice, SettingsSource, SolveOptions
from psnp_opt.solving.progress import progress_line
from psnp_opt.solving.registry import find
from psnp_opt.solving.status import build_result

from .deadlines import deadline_between
from .front_rules import BargainingRule
from .rule import Rule
from .split_rules import EquitableRule, RegretRule

RULES = ("envelope", "equitable", "kalai-smorodinsky", "nash", "regret")


def negotiate(
    problem: ProblemSource,
    *,
    rule: str | None = None,
    method: str = "auto",
    preset: str = "default",
    settings: SettingsSource = None,
    at: float | None = None,
    disagreement: Sequence[float] | None = None,
    deal: ResultSource | Plan | None = None,
    solution: int | None = None,
    deadline_multiplier: float | None = None,
    regret: bool = True,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    points: int | None = None,
    progress: bool = False,
) -> Result:
    """Settle when a negotiated price is paid. Values come in pairs: the client's, then `npv`.

    The arguments are those of `front`, and:

    Args:
        rule: "envelope" (the default), "equitable", "kalai-smorodinsky", "nash", or "regret" (the
            default with a `deal`).
        method: An exact method; or a front heuristic, or for "equitable" the double loop "ga".
        at: For "envelope": give the deal that is worth this much to the client.
        disagreement: For bargaining: what each gets without a deal. By default, its worst on the front.
        deal: For "regret": a proposed plan, or a result that holds it.
        solution: Which solution of that result, from 1, if it has several.
        deadline_multiplier: Set the deadline between the shortest makespan (0) and the longest (1).
        regret: Also find the contractor's regret under the deal that a rule picks.
    """
    clock, choice = Clock(), MethodChoice(method, preset, settings)
    given = {"time_limit": time_limit, "evaluations": evaluations, "seed": seed, "workers": workers}
    options = SolveOptions.from_dict(given | {"points": points})
    rule = rule or ("envelope" if deal is None else "regret")
    _check_options(rule, at, disagreement, deal, solution)
    file = "" if isinstance(problem, Problem | Mapping) else str(problem)
    read = _two_parties(
        read_problem(problem, terms=terms, objectives=objectives), rule, bool(objectives), file
    )
    clock.limit = options.seconds(choice.method)
    notes = []
    if deadline_multiplier is not None:
        deadline = deadline_between(read, deadline_multiplier, seed, clock.child(clock.remaining / 5))
        read = read.with_terms({"contract": {"deadline": deadline}})
        notes.append(f"The multiplier sets contract.deadline to {deadline}; check the result with that term.")
    job = Job(read, clock, seed, options.threads(find(choice.method).exact), evaluations, points)
    job.state.notes += notes
    talks: Rule
    if deal is not None:
        talks = RegretRule(job, choice, _proposal(job, deal, solution))
    elif rule == "equitable":
        talks = EquitableRule(job, choice, regret)
    else:
        pair = None if disagreement is None else (float(disagreement[0]), float(disagreement[1]))
        talks = BargainingRule(job, choice, regret, rule, pair, at)
    return _hold(talks, rule, progress)


def _hold(talks: Rule, rule: str, progress: bool) -> Result:
    job, supervised = talks.job, InterruptibleThread(talks.work, talks.job.clock)
    if reason := infeasibility_reason(job.instance):
        job.state.bound(LowerBoundSet(job.state.resolutions, []), "a plain cause")
    else:
        with progress_line(lambda: job, progress) as draw:
            for _ in supervised.ticks(draw):
                pass
    outcome = talks.outcome()
    result = build_result(job, rule=rule, reason=reason, **talks.choice.record(talks.settings))
    result = result.model_copy(update=outcome)
    out_of_time = find(result.method).exact and job.clock.elapsed > 0.8 * job.clock.limit
    stopped = "failure" if job.state.failed else "time-limit" if out_of_time else None
    stopped = None if result.status in ("optimal", "infeasible") else stopped
    return result.model_copy(update={"stopped": "interrupt" if supervised.interrupted else stopped})


def _check_options(
    rule: str, at: float | None, disagreement: Sequence[float] | None, deal: object, solution: int | None
) -> None:
    if rule not in RULES:
        raise InputError(unknown("rule", rule, RULES))
    for name, given, rules in (
        ("at", at, ["envelope"]),
        ("disagreement", disagreement, ["kalai-smorodinsky", "nash"]),
        ("deal", deal, ["regret"]),
        ("solution", solution, ["regret"]),
    ):
        if given is not None and rule not in rules:
            raise InputError(f"belongs to the rule {' or '.join(rules)}, not to {rule}", name)
    if rule == "regret" and deal is None:
        raise InputError("the rule 'regret' needs a deal: a result that holds the proposed plan and shares")
    if at is not None and not math.isfinite(at):
        raise InputError("must be a finite number", "at")
    if disagreement is not None and (len(disagreement) != 2 or not all(map(math.isfinite, disagreement))):
        raise InputError("must be two finite numbers: the client's value, then npv", "disagreement")


def _two_parties(problem: Problem, rule: str, chosen: bool, file: str) -> Problem:
    """`problem` with the objectives (the client's, npv)."""
    model = problem.contract.payment.model
    if model != "negotiated":
        cause = f"the rule {rule!r} cannot apply: payments are not negotiated, but {model!r}"
        raise InputError(cause, "contract.payment.model", file)
    clients = ["client-saving"] if rule in ("equitable", "regret") else ["client-npv", "client-saving"]
    named = [name for name in problem.objectives if name in clients]
    if chosen and (len(named) != 1 or set(problem.objectives) != {named[0], "npv"}):
        raise InputError(f"the rule {rule!r} weighs npv against {' or '.join(clients)}", "objectives")
    client = named[0] if named else clients[0 if problem.contract.client_revenue else -1]
    return problem.with_objectives([client, "npv"])


def _proposal(job: Job, deal: ResultSource | Plan, number: int | None) -> Solution:
    file = "" if isinstance(deal, Result | Plan | Mapping) else str(deal)
    if isinstance(deal, Plan):
        deal = Result(solutions=(Solution(schedule=deal.schedule, shares=deal.shares),))
    saved = read_result(deal)
    count = len(saved.solutions)
    if number is None:
        number = saved.deal.solution if saved.deal else 1 if count == 1 else 0
    if not 1 <= number <= count:
        cause = f"choose a solution from 1 to {count}" if count else "the result holds no plan"
        raise InputError(cause, "solutions", file)
    chosen = saved.solutions[number - 1]
    if faults := examine(job.problem, saved.model_copy(update={"solutions": (chosen,)})).faults:
        raise InputError(f"the deal is not valid: {faults[0]}", f"solutions[{number - 1}]", file)
    valued = job.state.offer(chosen)
    assert valued
    return valued
