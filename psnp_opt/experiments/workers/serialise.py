"""Users' own Python code: a hash that changes when it does, and pickles that workers can load."""

import inspect
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from psnp_opt.base.errors import InputError

from ..store import digest


def signature(code: object) -> str:
    """A hash of a callable: the file that defines it, and all that it has captured."""
    return digest([_described(each) for each in _pieces(code, {})])


def pickled(value: object, code: list[object], *, remote: bool) -> bytes:
    """`value`, pickled. For a `remote` worker, the modules of `code` are included."""
    with ExitStack() as undo:
        for module in {_own_module(each) for each in _pieces(code, {})} if remote else ():
            if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(value))
        except Exception as error:
            raise InputError(f"cannot be sent to a worker process: {error}") from None


def _pieces(value: Any, seen: dict[int, object]) -> Iterator[Any]:
    """`value`, and what it holds or refers to, as far as that is the user's."""
    if id(value) in seen and not isinstance(value, int | float | str | None):
        return
    seen[id(value)] = value  # kept alive, so that its id is not used again
    inner: list[Any] = []
    if isinstance(value, list | tuple):
        inner = list(value)
    elif isinstance(value, dict):
        inner = list(value.items())
    elif isinstance(value, partial):
        inner = [value.func, value.args, *value.keywords.values()]
    elif inspect.ismethod(value):
        inner = [value.__func__, value.__self__]
    elif inspect.isfunction(value):
        inner = [*(cell.cell_contents for cell in value.__closure__ or ()), *(value.__defaults__ or ())]
        if _own_module(value) or value.__module__ is None:  # code that `exec` ran has no module
            named = (value.__globals__.get(name) for name in _names(value.__code__))
            inner += [
                x for x in named if isinstance(x, int | float | str | tuple | list | dict) or _own_module(x)
            ]
    elif _own_module(value) and not isinstance(value, type | ModuleType):
        state = [value.py_func] if hasattr(value, "py_func") else getattr(value, "__dict__", {}).values()
        inner = [type(value), *state]
    if not isinstance(value, list | tuple | dict):
        yield value
    for each in inner:
        yield from _pieces(each, seen)


def _names(code: CodeType) -> list[str]:
    return [
        *code.co_names,
        *(n for each in code.co_consts if isinstance(each, CodeType) for n in _names(each)),
    ]


def _own_module(value: Any) -> ModuleType | None:
    """The top module or package that defines `value`, unless that is installed or is this package."""
    name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    module = sys.modules.get(name.partition(".")[0]) if isinstance(name, str) else None
    if module is None or module.__name__ == "psnp_opt":
        return None
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
    if place is None:
        return module if module.__name__ == "__main__" else None
    in_packages = any(part in ("site-packages", "dist-packages") for part in Path(place).parts)
    installed = in_packages or Path(place).is_relative_to(sysconfig.get_path("stdlib"))
    return None if installed else module


def _described(value: Any) -> str:
    if isinstance(value, CodeType):
        return repr((value.co_code, value.co_names, [_described(each) for each in value.co_consts]))
    if isinstance(value, set | frozenset):
        return repr(sorted(map(_described, value)))
    if inspect.isfunction(value) or isinstance(value, type | ModuleType):
        if (getattr(value, "__module__", None) or "").startswith("psnp_opt."):  # a run's key has our release
            return str(value.__name__)
        try:
            return value.__name__ + Path(inspect.getfile(value)).read_text(errors="replace")
        except (OSError, TypeError):  # typed at a prompt, or built in
            return _described(value.__code__) if inspect.isfunction(value) else value.__name__
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
