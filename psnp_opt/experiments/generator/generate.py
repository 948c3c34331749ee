"""`generate`: seeded problems of several families, feasible by construction."""

import math
from collections.abc import Mapping
from pathlib import Path
from random import Random
from typing import Annotated

from pydantic import Field

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.base.records import Numeric, Record
from psnp_opt.files.reading import ProblemSource, Terms, read_problem
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.overrides import overlay
from psnp_opt.problem.problem import Problem

from .cash_flows import FAMILIES, ProblemFamily, max_npv
from .feasible_schedule import feasible_schedule
from .network import Data, ProjectShape, project


class _Options(Record):
    seed: Annotated[int, Field(ge=0), Numeric]
    slack: Annotated[float, Field(ge=0, le=100), Numeric]


class CashOptions(Record):
    """The options of the family "max-npv"."""

    negative_share: Annotated[float, Field(ge=0, le=1), Numeric] | None = None
    capital_tightness: Annotated[float, Field(ge=0, le=1), Numeric] | None = None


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
    negative_share: float | None = None,
    capital_tightness: float | None = None,
    seed: int = 0,
    base: ProblemSource | None = None,
    terms: Terms | None = None,
) -> Problem:
    """A random problem with a family's cash flows and contract. The same arguments give the same problem.

    Args:
        family: "max-npv", "earliness-tardiness", "optional", "holding", "tardiness", "negotiation",
            "equitable", "three-criteria" or "contract".
        activities: 20 by default.
        events: Make an activity-on-arc network with this many events, `start` and `end` included.
        modes: Per activity; 1.5 gives half of them one and half two. The default is the family's.
        renewables: The number of renewable resources; 2 by default.
        nonrenewables: 2 for "holding" and "tardiness", else 0.
        density: Links per activity, none implied by others, as far as the size allows; 1.3 by default.
        tightness: From 0, where resources hardly bind, to 1, the least that is feasible; 0.5 by default.
        slack: The deadline is the makespan of a known feasible plan, times 1 + `slack`.
        negative_share: For "max-npv", the share of activities with a negative cash flow; 0.3 by default.
        capital_tightness: For "max-npv", add a limit on capital, from 0, which is loose, to 1.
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
    options = _Options.from_dict({"seed": seed, "slack": slack})
    sizes = {"activities": activities, "events": events, "modes": modes, "renewables": renewables}
    sizes |= {"nonrenewables": nonrenewables, "density": density, "tightness": tightness}
    given = {key: value for key, value in sizes.items() if value is not None}
    cash = {"negative_share": negative_share, "capital_tightness": capital_tightness}
    if base is None:
        return read_problem(random_problem(family, given | cash, options.seed, options.slack), terms=terms)
    if given:
        raise InputError("cannot be chosen with a base project, which fixes it", next(iter(given)))
    chosen = _family(family, cash)
    read, file = read_problem(base), "" if isinstance(base, Problem | Mapping) else str(base)
    data = _without_cash(read) | {"name": f"{family}-{Path(file).stem or read.name or 'base'}-{options.seed}"}
    random = Random(f"{options.seed} {read.fingerprint}")  # two files must not share their cash flows
    try:
        problem = _with_cash(chosen, data, random, options.slack, {})
    except InputError as error:
        raise error.in_file(file) from None
    return read_problem(problem, terms=terms)


def random_problem(
    family: str, options: Mapping[str, float | None], seed: int, slack: float, terms: Data | None = None
) -> Problem:
    """A problem on a random project. `terms` apply before the deadline and the credit limit are set."""
    chosen, random = _family(family, options), Random(seed)
    shape = {key: each for key, each in options.items() if key not in CashOptions.model_fields}
    sizes = ProjectShape.from_dict({**chosen.shape, **shape})
    data = project(sizes, random)
    data["name"] = f"{family}-{sizes.activities}-{seed}"
    if len(chosen.link_types) > 1 and sizes.events is None:
        for link in data["links"]:
            link["type"] = random.choice(chosen.link_types)
    return _with_cash(chosen, data, random, slack, terms or {})


def _family(name: str, options: Mapping[str, float | None]) -> ProblemFamily:
    cash = CashOptions.from_dict({key: options.get(key) for key in CashOptions.model_fields})
    if name == "max-npv":
        return max_npv(cash.negative_share, cash.capital_tightness)
    if given := cash.model_dump(exclude_none=True):
        raise InputError(f"belongs to the family 'max-npv', not to {name!r}", next(iter(given)))
    return FAMILIES[name]


def _with_cash(family: ProblemFamily, data: Data, random: Random, slack: float, terms: Data) -> Problem:
    family.add_cash(data, random)
    data = overlay(data, terms)
    data["objectives"] = ["makespan"]
    plan = feasible_schedule(Instance(Problem.from_dict(family.planned_part(data, random))), random)
    data["contract"]["deadline"] = math.ceil(plan.end * (1 + slack) - 1e-9)
    family.finish(data, plan, random)
    return Problem.from_dict({**data, "objectives": family.objectives})


def _without_cash(problem: Problem) -> Data:
    data = problem.to_dict()
    for key in ("contract", "objectives", "limits", "weights"):
        data.pop(key, None)
    for activity in data["activities"]:
        activity.pop("income", None)
        for mode in activity["modes"]:
            mode.pop("cost", None)
    return data
