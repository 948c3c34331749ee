"""The generator's options for each problem of the library.

A released problem is read from its file, and its recipe must never change. To add problems, add recipes and
run this module; it writes only the files that are missing.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from psnp_opt.base.atomic import write_text
from psnp_opt.instances.catalogue import FOLDER, Listing, problem_file
from psnp_opt.problem.problem import Problem

from ..generator.generate import random_problem
from ..generator.network import Data


class Recipe(NamedTuple):
    name: str
    family: str
    shape: Mapping[str, float]
    slack: float
    terms: Data
    seed: int

    def problem(self) -> Problem:
        terms = self.terms | {"name": self.name}
        return random_problem(self.family, self.shape, self.seed, self.slack, terms)


def _paid(model: str, **keys: Any) -> Data:
    return {"contract": {"payment": {"model": model, **keys}}}


def _borrowing(terms: Data) -> Data:
    return {"contract": terms.get("contract", {}) | {"borrowing_rate": 0.004}}


# Each tuple has an item for the numbers 01 to 10, or is repeated until it has.
_TIGHTNESS = (0.2, 0.35, 0.5, 0.65, 0.8)
_SLACK = (0.2, 0.1, 0.1)
_DENSITY = (1.3, 1.3, 1.0, 1.3, 1.6, 1.6, 1.3, 1.3, 1.0, 1.3)
_INCOMES = (
    _paid("at-events"),
    _paid("lump-sum"),
    _paid("equal-intervals", count=4),
    _paid("progress", period=5),
)
_SHARES = (
    _paid("negotiated", shares=20),
    _paid("negotiated", shares=10, prepay=0),
    _paid("negotiated", shares=20, max_payments=4),
    _paid("negotiated", shares=5, prepay=0.2),
)
_FEW_SPLITS = (  # at most 300 at six events, since the cross-check solves a model for most of them
    _paid("negotiated", shares=5),
    _paid("negotiated", shares=10, max_payments=2),
    _paid("negotiated", shares=4, prepay=0.1),
    _paid("negotiated", shares=20, max_payments=2),
)
_FEW_MODES = (2, 1.5, 1.5, 1, 1.5, 1, 1, 1.5, 2, 1)
_MONTHLY = {
    "calendar": {"start": "2027-03-01", "period": "week"},
    "contract": {
        "rates_per": "year",
        "discount_rate": 0.1,
        "payment": {"period": "month", "delay": "30 days", "retention_delay": "90 days"},
    },
}
_CONTRACTS: tuple[Data, ...] = (
    {},
    _paid("at-events", delay=3, retention=0.05, retention_delay=8),
    _borrowing({}),
    _paid("equal-intervals", count=4, delay=2, retention=0.1, retention_delay=5),
    _MONTHLY,
    _paid("lump-sum", prepay=0.2, delay=4),
    _paid("progress", earned="spread", prepay=0.1),
    _borrowing(_paid("at-events", earned="spread", delay=4, retention=0.1)),
    _paid("progress", earned="finish", prepay=0),
    _MONTHLY,
)
_FAMILIES: dict[str, tuple[tuple[float, ...], tuple[Data, ...]]] = {  # modes per activity, and terms
    "holding": ((3, 3, 3, 2, 3, 1, 3, 2, 3, 1), _INCOMES),
    "tardiness": ((3, 2, 3, 2, 2, 3, 1, 2, 3, 1), _INCOMES),
    "three-criteria": ((1, 1, 1, 1, 1, 1.5, 1, 1.5, 1, 1), _INCOMES),
    "negotiation": ((3, 3, 2, 3, 2, 3, 3, 1, 3, 2), _SHARES),
    "equitable": ((1.5, 1.5, 2, 1.5, 1, 2, 1.5, 1, 1.5, 1.5), _SHARES),
    "contract": ((2, 2, 2, 2, 2, 3, 2, 1, 2, 1), _CONTRACTS),
    "max-npv": ((1,), ({},)),
    "earliness-tardiness": ((1,), ({},)),
    "optional": ((1, 1, 2, 1, 1, 2, 1, 1, 1, 2), ({},)),
}
_NEGATIVE_SHARES = (0.2, 0.4, 0.6, 0.8, 0.4, 0.2, 0.4, 0.2, 0.4, 0.2)
_CAPITAL_TIGHTNESS = {7: 0.5, 8: 0.9, 9: 0.9, 10: 0.5}  # by number; the others have no limit on capital
_EVENTS = {"negotiation": {10: 7, 20: 12, 30: 17, 60: 33}, "equitable": {10: 6, 20: 9, 30: 13}}
_LARGE = {  # by size, how many problems there are
    "holding": {60: 3, 120: 3, 300: 2},
    "tardiness": {60: 1},
    "negotiation": {60: 1},
    "contract": {60: 1, 120: 1, 300: 1},
}
_LARGE_TIGHTNESS = (0.5, 0.8, 0.2)

# At 10 activities, a problem must be easy enough for the cross-check. By number, this many seeds were
# passed over for that.
_PASSED_OVER = {
    ("tardiness", 10): (0, 36, 0, 0, 1, 29, 12, 5, 6, 18),
    ("three-criteria", 10): (10, 2, 0, 5, 0, 0, 21, 0, 1, 0),
    ("equitable", 10): (0, 0, 0, 0, 0, 0, 0, 0, 1, 0),
}


def recipes() -> Iterator[Recipe]:
    for place, family in enumerate(_FAMILIES, 1):
        for size, count in ({10: 10, 20: 10, 30: 10} | _LARGE.get(family, {})).items():
            for number in range(1, count + 1):
                yield _recipe(family, size, number, seed=100_000 * place + 100 * size + number)


def _recipe(family: str, size: int, number: int, seed: int) -> Recipe:
    def pick(levels: tuple[Any, ...]) -> Any:
        return levels[(number - 1) % len(levels)]

    name, (modes, terms) = f"{family}-{size}-{number:02}", _FAMILIES[family]
    shape = {"activities": size, "modes": pick(modes)}
    shape["tightness"] = pick(_TIGHTNESS if size <= 30 else _LARGE_TIGHTNESS)
    shape |= {"events": _EVENTS[family][size]} if family in _EVENTS else {"density": pick(_DENSITY)}
    if (family, size) == ("equitable", 10):
        terms = _FEW_SPLITS
    if (family, size) == ("tardiness", 10):
        shape["modes"] = pick(_FEW_MODES)
    if family == "max-npv":
        shape["negative_share"] = pick(_NEGATIVE_SHARES)
        if number in _CAPITAL_TIGHTNESS:
            shape["capital_tightness"] = _CAPITAL_TIGHTNESS[number]
    passed_over = pick(_PASSED_OVER.get((family, size), (0,)))
    return Recipe(name, family, shape, pick(_SLACK), pick(terms), seed + 10**6 * passed_over)


def add_problems() -> None:
    """Write the problems that have no file yet, and the catalogue."""
    rows = []
    for recipe in recipes():
        if not (file := problem_file(recipe.name)).exists():
            write_text(file, json.dumps(recipe.problem().to_dict(), separators=(",", ":")) + "\n")
        problem = Problem.from_dict(json.loads(file.read_bytes()))
        size = len(problem.activities)
        listing = Listing(
            recipe.name,
            recipe.family,
            size,
            round(sum(len(each.modes) for each in problem.activities) / size, 2),
            recipe.shape["tightness"],
            problem.contract.payment.model,
            problem.objectives,
            problem.fingerprint,
        )
        rows.append(json.dumps(listing._asdict()))
    write_text(FOLDER / "catalogue.json", "[\n" + ",\n".join(rows) + "\n]\n")


if __name__ == "__main__":
    add_problems()
