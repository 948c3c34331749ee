"""Project scheduling by cash flows: proven optima, exact fronts, fast heuristics and certificates.

The names here, `psnp_opt.library`, `psnp_opt.metrics`, `psnp_opt.plots` and `psnp_opt.heuristics.Kernel` are
the public interface. Each loads on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Certificate",
    "Check",
    "Evaluation",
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
    "Simulation",
    "Solution",
    "Variant",
    "VariantError",
    "bench",
    "certify",
    "check",
    "convert",
    "critical_path_windows",
    "evaluate",
    "export",
    "formulate",
    "front",
    "generate",
    "negotiate",
    "read_problem",
    "read_result",
    "rebuild",
    "register",
    "report",
    "simulate",
    "solve",
    "stream_front",
    "sweep",
    "tune",
]

_HOMES = {
    "api": ("export", "formulate", "front", "solve", "stream_front"),
    "certificates.certify": ("Certificate", "certify"),
    "certificates.check": ("Check", "check"),
    "certificates.evaluate": ("evaluate",),
    "evaluation.evaluator": ("Evaluation",),
    "problem.builder": ("ProblemBuilder",),
    "search.protocols": ("Formulation",),
    "base.errors": ("InputError", "InputWarning", "ProofError", "VariantError"),
    "search.job": ("Job", "Settings"),
    "problem.plan": ("Plan", "Solution"),
    "problem.problem": ("Problem",),
    "problem.variant": ("Variant",),
    "result": ("Result", "read_result"),
    "experiments.bench": ("bench",),
    "experiments.generator.generate": ("generate",),
    "experiments.hosseini_windows": ("critical_path_windows",),
    "experiments.library.rebuild": ("rebuild",),
    "experiments.sweeps.sweep": ("sweep",),
    "experiments.tune": ("tune",),
    "files.convert": ("convert",),
    "files.reading": ("read_problem",),
    "simulation.simulate": ("simulate",),
    "simulation.simulation": ("Simulation",),
    "solving.registry": ("register",),
    "negotiation.negotiate": ("negotiate",),
    "reports.html": ("report",),
}

if TYPE_CHECKING:
    from .api import export, formulate, front, solve, stream_front
    from .base.errors import InputError, InputWarning, ProofError, VariantError
    from .certificates.certify import Certificate, certify
    from .certificates.check import Check, check
    from .certificates.evaluate import evaluate
    from .evaluation.evaluator import Evaluation
    from .experiments.bench import bench
    from .experiments.generator.generate import generate
    from .experiments.hosseini_windows import critical_path_windows
    from .experiments.library.rebuild import rebuild
    from .experiments.sweeps.sweep import sweep
    from .experiments.tune import tune
    from .files.convert import convert
    from .files.reading import read_problem
    from .negotiation.negotiate import negotiate
    from .problem.builder import ProblemBuilder
    from .problem.plan import Plan, Solution
    from .problem.problem import Problem
    from .problem.variant import Variant
    from .reports.html import report
    from .result import Result, read_result
    from .search.job import Job, Settings
    from .search.protocols import Formulation
    from .simulation.simulate import simulate
    from .simulation.simulation import Simulation
    from .solving.registry import register
else:

    def __getattr__(name: str) -> object:
        if name in ("heuristics", "library", "metrics", "plots"):
            return import_module(f"{__name__}.{name}")
        if name == "__version__":
            return import_module("importlib.metadata").version("psnp-opt")
        for home, names in _HOMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "heuristics", "library", "metrics", "plots"]
