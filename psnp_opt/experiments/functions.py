"""Python functions as the methods of a study or a sweep."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

from psnp_opt.search.job import Settings
from psnp_opt.solving import registry

from .workers.serialise import signature

MethodSource: TypeAlias = str | Callable[..., None] | Mapping[str, Any]


def method_entry(given: object) -> object:
    """A study's entry for a method's name, for a function, or for an entry whose `method` is a function."""
    if isinstance(given, str) or callable(given):
        given = {"method": given}
    if isinstance(given, Mapping) and callable(function := given.get("method")):
        return {"label": _name_of(function), **given, "method": registered(function)}
    return given


def registered(function: Callable[..., None]) -> str:
    """Register a heuristic under a name that no other has, and that stays the same while its code does."""
    name = f"{_name_of(function).replace(':', '.')}#{signature(function)[:8]}"
    registry.register(name, function, settings=_settings_of(function))
    return name


def _name_of(function: Callable[..., None]) -> str:
    wrapped = getattr(function, "func", function)  # a `functools.partial` has no name of its own
    return str(getattr(wrapped, "__name__", type(wrapped).__name__)).strip("<>")


def _settings_of(function: Callable[..., None]) -> type[Settings] | None:
    """The class with which its second parameter is annotated, if that is a kind of `Settings`."""
    with suppress(NameError, TypeError, ValueError):  # an annotation or a signature that cannot be read
        _, *others = inspect.signature(function, eval_str=True).parameters.values()
        if others and isinstance(kind := others[0].annotation, type) and issubclass(kind, Settings):
            return kind
    return None
