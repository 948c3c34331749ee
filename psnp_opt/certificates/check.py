"""Is a result valid, what is it worth, and does it contradict itself?"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SkipValidation

from psnp_opt.base.display import Displayed, headline_of
from psnp_opt.base.errors import InputError
from psnp_opt.base.records import Frozen, Record, plain
from psnp_opt.files.reading import ProblemSource, Terms, read_problem
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.outputs.questions import has_added_constraints, scope_sentences
from psnp_opt.problem.plan import Plan, Solution
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result, read_result
from psnp_opt.results.plan_checks import SolutionCheck, check_solution, is_another_problems, plan_faults
from psnp_opt.results.questions import Fixings, Values
from psnp_opt.results.record import ResultRecord
from psnp_opt.search.job import Job
from psnp_opt.solving.arguments import Named
from psnp_opt.solving.restrictions import as_posed, with_fixings, with_limits
from psnp_opt.solving.starts import PlanSource

from .baseline_claims import baseline_doubts
from .claims import Doubt, Evidence
from .conflict_claims import conflict_doubts
from .deal_claims import Negotiations, deal_doubts
from .proof_claims import proof_doubts
from .risk_claims import risk_doubts
from .rows import epsilon_doubts, payoff_doubts

OTHER_QUESTION = (
    "The result was made under other limits, objectives or another default deadline. "
    "Only its plans are checked, and none of its claims."
)


class Check(Record, Displayed):
    """What `check` found. `faults` holds every cause for which `valid` is false."""

    format: Literal[1] = 1
    valid: bool
    objectives: tuple[SkipValidation[str], ...]  # unvalidated, so that a user's own keeps its sense
    faults: tuple[str, ...] = ()
    unconfirmed: tuple[str, ...] = Field(
        default=(), description="The result's claims that were neither confirmed nor refuted."
    )
    solutions: tuple[SolutionCheck, ...] = ()
    summary: str = ""
    scope: tuple[str, ...] = Field(default=(), description="The next five fields, in words.")
    limits: Values | None = Field(default=None, description="Only plans that meet these count.")
    weights: Values | None = Field(default=None, description="Those of the objective weighted-sum.")
    fixings: Fixings | None = Field(default=None, description="Only plans that keep these count.")
    own_objectives: Annotated[Mapping[str, Literal["min", "max"]], Frozen] | None = Field(
        default=None, description="Objectives of the user's model, whose values are taken from the result."
    )
    added_constraints: bool = Field(
        default=False, description="The result's model had constraints that the problem does not state."
    )
    fingerprint: str

    def to_dict(self) -> dict[str, Any]:
        """The findings as JSON holds them."""
        data = dict(plain(self.model_dump(exclude=self._unused())))
        if self.fixings:  # as a result's file has them
            data["fixings"] = plain(self.fixings.model_dump(exclude_none=True))
        return data

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {headline_of(self)}>"

    __str__ = __repr__

    def _unused(self) -> set[str]:
        """The keys that a file leaves out."""
        optional = (
            "unconfirmed",
            "scope",
            "limits",
            "weights",
            "fixings",
            "own_objectives",
            "added_constraints",
        )
        return {key for key in optional if not getattr(self, key)}

    def with_doubts(self, doubts: Iterable[Doubt]) -> Self:
        """A copy in which each refuted claim is a fault, and each other one is unconfirmed."""
        distinct = list(dict.fromkeys(doubts))
        faults = (*self.faults, *(each.fault for each in distinct if each.refutation))
        unconfirmed = tuple(each.claim for each in distinct if not each.refutation)
        return self.model_copy(update={"valid": not faults, "faults": faults, "unconfirmed": unconfirmed})


def check(
    problem: ProblemSource,
    result: PlanSource | None = None,
    *,
    objectives: str | Sequence[str] | None = None,
    terms: Terms | None = None,
    limit: Named = None,
) -> Check:
    """Check each plan of `result` against every rule, and recompute all that follows from the plans.

    The limits, weights and fixings that the result records count as part of the problem. Nothing is solved:
    a claim that the result's own plans refute is a fault, and one that needs a proof is `unconfirmed`.

    Args:
        problem: A `Problem`, its file or data, or a ready problem's name.
        result: A result of any program, or one plan or solution. Without it the problem itself is checked:
            a simple cause of infeasibility is a fault, and so is a rule that its baseline breaks.
        objectives: In place of the result's, or else the problem's.
        terms: Top-level keys of a problem, or their file, to lay over it.
        limit: Values that no plan may be worse than, such as {"tardiness": 5}.

    Returns:
        Whether all is valid, each fault, and each plan's true values.

    Raises:
        InputError: If a file cannot be read, or the problem is not valid.
    """
    if result is not None:
        return check_read(*read_both(problem, result, objectives, terms, limit))
    read = with_limits(read_problem(problem, terms=terms, objectives=objectives), limit)
    if cause := infeasibility_reason(Instance(read)):
        return _findings(read, Result(), [f"the problem is infeasible: {cause}"], [])
    if read.baseline and (read.baseline.shares or not read.payment_events):
        return examine(read, as_result(read.baseline, read))
    return _findings(read, Result(), [], [])


def as_result(source: PlanSource, problem: Problem) -> Result:
    """The result that `source` is, or one that holds it if it is a plan or a plan's data."""
    if isinstance(source, Solution):
        return Result(solutions=(source,))
    if isinstance(source, Plan):
        return Result(solutions=(Solution(schedule=source.schedule, shares=source.shares),))
    if isinstance(source, Mapping) and "schedule" in source and "solutions" not in source:
        return read_result({"solutions": [source]}, problem)
    return read_result(source, problem)


def read_both(
    problem: ProblemSource,
    result: PlanSource,
    objectives: str | Sequence[str] | None,
    terms: Terms | None,
    limit: Named = None,
) -> tuple[Problem, Result]:
    """A result, and the problem with the limits, weights and fixings that it records.

    The objectives are those given, or else the result's, or else the problem's.
    """
    stated = read_problem(problem, terms=terms, objectives=objectives)
    saved = as_result(result, stated)
    read = as_posed(with_limits(stated, limit), saved)
    if not objectives and not _misfit_objectives(read, saved):
        read = with_its_objectives(read, saved)
    if saved.fingerprint in ("", read.fingerprint):
        return read, saved.of(read)
    # Other objectives, or a limit that is only asked for now, do not make the plans another problem's.
    # Nor does the other default deadline that release 1.0.0 may have had. But no proof carries over.
    unlimited = as_posed(stated, saved)
    of_the_same_project = {read.terms_fingerprint, unlimited.terms_fingerprint}
    if not _misfit_objectives(unlimited, saved):
        of_the_same_project.add(with_its_objectives(unlimited, saved).fingerprint)
    if saved.fingerprint in of_the_same_project:
        saved = _only_plans(saved)
    return read, saved.of(read)


def _only_plans(result: Result) -> Result:
    return Result(
        own_objectives=result.own_objectives,
        objectives=result.objectives,
        fixings=result.fixings,
        solutions=tuple(each.model_copy(update={"proven": False}) for each in result.solutions),
        notes=(OTHER_QUESTION,),
    )


def with_its_objectives(problem: Problem, result: ResultRecord) -> Problem:
    """`problem` with the objectives that the result's claims are about."""
    return problem.with_objectives(result.objectives or problem.objectives)


def examine(problem: Problem, result: ResultRecord) -> Check:
    """The check of a result's plans and their values, without its other claims."""
    checks = [check_solution(problem, solution) for solution in result.solutions]
    faults = plan_faults(problem, result, checks)
    if not is_another_problems(problem, result):
        faults += _misfits(problem, result)
    return _findings(problem, result, faults, checks)


def check_read(problem: Problem, result: Result) -> Check:
    """`check`, for a problem and a result that are read already."""
    checked = examine(problem, result)
    if not has_sound_plans(problem, result, checked):
        return checked
    return checked.with_doubts(all_doubts(problem, result, checked))


def has_sound_plans(problem: Problem, result: ResultRecord, checked: Check) -> bool:
    """Whether the result's claims can be tested: it fits the problem, and any plans are valid."""
    if result.solutions:
        return checked.valid
    return not is_another_problems(problem, result) and not _misfits(problem, result)


def with_true_values(result: ResultRecord, checked: Check) -> list[Solution]:
    """The result's solutions, with the values that the check worked out."""
    pairs = zip(result.solutions, checked.solutions, strict=True)
    return [plan.model_copy(update={"values": {**plan.values, **each.values}}) for plan, each in pairs]


def all_doubts(
    problem: Problem,
    result: Result,
    checked: Check,
    truth: Result | None = None,
    negotiations: Negotiations | None = None,
    job: Job | None = None,
) -> Iterator[Doubt]:
    """Each claim of `result` that is not confirmed. The arguments that default to None come from solves."""
    asked = with_its_objectives(problem, result)
    evidence = Evidence(asked, result, with_true_values(result, checked), truth)
    yield from proof_doubts(evidence)
    yield from epsilon_doubts(evidence)
    yield from payoff_doubts(evidence)
    yield from baseline_doubts(evidence)
    yield from risk_doubts(evidence)
    yield from deal_doubts(evidence, negotiations or Negotiations())
    if result.conflict and not len(evidence.known):
        yield from conflict_doubts(result.conflict, job)


def _misfit_objectives(problem: Problem, result: ResultRecord) -> list[str]:
    try:
        with_its_objectives(problem, result)
    except InputError as error:
        return [f"the result's objectives do not fit the problem: {error.cause}"]
    return []


def _misfits(problem: Problem, result: ResultRecord) -> list[str]:
    """The parts of the result's question that could not be laid over the problem."""
    faults = _misfit_objectives(problem, result)
    for name in result.limits or ():
        if name not in problem.limits:
            faults.append(f"the result's limit on {name} does not fit the problem")
    if result.fixings:
        strangers = result.fixings.activities.keys() - {activity.id for activity in problem.activities}
        faults += [f"the result fixes {key}, which is not in the problem" for key in sorted(strangers)]
        try:
            with_fixings(problem, result.fixings)
        except InputError as error:
            faults.append(f"the result's fixings do not fit the problem: {error.cause}")
    return faults


def _findings(
    problem: Problem, result: ResultRecord, faults: list[str], checks: list[SolutionCheck]
) -> Check:
    modes = sum(len(activity.modes) for activity in problem.activities)
    own = {name: sense for name, sense in (result.own_objectives or {}).items() if name in problem.objectives}
    question: dict[str, Any] = {
        "objectives": problem.objectives,
        "limits": dict(problem.limits.items()) or None,
        "weights": dict(problem.weights.items()) if "weighted-sum" in problem.criteria else None,
        "fixings": result.fixings,
        "own_objectives": own or None,
    }
    scope = list(scope_sentences(result.model_copy(update=question).of(problem)))
    if OTHER_QUESTION in result.notes:
        scope.append(OTHER_QUESTION)
    if has_added_constraints(result):
        scope.append(
            "The result was made under constraints that were added to the model. They cannot be checked, "
            "and its plans are compared with all plans of the problem."
        )
    return Check(
        valid=not faults,
        faults=tuple(faults),
        solutions=tuple(checks),
        summary=(
            f"activities {len(problem.activities)}, modes {modes}, links {len(problem.links)}, "
            f"resources {len(problem.resources)}, deadline {problem.deadline}, "
            f"payment {problem.contract.payment.model}"
        ),
        scope=tuple(scope),
        **question,
        added_constraints=has_added_constraints(result),
        fingerprint=problem.fingerprint,
    )
