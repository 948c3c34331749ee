"""`simulate`: carry out plans in many scenarios."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

from pydantic import Field

from psnp_opt.base.errors import InputError
from psnp_opt.base.live import counting
from psnp_opt.base.records import Numeric, Record
from psnp_opt.evaluation.feasibility import is_far_too_late, structural_errors
from psnp_opt.files.reading import ProblemSource, Terms, read_problem
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.risk import risk_measure
from psnp_opt.scenarios.sample import sample_of, uncertainty_of
from psnp_opt.search.clock import Clock
from psnp_opt.solving.starts import PlanSource, read_plans

from .simulation import Simulation

if TYPE_CHECKING:
    from .observations import Observations, Observer

Stopped: TypeAlias = Literal["time-limit", "interrupt"] | None

_MOST_PLANS = 20  # that one simulation compares; its tables and pictures can show no more


class _Options(Record):
    scenarios: Annotated[int, Field(ge=2), Numeric] | None
    seed: Annotated[int, Field(ge=0, lt=2**63), Numeric] | None
    workers: Annotated[int, Field(ge=1, le=256), Numeric] | None
    time_limit: Annotated[float, Field(ge=0, allow_inf_nan=True), Numeric] | None
    solution: Annotated[int, Field(ge=1), Numeric] | None


def simulate(
    problem: ProblemSource,
    *plans: PlanSource,
    names: Sequence[str] | None = None,
    solution: int | None = None,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Simulation:
    """Carry out plans in the problem's scenarios, and say how they fare. Ctrl-C returns what is done so far.

    Args:
        problem: A problem with `uncertainty`, its file or data, or a ready problem's name.
        *plans: Plans, results or result files. All meet the same scenarios. The default is the baseline.
        names: What to call the plans, one name for each.
        solution: Of each result, only this solution, from 1.
        objectives: In place of the problem's own. The makespan is always reported, and so are `npv` and
            `peak-debt` where there is cash.
        terms: Top-level keys of a problem, or their file, to lay over it.
        scenarios: How many to draw. The default is `uncertainty.samples`.
        seed: The same seed gives the same answer with any number of workers. The default is the problem's.
        workers: Threads; by default one for each core, up to eight.
        time_limit: Seconds after which no more scenarios are begun.
        progress: Show a bar on standard error, if that is a terminal; or a line in a notebook.

    Returns:
        For each plan, its objectives' means and percentiles with confidence intervals, the chances of meeting
        its dates and limits, how often each activity is critical, and what drives the spread.

    Raises:
        InputError: If the problem states no uncertainty, a plan does not fit it, there are too many
            scenarios, or a scenario can never finish.
    """
    from psnp_opt.scenarios.simulator import Simulator

    from .observations import Observations, Observer
    from .summaries import Summariser

    given = {
        "scenarios": scenarios,
        "seed": seed,
        "workers": workers,
        "time_limit": time_limit,
        "solution": solution,
    }
    options = _Options.from_dict(given)
    clock, file = Clock(options.time_limit), "" if isinstance(problem, Problem | Mapping) else str(problem)
    read = read_problem(problem, terms=terms, objectives=objectives)
    try:
        uncertainty = uncertainty_of(read)
        if options.scenarios is not None and not uncertainty.is_drawn:
            raise InputError("the problem lists its scenarios, so none are drawn", "scenarios")
        named = _named_plans(read, plans, names, options.solution)
        sample = sample_of(read, options.scenarios, options.seed)
        simulator, reported = Simulator(read, sample), _reported_objectives(read)
        observers = [Observer(simulator, plan, reported) for plan in named.values()]
        batches = simulator.batches(max(named.values(), key=lambda plan: plan.end))
        with counting("simulating", len(batches) - 1, progress) as advance:
            done, stopped = _observe(
                observers, batches, options.workers, clock, advance, uncertainty.is_drawn
            )
    except InputError as error:
        raise error.in_file(file) from None

    seen = [Observations.joined(parts) for parts in zip(*done, strict=True)]
    count = len(seen[0].critical)
    summariser = Summariser(read, sample, count, reported)
    summaries = [
        summariser.summarise(name, plan, own, observer.fan_times, first=seen[0])
        for (name, plan), own, observer in zip(named.items(), seen, observers, strict=True)
    ]
    used_seed = uncertainty.seed if options.seed is None else options.seed
    simulation = Simulation(
        policy=uncertainty.policy,
        scenarios=count,
        seed=used_seed if uncertainty.is_drawn else None,
        stopped=stopped,
        plans=tuple(summaries),
        seconds=round(clock.elapsed, 4),
        fingerprint=read.fingerprint,
    )
    probabilities = sample.probabilities[:count]
    return simulation.with_outcomes(read, [each.values for each in seen], probabilities / probabilities.sum())


def _reported_objectives(problem: Problem) -> list[str]:
    """The problem's criteria, each objective over scenarios replaced by the one that it is a statistic of."""
    names = [risk.of if (risk := risk_measure(name)) else name for name in problem.criteria]
    has_risk_parts = any(map(risk_measure, problem.weights))
    names = [name for name in names if not (name == "weighted-sum" and has_risk_parts)]
    cash = ["npv", "peak-debt"] if problem.has_cash else []
    return list(dict.fromkeys([*names, "makespan", *cash]))


def _named_plans(
    problem: Problem, sources: Sequence[PlanSource], names: Sequence[str] | None, solution: int | None
) -> dict[str, Plan]:
    found = [each for k, source in enumerate(sources, 1) for each in _plans_of(problem, source, k, solution)]
    if not sources:
        if problem.baseline is None:
            raise InputError("there is no baseline to simulate; give a result, such as one from solve")
        found = [("baseline", problem.baseline)]
    if len(found) > _MOST_PLANS:
        cause = f"{len(found)} plans are past the limit of {_MOST_PLANS}"
        raise InputError(f"{cause}; choose one with 'solution', or ask front for fewer 'points'")
    if names is not None:
        if isinstance(names, str) or len(set(names)) != len(found) or len(names) != len(found):
            raise InputError(f"must be {len(found)} different names, one for each plan", "names")
        found = [(str(name), plan) for name, (_, plan) in zip(names, found, strict=True)]
    named: dict[str, Plan] = {}
    for number, (name, plan) in enumerate(found, 1):
        if faults := structural_errors(problem, plan):
            raise InputError(f"this plan cannot be carried out: {faults[0]}", name)
        if is_far_too_late(problem, plan):
            raise InputError(f"this plan ends at {plan.end:,}, long after the deadline", name)
        if problem.payment_events and not plan.shares:
            raise InputError("this plan has no 'shares', which negotiated payments need", name)
        named[f"{name} ({number})" if name in named else name] = plan
    return named


def _plans_of(
    problem: Problem, source: PlanSource, number: int, solution: int | None
) -> list[tuple[str, Plan]]:
    name = os.path.basename(source) if isinstance(source, str | os.PathLike) else f"plan {number}"
    plans = read_plans(source, problem, "plans")
    if len(plans) == 1:
        return [(name, plans[0])]
    numbered = [(f"{name}, solution {k}", plan) for k, plan in enumerate(plans, 1)]
    if solution is not None and solution > len(plans):
        raise InputError(f"{name} has only {len(plans)} solutions", "solution")
    return numbered if solution is None else [numbered[solution - 1]]


def _observe(
    observers: "list[Observer]",
    batches: list[slice],
    workers: int | None,
    clock: Clock,
    advance: Callable[[], None],
    may_stop: bool,
) -> "tuple[list[list[Observations]], Stopped]":
    """By batch and plan, what was seen. Explicit scenarios are all needed, so only drawn ones `may_stop`."""

    def observe(rows: slice) -> "list[Observations]":
        return [observer.observe(rows) for observer in observers]

    done = [observe(batches[0])]
    pool = ThreadPoolExecutor(workers or min(os.cpu_count() or 1, 8))
    try:
        for seen in pool.map(observe, batches[1:]):
            done.append(seen)
            advance()
            if may_stop and clock.expired and len(done) < len(batches):
                return done, "time-limit"
    except KeyboardInterrupt:
        if not may_stop:
            raise
        return done, "interrupt"
    finally:
        pool.shutdown(cancel_futures=True)
    return done, None
