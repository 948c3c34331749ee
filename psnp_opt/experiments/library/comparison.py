"""The study that `bench` makes of a set of the library or a list of problems: heuristics in equal time."""

from collections.abc import Sequence
from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.files.reading import ProblemSource, read_problem
from psnp_opt.instances.catalogue import catalogue
from psnp_opt.library.entries import matching
from psnp_opt.problem.variant import Variant

_ONE = ("sa", "ga", "sa paper", "ga paper", "random")
_CONTENDERS = {  # by family, each method with its preset
    "holding": _ONE,
    "contract": _ONE,
    **dict.fromkeys(("max-npv", "earliness-tardiness", "optional"), ("sa", "ga", "random")),
    "tardiness": ("nsga2", "nsga2 hosseini", "nrga paper", "random"),
    "three-criteria": ("nsga2", "fuzzy paper", "spea2 paper", "random"),
    "negotiation": ("nsga2", "nsga2 chen-pd", "nsga2 chen-er-both", "random"),
    "equitable": ("nsga2", "nsga2 chen-pd", "random"),
}
_EFFORT = {"seeds": 3, "time_limit": 1, "quick": {"seeds": 1, "count": 1}}


def default_study(sources: Sequence[ProblemSource], coded: Variant | None) -> dict[str, Any]:
    """The study's data, with our default heuristics and a random search. Fronts are a set of their own."""
    if not sources:
        raise InputError("the list of problems is empty")
    sets: dict[str, list[ProblemSource]] = {}
    for source in sources:
        problem = read_problem(source, variant=coded)
        name = "problems" if len(problem.objectives) == 1 else "fronts"
        sets.setdefault(name, []).append(source if isinstance(source, str) else problem)
    contenders = {"sa": ["problems"], "ga": ["problems"], "nsga2": ["fronts"], "random": list(sets)}
    return {
        **_EFFORT,
        "problems": [{"name": name, "files": each} for name, each in sets.items()],
        "methods": [{"method": name, "sets": on} for name, on in contenders.items() if on[0] in sets],
    }


def library_study(pattern: str) -> dict[str, Any] | None:
    """The study's data, with a problem set for each family. None if `pattern` selects no problem."""
    try:
        names = matching(pattern, catalogue())
    except InputError:
        return None
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(catalogue()[name].family, []).append(name)
    methods = []
    for label in dict.fromkeys(label for family in families for label in _CONTENDERS[family]):
        method, _, preset = label.partition(" ")
        sets = [family for family in families if label in _CONTENDERS[family]]
        paper = {"preset": preset, "settings": {"spend_budget": True}} if preset else {}
        methods.append({"method": method, "sets": sets, **paper})
    return {
        "name": pattern,
        **_EFFORT,
        "problems": [{"name": family, "library": each} for family, each in families.items()],
        "methods": methods,
    }
