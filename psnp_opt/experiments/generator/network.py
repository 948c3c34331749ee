"""Random projects without cash: a network, modes and resources, as the data of a problem file."""

import math
from itertools import pairwise
from random import Random
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from psnp_opt.base.errors import InputError
from psnp_opt.base.records import Numeric, Record
from psnp_opt.problem.project import MAX_ACTIVITIES

Data = dict[str, Any]

_MOST = 10  # the longest duration and the largest demand, as in PSPLIB
_DRAWS = 10  # tries to give an activity all its predecessors


class ProjectShape(Record):
    """The size of a project, and how hard its links and resources bind."""

    activities: Annotated[int, Field(ge=1, le=MAX_ACTIVITIES), Numeric] = 20
    events: Annotated[int, Field(ge=3), Numeric] | None = None
    modes: Annotated[float, Field(ge=1, le=_MOST), Numeric] = 3
    renewables: Annotated[int, Field(ge=0, le=20), Numeric] = 2
    nonrenewables: Annotated[int, Field(ge=0, le=20), Numeric] = 2
    density: Annotated[float, Field(ge=0, le=10), Numeric] = 1.3
    tightness: Annotated[float, Field(ge=0, le=1), Numeric] = 0.5

    @model_validator(mode="after")
    def _arcs_fit_events(self) -> Self:
        if self.events is None:
            return self
        if "density" in self.model_fields_set:
            raise InputError("the activities and events of an activity-on-arc network fix it", "density")
        fewest, most = self.events - 1, math.comb(self.events, 2)
        if not fewest <= self.activities <= most:
            cause = f"{self.events} events take {fewest} to {most} activities, not {self.activities}"
            raise InputError(cause, "events")
        return self


def project(shape: ProjectShape, random: Random) -> Data:
    """A project in which every mode fits, and the slowest modes together fit the non-renewable totals."""
    renewables = [f"R{k + 1}" for k in range(shape.renewables)]
    nonrenewables = [f"N{k + 1}" for k in range(shape.nonrenewables)]
    modes = [
        _modes(int(shape.modes + random.random()), renewables + nonrenewables, random)
        for _ in range(shape.activities)
    ]
    events: list[Data] = []
    if shape.events is None:
        before = _on_nodes(shape.activities, shape.density, random)
    else:
        arcs = _on_arcs(shape.activities, shape.events, random)
        entering: list[list[int]] = [[] for _ in range(shape.events)]
        for i, (_, head) in enumerate(arcs):
            entering[head].append(i)
        before = [entering[tail] for tail, _ in arcs]
        # The first and the last event are `start` and `end`.
        events = [
            {"id": f"e{k + 1}", "after": [str(i + 1) for i in entering[k]]}
            for k in range(1, shape.events - 1)
        ]
    resources = [
        {"id": name, "capacity": _between(*_renewable_range(name, modes, before), shape.tightness)}
        for name in renewables
    ]
    for name in nonrenewables:
        least, most = (sum(each[m]["uses"][name] for each in modes) for m in (-1, 0))
        resources.append(
            {"id": name, "kind": "nonrenewable", "capacity": _between(least, most, shape.tightness)}
        )
    return {
        "resources": resources,
        "activities": [{"id": str(i + 1), "modes": each} for i, each in enumerate(modes)],
        "links": [{"from": str(i + 1), "to": str(j + 1)} for j, each in enumerate(before) for i in each],
        **({"events": events} if events else {}),
    }


def _modes(count: int, resources: list[str], random: Random) -> list[Data]:
    """From the quickest to the slowest, which asks the least of every resource."""
    durations = sorted(random.sample(range(1, _MOST + 1), count))
    demands = {name: sorted(random.randint(1, _MOST) for _ in durations)[::-1] for name in resources}
    return [
        {"duration": duration, "uses": {name: demands[name][m] for name in resources}}
        for m, duration in enumerate(durations)
    ]


def _on_nodes(size: int, density: float, random: Random) -> list[list[int]]:
    """Each activity's predecessors: recent activities, none of them implied by another."""
    window = math.ceil(3 * math.sqrt(size) * max(1.0, density / 1.5))
    sources = math.ceil(math.sqrt(size) * 0.8)
    before: list[list[int]] = [[] for _ in range(size)]
    ancestors = [0] * size  # bit sets
    followed: set[int] = set()
    owed = round(density * size)
    for j in range(sources, size):
        wanted = int(owed / (size - j) + random.random())
        recent = range(max(0, j - window), j)
        for _ in range(_DRAWS):
            # Those that nothing follows yet come first, so that few chains end early.
            order = sorted(recent, key=lambda i: random.random() + 0.5 * (i in followed))
            before[j] = max(before[j], _unrelated(order, ancestors, wanted), key=len)
            if len(before[j]) == wanted:
                break
        for i in before[j]:
            ancestors[j] |= ancestors[i] | 1 << i
        followed.update(before[j])
        owed -= len(before[j])
    return before


def _unrelated(order: list[int], ancestors: list[int], most: int) -> list[int]:
    """The first activities in `order` of which none comes before another."""
    chosen: list[int] = []
    for i in order:
        if len(chosen) < most and not any((ancestors[i] >> k | ancestors[k] >> i) & 1 for k in chosen):
            chosen.append(i)
    return sorted(chosen)


def _on_arcs(size: int, events: int, random: Random) -> list[tuple[int, int]]:
    """Distinct arcs (tail, head) with tail < head. Every event lies on a path from the first to the last."""
    last = events - 1
    reach = max(math.ceil(1.5 * math.sqrt(events)), math.ceil(2 * size / events))
    chains: list[list[int]] = [[] for _ in range(min(size - events + 2, reach))]
    for event in range(1, last):
        random.choice(chains).append(event)
    arcs = set(pairwise([0, *chains[0], last]))
    for chain in filter(None, chains[1:]):
        tail = random.randint(max(0, chain[0] - reach), chain[0] - 1)
        head = random.randint(chain[-1] + 1, min(last, chain[-1] + reach))
        arcs.update(pairwise([tail, *chain, head]))
    near = [(i, j) for i in range(last) for j in range(i + 1, min(last, i + reach) + 1) if (i, j) not in arcs]
    return sorted(arcs.union(random.sample(near, size - len(arcs))))


def _renewable_range(name: str, modes: list[list[Data]], before: list[list[int]]) -> tuple[int, int]:
    """The largest single demand, and the peak use when all start at once in their quickest modes."""
    finish: list[int] = []
    changes: dict[int, int] = {}
    for each, predecessors in zip(modes, before, strict=True):
        start = max((finish[i] for i in predecessors), default=0)
        finish.append(start + each[0]["duration"])
        for time, change in ((start, 1), (finish[-1], -1)):
            changes[time] = changes.get(time, 0) + change * each[0]["uses"][name]
    peak = use = 0
    for time in sorted(changes):
        use += changes[time]
        peak = max(peak, use)
    return max(each[0]["uses"][name] for each in modes), peak


def _between(least: int, most: int, tightness: float) -> int:
    return round(most - tightness * (most - least))
