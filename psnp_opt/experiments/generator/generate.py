"""`generate`: seeded problems of several families, feasible by construction."""

import math
from collections.abc import Mapping
from pathlib import Path
from random import Random
from typing import Annotated

from pydantic import Field

from psnp_opt.core.base import Numeric, Record
from psnp_opt.core.errors import InputError, unknown
from psnp_opt.core.instance import Instance
from psnp_opt.core.problem import Problem
from psnp_opt.files.reading import ProblemSource, Terms, read_problem

from .cash_flows import FAMILIES
from .feasible_schedule import feasible_schedule
from .network import Data, ProjectShape, project


class _Options(Record):
    seed: Annotated[int, Field(ge=0), Numeric]
    slack: Annotated[float, Field(ge=0, le=100), Numeric]


def generate(
    family: str,
    *,
    activities: int | None = None,
    events: int | None = None,
    modes: float | None = None,
    renewables: int | None = None,
    nonrenewables: int | None = None,
    density: float | None = None,
    tightness: float | None = None,
    slack: float = 0.2,
    seed: int = 0,
    base: ProblemSource | None = None,
    terms: Terms | None = None,
) -> Problem:
    """A random problem with a family's cash flows and contract. The same arguments give the same problem.

    Args:
        family: "holding", "tardiness", "negotiation", "equitable", "three-criteria" or "contract".
        activities: 20 by default.
        events: Make an activity-on-arc network with this many events, `start` and `end` included.
        modes: Per activity; 1.5 gives half of them one and half two. The default is the family's.
        renewables: The number of renewable resources; 2 by default.
        nonrenewables: 2 for "holding" and "tardiness", else 0.
        density: Links per activity, none implied by others, as far as the size allows; 1.3 by default.
        tightness: From 0, where resources hardly bind, to 1, the least that is feasible; 0.5 by default.
        slack: The deadline is the makespan of a known feasible plan, times 1 + `slack`.
        seed: Of the random numbers.
        base: A project, such as a PSPLIB file, whose network, modes and resources replace the random ones.
        terms: Laid over the problem last. Tighter terms can make it infeasible.

    Returns:
        The problem, which is feasible unless `terms` tighten it.

    Raises:
        InputError: An option is unknown or out of range, or no feasible plan of `base` was found.
    """
    if family not in FAMILIES:
        raise InputError(unknown("family", family, FAMILIES))
    options, chosen = _Options.from_dict({"seed": seed, "slack": slack}), FAMILIES[family]
    sizes = {"activities": activities, "events": events, "modes": modes, "renewables": renewables}
    sizes |= {"nonrenewables": nonrenewables, "density": density, "tightness": tightness}
    given = {key: value for key, value in sizes.items() if value is not None}
    file = "" if base is None or isinstance(base, Problem | Mapping) else str(base)
    if base is None:
        shape, random = ProjectShape.from_dict({**chosen.shape, **given}), Random(options.seed)
        data, name = project(shape, random), str(shape.activities)
        if len(chosen.link_types) > 1 and shape.events is None:
            for link in data["links"]:
                link["type"] = random.choice(chosen.link_types)
    elif given:
        raise InputError("cannot be chosen with a base project, which fixes it", next(iter(given)))
    else:
        read = read_problem(base)
        data, name = _without_cash(read), Path(file).stem or read.name or "base"
        random = Random(f"{options.seed} {read.fingerprint}")  # two files must not share their cash flows
    try:
        chosen.add_cash(data, random)
        data |= {"name": f"{family}-{name}-{options.seed}", "objectives": ["makespan"]}
        plan = feasible_schedule(Instance(Problem.from_dict(data)), random)
        data["contract"]["deadline"] = math.ceil(plan.end * (1 + options.slack) - 1e-9)
        chosen.finish(data, plan, random)
        problem = Problem.from_dict({**data, "objectives": chosen.objectives})
    except InputError as error:
        raise error.in_file(file) from None
    return read_problem(problem, terms=terms)


def _without_cash(problem: Problem) -> Data:
    data = problem.to_dict()
    for key in ("contract", "objectives", "limits", "weights"):
        data.pop(key, None)
    for activity in data["activities"]:
        activity.pop("income", None)
        for mode in activity["modes"]:
            mode.pop("cost", None)
    return data
