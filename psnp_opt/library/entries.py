"""Choosing problems of the library, and summing up what is known of each."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np
from pydantic import Field

from psnp_opt.base.errors import InputError, shown, unknown
from psnp_opt.base.records import Record
from psnp_opt.instances.catalogue import catalogue
from psnp_opt.problem.objectives import sign
from psnp_opt.result import Result
from psnp_opt.search.indicators import ReferenceFront
from psnp_opt.solving.status import bound_set_of

from .truths import Truth

Patterns = str | Sequence[str]


class Entry(Record):
    """A problem of the library, and a summary of its stored truth."""

    name: str
    family: str
    activities: int
    modes: float = Field(description="The mean number for an activity.")
    tightness: float = Field(description="The generator's option.")
    payment: str
    objectives: tuple[str, ...]
    fingerprint: str
    truth: Literal["optimum", "front", "envelope", "equitable split"]
    proved: bool
    confirmed_by: str | None = Field(description="The independent engine that proved the same.")
    value: float | None = Field(default=None, description="The best value known; of a split, its Z.")
    bound: float | None = None
    gap: float | None = None
    points: int | None = Field(default=None, description="Of a front; of an envelope, its segments.")
    hypervolume_ratio: float | None = Field(default=None, description="Never above the true ratio.")
    seconds: float = Field(description="The core-seconds of search.")
    cross_check_seconds: float


def matching(patterns: Patterns, names: Iterable[str]) -> list[str]:
    """The `names` that any pattern selects, in their own order; all of them if there is no pattern."""
    names, chosen = list(names), set[str]()
    for pattern in (patterns := [patterns] if isinstance(patterns, str) else patterns):
        found = [name for name in names if fnmatchcase(name, pattern) or fnmatchcase(name, f"{pattern}-*")]
        if not found:
            sets = {name.rsplit("-", cuts)[0] for name in names for cuts in (0, 1, 2)}
            near = get_close_matches(pattern[:100].lower(), sorted(sets), n=1)
            hint = f"did you mean {near[0]!r}?" if near else "`psnp-opt instances` lists them"
            raise InputError(f"no problem of the library matches {shown(pattern)}; {hint}")
        chosen.update(found)
    return [name for name in names if name in chosen or not patterns]


def names(
    patterns: Patterns = (),
    *,
    family: str | None = None,
    activities: int | None = None,
    payment: str | None = None,
    proved: bool | None = None,
) -> list[str]:
    """The names of the library's problems, in order of family, size and number.

    Args:
        patterns: Names, sets such as "holding" or "holding-20", or patterns such as "*-10-0[1-3]".
            By default, all problems.
        family: Only this family.
        activities: Only this size.
        payment: Only this payment model.
        proved: Only the problems whose truth is proved; or, if False, only the others.

    Returns:
        The names, which every function takes in place of a problem.

    Raises:
        InputError: If a pattern matches nothing, or no problem has this family, size or payment model.
    """
    listings = [catalogue()[name] for name in matching(patterns, catalogue())]
    for key, wanted in (("family", family), ("activities", activities), ("payment", payment)):
        levels = dict.fromkeys(str(getattr(each, key)) for each in catalogue().values())
        if wanted is not None and str(wanted) not in levels:
            raise InputError(unknown("size" if key == "activities" else key, str(wanted), levels), key)
        listings = [each for each in listings if wanted is None or str(wanted) == str(getattr(each, key))]
    return [x.name for x in listings if proved is None or proved == Truth.named(x.name).stored.proved]


def entry(name: str) -> Entry:
    """What the library knows of one problem.

    Args:
        name: Such as "holding-20-03".

    Returns:
        The problem's options and a summary of its truth.

    Raises:
        InputError: If the library has no such problem.
    """
    return entry_of(Truth.named(name))


def entry_of(truth: Truth) -> Entry:
    stored, front = truth.stored, truth.front
    figures: dict[str, object]
    if stored.split:
        equitable = truth.deal and truth.deal.equitable
        figures = {"truth": "equitable split", "value": equitable and equitable.z}
    elif len(front.objectives) == 1:
        best = front.points[0][0] if front.solutions else None
        figures = {"truth": "optimum", "value": best, "bound": front.bound, "gap": front.gap}
    else:
        figures = {
            "truth": "envelope" if stored.curve else "front",
            "points": len(front.envelope or front.solutions),
            "hypervolume_ratio": 1.0 if stored.proved else _hypervolume_ratio(front),
        }
    return Entry.from_dict(
        catalogue()[stored.name]._asdict()
        | figures
        | {"proved": stored.proved, "confirmed_by": stored.confirmed_by}
        | {"seconds": stored.effort.search, "cross_check_seconds": stored.effort.cross_check}
    )


def _hypervolume_ratio(front: Result) -> float:
    points = front.points + [
        (x + (to_x - x) * k / 200, y + (to_y - y) * k / 200)
        for (x, y), (to_x, to_y) in front.envelope or ()
        for k in range(201)
    ]
    if not points:
        return 0.0
    known = np.array(points) * [sign(name) for name in front.objectives]
    return ReferenceFront.of(known, bound_set_of(front, front.problem), False).hypervolume_ratio(known)


def truth(name: str, *, front: bool = False) -> Result:
    """The stored truth of one problem, as a result with its plans.

    Args:
        name: Such as "holding-20-03".
        front: In the family "equitable", give the best front known in place of the equitable deal.

    Returns:
        The optimum or the front; in the family "negotiation" the envelope, and in "equitable" the deal.
        Its status is "optimal" if that is proved, and `confirmed_by` names the engine that confirmed it.

    Raises:
        InputError: If the library has no such problem.
    """
    known = Truth.named(name)
    return known.front if front or known.deal is None else known.deal
