"""`negotiate`: checks the arguments, and runs the chosen rule."""

import math
from collections.abc import Mapping, Sequence

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.files.reading import PathLike, ProblemSource, ResultSource, Terms, read_problem
from psnp_opt.outputs.saving import check_ending
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result, read_result
from psnp_opt.results.plan_checks import check_solution, plan_faults
from psnp_opt.search.clock import Clock
from psnp_opt.solving.arguments import Named
from psnp_opt.solving.options import SettingsSource, SolveOptions
from psnp_opt.solving.restrictions import as_posed, with_limits
from psnp_opt.solving.runner import Runner

from .deadlines import deadline_between
from .front_rules import BargainingRule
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
    limit: Named = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    points: int | None = None,
    progress: bool = False,
    autosave: PathLike | None = None,
) -> Result:
    """Settle when a negotiated price is paid. Values come in pairs: the client's, then `npv`.

    Args:
        problem: A `Problem` with negotiated payments, its file or data, or a ready problem's name.
        rule: "envelope" (the default), "equitable", "kalai-smorodinsky", "nash", or "regret" (the
            default with a `deal`).
        method: An exact method; or a front heuristic, or for "equitable" the double loop "ga".
        preset: "default", or a paper's version of the heuristic.
        settings: The method's settings, or their TOML or JSON file.
        at: For "envelope": give the deal that is worth this much to the client.
        disagreement: For bargaining: what each gets without a deal. By default, its worst on the front.
        deal: For "regret": a proposed plan, or a result that holds it. The result's limits apply too.
        solution: Which solution of that result, from 1, if it has several.
        deadline_multiplier: Set the deadline between the shortest makespan (0) and the longest (1).
        regret: Also find the contractor's regret under the deal that a rule picks.
        objectives: "npv" and one of the client's, in place of the problem's own.
        terms: Top-level keys of a problem, or their file, to lay over it.
        limit: Values that no plan may be worse than, such as {"peak-debt": 5000}.
        time_limit: Seconds for the whole job. "auto" defaults to 60; the others have no default.
        evaluations: The most schedules that a heuristic may evaluate.
        seed: The same seed, evaluations and workers give a heuristic the same answer.
        workers: Threads. A heuristic defaults to one; the others to all cores, up to eight.
        points: Where the front is in whole shares, an even sample of this many is enough.
        progress: Show a live line on standard error, if that is a terminal.
        autosave: A file to which the result so far is saved about once a minute.

    Returns:
        The deals that the rule gives, with the payments of one of them in `deal`.

    Raises:
        InputError: If the problem or an argument is not valid, or the rule cannot apply to the problem.
    """
    clock, given = Clock(), locals()
    options = SolveOptions.of(**{key: given[key] for key in SolveOptions.model_fields if key in given})
    rule = rule or ("envelope" if deal is None else "regret")
    _check_options(rule, at, disagreement, deal, solution)
    file = "" if isinstance(problem, Problem | Mapping) else str(problem)
    read = with_limits(read_problem(problem, terms=terms, objectives=objectives), limit)
    read = _two_parties(read, rule, bool(objectives), file)
    if options.autosave:
        check_ending(options.autosave, read)
    notes, proposal = [], None
    if deadline_multiplier is not None:
        share = clock.child(options.seconds() / 5)
        deadline = deadline_between(read, deadline_multiplier, options.seed, share)
        read = read.with_terms({"contract": {"deadline": deadline}})
        notes.append(f"The multiplier sets contract.deadline to {deadline}; check the result with that term.")
    if deal is not None:
        read, proposal = _proposal(read, deal, solution)
    job = options.job(read, clock)
    job.state.notes += notes
    if proposal:
        return Runner(RegretRule(job, options, proposal)).finish()
    if rule == "equitable":
        return Runner(EquitableRule(job, options, regret)).finish()
    pair = None if disagreement is None else (float(disagreement[0]), float(disagreement[1]))
    return Runner(BargainingRule(job, options, regret, rule, pair, at)).finish()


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


def _proposal(problem: Problem, deal: ResultSource | Plan, number: int | None) -> tuple[Problem, Plan]:
    """The problem with the limits that `deal` records, and the plan that it proposes."""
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
    posed = as_posed(problem, saved)
    if faults := plan_faults(posed, saved, [check_solution(posed, chosen)]):
        raise InputError(f"the deal is not valid: {faults[0]}", f"solutions[{number - 1}]", file)
    return as_posed(problem, saved.model_copy(update={"fixings": None})), chosen
