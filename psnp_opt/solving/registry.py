"""The table of methods: each is loaded on first use, so that no run pays for the others."""

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.base.records import Record
from psnp_opt.search.job import Job, Method, Settings
from psnp_opt.search.solver_control import SolverSettings

S = TypeVar("S", bound=Record)

_ONE, _SEVERAL, _ANY = (1,), (2, 3), (1, 2, 3)


@dataclass(frozen=True)
class MethodSpec:
    """A method by name: how many objectives it takes, whether it may prove, and how to load a preset."""

    objectives: tuple[int, ...]
    exact: bool
    load: Callable[[str], Method[Any]]


def _pick(presets: Mapping[str, Method[Any]], preset: str) -> Method[Any]:
    if preset not in presets:
        raise InputError(unknown("preset", preset, dict.fromkeys(["default", *presets])))
    return presets[preset]


def _heuristic(name: str, paper: str, preset: str) -> Method[Any]:
    if preset == "default":
        return _pick({preset: import_module(f"psnp_opt.heuristics.{name}").METHOD}, preset)
    return _pick(import_module(f"psnp_opt.heuristics.papers.{paper}").PRESETS, preset)


def _plain(run: Callable[[Job], None], exact: bool, objectives: tuple[int, ...] = _ANY) -> MethodSpec:
    """An exact method's settings reach its solvers through `job.control`."""
    method: Method[Any] = Method(lambda job, _: run(job), SolverSettings if exact else Settings)
    return MethodSpec(objectives, exact, partial(_pick, {"default": method}))


def _engine(name: str) -> MethodSpec:
    def run(job: Job) -> None:
        from psnp_opt.models.engines import backends

        backends.run(job, name)

    return _plain(run, exact=True)


def _auto(job: Job) -> None:
    from . import auto

    auto.run(job)


_HEURISTICS = {  # by name: how many objectives it takes, and the module of its papers' presets
    "sa": (_ONE, "seifi.sa"),
    "ga": (_ONE, "ulusoy.ga"),
    "nsga2": (_SEVERAL, "nsga2"),
    "nrga": (_SEVERAL, "nrga"),
    "spea2": (_SEVERAL, "krzeszowska.spea2"),
    "fuzzy": (_SEVERAL, "krzeszowska.fuzzy"),
    "random": (_ANY, "random_search"),
}
_TABLE: dict[str, MethodSpec] = {
    "auto": _plain(_auto, exact=True),
    "cpsat": _engine("cpsat"),
    "highs": _engine("highs"),
    **{
        name: MethodSpec(takes, False, partial(_heuristic, name, paper))
        for name, (takes, paper) in _HEURISTICS.items()
    },
}
BUILT_IN = frozenset(_TABLE)


def register(name: str, run: Callable[..., None], *, settings: type[S] | None = None) -> None:
    """Add a heuristic that `solve`, `front` and `bench` can call by `name`.

    It offers its plans with `job.state.offer(plan)` until `job.clock.expired` or its evaluations
    are spent. Every plan passes the evaluator, and a heuristic's bounds are never believed.

    Args:
        name: The name for `method=`.
        run: Called as `run(job)` or, with `settings`, as `run(job, settings)`.
        settings: A subclass of `Settings` with the heuristic's own settings.

    Raises:
        InputError: If the name is empty, built in or holds a colon.
    """
    if name in BUILT_IN or ":" in name or not name:
        raise InputError(f"{name!r} cannot name a heuristic: it is built in, empty or holds a colon")
    _TABLE[name] = _own(run if settings is None else Method(run, settings))


def _own(method: Method[Any] | Callable[[Job], None]) -> MethodSpec:
    if isinstance(method, Method):
        return MethodSpec(_ANY, False, partial(_pick, {"default": method}))
    return _plain(method, exact=False)


def find(name: str) -> MethodSpec:
    """The method `name`: one in the table, "pyomo:SOLVER", or a heuristic at "package.module:function"."""
    if name in _TABLE:
        return _TABLE[name]
    module, colon, attribute = name.partition(":")
    if not colon:
        raise InputError(unknown("method", name, [*_TABLE, "pyomo:SOLVER"]))
    if module == "pyomo":
        return _engine(name)
    if os.getcwd() not in sys.path:  # a command, unlike a script, does not look in the current folder
        sys.path.append(os.getcwd())
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(f"cannot load the method {name!r}: {error}") from None
    if not isinstance(found, Method) and not callable(found):
        raise InputError(f"the method {name!r} is not a function")
    return _own(found)


def names(objectives: int) -> list[str]:
    """The methods that take this many objectives."""
    return [name for name, entry in _TABLE.items() if objectives in entry.objectives]
