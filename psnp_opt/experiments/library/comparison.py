"""The study that `bench` makes of a set of the library: our heuristics and the papers', in equal time."""

from typing import Any

from psnp_opt.base.errors import InputError
from psnp_opt.instances.catalogue import catalogue
from psnp_opt.library.entries import matching

_ONE = ("sa", "ga", "sa paper", "ga paper", "random")
_CONTENDERS = {  # by family, each method with its preset
    "holding": _ONE,
    "contract": _ONE,
    "tardiness": ("nsga2", "nsga2 hosseini", "nrga paper", "random"),
    "three-criteria": ("nsga2", "fuzzy paper", "spea2 paper", "random"),
    "negotiation": ("nsga2", "nsga2 chen-pd", "nsga2 chen-er-both", "random"),
    "equitable": ("nsga2", "nsga2 chen-pd", "random"),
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
        "seeds": 3,
        "time_limit": 1,
        "quick": {"seeds": 1, "count": 1},
        "problems": [{"name": family, "library": each} for family, each in families.items()],
        "methods": methods,
    }
