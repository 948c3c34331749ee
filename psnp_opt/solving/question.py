"""From the arguments of `solve` and `front` to a procedure that is ready to run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms, read_problem
from psnp_opt.outputs.saving import check_ending
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.problem_record import FRONT_OBJECTIVES
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.search.protocols import Formulation
from psnp_opt.search.targets import lexicographic

from .arguments import Named
from .default_deadline import require_deadline_for_epsilons
from .epsilons import ChosenPoints, epsilon_lists
from .fixings import TimeOrDate, fixings_of, with_fixings
from .fresh_values import FreshlyValued, needs_fresh_values
from .lexicographic import Lexicographic, lexicographic_fields
from .options import SolveOptions
from .restrictions import require_known, with_limits, with_weights
from .risk.preparation import compile_simulation, refuse_in_exact_engines
from .runner import Procedure
from .search import Search
from .starts import PlanSource, read_plans


@dataclass(frozen=True, kw_only=True)
class Question:
    """What is asked of a problem. The fields are the arguments of the same name of `solve` and `front`."""

    front: bool
    objectives: str | Sequence[str] | None = None
    terms: Terms | None = None
    limit: Named = None
    weights: Named = None
    lexicographic: bool = False
    epsilons: Named = None
    payoff: bool = False
    fix: Named = None
    from_: PlanSource | None = None
    at: TimeOrDate | None = None
    solution: int | None = None
    start: PlanSource | None = None
    resume: ResultSource | None = None


def prepare(source: ProblemSource | Formulation, question: Question, options: SolveOptions) -> Procedure:
    """The procedure that answers `question`. The time limit runs from this call."""
    clock, lists = Clock(), epsilon_lists(question.epsilons)
    _check_combination(question, options, bool(lists))
    formulation, file = None, ""
    if isinstance(source, Problem | str | Mapping) or not isinstance(source, Formulation):
        problem = _problem_asked(source, question, list(lists))
        if not isinstance(source, Problem | Mapping):
            file = str(source)
    else:
        formulation = source
        problem, options = _of_formulation(source, question, options, list(lists))
    _check_count(problem, question, file)
    refuse_in_exact_engines(problem, options.method)
    require_deadline_for_epsilons(problem, [name for name in problem.objectives if name in lists])
    if options.autosave:
        check_ending(options.autosave, problem)

    begun = _plan_to_go_on_from(problem, question)
    fixings = fixings_of(problem, question.fix, begun, question.at)
    job = options.job(with_fixings(problem, fixings), clock)
    compile_simulation(job)
    procedure = _procedure(job, question, options, formulation, lists)
    if fixings:
        procedure.fields |= {"fixings": fixings, "restricted": True}
    if formulation is None:
        procedure.undoes_idle_moves = problem.baseline is not None
        _add_starts(procedure, question, begun)
    if needs_fresh_values(job.problem):
        return FreshlyValued(procedure, lambda searched: _procedure(searched, question, options, None, lists))
    return procedure


def _problem_asked(source: ProblemSource, question: Question, with_epsilons: list[str]) -> Problem:
    """The problem with the question's terms. An objective that has epsilons is one of its objectives."""
    problem = read_problem(source, terms=question.terms, objectives=question.objectives)
    problem = with_weights(problem, question.weights, question.objectives)
    problem = with_limits(problem, question.limit)
    require_known(problem, with_epsilons, "epsilons")
    return problem.with_objectives(list(dict.fromkeys([*problem.objectives, *with_epsilons])))


def _procedure(
    job: Job,
    question: Question,
    options: SolveOptions,
    formulation: Formulation | None,
    lists: Mapping[str, Sequence[float]],
) -> Search | Lexicographic:
    objectives = len(job.problem.objectives)
    in_order = question.lexicographic and objectives > 1
    if in_order and formulation is None:
        return Lexicographic(job, options)
    search = Search(job, options, formulation)
    if in_order:
        job.targets, search.target_fields = (lexicographic(objectives),), lexicographic_fields
    elif lists or question.payoff:
        chosen = ChosenPoints(job.problem, lists, question.payoff)
        job.targets, search.target_fields = chosen.targets, chosen.fields
    return search


def _add_starts(procedure: Search | Lexicographic, question: Question, begun: Plan | None) -> None:
    problem, starts = procedure.job.problem, procedure.starts
    if question.resume is not None and isinstance(procedure, Search):
        procedure.resume(question.resume)
    elif question.resume is not None:  # each stage is another problem, so only the plans carry over
        starts.add(read_plans(question.resume, problem, "resume"), "the resumed result")
    if question.start is not None:
        starts.add(read_plans(question.start, problem, "start"), "the start")
    if begun:
        starts.add([begun], "the plan that is gone on from")
        if problem.payment_events:
            procedure.job.state.note("The split of the shares is chosen anew, also for events that are past.")
    if problem.baseline:
        starts.add([problem.baseline], "the baseline")


def _check_combination(question: Question, options: SolveOptions, epsilons: bool) -> None:
    if question.lexicographic and question.weights:
        raise InputError("give 'lexicographic' or 'weights', not both")
    if epsilons or question.payoff:
        chosen = "epsilons" if epsilons else "payoff"
        if options.points:
            raise InputError(f"give {chosen!r} or 'points', not both")
        if options.gap:
            raise InputError(f"'gap' is that of a whole front, so it cannot go with {chosen!r}")
    if question.from_ is not None and question.at is None:
        raise InputError("'from' needs 'at', the time up to which its plan is kept")
    if question.from_ is None and question.at is not None:
        raise InputError("'at' needs 'from', the plan that is kept up to then")
    if question.from_ is None and question.solution is not None:
        raise InputError("'solution' picks a plan of 'from', which is missing")


def _check_count(problem: Problem, question: Question, file: str) -> None:
    names, count = ", ".join(problem.objectives), len(problem.objectives)
    if question.front and count == 1:
        cause = f"a front needs two or three, but there is only {names}; use solve, or give more objectives"
    elif question.front and count > FRONT_OBJECTIVES:
        cause = (
            f"a front takes at most three, but there are {names}; put a limit on the others, "
            "or use solve with weights or lexicographic"
        )
    elif not question.front and count > 1 and not question.lexicographic:
        advice = "choose one, or add weights or lexicographic"
        if count <= FRONT_OBJECTIVES:
            advice = f"use front, {advice}"
        cause = f"solve takes one, but there are {names}; {advice}"
    else:
        return
    raise InputError(cause, "objectives", file)


def _plan_to_go_on_from(problem: Problem, question: Question) -> Plan | None:
    if question.from_ is None:
        return None
    plans = read_plans(question.from_, problem, "from")
    if question.solution is None and len(plans) == 1:
        return plans[0]
    if question.solution is None or not 1 <= question.solution <= len(plans):
        raise InputError(f"choose one of its plans with 'solution', from 1 to {len(plans)}", "from")
    return plans[question.solution - 1]


def _of_formulation(
    formulation: Formulation, question: Question, options: SolveOptions, with_epsilons: list[str]
) -> tuple[Problem, SolveOptions]:
    """The formulation's problem with the objectives asked for, and the options with its engine."""
    problem, own = formulation.problem, formulation.own_objectives
    engine = "cpsat" if type(formulation.model).__module__.startswith("ortools") else "highs"
    if question.terms or question.limit or question.weights or options.method not in ("auto", engine):
        raise InputError("a formulation's terms, limits, weights and engine are fixed by `formulate`")
    if question.fix or question.from_ is not None:
        raise InputError("fix a formulation's modes and starts by constraints on its `mode` and `start`")
    if question.start is not None:
        raise InputError("a formulation takes no start: the plan may break its added constraints")
    if question.resume is not None:
        raise InputError("a formulation cannot resume: earlier plans may break its added constraints")
    names = list(dict.fromkeys([*_objectives_asked(formulation, question), *with_epsilons]))
    known = [*problem.criteria, *own]
    for name in names:
        if name in problem.objective_names and name not in known:
            raise InputError(f"a formulation's objectives are fixed by `formulate`; give {name!r} there")
        if name not in known:
            raise InputError(unknown("objective", name, known), "objectives")
    chosen = [own.get(name, name) for name in names]
    if problem.with_objectives(chosen).deadline != problem.deadline:  # the model's deadline stays
        problem = problem.with_terms({"contract": {"deadline": problem.deadline}})
    return problem.with_objectives(chosen), options.model_copy(update={"method": engine})


def _objectives_asked(formulation: Formulation, question: Question) -> Sequence[str]:
    names, own = question.objectives, formulation.own_objectives
    if isinstance(names, str) and names:
        return [name.strip() for name in names.split(",")]
    if names:
        return names
    if question.front or question.lexicographic:  # an objective that was added is there to be used
        return [*formulation.problem.objectives, *own]
    return list(own) or formulation.problem.objectives
