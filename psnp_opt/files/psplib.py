"""The benchmark formats: PSPLIB and MMLIB (.sm, .mm), and Patterson (.rcp).

These files state their own counts. Each count is held against what follows, so that a truncated or
damaged file is refused and not read as another project.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.validation import check_count

from .text import line_at, numbered_lines, whole_number

_CUT = "the file may be truncated"
_NumberLine = tuple[str, list[int]]  # a line's place and its numbers


@dataclass
class _BenchmarkJob:
    place: str
    successors: list[int]
    modes: list[list[int]] = field(default_factory=list)  # each a duration, then the demands


def parse_psplib(text: str) -> dict[str, Any]:
    """The problem data in a PSPLIB or MMLIB file."""
    size = _stated(text, r"jobs\s*\(incl[^:\n]*")
    if size is None:
        raise InputError("not a PSPLIB or MMLIB file: it has no line 'jobs (incl. supersource/sink ): N'")
    check_count(size - 2)
    if _stated(text, "projects") not in (None, 1):
        raise InputError("only files with one project can be read")
    if _stated(text, r"-\s*doubly\s+constrained"):
        advice = "write each as a renewable (R) and a non-renewable (N) column, and correct the three counts"
        raise InputError(f"doubly constrained resources are not read; {advice}")
    kinds = {"R": _stated(text, r"-\s*renewable"), "N": _stated(text, r"-\s*non-?renewable")}
    jobs, counts = _relations(_section(text, "PRECEDENCE RELATIONS")[1], size)
    header, requests = _section(text, "REQUESTS/DURATIONS")
    names = _resource_names(header)
    for kind, count in kinds.items():
        if count not in (None, found := sum(name[0] == kind for name in names)):
            raise InputError(
                f"has {found} columns of kind {kind}, not the {count} stated", "REQUESTS/DURATIONS"
            )
    _requests(requests, jobs, counts, len(names))
    data = _problem(jobs, dict(zip(names, _availabilities(text, names), strict=True)))
    if re.search(r"(?i)PROJECT\s+INFORMATION", text):
        for _, numbers in _section(text, "PROJECT INFORMATION")[1]:
            if any(numbers[2:3]):
                data["activities"] = [{**each, "release": numbers[2]} for each in data["activities"]]
    return data


def _stated(text: str, label: str) -> int | None:
    found = re.search(rf"(?im)^[^\S\n]*+{label}[^\S\n]*+:[^\S\n]*+(\S*)", text[:100_000])
    return whole_number(found[1], line_at(text, found.start())) if found else None


def _section(text: str, title: str) -> tuple[str, Iterator[_NumberLine]]:
    """A section's line of column names, and its rows up to the next line of stars."""
    found = re.search("(?i)" + title.replace(" ", r"\s*+") + ".*", text)
    if not found:
        raise InputError(f"the section {title} is missing; {_CUT}")
    lines = numbered_lines(text, found.end())

    def rows() -> Iterator[_NumberLine]:
        for place, line in lines:
            if line.startswith("*"):
                return
            if not line.startswith("--"):
                yield place, [whole_number(word, place) for word in line.split()]

    return next(lines, ("", ""))[1], rows()


def _relations(rows: Iterator[_NumberLine], size: int) -> tuple[list[_BenchmarkJob], list[int]]:
    jobs: list[_BenchmarkJob] = []
    counts = []
    for place, numbers in rows:
        if len(jobs) == size:
            raise InputError(f"there are more jobs than the {size} stated", place)
        if len(numbers) < 3 or numbers[0] != len(jobs) + 1 or not numbers[1]:
            raise InputError(f"expected job {len(jobs) + 1}, its number of modes and its successors", place)
        if len(numbers) - 3 != numbers[2]:
            raise InputError(
                f"job {numbers[0]} states {numbers[2]} successors and lists {len(numbers) - 3}", place
            )
        jobs.append(_BenchmarkJob(place, numbers[3:]))
        counts.append(numbers[1])
    if len(jobs) < size:
        raise InputError(f"lists {len(jobs)} of the {size} jobs; {_CUT}", "PRECEDENCE RELATIONS")
    return jobs, counts


def _resource_names(header: str) -> list[str]:
    return [kind.upper() + number for kind, number in re.findall(r"(?i)\b([RN])\s*+(\d+)\b", header)]


def _requests(
    rows: Iterator[_NumberLine], jobs: list[_BenchmarkJob], counts: list[int], resources: int
) -> None:
    for number, (job, count) in enumerate(zip(jobs, counts, strict=True), 1):
        for mode in range(1, count + 1):
            wanted = f"mode {mode} of job {number}, with a duration and {resources} demands"
            place, numbers = next(rows, ("", []))
            if not place:
                raise InputError(f"ends before {wanted}; {_CUT}", "REQUESTS/DURATIONS")
            label = numbers[: -resources - 1]
            if label != [number, mode] and (mode == 1 or label != [mode]):
                raise InputError(f"expected {wanted}", place)
            job.modes.append(numbers[-resources - 1 :])
    for place, _ in rows:
        raise InputError("there are more modes than the precedence relations state", place)


def _availabilities(text: str, names: list[str]) -> list[int]:
    if not names:
        return []
    header, rows = _section(text, "RESOURCE AVAILABILITIES")
    found = list(islice(rows, 2))
    if _resource_names(header) != names or len(set(names)) < len(names):
        raise InputError(
            f"expected the columns {' '.join(names)}, each once; {_CUT}", "RESOURCE AVAILABILITIES"
        )
    if len(found) != 1 or len(found[0][1]) != len(names):
        place = found[-1][0] if found else "RESOURCE AVAILABILITIES"
        raise InputError(f"expected one line of {len(names)} capacities; {_CUT}", place)
    if text[-1].isdigit():
        raise InputError(f"the closing line of stars is missing, so {_CUT} inside a number", found[0][0])
    return found[0][1]


def parse_patterson(text: str) -> dict[str, Any]:
    """The problem data in a Patterson file, whose jobs may run over several lines."""
    words = ((place, word[0]) for place, line in numbered_lines(text) for word in re.finditer(r"\S+", line))

    def take(count: int, what: str) -> _NumberLine:
        found = list(islice(words, count))
        if len(found) < count:
            raise InputError(f"ends before {what}; {_CUT}", line_at(text, len(text.rstrip())))
        return found[0][0] if found else "", [whole_number(word, place) for place, word in found]

    _, (size, resources) = take(2, "the numbers of jobs and resources")
    check_count(size - 2)
    capacities = {f"R{k}": each for k, each in enumerate(take(resources, "the capacities")[1], 1)}
    jobs = []
    for number in range(1, size + 1):
        place, (*mode, count) = take(resources + 2, f"the end of job {number}")
        if count >= size:
            raise InputError(f"job {number} states {count} successors among {size} jobs", place)
        jobs.append(_BenchmarkJob(place, take(count, f"the last successor of job {number}")[1], [mode]))
    for place, word in words:
        raise InputError(f"{shown(word)} follows the last of the {size} jobs stated", place)
    return _problem(jobs, capacities)


def _problem(jobs: list[_BenchmarkJob], capacities: dict[str, int]) -> dict[str, Any]:
    """Ids are the job numbers. The first and the last job are dropped where they are dummies."""
    for number, job in enumerate(jobs, 1):
        for successor in job.successors:
            if not 1 <= successor <= len(jobs):
                raise InputError(f"job {number} has the successor {successor}, which is no job", job.place)
        if len(set(job.successors)) < len(job.successors):
            raise InputError(f"job {number} lists a successor twice", job.place)
    kept = dict(enumerate(jobs, 1))
    if jobs and _is_idle(jobs[0]) and not any(1 in job.successors for job in jobs):
        del kept[1]
    if len(jobs) > 1 and _is_idle(jobs[-1]) and not jobs[-1].successors:
        del kept[len(jobs)]
    return {
        "resources": [
            {"id": name, **({"kind": "nonrenewable"} if name[0] == "N" else {}), "capacity": capacity}
            for name, capacity in capacities.items()
        ],
        "activities": [
            {"id": str(number), "modes": [_mode(mode, capacities) for mode in job.modes]}
            for number, job in kept.items()
        ],
        "links": [
            {"from": str(number), "to": str(successor)}
            for number, job in kept.items()
            for successor in job.successors
            if successor in kept
        ],
    }


def _is_idle(job: _BenchmarkJob) -> bool:
    return not any(map(any, job.modes))


def _mode(numbers: list[int], names: dict[str, int]) -> dict[str, Any]:
    uses = {name: demand for name, demand in zip(names, numbers[1:], strict=True) if demand}
    return {"duration": numbers[0], **({"uses": uses} if uses else {})}
