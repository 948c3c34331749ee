"""The table of methods: the one door from the core to `models` and `heuristics`, opened on first use."""

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from typing import Any, TypeVar

from psnp_opt.core.base import Record
from psnp_opt.core.errors import InputError, unknown
from psnp_opt.core.job import Job, Method, Settings

S = TypeVar("S", bound=Record)

_ONE, _SEVERAL, _ANY = (1,), (2, 3), (1, 2, 3)


@dataclass(frozen=True)
class MethodSpec:
    """A method by name: how many objectives it takes, whether it may prove, and how to load a preset."""

    objectives: tuple[int, ...]
    exact: bool
    load: Callable[[str], Method[Any]]


@cache
def part(path: str) -> Any:
    """The object "module:name" in `models` or `heuristics`."""
    module, name = path.split(":")
    return getattr(import_module(f"psnp_opt.{module}"), name)


def _pick(presets: Mapping[str, Method[Any]], preset: str) -> Method[Any]:
    if preset not in presets:
        raise InputError(unknown("preset", preset, dict.fromkeys(["default", *presets])))
    return presets[preset]


def _heuristic(name: str, preset: str) -> Method[Any]:
    if preset == "default":
        return _pick({preset: part(f"heuristics.{name}:METHOD")}, preset)
    author = {"sa": "seifi.", "ga": "ulusoy.", "spea2": "krzeszowska.", "fuzzy": "krzeszowska."}.get(name, "")
    return _pick(part(f"heuristics.papers.{author}{name}:PRESETS"), preset)


def _plain(run: Callable[[Job], None], exact: bool, objectives: tuple[int, ...] = _ANY) -> MethodSpec:
    method = Method(lambda job, _: run(job), Settings)
    return MethodSpec(objectives, exact, partial(_pick, {"default": method}))


def _engine(name: str) -> MethodSpec:
    return _plain(lambda job: part("models.backends:run")(job, name), exact=True)


_TABLE: dict[str, MethodSpec] = {
    "auto": _plain(lambda job: part("solving.portfolio:run")(job), exact=True),
    "cpsat": _engine("cpsat"),
    "highs": _engine("highs"),
    **{name: MethodSpec(_ONE, False, partial(_heuristic, name)) for name in ("sa", "ga")},
    **{
        name: MethodSpec(_SEVERAL, False, partial(_heuristic, name))
        for name in ("nsga2", "nrga", "spea2", "fuzzy")
    },
}
_BUILT_IN = frozenset(_TABLE)


def register(name: str, run: Callable[..., None], *, settings: type[S] | None = None) -> None:
    """Add a heuristic that `solve`, `front` and `bench` can call by `name`.

    It is called as `run(job)`, or as `run(job, settings)` if `settings` is a subclass of `Settings`.
    It offers its plans with `job.state.offer(plan)` until `job.clock.expired` or its evaluations
    are spent. Every plan passes the evaluator, and a heuristic's bounds are never believed.
    """
    if name in _BUILT_IN or ":" in name or not name:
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
