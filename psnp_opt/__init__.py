"""Project scheduling by cash flows: proven optima, exact fronts, fast heuristics and certificates.

The names here, `psnp_opt.metrics`, `psnp_opt.plots` and `psnp_opt.heuristics.Kernel` are the public
interface. Each loads on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Certificate",
    "Check",
    "Formulation",
    "InputError",
    "InputWarning",
    "Job",
    "Plan",
    "Problem",
    "ProblemBuilder",
    "ProofError",
    "Result",
    "Settings",
    "Solution",
    "bench",
    "certify",
    "check",
    "convert",
    "export",
    "formulate",
    "front",
    "generate",
    "negotiate",
    "read_problem",
    "read_result",
    "register",
    "report",
    "solve",
    "stream_front",
    "tune",
]

_HOMES = {
    "api": ("export", "formulate", "front", "solve", "stream_front"),
    "certificates.certifying": ("Certificate", "certify"),
    "certificates.checking": ("Check", "check"),
    "core.builder": ("ProblemBuilder",),
    "core.engine": ("Formulation",),
    "core.errors": ("InputError", "InputWarning", "ProofError"),
    "core.job": ("Job", "Settings"),
    "core.plan": ("Plan", "Solution"),
    "core.problem": ("Problem",),
    "core.result": ("Result",),
    "experiments.benchmarking": ("bench",),
    "experiments.generating": ("generate",),
    "experiments.tuning": ("tune",),
    "files.converting": ("convert",),
    "files.reading": ("read_problem", "read_result"),
    "methods": ("register",),
    "negotiation.negotiating": ("negotiate",),
    "reports.html": ("report",),
}

if TYPE_CHECKING:
    from .api import export, formulate, front, solve, stream_front
    from .certificates.certifying import Certificate, certify
    from .certificates.checking import Check, check
    from .core.builder import ProblemBuilder
    from .core.engine import Formulation
    from .core.errors import InputError, InputWarning, ProofError
    from .core.job import Job, Settings
    from .core.plan import Plan, Solution
    from .core.problem import Problem
    from .core.result import Result
    from .experiments.benchmarking import bench
    from .experiments.generating import generate
    from .experiments.tuning import tune
    from .files.converting import convert
    from .files.reading import read_problem, read_result
    from .methods import register
    from .negotiation.negotiating import negotiate
    from .reports.html import report
else:

    def __getattr__(name: str) -> object:
        if name in ("heuristics", "metrics", "plots"):
            return import_module(f"{__name__}.{name}")
        if name == "__version__":
            return import_module("importlib.metadata").version("psnp-opt")
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "heuristics", "metrics", "plots"]
