"""A study's problem sets, expanded to single problems."""

import glob
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.files.reading import read_problem
from psnp_opt.instances.catalogue import catalogue, problem_file
from psnp_opt.library.entries import matching
from psnp_opt.negotiation.deadlines import deadline_between
from psnp_opt.problem.contract import Contract
from psnp_opt.problem.objectives import sign
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.variant import Variant
from psnp_opt.solving.registry import find

from .generator.generate import CashOptions, generate
from .generator.network import ProjectShape
from .hosseini_windows import critical_path_windows
from .paths import check_paths, with_values
from .sent import SentProblem, data_of, sent
from .store import digest
from .study import ProblemSet, ReferenceSpec, ResolvedStudy

_GENERATOR = (*ProjectShape.model_fields, *CashOptions.model_fields, "slack")
_OWN_AXES = (*_GENERATOR, "deadline_multiplier", "windows", "objectives", "limits")


@dataclass(frozen=True)
class StudyCase:
    """One problem of a study. `tags` hold its set, its name and its level on each axis."""

    tags: Mapping[str, str]
    key: str  # unlike the fingerprint it sees the order of lists, on which a heuristic's path depends
    fingerprint: str
    objectives: tuple[str, ...]
    signs: tuple[int, ...]  # by objective: 1 if it is minimised, -1 if maximised
    negotiated: bool
    has_deadline: bool
    problem: bytes
    reference: ReferenceSpec
    coded: Variant | None = None  # its objectives and rules as code
    code_digests: tuple[str, ...] = ()

    def sent(self, *, remote: bool) -> SentProblem:
        return sent(self.problem, self.coded, remote=remote)

    @property
    def name(self) -> str:
        return " ".join(value for tag, value in self.tags.items() if tag != "set")


def cases_of(resolved: ResolvedStudy) -> list[StudyCase]:
    study, cases = resolved.study, list[StudyCase]()
    chosen = set(resolved.scope.only) & set(study.set_names)
    if resolved.scope.data and not any(each.data for each in study.problems):
        raise InputError(
            "no problem set has a 'data' pattern, so the data folder is of no use", file=resolved.file
        )
    for k, (entry, name) in enumerate(zip(study.problems, study.set_names, strict=True)):
        try:
            cases += _expanded(resolved, entry, name) if name in chosen or not chosen else []
        except InputError as error:
            raise resolved.fault(error, f"problems[{k}]") from None
    return cases


def case_of(problem: Problem, tags: Mapping[str, str], reference: ReferenceSpec) -> StudyCase:
    code_digests = problem.variant_digests if problem.variant else ()
    return StudyCase(
        tags=tags,
        key=digest(problem.model_dump(exclude_defaults=True, exclude={"name"}), *code_digests),
        fingerprint=problem.fingerprint,
        objectives=problem.objectives,
        signs=tuple(map(sign, problem.objectives)),
        negotiated=problem.contract.payment.model == "negotiated",
        has_deadline=problem.contract.deadline is not None,
        problem=data_of(problem),
        reference=reference,
        coded=problem.variant,
        code_digests=code_digests,
    )


def _expanded(resolved: ResolvedStudy, entry: ProblemSet, name: str) -> Iterator[StudyCase]:
    terms, reference = resolved.keys(entry.terms), _reference(resolved, entry)
    made: dict[tuple[object, ...], list[Problem]] = {}  # by the generator's options
    for tags, changes in entry.levels():
        at_paths = {key: changes.pop(key) for key in list(changes) if "." in key}
        varied_terms = _take_terms(changes)
        level = ProblemSet.from_dict({key: getattr(entry, key) for key in entry.model_fields_set} | changes)
        shape = tuple(getattr(level, key) for key in _GENERATOR)
        if shape not in made:
            made[shape] = list(_problems(resolved, level, terms))
        for base in made[shape]:
            problem = base.with_terms(varied_terms) if varied_terms else base
            problem = _at_level(_with_paths(problem, at_paths), level)
            yield case_of(problem, {"set": name, "problem": problem.name, **tags}, reference)


def _take_terms(changes: dict[str, Any]) -> dict[str, Any]:
    """Take the limits and the contract's keys out of `changes`, which leaves the keys of a problem set."""
    known = (*_OWN_AXES, *Contract.model_fields)
    for key in changes:
        if key not in known:
            raise InputError(unknown("key", key, known), "vary")
    contract = {key: changes.pop(key) for key in list(changes) if key in Contract.model_fields}
    terms = {"contract": contract, "limits": changes.pop("limits", {})}
    return {key: value for key, value in terms.items() if value}


def _with_paths(problem: Problem, values: Mapping[str, Any]) -> Problem:
    try:
        check_paths(problem, values)
    except InputError as error:
        raise InputError(f"{error.cause} (in {problem.name})", "vary") from None
    return with_values(problem, values)


def _at_level(problem: Problem, level: ProblemSet) -> Problem:
    if level.objectives:
        problem = problem.with_objectives(",".join(level.objectives))
    if level.deadline_multiplier is not None:
        deadline = deadline_between(problem, level.deadline_multiplier)
        problem = problem.with_terms({"contract": {"deadline": deadline}})
    if level.windows != "none":
        problem = critical_path_windows(problem, level.windows)
    return problem


def _reference(resolved: ResolvedStudy, entry: ProblemSet) -> ReferenceSpec:
    changes = entry.reference.model_dump(exclude_unset=True) if entry.reference else {}
    reference = resolved.study.reference.model_copy(update=changes)
    if not find(reference.method).exact:
        raise InputError(
            f"the method {reference.method!r} proves nothing; use auto, cpsat or highs", "reference"
        )
    if resolved.scope.quick and reference.time_limit > resolved.study.quick.reference:
        return reference.model_copy(update={"time_limit": resolved.study.quick.reference})
    return reference


def _problems(resolved: ResolvedStudy, entry: ProblemSet, terms: dict[str, Any]) -> Iterator[Problem]:
    options = {key: value for key in _GENERATOR if (value := getattr(entry, key)) is not None}
    count = min(filter(None, (entry.count, resolved.scope.count)), default=None)
    files = [found for pattern in entry.files for found in _files(resolved, pattern)]
    if entry.library:
        files += [str(problem_file(name)) for name in matching(entry.library, catalogue())]
    if entry.data and resolved.scope.data:
        patterns = [each.replace("{activities}", str(entry.activities)) for each in entry.data]
        files = [
            found for pattern in patterns for found in _matching(resolved.scope.data, f"**/{pattern}", "data")
        ]
        options = {key: value for key, value in options.items() if key not in ProjectShape.model_fields}
    if entry.family:
        drawn: list[dict[str, Any]] = [{"base": file, "seed": entry.seed} for file in files[:count]]
        if not files:
            drawn = [{"seed": entry.seed + k} for k in range(min(count or 1, entry.count or 1))]
        for each in drawn:
            yield read_problem(generate(entry.family, **each, **options), terms=terms, variant=resolved.coded)
    elif not files:
        raise InputError("a problem set needs 'library', 'files' or a 'family'")
    elif options:
        raise InputError("belongs to a set with a 'family'", next(iter(options)))
    else:
        for file in files[:count]:
            yield read_problem(file, terms={**terms, "name": _name_of(file)}, variant=resolved.coded)


def _name_of(source: Problem | str) -> str:
    """Problems of one name count as one in the statistics, so one without a name gets its own."""
    if isinstance(source, Problem):
        return source.name or f"problem-{source.fingerprint[:6]}"
    return Path(source).stem


def _files(resolved: ResolvedStudy, pattern: Problem | str) -> Sequence[Problem | str]:
    """The file or the files that `pattern` names. What is neither may be a ready problem's name."""
    if isinstance(pattern, Problem):
        return [pattern]
    if resolved.path(pattern).exists():
        return [str(resolved.path(pattern))]
    if re.search(r"[*?[]", pattern):
        return _matching(resolved.path(""), str(Path(pattern).expanduser()), "files")
    return [str(resolved.path(pattern)) if Path(pattern).suffix else pattern]


def _matching(folder: Path, pattern: str, place: str) -> list[str]:
    """The files in natural order, so that j10_2 comes before j10_10."""
    found = glob.glob(pattern, root_dir=folder, recursive=True)
    if not found:
        raise InputError(f"no file in {folder} matches {pattern!r}", place)
    found.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(12), name))
    return [str(folder / name) for name in found]
