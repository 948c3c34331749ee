"""ProGen/max files (.sch): projects with minimum and maximum time lags (RCPSP/max).

An arc from i to j with the weight w says that j starts at least w after i starts. Arcs may form cycles,
and links may not. So the activities are put in an order, and an arc against that order becomes a
maximum lag in the other direction, which says the same.
"""

import heapq
import re
from collections.abc import Iterator
from typing import Any

from psnp_opt.base.errors import InputError, shown
from psnp_opt.problem.validation import check_count

from .text import numbered_lines, whole_number

_CUT = "the file may be truncated"
_Lines = Iterator[tuple[str, str]]
_Arcs = dict[tuple[int, int], int]


def parse_progen_max(text: str) -> dict[str, Any]:
    """The problem data in a ProGen/max file. Ids are the file's numbers, without the two dummies."""
    lines = numbered_lines(text)
    place, header = _numbers(lines, "the numbers of activities and resources")
    if not 2 <= len(header) <= 4:
        raise InputError("expected the numbers of activities and of each kind of resource", place)
    size, renewable, nonrenewable, doubly = [*header, 0, 0][:4]
    check_count(size)
    if doubly:
        raise InputError(
            "write each doubly constrained resource as a renewable and a non-renewable one", place
        )
    arcs: _Arcs = {}
    counts = [_read_arcs(lines, number, size + 1, arcs) for number in range(size + 2)]
    width = renewable + nonrenewable
    modes = [
        [_read_mode(lines, number, mode, width) for mode in range(1, count + 1)]
        for number, count in enumerate(counts)
    ]
    place, capacities = _numbers(lines, "the capacities") if width else ("", [])
    if len(capacities) != width:
        raise InputError(f"expected one line of {width} capacities; {_CUT}", place)
    for place, line in lines:
        raise InputError(f"{shown(line)} follows the capacities", place)
    names = [f"R{k + 1}" for k in range(renewable)] + [f"N{k + 1}" for k in range(nonrenewable)]
    activities = {
        number: {"id": str(number), "modes": [_mode(mode, names) for mode in each]}
        for number, each in enumerate(modes)
    }
    _drop_dummies(activities, modes, arcs)
    return {
        "resources": [
            {"id": name, **({"kind": "nonrenewable"} if name[0] == "N" else {}), "capacity": capacity}
            for name, capacity in zip(names, capacities, strict=True)
        ],
        "activities": list(activities.values()),
        "links": _links(list(activities), arcs),
    }


def _line(lines: _Lines, wanted: str) -> tuple[str, str]:
    for found in lines:
        return found
    raise InputError(f"ends before {wanted}; {_CUT}")


def _numbers(lines: _Lines, wanted: str) -> tuple[str, list[int]]:
    place, line = _line(lines, wanted)
    return place, [whole_number(word, place) for word in line.split()]


def _read_arcs(lines: _Lines, number: int, last: int, arcs: _Arcs) -> int:
    """Add the arcs that leave one activity, and return its number of modes."""
    place, line = _line(lines, f"the successors of activity {number}")
    head, bracket, tail = line.partition("[")
    numbers = [whole_number(word, place) for word in head.split()]
    if len(numbers) < 3 or numbers[0] != number or not numbers[1]:
        raise InputError(f"expected activity {number}, its number of modes and its successors", place)
    *lags, rest = (bracket + tail).split("]")
    successors = numbers[3:]
    if not numbers[2] == len(successors) == len(lags) or rest.strip():
        cause = f"states {numbers[2]} successors, and lists {len(successors)} with {len(lags)} lags in [ ]"
        raise InputError(f"activity {number} {cause}", place)
    for successor, words in zip(successors, lags, strict=True):
        if not re.fullmatch(r"\s*+\[\s*+([+-]?[0-9]{1,15}(\s++|$))++", words):
            raise InputError(f"expected a lag such as [-3], not {shown(words.strip() + ']')}", place)
        lag, *others = {int(word) for word in words.replace("[", "").split()}
        if others:
            raise InputError("lags that depend on the modes are not supported", place)
        if successor > last or successor == number:
            cause = f"activity {number} has the successor {successor}, which is no other activity"
            raise InputError(cause, place)
        arcs[number, successor] = max(lag, arcs.get((number, successor), lag))
    return numbers[1]


def _read_mode(lines: _Lines, number: int, mode: int, width: int) -> list[int]:
    wanted = f"mode {mode} of activity {number}, with a duration and {width} demands"
    place, numbers = _numbers(lines, wanted)
    label = numbers[: -width - 1]
    if label != [number, mode] and (mode == 1 or label != [mode]):
        raise InputError(f"expected {wanted}", place)
    return numbers[-width - 1 :]


def _mode(numbers: list[int], names: list[str]) -> dict[str, Any]:
    uses = {name: demand for name, demand in zip(names, numbers[1:], strict=True) if demand}
    return {"duration": numbers[0], **({"uses": uses} if uses else {})}


def _drop_dummies(activities: dict[int, dict[str, Any]], modes: list[list[list[int]]], arcs: _Arcs) -> None:
    """The source is time 0, so its arcs become dates. The sink stays only if it is more than the makespan."""
    sink = len(modes) - 1
    shortest = [min(mode[0] for mode in each) for each in modes]
    if not any(map(any, modes[sink])) and all(
        i != sink and (j != sink or lag <= shortest[i]) for (i, j), lag in arcs.items()
    ):
        del activities[sink]
    if any(map(any, modes[0])) or any(j == 0 and lag > 0 for (_, j), lag in arcs.items()):
        activities[0]["latest_start"] = 0
        return
    del activities[0]
    for (i, j), lag in arcs.items():
        if i == 0 and j in activities and lag > 0:
            activities[j]["release"] = lag
        elif j == 0:
            activities[i]["latest_start"] = -lag


def _links(numbers: list[int], arcs: _Arcs) -> list[dict[str, Any]]:
    kept = set(numbers)
    arcs = {pair: lag for pair, lag in arcs.items() if kept.issuperset(pair)}
    rank = _ranks(numbers, arcs)
    links = []
    for (i, j), lag in arcs.items():
        back = arcs.get((j, i))
        # Two arcs that contradict each other stay two links: the problem is infeasible, not malformed.
        most = -back if back is not None and lag + back <= 0 else None
        if rank[i] < rank[j]:
            maximum = {} if most is None else {"max_lag": most}
            links.append({"from": str(i), "to": str(j), "type": "SS", "lag": lag, **maximum})
        elif most is None:
            links.append({"from": str(j), "to": str(i), "type": "SS", "lag": None, "max_lag": -lag})
    return links


def _ranks(numbers: list[int], arcs: _Arcs) -> dict[int, int]:
    """A topological order where there is one. In a cycle, negative arcs are the first to be overruled."""
    waiting = {number: [0, 0] for number in numbers}  # arcs from activities without a rank: ≥ 0, and < 0
    leaving: dict[int, list[tuple[int, bool]]] = {number: [] for number in numbers}
    for (i, j), lag in arcs.items():
        waiting[j][lag < 0] += 1
        leaving[i].append((j, lag < 0))
    heap = sorted((*counts, number) for number, counts in waiting.items())
    rank: dict[int, int] = {}
    while heap:
        if (i := heapq.heappop(heap)[-1]) not in rank:
            rank[i] = len(rank)
            for j, negative in leaving[i]:
                waiting[j][negative] -= 1
                heapq.heappush(heap, (*waiting[j], j))
    return rank
