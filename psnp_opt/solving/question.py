"""From the arguments of `solve` and `front` to a procedure that is ready to run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.files.reading import ProblemSource, ResultSource, Terms, read_problem
from psnp_opt.outputs.saving import check_ending
from psnp_opt.problem.objectives import OBJECTIVES
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.problem_record import FRONT_OBJECTIVES
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Formulation
from psnp_opt.search.targets import lexicographic

from .arguments import Named
from .epsilons import ChosenPoints, epsilon_lists
from .lexicographic import Lexicographic, lexicographic_fields
from .options import SolveOptions
from .restrictions import TimeOrDate, fixings_of, with_fixings, with_limits, with_weights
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


def prepare(
    source: ProblemSource | Formulation, question: Question, options: SolveOptions
) -> Search | Lexicographic:
    """The procedure that answers `question`. The time limit runs from this call."""
    clock, lists = Clock(), epsilon_lists(question.epsilons)
    _check_combination(question, options, bool(lists))
    formulation, file = None, "" if isinstance(source, Problem | Mapping) else str(source)
    if isinstance(source, Problem | str | Mapping) or not isinstance(source, Formulation):
        problem = read_problem(source, terms=question.terms, objectives=question.objectives)
        problem = with_limits(with_weights(problem, question.weights, question.objectives), question.limit)
        for name in lists.keys() - set(OBJECTIVES):
            raise InputError(unknown("objective", name, OBJECTIVES), "epsilons")
        problem = problem.with_objectives(list(dict.fromkeys([*problem.objectives, *lists])))
    else:
        formulation, file = source, ""
        problem, options = _of_formulation(source, question, options, list(lists))
    _check_count(problem, question, file)
    if options.autosave:
        check_ending(options.autosave, problem)
    begun = _plan_to_go_on_from(problem, question)
    fixings = fixings_of(problem, question.fix, begun, question.at)
    job = options.job(with_fixings(problem, fixings), clock)

    procedure: Search | Lexicographic
    in_order = question.lexicographic and len(problem.objectives) > 1
    procedure = (
        Lexicographic(job, options) if in_order and not formulation else Search(job, options, formulation)
    )
    if fixings:
        procedure.fields |= {"fixings": fixings, "restricted": True}
    if isinstance(procedure, Search):
        if in_order:
            job.targets, procedure.target_fields = (
                (lexicographic(len(problem.objectives)),),
                lexicographic_fields,
            )
        elif lists or question.payoff:
            chosen = ChosenPoints(job.problem, lists, question.payoff)
            job.targets, procedure.target_fields = chosen.targets, chosen.fields
        if question.resume is not None:
            procedure.resume(question.resume)
    elif question.resume is not None:  # each stage is another problem, so only the plans carry over
        procedure.starts.add(read_plans(question.resume, problem, "resume"), "the resumed result")
    if question.start is not None:
        procedure.starts.add(read_plans(question.start, problem, "start"), "the start")
    if begun:
        procedure.starts.add([begun], "the plan that is gone on from")
        if problem.payment_events:
            job.state.note("The split of the shares is chosen anew, also for events that are past.")
    if problem.baseline and not formulation:
        procedure.starts.add([problem.baseline], "the baseline")
    return procedure


def _check_combination(question: Question, options: SolveOptions, epsilons: bool) -> None:
    chosen = "epsilons" if epsilons else "payoff"
    for clash, cause in (
        (question.lexicographic and question.weights, "give 'lexicographic' or 'weights', not both"),
        ((epsilons or question.payoff) and options.points, f"give {chosen!r} or 'points', not both"),
        (
            (epsilons or question.payoff) and options.gap,
            f"'gap' is that of a whole front, so it cannot go with {chosen!r}",
        ),
        (
            question.from_ is not None and question.at is None,
            "'from' needs 'at', the time up to which its plan is kept",
        ),
        (
            question.from_ is None and question.at is not None,
            "'at' needs 'from', the plan that is kept up to then",
        ),
        (
            question.from_ is None and question.solution is not None,
            "'solution' picks a plan of 'from', which is missing",
        ),
    ):
        if clash:
            raise InputError(cause)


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
        others = "use front, " * (count <= FRONT_OBJECTIVES)
        cause = f"solve takes one, but there are {names}; {others}choose one, or add weights or lexicographic"
    else:
        return
    raise InputError(cause, "objectives", file)


def _plan_to_go_on_from(problem: Problem, question: Question) -> Plan | None:
    if question.from_ is None:
        return None
    plans = read_plans(question.from_, problem, "from")
    number = 1 if question.solution is None and len(plans) == 1 else question.solution or 0
    if not 1 <= number <= len(plans):
        raise InputError(f"choose one of its plans with 'solution', from 1 to {len(plans)}", "from")
    return plans[number - 1]


def _of_formulation(
    formulation: Formulation, question: Question, options: SolveOptions, limited: list[str]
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
    if isinstance(names := question.objectives, str):
        names = [names] if names in own else [name.strip() for name in names.split(",")]
    if not names:  # an objective that was added is there to be used
        names = (
            [*problem.objectives, *own]
            if question.front or question.lexicographic
            else [*own] or problem.objectives
        )
    known: list[str] = [*problem.criteria, *own]
    for name in [*names, *limited]:
        if name in OBJECTIVES and name not in known:
            raise InputError(f"a formulation's objectives are fixed by `formulate`; give {name!r} there")
        if name not in known:
            raise InputError(unknown("objective", name, known), "objectives")
    chosen = [own.get(name, name) for name in dict.fromkeys([*names, *limited])]
    return problem.with_objectives(chosen), options.model_copy(update={"method": engine})
